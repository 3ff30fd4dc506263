//! A RocksDB database, opened so that it yields all of its data or an error, and never changes.
//!
//! RocksDB's defaults favour opening over completeness, and a read-only open has side effects.
//! Each option set here, and each check around the open, closes one such hole.

mod family;
mod lock;
mod options_file;
mod rows;
mod wal_dir;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rocksdb::{BlockBasedOptions, Cache, ColumnFamily, DB, DBRecoveryMode, ErrorKind, properties};

use crate::comparator::KeyOrder;
use crate::error::IoContext;
use crate::paths::numbered_files;
use crate::progress::Meter;
use crate::{Error, Options, Result, Stage, Unsupported, audit};
pub(crate) use family::SourceFamily;
use lock::WriterExclusion;
use options_file::OptionsFile;
pub(crate) use rows::{Row, Rows};
use wal_dir::WalDir;

const MAX_OPEN_FILES: i32 = 256;
const BLOCK_CACHE_BYTES: usize = 32 << 20;
/// Where RocksDB keeps its own statistics. Applications do not list it when they open.
const STATISTICS_FAMILY: &str = "___rocksdb_stats_history___";
/// Made by the legacy BlobDB wrapper. It tells on the wrapper even if another tool has since
/// rewritten the options.
const STACKED_BLOB_FOLDER: &str = "blob_dir";

pub(crate) struct Source {
    // Declared first, so that it closes before its log's view and the lock go.
    db: DB,
    folder: PathBuf,
    families: Vec<SourceFamily>,
    wal_dir: WalDir,
    fingerprint: Fingerprint,
    _exclusion: WriterExclusion,
}

impl Source {
    /// Opens the database in `folder`, unless it holds something that a migration would lose.
    pub fn open(folder: &Path, options: &Options) -> Result<Self> {
        let exclusion = WriterExclusion::acquire(folder)?;
        let recorded = OptionsFile::read_latest(folder)?;
        let wal_dir = WalDir::find(folder, recorded.as_ref(), options.wal_dir.as_deref())?;
        let fingerprint = fingerprint(folder, &wal_dir)?;
        if folder.join(STACKED_BLOB_FOLDER).is_dir() {
            return Err(Unsupported::StackedBlobDb.into());
        }

        audit::check_manifest(&current_manifest(folder)?)?;

        let db_options = db_options(recorded.as_ref(), &wal_dir)?;
        let mut names = DB::list_cf(&db_options, folder)?;
        names.retain(|name| name != STATISTICS_FAMILY);
        let families = SourceFamily::describe_all(&names, recorded.as_ref(), options)?;
        // One cache for all: by default each of a node's hundreds of families gets its own.
        let mut tables = BlockBasedOptions::default();
        tables.set_block_cache(&Cache::new_lru_cache(BLOCK_CACHE_BYTES));
        let descriptors = families.iter().map(|family| family.descriptor(&tables));
        let db = DB::open_cf_descriptors_read_only(&db_options, folder, descriptors, false)
            .map_err(|error| locate_damage(error, &wal_dir))?;

        let folder = folder.to_owned();
        let source = Self { db, folder, families, wal_dir, fingerprint, _exclusion: exclusion };
        source.audit(options)?;
        Ok(source)
    }

    /// The column families, in the order in which they were created.
    pub fn families(&self) -> &[SourceFamily] {
        &self.families
    }

