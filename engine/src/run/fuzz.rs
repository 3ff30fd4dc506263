//! Feeds arbitrary bytes to this layer's decoders. An input is flags, a [`RunInfo`] and the run's
//! four parts.

use std::cmp::Ordering;
use std::sync::Arc;

use fastrand::Rng;

use super::knots::Knots;
use super::{Access, Entry, HeldItem, IndexStore, Item, KeyHash, Kind, PinnedRun, Place, Probe};
use super::{Run, RunBuilder, RunInfo, RunScan, Tombstone, Tombstones};
use crate::base::codec::{CHECKSUM_LEN, Reader, seal};
use crate::base::{Bounds, Budget, Direction, Gap, KeyOrder, Prefetches};
use crate::fs::{Dir, FileName, FilePool, Unsynced};
use crate::fuzz::{
    DATABASE_ID, Flags, MAX_INPUT_LEN, SEPARATOR, some_bytes, take_part, unless_damaged, write_file,
};
use crate::log::{COLD_START, Location, Log};
use crate::{Comparator, Options, Result};

const MAPPED: u8 = 0;
const REVERSED: u8 = 1;
/// Otherwise the lengths in the `RunInfo` are corrected to those of the parts.
const OWN_LENGTHS: u8 = 2;

type Entries = Vec<(Vec<u8>, HeldItem)>;

struct Reversed;

impl Comparator for Reversed {
    fn name(&self) -> &str {
        "reversed"
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        b.cmp(a)
    }
}

struct Fixture {
    log: Log,
    store: IndexStore,
    order: KeyOrder,
}

impl Fixture {
    fn open(dir: &Dir, flags: Flags) -> Result<Self> {
        let max_mapped_bytes = if flags.has(MAPPED) { u64::MAX } else { 0 };
        let options = Options { max_mapped_bytes, ..Options::default() };
        let (pool, budget) = (FilePool::new(dir.clone(), &options), Budget::new(1 << 30));
        let unsynced = Unsynced::new(dir.clone(), Arc::default());
        Ok(Self {
            log: Log::open(DATABASE_ID, 0, &pool, &budget, &Arc::default(), &options)?,
            store: IndexStore::open(&pool, &unsynced, &budget, 1 << 20, 0)?,
            order: order_of(flags),
        })
    }

    /// Sorts `entries`, and returns their run as it is on disk, with nothing in memory.
    fn build(&self, entries: &mut Entries, tombstones: Tombstones) -> Result<Option<Arc<Run>>> {
        entries.sort_by(|a, b| self.order.cmp(&a.0, &b.0).then(b.1.version.cmp(&a.1.version)));
        let mut builder = RunBuilder::new(&self.order, 0);
        for versions in entries.chunk_by(|a, b| a.0 == b.0) {
            builder.push(&versions[0].0, versions.iter().map(|(_, item)| item.as_item()));
        }
        let run = builder.finish(tombstones, &self.log.segments, &self.store, false)?;
        run.map(|run| self.store.existing_run(run.info, &self.order)).transpose()
    }
}

fn order_of(flags: Flags) -> KeyOrder {
    KeyOrder(flags.has(REVERSED).then(|| Arc::new(Reversed) as _))
}

pub(crate) fn generate(rng: &mut Rng, dir: &Dir) -> Vec<u8> {
    let flags = Flags(rng.u8(..));
    // A segment for the run to cite.
    write_file(dir, FileName::Segment(0), &[]);
    let fixture = Fixture::open(dir, flags).expect("a writable directory");
    let prefix = some_bytes(rng, 10);
    let key = |rng: &mut Rng| [prefix.clone(), some_bytes(rng, 10)].concat();
    let count = [0, 3, 20, 200][rng.usize(..4)];
    let mut entries = (0..count).map(|_| (key(rng), some_item(rng))).collect();
    let tombstones = (0..rng.usize(usize::from(count == 0)..6)).map(|_| {
        let [lower, upper] = [(); 2].map(|()| (rng.u8(..4) > 0).then(|| key(rng)));
        let version = rng.u64(..1 << 20);
        Arc::new(Tombstone { keys: Bounds { lower, upper }, version, hides_below: version })
    });
    let run = fixture.build(&mut entries, Tombstones::indexed(&fixture.order, tombstones));
    let run = run.expect("a writable directory").expect("not empty");

    // Not the builder's salt, which no seed repeats.
    let info = RunInfo { salt: rng.u64(..100), ..run.info };
    let mut bytes = run.file.read(0, info.len() as usize).expect("just written");
    reseal(&mut bytes, &info, &fixture.order);
    let mut input = vec![flags.0];
    info.encode(&mut input);
    for (offset, len) in [(0, info.pages_len), info.head(), info.filter(), info.citations()] {
        input.extend([&bytes[offset as usize..][..len as usize], SEPARATOR].concat());
    }
    input
}

