//! Feeds arbitrary bytes to the decoders, for the fuzzer and for seeded property tests.
//!
//! A [`Target`] repairs its input's checksums, which nobody could guess, and decodes it. Whatever
//! the input, that must end, must not panic and must stay within a limit on the heap.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::path::Path;

use fastrand::Rng;

use crate::fs::{Dir, FileName};
use crate::{Bounds, Database, Error, Options, Result};

/// Longer inputs are cut to this, so that one limit on the heap suits them all.
pub const MAX_INPUT_LEN: usize = 8 << 10;

/// Room for LZ4, which can honestly turn a byte into 255, and for an open database.
pub const HEAP_LIMIT: usize = 8 << 20;

/// A group of decoders. Both functions are given a directory to use as they like.
pub struct Target {
    /// Makes a valid input.
    pub generate: fn(&mut Rng, &Path) -> Vec<u8>,
    /// Decodes an input, and says whether all of it was valid. Panics if a property does not hold.
    pub decode: fn(&[u8], &Path) -> bool,
    /// The most bytes that `decode` may have on the heap at once.
    pub heap_limit: usize,
}

/// Segment headers, records, batches, compressed values and the `SYNCED` mark; and their replay.
pub const LOG: Target = Target {
    generate: crate::log::fuzz::generate,
    decode: |input, scratch| {
        let dir = emptied(scratch);
        let is_valid = crate::log::fuzz::decode(input, &dir);
        if Flags::split(input).0.opens_database() {
            crate::control::fuzz::create_empty(&dir);
            open_and_read(&dir);
        }
        is_valid
    },
    heap_limit: HEAP_LIMIT,
};

/// An index run's description, pages, knots, tombstones, filter and citations; and reads of it.
pub const RUN: Target = Target {
    generate: |rng, scratch| crate::run::fuzz::generate(rng, &emptied(scratch)),
    decode: |input, scratch| crate::run::fuzz::decode(input, &emptied(scratch)),
    heap_limit: HEAP_LIMIT,
};

/// The control file's header, commits and edits; and opening the database that it describes.
pub const CONTROL: Target = Target {
    generate: |rng, scratch| crate::control::fuzz::generate(rng, &emptied(scratch)),
    decode: |input, scratch| {
        let dir = emptied(scratch);
        let is_valid = crate::control::fuzz::decode(input, &dir);
        if is_valid && Flags::split(input).0.opens_database() {
            open_and_read(&dir);
        }
        is_valid
    },
    heap_limit: HEAP_LIMIT,
};

impl Target {
    /// Decodes `input` within the limit on the heap. [`CountingAllocator`] must be installed.
    pub fn run(&self, input: &[u8], scratch: &Path) -> bool {
        HEAP.set((0, 0));
        // A copy, so that there is something to count however soon the decoder gives up.
        let input = std::hint::black_box(input[..input.len().min(MAX_INPUT_LEN)].to_vec());
        let is_valid = (self.decode)(&input, scratch);
        let peak = HEAP.get().1;
        assert!(peak >= input.len(), "the counting allocator is not installed");
        assert!(peak <= self.heap_limit, "{} bytes of input took {peak} of heap", input.len());
        is_valid
    }

    /// The property test: `usual` valid inputs, times the effort, and mutations of each.
    pub fn run_mutations(&self, usual: usize, scratch: &Path) {
        const MUTANTS: usize = 40;
        let seed = from_env("TIDEWAL_SEED");
        println!("TIDEWAL_SEED={seed}");
        let mut rng = Rng::with_seed(seed);
        let (inputs, mut survivors) = (rounds(usual), 0);
        for _ in 0..inputs {
            let valid = (self.generate)(&mut rng, scratch);
            assert!(self.run(&valid, scratch), "refused: {}", valid.escape_ascii());
            for _ in 0..MUTANTS {
                let mut input = valid.clone();
                (0..rng.usize(1..4)).for_each(|_| mutate(&mut input, &mut rng));
                let is_valid = std::panic::catch_unwind(|| self.run(&input, scratch));
                survivors += usize::from(
                    is_valid.unwrap_or_else(|_| panic!("on this input: {}", input.escape_ascii())),
                );
            }
        }
        let percent = 100 * survivors / (inputs * MUTANTS);
        assert!((5..95).contains(&percent), "{percent}% of mutants are valid, which tests little");
    }
}

