//! The trait's reads and writes: one suite, through `dyn Backend`, for every backend.

use std::thread;

use tidewal_compat::store::{Batch, Cursor, Durability, Scan};
use tidewal_compat::{ErrorKind, Options};

use crate::support::{Outcome, Rig, contents, fill, noise};

on_each_backend!(
    reads_see_puts_and_deletes,
    a_range_delete_is_half_open_and_stays_in_its_family,
    a_backward_range_is_refused,
    merges_fold_in_order,
    a_merge_needs_an_operator,
    a_batch_applies_in_order_across_families,
    readers_never_see_half_a_batch,
    a_cursor_moves_both_ways_within_its_bounds,
    a_cursor_is_empty_if_its_bounds_are,
    snapshots_and_cursors_never_change,
    compaction_runs_the_filter,
    a_comparator_orders_its_family,
    a_failed_merge_is_an_error_and_not_the_end,
);

fn reads_see_puts_and_deletes(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let (plain, large) = (&db.family("plain")?, noise(1, 1 << 20));
    fill(&*db, plain, "=empty-key empty-value= a=1 a=2 gone=1")?;
    db.put(plain, b"large", &large)?;
    db.delete(plain, b"gone")?;
    db.delete(plain, b"never")?;

    let keys: [&[u8]; 7] = [b"large", b"gone", b"", b"a", b"never", b"empty-value", b"a"];
    let values: [Option<&[u8]>; 7] =
        [Some(&large), None, Some(b"empty-key"), Some(b"2"), None, Some(b""), Some(b"2")];
    for _ in ["in memory", "flushed"] {
        let together = db.multi_get(plain, &keys);
        assert_eq!(together.len(), keys.len());
        for ((key, value), found) in keys.iter().zip(values).zip(together) {
            assert_eq!(found?.as_deref(), value);
            assert_eq!(db.get(plain, key)?.as_deref(), value);
            assert_eq!(db.exists(plain, key)?, value.is_some());
        }
        db.flush(plain)?;
    }
    assert!(db.multi_get(plain, &[]).is_empty());
    assert!(!db.exists(&db.family("default")?, b"a")?);
    Ok(())
}

fn a_range_delete_is_half_open_and_stays_in_its_family(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let (plain, other) = (&db.family("plain")?, &db.family("merged")?);
    fill(&*db, plain, "a b bb c d")?;
    fill(&*db, other, "b")?;
    db.delete_range(plain, b"b", b"c")?;
    db.delete_range(plain, b"d", b"d")?;
    fill(&*db, plain, "ba=later")?;
    assert_eq!(contents(&*db, plain)?, "a= ba=later c= d=");
    assert_eq!(contents(&*db, other)?, "b=");
    Ok(())
}

fn a_backward_range_is_refused(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let plain = &db.family("plain")?;
    fill(&*db, plain, "b")?;
    let refusal = db.delete_range(plain, b"c", b"a").map_err(|error| error.kind());
    assert_eq!(refusal, Err(ErrorKind::InvalidArgument));
    assert_eq!(contents(&*db, plain)?, "b=");
    Ok(())
}

fn merges_fold_in_order(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let merged = &db.family("merged")?;
    fill(&*db, merged, "based=0 deleted=0")?;
    db.delete(merged, b"deleted")?;
    for operand in [b"1", b"2", b"3"] {
        for key in ["based", "bare", "deleted"] {
            db.merge(merged, key.as_bytes(), operand)?;
        }
        db.flush(merged)?;
    }
    assert_eq!(contents(&*db, merged)?, "bare=123 based=0123 deleted=123");
    db.compact(merged, None, None)?;
    assert_eq!(db.get(merged, b"based")?.as_deref(), Some(&b"0123"[..]));
    Ok(())
}

fn a_merge_needs_an_operator(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let plain = &db.family("plain")?;
    assert_eq!(db.merge(plain, b"a", b"1").map_err(|it| it.kind()), Err(ErrorKind::NotSupported));
    fill(&*db, plain, "b")?;
    assert_eq!(contents(&*db, plain)?, "b=");
    Ok(())
}

fn a_batch_applies_in_order_across_families(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let (plain, merged) = (&db.family("plain")?, &db.family("merged")?);
    let mut batch = Batch::new();
    batch.put(plain, b"a", b"1").merge(merged, b"m", b"x").put(plain, b"b", b"2");
    batch.delete_range(plain, b"a", b"c").put(plain, b"b", b"3").put(plain, b"c", b"4");
    batch.delete(plain, b"c").merge(merged, b"m", b"y");
    assert_eq!((batch.len(), batch.size_in_bytes()), (8, 15));
    for durability in [Durability::Unlogged, Durability::Logged, Durability::Synced] {
        db.write(&batch, durability)?;
    }
    batch.clear();
    db.write(&batch, Durability::Synced)?;
    assert_eq!(contents(&*db, plain)?, "b=3");
    assert_eq!(contents(&*db, merged)?, "m=xyxyxy");
    Ok(())
}

fn readers_never_see_half_a_batch(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let (plain, merged) = (&db.family("plain")?, &db.family("merged")?);
    let write = |writer: u8| -> Outcome {
        for round in 0..200 {
            let (mut batch, value) = (Batch::new(), &[writer, round]);
            batch.put(plain, b"a", value).put(merged, b"a", value).put(plain, b"z", value);
            db.write(&batch, Durability::Logged)?;
        }
        Ok(())
    };
    thread::scope(|scope| {
        let writers = [1, 2].map(|writer| scope.spawn(move || write(writer)));
        while !writers.iter().all(|writer| writer.is_finished()) {
            let snapshot = db.snapshot();
            assert_eq!(
                snapshot.get(plain, b"a")?.as_deref(),
                snapshot.get(merged, b"a")?.as_deref()
            );
            let both =
                db.multi_get(plain, &[b"a", b"z"]).into_iter().collect::<Result<Vec<_>, _>>()?;
            assert_eq!(both[0].as_deref(), both[1].as_deref());
        }
        writers.into_iter().try_for_each(|writer| writer.join().expect("it does not panic"))
    })?;
    assert_eq!(db.get(plain, b"z")?.map(|value| value[1]), Some(199));
    Ok(())
}

