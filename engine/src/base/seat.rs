//! Gives each running thread a small number of its own, to index what it alone writes.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub(super) const SEATS: usize = 128;

/// All seats were taken, or the thread is ending.
const NONE: usize = SEATS;
const NOT_ASKED: usize = SEATS + 1;

static TAKEN: [AtomicBool; SEATS] = [const { AtomicBool::new(false) }; SEATS];

// Apart from its guard, since a local with no destructor is read in one instruction.
thread_local!(static SEAT: Cell<usize> = const { Cell::new(NOT_ASKED) });

struct Guard;

impl Drop for Guard {
    fn drop(&mut self) {
        TAKEN.get(SEAT.replace(NONE)).into_iter().for_each(|taken| taken.store(false, Release));
    }
}

/// A number that no other thread has, if it is below [`SEATS`]. Its holder sees all that earlier
/// holders did.
#[inline(always)]
pub(super) fn seat() -> usize {
    SEAT.with(Cell::get)
}

/// Gives this thread a seat, unless it has asked before or there is none.
pub(super) fn ask_for_seat() {
    thread_local!(static GUARD: Guard = const { Guard });
    if seat() == NOT_ASKED && GUARD.try_with(|_| ()).is_ok() {
        let take =
            |taken: &AtomicBool| taken.compare_exchange(false, true, Acquire, Relaxed).is_ok();
        SEAT.set(TAKEN.iter().position(take).unwrap_or(NONE));
    }
}
