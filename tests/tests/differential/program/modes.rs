//! Scripts for the other ways to open a database.

use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime};

use super::Db;
use super::corners::{Notes, compact_all, creating, merging};
use super::rocksdb::checkpoint::Checkpoint;
use super::rocksdb::{
    ColumnFamilyDescriptor, ColumnFamilyTtl, CompactionDecision, Env, Error, IteratorMode, Options,
    WriteBatch,
};

const HOUR: Duration = Duration::from_secs(3_600);

fn try_to_write(db: &Db, notes: &mut Notes) {
    let mut batch = WriteBatch::default();
    batch.put("key", "value");
    notes.outcome(db.write(batch));
    notes.outcome(db.write(WriteBatch::default()));
    notes.outcome(db.put("key", "value"));
    notes.outcome(db.merge("key", "value"));
    notes.outcome(db.delete("key"));
    notes.outcome(db.flush());
    notes.outcome(db.flush_wal(true));
    notes.outcome(db.disable_file_deletions());
    compact_all(db);
}

pub fn read_only(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let plain = Options::default();
    notes.outcome(Db::open_for_read_only(&plain, path, false).map(drop));
    notes.outcome(Db::open_for_read_only(&creating(), path, false).map(drop));
    let primary = Db::open_cf_with_opts(&creating(), path, [("a", merging()), ("b", merging())])?;
    primary.put("key", "flushed")?;
    primary.flush()?;
    notes.outcome(Db::open_cf_for_read_only(&plain, path, ["b"], true).map(drop));
    primary.merge_cf(&primary.cf_handle("a").expect("just made"), "key", "logged")?;
    notes.outcome(Db::open_cf_for_read_only(&plain, path, ["b"], true).map(drop));
    notes.outcome(Db::open_for_read_only(&plain, path, true).map(drop));
    notes.outcome(Db::open_cf_for_read_only(&creating(), path, ["missing"], false).map(drop));

    let db = Db::open_cf_with_opts_for_read_only(&plain, path, [("a", merging())], false)?;
    primary.put("key", "later")?;
    notes.see(["default", "a", "b"].map(|name| db.cf_handle(name).is_some()));
    notes.see((db.get("key"), db.get_cf(&db.cf_handle("a").expect("listed"), "key")));
    notes.rows(db.snapshot().iterator(IteratorMode::End));
    notes.see(db.latest_sequence_number());
    try_to_write(&db, notes);
    notes.outcome(db.flush_wal(false));
    notes.outcome(db.create_cf("c", &plain));
    notes.outcome(db.try_catch_up_with_primary());
    notes.outcome(primary.try_catch_up_with_primary());
    notes.see(db.get("key"));
    Ok(())
}

pub fn secondary(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let (plain, own_path) = (Options::default(), path.with_extension("secondary"));
    notes.outcome(Db::open_as_secondary(&plain, path, &own_path).map(drop));
    let primary = Db::open_cf(&creating(), path, ["a", "b"])?;
    let written = primary.cf_handle("a").expect("just made");
    primary.put_cf(&written, "1", "old")?;
    primary.put_cf(&written, "2", "old")?;
    // A secondary of RocksDB can let what it read from the log hide what is flushed later.
    primary.flush_cf(&written)?;
    let db = Db::open_cf_as_secondary(&plain, path, &own_path, ["a"])?;
    let followed = db.cf_handle("a").expect("listed");
    notes.see(own_path.is_dir());

    let opened_before = db.iterator_cf(&followed, IteratorMode::Start);
    for round in ["flushed", "compacted", "logged"] {
        primary.put_cf(&written, "1", round)?;
        primary.put_cf(&written, round, "new")?;
        primary.delete_range_cf(&written, "2", "3")?;
        match round {
            "flushed" => primary.flush_cf(&written)?,
            "compacted" => primary.compact_range_cf(&written, None::<&[u8]>, None::<&[u8]>),
            _ => primary.create_cf("c", &plain)?,
        }
        notes.see(db.get_cf(&followed, "1"));
        db.try_catch_up_with_primary()?;
        notes.rows(db.iterator_cf(&followed, IteratorMode::Start));
        notes.see(db.latest_sequence_number());
    }
    notes.rows(opened_before);
    notes.see(db.cf_handle("c").is_some());
    try_to_write(&db, notes);
    Ok(())
}

