//! Running one test on each backend.

use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use tempfile::TempDir;
use tidewal_compat::store::{
    Access, Backend, Driver, Family, MirrorDriver, Monitor, Scan, TidewalDriver, View,
};
use tidewal_compat::typed::{
    DBMap, Database, DbIterator, MetricConf, ReadWriteOptions, open_cf_opts_on,
};
use tidewal_compat::{CompactionDecision, MergeOperands, Options};
use tidewal_migrate::RocksDriver;

/// Makes three tests of each function: `name::tidewal`, `name::rocksdb` and `name::mirror`.
macro_rules! on_each_backend {
    ($($name:ident),* $(,)?) => {$(
        mod $name {
            use crate::support::{Engine, Rig};

            #[test]
            fn tidewal() {
                Rig::run(Engine::Tidewal, super::$name);
            }

            #[test]
            fn rocksdb() {
                Rig::run(Engine::RocksDb, super::$name);
            }

            #[test]
            fn mirror() {
                Rig::run(Engine::Mirror, super::$name);
            }
        }
    )*};
}

pub type Outcome = anyhow::Result<()>;

#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Tidewal,
    RocksDb,
    /// RocksDB first, Tidewal second.
    Mirror,
}

pub struct Rig {
    pub engine: Engine,
    pub driver: Arc<dyn Driver>,
    /// The driver whose files are at [`Self::path`], and in a checkpoint.
    pub first_driver: Arc<dyn Driver>,
    dir: TempDir,
}

impl Rig {
    /// On a mirror, the test also fails if the two engines ever disagree.
    pub fn run(engine: Engine, test: fn(&Rig) -> Outcome) {
        let monitor = Arc::new(Monitor::new().on_mismatch(|mismatch| eprintln!("{mismatch}")));
        let first_driver = if engine == Engine::Tidewal { tidewal() } else { rocksdb() };
        let driver = match engine {
            Engine::Mirror => mirror(|path| path.with_extension("second"), &monitor),
            _ => first_driver.clone(),
        };
        let dir = tempfile::tempdir().expect("a temporary directory");
        test(&Self { engine, driver, first_driver, dir }).expect("no call fails");
        assert_eq!(monitor.report().mismatches, 0);
    }

    pub fn path(&self) -> PathBuf {
        self.beside("db")
    }

    pub fn beside(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    /// Opens the database, with the [usual families](families).
    pub fn open(&self) -> anyhow::Result<Arc<dyn Backend>> {
        open(&*self.driver, &self.path())
    }

    pub fn database(&self, tables: &[(&str, Options)]) -> anyhow::Result<Arc<Database>> {
        Ok(open_cf_opts_on(&*self.driver, &self.path(), None, MetricConf::new("test"), tables)?)
    }

    /// Opens the database for the sake of its one table, `table`.
    pub fn table<K, V>(&self) -> anyhow::Result<DBMap<K, V>> {
        table(&self.database(&[("table", Options::default())])?, "table")
    }
}

pub fn tidewal() -> Arc<dyn Driver> {
    Arc::new(TidewalDriver::new())
}

pub fn rocksdb() -> Arc<dyn Driver> {
    Arc::new(RocksDriver::new())
}

pub fn mirror(
    second_path: impl Fn(&Path) -> PathBuf + Send + Sync + 'static,
    monitor: &Arc<Monitor>,
) -> Arc<dyn Driver> {
    Arc::new(MirrorDriver::new(rocksdb(), tidewal(), second_path, monitor.clone()))
}

pub fn creating() -> Options {
    let mut options = Options::default();
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    options
}

/// `plain`; `merged`, which appends; and `filtered`, where only `compact` removes the value `stale`
/// and turns `old` into `new`.
pub fn families() -> [(&'static str, Options); 3] {
    let [plain, mut merged, mut filtered] = [(); 3].map(|()| Options::default());
    merged.set_merge_operator_associative("append", append);
    filtered.set_disable_auto_compactions(true);
    filtered.set_compaction_filter("by value", |_, _, value| match value {
        b"stale" => CompactionDecision::Remove,
        b"old" => CompactionDecision::Change(b"new"),
        _ => CompactionDecision::Keep,
    });
    [("plain", plain), ("merged", merged), ("filtered", filtered)]
}

fn append(_key: &[u8], base: Option<&[u8]>, operands: &MergeOperands) -> Option<Vec<u8>> {
    Some(base.into_iter().chain(operands).flatten().copied().collect())
}

pub fn open(driver: &dyn Driver, path: &Path) -> anyhow::Result<Arc<dyn Backend>> {
    Ok(driver.open(path, &creating(), &families(), Access::ReadWrite)?)
}

pub fn table<K, V>(database: &Arc<Database>, name: &str) -> anyhow::Result<DBMap<K, V>> {
    Ok(DBMap::reopen(database, Some(name), &ReadWriteOptions::default(), false)?)
}

/// Puts each `key=value` of a list with spaces in it.
pub fn fill(db: &dyn Backend, family: &Family, rows: &str) -> Outcome {
    for row in rows.split(' ') {
        let (key, value) = row.split_once('=').unwrap_or((row, ""));
        db.put(family, key.as_bytes(), value.as_bytes())?;
    }
    Ok(())
}

/// Every row, in the form that [`fill`] takes.
pub fn contents(view: &dyn View, family: &Family) -> anyhow::Result<String> {
    let (mut cursor, mut rows) = (view.cursor(family, Scan::all())?, Vec::new());
    cursor.seek_to_first()?;
    while let Some((key, value)) = cursor.entry() {
        rows.push(format!("{}={}", key.escape_ascii(), value.escape_ascii()));
        cursor.next()?;
    }
    Ok(rows.join(" "))
}

pub fn keys<K: Debug, V>(rows: DbIterator<'_, (K, V)>) -> Vec<K> {
    rows.map(|row| row.expect("the row can be read").0).collect()
}

/// Random, so that no engine can compress it.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub fn file_names(dir: &Path) -> anyhow::Result<Vec<String>> {
    fs::read_dir(dir)?.map(|file| Ok(file?.file_name().to_string_lossy().into())).collect()
}

/// Waits for what another thread is bound to bring about.
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(300), "it never came about that {what}");
        thread::sleep(Duration::from_millis(10));
    }
}