fn some_item(rng: &mut Rng) -> HeldItem {
    let (version, len, value) = (rng.u64(..1 << 20), rng.u32(..5000), some_bytes(rng, 12));
    let place = match rng.u8(..3) {
        0 => Place::Log(Location { position: version, len }),
        1 => Place::Log(Location { position: COLD_START + rng.u64(..1 << 20), len }),
        _ => Place::Inline(&value),
    };
    Item { version, kind: [Kind::Put, Kind::Delete, Kind::Merge][rng.usize(..3)], place }.into()
}

fn reseal(run: &mut [u8], info: &RunInfo, order: &KeyOrder) {
    let head = run.get(info.pages_len as usize + CHECKSUM_LEN..).unwrap_or_default();
    let knots = Knots::decode(&mut Reader(head), order, info.pages_len).unwrap_or_default();
    let parts = [info.head(), info.filter(), info.citations()].map(|(at, len)| at..at + len);
    for range in knots.pages().chain(parts) {
        let frame = run.get_mut(range.start as usize..range.end as usize);
        if let Some(frame) = frame.filter(|frame| frame.len() >= CHECKSUM_LEN) {
            seal(frame, info.salt ^ range.start);
        }
    }
}

pub(crate) fn decode(input: &[u8], dir: &Dir) -> bool {
    let (flags, input) = Flags::split(input);
    let mut reader = Reader(input);
    let Some(mut info) = RunInfo::decode(&mut reader) else { return false };
    let mut again = Vec::new();
    info.encode(&mut again);
    assert_eq!(RunInfo::decode(&mut Reader(&again)), Some(info));

    let parts = [(); 4].map(|()| take_part(&mut reader.0));
    if !flags.has(OWN_LENGTHS) {
        [info.pages_len, info.head_len, info.filter_len, info.citations_len] =
            parts.map(|part| part.len() as u64);
    }
    let mut bytes = parts.concat();
    if flags.repairs_checksums() {
        reseal(&mut bytes, &info, &order_of(flags));
    }
    write_file(dir, FileName::Index(0), &bytes);
    super::Remains::of(dir, &info, &order_of(flags))
        .expect("salvaging reports damage, and goes on");
    let fixture = Fixture::open(dir, flags).expect("opening decodes nothing");
    let run = unless_damaged(fixture.store.existing_run(info, &fixture.order));
    run.and_then(|run| check_run(&run, &fixture)).is_some()
}

/// `None` if any part is refused. As far as it can, it reads the others regardless.
fn check_run(run: &Arc<Run>, fixture: &Fixture) -> Option<()> {
    let citations = unless_damaged(run.citations());
    let filter = unless_damaged(run.may_contain(KeyHash::of(b"a")));
    let head = unless_damaged(run.head())?;
    check_head(run, &head);

    let entries = unless_damaged(scan(run, Gap::Start, Direction::Forward, Access::Point));
    let backward = unless_damaged(scan(run, Gap::End, Direction::Backward, Access::Bulk(1500)));
    let stored = entries.iter().flatten().map(|(key, _)| &key[..]);
    let knots = head.knots.key_range().into_iter().flat_map(<[_; 2]>::from);
    let keys = stored.step_by(64).take(4).chain(knots).chain([&b""[..], b"ab", &[0xff; 12]]);
    keys.clone().for_each(|key| probe(run, key));
    unless_damaged(run.load())?;
    for key in keys {
        probe(run, key);
        PinnedRun::of(run).inspect(|pinned| find_neighbours(pinned, &run.order, Gap::After(key)));
    }
    let loaded = unless_damaged(scan(run, Gap::Start, Direction::Forward, Access::Point));
    assert_eq!(loaded, entries);

    let (entries, backward) = entries.zip(backward)?;
    if !is_cut_short(&entries) {
        assert!(backward.iter().rev().eq(&entries), "the two directions disagree");
    }
    check_rebuilt(entries, head.tombstones.clone(), fixture).expect("our own run is sound");
    citations.and(filter).map(drop)
}

