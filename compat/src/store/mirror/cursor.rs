//! Two cursors that move together.
//!
//! A row that only one side has must cost one mismatch, not one for each row after it. So the
//! second cursor is brought back to the first whenever they have parted.

use std::time::Duration;

use super::reads::agree;
use super::shadow::{Shadow, timed};
use super::twin::Twin;
use super::{Answer, Call};
use crate::store::{Cursor, Result};

pub(super) struct MirrorCursor<'a> {
    shadow: &'a Shadow,
    twin: Twin,
    first: Box<dyn Cursor + 'a>,
    second: Box<dyn Cursor + 'a>,
    standing: Standing,
    /// The key that the latest move sought, or stepped away from.
    origin: Vec<u8>,
}

/// Where the second cursor is.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// On the first one's key.
    Level,
    /// Waiting while the first goes this way over rows that the filter would remove.
    Waiting(Way),
    Lost,
}

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Forward,
    Backward,
}

#[derive(Clone, Copy)]
enum Move<'k> {
    /// From the start or the end.
    Enter(Way),
    Seek(Way, &'k [u8]),
    Step(Way),
}

impl Move<'_> {
    fn make(self, cursor: &mut dyn Cursor) -> Result<()> {
        match self {
            Self::Enter(Way::Forward) => cursor.seek_to_first(),
            Self::Enter(Way::Backward) => cursor.seek_to_last(),
            Self::Seek(Way::Forward, key) => cursor.seek(key),
            Self::Seek(Way::Backward, key) => cursor.seek_for_prev(key),
            Self::Step(Way::Forward) => cursor.next(),
            Self::Step(Way::Backward) => cursor.prev(),
        }
    }
}

impl<'a> MirrorCursor<'a> {
    pub(super) fn new(
        shadow: &'a Shadow,
        twin: &Twin,
        first: Box<dyn Cursor + 'a>,
        second: Box<dyn Cursor + 'a>,
    ) -> Self {
        let (twin, standing) = (twin.clone(), Standing::Level);
        Self { shadow, twin, first, second, standing, origin: Vec::new() }
    }

    fn go(&mut self, movement: Move<'_>) -> Result<()> {
        let (call, way, origin) = match movement {
            Move::Enter(way) => (Call::Seek, way, Some(&[][..])),
            Move::Seek(way, key) => (Call::Seek, way, Some(key)),
            Move::Step(way) => (Call::Step, way, self.first.entry().map(|(key, _)| key)),
        };
        let Some(origin) = origin.filter(|_| self.shadow.is_attached()) else {
            return movement.make(&mut *self.first);
        };
        origin.clone_into(&mut self.origin);
        let (outcome, took) = timed(|| movement.make(&mut *self.first));

        let shadow = self.shadow;
        let mismatch = shadow.attempt(call, || {
            let (other, other_took) = timed(|| self.follow(movement));
            let latencies = [took, other_took];
            if call == Call::Seek || self.standing == Standing::Level {
                shadow.monitor.time(call, latencies);
            }
            self.judge(way, &outcome, other).map(|answers| (answers, latencies))
        });
        if let Some((answers, latencies)) = mismatch.flatten() {
            self.tell(call, answers, latencies);
        }
        outcome
    }

    /// Makes the move that takes the second cursor to where `movement` took the first.
    fn follow(&mut self, movement: Move<'_>) -> Result<()> {
        match (movement, self.standing) {
            (Move::Step(way), Standing::Waiting(waiting)) if way == waiting => Ok(()),
            (Move::Step(way), Standing::Waiting(_) | Standing::Lost) => {
                Move::Seek(way, &self.origin).make(&mut *self.second)?;
                match self.second.entry() {
                    Some((key, _)) if key == self.origin => movement.make(&mut *self.second),
                    _ => Ok(()),
                }
            }
            _ => movement.make(&mut *self.second),
        }
    }

    /// Compares where the cursors are, and returns their answers if that is a mismatch.
    fn judge(
        &mut self,
        way: Way,
        outcome: &Result<()>,
        mut other: Result<()>,
    ) -> Option<[Answer; 2]> {
        let (twin, monitor) = (&self.twin, &self.shadow.monitor);
        let is_removable = |entry: Option<(&[u8], &[u8])>| {
            entry.is_some_and(|(key, value)| twin.filter_explains(key, [Some(value), None]))
        };
        loop {
            let (first, second) = (self.first.entry(), self.second.entry());
            if agree(outcome, &other, |(), ()| first == second) {
                self.standing = Standing::Level;
                monitor.count(|report| report.agreed += 1);
                return None;
            }
            self.standing = Standing::Lost;
            match (first, second) {
                _ if outcome.is_err() || other.is_err() => {}
                (Some((key, value)), Some((same, other_value))) if key == same => {
                    self.standing = Standing::Level;
                    if twin.filter_explains(key, [Some(value), Some(other_value)]) {
                        break;
                    }
                }
                _ if is_removable(first) => {
                    self.standing = Standing::Waiting(way);
                    break;
                }
                _ if is_removable(second) => {
                    monitor.count(|report| report.filtered += 1);
                    other = Move::Step(way).make(&mut *self.second);
                    continue;
                }
                _ => {}
            }
            return Some([(outcome, first), (&other, second)].map(|(outcome, entry)| {
                Answer::of(outcome, |()| match entry {
                    Some((key, value)) => Answer::Entry(key.to_vec(), value.to_vec()),
                    None => Answer::Absent,
                })
            }));
        }
        monitor.count(|report| report.filtered += 1);
        None
    }

    fn tell(&self, call: Call, answers: [Answer; 2], latencies: [Duration; 2]) {
        self.shadow.tell(call, Some((self.twin.first.name(), &self.origin)), answers, latencies);
    }
}

impl Cursor for MirrorCursor<'_> {
    fn seek_to_first(&mut self) -> Result<()> {
        self.go(Move::Enter(Way::Forward))
    }

    fn seek_to_last(&mut self) -> Result<()> {
        self.go(Move::Enter(Way::Backward))
    }

    fn seek(&mut self, key: &[u8]) -> Result<()> {
        self.go(Move::Seek(Way::Forward, key))
    }

    fn seek_for_prev(&mut self, key: &[u8]) -> Result<()> {
        self.go(Move::Seek(Way::Backward, key))
    }

    fn next(&mut self) -> Result<()> {
        self.go(Move::Step(Way::Forward))
    }

    fn prev(&mut self) -> Result<()> {
        self.go(Move::Step(Way::Backward))
    }

    fn entry(&self) -> Option<(&[u8], &[u8])> {
        self.first.entry()
    }
}
