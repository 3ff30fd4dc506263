//! Drives the engine and a `BTreeMap` with the same random history.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use fastrand::Rng;
use tidewal_engine::{
    Bounds, Comparator, Compression, Cursor, Database, Family, Op, Options, Position,
    RelocationStrategy, Snapshot,
};

use crate::support::{self, appending, rounds, tiny_options};

/// Each key's value, and the step at which it was last written.
type Map = BTreeMap<Vec<u8>, (Vec<u8>, usize)>;

/// The first has a merge operator and compression, the second a comparator, the third neither.
const FAMILIES: [&str; 3] = ["default", "compared", "plain"];

/// The usual order by the unusual path.
struct Bytewise;

impl Comparator for Bytewise {
    fn name(&self) -> &str {
        "bytewise"
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        a.cmp(b)
    }
}

enum Change {
    Put(Vec<u8>, Vec<u8>),
    Delete(Vec<u8>),
    Merge(Vec<u8>, Vec<u8>),
    DeleteRange(Vec<u8>, Vec<u8>),
}

struct OpenCursor {
    cursor: Cursor,
    /// What lies within its bounds.
    map: Map,
    key: Option<Vec<u8>>,
}

struct History {
    rng: Rng,
    dir: tempfile::TempDir,
    options: Options,
    maps: [Map; 3],
    operations: u64,
    step: usize,
    marks: Vec<(Position, usize)>,
}

struct Opened {
    database: Database,
    families: [Family; 3],
    snapshots: Vec<(Snapshot, [Map; 3])>,
    cursors: Vec<OpenCursor>,
}

impl History {
    fn open(&self) -> Opened {
        let mut options = [appending(), appending(), Default::default()];
        options[0].compression = Compression::Lz4;
        options[1].comparator = Some(Arc::new(Bytewise));
        let families = FAMILIES.map(String::from).into_iter().zip(options).collect();
        let database = Database::open(self.dir.path(), self.options.clone(), families).unwrap();
        let families = FAMILIES.map(|name| database.family(name).unwrap());
        Opened { database, families, snapshots: Vec::new(), cursors: Vec::new() }
    }

    fn key(&mut self) -> Vec<u8> {
        let rng = &mut self.rng;
        match rng.u8(..20) {
            0..6 => (0..rng.usize(..4)).map(|_| [0, 1, 255][rng.usize(..3)]).collect(),
            6..12 => [&[7; 9][..], &rng.u16(..600).to_be_bytes()].concat(),
            12 => vec![9; rng.usize(..8) * 400],
            _ => support::noise(rng.u64(..600), 32),
        }
    }

    fn value(&mut self) -> Vec<u8> {
        let len = [10, 10, 100, 100, 400, 400, 400, 3000][self.rng.usize(..8)];
        let len = if self.rng.u16(..500) == 0 { 40_000 } else { self.rng.usize(..len) };
        if self.rng.bool() {
            support::noise(self.rng.u64(..), len)
        } else {
            vec![self.rng.u8(..); len]
        }
    }

    fn change(&mut self, family: usize) -> Change {
        match self.rng.u16(..400) {
            0 => {
                let (a, b) = (self.key(), self.key());
                Change::DeleteRange(a.clone().min(b.clone()), a.max(b))
            }
            1..20 => {
                let from = self.key();
                let to = [&from[..from.len().saturating_sub(1)], &[255; 2]].concat();
                Change::DeleteRange(from, to)
            }
            20..80 => Change::Delete(self.key()),
            80..160 if family < 2 => {
                Change::Merge(self.key(), support::noise(self.rng.u64(..), self.rng.usize(..20)))
            }
            _ => Change::Put(self.key(), self.value()),
        }
    }

