//! Small pieces that every layer uses.

mod budget;
mod buffer;
pub(crate) mod codec;
mod fences;
mod health;
mod huge;
mod latency;
mod meter;
mod order;
mod prefetch;
mod search;
mod seat;
mod signal;
mod striped;
#[cfg(test)]
pub(crate) mod testing;

pub(crate) use budget::{Budget, Charge, Charged, Priority};
pub(crate) use buffer::Buffer;
pub(crate) use fences::Fences;
pub(crate) use health::Health;
pub(crate) use huge::HugeBytes;
pub use latency::Latency;
pub(crate) use meter::{Call, Count, Meter};
pub use order::Bounds;
pub(crate) use order::{Direction, Gap, KeyOrder, common_prefix_len, head, strip_prefix};
pub(crate) use prefetch::{Prefetches, prefetch};
pub(crate) use search::{Slope, partition_near};
pub(crate) use signal::Signal;
pub(crate) use striped::{Lease, STRIPES, Striped, stripe};

/// Gives a value cache lines of its own, so that writing it does not slow readers of its neighbours.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Padded<T>(pub T);

impl<T> std::ops::Deref for Padded<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

/// The number of threads that can run at once.
pub(crate) fn cores() -> usize {
    static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// A random number that does not depend on how the application seeded its own generators.
#[cold]
pub(crate) fn fresh_salt() -> u64 {
    use std::hash::BuildHasher;
    std::hash::RandomState::new().hash_one(std::time::SystemTime::now())
}

/// A cheap random number. It leaves alone the thread's generator, which the application may have seeded.
#[inline]
pub(crate) fn roll_dice() -> u32 {
    thread_local!(static DICE: std::cell::Cell<u64> = const { std::cell::Cell::new(0) });
    DICE.with(|state| {
        let seed = Some(state.get()).filter(|&seed| seed != 0).unwrap_or_else(fresh_salt);
        let mut dice = fastrand::Rng::with_seed(seed);
        let roll = dice.u32(..);
        state.set(dice.get_seed());
        roll
    })
}
