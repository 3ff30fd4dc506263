//! What Sui relies on without saying so.

use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{env, fs};

use tidewal_compat::compaction_filter::Decision;
use tidewal_compat::typed::{
    DBMap, Database, Map, MetricConf, ReadWriteOptions, default_db_options, init_write_sync,
    open_cf_opts_on, safe_drop_db_on,
};
use tidewal_compat::{DB, MergeOperands, Options, WriteOptions};

use crate::hooked::Hooked;
use crate::support::{
    Engine, Outcome, Rig, eventually, file_names, keys, noise, open, table, tidewal,
};

on_each_backend!(
    range_deletes_apply_at_once_whatever_the_hint,
    schedule_delete_all_spares_the_last_key,
    iterators_see_one_moment_and_empty_keys_and_values,
    a_clean_close_keeps_unlogged_writes,
    a_database_is_destroyed_only_once_it_is_closed,
    compact_range_runs_a_filter_that_reads_another_database_and_frees_space,
    merges_fold_with_or_without_a_partial_merge,
    every_live_file_is_real,
    no_file_is_named_like_tidehunters_and_its_folder_is_refused,
    thirty_two_snapshots_each_keep_their_moment,
);

fn range_deletes_apply_at_once_whatever_the_hint(rig: &Rig) -> Outcome {
    let table = rig.table::<u32, u32>()?;
    assert!(table.opts.ignore_range_deletions);
    table.multi_insert((0..10).map(|key| (key, key)))?;
    table.flush()?;
    let mut batch = table.batch();
    batch.schedule_delete_range(&table, &1, &9)?;
    batch.write()?;
    assert_eq!((keys(table.safe_iter()), table.get(&5)?), (vec![0, 9], None));
    drop(table);
    assert_eq!(keys(rig.table::<u32, u32>()?.safe_iter()), [0, 9]);
    Ok(())
}

fn schedule_delete_all_spares_the_last_key(rig: &Rig) -> Outcome {
    let table = rig.table::<u32, ()>()?;
    table.schedule_delete_all()?;
    table.multi_insert([1, 2, 300].map(|key| (key, ())))?;
    for _ in ["three keys", "one key"] {
        table.schedule_delete_all()?;
        assert_eq!(keys(table.safe_iter()), [300]);
    }
    Ok(())
}

fn iterators_see_one_moment_and_empty_keys_and_values(rig: &Rig) -> Outcome {
    let numbers = rig.table::<u32, ()>()?;
    let single = table::<(), ()>(&numbers.db, "default")?;
    numbers.multi_insert([(1, ()), (2, ())])?;
    single.insert(&(), &())?;
    let (forward, empty) = (numbers.safe_iter(), single.safe_iter());
    let backward = numbers.reversed_safe_iter_with_bounds(None, None)?;
    assert_eq!((single.get(&())?, single.contains_key(&())?), (Some(()), true));

    numbers.remove(&1)?;
    numbers.insert(&3, &())?;
    single.remove(&())?;
    assert_eq!((keys(forward), keys(backward), keys(empty)), (vec![1, 2], vec![2, 1], vec![()]));
    assert!(single.is_empty());
    Ok(())
}

/// The setting lasts for a process, so this test starts itself again for each case.
#[test]
fn only_batches_sync_and_only_if_asked() -> Outcome {
    let Ok(case) = env::var("TIDEWAL_SYNC_CASE") else {
        let cases = [("", "Logged"), ("0", "Logged"), ("1", "Synced"), ("true", "Synced")];
        for (variable, case) in cases.into_iter().chain([("", "on Synced"), ("1", "off Logged")]) {
            let output = Command::new(env::current_exe()?)
                .args(["--exact", "traps::only_batches_sync_and_only_if_asked"])
                .envs([("TIDEWAL_SYNC_CASE", case), ("SUI_DB_SYNC_TO_DISK", variable)])
                .output()?;
            assert!(String::from_utf8_lossy(&output.stdout).contains(" 1 passed"), "{output:?}");
        }
        return Ok(());
    };
    let (setting, expected) = case.split_once(' ').unwrap_or(("", &case));
    init_write_sync((!setting.is_empty()).then_some(setting == "on"));

    let (dir, calls) = (tempfile::tempdir()?, Arc::<Mutex<Vec<String>>>::default());
    let log = calls.clone();
    let backend = Hooked::around(open(&*tidewal(), dir.path())?, move |call| {
        log.lock().expect("unpoisoned").push(call.to_owned());
        Ok(())
    });
    let table = table::<u8, u8>(&Arc::new(Database::new(backend, MetricConf::default())), "plain")?;
    table.insert(&1, &1)?;
    table.remove(&1)?;
    table.multi_insert([(1, 1)])?;
    for (sync, disable_wal) in [(true, false), (false, true), (false, false), (true, true)] {
        let mut options = WriteOptions::default();
        options.set_sync(sync);
        options.disable_wal(disable_wal);
        assert_eq!(table.batch().write_opt(options).is_err(), sync && disable_wal);
    }
    let calls = calls.lock().expect("unpoisoned").join(", ");
    assert_eq!(
        calls,
        format!("apply, apply, write {expected}, write Synced, write Unlogged, write Logged")
    );
    Ok(())
}

