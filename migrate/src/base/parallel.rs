//! Tasks that run side by side.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use parking_lot::Mutex;

use crate::Result;

/// Does `work` for each task and its index on up to `threads` threads, and returns the outcomes in
/// order.
///
/// Tasks start in order, which keeps reads of neighbouring key ranges close in time. After a
/// failure no other starts, those under way run to their end, and the earliest failure is returned.
pub(crate) fn map<T: Sync, U: Send>(
    threads: usize,
    tasks: &[T],
    work: impl Fn(usize, &T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    let (next, outcomes) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    let worker = || {
        let mut index = next.fetch_add(1, Relaxed);
        while let Some(task) = tasks.get(index) {
            let outcome = work(index, task);
            if outcome.is_err() {
                next.fetch_max(tasks.len(), Relaxed);
            }
            outcomes.lock().push((index, outcome));
            index = next.fetch_add(1, Relaxed);
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads.min(tasks.len()) {
            // If the system has no more threads to give, those that it gave do the work.
            let _ = thread::Builder::new().name("tidewal-range".into()).spawn_scoped(scope, worker);
        }
        worker();
    });
    let mut outcomes = outcomes.into_inner();
    outcomes.sort_unstable_by_key(|(index, _)| *index);
    outcomes.into_iter().map(|(_, outcome)| outcome).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;
    use crate::Error;

    #[test]
    fn tasks_run_side_by_side_and_come_back_in_order() {
        let all_three = Barrier::new(3);
        let doubled = map(3, &[1, 2, 3, 4, 5, 6], |_, number| {
            all_three.wait();
            Ok(2 * number)
        });
        assert_eq!(doubled.unwrap(), [2, 4, 6, 8, 10, 12]);
    }

    #[test]
    fn nothing_starts_after_a_failure() {
        let started = AtomicUsize::new(0);
        let outcome = map(1, &[true, false, true], |_, &succeeds| {
            started.fetch_add(1, Relaxed);
            if succeeds { Ok(()) } else { Err(Error::Missing("x".into())) }
        });
        assert!(matches!(outcome, Err(Error::Missing(_))));
        assert_eq!(started.into_inner(), 2);
    }
}
