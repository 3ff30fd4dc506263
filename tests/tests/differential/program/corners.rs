//! Fixed scripts for what random histories leave out: the single-threaded mode, the short forms of
//! calls, and refusals, after some of which RocksDB takes no more writes.

use std::fmt::Debug;
use std::path::Path;

use super::Db;
use super::rocksdb::{
    DBWithThreadMode, Direction, Error, IteratorMode, MergeOperands, Options, PrefixRange,
    ReadOptions, SingleThreaded, WriteBatch, WriteBatchIterator, WriteBatchIteratorCf,
    WriteOptions,
};

type SingleDb = DBWithThreadMode<SingleThreaded>;

/// What a script saw, a line for each observation.
#[derive(Default)]
pub struct Notes(pub Vec<String>);

impl Notes {
    #[track_caller]
    pub fn see(&mut self, what: impl Debug) {
        self.0.push(format!("{}: {what:?}", std::panic::Location::caller()));
    }

    /// Notes an error's kind, and whether it has the words that programs look for.
    #[track_caller]
    pub fn refusal<T>(&mut self, outcome: Result<T, Error>, words: &str) {
        let error = outcome.err().expect("the call is refused");
        assert!(error.as_ref().contains(words), "{error} lacks {words:?}");
        self.see(error.kind());
    }

    /// Notes what a call gave, or the kind of its error.
    #[track_caller]
    pub fn outcome(&mut self, outcome: Result<impl Debug, Error>) {
        self.see(outcome.map_err(|error| error.kind()));
    }

    /// Notes what an iterator yields, as text.
    #[track_caller]
    pub fn rows(&mut self, rows: impl Iterator<Item = Result<(Box<[u8]>, Box<[u8]>), Error>>) {
        let show = |(key, value): (Box<[u8]>, Box<[u8]>)| {
            format!("{}={}", key.escape_ascii(), value.escape_ascii())
        };
        self.see(Vec::from_iter(rows.map(|row| row.map(show).map_err(|error| error.kind()))));
    }
}

pub fn compact_all(db: &Db) {
    db.compact_range(None::<&[u8]>, None::<&[u8]>);
}

pub fn creating() -> Options {
    let mut options = Options::default();
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    options
}

/// Appends, but fails on the operand "bad".
pub fn merging() -> Options {
    fn append(_: &[u8], base: Option<&[u8]>, operands: &MergeOperands) -> Option<Vec<u8>> {
        let parts: Vec<_> = base.into_iter().chain(operands).collect();
        (!parts.contains(&&b"bad"[..])).then(|| parts.concat())
    }
    let mut options = creating();
    options.set_merge_operator_associative("append", append);
    options
}

pub fn opening(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let plain = Options::default();
    notes.refusal(Db::list_cf(&plain, path), "No such file or directory");
    notes.see(Db::destroy(&plain, path));
    notes.refusal(Db::open(&plain, path), "does not exist (create_if_missing is false)");
    notes.refusal(Db::open_default(path.join("a\0b")), "Failed to convert path to CString");

    let db = Db::open_cf(&creating(), path, ["b", "a"])?;
    notes.see(Db::list_cf(&plain, path));
    notes.see(db.path() == path);
    notes.refusal(Db::open_cf(&plain, path, ["a", "b"]), "/LOCK:");
    notes.refusal(Db::open(&plain, path), "lock hold by current process");
    notes.refusal(Db::destroy(&plain, path), "/LOCK: No locks available");
    drop(db);

    notes.refusal(Db::open(&plain, path), "Column families not opened: ");
    notes.refusal(Db::open_cf(&plain, path, ["a"]), "Column families not opened: b");
    notes.refusal(Db::open_cf(&plain, path, ["a", "b", "c"]), "Column family not found: c");
    let mut new_only = creating();
    new_only.set_error_if_exists(true);
    notes.refusal(Db::open_cf(&new_only, path, ["a", "b"]), "exists (error_if_exists is true)");
    let mut reversed = Options::default();
    reversed.set_comparator("reversed", Box::new(|a, b| b.cmp(a)));
    let families = [("a", reversed), ("b", Options::default())];
    notes.refusal(Db::open_cf_with_opts(&plain, path, families), "comparator");

    notes.see(Db::destroy(&plain, path));
    notes.see(path.exists());
    Ok(())
}

