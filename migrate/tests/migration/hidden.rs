//! What RocksDB's iterators hide, so that a migration would lose it and a verification agree.

use tidewal_migrate::rocksdb::{self, DB, TransactionDB, TransactionDBOptions, WriteBatch};
use tidewal_migrate::{Error, Unsupported, verify};

use crate::support::*;

/// The `rocksdb` crate has no `PutEntity`, so this spells out the batch that it makes: a row whose
/// default column is "v", and whose column "c" is "w".
pub fn put_wide_row(db: &DB, key: &[u8]) {
    let columns = b"\x01\x02\x00\x01\x01c\x01vw";
    let header = [0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0x16];
    let batch = [&header[..], &[key.len() as u8], key, &[columns.len() as u8], columns].concat();
    db.write(WriteBatch::from_data(&batch)).unwrap();
}

#[track_caller]
fn assert_wide_row_is_found(site: &Site, expected: &[u8]) {
    match site.refusal() {
        Error::Unsupported(Unsupported::WideColumns { key, .. }) => assert_eq!(key, expected),
        error => panic!("{error}"),
    }
}

/// Each layout migrates, and is searched to its last block.
#[test]
fn a_wide_column_row_is_found_in_every_layout_of_table() {
    let codecs =
        ["No", "Snappy", "Zlib", "BZip2", "LZ4", "LZ4HC"].map(|c| format!("k{c}Compression"));
    let codecs = codecs.into_iter().chain(["kZSTD".to_owned()]).flat_map(|codec| {
        [0, 4096]
            .map(|len| format!("compression={codec};compression_opts={{max_dict_bytes={len}}}"))
    });
    let tables = [
        "format_version=2",
        "format_version=3",
        "format_version=4;index_block_restart_interval=16",
        "format_version=5",
        "format_version=6",
        "index_type=kTwoLevelIndexSearch;metadata_block_size=128;index_block_restart_interval=4",
        "index_type=kBinarySearchWithFirstKey;index_block_restart_interval=4",
        "data_block_index_type=kDataBlockBinaryAndHash",
        "separate_key_value_in_data_block=true",
        "separate_key_value_in_data_block=true;format_version=3",
        "super_block_alignment_size=16384;super_block_alignment_space_overhead_ratio=4;\
         index_block_restart_interval=16",
    ];
    let tables = tables.map(|table| format!("block_based_table_factory={{{table}}}"));
    let aligned = "compression=kNoCompression;\
                   block_based_table_factory={block_align=true;index_block_restart_interval=16}";
    for settings in codecs.chain(tables).chain([aligned.to_owned()]) {
        println!("{settings}");
        let write = |is_wide| {
            let site = Site::new();
            let db = site.open_source(&settings);
            put_all(&db, &numbered_rows(2000));
            if is_wide {
                put_wide_row(&db, b"key001998 wide");
            }
            db.flush().unwrap();
            site
        };
        write(false).assert_migrates_to(&numbered_rows(2000));
        assert_wide_row_is_found(&write(true), b"key001998 wide");
    }
}

#[test]
fn a_wide_column_row_is_found_in_every_layout_of_log() {
    for settings in ["", "wal_compression=kZSTD", "recycle_log_file_num=2"] {
        let site = Site::new();
        let db = site.open_source(settings);
        let mut noise = vec![0; 100_000];
        seeded_rng().fill(&mut noise);
        db.put("spans pages", noise).unwrap();
        put_wide_row(&db, b"wide");
        drop(db);
        assert_wide_row_is_found(&site, b"wide");
    }
}

#[test]
fn wide_column_rows_become_their_default_column_only_on_request() {
    let site = Site::new();
    let db = site.open_source("");
    put_wide_row(&db, b"flushed");
    db.flush().unwrap();
    put_wide_row(&db, b"logged");
    drop(db);

    let run = tidewal(&[&"migrate", &site.source, &site.destination, &"--ignore-wide-columns"]);
    assert_eq!(run.status, Some(0), "{run:?}");
    assert_eq!(site.migrated("default"), rows(&[("flushed", "v"), ("logged", "v")]));
    let error = verify(&site.source, &site.destination, &site.options).unwrap_err();
    assert!(matches!(error, Error::Unsupported(Unsupported::WideColumns { .. })), "{error}");
}

#[test]
fn an_undecided_transaction_is_refused() {
    let site = Site::new();
    let options = (rocksdb_options(""), TransactionDBOptions::default());
    let db: TransactionDB = TransactionDB::open(&options.0, &options.1, &site.source).unwrap();
    let transaction = db.transaction();
    transaction.set_name(b"transfer").unwrap();
    transaction.put("key", "value").unwrap();
    transaction.prepare().unwrap();
    drop(transaction);
    drop(db);
    site.assert_mistake(
        &[&"migrate", &site.source, &site.destination],
        "prepared transaction \"transfer\"",
    );
}

#[test]
fn user_timestamps_are_refused_whatever_the_comparator_is_called() {
    fn without_time(key: &[u8], has_time: bool) -> &[u8] {
        &key[..key.len() - if has_time { 8 } else { 0 }]
    }
    for is_flushed in [false, true] {
        let site = Site::new();
        let mut options = rocksdb::Options::default();
        options.create_if_missing(true);
        options.set_comparator_with_ts(
            "leveldb.BytewiseComparator",
            8,
            Box::new(|a, b| a.cmp(b)),
            Box::new(|a, b| a.cmp(b)),
            Box::new(|a, a_has, b, b_has| without_time(a, a_has).cmp(without_time(b, b_has))),
        );
        let db = site.open_source_with(&options, &["default"]);
        db.put_with_ts("key", 1u64.to_le_bytes(), "value").unwrap();
        if is_flushed {
            db.flush().unwrap();
        }
        drop(db);
        let error = site.refusal();
        assert!(matches!(error, Error::Unsupported(Unsupported::UserTimestamps(_))), "{error}");
    }
}
