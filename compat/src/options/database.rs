//! [`Options`], its setters that change results, and its translation for the engine.

use std::ffi::c_int;
use std::num::NonZero;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::Logger;
use super::compaction::Expiry;
use super::compression::Codecs;
use super::memory::Memory;
use crate::base::env::REAL_ENV;
use crate::callbacks::compaction_filter::{CompactionFilterFn, SharedFilter};
use crate::callbacks::compaction_filter_factory::{CompactionFilterFactory, SharedFactory};
use crate::callbacks::comparator::{self, CompareFn, CompareWithoutTsFn};
use crate::callbacks::merge_operator::{MergeFn, MergeOperatorCallback};
use crate::callbacks::slice_transform::Extractor;
use crate::counters::statistics::Statistics;
use crate::engine::{self, FamilyOptions, FilterFactory};
use crate::{CStrLike, ColumnFamilyDescriptor, Env, Error, SliceTransform};

type Tuning = dyn Fn(&mut engine::Options) + Send + Sync;

/// The options of a database, of a column family, or of both.
#[derive(Clone, Default)]
pub struct Options {
    /// The settings that map one to one.
    pub(super) database: engine::Options,
    pub(crate) family: FamilyOptions,

    pub(super) env: Option<Env>,
    pub(crate) prefix_extractor: Option<Extractor>,
    /// The merge operator as an option string has it, if it is one of RocksDB's own.
    pub(super) built_in_merge_operator: Option<String>,
    pub(super) filter_factory: Option<Arc<dyn FilterFactory>>,
    pub(super) codecs: Codecs,
    pub(super) expiry: Expiry,
    pub(super) memory: Memory,
    pub(super) max_open_files: Option<usize>,
    pub(super) background_jobs: Option<usize>,
    pub(crate) allow_ingest_behind: bool,
    pub(crate) statistics: Option<Arc<Statistics>>,
    pub(crate) logger: Logger,
    tunings: Vec<Arc<Tuning>>,

    /// What has to be refused.
    bad_comparator_name: Option<String>,
    pub(crate) has_timestamps: bool,
    pub(crate) skips_damaged_records: bool,

    pub(super) remembered: super::tuning::Remembered,
}

// Only its callbacks could be left half changed, and those are the caller's.
impl UnwindSafe for Options {}
impl RefUnwindSafe for Options {}

/// What to do about a damaged log at open.
///
/// Tidewal has one rule for all: it cuts a torn tail that was never synced, and fails on damage to
/// anything that was.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde1", derive(serde::Serialize, serde::Deserialize))]
pub enum DBRecoveryMode {
    /// Forgive a torn tail.
    TolerateCorruptedTailRecords,
    /// Forgive nothing.
    AbsoluteConsistency,
    /// Stop at the first damage.
    PointInTime,
    /// Skip damaged records. If there are any, the open fails with `NotSupported`.
    SkipAnyCorruptedRecord,
}

/// A further directory for data files, which Tidewal leaves unused.
pub struct DBPath(());

impl DBPath {
    /// Names a directory and the bytes that it should hold.
    pub fn new<P: AsRef<Path>>(_path: P, _target_size: u64) -> Result<Self, Error> {
        Ok(Self(()))
    }
}

impl Options {
    /// Whether opening makes a database that is missing. The default is false.
    pub fn create_if_missing(&mut self, create_if_missing: bool) {
        self.database.create_if_missing = create_if_missing;
    }

    /// Whether opening makes the listed column families that are missing. The default is false.
    pub fn create_missing_column_families(&mut self, create_missing_cfs: bool) {
        self.database.create_missing_families = create_missing_cfs;
    }

    /// Whether opening fails if the database exists. The default is false.
    pub fn set_error_if_exists(&mut self, enabled: bool) {
        self.database.error_if_exists = enabled;
    }

    /// Sets a merge operator whose one function also combines operands with each other.
    pub fn set_merge_operator_associative<F: MergeFn + Clone>(
        &mut self,
        name: impl CStrLike,
        full_merge_fn: F,
    ) {
        self.set_merge_operator(name, full_merge_fn.clone(), full_merge_fn);
    }

