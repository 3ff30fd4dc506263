//! Writes that are not stored yet, and a walk that blends them with what is.

use std::cmp::Ordering;
use std::sync::Arc;

use super::Unmerged;
use super::stored::{Stored, enter};
use crate::base::{Direction, Gap};
use crate::{Error, FamilyOptions, Result, Value};

/// Changes to one column family. They may come and go between calls.
pub(crate) trait Overlay: Send + Sync {
    /// The first changed key that a walk from `from` meets.
    fn first_key(&self, from: Gap<'_>, direction: Direction) -> Option<Arc<[u8]>>;

    fn change(&self, key: &[u8]) -> Option<Change>;
}

/// The sum of the writes to one key.
pub(crate) struct Change {
    pub base: Base,
    /// Oldest first.
    pub operands: Vec<Arc<[u8]>>,
}

/// What a change's operands apply to.
pub(crate) enum Base {
    Stored,
    Deleted,
    Put(Arc<[u8]>),
}

impl Change {
    /// The key's value after the change. `stored` is called only if the value before it matters.
    pub(crate) fn apply(
        &self,
        options: &FamilyOptions,
        key: &[u8],
        stored: impl FnOnce() -> Result<Option<Value>>,
    ) -> Result<Option<Value>> {
        let base = match &self.base {
            Base::Stored => stored()?,
            Base::Deleted => None,
            Base::Put(value) => Some(copy(value)),
        };
        if self.operands.is_empty() {
            return Ok(base);
        }
        let operator = options.merge_operator.as_ref().ok_or(Error::NoMergeOperator)?;
        let operands: Vec<_> = self.operands.iter().map(Arc::as_ref).collect();
        let merged = operator.full_merge(key, base.as_deref(), &operands);
        merged.map(|merged| Some(Value::owned(merged))).ok_or(Error::MergeFailed)
    }

    fn deletes(&self) -> bool {
        matches!(self.base, Base::Deleted) && self.operands.is_empty()
    }
}

fn copy(bytes: &Arc<[u8]>) -> Value {
    Value::owned(bytes.to_vec())
}

/// Walks an overlay in step with a [`Stored`], and stands on whichever of their keys comes first.
///
/// It looks for the next changed key only when it passes one. So a loop that writes ahead of itself
/// for each stored key does not chase its own writes, unless it started among changes.
pub(super) struct Blend {
    overlay: Box<dyn Overlay>,
    direction: Direction,
    /// The first changed key that has not been passed.
    changed_key: Option<Arc<[u8]>>,
    /// Set while it stands on that key, and not on a stored key before it.
    here: Option<Here>,
}

struct Here {
    change: Change,
    /// The stored walk stands on the same key.
    is_stored_too: bool,
}

impl Blend {
    pub(super) fn new(overlay: Box<dyn Overlay>) -> Self {
        Self { overlay, direction: Direction::Forward, changed_key: None, here: None }
    }

    pub(super) fn leave(&mut self) {
        (self.changed_key, self.here) = (None, None);
    }

    pub(super) fn key<'a>(&'a self, stored: &'a Stored) -> Option<&'a [u8]> {
        if self.here.is_some() { self.changed_key.as_deref() } else { stored.key() }
    }

    pub(super) fn value(&self, stored: &mut Stored) -> Result<Option<Value>> {
        let (Some(here), Some(key)) = (&self.here, &self.changed_key) else {
            return stored.value();
        };
        let matters = here.is_stored_too && matches!(here.change.base, Base::Stored);
        let before = if matters { stored.value()? } else { None };
        here.change.apply(&stored.table.options, key, || Ok(before))
    }

    pub(super) fn unmerged(&self, stored: &mut Stored) -> Result<Option<Unmerged>> {
        let Some(Here { change, is_stored_too }) = &self.here else { return stored.unmerged() };
        let before = match &change.base {
            Base::Stored if *is_stored_too => stored.unmerged()?,
            Base::Stored | Base::Deleted => None,
            Base::Put(value) => Some(Unmerged { base: Some(copy(value)), operands: Vec::new() }),
        };
        let mut unmerged = before.unwrap_or(Unmerged { base: None, operands: Vec::new() });
        unmerged.operands.extend(change.operands.iter().map(copy));
        Ok(Some(unmerged))
    }

    pub(super) fn seek(
        &mut self,
        stored: &mut Stored,
        from: Gap<'_>,
        direction: Direction,
    ) -> Result<()> {
        self.leave();
        self.direction = direction;
        stored.seek(from, direction)?;
        let from = enter(&stored.table.order, &stored.bounds, from, direction);
        self.changed_key = self.first_changed_key(stored, from);
        self.settle(stored)
    }

    pub(super) fn step(&mut self, stored: &mut Stored, direction: Direction) -> Result<()> {
        let Some(key) = self.key(stored) else { return Ok(()) };
        if direction != self.direction {
            let key = Vec::from(key);
            return self.seek(stored, direction.past(&key), direction);
        }
        match self.here.take() {
            Some(here) => self.pass_changed_key(stored, here.is_stored_too)?,
            None => stored.step(direction)?,
        }
        self.settle(stored)
    }

    /// Passes deleted keys, until one of the two walks has a key to stand on.
    fn settle(&mut self, stored: &mut Stored) -> Result<()> {
        while let Some(key) = &self.changed_key {
            let compare = |other| self.direction.apply(stored.table.order.cmp(key, other));
            let ordering = stored.key().map_or(Ordering::Less, compare);
            if ordering.is_gt() {
                break;
            }
            match self.overlay.change(key) {
                Some(change) if change.deletes() => {
                    self.pass_changed_key(stored, ordering.is_eq())?;
                }
                Some(change) => {
                    self.here = Some(Here { change, is_stored_too: ordering.is_eq() });
                    break;
                }
                // It was rolled back after it was found.
                None => self.pass_changed_key(stored, false)?,
            }
        }
        Ok(())
    }

    fn pass_changed_key(&mut self, stored: &mut Stored, with_stored: bool) -> Result<()> {
        let passed = self.changed_key.take();
        self.changed_key =
            passed.and_then(|key| self.first_changed_key(stored, self.direction.past(&key)));
        if with_stored { stored.step(self.direction) } else { Ok(()) }
    }

    fn first_changed_key(&self, stored: &Stored, from: Gap<'_>) -> Option<Arc<[u8]>> {
        let key = self.overlay.first_key(from, self.direction)?;
        stored.bounds.contains(&stored.table.order, &key).then_some(key)
    }
}