    pub fn rows(&self, family: &SourceFamily) -> Result<Rows<'_>> {
        Rows::start(&self.db, self.handle(family)?)
    }

    pub fn estimate_keys(&self) -> Result<u64> {
        self.families.iter().try_fold(0u64, |sum, family| {
            let keys = self
                .db
                .property_int_value_cf(self.handle(family)?, properties::ESTIMATE_NUM_KEYS)?;
            Ok(sum.saturating_add(keys.unwrap_or(0)))
        })
    }

    /// Catches the writer that the lock cannot stop: one that opens a checkpoint, which has no
    /// lock file yet, or one on another machine.
    pub fn check_unchanged(&self) -> Result<()> {
        if fingerprint(&self.folder, &self.wal_dir)? == self.fingerprint {
            Ok(())
        } else {
            Err(Error::SourceChanged(self.folder.clone()))
        }
    }

    fn handle(&self, family: &SourceFamily) -> Result<&ColumnFamily> {
        let handle = self.db.cf_handle(&family.name);
        handle.ok_or_else(|| Unsupported::FamilyName(family.name.clone()).into())
    }

    /// Searches the live files for what RocksDB's iterators would pass over in silence.
    fn audit(&self, options: &Options) -> Result<()> {
        let oldest = self.db.property_int_value(properties::MIN_LOG_NUMBER_TO_KEEP)?.unwrap_or(0);
        let mut logs = self.wal_dir.logs()?;
        logs.retain(|(number, _)| *number >= oldest);
        audit::check_logs(&logs, options.ignore_wide_columns)?;

        let tables = self.db.live_files()?;
        let mut meter = Meter::start(options, Stage::Checking, tables.len() as u64);
        for table in tables {
            let path = self.folder.join(table.name.trim_start_matches('/'));
            let family =
                self.families.iter().find(|family| family.name == table.column_family_name);
            let order = family.map_or(&KeyOrder::Bytewise, |family| &family.order);
            audit::check_table(&path, order, options.ignore_wide_columns)?;
            meter.advance(table.size as u64);
        }
        meter.finish();
        Ok(())
    }
}

fn db_options(recorded: Option<&OptionsFile>, wal_dir: &WalDir) -> Result<rocksdb::Options> {
    let was_on = |name| recorded.is_some_and(|file| file.database(name) == Some("true"));
    // Without this, a log that holds two-phase transactions does not open, even if all committed.
    let two_phase = format!("allow_2pc={}", was_on("allow_2pc"));
    let mut options = rocksdb::Options::default().get_options_from_string(two_phase)?;
    // The default mode stops at the first bad record and succeeds without the rest of the log.
    // This one forgives only a last record cut short, which was never acknowledged as durable.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    options.set_paranoid_checks(true);
    options.set_track_and_verify_wals_in_manifest(was_on("track_and_verify_wals_in_manifest"));
    options.set_max_open_files(MAX_OPEN_FILES);
    if let Some(view) = wal_dir.view() {
        options.set_wal_dir(view);
    }
    Ok(options)
}

/// RocksDB does not say which log is damaged, or even that a log is.
fn locate_damage(error: rocksdb::Error, wal_dir: &WalDir) -> Error {
    if error.kind() == ErrorKind::Corruption
        && let Err(located @ Error::Unreadable { .. }) =
            wal_dir.logs().and_then(|logs| audit::check_logs(&logs, true))
    {
        return located;
    }
    error.into()
}

fn current_manifest(folder: &Path) -> Result<PathBuf> {
    let path = folder.join("CURRENT");
    let text = fs::read(&path).or_cannot("read", &path)?;
    match String::from_utf8_lossy(&text).strip_suffix('\n') {
        Some(name) if name.starts_with("MANIFEST-") => Ok(folder.join(name)),
        _ => Err(Error::Unreadable { path, reason: "it does not name a manifest" }),
    }
}

/// The files that any write, or any open for writing, would change; with size and time of change.
type Fingerprint = Vec<(PathBuf, u64, SystemTime)>;

fn fingerprint(folder: &Path, wal_dir: &WalDir) -> Result<Fingerprint> {
    let manifests = numbered_files(folder, "MANIFEST-", "")?;
    let stamp = |(_, path): (u64, PathBuf)| {
        let metadata = fs::metadata(&path).or_cannot("read", &path)?;
        let modified = metadata.modified().or_cannot("read", &path)?;
        Ok((path, metadata.len(), modified))
    };
    manifests.into_iter().chain(wal_dir.logs()?).map(stamp).collect()
}