    fn write(&mut self, opened: &Opened) {
        let count = if self.rng.u8(..5) == 0 { self.rng.usize(..12) } else { 1 };
        let families: Vec<_> = (0..count).map(|_| self.rng.usize(..3)).collect();
        let changes: Vec<_> =
            families.into_iter().map(|family| (family, self.change(family))).collect();
        let mut ops = Vec::new();
        for (index, change) in &changes {
            let (family, map) = (opened.families[*index].id(), &mut self.maps[*index]);
            ops.push(match change {
                Change::Put(key, value) => {
                    map.insert(key.clone(), (value.clone(), self.step));
                    Op::Put { family, key, value }
                }
                Change::Delete(key) => {
                    map.remove(key);
                    Op::Delete { family, key }
                }
                Change::Merge(key, operand) => {
                    map.entry(key.clone()).or_default().0.extend(operand);
                    Op::Merge { family, key, operand }
                }
                Change::DeleteRange(from, to) => {
                    map.retain(|key, _| !(from..to).contains(&key));
                    Op::DeleteRange { family, from, to }
                }
            });
        }
        ops.extend((self.rng.u8(..50) == 0).then_some(Op::LogData(b"note")));
        opened.database.write(&ops).unwrap();
        self.operations += count as u64;
        assert_eq!(opened.database.sequence(), self.operations);
    }

    fn read(&mut self, opened: &Opened) {
        let keys: Vec<_> = (0..3).map(|_| self.key()).collect();
        let snapshot = opened.snapshots.get(self.rng.usize(..8));
        let (at, maps) =
            snapshot.map_or((None, &self.maps), |(snapshot, maps)| (Some(snapshot), maps));
        let asked: Vec<_> = opened.families.iter().zip(keys.iter().map(Vec::as_slice)).collect();
        let together = opened.database.multi_get(&asked, at);
        for (((family, key), map), together) in asked.into_iter().zip(maps).zip(together) {
            let expected = map.get(key).map(|(value, _)| &value[..]);
            assert_eq!(
                opened.database.get(family, key, at).unwrap().as_deref(),
                expected,
                "{family:?} {key:?}"
            );
            assert_eq!(opened.database.exists(family, key, at).unwrap(), expected.is_some());
            assert_eq!(together.unwrap().as_deref(), expected);
        }
    }

    fn open_cursor(&mut self, opened: &mut Opened) {
        let [lower, upper] = [(); 2].map(|()| (self.rng.u8(..3) == 0).then(|| self.key()));
        let family = self.rng.usize(..3);
        let snapshot = opened.snapshots.get(self.rng.usize(..8));
        let (at, maps) =
            snapshot.map_or((None, &self.maps), |(snapshot, maps)| (Some(snapshot), maps));
        let mut map = maps[family].clone();
        map.retain(|key, _| {
            lower.as_ref().is_none_or(|lower| key >= lower)
                && upper.as_ref().is_none_or(|upper| key < upper)
        });
        let cursor = opened.database.cursor(&opened.families[family], Bounds { lower, upper }, at);
        opened.cursors.insert(0, OpenCursor { cursor, map, key: None });
        opened.cursors.truncate(self.rng.usize(..4));
    }

    fn move_cursor(&mut self, OpenCursor { cursor, map, key }: &mut OpenCursor) {
        use std::ops::Bound::{Excluded, Unbounded};
        let (target, motion) = (self.key(), self.rng.u8(..10));
        for _ in 0..if motion < 4 { 1 } else { self.rng.usize(..40) } {
            let (moved, expected) = match motion {
                0 => (cursor.seek_first(), map.iter().next()),
                1 => (cursor.seek_last(), map.iter().next_back()),
                2 => (cursor.seek(&target), map.range(target.clone()..).next()),
                3 => (cursor.seek_back(&target), map.range(..=target.clone()).next_back()),
                4..7 => (
                    cursor.move_next(),
                    key.take().and_then(|key| map.range((Excluded(key), Unbounded)).next()),
                ),
                _ => (cursor.move_prev(), key.take().and_then(|key| map.range(..key).next_back())),
            };
            moved.unwrap();
            *key = expected.map(|(key, _)| key.clone());
            assert_eq!(cursor.key(), key.as_deref(), "motion {motion}");
            assert_eq!(
                cursor.value().unwrap().as_deref(),
                expected.map(|(_, (value, _))| &value[..])
            );
        }
    }

