//! Typed tables and batches.

use std::fs;

use tidewal_compat::Options;
use tidewal_compat::typed::{
    DBMap, Map, MetricConf, ReadWriteOptions, StagedBatch, TypedStoreError, open_cf_opts_on,
    open_cf_opts_secondary_on,
};

use crate::support::{Outcome, Rig, keys, table};

on_each_backend!(
    a_table_is_a_map,
    each_iterator_has_its_own_bounds,
    an_undecodable_row_is_an_error_and_the_scan_goes_on,
    what_cannot_be_encoded_is_not_written,
    a_batch_spans_tables_and_keeps_its_order,
    a_batch_refuses_another_databases_table,
    an_opening_makes_what_is_missing_and_keeps_what_is_unlisted,
    a_secondary_is_stale_until_it_catches_up,
    a_checkpoint_holds_every_table,
    a_summary_measures_stored_bytes,
);

fn numbered(rig: &Rig) -> anyhow::Result<DBMap<u32, u32>> {
    let table = rig.table()?;
    table.multi_insert([1, 3, 5, 7].map(|key| (key, key * 10)))?;
    Ok(table)
}

fn a_table_is_a_map(rig: &Rig) -> Outcome {
    let table = rig.table::<u32, String>()?;
    assert!(table.is_empty());
    table.insert(&1, &"one".into())?;
    table.multi_insert([(2, "two".to_owned()), (3, "three".into()), (4, "four".into())])?;
    table.remove(&2)?;
    table.multi_remove([&4, &9])?;
    assert!(!table.is_empty());
    assert_eq!((table.get(&1)?, table.get(&2)?), (Some("one".into()), None));
    assert_eq!((table.contains_key(&3)?, table.contains_key(&4)?), (true, false));
    assert_eq!(table.multi_get([3, 2, 1])?, [Some("three".into()), None, Some("one".into())]);
    assert_eq!(table.multi_contains_keys([4, 3, 3])?, [false, true, true]);
    table.unsafe_clear()?;
    assert!(table.clone().is_empty());
    Ok(())
}

fn each_iterator_has_its_own_bounds(rig: &Rig) -> Outcome {
    let table = numbered(rig)?;
    let reversed = |lower, upper| table.reversed_safe_iter_with_bounds(lower, upper).map(keys);
    assert_eq!(keys(table.safe_iter()), [1, 3, 5, 7]);
    assert_eq!(keys(table.safe_iter_with_bounds(Some(3), Some(7))), [3, 5]);
    assert_eq!(keys(table.safe_iter_with_bounds(Some(7), Some(3))), [0; 0]);
    assert_eq!(keys(table.safe_range_iter(3..=7)), [3, 5, 7]);
    assert_eq!(keys(table.safe_range_iter(..3)), [1]);
    assert_eq!(reversed(Some(3), Some(7))?, [7, 5, 3]);
    assert_eq!(reversed(Some(2), Some(6))?, [5, 3]);
    assert_eq!(reversed(None, Some(u32::MAX))?, [7, 5, 3, 1]);
    assert_eq!(reversed(None, Some(0))?, [0; 0]);
    assert_eq!(keys(table.snapshot_iterator()), [1, 3, 5, 7]);
    assert_eq!(keys(table.snapshot_iterator_with_bounds(Some(3), Some(5), false)), [3]);
    assert_eq!(keys(table.snapshot_iterator_with_bounds(Some(3), Some(5), true)), [5, 3]);

    assert_eq!(table.keys().collect::<Result<Vec<_>, _>>()?, [1, 3, 5, 7]);
    assert_eq!(table.values().collect::<Result<Vec<_>, _>>()?, [10, 30, 50, 70]);
    assert!(table.iter_with_bounds(Some(3), Some(7)).eq([(3, 30), (5, 50)]));
    assert!(table.range_iter(5..).eq([(5, 50), (7, 70)]));
    Ok(())
}

fn an_undecodable_row_is_an_error_and_the_scan_goes_on(rig: &Rig) -> Outcome {
    let table = numbered(rig)?;
    let (backend, family) = (table.db.backend(), &table.db.backend().family("table")?);
    backend.put(family, &[0, 0, 0, 3], b"too long")?;
    backend.put(family, &[0, 0, 0, 5, 0], &[0; 4])?;
    let rows: Vec<_> = table.safe_iter().map(Result::ok).collect();
    assert_eq!(rows, [Some((1, 10)), None, Some((5, 50)), None, Some((7, 70))]);
    assert!(table.unbounded_iter().eq([(1, 10)]));
    assert!(table.multi_get([1, 3]).is_err());
    let error = table.get(&3);
    let is_named = |text: &str| text.starts_with("a value in the table table: ");
    assert!(
        matches!(&error, Err(TypedStoreError::SerializationError(text)) if is_named(text)),
        "{error:?}"
    );
    Ok(())
}

fn what_cannot_be_encoded_is_not_written(rig: &Rig) -> Outcome {
    // BCS has no floats.
    let table = rig.table::<u8, Option<f32>>()?;
    for outcome in [table.insert(&1, &Some(1.0)), table.multi_insert([(1, None), (2, Some(1.0))])] {
        assert!(matches!(outcome, Err(TypedStoreError::SerializationError(_))));
    }
    assert!(table.is_empty());
    Ok(())
}

