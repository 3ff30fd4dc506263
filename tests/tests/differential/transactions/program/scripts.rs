//! Fixed scripts for what the random histories leave out.

use std::path::Path;

use super::kinds::{Batch, Kind, Optimistic, Pessimistic};
use super::reads::entry;
use super::rocksdb::{
    Error, IteratorMode, Options, ReadOptions, SingleThreaded, Transaction, TransactionDB,
    TransactionDBOptions, TransactionOptions, WriteBatch, WriteOptions,
};
use super::{Log, creating, text};

/// Notes the outcome of each call under its own source text.
macro_rules! note {
    ($log:ident: $($call:expr;)*) => {$($log.note(stringify!($call), $call);)*};
}

fn lasting(db: &Pessimistic, milliseconds: i64) -> Transaction<'_, Pessimistic> {
    let mut options = TransactionOptions::new();
    options.set_expiration(milliseconds);
    options.set_skip_prepare(false);
    db.transaction_opt(&WriteOptions::new(), &options)
}

type Row = Result<(Box<[u8]>, Box<[u8]>), Error>;

fn rows(iterator: impl Iterator<Item = Row>) -> Result<Vec<String>, Error> {
    iterator.map(|row| row.map(|(key, value)| format!("{}={}", text(key), text(value)))).collect()
}

/// Either of the two may be the one that is refused.
pub fn deadlock(path: &Path) -> Vec<String> {
    let (db, mut log) = (<Pessimistic as Kind>::open(path, None), Log::default());
    let mut options = TransactionOptions::new();
    options.set_deadlock_detect(true);
    options.set_lock_timeout(120_000);
    let [left, right] = [(); 2].map(|()| db.transaction_opt(&WriteOptions::new(), &options));
    note! { log: left.get_for_update("k", false); right.get_for_update("k", false); }
    let upgrade = |it: Transaction<'_, Pessimistic>| it.put("k", "v").and_then(|()| it.commit());
    let mut outcomes = std::thread::scope(|scope| {
        let other = scope.spawn(|| upgrade(left));
        [upgrade(right), other.join().expect("it does not panic")]
    });
    outcomes.sort_by_key(Result::is_ok);
    outcomes.into_iter().for_each(|outcome| _ = log.note("upgrade", outcome));
    log.0
}

pub fn expiry(path: &Path) -> Vec<String> {
    let (db, mut log) = (<Pessimistic as Kind>::open(path, None), Log::default());
    let (robbed, late, lively) = (lasting(&db, 0), lasting(&db, 0), lasting(&db, 3_600_000));
    note! { log:
        robbed.put("a", "robbed");
        db.put("a", "thief");
        robbed.put("b", "robbed");
        robbed.get("a");
        robbed.set_name(b"robbed");
        robbed.rollback_to_savepoint();
        robbed.rollback();
        robbed.commit();

        late.set_name(b"late");
        late.put("c", "late");
        late.prepare();
        late.rollback();
        late.commit();

        lively.put("d", "lively");
        db.put("d", "thief");
        lively.commit();
        rows(db.iterator(IteratorMode::Start));
    }
    log.0
}

pub fn names_and_phases(path: &Path) -> Vec<String> {
    let (db, mut log) = (<Pessimistic as Kind>::open(path, None), Log::default());
    let mut unlogged = WriteOptions::new();
    unlogged.disable_wal(true);
    let (first, second) = (db.transaction(), db.transaction());
    let empty = db.transaction_opt(&unlogged, &TransactionOptions::new());
    note! { log:
        first.set_name(b"");
        first.set_name(&[b'n'; 513]);
        first.set_name(&[b'n'; 512]);
        first.put("a", "before");
        first.prepare();
        first.put("b", "after");
        first.commit();
        rows(db.iterator(IteratorMode::Start));

        second.set_name(&[b'n'; 512]);
        second.prepare();
        second.rollback();
        db.transaction().set_name(&[b'n'; 512]);
        second.put("c", "after");
        second.commit();

        empty.set_name(b"\0empty");
        empty.prepare();
    }
    drop(empty);
    drop(db);
    for _ in 0..2 {
        let db = <Pessimistic as Kind>::open(path, None);
        note! { log: db.transaction().set_name(b"\0empty"); }
        let names: Vec<_> = db.prepared_transactions().iter().map(Transaction::get_name).collect();
        log.see("recovered, and then", (names, db.prepared_transactions().len()));
    }
    log.0
}

