//! The lock table.
//!
//! Keys are locked by their bytes. All the waiters of a key are woken when its holders change, and
//! try again. A release first hands the lock to those that can have it, or a thread that retries at
//! once would keep taking it from them. Mutexes are taken in the order stripe, then waits or expiry.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

use super::deadlock::Waits;
use super::owner::{Owner, OwnerId, Theft, after};
use super::{LockMode, LockOptions};
use crate::base::Padded;
use crate::{Error, FamilyId, Result};

const MAX_STRIPES: usize = 4096;
/// A family's map in a stripe gives back memory beyond this many entries when it empties.
const IDLE_CAPACITY: usize = 64;

pub(super) struct LockTable {
    stripes: Box<[Padded<Mutex<Stripe>>]>,
    hasher: RandomState,
    /// If there is a limit there is one stripe, whose maps are therefore the counts.
    max_locks_per_family: usize,
    waits: Mutex<Waits>,
}

type Stripe = HashMap<FamilyId, FamilyLocks>;

#[derive(Default)]
struct FamilyLocks {
    by_key: HashMap<Arc<[u8]>, Lock>,
    /// Owners that the limit on locks keeps out.
    waiting_for_room: Vec<Waiter>,
}

struct Lock {
    mode: LockMode,
    /// Never empty, and only one if it is exclusive.
    holders: Vec<Arc<Owner>>,
    waiters: Vec<Waiter>,
}

struct Waiter {
    owner: Arc<Owner>,
    mode: LockMode,
}

type Attempt = std::result::Result<(), Obstacle>;

/// Why a lock cannot be had yet.
enum Obstacle {
    NoRoom,
    Holders {
        ids: Vec<OwnerId>,
        /// When the first of them expires.
        expiry: Option<Instant>,
    },
}

impl LockTable {
    pub(super) fn new(options: &LockOptions) -> Self {
        let stripes = options.max_locks_per_family.map_or(options.stripes, |_| 1);
        Self {
            stripes: (0..stripes.clamp(1, MAX_STRIPES)).map(|_| Padded::default()).collect(),
            hasher: RandomState::new(),
            max_locks_per_family: options.max_locks_per_family.unwrap_or(usize::MAX),
            waits: Mutex::default(),
        }
    }

    /// Locks a key, or makes the owner's shared lock exclusive. A failure changes nothing it holds.
    pub(super) fn acquire(
        &self,
        owner: &Arc<Owner>,
        family: FamilyId,
        key: &Arc<[u8]>,
        mode: LockMode,
    ) -> Result<()> {
        let mut stripe = self.stripe(family, key).lock();
        let mut deadline = None;
        loop {
            let locks = stripe.entry(family).or_default();
            let Err(obstacle) = self.try_acquire(locks, owner, key, mode) else { return Ok(()) };
            let deadline = *deadline.get_or_insert_with(|| after(owner.lock_timeout));
            let is_late = deadline.is_some_and(|deadline| deadline <= Instant::now());
            let expiry = match obstacle {
                Obstacle::NoRoom if is_late => return Err(Error::TooManyLocks),
                Obstacle::Holders { .. } if is_late => return Err(Error::LockTimedOut),
                Obstacle::NoRoom => None,
                Obstacle::Holders { ids, expiry } => {
                    if let Some(limit) = owner.deadlock_search {
                        self.waits.lock().add(owner.id, ids, limit)?;
                    }
                    expiry
                }
            };

            locks.waiters_of(key).push(Waiter { owner: owner.clone(), mode });
            match deadline.into_iter().chain(expiry).min() {
                Some(time) => _ = owner.wake.wait_until(&mut stripe, time),
                None => owner.wake.wait(&mut stripe),
            }
            stripe.entry(family).or_default().forget_waiter(key, owner.id);
            self.end_wait(owner);
        }
    }

