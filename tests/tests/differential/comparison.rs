//! Plays a history on both engines, finds where they part, and reduces the history if they do.

use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::time::{Duration, Instant};

use tidewal_compat::Options;
use tidewal_compat::engine::Stats;

use crate::history::{Answer, Step};
use crate::{ours, real};

/// Tidewal's settings for a test. RocksDB always has its defaults.
pub type Mode<'a> = &'a dyn Fn(&mut Options);

/// The first step to which the engines gave different answers.
pub struct Difference {
    pub step: usize,
    expected: Answer,
    found: Answer,
}

/// If the engines agree, returns Tidewal's statistics from before each close.
pub fn compare(history: &[Step], mode: Mode) -> Result<Vec<Stats>, Difference> {
    let scratch = tempfile::tempdir().expect("a temporary directory");
    let (mut expected, mut found, mut stats) = (Vec::new(), Vec::new(), Vec::new());
    let path = scratch.path().join("rocksdb");
    real::program::play(&path, history, &|_| {}, &mut |_| {}, &mut expected);

    let path = scratch.path().join("tidewal");
    let closing = &mut |db: &ours::program::Db| stats.push(db.tidewal().stats());
    let play = AssertUnwindSafe(|| ours::program::play(&path, history, mode, closing, &mut found));
    if panic::catch_unwind(play).is_err() {
        // A panic in the last close has no step of its own.
        found.truncate(history.len() - 1);
        found.push(Answer::Panicked);
    }

    let mut answers = expected.into_iter().zip(found).enumerate();
    match answers.find(|(_, (expected, found))| expected != found) {
        Some((step, (expected, found))) => Err(Difference { step, expected, found }),
        None => Ok(stats),
    }
}

/// Leaves steps out of a failing history, and changes out of its batches, for as long as it still
/// fails and time is left.
pub fn reduce(
    mut history: Vec<Step>,
    mut difference: Difference,
    mode: Mode,
    time: Duration,
) -> (Vec<Step>, Difference) {
    let start = Instant::now();
    history.truncate(difference.step + 1);
    let mut still_fails = |candidate: &[Step]| {
        let is_worth_trying = !candidate.is_empty() && start.elapsed() < time;
        is_worth_trying && compare(candidate, mode).map_err(|new| difference = new).is_err()
    };
    shorten(&mut history, &mut still_fails);
    for index in 0..history.len() {
        if let Step::Batch(mut changes, durability) = history[index].clone() {
            shorten(&mut changes, &mut |changes| {
                history[index] = Step::Batch(changes.to_vec(), durability);
                still_fails(&history)
            });
            history[index] = Step::Batch(changes, durability);
        }
    }
    shorten(&mut history, &mut still_fails);
    history.truncate(difference.step + 1);
    (history, difference)
}

/// Removes ever smaller stretches, wherever what remains is accepted.
fn shorten<T: Clone>(items: &mut Vec<T>, accept: &mut impl FnMut(&[T]) -> bool) {
    let mut stretch = items.len();
    while stretch > 1 {
        stretch = stretch.div_ceil(2);
        let mut start = 0;
        while start < items.len() {
            let end = items.len().min(start + stretch);
            let candidate = [&items[..start], &items[end..]].concat();
            if accept(&candidate) {
                *items = candidate;
            } else {
                start = end;
            }
        }
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "step {}", self.step)?;
        let (mut expected, mut found) = (Some(&self.expected), Some(&self.found));
        if let (Answer::Many(left), Answer::Many(right)) = (&self.expected, &self.found) {
            let same = left.iter().zip(right).take_while(|(a, b)| a == b).count();
            write!(f, ", item {same} of its answer")?;
            (expected, found) = (left.get(same), right.get(same));
        }
        let show = |answer: Option<_>| answer.map_or("no more".into(), |it| format!("{it:?}"));
        write!(f, "\n  RocksDB: {}\n  Tidewal: {}", show(expected), show(found))
    }
}
