//! What transactions are made of: writes that depend on others not having happened, and writes that
//! are stored first and applied later.

use super::write::{admit, check_families};
use super::{Cursor, Database, Family, Op, Snapshot, Update};
use crate::log::{Record, RecordKind};
use crate::table::{Interest, PREPARED_FAMILY};
use crate::{Bounds, Error, Result};

fn describe(name: &[u8]) -> String {
    format!("transaction named \"{}\"", name.escape_ascii())
}

impl Database {
    /// A snapshot that can also be asked what has been written since. While it lives, the index
    /// keeps an entry for each key that is deleted.
    pub fn transaction_snapshot(&self) -> Snapshot {
        self.snapshot_for(Interest::Conflicts)
    }

    /// Whether the key has been put, merged or deleted since a [`Self::transaction_snapshot`].
    /// What the family's filter has done to it counts too.
    pub fn written_since(&self, family: &Family, key: &[u8], since: &Snapshot) -> Result<bool> {
        self.store()?;
        let table = self.table_at(family, Some(since))?;
        if since.0.registration.interest != Interest::Conflicts {
            return Err(Error::InvalidArgument(
                "only a transaction's snapshot can tell what has been written since".into(),
            ));
        }
        table.written_since(key, since.position())
    }

    /// Like [`Self::write`], unless one of the `watched` keys has been [written since](Self::written_since)
    /// its snapshot, which is [`Error::Conflict`]. No write can come between the check and this one.
    pub fn write_if_unchanged(
        &self,
        ops: &[Op<'_>],
        watched: &[(&Family, &[u8], &Snapshot)],
    ) -> Result<()> {
        let is_unchanged = || {
            watched.iter().try_for_each(|&(family, key, since)| {
                if self.written_since(family, key, since)? { Err(Error::Conflict) } else { Ok(()) }
            })
        };
        if ops.is_empty() || watched.is_empty() {
            return is_unchanged().and_then(|()| self.write(ops));
        }
        check_families(ops)?;
        self.write_batch(ops.iter().map(Op::record), Some(&is_unchanged))
    }

    /// Stores `ops` under `name` without applying them, as durably as any write. They stay among the
    /// [`Self::prepared`] until they are committed or rolled back.
    #[doc(hidden)]
    pub fn prepare(&self, name: &[u8], ops: &[Op<'_>]) -> Result<()> {
        let store = self.store()?;
        check_families(ops)?;
        let mut update = Update::default();
        for record in ops.iter().map(Op::record) {
            admit(&store.catalog.live(), &record)?;
            update.push(&record);
        }
        store.prepared_table()?;
        let is_free = || match self.is_prepared(name)? {
            true => {
                Err(Error::InvalidArgument(format!("a {} is prepared already", describe(name))))
            }
            false => Ok(()),
        };
        let record = Record::new(RecordKind::Put, PREPARED_FAMILY, name, update.records());
        self.write_batch([record.unsequenced()].into_iter(), Some(&is_free))
    }

    /// Applies `ops` and forgets the prepared transaction `name`, both or neither.
    #[doc(hidden)]
    pub fn commit_prepared(&self, name: &[u8], ops: &[Op<'_>]) -> Result<()> {
        check_families(ops)?;
        let is_prepared = || match self.is_prepared(name)? {
            true => Ok(()),
            false => Err(Error::InvalidArgument(format!("no {} is prepared", describe(name)))),
        };
        is_prepared()?;
        let forget = Record::new(RecordKind::Delete, PREPARED_FAMILY, name, &[]).unsequenced();
        self.write_batch(ops.iter().map(Op::record).chain([forget]), Some(&is_prepared))
    }

    /// Forgets the prepared transaction `name`.
    #[doc(hidden)]
    pub fn rollback_prepared(&self, name: &[u8]) -> Result<()> {
        self.commit_prepared(name, &[])
    }

    /// The transactions that are prepared, in the order of their names. Their operations have no
    /// sequence numbers yet.
    #[doc(hidden)]
    pub fn prepared(&self) -> Result<Vec<(Vec<u8>, Update)>> {
        let cursor = self.with_present(|context, catalog| {
            let table = catalog.live().get(PREPARED_FAMILY)?.clone();
            let now = Snapshot::new(context, Interest::Values, None);
            Some(Cursor::new(table.into(), Bounds::default(), now, None))
        });
        let Some(mut cursor) = cursor else { return Ok(Vec::new()) };
        let mut prepared = Vec::new();
        cursor.seek_first()?;
        while let Some((name, records)) = cursor.key().map(Vec::from).zip(cursor.value()?) {
            let update = Update::from_records(records.into_vec()).ok_or_else(|| {
                Error::corruption(self.path(), 0, "a prepared transaction is malformed")
            })?;
            prepared.push((name, update));
            cursor.move_next()?;
        }
        Ok(prepared)
    }

    fn is_prepared(&self, name: &[u8]) -> Result<bool> {
        let tables = self.store()?.catalog.live();
        let Some(table) = tables.get(PREPARED_FAMILY) else { return Ok(false) };
        Ok(table.lookup(name, None)?.newest().is_some())
    }
}