fn a_batch_spans_tables_and_keeps_its_order(rig: &Rig) -> Outcome {
    let numbers = numbered(rig)?;
    let flags = table::<u8, bool>(&numbers.db, "default")?;
    let mut staged = [StagedBatch::new(), StagedBatch::new()];
    staged[0].insert_batch(&flags, [(1, true), (2, true)])?.insert_batch(&numbers, [(4, 41)])?;
    staged[1].delete_batch(&flags, [1])?;
    assert_eq!(staged[0].size_in_bytes(), 12);

    let mut batch = numbers.batch();
    batch.insert_batch(&numbers, [(2, 20), (4, 40)])?;
    batch.schedule_delete_range(&numbers, &2, &5)?;
    batch.concat(staged.into())?.delete_batch(&numbers, [7])?;
    assert_eq!(batch.size_in_bytes(), 16 + 8 + 12 + 1 + 4);
    assert!(flags.is_empty());
    batch.write()?;
    assert!(numbers.unbounded_iter().eq([(1, 10), (4, 41), (5, 50)]));
    assert_eq!(keys(flags.safe_iter()), [2]);
    Ok(())
}

fn a_batch_refuses_another_databases_table(rig: &Rig) -> Outcome {
    let tables = [("table", Options::default())];
    let other =
        open_cf_opts_on(&*rig.driver, &rig.beside("other"), None, MetricConf::default(), &tables)?;
    let (foreign, mut batch) = (&table::<u32, u32>(&other, "table")?, numbered(rig)?.batch());
    let mut staged = StagedBatch::new();
    staged.delete_batch(foreign, [1])?;
    for refusal in [
        batch.insert_batch(foreign, [(1, 1)]).err(),
        batch.partial_merge_batch(foreign, [(1, 1)]).err(),
        batch.delete_batch(foreign, [1]).err(),
        batch.schedule_delete_range(foreign, &1, &2).err(),
        batch.concat(vec![staged]).err(),
    ] {
        assert_eq!(refusal, Some(TypedStoreError::CrossDBBatch));
    }
    assert_eq!(batch.size_in_bytes(), 0);
    Ok(())
}

fn an_opening_makes_what_is_missing_and_keeps_what_is_unlisted(rig: &Rig) -> Outcome {
    drop(numbered(rig)?);
    let database = rig.database(&[("new", Options::default())])?;
    assert_eq!(table::<u32, u32>(&database, "table")?.get(&3)?, Some(30));
    assert!(table::<u32, u32>(&database, "new")?.is_empty());

    let reopen =
        |name| DBMap::<u32, u32>::reopen(&database, name, &ReadWriteOptions::default(), false);
    assert_eq!(reopen(None)?.cf_name(), "default");
    assert_eq!(
        reopen(Some("typo")).err(),
        Some(TypedStoreError::UnregisteredColumn("typo".into()))
    );
    let error = database.drop_cf("typo").err().map(String::from);
    assert_eq!(error.as_deref(), Some("Invalid argument: Column family not found: typo"));
    Ok(())
}

fn a_secondary_is_stale_until_it_catches_up(rig: &Rig) -> Outcome {
    let primary = numbered(rig)?;
    let secondary = open_cf_opts_secondary_on(
        &*rig.driver,
        &rig.path(),
        None,
        None,
        MetricConf::default(),
        &[],
    )?;
    let secondary = table::<u32, u32>(&secondary, "table")?;
    primary.insert(&9, &90)?;
    assert_eq!(keys(secondary.safe_iter()), [1, 3, 5, 7]);
    secondary.try_catch_up_with_primary()?;
    assert_eq!(secondary.get(&9)?, Some(90));
    assert!(secondary.insert(&0, &0).is_err());
    if secondary.db.backend().name() == "RocksDB" {
        assert!(fs::exists(rig.beside("SECONDARY"))?);
    }
    Ok(())
}

fn a_checkpoint_holds_every_table(rig: &Rig) -> Outcome {
    let (numbers, path) = (numbered(rig)?, rig.beside("copy"));
    table::<(), bool>(&numbers.db, "default")?.insert(&(), &true)?;
    numbers.checkpoint_db(&path)?;
    numbers.remove(&1)?;
    let copy = open_cf_opts_on(&*rig.first_driver, &path, None, MetricConf::default(), &[])?;
    assert_eq!(table::<u32, u32>(&copy, "table")?.get(&1)?, Some(10));
    assert_eq!(table::<(), bool>(&copy, "default")?.get(&())?, Some(true));
    Ok(())
}

fn a_summary_measures_stored_bytes(rig: &Rig) -> Outcome {
    let table = rig.table::<u16, Vec<u8>>()?;
    table.multi_insert([(1, vec![]), (2, vec![0; 99]), (3, vec![0; 200_000])])?;
    let summary = table.table_summary().map_err(|error| anyhow::anyhow!(error))?;
    assert_eq!((summary.num_keys, summary.key_bytes_total), (3, 6));
    assert_eq!(summary.value_bytes_total, 1 + 100 + 200_003);
    assert_eq!((summary.key_hist.max(), summary.value_hist.value_at_quantile(0.5)), (2, 100));
    Ok(())
}