pub fn dropped_families(path: &Path) -> Vec<String> {
    let mut log = Log::default();
    let db = <Pessimistic as Kind>::open(&path.join("locking"), None);
    let mut forgiving = WriteOptions::new();
    forgiving.set_ignore_missing_column_families(true);
    let family = db.handle("reversed");
    let transaction = db.transaction_opt(&forgiving, &TransactionOptions::new());
    note! { log:
        transaction.put_cf(&family, "a", "gone");
        transaction.put("a", "kept");
        db.drop_cf("reversed");
        transaction.get_cf(&family, "a");
        transaction.put_cf(&family, "b", "gone");
        transaction.commit();
        db.put_cf(&family, "c", "gone");
        db.get("a");
    }

    let db = <Optimistic as Kind>::open(&path.join("optimistic"), None);
    let (family, writer, reader) = (db.handle("reversed"), db.transaction(), db.transaction());
    note! { log:
        reader.get_for_update_cf(&family, "a", true);
        db.drop_cf("reversed");
        writer.put_cf(&family, "a", "gone");
        writer.commit();
        reader.commit();
    }
    log.0
}

pub fn merges_that_fail(path: &Path) -> Vec<String> {
    let (db, mut log) = (<Pessimistic as Kind>::open(path, None), Log::default());
    db.create_cf("plain", &Options::default()).expect("it is new");
    let (plain, transaction) = (db.handle("plain"), db.transaction());
    note! { log:
        transaction.merge("a", "bad");
        transaction.get("a");
        rows(transaction.iterator(IteratorMode::Start));
        transaction.rollback();
        transaction.merge_cf(&plain, "a", "operand");
        transaction.get_cf(&plain, "a");
        rows(transaction.iterator_cf(&plain, IteratorMode::End));
        transaction.commit();
        db.get_cf(&plain, "a");
    }
    log.0
}

pub fn range_deletes(path: &Path) -> Vec<String> {
    let mut log = Log::default();
    let mut plain = WriteBatch::default();
    plain.delete_range("a", "z");
    let smuggled = || Batch::from_data(plain.data());

    let db = <Pessimistic as Kind>::open(&path.join("locking"), None);
    note! { log:
        db.write(smuggled());
        db.transaction().rebuild_from_writebatch(&smuggled());
    }
    let db = <Optimistic as Kind>::open(&path.join("optimistic"), None);
    let (inside, outside) = (db.transaction(), db.transaction());
    note! { log:
        db.write(smuggled());
        db.put("b", "stored");
        db.put("c", "stored");
        inside.get_for_update("b", false);
        outside.get_for_update("c", false);
        db.delete_range_cf(&db.handle("default"), "a", "c");
        inside.commit();
        outside.commit();
        rows(db.iterator(IteratorMode::Start));
    }
    log.0
}

pub fn short_forms(path: &Path) -> Vec<String> {
    type Db = TransactionDB<SingleThreaded>;
    let mut log = Log::default();
    let mut options = creating();
    options.set_merge_operator("stepwise", super::stepwise, |_, _, _| None);
    let mut db = Db::open(&options, &TransactionDBOptions::new(), path).expect("it opens");
    log.see("default has a handle", db.cf_handle("default").is_some());
    note! { log: db.create_cf("other", &options); db.drop_cf("none"); Db::list_cf(&options, path); }

    let (other, read) = (db.cf_handle("other").expect("just made"), ReadOptions::default());
    let transaction = db.transaction();
    note! { log:
        db.put("a", "1");
        db.merge("a", "2");
        db.put_cf(other, "b", "3");
        db.merge_cf(other, "b", "4");
        db.put("c", "5");
        db.delete("c");
        db.delete_cf(other, "a");
        db.flush_cf(other);
        db.flush_wal(true);
        db.get("a");
        db.get_cf(other, "b");
        db.multi_get(["c", "a"]).into_iter().collect::<Result<Vec<_>, _>>();
        rows(db.prefix_iterator_cf(other, "a"));
        rows(db.full_iterator(IteratorMode::End));

        transaction.merge("a", "6");
        transaction.put("d", "7");
        transaction.delete("e");
        transaction.get_for_update("a", false);
        transaction.get_pinned_for_update_opt("d", true, &read).map(|value| value.map(text));
        transaction.get_pinned_for_update_cf(other, "b", true).map(|value| value.map(text));
        transaction.multi_get(["e", "a"]).into_iter().collect::<Result<Vec<_>, _>>();
        rows(transaction.prefix_iterator("b"));
        rows(transaction.snapshot().iterator(IteratorMode::End));
        entry(&transaction.raw_iterator());
        transaction.commit();
        rows(db.snapshot().iterator(IteratorMode::Start));
    }
    log.0
}
