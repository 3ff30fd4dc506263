//! The background threads. An error or a panic in one is latched, so that writers learn of it.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::Shared;
use crate::base::{Health, Signal};
use crate::relocation::Sweeper;
use crate::table::{balance_memory, flush_largest, serve_requests};
use crate::{Error, Result};

/// The control file is brought up to date at least this often, and the log synced with it.
const COMMIT_INTERVAL: Duration = Duration::from_secs(30);

/// A flusher looks at the dirty memory this often, even if no writer has asked.
const FLUSH_INTERVAL: Duration = Duration::from_millis(250);

/// For threads that are woken whenever they have work.
const UNTIL_WOKEN: Duration = Duration::from_secs(60);

/// Dropping this stops and joins them.
pub(super) struct Workers {
    shared: Arc<Shared>,
    threads: Vec<(JoinHandle<()>, SignalOf)>,
}

type SignalOf = fn(&Shared) -> &Signal;

impl Workers {
    pub(super) fn start(shared: &Arc<Shared>) -> Result<Self> {
        let options = &shared.store.context.options;
        let mut workers = Self { shared: shared.clone(), threads: Vec::new() };
        workers.add(
            "prepare",
            |shared| shared.store.context.log.preparer_signal(),
            UNTIL_WOKEN,
            |shared| {
                shared.store.context.log.prepare_ahead();
                Ok(false)
            },
        )?;
        workers.add(
            "sync",
            |shared| shared.store.context.log.syncer_signal(),
            UNTIL_WOKEN,
            |shared| shared.store.context.log.sync_sealed().map(|()| false),
        )?;
        let mut written = 0;
        workers.add(
            "behind",
            |shared| shared.store.context.log.write_behind_signal(),
            UNTIL_WOKEN,
            move |shared| {
                written = shared.store.context.log.write_behind(written);
                Ok(false)
            },
        )?;
        for _ in 0..options.flusher_threads {
            workers.add(
                "flush",
                |shared| &shared.store.context.requests.signal,
                FLUSH_INTERVAL,
                |Shared { store, .. }| {
                    let (context, level) = (&store.context, store.context.budget.flush_level());
                    Ok(serve_requests(context)? || flush_largest(context, &store.catalog, level))
                },
            )?;
        }
        workers.add(
            "memory",
            |shared| &shared.stop,
            options.residency_interval,
            |Shared { store, .. }| {
                balance_memory(&store.context, &store.catalog);
                Ok(false)
            },
        )?;
        let mut committed = Instant::now();
        workers.add(
            "commit",
            |shared| &shared.store.commit_wanted,
            COMMIT_INTERVAL,
            move |shared| {
                if shared.store.is_commit_due() || committed.elapsed() >= COMMIT_INTERVAL {
                    shared.store.shorten_replay()?;
                    committed = Instant::now();
                    shared.wake_relocator.raise();
                }
                Ok(false)
            },
        )?;
        if options.relocation.automatic {
            let interval = options.relocation.interval;
            workers.add(
                "relocate",
                |shared| &shared.wake_relocator,
                interval,
                |shared| {
                    shared.store.remove_released()?;
                    shared.relocator.run_round(&shared.store, &shared.stop)
                },
            )?;
            let mut sweeper = Sweeper::default();
            workers.add(
                "sweep",
                |shared| &shared.stop,
                interval,
                move |shared| sweeper.run_round(&shared.store, &shared.stop).map(|()| false),
            )?;
        }
        Ok(workers)
    }

    /// Starts a thread that runs `job` whenever `signal` is raised or `interval` has passed, and
    /// again for as long as it returns true.
    fn add(
        &mut self,
        name: &str,
        signal: SignalOf,
        interval: Duration,
        mut job: impl FnMut(&Shared) -> Result<bool> + Send + 'static,
    ) -> Result<()> {
        let shared = self.shared.clone();
        let thread = spawn(name, self.shared.store.context.log.dir().path(), move || {
            let health = &shared.store.context.health;
            signal(&shared).wait(interval);
            while !shared.stop.is_closed() && health.check().is_ok() {
                match catch_unwind(AssertUnwindSafe(|| job(&shared)))
                    .unwrap_or_else(|panic| Err(panicked(&*panic)))
                {
                    Ok(true) => {}
                    Ok(false) => signal(&shared).wait(interval),
                    Err(error) => {
                        health.report(error);
                        shared.stop.wait(Health::RETRY_DELAY);
                    }
                }
            }
        })?;
        self.threads.push((thread, signal));
        Ok(())
    }

    pub(super) fn include_this_thread(&self) -> bool {
        self.threads.iter().any(|(thread, _)| thread.thread().id() == thread::current().id())
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.shared.stop.close();
        self.threads.iter().for_each(|(_, signal)| signal(&self.shared).close());
        for (thread, _) in self.threads.drain(..) {
            if let Err(panic) = thread.join() {
                self.shared.store.context.health.fail(panicked(&*panic));
            }
        }
    }
}

pub(super) fn spawn(
    name: &str,
    path: &Path,
    run: impl FnOnce() + Send + 'static,
) -> Result<JoinHandle<()>> {
    let builder = thread::Builder::new().name(format!("tidewal-{name}"));
    builder.spawn(run).map_err(|error| Error::io("start a thread for", path, error))
}

fn panicked(payload: &(dyn Any + Send)) -> Error {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    Error::panicked(text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message"))
}