/// How many rounds a randomised test runs: `usual` times `TIDEWAL_EFFORT`.
pub(crate) fn rounds(usual: usize) -> usize {
    usual * from_env("TIDEWAL_EFFORT") as usize
}

fn from_env(name: &str) -> u64 {
    std::env::var(name).map_or(1, |text| text.parse().expect("a whole number"))
}

fn mutate(input: &mut Vec<u8>, rng: &mut Rng) {
    // Padding is not worth as many mutations as its length would get it.
    let mut places = std::iter::repeat_with(|| rng.usize(..=input.len())).take(4);
    let at = places.find(|&at| input.get(at) != Some(&0)).unwrap_or(input.len() / 2);
    let reach = |len: usize| at..input.len().min(at + len);
    let limits = [u16::MAX.into(), u32::MAX.into(), u64::MAX >> 8, u64::MAX >> 2, u64::MAX];
    let extreme = limits[rng.usize(..limits.len())] >> rng.u32(..2);
    let (range, bytes) = match rng.u8(..12) {
        0..3 => (reach(1), input.get(at).map(|byte| byte ^ 1 << rng.u8(..8)).into_iter().collect()),
        3..5 => (reach(1), vec![[0, 1, 0x7f, 0x80, 0xff, rng.u8(..)][rng.usize(..6)]]),
        5..7 => {
            let mut varint = Vec::new();
            crate::base::codec::put_varint(&mut varint, extreme);
            (reach(if rng.bool() { 1 } else { varint.len() }), varint)
        }
        7 => {
            let width = 2 << rng.usize(..3);
            (reach(width), extreme.to_le_bytes()[..width].to_vec())
        }
        8 => (reach(rng.usize(1..16)), Vec::new()),
        9 => (reach(0), some_bytes(rng, 16)),
        10 => (reach(0), input.iter().skip(rng.usize(..=input.len())).take(24).copied().collect()),
        _ => (at..input.len(), Vec::new()),
    };
    input.splice(range, bytes);
}

/// Up to `max_len` bytes from a small alphabet, so that they repeat and share prefixes.
pub fn some_bytes(rng: &mut Rng, max_len: usize) -> Vec<u8> {
    (0..rng.usize(..=max_len)).map(|_| [0, b'a', b'b', 0xff][rng.usize(..4)]).collect()
}

/// An input's first byte, which chooses how the rest is treated.
#[derive(Clone, Copy)]
pub(crate) struct Flags(pub u8);

impl Flags {
    pub(crate) fn split(input: &[u8]) -> (Self, &[u8]) {
        input.split_first().map_or((Self(0), input), |(&flags, rest)| (Self(flags), rest))
    }

    /// Whether the target's own option, from 0 to 2, is on.
    pub(crate) fn has(self, option: u8) -> bool {
        self.0 & 1 << option != 0
    }

    pub(crate) fn repairs_checksums(self) -> bool {
        self.0 & 0x18 != 0
    }

    /// Rare, since it takes far longer than decoding does.
    pub(crate) fn opens_database(self) -> bool {
        self.0 >> 5 == 7
    }
}

/// Stands between the parts of an input, so that one can grow without a length having to match.
pub(crate) const SEPARATOR: &[u8] = b"<|>";

/// The first part of `input`, which is left with the others.
pub(crate) fn take_part<'a>(input: &mut &'a [u8]) -> &'a [u8] {
    let end = input.windows(SEPARATOR.len()).position(|window| window == SEPARATOR);
    let (part, rest) = input.split_at(end.unwrap_or(input.len()));
    *input = rest.get(SEPARATOR.len()..).unwrap_or_default();
    part
}

