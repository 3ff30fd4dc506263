//! The unit of parallel work, and of resuming.

use serde::{Deserialize, Serialize};
use tidewal_engine::Bounds;

use super::meter::Effort;

/// A range of one column family's keys. Those of a family follow each other, and cover every key.
#[derive(Serialize, Deserialize)]
pub(crate) struct Piece {
    /// Its place among the selected families.
    pub family: usize,
    pub lower: Option<Vec<u8>>,
    pub upper: Option<Vec<u8>>,
    pub effort: Effort,
}

impl Piece {
    pub fn bounds(&self) -> Bounds {
        Bounds { lower: self.lower.clone(), upper: self.upper.clone() }
    }
}
