//! `#[derive(DBMapUtils)]`, used by Sui's paths.

use std::collections::BTreeMap;
use std::panic;

use serde::{Deserialize, Serialize};
use tidewal_compat::typed as typed_store;
use typed_store::DBMapUtils;
use typed_store::rocks::{
    DBMap, DBMapTableConfigMap, DBOptions, MetricConf, default_db_options, set_default_driver,
};
use typed_store::traits::Map;

use crate::support::{Outcome, Rig, rocksdb, tidewal};

on_each_backend!(
    each_field_is_a_column_family,
    a_config_map_replaces_every_options_function,
    deprecated_tables_are_dropped_on_request,
    a_read_only_handle_follows_the_writer,
);

#[derive(DBMapUtils)]
struct Tables {
    blocks: DBMap<u32, String>,
    #[rename = "balances_v2"]
    #[default_options_override_fn = "self::with_merges"]
    balances: DBMap<u8, u8>,
    #[deprecated]
    #[rename = "legacy"]
    old: DBMap<(u8, u8), Vec<u8>>,
}

#[derive(DBMapUtils)]
#[tidehunter]
struct Generic<K, V: Clone> {
    r#type: typed_store::rocks::DBMap<K, Vec<V>>,
}

/// Not `Debug`, which only `dump` needs.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Opaque(u8);

#[derive(DBMapUtils)]
struct Secrets {
    secrets: DBMap<u8, Opaque>,
}

fn with_merges() -> DBOptions {
    let mut options = default_db_options()
        .optimize_for_point_lookup(8)
        .optimize_for_read(8)
        .optimize_for_large_values_no_scan(512)
        .optimize_for_write_throughput()
        .optimize_for_no_deletion()
        .optimize_db_for_write_throughput(1, true)
        .set_block_options(8, 4096)
        .disable_write_throttling()
        .set_merge_operator_associative("last", |_, _, all| all.iter().last().map(<[u8]>::to_vec));
    options.rw_options = options.rw_options.set_log_value_hash(true);
    options
}

fn open(rig: &Rig, config: Option<DBMapTableConfigMap>, prune: bool) -> anyhow::Result<Tables> {
    Ok(Tables::open_tables_on(
        &*rig.driver,
        &rig.path(),
        MetricConf::new("test"),
        None,
        config,
        prune,
    )?)
}

fn each_field_is_a_column_family(rig: &Rig) -> Outcome {
    let tables = open(rig, None, false)?;
    assert_eq!(
        rig.driver.list_families(&rig.path())?,
        ["default", "blocks", "balances_v2", "legacy"]
    );
    let mut batch = tables.blocks.batch();
    batch.partial_merge_batch(&tables.balances, [(1, 5), (1, 6)])?;
    batch.write()?;
    assert_eq!(tables.balances.get(&1)?, Some(6));
    assert!(tables.balances.opts.log_value_hash && !tables.blocks.opts.log_value_hash);
    Ok(())
}

fn a_config_map_replaces_every_options_function(rig: &Rig) -> Outcome {
    let config = DBMapTableConfigMap::new(BTreeMap::from([("blocks".into(), with_merges())]));
    let tables = open(rig, Some(config), false)?;
    let backend = tables.blocks.db.backend();
    assert!(backend.merge(&backend.family("blocks")?, b"", b"").is_ok());
    assert!(backend.merge(&backend.family("balances_v2")?, b"", b"").is_err());
    assert!(tables.blocks.opts.log_value_hash && !tables.balances.opts.log_value_hash);
    drop(tables);

    // A table that the map lacks gets the options of the database.
    let (global, empty) =
        (Some(with_merges().options), Some(DBMapTableConfigMap::new(BTreeMap::new())));
    let tables = Tables::open_tables_on(
        &*rig.driver,
        &rig.path(),
        MetricConf::default(),
        global,
        empty,
        false,
    )?;
    let backend = tables.blocks.db.backend();
    Ok(backend.merge(&backend.family("legacy")?, b"", b"")?)
}

