//! Point reads, and the start of every other read.

use std::borrow::Cow;
use std::sync::Arc;

use super::handles::Handle;
use super::{Cursor, Database, Family, Role, Snapshot, foreign};
use crate::base::Call;
use crate::table::{Chain, Interest, Table};
use crate::{Bounds, Result, Value};

impl Database {
    /// A key's value, now or as of a snapshot.
    #[inline]
    pub fn get(&self, family: &Family, key: &[u8], at: Option<&Snapshot>) -> Result<Option<Value>> {
        let table = self.table_at(family, at)?;
        let _timing = table.context.meter.start(Call::Get);
        table.get(key, at.map(Snapshot::position))
    }

    /// Whether a key has a value. Exact, and answered from the index alone.
    #[inline]
    pub fn exists(&self, family: &Family, key: &[u8], at: Option<&Snapshot>) -> Result<bool> {
        let table = self.table_at(family, at)?;
        let _timing = table.context.meter.start(Call::Exists);
        Ok(table.lookup(key, at.map(Snapshot::position))?.newest().is_some())
    }

    /// The values of several keys, all as of one moment. Those on disk are read side by side.
    pub fn multi_get<'a>(
        &self,
        keys: &[(&'a Family, &[u8])],
        at: Option<&Snapshot>,
    ) -> Vec<Result<Option<Value>>> {
        let snapshot = at.cloned().unwrap_or_else(|| self.snapshot());
        let at = Some(snapshot.position());
        let any_table =
            keys.iter().find_map(|(family, _)| self.table_at(family, Some(&snapshot)).ok());
        let context = any_table.as_ref().map(|table| &table.context);
        let _timing = context.and_then(|context| context.meter.start(Call::MultiGet));
        let location = |found: &Result<(_, Chain)>| found.as_ref().ok()?.1.base.as_ref()?.location;
        let look_up = |&(family, key): &(&'a Family, &[u8])| {
            let table = self.table_at(family, Some(&snapshot))?;
            table.lookup(key, at).map(|chain| (table, chain))
        };

        let mut found = keys.iter().map(look_up).collect::<Vec<_>>().into_iter();

        let mut values = Vec::with_capacity(keys.len());
        let mut untimed = 0;
        for &(_, key) in keys {
            let Some(next) = found.next() else { break };
            let is_in_log = location(&next).is_some();
            let read = || next.and_then(|(table, chain)| table.value_of(key, at, chain));
            if let Some(context) = context.filter(|_| untimed == 0 && is_in_log) {
                let value;
                (value, untimed) =
                    context.log.read_ahead(read, found.as_slice().iter().map(location));
                values.push(value);
            } else {
                untimed = untimed.saturating_sub(1);
                values.push(read());
            }
        }
        values
    }

    /// A view of the database as it is now, which later writes do not change.
    pub fn snapshot(&self) -> Snapshot {
        self.snapshot_for(Interest::Values)
    }

    pub(super) fn snapshot_for(&self, interest: Interest) -> Snapshot {
        match &self.role {
            Role::Primary(primary) => Snapshot::new(&primary.shared.store.context, interest, None),
            Role::Reader(reader) => reader.follower.snapshot(),
        }
    }

    /// The number of puts, deletes, merges and range deletes since the database was created.
    pub fn sequence(&self) -> u64 {
        self.with_present(|context, _| context.log.publication.watermark().sequence)
    }

    /// A cursor over the family's keys within `bounds`, as of now or of a snapshot. It stands on no
    /// key until it seeks, and that is also when a wrong argument is reported.
    pub fn cursor(&self, family: &Family, bounds: Bounds, at: Option<&Snapshot>) -> Cursor {
        let snapshot = at.cloned().unwrap_or_else(|| self.snapshot());
        match (self.table_at(family, Some(&snapshot)), &family.0) {
            (Ok(_), Handle::Own(table)) => Cursor::new(table.lease(), bounds, snapshot, None),
            (Ok(table), _) => Cursor::new(table.into_owned().into(), bounds, snapshot, None),
            (Err(refusal), _) => {
                let unread = self.with_present(|_, catalog| catalog.live().0[0].clone());
                Cursor::new(unread.into(), bounds, self.snapshot(), Some(refusal))
            }
        }
    }

    /// The table that reads of `family` go to, if it and the snapshot are this database's.
    #[inline]
    pub(super) fn table_at<'a>(
        &self,
        family: &'a Family,
        at: Option<&Snapshot>,
    ) -> Result<Cow<'a, Arc<Table>>> {
        match (&self.role, &family.0) {
            (Role::Primary(_), _) => {
                let table = self.table_of(family)?;
                let is_ours = |at: &Snapshot| at.0.registration.belongs_to(&table.context);
                if at.is_none_or(is_ours) {
                    Ok(Cow::Borrowed(table))
                } else {
                    Err(foreign("snapshot"))
                }
            }
            (Role::Reader(reader), Handle::Followed(family)) => {
                reader.follower.table(family, at).map(Cow::Owned)
            }
            (Role::Reader(_), Handle::Own(_)) => Err(foreign("column family")),
        }
    }
}
