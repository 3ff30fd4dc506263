//! Wakes a background thread.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

/// A flag that a thread can sleep on. Raising it while it is up costs one load.
#[derive(Default)]
pub(crate) struct Signal {
    raised: AtomicBool,
    closed: AtomicBool,
    sleepers: Mutex<()>,
    wake: Condvar,
}

impl Signal {
    pub(crate) fn raise(&self) {
        if !self.raised.load(Ordering::SeqCst) && !self.raised.swap(true, Ordering::SeqCst) {
            // A thread that saw the flag down holds the lock until it is asleep.
            drop(self.sleepers.lock());
            self.wake.notify_all();
        }
    }

    /// Ends every wait, now and from now on.
    pub(crate) fn close(&self) {
        self.closed.store(true, Ordering::SeqCst);
        drop(self.sleepers.lock());
        self.wake.notify_all();
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.closed.load(Ordering::SeqCst)
    }

    /// Sleeps until the flag is up or `timeout` has passed, and takes the flag down.
    pub(crate) fn wait(&self, timeout: Duration) {
        let mut sleepers = self.sleepers.lock();
        if !self.raised.load(Ordering::SeqCst) && !self.is_closed() {
            self.wake.wait_for(&mut sleepers, timeout);
        }
        self.raised.store(false, Ordering::SeqCst);
    }
}
