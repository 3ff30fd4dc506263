//! Makes the fixtures, once for each format:
//!
//! ```sh
//! cargo test -p tidewal-compat --test format -- --ignored make_the_fixtures
//! ```

use std::fs;
use std::path::Path;
use std::time::Duration;

use tidewal_compat::{ColumnFamilyDescriptor, DB, Options, SstFileWriter, WriteBatch};

use crate::{FIXTURES, backups, options};

/// Keeps two of the generations that [`fill_generation`] writes.
const FIFO: &str = "compaction_style=kCompactionStyleFIFO;ttl=0;write_buffer_size=1000;\
    compaction_options_fifo={max_table_files_size=2500};compression=kNoCompression";

pub fn fill_generation(db: &DB, key: &str) {
    db.put_cf(&db.cf_handle("fifo").unwrap(), key, [b'.'; 1000]).unwrap();
}

#[test]
#[ignore = "writes the fixtures, and only if there are none"]
fn make_the_fixtures() {
    let root = Path::new(FIXTURES);
    fs::create_dir_all(root.parent().unwrap()).unwrap();
    fs::create_dir(root).expect("a format's fixtures are never replaced");

    let whole =
        options("create_if_missing=true;create_missing_column_families=true;use_fsync=true");
    let default =
        options("merge_operator=stringappend;comparator=rocksdb.ReverseBytewiseComparator");
    let families = [("default", default), ("fifo", options(FIFO))];
    let families = families.map(|(name, options)| ColumnFamilyDescriptor::new(name, options));
    let path = root.join("database");
    let db = DB::open_cf_descriptors_with_ttl(&whole, path, families, Duration::ZERO).unwrap();
    db.put("a", "1").unwrap();
    db.merge("a", "2").unwrap();
    db.put("b", "3").unwrap();
    ["first", "second"].iter().for_each(|key| fill_generation(&db, key));
    backups(root).create_new_backup_flush(&db, true).unwrap();

    let defaults = Options::default();
    let mut sorted = SstFileWriter::create(&defaults);
    sorted.open(root.join("sorted")).unwrap();
    sorted.put("a", "put").unwrap();
    sorted.delete("b").unwrap();
    sorted.merge("c", "merged").unwrap();
    sorted.delete_range("d", "f").unwrap();
    sorted.finish().unwrap();

    let (mut batch, other) = (WriteBatch::default(), db.cf_handle("fifo").unwrap());
    batch.put("a", "put");
    batch.delete("b");
    batch.merge("c", "merged");
    batch.delete_range("d", "e");
    batch.single_delete("e");
    batch.put_log_data("note");
    batch.put_cf(&other, "a", "put");
    batch.delete_cf(&other, "b");
    batch.merge_cf(&other, "c", "merged");
    batch.delete_range_cf(&other, "d", "e");
    batch.single_delete_cf(&other, "e");
    fs::write(root.join("batch"), batch.data()).unwrap();
}
