//! Batches: their bytes, and that a refused one writes nothing.

use tidewal_compat::{DB, DBWithThreadMode, ErrorKind, MultiThreaded, WriteBatch, engine};

use crate::{contents, creating, scratch};

fn sample() -> WriteBatch {
    let mut batch = WriteBatch::default();
    batch.put("a", "1");
    batch.put_log_data("note");
    batch.delete("b");
    batch.delete_range("c", "d");
    batch
}

#[test]
fn bytes_are_in_rocksdbs_format() {
    let expected = [
        &b"\0\0\0\0\0\0\0\0\x03\0\0\0"[..],
        b"\x01\x01a\x011",
        b"\x03\x04note",
        b"\x00\x01b",
        b"\x0f\x01c\x01d",
    ];
    assert_eq!(sample().data(), expected.concat());
}

#[test]
fn malformed_bytes_write_nothing() {
    let dir = scratch();
    let db = DB::open_default(&dir).unwrap();
    let whole = sample().data().to_vec();
    let mut malformed: Vec<_> = (0..whole.len()).map(|len| whole[..len].to_vec()).collect();
    malformed.push([&whole[..], b"\x7f"].concat());
    malformed.push([&whole[..], b"\x00", &[0xff; 12]].concat());
    malformed.push([&whole[..8], &[0xff; 4], &whole[12..]].concat());
    for bytes in malformed {
        let error = db.write(WriteBatch::from_data(&bytes)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corruption, "{bytes:?}");
    }
    assert_eq!(contents(&db), "");
    db.write(WriteBatch::from_data(&whole)).unwrap();
    assert_eq!(contents(&db), "a=1");
}

#[test]
fn a_refused_batch_writes_nothing_and_later_writes_succeed() {
    let dir = scratch();
    let db = DBWithThreadMode::<MultiThreaded>::open_cf(&creating(), &dir, ["gone"]).unwrap();
    let gone = db.cf_handle("gone").unwrap();
    db.drop_cf("gone").unwrap();
    let faults: [&dyn Fn(&mut WriteBatch); 4] = [
        &|batch| batch.put_cf(&gone, "key", "value"),
        &|batch| batch.merge("key", "no operator"),
        &|batch| batch.delete_range("z", "a"),
        &|batch| batch.put(vec![0; engine::MAX_KEY_LEN + 1], "value"),
    ];
    for add_fault in faults {
        let mut batch = sample();
        add_fault(&mut batch);
        assert_eq!(db.write(batch).unwrap_err().kind(), ErrorKind::InvalidArgument);
    }
    db.put("later", "2").unwrap();
    drop(gone);
    drop(db);
    assert_eq!(contents(&DB::open_default(&dir).unwrap()), "later=2");
}
