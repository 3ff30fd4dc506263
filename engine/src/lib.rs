//! An embedded key-value store that writes each value once.
//!
//! Values go to a log, which is the permanent store. A small index, cut into cells that split by
//! themselves, points into it. To use it in place of the `rocksdb` crate, see `tidewal-compat`.
//!
//! ```
//! use tidewal_engine::{DEFAULT_FAMILY, Database, Options};
//!
//! # let dir = tempfile::tempdir().unwrap();
//! let mut options = Options::default();
//! options.create_if_missing = true;
//! let database = Database::open(dir.path(), options, Vec::new())?;
//! let family = database.family(DEFAULT_FAMILY).expect("always there");
//!
//! database.put(&family, b"key", b"value")?;
//! assert_eq!(database.get(&family, b"key", None)?.as_deref(), Some(&b"value"[..]));
//! # Ok::<(), tidewal_engine::Error>(())
//! ```
//!
//! # Promises
//!
//! 1. A write that returned survives the death of the process. After [`Database::sync`] it survives
//!    power loss.
//! 2. Recovery gives a prefix of the writes, in whole batches, across all column families.
//! 3. Readers see a batch whole or not at all. Snapshots and cursors never change.
//! 4. A damaged byte is an error that names file and offset, never a wrong value or "absent".
//! 5. Memory, open files, maps and replay time are bounded by [`Options`].
//!
//! Whatever these pages show keeps working in every later release. Hidden items serve Tidewal's other
//! packages, and may change.

#![warn(missing_debug_implementations)]

mod callbacks;
mod error;
mod options;

// The layers, from the bottom. Each uses only those before it.
mod os;

mod base;

mod fs;

mod log;

mod run;

mod table;

mod control;

mod store;

mod relocation;

mod repair;

mod db;

pub mod backup;
#[cfg(any(test, feature = "prometheus"))]
pub mod prometheus;
pub mod transaction;

#[cfg(test)]
extern crate self as tidewal_engine;
#[cfg(test)]
mod faults;

#[cfg(any(test, fuzzing))]
#[allow(missing_debug_implementations)]
#[doc(hidden)]
pub mod fuzz;

pub use base::{Bounds, Latency};
pub use callbacks::{Comparator, Decision, FilterFactory, MergeOperator, RelocationFilter, Sweep};
pub use db::{
    Calls, Cursor, Database, Family, FileHold, FileInfo, FileSet, Op, Position, Snapshot, Stats,
    Unmerged, Update, Updates,
};
pub use error::{Error, Result};
pub use fs::Value;
pub use options::{Compression, FamilyOptions, Options, RelocationOptions, RelocationStrategy};
pub use relocation::Space;
pub use repair::{CheckReport, Loss, RepairReport};
pub use table::Estimate;

/// Identifies a column family in an [`Op`]. Ids are given out in order, and never twice.
pub type FamilyId = u32;

/// The column family that every database has. Its id is 0.
pub const DEFAULT_FAMILY: &str = "default";

/// The longest key, in bytes.
pub const MAX_KEY_LEN: usize = 8 << 20;

/// The longest value or merge operand, in bytes.
pub const MAX_VALUE_LEN: usize = 3 << 30;

/// A directory that holds a file of this name is still being filled, and does not open.
#[doc(hidden)]
pub const UNFINISHED_MIGRATION: &str = "MIGRATING";

/// A finished migration leaves its receipt under this name. It is destroyed with the database.
#[doc(hidden)]
pub const FINISHED_MIGRATION: &str = "MIGRATED";

/// The format of the databases and backups that this release writes. `docs/format.md` says how it
/// may change.
const FORMAT_VERSION: u32 = 1;