    /// Sets a merge operator. `full_merge_fn` applies operands to a value. `partial_merge_fn`
    /// combines operands into one, or returns `None` to leave them apart.
    pub fn set_merge_operator<F: MergeFn, PF: MergeFn>(
        &mut self,
        name: impl CStrLike,
        full_merge_fn: F,
        partial_merge_fn: PF,
    ) {
        let name = name.into_c_string().unwrap_or_default();
        let operator = MergeOperatorCallback { name, full_merge_fn, partial_merge_fn };
        self.built_in_merge_operator = None;
        self.family.merge_operator = Some(Arc::new(operator));
    }

    /// The old name of [`set_merge_operator_associative`](Self::set_merge_operator_associative).
    #[deprecated(note = "use set_merge_operator_associative")]
    pub fn add_merge_operator<F: MergeFn + Clone>(&mut self, name: &str, merge_fn: F) {
        self.set_merge_operator_associative(name, merge_fn);
    }

    /// Sets the filter that runs in the background and in `compact_range`. It is called by one
    /// thread at a time, may read the database, and takes precedence over a factory.
    pub fn set_compaction_filter<F>(&mut self, _name: impl CStrLike, filter_fn: F)
    where
        F: CompactionFilterFn + Send + 'static,
    {
        self.family.filter = Some(Arc::new(SharedFilter::new(filter_fn)));
    }

    /// Sets a factory that makes a filter for each pass over the data. As in RocksDB, it is called
    /// from other threads, and must be safe to send to them although no bound says so.
    pub fn set_compaction_filter_factory<F>(&mut self, factory: F)
    where
        F: CompactionFilterFactory + 'static,
    {
        self.filter_factory = Some(Arc::new(SharedFactory::new(factory)));
    }

    /// Whether the compaction filter runs in `compact_range` only. Space is reclaimed either way.
    pub fn set_disable_auto_compactions(&mut self, disable: bool) {
        self.family.manual_filtering = disable;
    }

    /// Disables automatic compactions, as RocksDB's call does among other tuning.
    pub fn prepare_for_bulk_load(&mut self) {
        self.set_disable_auto_compactions(true);
    }

    /// Sets the order of keys. The name is stored, and every later open must give the same one.
    /// As in RocksDB, `compare_fn` is called from many threads at once, and must be safe for that
    /// although no bound says so.
    pub fn set_comparator(&mut self, name: impl CStrLike, compare_fn: Box<CompareFn>) {
        let name = name.bake().map(|name| name.to_string_lossy().into_owned());
        let fault = name.as_ref().err().map(ToString::to_string);
        self.set_order(Some(comparator::named(name.unwrap_or_default(), compare_fn)));
        self.bad_comparator_name = fault;
    }

    pub(super) fn set_order(&mut self, comparator: Option<Arc<dyn engine::Comparator>>) {
        self.family.comparator = comparator;
        self.bad_comparator_name = None;
        self.has_timestamps = false;
    }

    /// Sets what counts as a key's prefix for
    /// [`ReadOptions::set_prefix_same_as_start`](crate::ReadOptions::set_prefix_same_as_start).
    pub fn set_prefix_extractor(&mut self, prefix_extractor: SliceTransform) {
        self.prefix_extractor = Some(prefix_extractor.0);
    }

    /// Sets the file system in which paths are looked up.
    pub fn set_env(&mut self, env: &Env) {
        self.env = Some(env.clone());
    }

    /// Refused: opening fails with `NotSupported`.
    pub fn set_comparator_with_ts(
        &mut self,
        _name: impl CStrLike,
        _timestamp_size: usize,
        _compare_fn: Box<CompareFn>,
        _compare_ts_fn: Box<CompareFn>,
        _compare_without_ts_fn: Box<CompareWithoutTsFn>,
    ) {
        self.has_timestamps = true;
    }

