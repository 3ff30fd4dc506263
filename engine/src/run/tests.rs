use std::sync::Arc;

use super::knots::{REACH, Spot};
use super::*;
use crate::Options;
use crate::base::testing::test_rng;
use crate::fs::{Dir, FileName};
use crate::table::Context;

struct Built {
    temp: tempfile::TempDir,
    context: Arc<Context>,
    info: RunInfo,
    /// Sorted and distinct. Key `i` has version `i`.
    keys: Vec<Vec<u8>>,
}

impl Built {
    fn new(mut keys: Vec<Vec<u8>>, max_mapped_bytes: u64) -> Self {
        keys.sort();
        keys.dedup();
        let temp = tempfile::tempdir().unwrap();
        let options = Options { max_mapped_bytes, ..Options::default() };
        let context = Context::open(&Dir::at(temp.path()).unwrap(), options, 1, 0, 0).unwrap();
        let mut builder = RunBuilder::new(&KeyOrder::default(), 0);
        for (key, version) in keys.iter().zip(0..) {
            builder.push(key, [Item { version, kind: Kind::Put, place: Place::Inline(b"value") }]);
        }
        let run =
            builder.finish(Tombstones::default(), &context.log.segments, &context.index, false);
        Self { info: run.unwrap().unwrap().info, temp, context, keys }
    }

    /// The run as it is on disk, with nothing in memory.
    fn run(&self) -> Arc<Run> {
        self.context.index.existing_run(self.info, &KeyOrder::default()).unwrap()
    }
}

fn versions(run: &Run, from: Gap<'_>, direction: Direction, limit: usize) -> Result<Vec<usize>> {
    let mut scan = RunScan::new(run, from, direction, Access::Point)?;
    scan.start(from)?;
    let mut versions = Vec::new();
    while versions.len() < limit
        && let Some(entry) = scan.next()?
    {
        versions.push(entry.item.version as usize);
    }
    Ok(versions)
}

fn key_shapes(rng: &mut fastrand::Rng) -> Vec<Vec<Vec<u8>>> {
    let mut random = |len: usize| (0..len).map(|_| rng.u8(..)).collect::<Vec<_>>();
    vec![
        (0..20_000).map(|_| random(32)).collect(),
        (0..20_000u64).map(|n| n.to_be_bytes().to_vec()).collect(),
        (0..20_000u64)
            .map(|n| [&[0; 8][..], &(n * n * n).to_be_bytes(), &random(4)].concat())
            .collect(),
        (0..3000).map(|n| random(n % 40)).collect(),
        (0..200).map(|n| random(if n % 20 == 0 { 70_000 } else { n * 9 })).collect(),
        vec![Vec::new()],
    ]
}

#[test]
fn scans_start_at_the_right_entry_in_both_directions() {
    let mut rng = test_rng();
    for keys in key_shapes(&mut rng) {
        let built = Built::new(keys, if rng.bool() { 0 } else { u64::MAX });
        let (run, keys) = (built.run(), &built.keys);
        let all: Vec<_> = (0..keys.len()).collect();
        assert_eq!(versions(&run, Gap::Start, Direction::Forward, usize::MAX).unwrap(), all);
        for probe in 0..400 {
            if probe == 200 {
                run.load().unwrap();
            }
            let mut key = keys[rng.usize(..keys.len())].clone();
            key.truncate(if rng.bool() { key.len() } else { rng.usize(..=key.len()) });
            let mut found = None;
            run.visit_versions(&key, KeyHash::of(&key), |item| {
                found.replace(item.version as usize).is_none()
            })
            .unwrap();
            assert_eq!(found, keys.binary_search(&key).ok());
            for gap in [Gap::Before(&key), Gap::After(&key)] {
                let (before, after) =
                    all.split_at(keys.partition_point(|key| gap.follows_key(&run.order, key)));
                if let Some(pinned) = PinnedRun::of(&run) {
                    let probe = Probe::new(&pinned, &run.order, gap, &mut Prefetches::default());
                    let neighbours = [Direction::Backward, Direction::Forward].map(|direction| {
                        let found = probe.neighbour(&run.order, gap, direction).ok().unwrap();
                        found.map(|found| found.entry.item.version as usize)
                    });
                    assert_eq!(neighbours, [before.last().copied(), after.first().copied()]);
                }
                assert!(
                    versions(&run, gap, Direction::Forward, 50)
                        .unwrap()
                        .iter()
                        .eq(after.iter().take(50))
                );
                assert!(
                    versions(&run, gap, Direction::Backward, 50)
                        .unwrap()
                        .iter()
                        .eq(before.iter().rev().take(50))
                );
            }
        }
    }
}

