//! Databases that an older RocksDB has written, through Debian's package `rocksdb-tools`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;

use tidewal_engine::Database;

use crate::support::*;

fn run(tool: &str, db: &Path, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
    let mut db_flag = OsString::from("--db=");
    db_flag.push(db);
    let output = Command::new(tool).arg(db_flag).args(arguments).output();
    let output = output.unwrap_or_else(|error| panic!("{tool}: {error}; `make test` installs it"));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

fn db_bench(flags: &str) -> Site {
    let site = Site::new();
    let common = "--benchmarks=fillrandom --num=5000 --seed=1 --write_buffer_size=131072";
    run("db_bench", &site.source, common.split(' ').chain(flags.split_whitespace()));
    site
}

/// Compares with what `ldb` reads, which shares no code with the migration.
fn assert_same_as_ldb_reads(site: &Site, family: &str) {
    let dump = run("ldb", &site.source, ["scan", "--hex", &format!("--column_family={family}")]);
    let unhex = |hex: &str| -> Vec<u8> {
        (2..hex.len()).step_by(2).map(|i| u8::from_str_radix(&hex[i..i + 2], 16).unwrap()).collect()
    };
    let lines = dump.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let expected: Rows = lines.map(|words| (unhex(words[0]), unhex(words[2]))).collect();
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
    assert!(verification.stdout.starts_with("Identical: "), "{verification:?}");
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
    ] {
        println!("{flags}");
        let site = db_bench(flags);
        site.migrate();
        assert_same_as_ldb_reads(&site, "default");
    }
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
    run("ldb", &site.source, [b"create_column_family", &b"caf\xe9"[..]].map(OsStr::from_bytes));
    site.assert_mistake(&[&"migrate", &site.source, &site.destination], "is not UTF-8");
}