    fn maintain(&mut self, opened: &mut Opened) {
        let Opened { database, families, .. } = opened;
        match self.rng.u8(..8) {
            0 => database.flush().unwrap(),
            1 => database.sync().unwrap(),
            2 => database.compact(&families[self.rng.usize(..3)], None, None).unwrap(),
            3 => database.compact(&families[0], Some(&self.key()), Some(&self.key())).unwrap(),
            4 if !self.marks.is_empty() => {
                let (position, step) = self.marks.swap_remove(self.rng.usize(..self.marks.len()));
                database.drop_before(&families[2], position).unwrap();
                self.maps[2].retain(|_, (_, written)| *written > step);
            }
            _ => self.marks.push((database.position(), self.step)),
        }
    }

    fn compare_all(&self, opened: &Opened) {
        for (family, map) in opened.families.iter().zip(&self.maps) {
            let rows = support::scan(&opened.database, family);
            assert!(
                rows.iter()
                    .map(|(key, value)| (key, value))
                    .eq(map.iter().map(|(key, (value, _))| (key, value)))
            );
        }
        assert_eq!(opened.database.sequence(), self.operations);
    }

    fn run(&mut self, opened: &mut Opened, steps: usize) {
        for _ in 0..steps {
            self.step += 1;
            match self.rng.u16(..1000) {
                0..3 => self.maintain(opened),
                3..9 => {
                    opened.snapshots.insert(0, (opened.database.snapshot(), self.maps.clone()));
                    opened.snapshots.truncate(self.rng.usize(..5));
                }
                9..20 => self.open_cursor(opened),
                20..120 => opened.cursors.iter_mut().for_each(|cursor| self.move_cursor(cursor)),
                120..300 => self.read(opened),
                _ => self.write(opened),
            }
        }
    }
}

/// Returns the splits, the relocated bytes and the searches of loaded runs, over all its openings.
fn agree(options: &Options) -> (u64, u64, u64) {
    let (mut splits, mut relocated, mut loaded) = (0, 0, 0);
    for seed in (support::seed()..).take(rounds(1) as usize) {
        println!("history {seed}");
        let mut history = History {
            rng: Rng::with_seed(seed),
            dir: tempfile::tempdir().unwrap(),
            options: options.clone(),
            maps: Default::default(),
            operations: 0,
            step: 0,
            marks: Vec::new(),
        };
        for _ in 0..4 {
            let mut opened = history.open();
            history.compare_all(&opened);
            history.run(&mut opened, 4000);
            history.compare_all(&opened);
            splits += opened.database.stats().splits;
            relocated += opened.database.stats().relocated_bytes;
            loaded += opened.database.stats().searches_in_memory;
            opened.database.close().unwrap();
        }
    }
    (splits, relocated, loaded)
}

#[test]
fn with_default_options() {
    agree(&support::options());
}

#[test]
fn with_tiny_sizes_and_index_based_relocation() {
    let mut options = tiny_options();
    options.relocation.strategy = RelocationStrategy::IndexBased;
    options.memory_budget = 512 << 10;
    let (splits, relocated, loaded) = agree(&options);
    assert!(loaded > 0, "no run was ever loaded");
    assert!(splits > 10 && relocated > 100_000, "{splits} splits, {relocated} bytes relocated");
}

#[test]
fn with_tiny_sizes_log_based_relocation_and_no_maps() {
    let mut options = tiny_options();
    options.relocation.strategy = RelocationStrategy::LogBased;
    options.max_mapped_bytes = 0;
    options.cell_size = 256;
    let (splits, relocated, _) = agree(&options);
    assert!(splits > 100 && relocated > 100_000, "{splits} splits, {relocated} bytes relocated");
}
