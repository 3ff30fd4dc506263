//! A random history of writes, and the state that the database must be in after each.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;

use super::support::{self, appending, noise};
use crate::{Compression, Database, FamilyOptions, Op, Options, RelocationStrategy, Result};

/// The last is created and dropped as the story goes.
const FAMILIES: [&str; 3] = ["default", "merged", "passing"];

const TRANSACTION: &[u8] = b"transaction";

pub(super) const KEYS: u8 = 120;

pub(super) type Rows = BTreeMap<Vec<u8>, Arc<[u8]>>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct State {
    pub sequence: u64,
    pub families: BTreeMap<String, Arc<Rows>>,
    /// The operations of the transaction that is prepared, if one is, as text.
    pub prepared: Option<Arc<str>>,
}

/// The state before the first write, and after each.
#[derive(Clone)]
pub(super) struct Story(pub Vec<Arc<State>>);

pub(super) fn key(number: u8) -> Vec<u8> {
    [&[number][..], &noise(number.into(), usize::from(number) % 30)].concat()
}

pub(super) fn random_options(rng: &mut Rng) -> Options {
    let mut options = support::tiny_options();
    options.segment_size = [4 << 10, 8 << 10, 64 << 10][rng.usize(..3)];
    options.index_file_size = [4 << 10, 32 << 10][rng.usize(..2)];
    options.cell_size = [256, 1024, 4096][rng.usize(..3)];
    options.replay_limit = [8 << 10, 64 << 10, 1 << 30][rng.usize(..3)];
    options.max_mapped_bytes = [0, u64::MAX, u64::MAX][rng.usize(..3)];
    options.relocation.automatic = rng.u8(..4) > 0;
    options.relocation.strategy =
        [RelocationStrategy::LogBased, RelocationStrategy::IndexBased][rng.usize(..2)];
    options
}

fn family_options() -> Vec<(String, FamilyOptions)> {
    let compressing = FamilyOptions { compression: Compression::Lz4, ..FamilyOptions::default() };
    vec![(FAMILIES[0].into(), compressing), (FAMILIES[1].into(), appending())]
}

pub(super) fn open(path: &Path, options: Options) -> Result<Database> {
    Database::open(path, options, family_options())
}

/// Opens the column families that there are now.
pub(super) fn open_read_only(path: &Path, options: Options) -> Result<Database> {
    let mut known = BTreeMap::from_iter(family_options());
    let names = Database::list_families(path)?.into_iter();
    let families =
        names.map(|name| known.remove_entry(&name).unwrap_or((name, Default::default())));
    Database::open_read_only(path, options, families.collect())
}

impl State {
    pub(super) fn of(database: &Database) -> Result<Self> {
        let mut families = BTreeMap::new();
        for family in database.families() {
            let rows = support::try_scan(database, &family, None)?;
            families.insert(
                family.name().into(),
                Arc::new(rows.into_iter().map(|(key, value)| (key, value.into())).collect()),
            );
        }
        let prepared = database.prepared()?.pop().map(|(_, update)| describe(&update.ops()));
        Ok(Self { sequence: database.sequence(), families, prepared })
    }

    /// Asserts that a reader, which may not have every column family open, is in this state.
    #[track_caller]
    pub(super) fn assert_seen_by(&self, reader: &Database) {
        let (seen, mut expected) = (Self::of(reader).unwrap(), self.clone());
        expected.families.retain(|name, _| seen.families.contains_key(name));
        assert!(seen == expected, "at operation {}, and not {}", seen.sequence, self.sequence);
    }
}

