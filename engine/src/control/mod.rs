//! The control file: the column families, their cells' runs, the segments, and where replay starts.

mod directory;
mod file;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod state;

pub(crate) use directory::{destroy, inspect, read_existing};
pub(crate) use file::{Contents, ControlFile, encode_whole};
pub(crate) use state::{ControlState, FamilyImage};
