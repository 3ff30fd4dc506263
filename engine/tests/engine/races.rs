//! Many threads against flushes, splits and relocation, each checking against a shadow state.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use fastrand::Rng;
use tidewal_engine::{Database, Family, Op, RelocationStrategy, Value};

use crate::support::{
    self, appending, get, noise, open_with, rounds, scan, tiny_options, try_scan,
};

const SLOTS: usize = 400;
const ACCOUNTS: u8 = 100;
const ENOUGH_RELOCATED: u64 = 100_000;

/// Keys whose latest value is known: whoever writes or reads one holds its lock.
struct Shadow(Vec<Mutex<Option<Vec<u8>>>>);

impl Shadow {
    fn key(slot: usize) -> Vec<u8> {
        noise(slot as u64, 12 + slot % 2)
    }

    fn exercise(&self, database: &Database, family: &Family, rng: &mut Rng, steps: u64) {
        let mut pinned: Vec<(Value, Vec<u8>)> = Vec::new();
        for _ in 0..steps {
            let slot = rng.usize(..SLOTS);
            let (key, mut expected) = (Self::key(slot), self.0[slot].lock().unwrap());
            let found = database.get(family, &key, None).unwrap();
            assert_eq!(found.as_deref(), expected.as_deref(), "slot {slot}");
            pinned.extend(found.zip(expected.clone()).filter(|_| rng.u8(..100) == 0));
            let value = noise(rng.u64(..), rng.usize(..600));
            match rng.u8(..10) {
                0 => *expected = database.delete(family, &key).map(|()| None).unwrap(),
                1 => {
                    *expected = database
                        .delete_range(family, &key, &[&key[..], &[0]].concat())
                        .map(|()| None)
                        .unwrap()
                }
                2..5 => {
                    let operand = &value[..value.len() / 20];
                    database.merge(family, &key, operand).unwrap();
                    expected.get_or_insert_default().extend(operand);
                }
                _ => *expected = database.put(family, &key, &value).map(|()| Some(value)).unwrap(),
            }
        }
        assert!(pinned.iter().all(|(value, expected)| **value == **expected));
    }
}

/// Writes one value to a pair of keys, unlocked, so that writers of a pair race each other.
fn write_pairs(database: &Database, family: u32, rng: &mut Rng, steps: u64) {
    for _ in 0..steps {
        let (account, value) = (rng.u8(..ACCOUNTS), &noise(rng.u64(..), rng.usize(..300)));
        let [first, second] = [&[0, account], &[1, account]];
        let ops = match rng.u8(..8) {
            0 => [
                Op::Delete { family, key: first },
                Op::DeleteRange { family, from: second, to: &[1, account + 1] },
            ],
            1 | 2 => [
                Op::Merge { family, key: first, operand: value },
                Op::Merge { family, key: second, operand: value },
            ],
            _ => [Op::Put { family, key: first, value }, Op::Put { family, key: second, value }],
        };
        database.write(&ops).unwrap();
    }
}

/// Every view must have whole pairs, and must stay as it is.
fn watch_pairs(database: &Database, family: &Family, is_done: &AtomicBool) {
    while !is_done.load(SeqCst) {
        let snapshot = database.snapshot();
        let rows = try_scan(database, family, Some(&snapshot)).unwrap();
        let (firsts, seconds) = rows.split_at(rows.len() / 2);
        assert!(
            firsts
                .iter()
                .map(|(key, value)| (key[1], value))
                .eq(seconds.iter().map(|(key, value)| (key[1], value)))
        );
        for account in 0..ACCOUNTS {
            let pair =
                database.multi_get(&[(family, &[0, account]), (family, &[1, account])], None);
            assert_eq!(pair[0].as_ref().unwrap().as_deref(), pair[1].as_ref().unwrap().as_deref());
        }
        assert!(try_scan(database, family, Some(&snapshot)).unwrap() == rows);
    }
}

#[test]
fn nothing_is_lost_revived_or_seen_in_part() {
    let mut rng = Rng::with_seed(support::seed());
    let dir = tempfile::tempdir().unwrap();
    let shadow = Shadow((0..SLOTS).map(|_| Mutex::default()).collect());
    let (mut last_pairs, mut relocated) = (Vec::new(), 0);
    for round in 0..rounds(40) {
        // How much is moved in a round is up to the scheduler, so more follow until it is enough.
        if round >= rounds(4) && relocated > ENOUGH_RELOCATED {
            break;
        }
        let mut options = tiny_options();
        options.segment_size = 64 << 10;
        options.cell_size = 512;
        options.relocation.strategy =
            [RelocationStrategy::LogBased, RelocationStrategy::IndexBased][round as usize % 2];
        options.max_mapped_bytes = [0, 256 << 10, u64::MAX][round as usize % 3];
        let families = vec![("default".into(), appending()), ("pairs".into(), appending())];
        let database = &Database::open(dir.path(), options, families).unwrap();
        let [single, pairs] = &["default", "pairs"].map(|name| database.family(name).unwrap());
        assert!(scan(database, pairs) == last_pairs, "a reopening changed who won a race");

        let (shadow, is_done) = (&shadow, &AtomicBool::new(false));
        std::thread::scope(|scope| {
            scope.spawn(|| watch_pairs(database, pairs, is_done));
            scope.spawn(|| {
                while !is_done.load(SeqCst) {
                    database.compact(single, None, None).unwrap();
                    database.sync().unwrap();
                }
            });
            let writers: Vec<_> = (0..8)
                .map(|writer| (writer, rng.fork()))
                .map(|(writer, mut rng)| match writer % 2 {
                    0 => scope.spawn(move || shadow.exercise(database, single, &mut rng, 2500)),
                    _ => scope.spawn(move || write_pairs(database, pairs.id(), &mut rng, 2500)),
                })
                .collect();
            let results: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
            is_done.store(true, SeqCst);
            assert!(results.iter().all(Result::is_ok));
        });
        last_pairs = scan(database, pairs);
        relocated += database.stats().relocated_bytes;
    }
    let (database, family) = open_with(dir.path(), tiny_options(), appending());
    assert!(
        (0..SLOTS)
            .all(|slot| get(&database, &family, &Shadow::key(slot))
                == *shadow.0[slot].lock().unwrap())
    );
    assert!(relocated > ENOUGH_RELOCATED, "{relocated}");
}

#[test]
fn gets_beside_catching_up_never_go_back_or_see_half_a_batch() {
    let dir = tempfile::tempdir().unwrap();
    let (primary, _) = support::open(dir.path(), tiny_options());
    let (reader, family) = support::open_read_only(dir.path());
    let count_under = |key: &[u8]| {
        get(&reader, &family, key)
            .map_or(0, |value| u32::from_be_bytes(value[..4].try_into().unwrap()))
    };
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut seen = 0;
            while !is_done.load(SeqCst) {
                // The batch puts them in this order, so a part of it would show here.
                let (first, second) = (count_under(b"first"), count_under(b"second"));
                assert!(seen <= first && first <= second, "{seen}, then {first}, then {second}");
                seen = second;
            }
        });
        let written = (1..=3000u32).try_for_each(|count| {
            let value = &count.to_be_bytes().repeat(10);
            primary.write(&[&b"first"[..], b"second"].map(|key| Op::Put {
                family: 0,
                key,
                value,
            }))?;
            if count % 50 == 0 { reader.catch_up() } else { Ok(()) }
        });
        is_done.store(true, SeqCst);
        written.unwrap();
    });
    assert_eq!(count_under(b"second"), 3000);
}