#[test]
fn every_key_is_within_one_read_of_its_estimate() {
    for keys in key_shapes(&mut test_rng()) {
        let built = Built::new(keys, 0);
        let run = built.run();
        let head = run.head().unwrap();
        let mut keys = built.keys.iter();
        for (index, span) in head.knots.spans().iter().enumerate() {
            for number in 0..span.pages {
                let bytes = run.file.read(span.page(number).start, span.page_len as usize).unwrap();
                for key in keys.by_ref().take(page::Page::parse(&bytes).unwrap().count()) {
                    match head.knots.locate(&run.order, Gap::After(key)) {
                        Spot::Near { span, page } => {
                            assert!(span == index && page.abs_diff(number) <= REACH)
                        }
                        _ => assert_eq!(Some(key), built.keys.last()),
                    }
                }
            }
        }
        assert_eq!(keys.next(), None);
    }
}

#[test]
fn a_flipped_bit_anywhere_is_an_error_that_names_the_file() {
    let built = Built::new((0..200u32).map(|n| n.to_be_bytes().to_vec()).collect(), 0);
    let path = built.temp.path().join(FileName::Index(0).to_string());
    let intact = std::fs::read(&path).unwrap();
    for offset in 0..intact.len() {
        let mut bytes = intact.clone();
        bytes[offset] ^= 1;
        std::fs::write(&path, bytes).unwrap();
        let run = built.run();
        let scanned = versions(&run, Gap::Start, Direction::Forward, usize::MAX).map(drop);
        let parts = run.may_contain(KeyHash::of(b"")).map(drop);
        let mut reads = vec![built.context.index.copy(&run).map(drop)];
        if offset < built.info.citations().0 as usize {
            reads.extend([scanned.and(parts.clone()), run.load().and(parts)]);
        }
        for read in reads {
            assert!(
                matches!(read, Err(Error::Corruption { path: named, .. }) if named == path),
                "offset {offset}"
            );
        }
    }
}

/// Reversed, and blind to case.
struct Odd;

impl crate::Comparator for Odd {
    fn name(&self) -> &str {
        "odd"
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> std::cmp::Ordering {
        b.to_ascii_lowercase().cmp(&a.to_ascii_lowercase())
    }
}

#[test]
fn a_pin_keeps_its_copy_charged_and_knows_of_an_eviction_even_after_a_reload() {
    let built = Built::new(vec![b"key".to_vec()], u64::MAX);
    let (run, budget) = (built.run(), &built.context.budget);
    assert!(PinnedRun::of(&run).is_none());
    run.load().unwrap();
    let (pinned, once) = (PinnedRun::of(&run).unwrap(), budget.cached());
    assert!(!pinned.is_evicted());

    run.evict(Priority::Copy);
    assert_eq!((pinned.is_evicted(), budget.cached()), (true, once));
    run.load().unwrap();
    assert!(pinned.is_evicted() && budget.cached() > once);
    drop(pinned);
    assert_eq!(budget.cached(), once);
}

#[test]
fn the_versions_of_a_key_are_all_found_across_pages_in_any_order_loaded_or_not() {
    for order in [KeyOrder::default(), KeyOrder(Some(Arc::new(Odd)))] {
        let Built { context, temp: _temp, .. } = Built::new(vec![Vec::new()], u64::MAX);
        let mut keys: Vec<_> = (0..300).map(|n| format!("key{n}").into_bytes()).collect();
        keys.sort_by(|a, b| order.cmp(a, b));
        let count_of = |index: usize| if index % 50 == 49 { 500 } else { 1 + index % 3 };
        let mut builder = RunBuilder::new(&order, 0);
        for (index, key) in keys.iter().enumerate() {
            let versions = (0..count_of(index)).rev().map(|n| (1000 * index + n) as u64);
            builder.push(
                key,
                versions.map(|version| Item {
                    version,
                    kind: Kind::Put,
                    place: Place::Inline(b"v"),
                }),
            );
        }
        let run =
            builder.finish(Tombstones::default(), &context.log.segments, &context.index, false);
        let run = run.unwrap().unwrap();
        for _ in 0..2 {
            for (index, key) in keys.iter().enumerate() {
                let key = &if order.is_bytewise() { key.clone() } else { key.to_ascii_uppercase() };
                let oldest_first: Vec<_> = (0..count_of(index)).map(|n| 1000 * index + n).collect();
                let mut found = Vec::new();
                let note = |item: Item<'_>| {
                    found.insert(0, item.version as usize);
                    true
                };
                run.visit_versions(key, KeyHash::of(key), note).unwrap();
                let scan = |gap, direction| versions(&run, gap, direction, found.len()).unwrap();
                assert_eq!(found, oldest_first);
                assert_eq!(scan(Gap::After(key), Direction::Backward), oldest_first);
                assert!(scan(Gap::Before(key), Direction::Forward).iter().rev().eq(&oldest_first));
            }
            run.load().unwrap();
        }
    }
}
