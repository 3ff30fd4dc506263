//! Whatever an application could read from the source, it reads from the destination.

use std::fs;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tidewal_engine::Database;
use tidewal_migrate::Error;
use tidewal_migrate::rocksdb::{
    DB, SliceTransform, SstFileWriter, TransactionDB, TransactionDBOptions,
};

use crate::support::*;

#[test]
fn random_histories() {
    const FAMILIES: [&str; 3] = ["default", "objects", "events"];
    let mut rng = seeded_rng();
    for settings in ["", "enable_blob_files=true;min_blob_size=20;blob_compression_type=kZSTD"] {
        let site = Site::new();
        let db = site.open_source_with(&rocksdb_options(settings), &FAMILIES);
        let mut bytes = |max_len, max_byte| -> Vec<u8> {
            (0..rng.usize(..=max_len)).map(|_| rng.u8(..=max_byte)).collect()
        };
        for step in 0..6000 {
            let family = &db.cf_handle(FAMILIES[step % 3]).unwrap();
            let (key, value) = (bytes(5, 3), bytes(60, 255));
            match value.last().copied().unwrap_or((step % 200) as u8) {
                0..100 => db.put_cf(family, key, value),
                100..200 => db.merge_cf(family, key, value),
                200..250 => db.delete_cf(family, key),
                250..254 => db.delete_range_cf(family, &key, &[&key, &[1][..]].concat()),
                254.. => db.flush_cf(family),
            }
            .unwrap();
        }
        let expected = FAMILIES.map(|family| scan(&db, family));
        drop(db);

        site.migrate();
        assert_eq!(FAMILIES.map(|family| site.migrated(family)), expected);
    }
}

#[test]
fn pending_merges_stay_pending() {
    let site = Site::new();
    let db = site.open_source("enable_blob_files=true;min_blob_size=4");
    put_all(&db, &rows(&[("blob", "large"), ("deleted", "x"), ("empty", ""), ("plain", "p")]));
    db.flush().unwrap();
    db.delete("deleted").unwrap();
    db.put("logged", "").unwrap();
    for key in ["absent", "blob", "deleted", "empty", "logged"] {
        db.merge(key, "1").unwrap();
        db.merge(key, "").unwrap();
    }
    // Without an operator, RocksDB drops this too: it follows a merge in the log.
    db.put("z", "last").unwrap();
    drop(db);

    let family = &site.migrate().families[0];
    assert_eq!((family.keys, family.keys_with_merges), (7, 5));
    assert_eq!(family.merge_operator.as_deref(), Some("append"));
    let expected = [
        ("absent", "none+1+"),
        ("blob", "large+1+"),
        ("deleted", "none+1+"),
        ("empty", "+1+"),
        ("logged", "+1+"),
        ("plain", "p"),
        ("z", "last"),
    ];
    assert_eq!(site.migrated("default"), rows(&expected));
}

#[test]
fn merges_are_carried_over_when_no_options_file_names_an_operator() {
    let site = Site::new();
    let db = site.open_source("");
    db.merge("a", "1").unwrap();
    db.put("b", "2").unwrap();
    drop(db);
    files(&site.source, "OPTIONS-").iter().for_each(|file| fs::remove_file(file).unwrap());
    site.assert_migrates_to(&rows(&[("a", "none+1"), ("b", "2")]));
}

#[test]
fn a_key_with_more_operands_than_a_batch_holds() {
    let site = Site::new();
    let db = site.open_source("");
    let operands: Vec<_> = (0..40_000u64).map(|n| n.to_be_bytes().to_vec()).collect();
    operands.iter().for_each(|operand| db.merge("hot", operand).unwrap());
    drop(db);
    site.migrate();
    assert!(stored(&site.destination).0 == [("default".into(), b"hot".into(), None, operands)]);
}

#[test]
fn rows_from_empty_to_larger_than_a_batch() {
    let site = Site::new();
    let expected = vec![
        (vec![], vec![]),
        (vec![1], seeded_rng().choose_multiple(0..=255, 200).repeat(20_000)),
        (vec![2; 300_000], vec![3]),
        (vec![4], vec![]),
    ];
    put_all(&site.open_source(""), &expected);
    site.assert_migrates_to(&expected);
}

