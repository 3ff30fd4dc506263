use std::cmp::{Ordering, Reverse};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::*;
use crate::Comparator;
use crate::base::testing::test_rng;
use crate::base::{Bounds, Direction, Gap};
use crate::faults::support::Caseless;
use crate::run::Place;

/// Entries arrive far more out of order than real ones do, and readers come at random moments.
#[test]
fn lookups_and_extracts_agree_with_a_plain_list() {
    let mut rng = test_rng();
    for round in 0..60 {
        let order = KeyOrder((round % 3 == 0).then(|| Arc::new(Caseless) as _));
        let (prefix, max_len) = (vec![b'p'; rng.usize(..12)], rng.usize(1..12));
        let some_key = |rng: &mut fastrand::Rng| {
            let mut key = if rng.u8(..) > 0 { prefix.clone() } else { Vec::new() };
            key.extend((0..rng.usize(..max_len)).map(|_| b"\0aAb"[rng.usize(..4)]));
            key
        };
        let mut versions: Vec<u64> = (0..300).collect();
        versions[50] = versions[49];
        versions.chunks_mut(12).for_each(|chunk| rng.shuffle(chunk));
        let (mut buffer, mut list) = (DirtyBuffer::new(&Budget::new(1 << 30)), Vec::new());
        for version in versions {
            let key = some_key(&mut rng);
            buffer.push(&key, Item { version, kind: Kind::Put, place: Place::Inline(&[]) });
            list.push((key, version));
            for search in [Search::for_one_key(&order), Search::Sorted] {
                if rng.u8(..8) == 0 {
                    buffer.index(&order, search);
                }
            }
            let key = some_key(&mut rng);
            check_lookup(&buffer, &list, &order, &key);
            let gaps = [Gap::Start, Gap::Before(&key), Gap::After(&key), Gap::End];
            let direction = if rng.bool() { Direction::Forward } else { Direction::Backward };
            let from = gaps[rng.usize(..4)];
            check_extract(&buffer, &list, &order, from, direction, rng.usize(1..9));
            check_nearest(&buffer, &list, &order, from, direction);
        }
    }
}

type List = [(Vec<u8>, u64)];

fn check_lookup(buffer: &DirtyBuffer, list: &List, order: &KeyOrder, key: &[u8]) {
    let matching = list.iter().filter(|(other, _)| order.cmp(other, key).is_eq());
    let mut expected: Vec<_> = matching.map(|&(_, version)| version).collect();
    expected.sort_by_key(|&version| Reverse(version));
    expected.dedup();
    let mut found = Vec::new();
    buffer.visit_versions(order, key, |item| {
        found.push(item.version);
        true
    });
    assert_eq!(found, expected);
}

fn check_nearest(
    buffer: &DirtyBuffer,
    list: &List,
    order: &KeyOrder,
    from: Gap<'_>,
    direction: Direction,
) {
    let is_ahead = |key: &[u8]| from.follows_key(order, key) == (direction == Direction::Backward);
    let ahead = list.iter().filter(|(key, _)| is_ahead(key));
    let expected = ahead.min_by(|a, b| direction.apply(order.cmp(&a.0, &b.0)).then(b.1.cmp(&a.1)));
    let found = buffer.nearest(order, from, direction);
    assert_eq!(found.is_some(), expected.is_some());
    if let Some(((entry, is_newest), (key, newest))) = found.zip(expected) {
        let versions = list.iter().filter(|(other, _)| order.cmp(other, key).is_eq()).count();
        assert!(entry.cmp_key(order, key).is_eq());
        assert!(if is_newest { entry.item.version == *newest } else { versions > 1 });
    }
}

fn check_extract(
    buffer: &DirtyBuffer,
    list: &List,
    order: &KeyOrder,
    from: Gap<'_>,
    direction: Direction,
    limit: usize,
) {
    let extract = buffer.extract(order, from, direction, limit);
    let SortedEntries { bytes, slots } = extract.entries();
    let in_order = |a: &[u8], b: &[u8]| direction.apply(order.cmp(a, b)).is_le();
    assert!(slots.is_sorted_by(|a, b| in_order(a.key(bytes), b.key(bytes))));
    assert!(slots.len() >= limit || extract.horizon().is_none());

    let is_due = |key: &[u8]| {
        from.follows_key(order, key) == (direction == Direction::Backward)
            && extract.horizon().is_none_or(|horizon| in_order(key, horizon))
    };
    let mut expected: Vec<_> =
        list.iter().filter(|(key, _)| is_due(key)).map(|&(_, version)| version).collect();
    let mut found: Vec<_> = slots.iter().map(|slot| slot.entry(bytes).1.version).collect();
    expected.sort_unstable();
    found.sort_unstable();
    assert_eq!(found, expected);
}

/// Sorts bytewise, but for one comparison, at which it panics.
struct Fragile(AtomicUsize);

impl Comparator for Fragile {
    fn name(&self) -> &str {
        "fragile"
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        if self.0.fetch_sub(1, Relaxed) == 0 {
            std::panic::resume_unwind(Box::new(()));
        }
        a.cmp(b)
    }
}

#[test]
fn a_comparator_that_panics_while_indexing_loses_nothing() {
    let keys: Vec<_> = (0..40u8).map(|n| vec![n.wrapping_mul(37)]).collect();
    for comparisons in (0..600).step_by(7) {
        let order = KeyOrder(Some(Arc::new(Fragile(AtomicUsize::new(comparisons)))));
        let (mut buffer, mut list) = (DirtyBuffer::new(&Budget::new(1 << 30)), Vec::new());
        for (key, version) in keys.iter().zip(1..) {
            buffer.push(key, Item { version, kind: Kind::Put, place: Place::Inline(&[]) });
            let keys = Bounds { lower: Some(key.clone()), upper: Some([key, &[0][..]].concat()) };
            buffer.push_tombstone(Tombstone { keys, version, hides_below: version });
            list.push((key.clone(), version));
            if version % 20 == 0 {
                let _ = catch_unwind(AssertUnwindSafe(|| buffer.index(&order, Search::Sorted)));
            }
        }
        let order = KeyOrder(Some(Arc::new(Fragile(AtomicUsize::new(usize::MAX)))));
        for (key, version) in &list {
            check_lookup(&buffer, &list, &order, key);
            assert_eq!(buffer.tombstones.as_ref().unwrap().floor(&order, key, u64::MAX), *version);
        }
    }
}
