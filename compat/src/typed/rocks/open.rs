//! Choosing an engine, and opening and destroying databases.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use parking_lot::RwLock;
use tokio::time::Instant;

use super::{Database, MetricConf, default_db_options};
use crate::Options;
use crate::store::{Access, Driver, TidewalDriver};
use crate::typed::{Result, TypedStoreError};

/// How Sui tells a database of its Tidehunter backend.
const TIDEHUNTER_FILE_PREFIX: &[u8] = b"wal_";
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

static DEFAULT_DRIVER: RwLock<Option<Arc<dyn Driver>>> = RwLock::new(None);

/// Chooses the engine for every later opening in this process that names none. A node calls it
/// once, at its start.
pub fn set_default_driver(driver: Arc<dyn Driver>) {
    *DEFAULT_DRIVER.write() = Some(driver);
}

/// What [`set_default_driver`] was last given, or else Tidewal's driver.
pub fn default_driver() -> Arc<dyn Driver> {
    DEFAULT_DRIVER.read().clone().unwrap_or_else(|| Arc::new(TidewalDriver::new()))
}

/// Opens a database, and makes it and the listed column families if they are missing. Those that
/// it has and are not listed open with default options.
pub fn open_cf_opts<P: AsRef<Path>>(
    path: P,
    db_options: Option<Options>,
    metric_conf: MetricConf,
    opt_cfs: &[(&str, Options)],
) -> Result<Arc<Database>> {
    open_cf_opts_on(&*default_driver(), path.as_ref(), db_options, metric_conf, opt_cfs)
}

/// [`open_cf_opts`] on the given engine.
pub fn open_cf_opts_on(
    driver: &dyn Driver,
    path: &Path,
    db_options: Option<Options>,
    metric_conf: MetricConf,
    opt_cfs: &[(&str, Options)],
) -> Result<Arc<Database>> {
    refuse_tidehunter(path)?;
    let mut options = db_options.unwrap_or_else(|| default_db_options().options);
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    // If a database is there and cannot be listed, the opening says why.
    let existing = driver.list_families(path).unwrap_or_default();
    let families = with_unlisted(opt_cfs, &existing);
    let backend = driver.open(path, &options, &families, Access::ReadWrite)?;
    Ok(Arc::new(Database::new(backend, metric_conf)))
}

/// Opens a database for reading, beside a live writer. It sees no later write until a table's
/// `try_catch_up_with_primary`. `secondary_path` defaults to the primary's sibling `SECONDARY`.
pub fn open_cf_opts_secondary<P: AsRef<Path>>(
    primary_path: P,
    secondary_path: Option<P>,
    db_options: Option<Options>,
    metric_conf: MetricConf,
    opt_cfs: &[(&str, Options)],
) -> Result<Arc<Database>> {
    let (primary, secondary) = (primary_path.as_ref(), secondary_path.as_ref().map(P::as_ref));
    open_cf_opts_secondary_on(
        &*default_driver(),
        primary,
        secondary,
        db_options,
        metric_conf,
        opt_cfs,
    )
}

/// [`open_cf_opts_secondary`] on the given engine.
pub fn open_cf_opts_secondary_on(
    driver: &dyn Driver,
    primary_path: &Path,
    secondary_path: Option<&Path>,
    db_options: Option<Options>,
    metric_conf: MetricConf,
    opt_cfs: &[(&str, Options)],
) -> Result<Arc<Database>> {
    let sibling = primary_path.with_file_name("SECONDARY");
    let secondary_path = Some(secondary_path.unwrap_or(&sibling));
    open_secondary(driver, primary_path, secondary_path, db_options, metric_conf, opt_cfs)
}

/// With no `secondary_path`, this takes a temporary folder.
pub(in crate::typed) fn open_secondary(
    driver: &dyn Driver,
    primary_path: &Path,
    secondary_path: Option<&Path>,
    db_options: Option<Options>,
    metric_conf: MetricConf,
    opt_cfs: &[(&str, Options)],
) -> Result<Arc<Database>> {
    refuse_tidehunter(primary_path)?;
    let options = db_options.unwrap_or_else(|| default_db_options().options);
    let existing = driver.list_families(primary_path)?;
    let mut families = with_unlisted(opt_cfs, &existing);
    // A reader cannot make the others. The writer may have dropped them as deprecated.
    families.retain(|(name, _)| existing.iter().any(|existing| existing == name));

    let mut scratch = None;
    let secondary_path = match secondary_path {
        Some(path) => path,
        None => {
            let folder = tempfile::tempdir().map_err(|error| {
                TypedStoreError::RocksDBError(format!("cannot make a temporary folder: {error}"))
            })?;
            scratch.insert(folder).path()
        }
    };
    let backend =
        driver.open(primary_path, &options, &families, Access::Secondary(secondary_path))?;
    backend.catch_up()?;
    let mut database = Database::new(backend, metric_conf);
    database.scratch = scratch;
    Ok(Arc::new(database))
}

/// Deletes a database as soon as it is closed. After `timeout` it gives the last attempt's error.
pub async fn safe_drop_db(path: PathBuf, timeout: Duration) -> io::Result<()> {
    safe_drop_db_on(default_driver(), path, timeout).await
}

/// [`safe_drop_db`] on the given engine.
pub async fn safe_drop_db_on(
    driver: Arc<dyn Driver>,
    path: PathBuf,
    timeout: Duration,
) -> io::Result<()> {
    let (start, mut pause) = (Instant::now(), FIRST_PAUSE);
    loop {
        let (driver, path) = (Arc::clone(&driver), path.clone());
        let outcome = tokio::task::spawn_blocking(move || driver.destroy(&path)).await?;
        let left = timeout.saturating_sub(start.elapsed());
        if outcome.is_ok() || left.is_zero() {
            return outcome.map_err(io::Error::other);
        }
        tokio::time::sleep(pause.min(left)).await;
        pause = (pause * 2).min(LONGEST_PAUSE);
    }
}

fn with_unlisted<'a>(
    listed: &[(&'a str, Options)],
    existing: &'a [String],
) -> Vec<(&'a str, Options)> {
    let unlisted = existing.iter().filter(|name| listed.iter().all(|(listed, _)| listed != name));
    listed.iter().cloned().chain(unlisted.map(|name| (name.as_str(), Options::default()))).collect()
}

/// Neither engine would know such a folder for a database, so a node would start empty in it.
fn refuse_tidehunter(path: &Path) -> Result<()> {
    let mut names = fs::read_dir(path).into_iter().flatten().flatten().map(|file| file.file_name());
    match names.find(|name| name.as_encoded_bytes().starts_with(TIDEHUNTER_FILE_PREFIX)) {
        Some(name) => Err(TypedStoreError::RocksDBError(format!(
            "{} holds a Tidehunter database (it has the file {}), which has been left untouched",
            path.display(),
            name.display(),
        ))),
        None => Ok(()),
    }
}
