//! What this crate keeps about a column family, beside what the engine does.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use parking_lot::RwLock;

use super::generations::Generations;
use super::ttl;
use crate::callbacks::slice_transform::Extractor;
use crate::engine::{Decision, FamilyOptions, FilterFactory, RelocationFilter, Sweep};
use crate::{Error, Options};

/// The settings of one column family, which all its handles share.
pub(crate) struct Rules {
    /// Change them through [`Self::replace_options`].
    pub(crate) options: RwLock<Options>,
    pub(crate) generations: Generations,
    gate: Arc<Gate>,
}

impl Rules {
    /// Divides the options of the family `name` between the engine and this crate. `ttl` is `Some`
    /// in a database that is opened with one.
    pub(crate) fn new(
        name: &str,
        options: &Options,
        ttl: Option<Duration>,
    ) -> Result<(FamilyOptions, Arc<Self>), Error> {
        let mut for_engine = options.for_family(name)?;
        if let Some(ttl) = ttl {
            ttl::apply(&mut for_engine, ttl);
        }
        // The gate decides this in the engine's place, since it can change.
        for_engine.manual_filtering = false;
        let gate = Arc::new(Gate::default());
        if let Some(factory) = for_engine.filter.take() {
            for_engine.filter = Some(Arc::new(GatedFactory { factory, gate: Arc::clone(&gate) }));
        }
        let rules = Self { options: RwLock::default(), generations: Generations::default(), gate };
        rules.replace_options(options.clone());
        Ok((for_engine, Arc::new(rules)))
    }

    pub(crate) fn replace_options(&self, options: Options) {
        self.gate.is_manual_only.store(options.family.manual_filtering, SeqCst);
        self.generations.set_limits(options.fifo_limits());
        *self.options.write() = options;
    }

    pub(crate) fn extractor(&self) -> Option<Extractor> {
        self.options.read().prefix_extractor
    }

    /// Whether data may be removed now, by `compact_range` or else unasked.
    pub(crate) fn may_remove(&self, is_manual: bool) -> bool {
        self.gate.is_open(is_manual)
    }

    /// Keeps the filter from being called again. With `wait`, also outlasts a call in progress.
    pub(crate) fn stop_filtering(&self, wait: bool) {
        self.gate.is_cancelled.store(true, SeqCst);
        if wait {
            drop(self.gate.calls.write());
        }
    }
}

/// Stands between the engine's sweeps and a family's filter.
#[derive(Default)]
struct Gate {
    is_manual_only: AtomicBool,
    is_cancelled: AtomicBool,
    /// Held for reading from each look at the flags to the end of the call that they allow.
    calls: RwLock<()>,
}

impl Gate {
    fn is_open(&self, is_manual: bool) -> bool {
        !self.is_cancelled.load(SeqCst) && (is_manual || !self.is_manual_only.load(SeqCst))
    }

    fn pass<T>(&self, sweep: Sweep, call: impl FnOnce() -> T) -> Option<T> {
        let _in_progress = self.calls.read_recursive();
        self.is_open(sweep.manual).then(call)
    }
}

struct GatedFactory {
    factory: Arc<dyn FilterFactory>,
    gate: Arc<Gate>,
}

impl FilterFactory for GatedFactory {
    fn create(&self, sweep: Sweep) -> Box<dyn RelocationFilter> {
        let filter = self.gate.pass(sweep, || self.factory.create(sweep));
        Box::new(GatedFilter { filter, gate: Arc::clone(&self.gate), sweep })
    }
}

struct GatedFilter {
    filter: Option<Box<dyn RelocationFilter>>,
    gate: Arc<Gate>,
    sweep: Sweep,
}

impl RelocationFilter for GatedFilter {
    fn decide(&mut self, key: &[u8], value: &[u8]) -> Decision {
        let Some(filter) = &mut self.filter else { return Decision::Stop };
        self.gate.pass(self.sweep, || filter.decide(key, value)).unwrap_or(Decision::Stop)
    }
}