pub fn checkpoints(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let copy = path.with_extension("copy");
    let db = Db::open_cf(&creating(), path, ["a"])?;
    db.put("before", "1")?;
    let checkpoint = Checkpoint::new(&db)?;
    checkpoint.create_checkpoint(&copy)?;
    notes.refusal(checkpoint.create_checkpoint(&copy), "Directory exists");
    notes.outcome(checkpoint.create_checkpoint(path.with_extension("no").join("parent")));
    let with_slash = format!("{}/", path.with_extension("slash").display());
    notes.outcome(checkpoint.create_checkpoint_with_log_size(with_slash, u64::MAX));
    db.put("after", "2")?;

    notes.see(Db::list_cf(&Options::default(), &copy));
    let other = Db::open_cf(&Options::default(), &copy, ["a"])?;
    notes.see((other.latest_sequence_number(), other.get_db_identity() == db.get_db_identity()));
    other.delete("before")?;
    other.put("own", "3")?;
    compact_all(&other);
    notes.rows(other.iterator(IteratorMode::Start));
    notes.rows(db.iterator(IteratorMode::Start));
    Ok(())
}

/// A value as a database with a time to live stores it, written `age` ago.
fn aged(value: &str, age: Duration) -> Vec<u8> {
    let time = SystemTime::UNIX_EPOCH.elapsed().expect("the clock is set") - age;
    [value.as_bytes(), &(time.as_secs() as u32).to_le_bytes()].concat()
}

pub fn expiry(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    use ColumnFamilyTtl::{Disabled, Duration as Own, SameAsDb};

    let families = [
        ("default", SameAsDb),
        ("never", Disabled),
        ("zero", Own(Duration::ZERO)),
        ("long", Own(HOUR * 5)),
    ];
    let db = Db::open_cf(&creating(), path, families.map(|(name, _)| name))?;
    for (name, _) in families {
        for (key, hours) in [("fresh", 0), ("change", 0), ("remove", 0), ("old", 3), ("older", 9)] {
            db.put_cf(&db.cf_handle(name).expect("listed"), key, aged(key, HOUR * hours))?;
        }
    }
    drop(db);

    let mut options = merging();
    options.set_compaction_filter("by value", |_, _, value: &[u8]| match value {
        b"change" => CompactionDecision::Change(b"changed"),
        b"remove" => CompactionDecision::Remove,
        _ => CompactionDecision::Keep,
    });
    options.set_disable_auto_compactions(true);
    let describe = |(name, ttl)| ColumnFamilyDescriptor::new_with_ttl(name, options.clone(), ttl);
    let db = Db::open_cf_descriptors_with_ttl(&options, path, families.map(describe), HOUR)?;
    for (name, _) in families {
        let cf = db.cf_handle(name).expect("listed");
        db.merge_cf(&cf, "fresh", "+")?;
        db.put_cf(&cf, "empty", "")?;
        notes.see(db.multi_get_cf([(&cf, "old"), (&cf, "fresh"), (&cf, "absent")]));
        db.compact_range_cf(&cf, None::<&[u8]>, None::<&[u8]>);
        notes.rows(db.iterator_cf(&cf, IteratorMode::Start));
    }
    drop(db);

    let db = Db::open_for_read_only(&options, path, false)?;
    notes.see(["empty", "change"].map(|key| db.get(key).map(|it| it.map(|stored| stored.len()))));
    Ok(())
}

pub fn values_without_stamps(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let values = [&b"abc"[..], b"value1", b"\xff\xff\xff\xff"];
    let db = Db::open_default(path)?;
    values.iter().try_for_each(|value| db.put(value, value))?;
    drop(db);
    let db = Db::open_with_ttl(&creating(), path, Duration::ZERO)?;
    notes.see((values.map(|key| db.get(key)), db.multi_get(values)));
    Ok(())
}

pub fn private_file_system(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let (mut options, mut other) = (creating(), Options::default());
    options.set_env(&Env::mem_env()?);
    other.set_env(&Env::mem_env()?);
    Db::open(&options, path)?.put("key", "value")?;
    notes.see(Db::open(&options, path)?.get("key"));
    notes.see(fs::read_dir(path).map_or(0, Iterator::count));
    notes.see(Db::open(&other, path).is_ok());
    Db::destroy(&options, path)?;
    notes.see(Db::open(&options, path)?.get("key"));
    Ok(())
}