pub fn single_threaded_families(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let plain = Options::default();
    let mut db = SingleDb::open_default(path)?;
    notes.see(db.cf_handle("default").is_some());
    for name in ["a", "a", "", "default", "nul\0"] {
        notes.see(db.create_cf(name, &plain));
    }
    let handle = db.cf_handle("a").expect("just made");
    db.put_cf(handle, "key", "value")?;
    notes.see((db.get_cf(handle, "key"), db.get("key")));
    for name in ["a", "a", "default"] {
        notes.see(db.drop_cf(name));
    }
    db.create_cf("a", &plain)?;
    notes.see(db.get_cf(db.cf_handle("a").expect("made again"), "key"));
    drop(db);

    let mut db = SingleDb::open_cf(&plain, path, SingleDb::list_cf(&plain, path)?)?;
    notes.see(["default", "a", "", "b"].map(|name| db.cf_handle(name).is_some()));
    notes.see(db.drop_cf("default"));
    Ok(())
}

pub fn short_forms(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let db = SingleDb::open(&merging(), path)?;
    for key in ["", "a", "ab", "b", "c"] {
        db.put(key, key)?;
    }
    let snapshot = db.snapshot();
    db.merge("a", "+")?;
    db.delete("b")?;
    let mut batch = WriteBatch::default();
    batch.delete_range("c", "d");
    batch.put_log_data("no key");
    batch.put("e", "");
    db.write_without_wal(batch)?;
    db.write(WriteBatch::default())?;
    notes.see((snapshot.sequence_number(), db.latest_sequence_number()));

    let keys = ["b", "", "a", "missing", "a", "e"];
    notes.see((db.multi_get(keys), snapshot.multi_get(keys)));
    notes.see(keys.map(|key| (db.get(key), snapshot.get(key))));
    notes.see(db.get_pinned("a")?.as_deref());
    notes.see(snapshot.get_pinned("a")?.as_deref());
    notes.see(db.key_may_exist("a"));
    notes.see(Vec::from_iter(snapshot.iterator(IteratorMode::End)));
    notes.see(Vec::from_iter(db.full_iterator(IteratorMode::Start)));
    notes.see(Vec::from_iter(db.prefix_iterator("a")));
    for prefix in [&b""[..], b"a", b"a\xff", b"\xff"] {
        let mut options = ReadOptions::default();
        options.set_iterate_range(PrefixRange(prefix));
        notes.see(Vec::from_iter(db.iterator_opt(IteratorMode::End, options)));
    }

    let mut rows = db.iterator(IteratorMode::Start);
    db.put("aa", "later")?;
    notes.see(rows.by_ref().count());
    rows.set_mode(IteratorMode::From(b"aa", Direction::Reverse));
    notes.see(rows.next());
    rows.refresh(IteratorMode::From(b"aa", Direction::Forward))?;
    notes.see(rows.next());
    let raw: super::rocksdb::DBRawIteratorWithThreadMode<_> = rows.into();
    notes.see(raw.item());
    Ok(())
}

pub fn failing_merges(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let db = Db::open(&merging(), path)?;
    db.put("a", "1")?;
    db.merge("b", "bad")?;
    db.put("c", "3")?;
    notes.refusal(db.get("b"), "Merge operator failed");
    notes.see(db.multi_get(["a", "b", "c"]));
    notes.see(Vec::from_iter(db.iterator(IteratorMode::Start)));
    let mut cursor = db.raw_iterator();
    cursor.seek("b");
    notes.see((cursor.item(), cursor.status()));
    cursor.seek("c");
    notes.see((cursor.item(), cursor.status()));
    db.put("b", "2")?;
    notes.see(db.get("b"));
    Ok(())
}

