//! Databases that an older RocksDB has written, through Debian's package `rocksdb-tools`.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;
use std::time::Duration;

use tidewal_compat::store::{Access, Driver};
use tidewal_engine::Database;
use tidewal_migrate::{REVERSE_BYTEWISE, RocksDriver};

use crate::support::*;

fn db_bench(flags: &str) -> Site {
    let site = Site::new();
    let common = "--benchmarks=fillrandom --num=5000 --seed=1 --write_buffer_size=131072";
    debian("db_bench", &site.source, common.split(' ').chain(flags.split_whitespace()));
    site
}

/// Compares with what `ldb` reads, which shares no code with the migration.
fn assert_same_as_ldb_reads(site: &Site, family: &str) {
    let expected = ldb_scan(&site.source, family);
    assert!(expected.len() > 500);
    assert!(site.migrated(family) == expected, "{family} differs");
}

#[test]
fn several_column_families_with_blob_files() {
    let site = db_bench(
        "--num_column_families=4 --enable_blob_files --min_blob_size=256 --value_size=1024 \
         --blob_compression_type=lz4 --enable_blob_garbage_collection",
    );
    assert!(files(&site.source, ".blob").len() > 4);
    assert!(files(&site.source, ".log").iter().any(|log| log.metadata().unwrap().len() > 0));
    let source = Tree::of(&site.source);

    let migration = tidewal(&[&"migrate", &site.source, &site.destination]);
    assert_eq!(migration.status, Some(0), "{migration:?}");
    assert!(migration.stdout.ends_with("in 4 column families.\n"), "{migration:?}");
    assert!(migration.stderr.contains("Copying: "), "{migration:?}");
    let verification = tidewal(&[&"verify", &site.source, &site.destination]);
    assert_eq!(verification.status, Some(0), "{verification:?}");
    assert!(verification.stdout.contains("\nIdentical: "), "{verification:?}");
    source.assert_unchanged();

    let families = Database::list_families(&site.destination).unwrap();
    assert_eq!(families.len(), 4);
    families.iter().for_each(|family| assert_same_as_ldb_reads(&site, family));
}

#[test]
fn each_codec_and_layout() {
    for flags in [
        "--compression_type=snappy --format_version=2",
        "--compression_type=zlib --partition_index_and_filters --bloom_bits=10",
        "--compression_type=bzip2 --index_with_first_key",
        "--compression_type=lz4 --use_data_block_hash_index --compression_max_dict_bytes=4096",
        "--compression_type=zstd --wal_compression=zstd --compression_max_dict_bytes=4096",
        "--transaction_db",
        "--prefix_size=6 --bloom_bits=10 --whole_key_filtering=false",
        "--writes_per_range_tombstone=500 --range_tombstone_width=200 --max_num_range_tombstones=9",
    ] {
        println!("{flags}");
        let site = db_bench(flags);
        site.migrate();
        assert_same_as_ldb_reads(&site, "default");
    }
}

#[test]
fn a_log_alone_with_a_range_delete_and_an_empty_column_family() {
    let site = Site::new();
    debian("ldb", &site.source, "put a 0 --create_if_missing".split(' '));
    debian("ldb", &site.source, "deleterange a b".split(' '));
    debian("ldb", &site.source, "create_column_family empty".split(' '));
    debian("ldb", &site.source, "batchput b 1 c 2".split(' '));
    site.assert_migrates_to(&rows(&[("b", "1"), ("c", "2")]));
    assert_eq!(Database::list_families(&site.destination).unwrap(), ["default", "empty"]);

    let site = db_bench("--write_buffer_size=67108864");
    assert!(files(&site.source, ".sst").is_empty());
    site.migrate();
    assert_same_as_ldb_reads(&site, "default");
}

