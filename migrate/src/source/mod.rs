//! A RocksDB database, opened so that it yields all of its data or an error, and never changes.
//!
//! RocksDB's defaults favour opening over completeness, and a read-only open has side effects.
//! Each option set here, and each check around the open, closes one such hole.

mod family;
mod inventory;
mod job;
mod lock;
mod obstacles;
mod options_file;
mod pieces;
mod rows;
mod wal_dir;

use std::path::PathBuf;

use rocksdb::{
    BlockBasedOptions, CStrLike, Cache, DBWithThreadMode, ErrorKind, MultiThreaded, properties,
};
use tidewal_engine::Bounds;

use crate::base::comparator::KeyOrder;
use crate::base::meter::{Effort, Meter};
use crate::base::parallel;
use crate::base::piece::Piece;
use crate::{Error, Options, Result, RocksStore, Stage, Unsupported, audit};
pub(crate) use family::SourceFamily;
pub(crate) use inventory::Inventory;
pub(crate) use job::Job;
pub(crate) use obstacles::Obstacles;
pub(crate) use rows::Rows;
use wal_dir::WalDir;

const BLOCK_CACHE_BYTES: usize = 32 << 20;

pub(crate) struct Source {
    // Declared first, so that it closes before its log's view and the lock go.
    store: RocksStore,
    inventory: Inventory,
    /// Each family's tables, in the order of their first keys.
    tables: Vec<Vec<Table>>,
}

struct Table {
    path: PathBuf,
    first_key: Vec<u8>,
    len: u64,
}

impl Source {
    /// Opens the database, and looks for what a migration would lose. The rest of that search is
    /// [`Self::audit_tables`].
    pub fn open(inventory: Inventory, options: &Options, obstacles: &Obstacles) -> Result<Self> {
        // One cache for all: by default each of a node's hundreds of families gets its own.
        let mut tables = BlockBasedOptions::default();
        tables.set_block_cache(&Cache::new_lru_cache(BLOCK_CACHE_BYTES));
        let db = DBWithThreadMode::<MultiThreaded>::open_cf_descriptors_read_only(
            &inventory.db_options,
            &inventory.folder,
            inventory.families_to_open().map(|family| family.descriptor(&tables)),
            false,
        );
        let db = db.map_err(|error| locate_damage(error, &inventory.wal_dir))?;

        let oldest = db
            .property_int_value(properties::MIN_LOG_NUMBER_TO_KEEP)
            .map_err(Error::reading)?
            .unwrap_or(0);
        let mut logs = inventory.wal_dir.logs()?;
        logs.retain(|(number, _)| *number >= oldest);
        obstacles.pass(audit::check_logs(&logs, options.ignore_wide_columns))?;

        let live = db.live_files().map_err(Error::reading)?;
        let tables_of = |family: &SourceFamily| {
            let files = live.iter().filter(|file| file.column_family_name == family.name);
            let table = |file: &rocksdb::LiveFile| Table {
                path: inventory.folder.join(file.name.trim_start_matches('/')),
                first_key: file.start_key.clone().unwrap_or_default(),
                len: file.size as u64,
            };
            files.map(table).collect()
        };
        let tables = inventory.families.iter().map(tables_of).collect();
        let names = inventory.families.iter().map(|family| &family.name);
        let store = RocksStore::wrap(db, names).map_err(Error::reading)?;

        let mut source = Self { store, inventory, tables };
        source.look_over_tables(options, obstacles)?;
        for (family, tables) in source.inventory.families.iter().zip(&mut source.tables) {
            tables.sort_by(|a, b| family.order.compare(&a.first_key, &b.first_key));
        }
        Ok(source)
    }

    pub fn inventory(&self) -> &Inventory {
        &self.inventory
    }

    /// The selected column families, in the order in which they were created.
    pub fn families(&self) -> &[SourceFamily] {
        &self.inventory.families
    }

    pub fn rows(&self, family: &SourceFamily, bounds: Bounds) -> Result<Rows<'_>> {
        Rows::start(&self.store, &family.name, bounds)
    }

    /// Searches the tables that start in `piece` for what RocksDB's iterators would pass over in
    /// silence. Done just before the piece is read, it leaves them in the page cache, so that a
    /// source larger than memory still comes from the disk about once.
    pub fn audit_tables(
        &self,
        piece: &Piece,
        options: &Options,
        obstacles: &Obstacles,
    ) -> Result<()> {
        let (order, tables) = (&self.families()[piece.family].order, &self.tables[piece.family]);
        if matches!(order, KeyOrder::Custom(_)) {
            return Ok(());
        }
        let place = |bound: &Option<Vec<u8>>| {
            let is_before = |table: &Table, key| order.compare(&table.first_key, key).is_lt();
            bound.as_ref().map(|key| tables.partition_point(|table| is_before(table, key)))
        };
        let (start, end) = (place(&piece.lower).unwrap_or(0), place(&piece.upper));
        for table in &tables[start..end.unwrap_or(tables.len())] {
            obstacles.pass(audit::check_table(&table.path, order, options.ignore_wide_columns))?;
        }
        Ok(())
    }

    /// Reads each table's properties. Under the caller's comparator it searches the rows now too,
    /// since nothing can be divided or bounded by an order that may be wrong.
    fn look_over_tables(&self, options: &Options, obstacles: &Obstacles) -> Result<()> {
        let families = self.families().iter().zip(&self.tables);
        let tables: Vec<_> = families
            .flat_map(|(family, tables)| tables.iter().map(|table| (&family.order, table)))
            .collect();
        let effort = |table: &Table| Effort { items: 1, weight: table.len };
        let total = tables.iter().map(|(_, table)| effort(table)).sum();
        let meter = Meter::start(options, Stage::Checking, total);
        parallel::map(options.thread_count(), &tables, |_, &(order, table)| {
            obstacles.pass(match order {
                KeyOrder::Custom(_) => {
                    audit::check_table(&table.path, order, options.ignore_wide_columns)
                }
                _ => audit::check_table(&table.path, &KeyOrder::Bytewise, true),
            })?;
            let mut gauge = meter.gauge(effort(table));
            gauge.advance(table.len);
            gauge.finish();
            Ok(())
        })?;
        meter.finish();
        Ok(())
    }

    fn property(&self, family: &SourceFamily, name: impl CStrLike) -> Result<u64> {
        let db = self.store.db();
        let handle = db.cf_handle(&family.name);
        let handle = handle.ok_or_else(|| Unsupported::FamilyName(family.name.clone()))?;
        Ok(db.property_int_value_cf(&handle, name).map_err(Error::reading)?.unwrap_or(0))
    }
}

/// RocksDB does not say which log is damaged, or even that a log is.
fn locate_damage(error: rocksdb::Error, wal_dir: &WalDir) -> Error {
    if error.kind() == ErrorKind::Corruption
        && let Err(located @ Error::Unreadable { .. }) =
            wal_dir.logs().and_then(|logs| audit::check_logs(&logs, true))
    {
        return located;
    }
    Error::reading(error)
}