    /// Keeps the log for at least this long, for
    /// [`get_updates_since`](crate::DBCommon::get_updates_since).
    pub fn set_wal_ttl_seconds(&mut self, secs: u64) {
        self.database.log_retention_time = Duration::from_secs(secs);
    }

    /// Keeps this many MiB of the log, for
    /// [`get_updates_since`](crate::DBCommon::get_updates_since).
    pub fn set_wal_size_limit_mb(&mut self, size: u64) {
        self.database.log_retention_bytes = size.saturating_mul(1 << 20);
    }

    /// Whether files may be ingested behind the keys that are there.
    pub fn set_allow_ingest_behind(&mut self, val: bool) {
        self.allow_ingest_behind = val;
    }

    /// See [`DBRecoveryMode`].
    pub fn set_wal_recovery_mode(&mut self, mode: DBRecoveryMode) {
        self.skips_damaged_records = mode == DBRecoveryMode::SkipAnyCorruptedRecord;
    }

    /// Limits the files that are kept open. With -1, the engine's own limit applies.
    pub fn set_max_open_files(&mut self, nfiles: c_int) {
        self.max_open_files = nfiles.try_into().ok();
    }

    /// Sets the number of threads that write the index, up to half the cores.
    pub fn set_max_background_jobs(&mut self, jobs: c_int) {
        self.background_jobs = jobs.try_into().ok();
    }

    /// The same as [`set_max_background_jobs`](Self::set_max_background_jobs).
    pub fn increase_parallelism(&mut self, parallelism: i32) {
        self.set_max_background_jobs(parallelism);
    }

    /// Changes the engine's own options when a database is opened, after every other setter has
    /// had its effect. It is for what RocksDB has no setter for, such as the size of a segment, so
    /// the `rocksdb` crate lacks it. It does nothing in the options of a column family.
    ///
    /// ```
    /// let mut options = tidewal_compat::Options::default();
    /// options.tune_tidewal(|engine| engine.max_mapped_bytes = 0);
    /// ```
    pub fn tune_tidewal(&mut self, tuning: impl Fn(&mut engine::Options) + Send + Sync + 'static) {
        self.tunings.push(Arc::new(tuning));
    }

    /// The engine's options for a database that is opened with these and with `families`.
    pub(crate) fn for_database(
        &self,
        families: &[ColumnFamilyDescriptor],
    ) -> Result<engine::Options, Error> {
        let mut options = self.database.clone();
        options.require_all_families = true;
        if let Some(budget) = self.memory_budget(families) {
            options.memory_budget = budget;
        }
        if let Some(files) = self.max_open_files {
            options.max_open_files = files;
        }
        if let Some(jobs) = self.background_jobs {
            let cores = thread::available_parallelism().map_or(1, NonZero::get);
            options.flusher_threads = jobs.min(cores / 2).max(1);
        }
        for tuning in &self.tunings {
            tuning(&mut options);
        }
        Ok(options)
    }

    /// The engine's options for the column family `name`.
    pub(crate) fn for_family(&self, name: &str) -> Result<FamilyOptions, Error> {
        if name.is_empty() {
            return Err(Error::invalid_argument("Column family name cannot be the empty string"));
        }
        if self.has_timestamps {
            return Err(Error::timestamps("set_comparator_with_ts"));
        }
        if name.contains('\0') {
            return Err(Error::invalid_argument("Column family name cannot contain a NUL"));
        }
        if let Some(fault) = &self.bad_comparator_name {
            return Err(Error::invalid_argument(format_args!("comparator name: {fault}")));
        }
        if self.fifo_limits().is_some() && self.family.merge_operator.is_some() {
            return Err(Error::unsupported(
                "a merge operator in a family that set_compaction_style(Fifo) deletes from",
            ));
        }
        let mut options = self.family.clone();
        options.filter = options.filter.or_else(|| self.filter_factory.clone());
        options.compression = self.codecs.for_engine()?;
        Ok(options)
    }

    pub(crate) fn env(&self) -> &Env {
        self.env.as_ref().unwrap_or(&REAL_ENV)
    }
}
