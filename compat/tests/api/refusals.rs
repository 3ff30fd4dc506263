//! User-defined timestamps, which are refused by name and change nothing.

use tidewal_compat::{DB, Error, ErrorKind, IteratorMode, ReadOptions, WriteBatch};

use crate::{contents, creating, scratch};

#[track_caller]
fn assert_refused<T>(outcome: Result<T, Error>, call: &str) {
    let error = outcome.err().expect("it is refused");
    assert_eq!(error.kind(), ErrorKind::NotSupported);
    assert!(error.as_ref().ends_with(&format!("user-defined timestamps ({call})")), "{error}");
}

#[test]
fn every_use_of_a_timestamp_is_refused() {
    let dir = scratch();
    let db = DB::open_cf(&creating(), &dir, ["default"]).unwrap();
    let cf = &db.cf_handle("default").unwrap();
    db.put("key", "old").unwrap();
    assert_refused(db.put_with_ts("key", "ts", "new"), "put_with_ts");
    assert_refused(db.delete_cf_with_ts(cf, "key", "ts"), "delete_cf_with_ts");
    assert_refused(db.get_full_history_ts_low(cf), "get_full_history_ts_low");

    let (mut at, mut since) = (ReadOptions::default(), ReadOptions::default());
    at.set_timestamp("ts");
    since.set_iter_start_ts("ts");
    assert_refused(db.get_opt("key", &at), "set_timestamp");
    assert_refused(db.multi_get_opt(["key"], &at).remove(0), "set_timestamp");
    for (options, call) in [(at, "set_timestamp"), (since, "set_iter_start_ts")] {
        assert_refused(db.iterator_opt(IteratorMode::Start, options).next().unwrap(), call);
    }

    let mut batch = WriteBatch::default();
    batch.put("other", "value");
    batch.put_cf_with_ts(cf, "key", "ts", "new");
    assert_refused(db.write(batch), "WriteBatch::put_cf_with_ts");
    let mut batch = WriteBatch::default();
    batch.delete_cf_with_ts(cf, "key", "ts");
    batch.clear();
    db.write(batch).unwrap();
    assert_eq!(contents(&db), "key=old");
}