    /// Does nothing if the lock has been taken from the owner.
    pub(super) fn release(&self, owner: &Owner, family: FamilyId, key: &[u8]) {
        let mut stripe = self.stripe(family, key).lock();
        let Some(locks) = stripe.get_mut(&family) else { return };
        let Some(lock) = locks.by_key.get_mut(key) else { return };
        lock.holders.retain(|holder| holder.id != owner.id);
        let mut waiters = std::mem::take(&mut lock.waiters);
        for waiter in &waiters {
            _ = lock.grant(&waiter.owner, waiter.mode);
        }
        self.wake(&mut waiters);
        if lock.holders.is_empty() {
            locks.by_key.remove(key);
            self.wake(&mut locks.waiting_for_room);
            if locks.by_key.is_empty() {
                locks.by_key.shrink_to(IDLE_CAPACITY);
            }
        }
    }

    fn try_acquire(
        &self,
        locks: &mut FamilyLocks,
        owner: &Arc<Owner>,
        key: &Arc<[u8]>,
        mode: LockMode,
    ) -> Attempt {
        if locks.by_key.len() >= self.max_locks_per_family && !locks.by_key.contains_key(key) {
            return Err(Obstacle::NoRoom);
        }
        let lock = locks.by_key.entry(key.clone()).or_insert_with(|| Lock::new(mode));
        if !lock.is_held_by(owner.id, mode) {
            lock.grant(owner, mode)?;
            self.wake(&mut lock.waiters);
        }
        Ok(())
    }

    fn wake(&self, waiters: &mut Vec<Waiter>) {
        for Waiter { owner, .. } in waiters.drain(..) {
            self.end_wait(&owner);
            owner.wake.notify_one();
        }
    }

    fn end_wait(&self, owner: &Owner) {
        if owner.deadlock_search.is_some() {
            self.waits.lock().remove(owner.id);
        }
    }

    fn stripe(&self, family: FamilyId, key: &[u8]) -> &Mutex<Stripe> {
        &self.stripes[self.hasher.hash_one((family, key)) as usize % self.stripes.len()]
    }
}

impl FamilyLocks {
    fn waiters_of(&mut self, key: &[u8]) -> &mut Vec<Waiter> {
        self.by_key.get_mut(key).map_or(&mut self.waiting_for_room, |lock| &mut lock.waiters)
    }

    /// For a waiter that woke by itself. Whoever wakes one has removed it already.
    fn forget_waiter(&mut self, key: &[u8], id: OwnerId) {
        self.waiting_for_room.retain(|waiter| waiter.owner.id != id);
        self.waiters_of(key).retain(|waiter| waiter.owner.id != id);
    }
}

impl Lock {
    fn new(mode: LockMode) -> Self {
        Self { mode, holders: Vec::new(), waiters: Vec::new() }
    }

    fn is_held_by(&self, id: OwnerId, mode: LockMode) -> bool {
        self.mode >= mode && self.holders.iter().any(|holder| holder.id == id)
    }

    fn grant(&mut self, owner: &Arc<Owner>, mode: LockMode) -> Attempt {
        if mode.max(self.mode) == LockMode::Exclusive {
            self.make_way_for(owner.id)?;
        }
        self.mode = mode;
        self.holders.push(owner.clone());
        Ok(())
    }

    /// Empties the holders, if each is `newcomer` or has expired.
    fn make_way_for(&mut self, newcomer: OwnerId) -> Attempt {
        let (mut ids, mut expiry) = (Vec::new(), None);
        for holder in self.holders.iter().filter(|holder| holder.id != newcomer) {
            match holder.rob() {
                Theft::Now => continue,
                Theft::At(time) => expiry = Some(expiry.map_or(time, |other| time.min(other))),
                Theft::Never => {}
            }
            ids.push(holder.id);
        }
        if !ids.is_empty() {
            return Err(Obstacle::Holders { ids, expiry });
        }
        self.holders.clear();
        Ok(())
    }
}