/// The id of every database that the targets make.
pub(crate) const DATABASE_ID: u64 = 7;

/// `None` if the bytes were refused as damaged. No other error may come of reading them.
#[track_caller]
pub(crate) fn unless_damaged<T>(result: Result<T>) -> Option<T> {
    match result {
        Ok(value) => Some(value),
        Err(Error::Corruption { .. } | Error::UnsupportedFormat { .. }) => None,
        Err(error) => panic!("damage was reported as: {error}"),
    }
}

pub(crate) fn write_file(dir: &Dir, name: FileName, bytes: &[u8]) {
    dir.create(name).and_then(|file| file.write(0, bytes)).expect("a writable directory");
}

fn emptied(scratch: &Path) -> Dir {
    let dir = Dir::at(scratch).expect("a directory");
    let remove_all = |files: Vec<_>| files.into_iter().try_for_each(|file| dir.remove(file));
    dir.files().and_then(remove_all).expect("a writable directory");
    dir
}

/// Bytes that decode may still say absurd things, which the layers above must survive.
fn open_and_read(dir: &Dir) {
    let options = Options { segment_size: 4 << 10, flusher_threads: 1, ..Options::default() };
    let opened = Database::open(dir.path(), options, Vec::new());
    // The control file may name a comparator, and we have none to give.
    if matches!(opened, Err(Error::InvalidArgument(_))) {
        return;
    }
    let Some(database) = unless_damaged(opened) else { return };
    for family in database.families() {
        let read_all = || {
            let mut cursor = database.cursor(&family, Bounds::default(), None);
            cursor.seek_first()?;
            while cursor.key().is_some() {
                cursor.unmerged()?;
                cursor.move_next()?;
            }
            Ok(())
        };
        unless_damaged(read_all());
        unless_damaged(database.put(&family, b"key", b"value"));
    }
    unless_damaged(database.close());
}

thread_local! {
    /// The bytes that this thread has on the heap, and the most it has had, since they were reset.
    static HEAP: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// The system's allocator, counting each thread's bytes. libFuzzer's own limit on allocations works
/// only under a sanitizer, which stable Rust lacks.
pub struct CountingAllocator;

impl CountingAllocator {
    fn count(freed: usize, taken: usize) {
        let (held, peak) = HEAP.get();
        let held = held.saturating_sub(freed).saturating_add(taken);
        HEAP.set((held, peak.max(held)));
    }
}

#[allow(unsafe_code, reason = "an allocator cannot be written without it")]
// SAFETY: every call goes to `System` unchanged, and counting neither allocates nor unwinds.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        Self::count(0, layout.size());
        // SAFETY: the caller's promises are those that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        Self::count(0, layout.size());
        // SAFETY: as in `alloc`.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        Self::count(layout.size(), size);
        // SAFETY: as in `alloc`; the block came from `System`.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        Self::count(layout.size(), 0);
        // SAFETY: as in `realloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::testing::temp_dir;

    #[global_allocator]
    static ALLOCATOR: CountingAllocator = CountingAllocator;

    /// In memory if the system allows, since every input is written to a file.
    #[test]
    fn mutated_logs_are_read_or_refused() {
        LOG.run_mutations(60, temp_dir().path());
    }

    #[test]
    fn mutated_runs_are_read_or_refused() {
        RUN.run_mutations(40, temp_dir().path());
    }

    #[test]
    fn mutated_control_files_are_read_or_refused() {
        CONTROL.run_mutations(150, temp_dir().path());
    }

    #[test]
    #[should_panic(expected = "of heap")]
    fn a_decoder_that_trusts_a_length_is_caught() {
        let decode = |input: &[u8], _: &Path| {
            std::hint::black_box(vec![0u8; usize::from(input[0]) << 20]).is_empty()
        };
        Target { decode, ..LOG }.run(&[200], temp_dir().path());
    }
}
