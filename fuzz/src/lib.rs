//! Fuzz targets for every decoder. `scripts/fuzz.sh` runs them under libFuzzer, and `cargo test` in
//! this folder gives a seeded slice to the two that the engine's own tests do not cover.

mod rocksdb_files;
mod write_batch;

// tidewal-migrate links RocksDB, which its readers of RocksDB's files do not need. So their sources
// are compiled here, with the modules that they use.
#[path = "../../migrate/src"]
#[expect(dead_code, reason = "only the readers are called")]
mod migrate {
    pub(crate) mod audit;
    pub(crate) mod base {
        pub(crate) mod comparator;
        pub(crate) mod error;
        pub(crate) mod paths;
        pub(crate) mod printable;
        pub(crate) mod unsupported;
    }
}
#[path = "../../migrate/src/source/options_file.rs"]
#[expect(dead_code, reason = "only the reader is called")]
mod options_file;

use std::sync::LazyLock;

use fastrand::Rng;
use migrate::base::error::{Error, Result};
use migrate::base::unsupported::Unsupported;
use migrate::{audit, base};
pub use rocksdb_files::ROCKSDB_FILES;
use tempfile::TempDir;
use tidewal_engine::Comparator;
pub use tidewal_engine::fuzz::{CONTROL, LOG, RUN};
use tidewal_engine::fuzz::{CountingAllocator, Target};
pub use write_batch::WRITE_BATCH;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

/// Never removed, since libFuzzer ends the process. The script gives it a `TMPDIR` that is.
static SCRATCH: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().expect("a writable TMPDIR"));

/// Makes a program of a [`Target`].
#[macro_export]
macro_rules! fuzz {
    ($target:expr) => {
        libfuzzer_sys::fuzz_target!(|input: &[u8]| $crate::run(&$target, input));
        libfuzzer_sys::fuzz_mutator!(|buffer: &mut [u8], len: usize, max_len: usize, seed: u32| {
            $crate::sometimes_generate(&$target, &mut buffer[..max_len], seed)
                .unwrap_or_else(|| libfuzzer_sys::fuzzer_mutate(buffer, len, max_len))
        });
    };
}

/// Decodes one input.
pub fn run(target: &Target, input: &[u8]) {
    target.run(input, SCRATCH.path());
}

/// Now and then puts a new valid input in `buffer`, and returns its length. This is what seeds the
/// fuzzer, so there is no corpus to keep in step with the formats.
pub fn sometimes_generate(target: &Target, buffer: &mut [u8], seed: u32) -> Option<usize> {
    let mut rng = Rng::with_seed(seed.into());
    let input = (rng.u8(..64) == 0).then(|| (target.generate)(&mut rng, SCRATCH.path()))?;
    buffer.get_mut(..input.len())?.copy_from_slice(&input);
    Some(input.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In memory if the system allows, since every input is written to a file.
    fn scratch() -> TempDir {
        TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap()
    }

    #[test]
    fn mutated_write_batches_are_applied_whole_or_refused() {
        WRITE_BATCH.run_mutations(200, scratch().path());
    }

    #[test]
    fn mutated_rocksdb_files_are_read_or_refused() {
        ROCKSDB_FILES.run_mutations(200, scratch().path());
    }
}
