//! Writes to several tables that take effect together.

use std::borrow::Borrow;
use std::env;
use std::sync::{Arc, OnceLock, Weak};

use serde::Serialize;

use super::{DBMap, Database};
use crate::store::{Batch, Change, Durability};
use crate::typed::util::{Encoder, encode_key};
use crate::typed::{Result, TypedStoreError};
use crate::{Error, WriteOptions};

static SYNCS_BATCHES: OnceLock<bool> = OnceLock::new();

/// Decides whether [`DBBatch::write`] syncs, for the whole process. Writes of single keys never do.
///
/// `None` leaves it to the variable `SUI_DB_SYNC_TO_DISK`, which turns it on with `1` or `true`.
/// The first decision stands, and the first batch makes one; a later call that differs is logged.
pub fn init_write_sync(enabled: Option<bool>) {
    if let Some(enabled) = enabled
        && *SYNCS_BATCHES.get_or_init(|| enabled) != enabled
    {
        tracing::warn!(enabled, "init_write_sync came too late, and has no effect");
    }
}

fn syncs_batches() -> bool {
    let from_env = || matches!(env::var("SUI_DB_SYNC_TO_DISK").as_deref(), Ok("1" | "true"));
    *SYNCS_BATCHES.get_or_init(from_env)
}

/// Writes to tables of one database, which are applied in order and atomically.
///
/// A call that fails may have added some of its writes, so the batch should then be dropped.
#[must_use = "nothing is written before `write`"]
pub struct DBBatch {
    writes: Batch,
    database: Arc<Database>,
}

/// Puts and deletes that are gathered apart, for [`DBBatch::concat`].
///
/// It remembers its tables by name, so it does not keep their database open.
#[derive(Default)]
pub struct StagedBatch {
    groups: Vec<Group>,
    size: usize,
}

/// What one call added to a [`StagedBatch`].
struct Group {
    database: Weak<Database>,
    table: String,
    /// Keys, with their values or with `None` to delete them.
    rows: Vec<(Vec<u8>, Option<Vec<u8>>)>,
}

impl DBBatch {
    pub(super) fn new(database: &Arc<Database>) -> Self {
        Self { writes: Batch::new(), database: Arc::clone(database) }
    }

    /// Sets keys of a table.
    pub fn insert_batch<J: Borrow<K>, K: Serialize, U: Borrow<V>, V: Serialize>(
        &mut self,
        db: &DBMap<K, V>,
        new_vals: impl IntoIterator<Item = (J, U)>,
    ) -> Result<&mut Self> {
        self.push_pairs(db, new_vals, |key, value| Change::Put(key, value))
    }

    /// Adds merge operands, encoded as values are, to keys of a table that has a merge operator.
    pub fn partial_merge_batch<J: Borrow<K>, K: Serialize, U: Borrow<V>, V: Serialize>(
        &mut self,
        db: &DBMap<K, V>,
        new_vals: impl IntoIterator<Item = (J, U)>,
    ) -> Result<&mut Self> {
        self.push_pairs(db, new_vals, |key, operand| Change::Merge(key, operand))
    }

    /// Deletes keys of a table.
    pub fn delete_batch<J: Borrow<K>, K: Serialize, V>(
        &mut self,
        db: &DBMap<K, V>,
        purged_vals: impl IntoIterator<Item = J>,
    ) -> Result<()> {
        self.check_database(Arc::as_ptr(&db.db))?;
        let mut encoder = Encoder::default();
        for key in purged_vals {
            self.push(db, Change::Delete(encoder.key(key.borrow())?))?;
        }
        Ok(())
    }

    /// Deletes the keys of a table from `from` up to, but not including, `to`. They are gone as
    /// soon as the batch is written.
    pub fn schedule_delete_range<K: Serialize, V>(
        &mut self,
        db: &DBMap<K, V>,
        from: &K,
        to: &K,
    ) -> Result<()> {
        self.check_database(Arc::as_ptr(&db.db))?;
        self.push(db, Change::DeleteRange(&encode_key(from)?, &encode_key(to)?))
    }