#[test]
fn pending_merges() {
    let site = db_bench("--benchmarks=fillrandom,mergerandom --merge_operator=stringappend");
    let family = &site.migrate().families[0];
    assert!(family.keys_with_merges > 100);
    assert_eq!(family.merge_operator.as_deref(), Some("StringAppendOperator"));
    let joined = |(_, key, base, operands): Stored| {
        (key, base.into_iter().chain(operands).collect::<Vec<_>>().join(&b","[..]))
    };
    let found: Rows = stored(&site.destination).0.into_iter().map(joined).collect();
    assert!(found == ldb_scan(&site.source, "default"));
}

#[test]
fn the_reverse_comparator() {
    // These tools take a comparator only from an options file.
    let model = db_bench("");
    let options = files(&model.source, "OPTIONS-").pop().unwrap();
    let text = fs::read_to_string(&options).unwrap();
    fs::write(&options, text.replace("leveldb.BytewiseComparator", REVERSE_BYTEWISE)).unwrap();
    let mut site = Site::new();
    let flags = format!("--options_file={}", options.display());
    debian("db_bench", &site.source, ["--benchmarks=fillrandom", "--num=5000", &flags]);

    assert_eq!(site.migrate().families[0].comparator.as_deref(), Some(REVERSE_BYTEWISE));
    site.options.comparators.push(Arc::new(Named(REVERSE_BYTEWISE, |a, b| b.cmp(a))));
    assert!(site.migrated("default").is_sorted_by(|a, b| a.0 > b.0));
    assert_same_as_ldb_reads(&site, "default");
}

#[test]
fn a_time_to_live() {
    let site = Site::new();
    // It makes the write, and then fails over column families that the database does not have.
    shell(
        r#"ldb --db="$0" put key value --ttl --create_if_missing 2>&1 | grep -q OK"#,
        &[&site.source],
    );
    assert!(site.migrate().families[0].has_ttl);
    let day = Duration::from_secs(86_400);
    let db =
        tidewal_compat::DB::open_with_ttl(&Default::default(), &site.destination, day).unwrap();
    db.compact_range::<&[u8], &[u8]>(None, None);
    assert_eq!(db.get("key").unwrap().unwrap(), b"value");
}

/// A node that has run under a mirror must be able to go back to its old binary.
#[test]
fn what_the_driver_writes_stays_readable_to_the_old_rocksdb() {
    let site = db_bench("");
    let mut expected = ldb_scan(&site.source, "default");
    let db = RocksDriver::new().open(&site.source, &Default::default(), &[], Access::ReadWrite);
    let db = db.unwrap();
    let family = db.family("default").unwrap();
    db.put(&family, b"\xfe", b"in a table").unwrap();
    db.compact(&family, None, None).unwrap();
    db.put(&family, b"\xff", b"in the log").unwrap();
    drop((family, db));
    expected.push((b"\xfe".to_vec(), b"in a table".to_vec()));
    expected.push((b"\xff".to_vec(), b"in the log".to_vec()));

    // `ldb` refuses a newer options file. An application gives its own options, and reads none.
    files(&site.source, "OPTIONS-").iter().for_each(|file| fs::remove_file(file).unwrap());
    assert!(ldb_scan(&site.source, "default") == expected);
}

#[test]
fn what_cannot_be_carried_over_is_refused_by_name() {
    for (flags, cause) in [
        ("--use_blob_db", "legacy stacked BlobDB"),
        ("--user_timestamp_size=8", "user-defined timestamps"),
        ("--use_plain_table --mmap_read --prefix_size=8", "\"PlainTable\" format"),
    ] {
        let site = db_bench(flags);
        site.assert_mistake(&[&"migrate", &site.source, &site.destination], cause);
    }
}

#[test]
fn a_column_family_whose_name_is_not_text_is_refused() {
    let site = db_bench("");
    debian("ldb", &site.source, [b"create_column_family", &b"caf\xe9"[..]].map(OsStr::from_bytes));
    site.assert_mistake(&[&"migrate", &site.source, &site.destination], "is not UTF-8");
}