pub fn missing_merge_operator(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let db = Db::open(&merging(), path)?;
    // An operand that cannot be folded is still an operand after a flush.
    db.merge("key", "bad")?;
    db.flush()?;
    drop(db);
    let db = Db::open_default(path)?;
    notes.see(db.get("key"));
    notes.see(Vec::from_iter(db.iterator(IteratorMode::Start)));
    notes.see(db.merge("key", "operand"));
    let mut batch = WriteBatch::default();
    batch.merge("key", "operand");
    notes.see(db.write(batch));
    Ok(())
}

pub fn backward_range_delete(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let db = Db::open_cf(&creating(), path, ["a"])?;
    let cf = db.cf_handle("a").expect("just made");
    db.put_cf(&cf, "b", "kept")?;
    notes.see(db.delete_range_cf(&cf, "b", "b"));
    notes.refusal(db.delete_range_cf(&cf, "c", "a"), "Invalid argument");
    notes.see(db.get_cf(&cf, "b"));
    Ok(())
}

pub fn write_to_dropped_family(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let db = Db::open_cf(&creating(), path, ["a"])?;
    let cf = db.cf_handle("a").expect("just made");
    db.put_cf(&cf, "key", "old")?;
    db.drop_cf("a")?;
    let mut ignoring = WriteOptions::default();
    ignoring.set_ignore_missing_column_families(true);
    notes.see(db.put_cf_opt(&cf, "key", "ignored", &ignoring));
    notes.see(db.put_cf(&cf, "key", "refused"));
    notes.see(db.get_cf(&cf, "key"));
    Ok(())
}

pub fn batch_bytes(path: &Path, notes: &mut Notes) -> Result<(), Error> {
    let db = Db::open_cf_with_opts(&creating(), path, [("default", merging()), ("a", merging())])?;
    let cf = db.cf_handle("a").expect("just made");
    let mut batch = WriteBatch::default();
    batch.put("put", [7; 200]);
    batch.put_log_data("log data");
    batch.merge("merge", "1");
    batch.delete("delete");
    batch.single_delete("single");
    batch.put_cf(&cf, "put", "");
    batch.merge_cf(&cf, "", "2");
    batch.delete_cf(&cf, "delete");
    batch.single_delete_cf(&cf, "single");
    batch.delete_range("x", "y");
    batch.delete_range_cf(&cf, "x", "y");
    batch.put("last", "3");
    notes.see((batch.len(), batch.size_in_bytes(), batch.data()));
    batch.iterate(notes);
    batch.iterate_cf(notes);

    db.write(WriteBatch::from_data(batch.data()))?;
    notes.see(Vec::from_iter(db.iterator(IteratorMode::Start)));
    notes.see(Vec::from_iter(db.iterator_cf(&cf, IteratorMode::Start)));
    let cut = &batch.data()[..batch.size_in_bytes() - 1];
    notes.refusal(db.write(WriteBatch::from_data(cut)), "bad WriteBatch Put");
    batch.clear();
    notes.see((batch.is_empty(), batch.data()));
    Ok(())
}

impl WriteBatchIterator for Notes {
    fn put(&mut self, key: &[u8], value: &[u8]) {
        self.see((key, value));
    }

    fn delete(&mut self, key: &[u8]) {
        self.see(key);
    }
}

impl WriteBatchIteratorCf for Notes {
    fn put_cf(&mut self, family: u32, key: &[u8], value: &[u8]) {
        self.see((family, key, value));
    }

    fn delete_cf(&mut self, family: u32, key: &[u8]) {
        self.see((family, key));
    }

    fn merge_cf(&mut self, family: u32, key: &[u8], operand: &[u8]) {
        self.see((family, key, operand));
    }
}
