//! Random histories. A seed always gives the same one.

use fastrand::Rng;

use crate::history::{At, Bytes, Change, Durability, Family, KeyRange, Move, SLOTS, Slot, Step};

/// About `len` steps, followed by a full scan of every family before and after a reopen.
pub fn history(seed: u64, len: usize) -> Vec<Step> {
    let mut generator = Generator::new(seed);
    let mut steps: Vec<_> = Family::ALL.map(Step::CreateFamily).into();
    steps.extend((0..len).map(|_| generator.step()));
    steps.extend(full_scans(false));
    steps.push(Step::Reopen);
    steps.extend(full_scans(true));
    steps
}

fn full_scans(reverse: bool) -> [Step; Family::ALL.len()] {
    Family::ALL.map(|family| Step::Scan {
        range: KeyRange { family, lower: None, upper: None, at: At::Now },
        from: None,
        reverse,
        limit: usize::MAX,
    })
}

#[derive(Clone, Copy)]
enum KeyShape {
    /// Up to three bytes from the ends of the alphabet, so often empty or a prefix of another.
    Short,
    /// A big-endian counter.
    Sequential,
    /// Eight constant bytes, then 32 random ones.
    Digest,
    /// Few ids, each with many versions.
    Versioned,
    /// Any length, with long shared prefixes.
    Ragged,
}

struct Generator {
    rng: Rng,
    /// Histories differ in their mix as well as in their steps: some faults need many keys of one
    /// shape, or one busy family, or no range delete for a long while.
    shapes: Vec<KeyShape>,
    families: Vec<Family>,
    range_deletes_per_1000: u32,
    used_keys: Vec<Bytes>,
    counter: u64,
}

impl Generator {
    fn new(seed: u64) -> Self {
        use KeyShape::{Digest, Ragged, Sequential, Short, Versioned};

        let mut rng = Rng::with_seed(seed);
        let shapes = skewed(&mut rng, &[Short, Sequential, Digest, Versioned, Ragged]);
        let families = skewed(&mut rng, &Family::ALL);
        let range_deletes_per_1000 = [2, 20, 100][rng.usize(..3)];
        Self { rng, shapes, families, range_deletes_per_1000, used_keys: Vec::new(), counter: 0 }
    }

    fn step(&mut self) -> Step {
        let family = self.family();
        match self.rng.u32(..1000) {
            0..330 => Step::Write(family, self.change(family), self.durability()),
            330..410 => Step::Batch(self.changes(), self.durability()),
            410..420 => Step::Replicate(self.changes()),
            420..430 => Step::Sequences,
            430..540 => Step::Get(family, self.key(), self.at()),
            540..580 => Step::Exists(family, self.key(), self.at()),
            580..600 => Step::MultiGet(self.several(20, |g| (g.family(), g.key())), self.at()),
            600..615 => Step::BatchedMultiGet(family, self.several(20, Self::key), self.at()),
            615..675 => Step::Scan {
                range: self.range(family),
                from: self.maybe_key(),
                reverse: self.rng.bool(),
                limit: [1, 10, 100, usize::MAX][self.rng.usize(..4)],
            },
            675..690 => Step::TakeSnapshot(self.slot()),
            690..710 => Step::ReleaseSnapshot(self.slot()),
            710..735 => Step::OpenCursor(self.slot(), self.range(family)),
            735..745 => Step::OpenPrefixCursor(self.slot(), self.range(family)),
            745..895 => Step::MoveCursor(self.slot(), self.several(16, Self::movement)),
            895..915 => Step::CloseCursor(self.slot()),
            915..935 => Step::Pin(self.slot(), family, self.key(), self.at()),
            935..950 => Step::Unpin(self.slot()),
            950..965 => Step::CreateFamily(family),
            965..967 => Step::DropFamily(family),
            967..969 => Step::ListFamilies,
            969..976 => Step::Flush(family),
            976..979 => Step::FlushWal { sync: self.rng.bool() },
            979..984 => Step::Compact(family, self.maybe_key(), self.maybe_key()),
            984..986 => Step::Checkpoint(family),
            986..997 => Step::Pause,
            _ => Step::Reopen,
        }
    }

    fn changes(&mut self) -> Vec<(Family, Change)> {
        let most = if self.one_in(10) { 200 } else { 10 };
        let changes = self.several(most, |generator| {
            let family = generator.family();
            // After a batch with a merge that it cannot take, RocksDB refuses every write.
            std::iter::repeat_with(|| (family, generator.change(family)))
                .find(|(_, change)| family.merges() || !matches!(change, Change::Merge(..)))
        });
        changes.into_iter().flatten().collect()
    }

    fn change(&mut self, family: Family) -> Change {
        if self.rng.u32(..1000) < self.range_deletes_per_1000 {
            return self.range_delete(family);
        }
        match self.rng.u32(..10) {
            0..3 => Change::Put(self.new_key(), self.value()),
            3..6 => Change::Put(self.key(), self.value()),
            6..8 => Change::Delete(self.key()),
            _ => Change::Merge(self.key(), self.operand()),
        }
    }

