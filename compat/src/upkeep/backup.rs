//! Incremental backups of a running database.
//!
//! The directory's format is Tidewal's own: see [`engine::backup`].
//!
//! ```
//! # use tidewal_compat as rocksdb;
//! use rocksdb::backup::{BackupEngine, BackupEngineOptions, RestoreOptions};
//! use rocksdb::{DB, Env};
//!
//! # let dir = tempfile::tempdir()?;
//! # let [path, backup_path, restored] = ["db", "backups", "restored"].map(|n| dir.path().join(n));
//! let db = DB::open_default(path)?;
//! db.put("height", "42")?;
//! let mut backups = BackupEngine::open(&BackupEngineOptions::new(backup_path)?, &Env::new()?)?;
//! backups.create_new_backup(&db)?;
//!
//! backups.restore_from_latest_backup(&restored, &restored, &RestoreOptions::default())?;
//! assert_eq!(DB::open_default(restored)?.get("height")?, Some(b"42".to_vec()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

use crate::base::env::REAL_ENV;
use crate::db::DBInner;
use crate::engine::backup::{BackupInfo, Backups};
use crate::{DBCommon, Env, Error, ErrorKind, ThreadMode, engine};

/// One backup.
pub struct BackupEngineInfo {
    /// When it was taken, in seconds of Unix time.
    pub timestamp: i64,
    /// Its id. Ids start at 1, and rise.
    pub backup_id: u32,
    /// The bytes of its files, including those that it shares with other backups.
    pub size: u64,
    /// The number of its files.
    pub num_files: u32,
}

/// How to open a [`BackupEngine`].
pub struct BackupEngineOptions {
    backup_dir: PathBuf,
    sync: bool,
}

impl BackupEngineOptions {
    /// Options for the backups in `backup_dir`, which is created if need be.
    pub fn new<P: AsRef<Path>>(backup_dir: P) -> Result<Self, Error> {
        Ok(Self { backup_dir: REAL_ENV.resolve(backup_dir.as_ref())?, sync: true })
    }

    no_effect! {
        set_max_background_operations(max_background_operations: i32);
    }

    /// Only remembered. A backup is always synced, because later ones build on its files.
    pub fn set_sync(&mut self, sync: bool) {
        self.sync = sync;
    }

    /// What [`set_sync`](Self::set_sync) was given, or true.
    pub fn get_sync(&mut self) -> bool {
        self.sync
    }
}

/// How to restore a backup.
#[derive(Default)]
pub struct RestoreOptions {
    keep_log_files: bool,
}

impl RestoreOptions {
    /// Asks for the writes in the log of the database that is replaced to be kept. Tidewal's log
    /// is its data and cannot be set on top of a backup, so a restore onto a database is then
    /// refused. A restore anywhere else is as usual.
    pub fn set_keep_log_files(&mut self, keep_log_files: bool) {
        self.keep_log_files = keep_log_files;
    }
}

/// A directory of backups.
pub struct BackupEngine {
    backups: Backups,
    env: Env,
}

// Its state is on disk, where every step leaves it whole.
impl UnwindSafe for BackupEngine {}
impl RefUnwindSafe for BackupEngine {}

impl BackupEngine {
    /// Opens the directory that `opts` names, in `env`.
    pub fn open(opts: &BackupEngineOptions, env: &Env) -> Result<Self, Error> {
        let backups = Backups::open(env.resolve(&opts.backup_dir)?).map_err(translate)?;
        Ok(Self { backups, env: env.clone() })
    }

    /// Backs up every write that has returned, and copies only what earlier backups lack.
    pub fn create_new_backup<T: ThreadMode, D: DBInner>(
        &mut self,
        db: &DBCommon<T, D>,
    ) -> Result<(), Error> {
        self.create_new_backup_flush(db, false)
    }

    /// As [`create_new_backup`](Self::create_new_backup). A flush leaves the restored database
    /// less to replay when it first opens.
    pub fn create_new_backup_flush<T: ThreadMode, D: DBInner>(
        &mut self,
        db: &DBCommon<T, D>,
        flush_before_backup: bool,
    ) -> Result<(), Error> {
        let database = db.tidewal();
        if flush_before_backup && !database.is_read_only() {
            database.flush().map_err(Error::from_engine)?;
        }
        self.backups.create(database).map(drop).map_err(Error::from_engine)
    }

    /// Deletes all but the newest backups.
    pub fn purge_old_backups(&mut self, num_backups_to_keep: usize) -> Result<(), Error> {
        self.backups.purge(num_backups_to_keep).map_err(translate)
    }

    /// Restores the newest backup, as [`restore_from_backup`](Self::restore_from_backup) does. If
    /// it is damaged that is an error, and an older one is not taken in its place.
    pub fn restore_from_latest_backup<D: AsRef<Path>, W: AsRef<Path>>(
        &mut self,
        db_dir: D,
        wal_dir: W,
        opts: &RestoreOptions,
    ) -> Result<(), Error> {
        // No backup has the id 0.
        let latest = self.backups.latest().map_err(translate)?.unwrap_or(0);
        self.restore_from_backup(db_dir, wal_dir, opts, latest)
    }

    /// Makes `db_dir` the database that was backed up, in place of any that is there and not open.
    /// Nothing is written to `wal_dir`.
    pub fn restore_from_backup<D: AsRef<Path>, W: AsRef<Path>>(
        &mut self,
        db_dir: D,
        wal_dir: W,
        opts: &RestoreOptions,
        backup_id: u32,
    ) -> Result<(), Error> {
        let db_dir = self.env.resolve(db_dir.as_ref())?;
        self.env.resolve(wal_dir.as_ref())?;
        if opts.keep_log_files && holds_a_log(&db_dir) {
            return Err(Error::unsupported(format_args!(
                "keep_log_files: restoring would lose the later writes of the database in {}",
                db_dir.display()
            )));
        }
        self.backups.restore(backup_id, db_dir).map_err(translate)
    }

    /// Reads a whole backup, and checks every byte against its hash.
    pub fn verify_backup(&self, backup_id: u32) -> Result<(), Error> {
        self.backups.verify(backup_id).map_err(translate)
    }

    /// The backups that are complete, oldest first. If the directory cannot be read, that is
    /// logged through `tracing`, and there are none.
    pub fn get_backup_info(&self) -> Vec<BackupEngineInfo> {
        let describe = |info: BackupInfo| BackupEngineInfo {
            timestamp: info.created as i64,
            backup_id: info.id,
            size: info.bytes,
            num_files: info.files as u32,
        };
        let listed = self.backups.list();
        let listed = listed.inspect_err(|error| tracing::error!(%error, "cannot list the backups"));
        listed.unwrap_or_default().into_iter().map(describe).collect()
    }
}

/// Whether there is a database in `path`, sound or not.
fn holds_a_log(path: &Path) -> bool {
    use engine::Error::{NotFound, UnfinishedRestore};
    !matches!(
        engine::Database::list_families(path),
        Err(NotFound { .. } | UnfinishedRestore { .. })
    )
}

fn translate(error: engine::Error) -> Error {
    match &error {
        engine::Error::BackupNotFound(_) => Error::new(ErrorKind::NotFound, "Backup not found"),
        engine::Error::Io { path, source, .. } if source.kind() == io::ErrorKind::NotFound => {
            Error::new(ErrorKind::NotFound, format_args!("File missing: {}", path.display()))
        }
        _ => Error::from_engine(error),
    }
}
