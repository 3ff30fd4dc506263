//! The ways in which a transaction ends. None of them syncs: follow one with
//! [`Database::sync`](crate::Database::sync) if it must survive power loss.

use super::owner::Owner;
use super::writes::Kind;
use super::{Locking, MAX_NAME_LEN, Phase, State, Transaction, cannot};
use crate::{Error, Op, Result};

impl Transaction<'_> {
    /// Stores the writes atomically, as [`Database::write`](crate::Database::write) does, and then
    /// gives up the locks. It cannot commit a second time.
    ///
    /// After an error it still has its writes and its locks.
    pub fn commit(&self) -> Result<()> {
        let mut state = self.state.lock();
        match (&self.locking, state.phase, &state.name) {
            // It has promised to commit, and what is in a dropped family is gone either way.
            (_, Phase::Prepared, Some(name)) => {
                self.store(true, |ops| self.database.commit_prepared(name, ops))?;
            }
            (Some(locking), ..) => self.commit_under_locks(&state, &locking.owner)?,
            (None, ..) => self.commit_if_unchanged(&state)?,
        }
        state.phase = Phase::Ended;
        self.clear(&mut state);
        Ok(())
    }

    /// Undoes every write, claim and savepoint. It can then be used again, unless it was prepared.
    pub fn rollback(&self) -> Result<()> {
        let mut state = self.state.lock();
        if let (Phase::Prepared, Some(name)) = (state.phase, &state.name) {
            self.database.rollback_prepared(name)?;
            state.phase = Phase::Ended;
        } else {
            self.require_open(&state, "roll back")?;
        }
        self.clear(&mut state);
        Ok(())
    }

    /// Gives a locking transaction, once, a name of 1 to [`MAX_NAME_LEN`] bytes that no other has.
    pub fn set_name(&self, name: &[u8]) -> Result<()> {
        const ACTION: &str = "set a name";
        let Locking { registry, .. } = self.require_locking(ACTION)?;
        let mut state = self.state.lock();
        self.require_open(&state, ACTION)?;
        if state.name.is_some() {
            return Err(cannot(ACTION, "has one already"));
        }
        if !(1..=MAX_NAME_LEN).contains(&name.len()) {
            let condition = format!("needs one of 1 to {MAX_NAME_LEN} bytes, not {}", name.len());
            return Err(cannot(ACTION, &condition));
        }
        if !registry.names.lock().insert(name.to_vec()) {
            let name = name.escape_ascii();
            return Err(Error::InvalidArgument(format!("another transaction is named \"{name}\"")));
        }
        state.name = Some(name.to_vec());
        Ok(())
    }

    /// The name, if it has been given one.
    pub fn name(&self) -> Option<Vec<u8>> {
        self.state.lock().name.clone()
    }

    /// The first of two phases: logs the writes under the transaction's name, still unseen.
    ///
    /// From then on it does not expire, and only a commit or a rollback ends it. If it is dropped or
    /// the process dies, it is among the next opening's
    /// [`take_recovered`](super::Coordinator::take_recovered), with the writes made before this call.
    pub fn prepare(&self) -> Result<()> {
        let Locking { owner, .. } = self.require_locking("prepare")?;
        let mut state = self.state.lock();
        let name = state.name.as_ref().ok_or_else(|| cannot("prepare", "has no name"))?;
        owner.stop_expiring()?;
        self.require_open(&state, "prepare")?;
        self.store(self.options.skip_dropped_families, |ops| self.database.prepare(name, ops))?;
        state.phase = Phase::Prepared;
        Ok(())
    }

    /// Whether it has been prepared, and has not ended.
    pub fn is_prepared(&self) -> bool {
        self.state.lock().phase == Phase::Prepared
    }

    fn commit_under_locks(&self, state: &State, owner: &Owner) -> Result<()> {
        if self.options.require_prepare && state.phase == Phase::Open {
            return Err(cannot("commit", "must be prepared first"));
        }
        owner.stop_expiring()?;
        self.require_open(state, "commit")?;
        self.store(self.options.skip_dropped_families, |ops| self.database.write(ops))
    }

    fn commit_if_unchanged(&self, state: &State) -> Result<()> {
        self.require_open(state, "commit")?;
        let mut unchanged = Vec::with_capacity(state.claims.len());
        for claim in state.claims.iter() {
            let id = claim.family.id();
            if self.database.has_family(id) {
                let condition = |since| (&claim.family, &*claim.key, since);
                unchanged.extend(claim.since.as_ref().map(condition));
            } else if !self.options.skip_dropped_families {
                return Err(Error::UnknownFamilyId(id));
            }
        }
        let write = |ops: &[Op<'_>]| self.database.write_if_unchanged(ops, &unchanged);
        self.store(self.options.skip_dropped_families, write)
    }

    /// `write` stores all or nothing, so it can be tried again without a family that it refuses.
    fn store(&self, skip_dropped: bool, write: impl Fn(&[Op<'_>]) -> Result<()>) -> Result<()> {
        let writes = self.writes();
        let mut ops = writes.ops();
        loop {
            match write(&ops) {
                Err(Error::UnknownFamilyId(dropped)) if skip_dropped => {
                    let before = ops.len();
                    ops.retain(|op| Kind::of(op).is_none_or(|(_, id, ..)| id != dropped));
                    if ops.len() == before {
                        return Err(Error::UnknownFamilyId(dropped));
                    }
                }
                outcome => return outcome,
            }
        }
    }

    fn require_locking(&self, action: &str) -> Result<&Locking<'_>> {
        self.locking.as_ref().ok_or_else(|| cannot(action, "is optimistic"))
    }
}