    /// Adds the writes of staged batches, in order.
    pub fn concat(&mut self, raw_batches: Vec<StagedBatch>) -> Result<&mut Self> {
        for group in raw_batches.iter().flat_map(|staged| &staged.groups) {
            self.check_database(group.database.as_ptr())?;
            let family = self.database.family(&group.table)?;
            for (key, value) in &group.rows {
                match value {
                    Some(value) => self.writes.put(&family, key, value),
                    None => self.writes.delete(&family, key),
                };
            }
        }
        Ok(self)
    }

    /// The total length of the encoded keys and values.
    pub fn size_in_bytes(&self) -> usize {
        self.writes.size_in_bytes()
    }

    /// Writes the batch, and syncs if [`init_write_sync`] says so.
    pub fn write(self) -> Result<()> {
        self.write_as(if syncs_batches() { Durability::Synced } else { Durability::Logged })
    }

    /// Writes the batch, with the `sync` and `disable_wal` of `write_options`.
    pub fn write_opt(self, write_options: WriteOptions) -> Result<()> {
        self.write_as(match (write_options.sync, write_options.disable_wal) {
            (false, false) => Durability::Logged,
            (false, true) => Durability::Unlogged,
            (true, false) => Durability::Synced,
            (true, true) => Err(Error::invalid_argument("Sync writes has to enable WAL."))?,
        })
    }

    /// `table` must be of this batch's database.
    pub(in crate::typed) fn push<K, V>(
        &mut self,
        table: &DBMap<K, V>,
        change: Change<'_>,
    ) -> Result<()> {
        table.log(change);
        self.writes.push(table.family()?, change);
        Ok(())
    }

    fn push_pairs<J: Borrow<K>, K: Serialize, U: Borrow<V>, V: Serialize>(
        &mut self,
        table: &DBMap<K, V>,
        pairs: impl IntoIterator<Item = (J, U)>,
        change: for<'b> fn(&'b [u8], &'b [u8]) -> Change<'b>,
    ) -> Result<&mut Self> {
        self.check_database(Arc::as_ptr(&table.db))?;
        let mut encoder = Encoder::default();
        for (key, value) in pairs {
            let (key, value) = encoder.entry(key.borrow(), value.borrow())?;
            self.push(table, change(key, value))?;
        }
        Ok(self)
    }

    fn check_database(&self, database: *const Database) -> Result<()> {
        let is_ours = std::ptr::eq(database, &*self.database);
        if is_ours { Ok(()) } else { Err(TypedStoreError::CrossDBBatch) }
    }

    fn write_as(self, durability: Durability) -> Result<()> {
        Ok(self.database.backend().write(&self.writes, durability)?)
    }
}

impl StagedBatch {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets keys of a table.
    pub fn insert_batch<J: Borrow<K>, K: Serialize, U: Borrow<V>, V: Serialize>(
        &mut self,
        db: &DBMap<K, V>,
        new_vals: impl IntoIterator<Item = (J, U)>,
    ) -> Result<&mut Self> {
        let mut encoder = Encoder::default();
        let rows = new_vals.into_iter().map(|(key, value)| {
            let (key, value) = encoder.entry(key.borrow(), value.borrow())?;
            db.log(Change::Put(key, value));
            Ok((key.to_vec(), Some(value.to_vec())))
        });
        self.stage(db, rows.collect::<Result<_>>()?);
        Ok(self)
    }

    /// Deletes keys of a table.
    pub fn delete_batch<J: Borrow<K>, K: Serialize, V>(
        &mut self,
        db: &DBMap<K, V>,
        purged_vals: impl IntoIterator<Item = J>,
    ) -> Result<()> {
        let rows = purged_vals.into_iter().map(|key| Ok((encode_key(key.borrow())?, None)));
        self.stage(db, rows.collect::<Result<_>>()?);
        Ok(())
    }

    /// The total length of the encoded keys and values.
    pub fn size_in_bytes(&self) -> usize {
        self.size
    }

    fn stage<K, V>(&mut self, table: &DBMap<K, V>, rows: Vec<(Vec<u8>, Option<Vec<u8>>)>) {
        let sizes = rows.iter().map(|(key, value)| key.len() + value.as_ref().map_or(0, Vec::len));
        self.size += sizes.sum::<usize>();
        let (database, table) = (Arc::downgrade(&table.db), table.cf_name().to_owned());
        self.groups.push(Group { database, table, rows });
    }
}
