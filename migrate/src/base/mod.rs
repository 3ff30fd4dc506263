//! Errors, options, progress and rows, which every other folder uses.

pub(crate) mod comparator;
pub(crate) mod error;
pub(crate) mod meter;
pub(crate) mod migrated_family;
pub(crate) mod options;
pub(crate) mod parallel;
pub(crate) mod paths;
pub(crate) mod piece;
pub mod printable;
pub(crate) mod progress;
pub(crate) mod row;
pub(crate) mod unsupported;