fn a_clean_close_keeps_unlogged_writes(rig: &Rig) -> Outcome {
    let (table, mut unlogged) = (rig.table::<u32, u32>()?, WriteOptions::default());
    unlogged.disable_wal(true);
    let mut batch = table.batch();
    batch.insert_batch(&table, (0..1000).map(|key| (key, key)))?;
    batch.write_opt(unlogged)?;
    // Sui flushes the default family, and not the one that it has loaded.
    crate::support::table::<(), ()>(&table.db, "default")?.flush()?;
    drop(table);
    assert!(rig.table::<u32, u32>()?.unbounded_iter().eq((0..1000).map(|key| (key, key))));
    Ok(())
}

fn a_database_is_destroyed_only_once_it_is_closed(rig: &Rig) -> Outcome {
    let table = rig.table::<u32, u32>()?;
    table.insert(&1, &1)?;
    let destroy =
        |millis| safe_drop_db_on(rig.driver.clone(), rig.path(), Duration::from_millis(millis));
    tokio::runtime::Builder::new_current_thread().enable_time().build()?.block_on(async {
        assert!(destroy(30).await.is_err());
        assert_eq!(table.get(&1)?, Some(1));
        let destroying = tokio::spawn(destroy(300_000));
        tokio::time::sleep(Duration::from_millis(30)).await;
        drop(table);
        anyhow::Ok(destroying.await??)
    })?;
    assert!(rig.table::<u32, u32>()?.is_empty());
    Ok(())
}

fn below(watermark: u64, key: &[u8]) -> Decision {
    if key < &watermark.to_be_bytes()[..] { Decision::Remove } else { Decision::Keep }
}

fn compact_range_runs_a_filter_that_reads_another_database_and_frees_space(rig: &Rig) -> Outcome {
    let other =
        open_cf_opts_on(&*rig.driver, &rig.beside("other"), None, MetricConf::default(), &[])?;
    let watermark = table::<(), u64>(&other, "default")?;
    let reader = watermark.clone();
    let filter =
        move |_, key: &[u8], _: &[u8]| below(reader.get(&()).ok().flatten().unwrap_or(0), key);
    let options = default_db_options().set_compaction_filter("pruner", filter).options;
    let index = table::<u64, String>(&rig.database(&[("index", options)])?, "index")?;
    let text =
        |key| noise(key, 100_000).iter().map(|byte| char::from(byte & 0x7f)).collect::<String>();
    (0..100).try_for_each(|key| index.insert(&key, &text(key)))?;
    index.db.flush()?;
    let size = || -> anyhow::Result<u64> {
        let len = |name| fs::metadata(rig.path().join(name)).map_or(0, |file| file.len());
        Ok(file_names(&rig.path())?.into_iter().map(len).sum())
    };
    let before = size()?;

    watermark.insert(&(), &98)?;
    index.compact_range(&0_u64, &u64::MAX)?;
    assert_eq!(keys(index.safe_iter()), [98, 99]);
    assert!(size()? + 7_000_000 < before, "{before} bytes became {}", size()?);
    Ok(())
}

/// Not on RocksDB, which filters only what its compactions happen to rewrite.
#[test]
fn a_filter_runs_unasked_on_an_idle_table() -> Outcome {
    let (dir, watermark) = (tempfile::tempdir()?, Arc::new(AtomicU64::new(0)));
    let seen = watermark.clone();
    let filter = move |_, key: &[u8], _: &[u8]| below(seen.load(SeqCst), key);
    let tables = [("index", default_db_options().set_compaction_filter("pruner", filter).options)];
    let mut hurried = Options::default();
    hurried.tune_tidewal(|engine| engine.relocation.interval = Duration::from_millis(10));
    let database =
        open_cf_opts_on(&*tidewal(), dir.path(), Some(hurried), MetricConf::default(), &tables)?;
    let index = table::<u64, u64>(&database, "index")?;
    index.multi_insert((0..100).map(|key| (key, key)))?;
    watermark.store(98, SeqCst);
    eventually("the index is pruned", || keys(index.safe_iter()) == [98, 99]);
    Ok(())
}

