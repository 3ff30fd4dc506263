//! The keys that a transaction depends on.

use std::collections::HashMap;
use std::sync::Arc;

use super::LockMode;
use crate::{Database, Family, FamilyId, Position, Result, Snapshot};

pub(super) struct Claim {
    pub family: Family,
    pub key: Arc<[u8]>,
    pub mode: LockMode,
    /// For an optimistic transaction, the moment since which the key must not be written.
    pub since: Option<Snapshot>,
}

/// In the order in which they were made, so that a savepoint is a length.
#[derive(Default)]
pub(super) struct Claims {
    in_order: Vec<Claim>,
    places: HashMap<FamilyId, HashMap<Arc<[u8]>, usize>>,
    /// The latest answer of `present_for`, and a position that is not after it.
    latest: Option<(Snapshot, Position)>,
}

impl Claims {
    pub(super) fn len(&self) -> usize {
        self.in_order.len()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Claim> {
        self.in_order.iter()
    }

    pub(super) fn get_mut(&mut self, family: FamilyId, key: &[u8]) -> Option<&mut Claim> {
        self.in_order.get_mut(*self.places.get(&family)?.get(key)?)
    }

    /// The key must not be claimed yet.
    pub(super) fn push(&mut self, claim: Claim) {
        let places = self.places.entry(claim.family.id()).or_default();
        places.insert(claim.key.clone(), self.in_order.len());
        self.in_order.push(claim);
    }

    pub(super) fn pop(&mut self) -> Option<Claim> {
        let claim = self.in_order.pop()?;
        if let Some(places) = self.places.get_mut(&claim.family.id()) {
            places.remove(&claim.key);
        }
        if self.in_order.is_empty() {
            self.latest = None;
        }
        Some(claim)
    }

    /// A snapshot that sees the key as it is now. Each snapshot keeps old versions alive, so the
    /// previous one is used again wherever it will do.
    pub(super) fn present_for(
        &mut self,
        database: &Database,
        family: &Family,
        key: &[u8],
    ) -> Result<Snapshot> {
        let now = database.position();
        if let Some((snapshot, then)) = &self.latest
            && (*then == now || !database.written_since(family, key, snapshot)?)
        {
            return Ok(snapshot.clone());
        }
        Ok(self.latest.insert((database.transaction_snapshot(), now)).0.clone())
    }
}
