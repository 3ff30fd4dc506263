//! A damaged source is an error, never a smaller database.

use std::fs;
use std::path::PathBuf;

use tidewal_migrate::rocksdb::DBPath;

use crate::support::*;

/// A source whose only rows are in this log, which is several pages long.
fn logged(settings: &str) -> (Site, PathBuf) {
    let site = Site::new();
    put_all(&site.open_source(settings), &numbered_rows(1000));
    let log = files(&site.source, ".log").pop().unwrap();
    (site, log)
}

/// Where the log's record that puts this row starts, if its header has seven bytes.
fn record_of(log: &[u8], row: u32) -> usize {
    let key = format!("key{row:06}");
    // The batch's header, then the put's tag and the key's length.
    log.windows(key.len()).position(|bytes| bytes == key.as_bytes()).unwrap() - 7 - 12 - 2
}

#[test]
fn a_flipped_bit_in_the_log() {
    // In a log that may be recycled, RocksDB takes any damage for the end.
    for settings in ["", "recycle_log_file_num=2"] {
        let (site, log) = logged(settings);
        edit(&log, |bytes| bytes[50_000] ^= 1);
        let error = site.refusal().to_string();
        assert!(error.contains(log.file_name().unwrap().to_str().unwrap()), "{error}");
    }
}

/// RocksDB's default recovery would open without that write.
#[test]
fn a_flipped_bit_in_the_last_write() {
    let (site, log) = logged("");
    edit(&log, |bytes| *bytes.last_mut().unwrap() ^= 1);
    assert!(site.refusal().to_string().contains("checksum mismatch"));
}

#[test]
fn a_record_near_the_end_that_claims_to_run_past_it() {
    let (site, log) = logged("");
    edit(&log, |bytes| {
        let record = record_of(bytes, 990);
        bytes[record + 5] = 0x70;
    });
    assert!(site.refusal().to_string().contains("intact records follow a broken one"));
}

#[test]
fn a_zeroed_record_in_the_last_page() {
    let (site, log) = logged("");
    edit(&log, |bytes| {
        let record = record_of(bytes, 990);
        bytes[record..record + 20].fill(0);
    });
    assert!(site.refusal().to_string().contains("intact records follow a broken one"));
}

#[test]
fn a_last_write_that_a_crash_cut_short_is_not_damage() {
    for kept_bytes in [3, 7, 30] {
        let (site, log) = logged("");
        edit(&log, |bytes| bytes.truncate(record_of(bytes, 999) + kept_bytes));
        site.assert_migrates_to(&numbered_rows(999));
    }
}

#[test]
fn a_hole_in_the_manifest() {
    let site = Site::holding(&numbered_rows(100));
    edit(&files(&site.source, "MANIFEST-").pop().unwrap(), |bytes| {
        let second_record = 7 + usize::from(bytes[4]);
        bytes[second_record + 5] = 0x70;
    });
    assert!(site.refusal().to_string().contains("intact records follow a broken one"));
}

#[test]
fn a_damaged_or_missing_table_or_blob_file() {
    for kind in [".sst", ".blob"] {
        for is_missing in [false, true] {
            let site = Site::new();
            let db = site.open_source("enable_blob_files=true;compression=kNoCompression");
            put_all(&db, &numbered_rows(5000));
            db.flush().unwrap();
            drop(db);
            let file = files(&site.source, kind).pop().unwrap();
            if is_missing {
                fs::remove_file(&file).unwrap();
            } else {
                edit(&file, |bytes| bytes[60_000] ^= 1);
            }
            let error = site.refusal().to_string();
            assert!(error.contains("Corruption") || error.contains(kind), "{error}");
        }
    }
}

#[test]
fn tables_in_another_folder_are_missed() {
    let site = Site::new();
    let mut options = rocksdb_options("");
    options.set_db_paths(&[DBPath::new(site.path("tables"), u64::MAX).unwrap()]);
    let db = site.open_source_with(&options, &["default"]);
    db.put("key", "value").unwrap();
    db.flush().unwrap();
    drop(db);
    assert!(site.refusal().to_string().contains(".sst"));
}

/// Our own reading of the source's files meets the damage first, and must not panic on it.
#[test]
fn any_damaged_byte_is_an_error_or_harmless() {
    let mut rng = seeded_rng();
    let site = Site::holding(&numbered_rows(200));
    let targets =
        [".sst", "MANIFEST-", "CURRENT"].map(|kind| files(&site.source, kind).pop().unwrap());
    let mut refusals = 0;
    for round in 0..300 {
        let file = &targets[if round < 280 { 0 } else { 1 + round % 2 }];
        let intact = fs::read(file).unwrap();
        // The manifest's last record is spared: damage there can look like a crash.
        let len = if *file == targets[1] { intact.len() / 3 } else { intact.len() };
        edit(file, |bytes| bytes[rng.usize(..len)] ^= rng.u8(1..));
        if tidewal_migrate::migrate(&site.source, &site.destination, &site.options).is_ok() {
            assert_eq!(site.migrated("default"), numbered_rows(200));
            fs::remove_dir_all(&site.destination).unwrap();
        } else {
            refusals += 1;
        }
        fs::write(file, intact).unwrap();
    }
    assert!(refusals > 200, "{refusals}");
}
