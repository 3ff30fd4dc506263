//! What `#[derive(DBMapUtils)]` expands to, apart from the names and types of the tables. It is not
//! promised, and may change in any release.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::Path;
use std::sync::Arc;

pub use eyre;
pub use serde::Serialize;
pub use serde::de::DeserializeOwned;

use super::rocks::open_secondary;
use super::{
    DBMap, DBMapTableConfigMap, DBOptions, Database, Map, MetricConf, ReadWriteOptions, Result,
    TypedStoreError, default_db_options, open_cf_opts_on,
};
use crate::Options;
pub use crate::store::Driver;

/// One field of the struct.
pub struct Table {
    pub name: &'static str,
    pub options: fn() -> DBOptions,
    pub is_deprecated: bool,
}

/// A database whose tables are yet to be taken.
pub struct Opened<'a> {
    database: Arc<Database>,
    tables: Vec<(&'a Table, DBOptions)>,
}

impl<'a> Opened<'a> {
    pub fn read_write(
        driver: &dyn Driver,
        path: &Path,
        metric_conf: MetricConf,
        global: Option<Options>,
        config: Option<DBMapTableConfigMap>,
        remove_deprecated: bool,
        tables: &'a [Table],
    ) -> Result<Self> {
        let tables = with_options(tables, global.as_ref(), config);
        let is_removed = |table: &Table| remove_deprecated && table.is_deprecated;
        // Listed only if they exist, or each opening would make them in order to drop them.
        let existing = driver.list_families(path).unwrap_or_default();
        let exists = |table: &Table| existing.iter().any(|name| name == table.name);
        let listed =
            families(tables.iter().filter(|(table, _)| !is_removed(table) || exists(table)));
        let database = open_cf_opts_on(driver, path, global, metric_conf, &listed)?;
        for (table, _) in tables.iter().filter(|(table, _)| is_removed(table) && exists(table)) {
            database.drop_cf(table.name)?;
        }
        Ok(Self { database, tables })
    }

    pub fn read_only(
        driver: &dyn Driver,
        primary: &Path,
        secondary: Option<&Path>,
        global: Option<Options>,
        metric_conf: MetricConf,
        tables: &'a [Table],
    ) -> Result<Self> {
        let tables = with_options(tables, global.as_ref(), None);
        let listed = families(tables.iter());
        let database = open_secondary(driver, primary, secondary, global, metric_conf, &listed)?;
        Ok(Self { database, tables })
    }

    pub fn table<K, V>(&self, index: usize) -> Result<DBMap<K, V>> {
        let (table, options) = &self.tables[index];
        DBMap::reopen(&self.database, Some(table.name), &options.rw_options, table.is_deprecated)
    }
}

/// A config map replaces every table's own function. A table that it lacks gets `global`.
fn with_options<'a>(
    tables: &'a [Table],
    global: Option<&Options>,
    config: Option<DBMapTableConfigMap>,
) -> Vec<(&'a Table, DBOptions)> {
    let Some(DBMapTableConfigMap(config)) = config else {
        return tables.iter().map(|table| (table, (table.options)())).collect();
    };
    let unlisted = global.map_or_else(default_db_options, |options| DBOptions {
        options: options.clone(),
        rw_options: ReadWriteOptions::default(),
    });
    tables
        .iter()
        .map(|table| (table, config.get(table.name).unwrap_or(&unlisted).clone()))
        .collect()
}

fn families<'t>(
    tables: impl Iterator<Item = &'t (&'t Table, DBOptions)>,
) -> Vec<(&'static str, Options)> {
    tables.map(|(table, options)| (table.name, options.options.clone())).collect()
}

#[track_caller]
pub fn or_panic<T>(path: &Path, opened: Result<T>) -> T {
    match opened {
        Ok(tables) => tables,
        Err(error) => panic!("Cannot open DB at {}: {error}", path.display()),
    }
}

pub fn dump<K, V>(
    table: &DBMap<K, V>,
    page_size: u16,
    page_number: usize,
) -> eyre::Result<BTreeMap<String, String>>
where
    K: Serialize + DeserializeOwned + Debug,
    V: Serialize + DeserializeOwned + Debug,
{
    table.try_catch_up_with_primary()?;
    let (size, mut rows) = (usize::from(page_size), table.safe_iter());
    for row in rows.by_ref().take(page_number.saturating_mul(size)) {
        // A row of another type spoils only its own page.
        if let Err(error @ TypedStoreError::RocksDBError(_)) = row {
            return Err(error.into());
        }
    }
    let show = |(key, value)| (format!("{key:?}"), format!("{value:?}"));
    rows.take(size).map(|row| Ok(show(row?))).collect()
}

pub fn no_such_table(name: &str) -> eyre::Report {
    eyre::eyre!("there is no table named {name}")
}
