//! Point reads, and the start of every other read.

use std::sync::Arc;

use super::{Cursor, Database, Family, Snapshot, foreign};
use crate::table::{Chain, Registration, Table};
use crate::{Bounds, Result, Value};

impl Database {
    /// A key's value, now or as of a snapshot.
    #[inline]
    pub fn get(&self, family: &Family, key: &[u8], at: Option<&Snapshot>) -> Result<Option<Value>> {
        self.table_of(family)?.get(key, self.position_of(at)?)
    }

    /// Whether a key has a value. Exact, and answered from the index alone.
    #[inline]
    pub fn exists(&self, family: &Family, key: &[u8], at: Option<&Snapshot>) -> Result<bool> {
        Ok(self.table_of(family)?.lookup(key, self.position_of(at)?)?.newest().is_some())
    }

    /// The values of several keys, all as of one moment. Those on disk are read side by side.
    pub fn multi_get(
        &self,
        keys: &[(&Family, &[u8])],
        at: Option<&Snapshot>,
    ) -> Vec<Result<Option<Value>>> {
        let snapshot = at.cloned().unwrap_or_else(|| self.snapshot());
        let look_up = |&(family, key): &(&Family, &[u8])| {
            self.table_of(family)?.lookup(key, self.position_of(Some(&snapshot))?)
        };
        let mut chains = keys.iter().map(look_up).collect::<Vec<_>>().into_iter();
        let location = |chain: &Result<Chain>| chain.as_ref().ok()?.base.as_ref()?.location;

        let mut values = Vec::with_capacity(keys.len());
        let mut untimed = 0;
        for &(Family(table), key) in keys {
            let Some(chain) = chains.next() else { break };
            let is_in_log = location(&chain).is_some();
            let read = || Table::value_of(table, key, Some(snapshot.position()), chain?);
            if untimed == 0 && is_in_log {
                let value;
                (value, untimed) =
                    table.context.log.read_ahead(read, chains.as_slice().iter().map(location));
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
        Snapshot(Arc::new(Registration::new(&self.shared.store.context)))
    }

    /// The number of puts, deletes, merges and range deletes since the database was created.
    pub fn sequence(&self) -> u64 {
        self.shared.store.context.log.publication.watermark().sequence
    }

    /// A cursor over the family's keys within `bounds`, as of now or of a snapshot. It stands on no
    /// key until it seeks, and that is also when a wrong argument is reported.
    pub fn cursor(&self, family: &Family, bounds: Bounds, at: Option<&Snapshot>) -> Cursor {
        let refusal = self.table_of(family).and(self.position_of(at)).err();
        Cursor::new(
            family.0.clone(),
            bounds,
            at.cloned().unwrap_or_else(|| self.snapshot()),
            refusal,
        )
    }

    #[inline]
    fn position_of(&self, at: Option<&Snapshot>) -> Result<Option<u64>> {
        match at {
            Some(snapshot) if !Arc::ptr_eq(&snapshot.0.context, &self.shared.store.context) => {
                Err(foreign("snapshot"))
            }
            _ => Ok(at.map(Snapshot::position)),
        }
    }
}