/// A block's stated length is distrusted when it is far beyond its stored one. These are true.
#[test]
fn blocks_that_compress_as_far_as_each_codec_can() {
    let expected = vec![(vec![0], vec![0; 4 << 20])];
    for codec in
        ["SnappyCompression", "ZlibCompression", "BZip2Compression", "LZ4Compression", "ZSTD"]
    {
        let site = Site::new();
        let db = site.open_source(&format!("compression=k{codec}"));
        put_all(&db, &expected);
        db.flush().unwrap();
        drop(db);
        site.assert_migrates_to(&expected);
    }
}

#[test]
fn column_families_empty_dropped_and_oddly_named() {
    let names = ["default", "empty", "dropped", "a \"b\" #c: \\ [é]\n"];
    let site = Site::new();
    let mut db = site.open_source_with(&rocksdb_options("persist_stats_to_disk=true"), &names);
    db.put_cf(&db.cf_handle(names[2]).unwrap(), "gone", "1").unwrap();
    db.put_cf(&db.cf_handle(names[3]).unwrap(), "kept", "2").unwrap();
    db.drop_cf(names[2]).unwrap();
    drop(db);

    let migration = site.migrate();
    assert_eq!(migration.families[2].merge_operator.as_deref(), Some("append"));
    let found = Database::list_families(&site.destination).unwrap();
    assert_eq!(found, [names[0], names[1], names[3]]);
    assert_eq!(site.migrated(names[3]), rows(&[("kept", "2")]));
}

#[test]
fn a_prefix_extractor_hides_no_key() {
    let site = Site::new();
    let mut options = rocksdb_options(
        "block_based_table_factory={index_type=kHashSearch;filter_policy=bloomfilter:10:false}",
    );
    options.set_prefix_extractor(SliceTransform::create_fixed_prefix(7));
    let db = site.open_source_with(&options, &["default"]);
    put_all(&db, &numbered_rows(1000));
    db.flush().unwrap();
    drop(db);
    site.assert_migrates_to(&numbered_rows(1000));
}

#[test]
fn other_shapes_of_tree() {
    for settings in [
        "num_levels=12;level_compaction_dynamic_level_bytes=true",
        "compaction_style=kCompactionStyleUniversal",
        "compaction_style=kCompactionStyleFIFO",
    ] {
        let site = Site::new();
        let db = site.open_source(settings);
        put_all(&db, &numbered_rows(100));
        db.compact_range::<&[u8], &[u8]>(None, None);
        drop(db);
        site.assert_migrates_to(&numbered_rows(100));
    }
}

#[test]
fn an_ingested_table_and_one_that_holds_only_a_range_delete() {
    let site = Site::new();
    let options = rocksdb_options("");
    let mut writer = SstFileWriter::create(&options);
    writer.open(site.path("ingested")).unwrap();
    numbered_rows(100).iter().for_each(|(key, value)| writer.put(key, value).unwrap());
    writer.finish().unwrap();
    let db = site.open_source("disable_auto_compactions=true");
    db.ingest_external_file(vec![site.path("ingested")]).unwrap();
    db.delete_range_cf(&db.cf_handle("default").unwrap(), "key000040", "z").unwrap();
    db.flush().unwrap();
    drop(db);
    assert_eq!(files(&site.source, ".sst").len(), 2);
    site.assert_migrates_to(&numbered_rows(40));
}

fn sorted_shortest_first() -> (Site, Rows) {
    let site = Site::new();
    let mut options = rocksdb_options("");
    options.set_comparator("shortest first", Box::new(shortest_first));
    let db = site.open_source_with(&options, &["default"]);
    let expected = rows(&[("z", "1"), ("bb", "2"), ("aaa", "3")]);
    put_all(&db, &expected);
    db.flush().unwrap();
    (site, expected)
}