    /// Mostly narrow, or the families would stay small. Never backwards: after refusing that,
    /// RocksDB refuses every write.
    fn range_delete(&mut self, family: Family) -> Change {
        let one = self.key();
        let other = if self.one_in(10) { self.key() } else { self.neighbour(one.clone()) };
        if (one <= other) == (family != Family::Reversed) {
            Change::DeleteRange(one, other)
        } else {
            Change::DeleteRange(other, one)
        }
    }

    fn durability(&mut self) -> Durability {
        match self.rng.u32(..100) {
            0 => Durability::Synced,
            1 => Durability::SyncedAndUnlogged,
            2..6 => Durability::Unlogged,
            _ => Durability::Usual,
        }
    }

    fn movement(&mut self) -> Move {
        match self.rng.u32(..100) {
            0..4 => Move::First,
            4..8 => Move::Last,
            8..18 => Move::Seek(self.key()),
            18..28 => Move::SeekBack(self.key()),
            28 => Move::Refresh,
            29..65 => Move::Next,
            _ => Move::Prev,
        }
    }

    /// Now and then its bounds are crossed, which leaves it empty.
    fn range(&mut self, family: Family) -> KeyRange {
        let (mut lower, mut upper) = (self.maybe_key(), self.maybe_key());
        let is_crossed = lower.is_some() && (lower > upper) == (family != Family::Reversed);
        if is_crossed && !self.one_in(8) {
            std::mem::swap(&mut lower, &mut upper);
        }
        KeyRange { family, lower, upper, at: self.at() }
    }

    /// Mostly a key that has been used, and of those mostly a recent one.
    fn key(&mut self) -> Bytes {
        let count = self.used_keys.len();
        if count == 0 || self.one_in(10) {
            return self.new_key();
        }
        let oldest = if self.rng.bool() { count.saturating_sub(8) } else { 0 };
        let key = self.used_keys[self.rng.usize(oldest..count)].clone();
        if self.one_in(10) { self.neighbour(key) } else { key }
    }

    fn maybe_key(&mut self) -> Option<Bytes> {
        self.rng.bool().then(|| self.key())
    }

    fn neighbour(&mut self, Bytes(mut key): Bytes) -> Bytes {
        match (self.rng.u32(..4), key.last_mut()) {
            (0, _) => key.push(0),
            (1, _) => key.truncate(key.len().saturating_sub(1)),
            (_, Some(last)) => *last = last.wrapping_add_signed(self.rng.i8(-8..=8)),
            (_, None) => {}
        }
        Bytes(key)
    }

    fn new_key(&mut self) -> Bytes {
        self.counter += 1;
        let key = match self.shapes[self.rng.usize(..self.shapes.len())] {
            KeyShape::Short => self.several(3, |g| [0, 1, b'a', 0xfe, 0xff][g.rng.usize(..5)]),
            KeyShape::Sequential => self.counter.to_be_bytes().into(),
            KeyShape::Digest => [32u64.to_be_bytes().into(), self.noise(32)].concat(),
            KeyShape::Versioned => {
                [&[self.rng.u8(..6); 32][..], &self.counter.to_be_bytes()].concat()
            }
            KeyShape::Ragged => {
                let longest = if self.one_in(100) { 5_000 } else { 60 };
                let (shared, own) = (self.rng.usize(..longest), self.rng.usize(..12));
                [vec![b'k'; shared], self.noise(own)].concat()
            }
        };
        self.used_keys.push(Bytes(key.clone()));
        Bytes(key)
    }

    /// From empty to larger than a tiny segment. Half of them compress.
    fn value(&mut self) -> Bytes {
        let len = match self.rng.u32(..200) {
            0 => self.rng.usize(4_000..70_000),
            1..15 => 0,
            15..110 => self.rng.usize(1..80),
            _ => self.rng.usize(80..1_200),
        };
        let period = if self.rng.bool() { len } else { 7 };
        Bytes(self.noise(period).into_iter().cycle().take(len).collect())
    }

    fn operand(&mut self) -> Bytes {
        if self.one_in(8) { self.value() } else { Bytes(self.several(6, |g| g.rng.u8(..))) }
    }

    fn noise(&mut self, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        self.rng.fill(&mut bytes);
        bytes
    }

    fn family(&mut self) -> Family {
        self.families[self.rng.usize(..self.families.len())]
    }

    fn at(&mut self) -> At {
        if self.rng.bool() { At::Now } else { At::Snapshot(self.slot()) }
    }

    fn slot(&mut self) -> Slot {
        self.rng.usize(..SLOTS)
    }

    fn several<T>(&mut self, most: usize, mut one: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.rng.usize(..=most)).map(|_| one(self)).collect()
    }

    fn one_in(&mut self, n: u32) -> bool {
        self.rng.u32(..n) == 0
    }
}

/// Every choice, with one of them repeated so that it is drawn more often, or far more often.
fn skewed<T: Copy>(rng: &mut Rng, choices: &[T]) -> Vec<T> {
    let favourite = choices[rng.usize(..choices.len())];
    let repeats = [0, 5, 100][rng.usize(..3)];
    [choices, &vec![favourite; repeats]].concat()
}
