//! The stored bytes of keys and values, against figures worked out from Sui's format.

use std::fmt::Debug;
use std::ops::Bound::{Excluded, Included, Unbounded};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tidewal_compat::store::Scan;
use tidewal_compat::typed::{DBMap, Map, StagedBatch, TypedStoreError, be_fix_int_ser};

use crate::support::{Outcome, Rig, keys};

on_each_backend!(
    each_type_is_stored_as_sui_stores_it,
    keys_sort_by_their_bytes,
    an_included_end_and_an_excluded_start_carry,
    a_carry_does_not_pass_a_shorter_key,
);

/// Serialised as bytes, the way Sui's digests are.
#[derive(Debug, PartialEq, Deserialize)]
struct Digest(Vec<u8>);

impl Serialize for Digest {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Choice {
    With(u8),
    Without,
}

fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).expect("it is hex");
    (0..digits.len()).step_by(2).map(byte).collect()
}

/// Each way of writing must give these bytes, and these bytes must read as `item`.
fn check<T>(table: &DBMap<(), ()>, item: T, key: &str, value: &str) -> Outcome
where
    T: Serialize + DeserializeOwned + PartialEq + Debug,
{
    let table = &crate::support::table::<T, T>(&table.db, table.cf_name())?;
    let (key, value, backend) = (hex(key), hex(value), table.db.backend());
    let family = &backend.family(table.cf_name())?;
    assert_eq!(be_fix_int_ser(&item), key);
    for way in ["single", "batch", "staged"] {
        let (mut batch, mut staged) = (table.batch(), StagedBatch::new());
        match way {
            "single" => table.insert(&item, &item)?,
            "batch" => drop(batch.insert_batch(table, [(&item, &item)])?),
            _ => drop(staged.insert_batch(table, [(&item, &item)])?),
        }
        batch.concat(vec![staged])?;
        batch.write()?;
        let mut cursor = backend.cursor(family, Scan::all())?;
        cursor.seek_to_first()?;
        assert_eq!(cursor.entry(), Some((&*key, &*value)), "{item:?}, {way}");
        backend.delete(family, &key)?;
    }
    backend.put(family, &key, &value)?;
    assert_eq!(table.get(&item)?.as_ref(), Some(&item));
    assert_eq!(table.get_raw_bytes(&item)?, Some(value));
    assert_eq!(keys(table.safe_iter()), [item]);
    Ok(backend.delete(family, &key)?)
}

fn each_type_is_stored_as_sui_stores_it(rig: &Rig) -> Outcome {
    let (table, d) = (&rig.table()?, "d5".repeat(32));
    check(table, 258_u32, "00000102", "02010000")?;
    check(table, "ab".to_owned(), "0000000000000002 6162", "02 6162")?;
    check(table, (1_u8, Some(-2_i16)), "01 01 fffe", "01 01 feff")?;
    check(table, Digest(vec![0xd5; 32]), &format!("0000000000000020 {d}"), &format!("20 {d}"))?;
    check(table, (), "", "")?;
    check(table, None::<u64>, "00", "00")?;
    check(table, Choice::Without, "00000001", "01")?;
    check(table, Choice::With(7), "00000000 07", "00 07")?;
    // An object's id and version: arrays and tuples are bare.
    let (key, value) = (format!("{d} 0000000000000009"), format!("{d} 0900000000000000"));
    check(table, ([0xd5_u8; 32], 9_u64), &key, &value)?;
    // From 128 up, a value's length takes two bytes.
    let long = "00".repeat(300);
    check(table, vec![0_u8; 300], &format!("000000000000012c {long}"), &format!("ac02 {long}"))
}

fn keys_sort_by_their_bytes(rig: &Rig) -> Outcome {
    let numbers = rig.table::<i16, ()>()?;
    numbers.multi_insert([-1, 256, 0, i16::MIN, 1].map(|key| (key, ())))?;
    assert_eq!(keys(numbers.safe_iter()), [0, 1, 256, i16::MIN, -1]);

    let words = crate::support::table::<String, ()>(&numbers.db, "default")?;
    words.multi_insert(["ab", "z", "", "aa"].map(|key| (key.to_owned(), ())))?;
    assert_eq!(keys(words.safe_iter()), ["", "z", "aa", "ab"]);
    Ok(())
}

fn an_included_end_and_an_excluded_start_carry(rig: &Rig) -> Outcome {
    let table = rig.table::<u16, ()>()?;
    table.multi_insert([0x00fe, 0x00ff, 0x0100, 0xfffe, 0xffff].map(|key| (key, ())))?;
    assert_eq!(keys(table.safe_range_iter(..=0x00ff)), [0x00fe, 0x00ff]);
    assert_eq!(keys(table.safe_range_iter((Excluded(0x00ff), Included(0xfffe)))), [0x0100, 0xfffe]);
    assert_eq!(keys(table.safe_range_iter(0xfffe..=0xffff)), [0xfffe, 0xffff]);
    assert_eq!(keys(table.safe_range_iter((Excluded(0xffff), Unbounded))), [0_u16; 0]);

    let single = crate::support::table::<(), u8>(&table.db, "default")?;
    single.insert(&(), &1)?;
    assert_eq!(single.safe_range_iter(()..=()).count(), 1);
    assert_eq!(single.safe_range_iter((Excluded(()), Unbounded)).count(), 0);
    assert_eq!(single.reversed_safe_iter_with_bounds(Some(()), Some(()))?.count(), 1);
    Ok(())
}

fn a_carry_does_not_pass_a_shorter_key(rig: &Rig) -> Outcome {
    let (table, last) = (rig.table::<Choice, ()>()?, Choice::With(u8::MAX));
    table.multi_insert([(last, ()), (Choice::Without, ())])?;
    assert_eq!(keys(table.safe_range_iter(..=last)), [last]);
    assert_eq!(keys(table.safe_range_iter((Excluded(last), Unbounded))), [Choice::Without]);
    Ok(())
}

#[test]
fn errors_are_serialised_with_suis_tags() -> Outcome {
    let errors = [
        TypedStoreError::RocksDBError("a".into()),
        TypedStoreError::SerializationError("a".into()),
        TypedStoreError::UnregisteredColumn("a".into()),
        TypedStoreError::CrossDBBatch,
        TypedStoreError::MetricsReporting,
        TypedStoreError::RetryableTransactionError,
    ];
    assert_eq!(bcs::to_bytes(&errors)?, hex("000161 010161 020161 03 04 05"));
    assert!(errors.is_sorted());
    Ok(())
}