#[test]
fn the_reverse_comparator_is_built_in() {
    const NAME: &str = "rocksdb.ReverseBytewiseComparator";
    let mut site = Site::new();
    put_all(&site.open_source(&format!("comparator={NAME}")), &rows(&[("a", "1"), ("b", "2")]));
    assert_eq!(site.migrate().families[0].comparator.as_deref(), Some(NAME));

    site.options.comparators.push(Arc::new(Named(NAME, |a, b| b.cmp(a))));
    assert_eq!(site.migrated("default"), rows(&[("b", "2"), ("a", "1")]));
}

#[test]
fn an_applications_comparator_comes_from_the_caller() {
    let (mut site, expected) = sorted_shortest_first();
    site.assert_mistake(&[&"migrate", &site.source, &site.destination], "\"shortest first\"");
    site.options.comparators.push(Arc::new(Named("shortest first", shortest_first)));
    site.assert_migrates_to(&expected);
}

#[test]
fn a_different_comparator_of_the_same_name_is_caught() {
    let (mut site, _) = sorted_shortest_first();
    site.options.comparators.push(Arc::new(Named("shortest first", |a, b| a.cmp(b))));
    // Under this one, RocksDB's iterator gives the first row and skips the others.
    for ignore_wide_columns in [false, true] {
        site.options.ignore_wide_columns = ignore_wide_columns;
        let error = site.refusal();
        assert!(matches!(&error, Error::OutOfOrder { key, .. } if key == b"bb"), "{error}");
    }
}

#[test]
fn a_comparator_is_not_guessed_when_the_options_file_is_gone() {
    let (mut site, expected) = sorted_shortest_first();
    files(&site.source, "OPTIONS-").iter().for_each(|file| fs::remove_file(file).unwrap());
    assert!(site.refusal().to_string().contains("shortest first"));
    site.options.comparators.push(Arc::new(Named("shortest first", shortest_first)));
    site.assert_migrates_to(&expected);
}

#[test]
fn values_with_a_time_to_live_keep_their_write_time() {
    let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let site = Site::new();
    let start = now();
    let db = DB::open_with_ttl(&rocksdb_options(""), &site.source, Duration::from_secs(3600));
    db.unwrap().put("key", "value").unwrap();

    assert!(site.migrate().families[0].has_ttl);
    let migrated = site.migrated("default");
    let (value, time) = migrated[0].1.split_last_chunk().unwrap();
    assert_eq!(value, b"value");
    assert!((start - 1..=now()).contains(&u32::from_le_bytes(*time).into()));
}

#[test]
fn decided_transactions() {
    let site = Site::new();
    let options = (rocksdb_options(""), TransactionDBOptions::default());
    let db: TransactionDB = TransactionDB::open(&options.0, &options.1, &site.source).unwrap();
    for name in ["committed", "rolled back"] {
        let transaction = db.transaction();
        transaction.set_name(name.as_bytes()).unwrap();
        transaction.put(name, "1").unwrap();
        transaction.prepare().unwrap();
        if name == "committed" { transaction.commit() } else { transaction.rollback() }.unwrap();
    }
    drop(db);
    site.assert_migrates_to(&rows(&[("committed", "1")]));
}

#[test]
fn the_destination_is_compressed_if_the_source_is() {
    let size_with = |codec| {
        let site = Site::new();
        let db = site.open_source(&format!("compression={codec}"));
        (0..1000u32).for_each(|n| db.put(n.to_be_bytes(), [7; 4000]).unwrap());
        drop(db);
        site.migrate();
        files(&site.destination, "").iter().map(|file| file.metadata().unwrap().len()).sum::<u64>()
    };
    assert!(size_with("kNoCompression") > 4_000_000);
    assert!(size_with("kSnappyCompression") < 2_000_000);
}

#[test]
fn files_that_rocksdb_would_tidy_away_stay() {
    let site = Site::holding(&numbered_rows(10));
    for name in ["000001.sst", "000002.blob", "000003.sst.trash", "000003.log.trash", "9.dbtmp"] {
        fs::write(site.source.join(name), "left over").unwrap();
    }
    site.assert_migrates_to(&numbered_rows(10));
}