fn describe(ops: &[Op<'_>]) -> Arc<str> {
    format!("{ops:?}").into()
}

/// What the next step does.
pub(super) enum Step {
    Write(Vec<(&'static str, Change)>),
    Prepare(Change),
    /// Ends the prepared transaction, with these changes.
    Commit(Vec<(&'static str, Change)>),
    CreateFamily,
    DropFamily,
}

pub(super) enum Change {
    Put(Vec<u8>, Vec<u8>),
    Delete(Vec<u8>),
    Merge(Vec<u8>, Vec<u8>),
    DeleteRange(Vec<u8>, Vec<u8>),
}

impl Change {
    fn random(rng: &mut Rng, family: &str) -> Self {
        let number = rng.u8(..KEYS);
        let len = [6, 6, 200, 200, 700, 700, 700, 1500][rng.usize(..8)]
            * if rng.u8(..100) == 0 { 8 } else { 1 };
        match rng.u8(..40) {
            0 => Self::DeleteRange(key(number), key(number + [1, 2, 3, 60][rng.usize(..4)])),
            1..6 => Self::Delete(key(number)),
            6..24 if family == FAMILIES[1] => {
                Self::Merge(key(number / 4), noise(rng.u64(..), rng.usize(1..20)))
            }
            24..28 => Self::Put(key(number), noise(rng.u64(..), 8).repeat(rng.usize(..len) / 8)),
            _ => Self::Put(key(number), noise(rng.u64(..), rng.usize(..len))),
        }
    }

    fn apply(&self, rows: &mut Rows) {
        match self {
            Self::Put(key, value) => drop(rows.insert(key.clone(), value[..].into())),
            Self::Delete(key) => drop(rows.remove(key)),
            Self::Merge(key, operand) => {
                let value = rows.entry(key.clone()).or_default();
                *value = [value, &operand[..]].concat().into();
            }
            Self::DeleteRange(from, to) => rows.retain(|key, _| !(from..to).contains(&key)),
        }
    }

    fn op(&self, family: u32) -> Op<'_> {
        match self {
            Self::Put(key, value) => Op::Put { family, key, value },
            Self::Delete(key) => Op::Delete { family, key },
            Self::Merge(key, operand) => Op::Merge { family, key, operand },
            Self::DeleteRange(from, to) => Op::DeleteRange { family, from, to },
        }
    }
}

impl Step {
    pub(super) fn take(&self, database: &Database) -> Result<()> {
        let family = |name| database.family(name).unwrap();
        match self {
            Self::Write(changes) | Self::Commit(changes) => {
                let ops = changes.iter().map(|(name, change)| change.op(family(name).id()));
                match self {
                    Self::Write(_) => database.write(&ops.collect::<Vec<_>>()),
                    _ => database.commit_prepared(TRANSACTION, &ops.collect::<Vec<_>>()),
                }
            }
            Self::Prepare(change) => database.prepare(TRANSACTION, &[change.op(0)]),
            Self::CreateFamily => {
                database.create_family(FAMILIES[2], FamilyOptions::default()).map(drop)
            }
            Self::DropFamily => database.drop_family(&family(FAMILIES[2])),
        }
    }
}

impl Story {
    pub(super) fn new() -> Self {
        let families = FAMILIES[..2].iter().map(|&name| (name.into(), Arc::default())).collect();
        Self(vec![Arc::new(State { sequence: 0, families, prepared: None })])
    }

    /// The number of steps so far.
    pub(super) fn steps(&self) -> usize {
        self.0.len() - 1
    }

    pub(super) fn state(&self) -> &State {
        &self.0[self.steps()]
    }

    /// Adds a step, which the caller must then take.
    pub(super) fn extend(&mut self, rng: &mut Rng) -> Step {
        let mut state = self.state().clone();
        let step = match (rng.u8(..60), state.families.len()) {
            (0 | 1, 2) => {
                state.families.insert(FAMILIES[2].into(), Arc::default());
                Step::CreateFamily
            }
            (0, _) => {
                state.families.remove(FAMILIES[2]);
                Step::DropFamily
            }
            (2 | 3, _) if state.prepared.is_none() => {
                let change = Change::random(rng, FAMILIES[0]);
                state.prepared = Some(describe(&[change.op(0)]));
                Step::Prepare(change)
            }
            (roll, families) => {
                let commits = state.prepared.take_if(|_| roll < 6).is_some();
                let count = match rng.u8(..3) {
                    0 => rng.u64(2..7),
                    1 if commits => 0,
                    _ => 1,
                };
                state.sequence += count;
                let changes = (0..count).map(|_| {
                    let family = FAMILIES[rng.usize(..families)];
                    let change = Change::random(rng, family);
                    change.apply(Arc::make_mut(state.families.get_mut(family).unwrap()));
                    (family, change)
                });
                if commits {
                    Step::Commit(changes.collect())
                } else {
                    Step::Write(changes.collect())
                }
            }
        };
        self.0.push(Arc::new(state));
        step
    }

    /// Forgets what followed this step.
    pub(super) fn go_back_to(&mut self, step: usize) {
        self.0.truncate(step + 1);
    }

    /// The step among `allowed` after which the story was in this state. There must be one.
    #[track_caller]
    pub(super) fn find(&self, state: &State, allowed: RangeInclusive<usize>) -> usize {
        let is_at = |step: &usize| self.0.get(*step).is_some_and(|told| **told == *state);
        let found = allowed.clone().rfind(is_at);
        let elsewhere = || (0..=self.steps()).rfind(is_at);
        found.unwrap_or_else(|| {
            panic!("not at any of the steps {allowed:?}, but at {:?}", elsewhere())
        })
    }
}