#[expect(deprecated, reason = "the deprecated table is the subject")]
fn deprecated_tables_are_dropped_on_request(rig: &Rig) -> Outcome {
    open(rig, None, false)?.old.insert(&(1, 1), &vec![1])?;
    assert_eq!(open(rig, None, false)?.old.get(&(1, 1))?, Some(vec![1]));
    for round in 0..2 {
        let tables = open(rig, None, true)?;
        tables.blocks.insert(&round, &"kept".into())?;
        assert!(tables.old.get(&(1, 1)).is_err());
        assert_eq!(rig.driver.list_families(&rig.path())?, ["default", "blocks", "balances_v2"]);
    }
    let reader = Tables::get_read_only_handle_on(
        &*rig.driver,
        &rig.path(),
        None,
        None,
        MetricConf::default(),
    )?;
    assert_eq!(reader.blocks.safe_iter().count(), 2);
    Ok(())
}

fn a_read_only_handle_follows_the_writer(rig: &Rig) -> Outcome {
    let tables = open(rig, None, false)?;
    let reader = Tables::get_read_only_handle_on(
        &*rig.driver,
        &rig.path(),
        None,
        None,
        MetricConf::default(),
    )?;
    tables.blocks.multi_insert((0..5).map(|key| (key, format!("block {key}"))))?;
    let page = |name, number| reader.dump(name, 3, number).map_err(|error| error.to_string());
    let row = |key: u32| (key.to_string(), format!("\"block {key}\""));
    assert_eq!(page("blocks", 1), Ok([3, 4].map(row).into()));
    assert_eq!(page("blocks", usize::MAX), Ok(BTreeMap::new()));
    assert_eq!(page("balances", 0), Err("there is no table named balances".into()));

    tables.balances.insert(&1, &1)?;
    assert_eq!(reader.table_summary("balances").ok().map(|summary| summary.num_keys), Some(1));
    tables.blocks.remove(&0)?;
    assert!(reader.blocks.contains_key(&0)?);
    assert!(reader.try_catch_up_with_primary_all().is_ok());
    assert!(!reader.blocks.contains_key(&0)?);
    Ok(())
}

#[test]
fn tables_describe_themselves() {
    // How types are spaced is the compiler's choice.
    let show = |tables: BTreeMap<String, (String, String)>| {
        let show = |(name, (key, value))| format!("{name}:{key}:{value}").replace(' ', "");
        tables.into_iter().map(show).collect::<Vec<_>>()
    };
    let expected = ["balances_v2:u8:u8", "blocks:u32:String", "legacy:(u8,u8):Vec<u8>"];
    assert_eq!(show(Tables::describe_tables()), expected);
    assert_eq!(show(TablesReadOnly::describe_tables()), expected);
    assert_eq!(show(Generic::<u8, u8>::describe_tables()), ["type:K:Vec<V>"]);
}

/// The only test that uses the default driver, which the whole process shares.
#[test]
fn suis_openings_use_the_default_driver_and_panic_on_failure() -> Outcome {
    let dir = tempfile::tempdir()?;
    let open = |name| {
        Secrets::open_tables_read_write(dir.path().join(name), MetricConf::default(), None, None)
    };
    let secrets = open("first").secrets;
    secrets.insert(&1, &Opaque(2))?;
    assert_eq!(secrets.db.backend().name(), "Tidewal");
    let reader =
        Secrets::get_read_only_handle(dir.path().join("first"), None, None, MetricConf::default());
    assert!(reader.secrets.get(&1)? == Some(Opaque(2)));
    let message =
        panic::catch_unwind(|| open("first")).err().and_then(|it| it.downcast::<String>().ok());
    assert!(
        message.is_some_and(|text| text.starts_with("Cannot open DB at ") && text.contains("lock"))
    );

    set_default_driver(rocksdb());
    let generic = Generic::<u8, Opaque>::open_tables_read_write(
        dir.path().join("second"),
        MetricConf::default(),
        None,
        None,
    );
    set_default_driver(tidewal());
    assert_eq!(generic.r#type.db.backend().name(), "RocksDB");
    Ok(())
}