/// Makes each move, and gives the key that it leads to or `-`. `>x` and `<x` seek.
fn walk(cursor: &mut dyn Cursor, moves: &str) -> anyhow::Result<String> {
    let mut keys = Vec::new();
    for movement in moves.split(' ') {
        match movement.as_bytes() {
            b"first" => cursor.seek_to_first(),
            b"last" => cursor.seek_to_last(),
            b"next" => cursor.next(),
            b"prev" => cursor.prev(),
            [b'>', key @ ..] => cursor.seek(key),
            [b'<', key @ ..] => cursor.seek_for_prev(key),
            _ => panic!("there is no move {movement}"),
        }?;
        keys.push(cursor.entry().map_or("-".into(), |(key, _)| key.escape_ascii().to_string()));
    }
    Ok(keys.join(" "))
}

fn a_cursor_moves_both_ways_within_its_bounds(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let plain = &db.family("plain")?;
    fill(&*db, plain, "a c e g i")?;
    let all = &mut *db.cursor(plain, Scan::all())?;
    assert_eq!(walk(all, "next first prev next last next prev")?, "- a - - i - -");
    assert_eq!(walk(all, ">d next prev prev <d <e >j <0")?, "e g e c c e - -");

    let bounded = &mut *db.cursor(plain, Scan::all().at_least("c").below("g").bulk())?;
    assert_eq!(walk(bounded, "first next next last prev prev")?, "c e - e c -");
    assert_eq!(walk(bounded, ">a >f <z <g <b")?, "c - e e -");
    Ok(())
}

fn a_cursor_is_empty_if_its_bounds_are(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let plain = &db.family("plain")?;
    fill(&*db, plain, "=empty a b c")?;
    for _ in ["in memory", "flushed"] {
        for (lower, upper) in [("b", "b"), ("c", "a"), ("", ""), ("x", "z")] {
            let cursor = &mut *db.cursor(plain, Scan::all().at_least(lower).below(upper))?;
            assert_eq!(walk(cursor, "first last >b <b")?, "- - - -", "{lower:?} to {upper:?}");
        }
        db.flush(plain)?;
    }
    Ok(())
}

fn snapshots_and_cursors_never_change(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let merged = &db.family("merged")?;
    fill(&*db, merged, "a=1 b=1 c=1")?;
    let (snapshot, mut cursor) = (db.snapshot(), db.cursor(merged, Scan::all())?);
    let pinned = db.get(merged, b"b")?;
    db.merge(merged, b"a", b"2")?;
    db.delete_range(merged, b"b", b"d")?;
    fill(&*db, merged, "d=2")?;
    db.compact(merged, None, None)?;

    assert_eq!(contents(&*db, merged)?, "a=12 d=2");
    assert_eq!(contents(&*snapshot, merged)?, "a=1 b=1 c=1");
    assert_eq!(walk(&mut *cursor, "first next next next")?, "a b c -");
    assert_eq!(pinned.as_deref(), Some(&b"1"[..]));
    assert_eq!(snapshot.get(merged, b"a")?.as_deref(), Some(&b"1"[..]));
    assert_eq!((snapshot.exists(merged, b"c")?, snapshot.exists(merged, b"d")?), (true, false));
    let found = snapshot.multi_get(merged, &[b"d", b"b"]).into_iter().map(|it| Ok(it?.is_some()));
    assert_eq!(found.collect::<anyhow::Result<Vec<_>>>()?, [false, true]);
    Ok(())
}

fn compaction_runs_the_filter(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let filtered = &db.family("filtered")?;
    fill(&*db, filtered, "a=stale b=old c=fresh d=stale")?;
    db.flush(filtered)?;
    db.wait_for_compactions()?;
    assert_eq!(contents(&*db, filtered)?, "a=stale b=old c=fresh d=stale");
    db.compact(filtered, Some(b"a"), Some(b"d"))?;
    assert_eq!(contents(&*db, filtered)?, "b=new c=fresh");
    Ok(())
}

fn a_comparator_orders_its_family(rig: &Rig) -> Outcome {
    let (db, mut options) = (rig.open()?, Options::default());
    options.set_comparator("reversed", Box::new(|a, b| b.cmp(a)));
    let reversed = &db.create_family("reversed", &options)?;
    drop(options);
    fill(&*db, reversed, "a b c d")?;
    db.flush(reversed)?;
    db.delete_range(reversed, b"c", b"b")?;
    assert_eq!(contents(&*db, reversed)?, "d= b= a=");
    Ok(())
}

fn a_failed_merge_is_an_error_and_not_the_end(rig: &Rig) -> Outcome {
    let (db, mut options) = (rig.open()?, Options::default());
    options.set_merge_operator("failing", |_, _, _| None, |_, _, _| None);
    let failing = &db.create_family("failing", &options)?;
    fill(&*db, failing, "a")?;
    db.merge(failing, b"b", b"1")?;

    assert_eq!(db.get(failing, b"b").err().map(|it| it.kind()), Some(ErrorKind::Corruption));
    let mut cursor = db.cursor(failing, Scan::all())?;
    cursor.seek_to_first()?;
    assert_eq!(cursor.next().map_err(|it| it.kind()), Err(ErrorKind::Corruption));
    assert_eq!(cursor.entry(), None);
    Ok(())
}
