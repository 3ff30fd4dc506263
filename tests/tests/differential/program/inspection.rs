//! Scripts for the figures that mean the same on both engines.

use std::path::Path;

use super::Db;
use super::corners::{Notes, compact_all, creating};
use super::rocksdb::properties::{self as names, num_files_at_level};
use super::rocksdb::statistics::{Histogram, Ticker};
use super::rocksdb::{
    BlockBasedOptions, Cache, Error, IteratorMode, PerfContext, PerfMetric, PerfStatsLevel, Range,
    WriteBatch, perf,
};

pub fn properties(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let (mut options, mut table) = (creating(), BlockBasedOptions::default());
    table.set_block_cache(&Cache::new_lru_cache(5 << 20));
    options.set_block_based_table_factory(&table);
    let db = Db::open(&options, path)?;
    ["a", "b"].iter().try_for_each(|key| db.put(key, "value"))?;
    let snapshots = [db.snapshot(), db.snapshot()];
    db.put("c", "value")?;
    db.disable_file_deletions()?;
    let look = |notes: &mut Notes| {
        for name in [
            names::BACKGROUND_ERRORS,
            names::BLOCK_CACHE_CAPACITY,
            names::ESTIMATE_NUM_KEYS,
            names::ESTIMATE_OLDEST_KEY_TIME,
            names::IS_FILE_DELETIONS_ENABLED,
            names::IS_WRITE_STOPPED,
            names::NUM_ENTRIES_ACTIVE_MEM_TABLE,
            names::NUM_SNAPSHOTS,
            names::OPTIONS_STATISTICS,
        ] {
            notes.see((name, db.property_int_value(name)));
        }
        notes.see(db.property_int_value("rocksdb.oldest-snapshot-sequence"));
        notes.see(db.property_int_value(names::OLDEST_SNAPSHOT_TIME).map(|it| it > Some(0)));
    };
    look(notes);
    drop(snapshots);
    for _ in 0..2 {
        db.enable_file_deletions()?;
    }
    db.flush()?;
    look(notes);

    for name in [names::STATS, names::DBSTATS, names::CFSTATS, names::SSTABLES, names::LEVELSTATS] {
        notes.see((name, db.property_value(name)?.is_some()));
    }
    notes.see([6, 7].map(|level| db.property_int_value(num_files_at_level(level))));
    for name in ["estimate-num-keys", "rocksdb.unknown", "rocksdb.stats", "nul\0"] {
        notes.outcome(db.property_int_value(name));
    }
    let sizes = db.get_approximate_sizes(&[Range::new(b"a", b"z"), Range::new(b"x", b"z")]);
    notes.see(Vec::from_iter(sizes.iter().map(|&size| size > 0)));
    let metadata = db.get_column_family_metadata();
    notes.see((metadata.name, metadata.size > 0, metadata.file_count > 0));
    let files = db.live_files()?;
    notes.see(!files.is_empty());
    notes.see(files.iter().all(|file| file.size > 0 && path.join(&file.name[1..]).is_file()));
    Ok(())
}

fn exercise(db: &Db) -> Result<(), Error> {
    db.put("a", [1; 200])?;
    let mut batch = WriteBatch::default();
    batch.put_cf(&db.cf_handle("other").expect("listed"), "key", "value");
    batch.put("b", "22");
    batch.delete("c");
    batch.put_log_data("no key");
    db.write(batch)?;
    db.get("a")?;
    db.get("absent")?;
    db.multi_get(["a", "b", "absent"]);
    let mut cursor = db.raw_iterator();
    cursor.seek("a");
    cursor.next();
    cursor.prev();
    cursor.prev();
    cursor.seek("z");
    Ok(())
}

pub fn statistics(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    use Ticker::*;

    Ticker::iter().for_each(|it| notes.see((it, *it as u32, it.name())));
    Histogram::iter().for_each(|it| notes.see((it, *it as u32, it.to_string())));
    notes.see(["rocksdb.bytes.read", "other"].map(str::parse::<Ticker>));
    let mut options = creating();
    notes.see((options.get_statistics(), options.get_ticker_count(BytesRead)));
    options.enable_statistics();
    exercise(&Db::open_cf(&options.clone(), path, ["other"])?)?;
    for ticker in [
        BytesRead,
        BytesWritten,
        IterBytesRead,
        NoIteratorCreated,
        NumberDbNext,
        NumberDbNextFound,
        NumberDbPrev,
        NumberDbPrevFound,
        NumberDbSeek,
        NumberDbSeekFound,
        NumberKeysRead,
        NumberKeysWritten,
        NumberMultigetBytesRead,
        NumberMultigetCalls,
        NumberMultigetKeysFound,
        NumberMultigetKeysRead,
        WriteDoneBySelf,
        WriteWithWal,
    ] {
        notes.see((ticker, options.get_ticker_count(ticker)));
    }
    for histogram in
        [Histogram::BytesPerRead, Histogram::BytesPerWrite, Histogram::BytesPerMultiget]
    {
        let data = options.get_histogram_data(histogram);
        notes.see((histogram, data.count(), data.sum(), data.min(), data.max(), data.average()));
    }
    for histogram in
        [Histogram::DbGet, Histogram::DbWrite, Histogram::DbMultiget, Histogram::DbSeek]
    {
        notes.see((histogram, options.get_histogram_data(histogram).count()));
    }
    let report = options.get_statistics().expect("they are enabled");
    let is_shown = |line: &&str| {
        line.starts_with("rocksdb.bytes.read ") || line.starts_with("rocksdb.blobdb.get.micros")
    };
    notes.see(Vec::from_iter(report.lines().filter(is_shown)));
    Ok(())
}

pub fn perf_counters(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    use PerfMetric::{GetReadBytes, IterReadBytes, MultigetReadBytes, WriteWalTime};

    // Without statistics, RocksDB counts the bytes of seeks only.
    let mut options = creating();
    options.enable_statistics();
    let db = Db::open_cf(&options, path, ["other"])?;
    let mut context = PerfContext::default();
    for level in [PerfStatsLevel::EnableCount, PerfStatsLevel::Disable, PerfStatsLevel::EnableTime]
    {
        perf::set_perf_stats(level);
        context.reset();
        notes.see(context.report(true));
        exercise(&db)?;
        notes.see([GetReadBytes, MultigetReadBytes, IterReadBytes].map(|it| context.metric(it)));
        notes.see((
            context.metric(WriteWalTime) > 0,
            context.report(true).contains("get_read_bytes = 200"),
        ));
    }
    Ok(())
}

pub fn deleting_files(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let db = Db::open_default(path)?;
    // In RocksDB each of these becomes a file.
    for keys in [["a", "b"], ["d", "e"], ["g", "h"], ["j", "k"]] {
        keys.iter().try_for_each(|key| db.put(key, ""))?;
        compact_all(&db);
    }
    for (from, to) in [("z", "a"), ("x", "y"), ("c", "g"), ("j", "k")] {
        db.delete_file_in_range(from, to)?;
        notes.rows(db.iterator(IteratorMode::Start));
    }
    notes.see(db.latest_sequence_number());
    Ok(())
}
