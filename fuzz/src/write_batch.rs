//! `WriteBatch::from_data`: iterating over the bytes, adding to them and writing them.

use std::path::Path;
use std::sync::Mutex;

use fastrand::Rng;
use rocksdb::{DB, ErrorKind, Options, WriteBatch, WriteBatchIterator, WriteBatchIteratorCf};
use tidewal_engine::fuzz::{HEAP_LIMIT, Target, some_bytes};

/// An input is a batch in RocksDB's byte format.
pub const WRITE_BATCH: Target = Target { generate, decode, heap_limit: HEAP_LIMIT };

const FAMILIES: [&str; 2] = ["default", "other"];

/// Opening takes longer than many writes, and a database that was kept would grow without end.
const USES_PER_DATABASE: usize = 2000;

fn with_database<T>(scratch: &Path, visit: impl FnOnce(&DB) -> T) -> T {
    static KEPT: Mutex<Option<(DB, usize)>> = Mutex::new(None);
    let mut kept = KEPT.lock().expect("no earlier input has failed");
    kept.take_if(|(_, uses)| *uses == USES_PER_DATABASE);
    let (database, uses) = kept.get_or_insert_with(|| {
        let mut options = Options::default();
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        options.set_merge_operator_associative("last", |_, _, operands| {
            operands.iter().last().map(Vec::from)
        });
        DB::destroy(&options, scratch).expect("a writable directory");
        let families = FAMILIES.map(|name| (name, options.clone()));
        (DB::open_cf_with_opts(&options, scratch, families).expect("a writable directory"), 0)
    });
    *uses += 1;
    visit(database)
}

fn generate(rng: &mut Rng, scratch: &Path) -> Vec<u8> {
    with_database(scratch, |database| {
        let mut batch = WriteBatch::new();
        for _ in 0..rng.usize(..8) {
            let family = database.cf_handle(FAMILIES[rng.usize(..2)]).expect("opened");
            let (key, value) = (some_bytes(rng, 12), some_bytes(rng, 200));
            match rng.u8(..8) {
                0 => batch.delete_cf(family, key),
                1 => batch.single_delete_cf(family, key),
                2 => batch.merge_cf(family, key, value),
                3 => batch.delete_range_cf(family, (&key).min(&value), (&key).max(&value)),
                4 => batch.put_log_data(value),
                _ => batch.put_cf(family, key, value),
            }
        }
        batch.data().to_vec()
    })
}

fn decode(input: &[u8], scratch: &Path) -> bool {
    let mut batch = WriteBatch::from_data(input);
    assert_eq!(batch.data(), input);
    let (seen, seen_in_families) = Seen::in_batch(&batch);
    assert!(seen_in_families.of_default_family().starts_with(&seen.0), "the iterations disagree");
    assert_eq!(Seen::in_batch(&seen.to_batch()).0.0, seen.0);

    let is_valid = write(&batch, scratch);
    batch.put(b"added", b"later");
    assert!(!is_valid || write(&batch, scratch), "adding to a valid batch spoiled it");
    is_valid
}

/// Whether the batch was applied, which it must be whole or not at all.
fn write(batch: &WriteBatch, scratch: &Path) -> bool {
    with_database(scratch, |database| {
        let before = database.latest_sequence_number();
        let written = database.write(WriteBatch::from_data(batch.data()));
        if let Err(error) = &written {
            let blames_batch =
                matches!(error.kind(), ErrorKind::Corruption | ErrorKind::InvalidArgument);
            assert!(blames_batch, "{error}");
        }
        let applied = if written.is_ok() { batch.len() as u64 } else { 0 };
        assert_eq!(database.latest_sequence_number() - before, applied);
        written.is_ok()
    })
}

/// A put or a delete: its column family, key and value.
type Write = (u32, Vec<u8>, Option<Vec<u8>>);

#[derive(Default)]
struct Seen(Vec<Write>);

impl Seen {
    /// What `iterate` reports, and what `iterate_cf` does.
    fn in_batch(batch: &WriteBatch) -> (Self, Self) {
        let (mut seen, mut seen_in_families) = Default::default();
        batch.iterate(&mut seen);
        batch.iterate_cf(&mut seen_in_families);
        (seen, seen_in_families)
    }

    fn of_default_family(self) -> Vec<Write> {
        self.0.into_iter().filter(|(family, ..)| *family == 0).collect()
    }

    fn to_batch(&self) -> WriteBatch {
        let mut batch = WriteBatch::new();
        for (_, key, value) in &self.0 {
            match value {
                Some(value) => batch.put(key, value),
                None => batch.delete(key),
            }
        }
        batch
    }
}

impl WriteBatchIterator for Seen {
    fn put(&mut self, key: &[u8], value: &[u8]) {
        self.put_cf(0, key, value);
    }

    fn delete(&mut self, key: &[u8]) {
        self.delete_cf(0, key);
    }
}

impl WriteBatchIteratorCf for Seen {
    fn put_cf(&mut self, family: u32, key: &[u8], value: &[u8]) {
        self.0.push((family, key.to_vec(), Some(value.to_vec())));
    }

    fn delete_cf(&mut self, family: u32, key: &[u8]) {
        self.0.push((family, key.to_vec(), None));
    }

    fn merge_cf(&mut self, _: u32, _: &[u8], _: &[u8]) {}
}
