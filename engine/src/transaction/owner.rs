//! A transaction as the lock table knows it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::TransactionOptions;
use crate::{Error, Result};

pub(super) type OwnerId = u64;

/// Holds locks, and waits for at most one at a time.
pub(super) struct Owner {
    pub id: OwnerId,
    pub lock_timeout: Option<Duration>,
    pub deadlock_search: Option<usize>,
    /// It waits on this with the mutex of the stripe in which it wants a lock.
    pub wake: Condvar,
    /// One mutex decides between its commit and a theft of its locks, so only one can happen.
    expiry: Mutex<Expiry>,
}

#[derive(Clone, Copy, PartialEq)]
enum Expiry {
    Never,
    At(Instant),
    /// It has expired, and another owner has found that out.
    Robbed,
}

/// When an owner's locks may be taken from it.
pub(super) enum Theft {
    Now,
    At(Instant),
    Never,
}

/// `None` stands for a time that never comes.
pub(super) fn after(duration: Option<Duration>) -> Option<Instant> {
    duration.and_then(|duration| Instant::now().checked_add(duration))
}

impl Owner {
    pub(super) fn new(options: &TransactionOptions) -> Arc<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Arc::new(Self {
            id: NEXT_ID.fetch_add(1, Relaxed),
            lock_timeout: options.lock_timeout,
            deadlock_search: options.deadlock_search,
            wake: Condvar::new(),
            expiry: Mutex::new(after(options.lifetime).map_or(Expiry::Never, Expiry::At)),
        })
    }

    pub(super) fn is_robbed(&self) -> bool {
        *self.expiry.lock() == Expiry::Robbed
    }

    /// After [`Theft::Now`], this owner can never commit.
    pub(super) fn rob(&self) -> Theft {
        let mut expiry = self.expiry.lock();
        match *expiry {
            Expiry::Never => Theft::Never,
            Expiry::At(time) if time > Instant::now() => Theft::At(time),
            Expiry::At(_) | Expiry::Robbed => {
                *expiry = Expiry::Robbed;
                Theft::Now
            }
        }
    }

    /// Ensures that it keeps its locks until it releases them, unless it has expired already.
    pub(super) fn stop_expiring(&self) -> Result<()> {
        let mut expiry = self.expiry.lock();
        match *expiry {
            Expiry::At(time) if time <= Instant::now() => Err(Error::Expired),
            Expiry::Robbed => Err(Error::Expired),
            Expiry::At(_) | Expiry::Never => {
                *expiry = Expiry::Never;
                Ok(())
            }
        }
    }
}