fn merges_fold_with_or_without_a_partial_merge(rig: &Rig) -> Outcome {
    fn sum(_: &[u8], base: Option<&[u8]>, terms: &MergeOperands) -> Option<Vec<u8>> {
        let terms = base.into_iter().chain(terms).map(|term| bcs::from_bytes::<i64>(term).ok());
        bcs::to_bytes(&terms.sum::<Option<i64>>()?).ok()
    }
    let mut stepwise = Options::default();
    stepwise.set_merge_operator("sum", sum, |_, _, _| None);
    let associative = default_db_options().set_merge_operator_associative("sum", sum).options;
    let tables = [("associative", associative), ("stepwise", stepwise)];
    for round in 1..=3 {
        let database = rig.database(&tables)?;
        for (name, _) in &tables {
            let balances = table::<u8, i64>(&database, name)?;
            let mut batch = balances.batch();
            batch.partial_merge_batch(&balances, [(1, 10), (1, -3)])?;
            batch.write()?;
            if round == 2 {
                balances.compact_range(&0_u8, &9_u8)?;
            }
            assert_eq!(balances.get(&1)?, Some(7 * round));
        }
    }
    Ok(())
}

fn every_live_file_is_real(rig: &Rig) -> Outcome {
    let table = rig.table::<u32, u32>()?;
    table.insert(&1, &1)?;
    table.flush()?;
    let mut files = table.db.live_files()?;
    assert_eq!(files.len(), usize::from(rig.engine != Engine::Tidewal));
    drop(table);
    // Sui's own typed layer, over the `rocksdb` API, is given files. Its pruner skips level 0.
    if rig.engine == Engine::Tidewal {
        files = DB::open_cf(&Options::default(), rig.path(), ["table"])?.live_files()?;
        assert!(files.iter().all(|file| file.level == 0));
    }
    for file in files {
        assert!(rig.path().join(file.name.trim_start_matches('/')).is_file(), "{file:?}");
    }
    Ok(())
}

fn no_file_is_named_like_tidehunters_and_its_folder_is_refused(rig: &Rig) -> Outcome {
    let table = rig.table::<u32, u32>()?;
    table.insert(&1, &1)?;
    table.flush()?;
    assert!(!file_names(&rig.path())?.iter().any(|name| name.starts_with("wal_")));

    let path = rig.beside("tidehunter");
    fs::create_dir(&path)?;
    fs::write(path.join("wal_0000000000000000"), "data")?;
    let error = open_cf_opts_on(&*rig.driver, &path, None, MetricConf::default(), &[]).err();
    assert!(error.is_some_and(|error| error.to_string().contains("holds a Tidehunter database")));
    assert_eq!(file_names(&path)?, ["wal_0000000000000000"]);
    Ok(())
}

fn thirty_two_snapshots_each_keep_their_moment(rig: &Rig) -> Outcome {
    let database = rig.database(&[])?;
    let table = DBMap::<(), u8>::reopen(&database, None, &ReadWriteOptions::default(), false)?;
    let (backend, mut window) = (database.backend(), Vec::new());
    let family = &backend.family("default")?;
    for checkpoint in 0..48 {
        table.insert(&(), &checkpoint)?;
        window.push((checkpoint, backend.snapshot()));
        window.drain(..window.len().saturating_sub(32));
        if checkpoint % 8 == 7 {
            backend.compact(family, None, None)?;
        }
        for (checkpoint, snapshot) in &window {
            assert_eq!(snapshot.get(family, b"")?.as_deref(), Some(&[*checkpoint][..]));
        }
    }
    Ok(())
}

/// `sui-consistent-store` holds its snapshots through the `rocksdb` API.
#[test]
fn thirty_two_snapshots_of_the_drop_in_api_each_keep_their_moment() -> Outcome {
    let dir = tempfile::tempdir()?;
    let db = DB::open_default(dir.path())?;
    let take = |checkpoint: u8| db.put("key", [checkpoint]).map(|()| db.snapshot());
    let snapshots = (0..32).map(take).collect::<Result<Vec<_>, _>>()?;
    db.delete("key")?;
    db.compact_range(None::<&[u8]>, None::<&[u8]>);
    for (checkpoint, snapshot) in (0..).zip(&snapshots) {
        assert_eq!(snapshot.get("key")?, Some(vec![checkpoint]));
    }
    Ok(())
}
