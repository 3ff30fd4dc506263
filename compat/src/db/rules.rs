//! What this crate keeps about a column family, beside what the engine does.

use std::sync::Arc;

use parking_lot::RwLock;

use crate::engine::FamilyOptions;
use crate::slice_transform::Extractor;
use crate::{Error, Options};

/// The settings of one column family, which all its handles share.
pub(crate) struct Rules {
    pub(crate) prefix_extractor: RwLock<Option<Extractor>>,
}

impl Rules {
    /// Divides the options of the family `name` between the engine and this crate.
    pub(super) fn new(name: &str, options: &Options) -> Result<(FamilyOptions, Arc<Self>), Error> {
        let rules = Self { prefix_extractor: RwLock::new(options.prefix_extractor) };
        Ok((options.for_family(name)?, Arc::new(rules)))
    }
}
