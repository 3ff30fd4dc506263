//! What tells one migration from another.

use serde::{Deserialize, Serialize};

/// What a migration was asked to copy.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Job {
    /// The digest of the source's state.
    pub source: String,
    pub selected: Vec<String>,
}

impl Job {
    /// How this earlier job departs from `other`, as words that follow "a migration".
    pub fn departure_from(&self, other: &Self) -> Option<&'static str> {
        if self.source != other.source {
            Some("of another source, or of this one before it changed")
        } else if self.selected != other.selected {
            Some("of other column families")
        } else {
            None
        }
    }
}
