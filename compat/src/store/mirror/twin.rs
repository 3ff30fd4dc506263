//! One column family in both backends, and the differences that its compaction filter explains.

use std::sync::Arc;

use crate::engine::{Decision, FilterFactory, Sweep};
use crate::store::adapter::no_such_family;
use crate::store::{Family, Result};

#[derive(Clone)]
pub(super) struct Twin {
    pub(super) first: Family,
    /// Missing only once the second backend is detached.
    second: Option<Family>,
    filter: Option<Arc<dyn FilterFactory>>,
}

impl Twin {
    pub(super) fn new(
        first: Family,
        second: Option<Family>,
        filter: Option<Arc<dyn FilterFactory>>,
    ) -> Self {
        Self { first, second, filter }
    }

    /// Another mirror's twin passes here, but the backends refuse the handles in it.
    pub(super) fn of(family: &Family) -> Result<&Self> {
        family.state(|_| true)
    }

    pub(super) fn second(&self) -> Result<&Family> {
        self.second.as_ref().ok_or_else(|| no_such_family(self.first.name()))
    }

    pub(super) fn has_filter(&self) -> bool {
        self.filter.is_some()
    }

    /// Whether the filter turns one of a key's two values into the other, `None` being no value.
    pub(super) fn filter_explains(&self, key: &[u8], values: [Option<&[u8]>; 2]) -> bool {
        let Some(factory) = &self.filter else { return false };
        let mut filter = factory.create(Sweep::new(false, false));
        let mut turns = |before: Option<&[u8]>, after: Option<&[u8]>| {
            before.is_some_and(|value| match filter.decide(key, value) {
                Decision::Remove => after.is_none(),
                Decision::Change(changed) => after == Some(&changed),
                _ => false,
            })
        };
        turns(values[0], values[1]) || turns(values[1], values[0])
    }
}
