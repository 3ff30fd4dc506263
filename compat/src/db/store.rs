//! An open engine, and what RocksDB keeps beside it. Each kind of call has its `Store` half in the
//! file of its public half. That half is not generic, so it is compiled once.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::{Mutex, RwLock};

use super::snapshot_list::SnapshotList;
use super::{Access, Meter};
use crate::base::gauge::Gauge;
use crate::base::held::Held;
use crate::engine::{self, Database, Family, FamilyId, FileHold};
use crate::family::Rules;
use crate::options::Logger;
use crate::{
    ColumnFamily, ColumnFamilyDescriptor, ColumnFamilyTtl, DEFAULT_COLUMN_FAMILY_NAME, Env, Error,
    ErrorKind, Options,
};

/// An open database.
pub struct Store {
    pub(crate) default_handle: ColumnFamily,
    /// By id, which is all that a batch knows of them.
    pub(super) families: RwLock<BTreeMap<FamilyId, ColumnFamily>>,
    pub(super) access: Access,
    /// Whether a family has had FIFO limits since the opening.
    has_fifo_limits: AtomicBool,

    /// The database's own options, as they are stored.
    pub(super) spelt_options: String,
    /// Held to change or store options. Taken before `families`.
    pub(super) settings_turn: Mutex<()>,
    pub(crate) allow_ingest_behind: bool,
    pub(super) memory_budget: usize,

    pub(crate) meter: Meter,
    pub(crate) gauge: Arc<Gauge>,
    pub(crate) snapshots: SnapshotList,
    pub(crate) logger: Logger,
    pub(super) opened: Instant,

    pub(super) file_holds: Mutex<Vec<FileHold>>,
    /// Shared with the gauge only, so dropping this closes it.
    pub(crate) database: Arc<Database>,
    _held: Option<Held>,
    /// Dropped after the database, whose files it may hold.
    pub(crate) env: Env,
}

/// How a database was opened.
pub(super) struct Opening<'a> {
    pub(super) options: &'a Options,
    pub(super) descriptors: &'a [ColumnFamilyDescriptor],
    pub(super) access: Access,
    pub(super) memory_budget: usize,
}

impl Store {
    pub(super) fn new(
        database: Database,
        handles: &[ColumnFamily],
        &Opening { options, descriptors, access, memory_budget }: &Opening<'_>,
    ) -> Result<Self, Error> {
        let default = handles.iter().find(|it| it.family.name() == DEFAULT_COLUMN_FAMILY_NAME);
        let default = default.ok_or_else(|| {
            Error::from_engine(engine::Error::FamilyNotFound(DEFAULT_COLUMN_FAMILY_NAME.into()))
        })?;
        let database = Arc::new(database);
        let store = Self {
            default_handle: default.share(),
            families: RwLock::new(handles.iter().map(|it| (it.family.id(), it.share())).collect()),
            access,
            has_fifo_limits: handles.iter().any(|it| it.rules.generations.are_limited()).into(),
            spelt_options: options.spell_database(),
            settings_turn: Mutex::default(),
            allow_ingest_behind: options.allow_ingest_behind,
            memory_budget,
            meter: Meter(options.statistics.clone()),
            gauge: options.attach_gauge(descriptors, &database),
            snapshots: SnapshotList::default(),
            logger: options.logger.clone(),
            opened: Instant::now(),
            file_holds: Mutex::default(),
            _held: (!database.is_read_only()).then(|| Held::new(database.path())),
            database,
            env: options.env().clone(),
        };
        if store.has_fifo_limits()
            && let Err(error) = store.restore_generations()
        {
            store.logger.warn(format_args!("the ages of FIFO data are lost: {error}"));
        }
        store.try_to_save_settings();
        store.logger.info(format_args!("Tidewal opened {}", store.database.path().display()));
        Ok(store)
    }

    /// Whether values end in their time of writing.
    #[inline]
    pub(crate) fn has_stamps(&self) -> bool {
        matches!(self.access, Access::WithTtl(_))
    }

    /// Whether what it holds can never change.
    pub(crate) fn is_frozen(&self) -> bool {
        self.access == Access::ReadOnly
    }

    pub(crate) fn check_writable(&self) -> Result<(), Error> {
        if self.database.is_read_only() {
            return Err(Error::from_engine(engine::Error::ReadOnly));
        }
        Ok(())
    }

    #[inline]
    pub(super) fn has_fifo_limits(&self) -> bool {
        self.has_fifo_limits.load(Relaxed)
    }

    /// To be called when a family is new, or has new options.
    pub(super) fn note_limits(&self, handle: &ColumnFamily) {
        self.has_fifo_limits.fetch_or(handle.rules.generations.are_limited(), Relaxed);
    }

    /// Every family, in a list that holds no lock.
    pub(super) fn handles(&self) -> Vec<ColumnFamily> {
        self.families.read().values().map(ColumnFamily::share).collect()
    }

    pub(crate) fn has_dropped(&self, family: &Family) -> bool {
        !self.families.read().contains_key(&family.id())
    }

    pub(super) fn create_family(
        &self,
        name: &str,
        options: &Options,
    ) -> Result<ColumnFamily, Error> {
        if let Err(error) = CString::new(name) {
            let detail = format!("Failed to convert path to CString when creating cf: {error}");
            return Err(Error::new(ErrorKind::Unknown, detail));
        }
        let (options, rules) =
            Rules::new(name, options, self.access.ttl_for(ColumnFamilyTtl::Disabled))?;
        let family = self.database.create_family(name, options).map_err(Error::from_engine)?;
        let handle = ColumnFamily { family, rules };
        self.families.write().insert(handle.family.id(), handle.share());
        self.note_limits(&handle);
        self.try_to_save_settings();
        self.logger.info(format_args!("Created column family [{name}]"));
        Ok(handle)
    }

    /// Drops the family that has the handle `family` under `name`, if one does.
    pub(super) fn drop_family(&self, name: &str, family: Option<&Family>) -> Result<(), Error> {
        let Some(family) = family else {
            return Err(Error::new(ErrorKind::Unknown, format!("Invalid column family: {name}")));
        };
        if name == DEFAULT_COLUMN_FAMILY_NAME {
            return Err(Error::invalid_argument("Can't drop default column family"));
        }
        self.database.drop_family(family).map_err(Error::from_engine)?;
        self.families.write().remove(&family.id());
        self.try_to_save_settings();
        self.logger.info(format_args!("Dropped column family [{name}]"));
        Ok(())
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.gauge.detach();
        if let Err(error) = self.age_all_families() {
            self.logger.warn(format_args!("FIFO compaction failed: {error}"));
        }
        self.logger.info(format_args!("Tidewal is closing {}", self.database.path().display()));
    }
}
