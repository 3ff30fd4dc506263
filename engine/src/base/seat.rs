//! Gives each running thread a small number of its own, to index what it alone writes.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub(crate) const SEATS: usize = 128;

static TAKEN: [AtomicBool; SEATS] = [const { AtomicBool::new(false) }; SEATS];

struct Seat(Option<usize>);

impl Drop for Seat {
    fn drop(&mut self) {
        self.0.into_iter().for_each(|seat| TAKEN[seat].store(false, Release));
    }
}

/// A number below [`SEATS`] that no other thread has, unless they are all taken or this thread is
/// ending. Its holder sees all that earlier holders did.
#[inline]
pub(crate) fn seat() -> Option<usize> {
    thread_local!(static SEAT: Seat = {
        Seat(TAKEN.iter().position(|taken| taken.compare_exchange(false, true, Acquire, Relaxed).is_ok()))
    });
    SEAT.try_with(|seat| seat.0).ok().flatten()
}
