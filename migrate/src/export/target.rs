//! The RocksDB database that an export fills, in formats that RocksDB 7.8 reads.

use std::fmt::Display;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rocksdb::{
    BlockBasedOptions, ColumnFamilyDescriptor, DBCompressionType, DBWithThreadMode,
    IngestExternalFileOptions, MergeOperands, MultiThreaded, SstFileWriter,
};
use tidewal_compat::store::{Backend, Batch, Durability};

use crate::base::comparator::KeyOrder;
use crate::base::error::IoContext;
use crate::base::paths::{names_in, sync_folder};
use crate::stored::StoredRows;
use crate::{Codec, Error, ExportOptions, Result, RocksStore, Unsupported, rocks_store};

/// RocksDB's own default, for the tables that it compacts.
const TABLE_BYTES: u64 = 64 << 20;
/// The last level is seldom rewritten, so a filter that is left out now would be missed for long.
const BLOOM_BITS_PER_KEY: f64 = 10.0;
const BATCH_BYTES: usize = 256 << 10;
/// For the operands of all families together.
const BUFFER_BYTES: usize = 256 << 20;
const MAX_OPEN_FILES: i32 = 256;
/// Ends the name of a table that is not yet the database's.
const LOOSE_TABLE: &str = ".loose";

pub(super) struct TargetFamily {
    pub name: String,
    pub order: KeyOrder,
}

impl TargetFamily {
    pub fn new(order: KeyOrder, name: String) -> Result<Self> {
        match name.contains('\0') {
            true => Err(Unsupported::FamilyName(name).into()),
            false => Ok(Self { name, order }),
        }
    }
}

/// Its families are named by their places in the list that it was created with.
pub(super) struct Target {
    store: RocksStore,
    folder: PathBuf,
    families: Vec<(String, rocksdb::Options)>,
    next_table: AtomicU64,
}

impl Target {
    pub fn create(folder: &Path, families: &[TargetFamily], layout: ExportOptions) -> Result<Self> {
        let families: Vec<_> =
            families.iter().map(|it| (it.name.clone(), family_options(it, layout))).collect();
        let mut options = rocksdb::Options::default();
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        options.set_max_open_files(MAX_OPEN_FILES);
        options.set_db_write_buffer_size(BUFFER_BYTES);
        let descriptors =
            families.iter().map(|(name, it)| ColumnFamilyDescriptor::new(name, it.clone()));
        let db =
            DBWithThreadMode::<MultiThreaded>::open_cf_descriptors(&options, folder, descriptors);
        let names = families.iter().map(|(name, _)| name);
        let store = RocksStore::wrap(db.map_err(failed)?, names).map_err(failed)?;
        Ok(Self { store, folder: folder.to_owned(), families, next_table: AtomicU64::new(0) })
    }

    pub fn tables(&self, family: usize) -> Tables<'_> {
        Tables { target: self, options: &self.families[family].1, open: None, paths: Vec::new() }
    }

    /// Takes in finished tables, whose keys must not overlap.
    pub fn ingest(&self, family: usize, tables: Vec<PathBuf>) -> Result<()> {
        if tables.is_empty() {
            return Ok(());
        }
        let (db, name) = (self.store.db(), &self.families[family].0);
        let handle = db.cf_handle(name).ok_or_else(|| Unsupported::FamilyName(name.clone()))?;
        let mut options = IngestExternalFileOptions::default();
        options.set_move_files(true);
        db.ingest_external_file_cf_opts(&handle, &options, tables).map_err(failed)
    }

    /// Writes the operands of the first `count` rows that have any. Their values must be in already.
    pub fn write_operands(
        &self,
        family: usize,
        mut rows: StoredRows,
        mut count: u64,
    ) -> Result<()> {
        let family = self.store.family(&self.families[family].0).map_err(failed)?;
        let mut batch = Batch::new();
        while count > 0
            && let Some(row) = rows.current()
        {
            row.operands.iter().for_each(|operand| _ = batch.merge(&family, row.key, operand));
            count -= u64::from(!row.operands.is_empty());
            if count == 0 || batch.size_in_bytes() >= BATCH_BYTES {
                self.store.write(&batch, Durability::Unlogged).map_err(failed)?;
                batch.clear();
            }
            rows.advance()?;
        }
        Ok(())
    }

    /// Makes the database durable, and leaves only the files that it needs.
    pub fn close(self) -> Result<()> {
        self.store.families().iter().try_for_each(|it| self.store.flush(it)).map_err(failed)?;
        drop(self.store);
        for name in names_in(&self.folder)? {
            let path = self.folder.join(&name);
            // An older RocksDB refuses a newer one's options file, and the application has its own.
            if name.starts_with("OPTIONS-")
                || name.starts_with("LOG")
                || name.ends_with(LOOSE_TABLE)
            {
                fs::remove_file(&path).or_cannot("remove", &path)?;
            } else {
                File::open(&path).and_then(|file| file.sync_all()).or_cannot("sync", &path)?;
            }
        }
        sync_folder(&self.folder)
    }
}

fn family_options(family: &TargetFamily, layout: ExportOptions) -> rocksdb::Options {
    let mut tables = BlockBasedOptions::default();
    tables.set_format_version(rocks_store::TABLE_FORMAT);
    tables.set_bloom_filter(BLOOM_BITS_PER_KEY, false);
    tables.disable_cache();
    let mut options = rocksdb::Options::default();
    options.set_block_based_table_factory(&tables);
    options.set_compression_type(match layout.codec {
        Codec::None => DBCompressionType::None,
        Codec::Snappy => DBCompressionType::Snappy,
        Codec::Lz4 => DBCompressionType::Lz4,
        Codec::Zstd => DBCompressionType::Zstd,
    });
    if let Some(levels) = layout.levels {
        options.set_num_levels(levels.get().into());
    }
    options.set_disable_auto_compactions(true);
    // RocksDB takes no operand without an operator. This one combines nothing, and if RocksDB
    // should ever want a value from it, the export fails.
    let refuse = |_: &[u8], _: Option<&[u8]>, _: &MergeOperands| None;
    options.set_merge_operator("tidewal.KeepOperands", refuse, refuse);
    rocks_store::sort_by(family.order.comparator(), &mut options);
    options
}

/// Writes ascending keys into as many tables as they need.
pub(super) struct Tables<'a> {
    target: &'a Target,
    options: &'a rocksdb::Options,
    open: Option<SstFileWriter<'a>>,
    paths: Vec<PathBuf>,
}

impl Tables<'_> {
    pub fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let writer = match &mut self.open {
            Some(writer) => writer,
            none => {
                let number = self.target.next_table.fetch_add(1, Relaxed);
                let path = self.target.folder.join(format!("{number}{LOOSE_TABLE}"));
                let writer = SstFileWriter::create(self.options);
                writer.open(&path).map_err(failed)?;
                self.paths.push(path);
                none.insert(writer)
            }
        };
        writer.put(key, value).map_err(failed)?;
        if writer.file_size() >= TABLE_BYTES { self.seal() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Vec<PathBuf>> {
        self.seal().map(|()| self.paths)
    }

    fn seal(&mut self) -> Result<()> {
        self.open.take().map_or(Ok(()), |mut writer| writer.finish().map_err(failed))
    }
}

fn failed(error: impl Display) -> Error {
    Error::Export(error.to_string())
}
