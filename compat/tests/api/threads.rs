//! One handle shared by many threads.

use std::any::TypeId;
use std::thread;

use tidewal_compat::{DB, DBWithThreadMode, MultiThreaded, Options, WriteBatch};

use crate::{creating, scratch};

type SharedDb = DBWithThreadMode<MultiThreaded>;

#[test]
fn the_feature_chooses_the_thread_mode() {
    let is_shared = TypeId::of::<DB>() == TypeId::of::<SharedDb>();
    assert_eq!(is_shared, cfg!(feature = "multi-threaded-cf"));
}

#[test]
fn threads_make_use_and_drop_families_at_once() {
    let dir = scratch();
    let db = &SharedDb::open_default(&dir).unwrap();
    thread::scope(|scope| {
        for name in ["a", "b", "c", "d"] {
            scope.spawn(move || {
                for _ in 0..10 {
                    db.create_cf(name, &Options::default()).unwrap();
                    let cf = db.cf_handle(name).unwrap();
                    assert_eq!(db.get_cf(&cf, "key"), Ok(None));
                    db.put_cf(&cf, "key", name).unwrap();
                    db.drop_cf(name).unwrap();
                    assert!(db.cf_handle(name).is_none());
                    assert_eq!(db.get_cf(&cf, "key"), Ok(Some(name.into())));
                }
            });
        }
    });
    assert_eq!(SharedDb::list_cf(&creating(), &dir).unwrap(), ["default"]);
}

#[test]
fn a_multi_get_sees_a_batch_whole_or_not_at_all() {
    let dir = scratch();
    let db = SharedDb::open_cf(&creating(), &dir, ["a", "b"]).unwrap();
    let [a, b] = ["a", "b"].map(|name| db.cf_handle(name).unwrap());
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for number in 0..20_000u32 {
                let mut batch = WriteBatch::default();
                batch.put_cf(&a, "key", number.to_be_bytes());
                batch.put_cf(&b, "key", number.to_be_bytes());
                db.write(batch).unwrap();
            }
        });
        while !writer.is_finished() {
            let values = db.multi_get_cf([(&a, "key"), (&b, "key")]);
            assert_eq!(values[0].as_ref().unwrap(), values[1].as_ref().unwrap());
        }
    });
}