fn find_neighbours(run: &PinnedRun, order: &KeyOrder, gap: Gap<'_>) {
    let probe = Probe::new(run, order, gap, &mut Prefetches::default());
    for direction in [Direction::Forward, Direction::Backward] {
        if let Ok(Some(found)) = probe.neighbour(order, gap, direction) {
            let mut key = Vec::new();
            found.entry.copy_key_to(&mut key);
            let whole = Entry::new(&key, found.entry.item);
            assert!(found.entry.cmp_keys(order, &whole).is_eq());
            assert!(whole.cmp_keys(order, &found.entry).is_eq());
            let _ = found.is_newest(order);
        }
    }
}

fn check_head(run: &Run, head: &super::Head) {
    let mut bytes = Vec::new();
    head.knots.encode(&mut bytes);
    head.tombstones.encode(&mut bytes);
    let reader = &mut Reader(&bytes);
    let knots = Knots::decode(reader, &run.order, run.info.pages_len).expect("just encoded");
    assert!(knots.pages().eq(head.knots.pages()) && knots.key_range() == head.knots.key_range());
    let tombstones = Tombstones::decode(reader, &run.order).expect("just encoded");
    assert!(tombstones.iter().eq(head.tombstones.iter()));

    let bounds = tombstones.iter().flat_map(|it| [it.keys.lower(), it.keys.upper()]);
    for key in bounds.flatten().take(8) {
        let over = tombstones.iter().filter(|it| it.keys.contains(&run.order, key));
        let floor = over.filter(|it| it.version < u64::MAX).map(|it| it.hides_below).max();
        assert_eq!(tombstones.floor(&run.order, key, u64::MAX), floor.unwrap_or(0));
    }
}

/// Forged pages need not be sorted, so any answer will do.
fn probe(run: &Run, key: &[u8]) {
    run.prefetch(key, KeyHash::of(key), &mut Default::default());
    unless_damaged(run.visit_stored(key, |_| true));
    unless_damaged(run.visit_versions(key, KeyHash::of(key), |_| true));
    let step_back = || {
        let mut scan = RunScan::new(run, Gap::After(key), Direction::Backward, Access::Bulk(0))?;
        scan.start(Gap::After(key))?;
        scan.next().map(drop)
    };
    unless_damaged(step_back());
    let from_key = Bounds { lower: Some(key.to_vec()), upper: None };
    unless_damaged(run.lies_within(&from_key));
    unless_damaged(run.weight_within(&from_key));
}

/// Whatever was decoded can be written again, as a merge would, and is then all found.
fn check_rebuilt(mut entries: Entries, tombstones: Tombstones, fixture: &Fixture) -> Result<()> {
    let Some(run) = fixture.build(&mut entries, tombstones)? else { return Ok(()) };
    let read = scan(&run, Gap::Start, Direction::Forward, Access::Bulk(4096))?;
    assert!(read == entries || (is_cut_short(&read) && entries.starts_with(&read)));
    for versions in entries.chunk_by(|a, b| a.0 == b.0).step_by(7) {
        let (key, mut found) = (&versions[0].0, Vec::new());
        run.visit_versions(key, KeyHash::of(key), |item| {
            found.push(HeldItem::from(item));
            true
        })?;
        assert!(found.iter().eq(versions.iter().map(|(_, item)| item)));
        run.load()?;
    }
    Ok(())
}

/// Forged offsets can name one long entry many times over, so a scan keeps only this many bytes.
const MAX_SCANNED: usize = 2 * MAX_INPUT_LEN;

fn size_of_entry((key, item): &(Vec<u8>, HeldItem)) -> usize {
    8 + key.len() + item.inline.len()
}

fn is_cut_short(entries: &Entries) -> bool {
    entries.iter().map(size_of_entry).sum::<usize>() >= MAX_SCANNED
}

fn scan(run: &Run, from: Gap<'_>, direction: Direction, access: Access) -> Result<Entries> {
    let mut scan = RunScan::new(run, from, direction, access)?;
    scan.start(from)?;
    let (mut entries, mut size) = (Vec::new(), 0);
    while size < MAX_SCANNED
        && let Some(entry) = scan.next()?
    {
        let mut held = (Vec::new(), entry.item.into());
        entry.copy_key_to(&mut held.0);
        size += size_of_entry(&held);
        entries.push(held);
    }
    Ok(entries)
}
