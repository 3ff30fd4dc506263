//! Who waits for whom.

use std::collections::{HashMap, HashSet};

use super::owner::OwnerId;
use crate::{Error, Result};

/// For each waiting owner that looks for deadlocks, the holders that are in its way.
///
/// An entry is removed the moment that those holders change, and its owner is woken to make a new
/// one. So every circle here is real, and the last to join a real one finds it.
#[derive(Default)]
pub(super) struct Waits(HashMap<OwnerId, Vec<OwnerId>>);

impl Waits {
    /// Records a wait, unless it closes a circle or the search for one meets `limit` owners.
    pub(super) fn add(
        &mut self,
        waiter: OwnerId,
        holders: Vec<OwnerId>,
        limit: usize,
    ) -> Result<()> {
        let is_waited_for = self.0.values().any(|holders| holders.contains(&waiter));
        if is_waited_for && self.may_lead_to(waiter, &holders, limit) {
            return Err(Error::Deadlock);
        }
        self.0.insert(waiter, holders);
        Ok(())
    }

    pub(super) fn remove(&mut self, waiter: OwnerId) {
        self.0.remove(&waiter);
    }

    fn may_lead_to(&self, target: OwnerId, from: &[OwnerId], limit: usize) -> bool {
        let (mut met, mut pending) = (HashSet::new(), from.to_vec());
        while let Some(owner) = pending.pop() {
            if met.insert(owner) {
                if owner == target || met.len() >= limit {
                    return true;
                }
                pending.extend(self.0.get(&owner).into_iter().flatten());
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 1 waits for 2, which waits for 3, and so on up to `last`.
    fn chain(last: OwnerId) -> Waits {
        Waits((1..last).map(|owner| (owner, vec![owner + 1])).collect())
    }

    #[test]
    fn only_the_wait_that_closes_a_circle_is_refused() {
        let mut waits = chain(4);
        assert!(matches!(waits.add(4, vec![9, 1], 50), Err(Error::Deadlock)));
        waits.add(5, vec![1, 2], 50).unwrap();
        waits.remove(2);
        waits.add(4, vec![9, 1], 50).unwrap();
    }

    #[test]
    fn a_long_search_counts_as_a_circle_only_if_there_could_be_one() {
        let mut waits = chain(4);
        waits.add(10, vec![1], 2).unwrap();
        waits.add(20, vec![21], 2).unwrap();
        assert!(matches!(waits.add(21, vec![1], 4), Err(Error::Deadlock)));
        waits.add(21, vec![1], 5).unwrap();
    }
}
