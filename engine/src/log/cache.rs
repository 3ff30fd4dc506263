//! Keeps recently read values that no map serves.
//!
//! The key is the log position. What is at a position never changes and no position is used twice,
//! so an entry cannot go stale and nothing ever needs invalidating.

use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;

use crate::Result;
use crate::base::{Budget, Charge, Padded, Priority};
use crate::fs::Value;

const SHARDS: usize = 16;

/// The heap that an entry takes besides its value.
const ENTRY_OVERHEAD: usize = 200;

pub(crate) struct ValueCache {
    shards: [Padded<Mutex<Shard>>; SHARDS],
    shard_limit: usize,
    budget: Arc<Budget>,
}

struct Shard {
    values: LruCache<u64, Value>,
    charge: Charge,
    hits: u64,
    misses: u64,
}

impl Shard {
    fn get(&mut self, position: u64) -> Option<Value> {
        let value = self.values.get(&position).cloned();
        *if value.is_some() { &mut self.hits } else { &mut self.misses } += 1;
        value
    }

    fn evict_one(&mut self) -> bool {
        let Some((_, value)) = self.values.pop_lru() else { return false };
        self.charge.set(self.charge.bytes() - value.len() - ENTRY_OVERHEAD);
        true
    }
}

impl ValueCache {
    pub(super) fn new(budget: &Arc<Budget>, limit: usize) -> Self {
        let shard = || Shard {
            values: LruCache::unbounded(),
            charge: Charge::cached(budget, 0),
            hits: 0,
            misses: 0,
        };
        let shards = std::array::from_fn(|_| Padded(Mutex::new(shard())));
        Self { shards, shard_limit: limit / SHARDS, budget: budget.clone() }
    }

    pub(super) fn get_or_read(
        &self,
        position: u64,
        read: impl FnOnce() -> Result<Value>,
    ) -> Result<Value> {
        let shard =
            &self.shards[(position.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % SHARDS];
        if let Some(value) = shard.lock().get(position) {
            return Ok(value);
        }
        let value = read()?;
        let cost = value.len() + ENTRY_OVERHEAD;
        if cost > self.shard_limit / 8 {
            return Ok(value);
        }
        let mut shard = shard.lock();
        let wanted = shard.charge.bytes().saturating_sub(cost);
        let has_room =
            |bytes| bytes + cost <= self.shard_limit && self.budget.admits(Priority::Copy, cost);
        // With no room to grow, a new value takes the place of as many old bytes.
        while shard.charge.bytes() > wanted && !has_room(shard.charge.bytes()) && shard.evict_one()
        {
        }
        if shard.values.is_empty() && !has_room(0) {
            return Ok(value);
        }
        let value = value.shared();
        if shard.values.put(position, value.clone()).is_none() {
            let bytes = shard.charge.bytes() + cost;
            shard.charge.set(bytes);
        }
        Ok(value)
    }

    pub(crate) fn hits_and_misses(&self) -> (u64, u64) {
        let shards = self.shards.iter().map(|shard| shard.lock());
        shards.fold((0, 0), |(hits, misses), shard| (hits + shard.hits, misses + shard.misses))
    }

    /// Evicts the oldest values for as long as the budget asks.
    pub(crate) fn trim(&self) {
        while self.budget.evicts(Priority::Copy)
            && self.shards.iter().filter(|shard| shard.lock().evict_one()).count() > 0
        {}
    }
}
