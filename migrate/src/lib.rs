//! Moves a RocksDB database to Tidewal, proves that nothing changed on the way, and moves it back.
//!
//! ```no_run
//! let options = tidewal_migrate::Options::default();
//! tidewal_migrate::migrate("node/rocksdb", "node/tidewal", &options)?;
//! let verdict = tidewal_migrate::verify("node/rocksdb", "node/tidewal", &options)?;
//! assert!(verdict.is_same());
//! # Ok::<(), tidewal_migrate::Error>(())
//! ```
//!
//! No call changes a byte of its source. What cannot be carried over is refused by name, and
//! [`survey`] lists it all beforehand. [`export`] is the way back.

// Each folder uses only those above it.
//
// base                     errors, options, progress, rows, key orders
// audit                    reads RocksDB's files for what its iterators hide
// rocks_store              real RocksDB as a `Backend`
// source                   a RocksDB database, read whole and never changed
// destination              a folder that holds a whole database or none, with its journal
// endpoints                checks on the two folders of a call
// stored                   a Tidewal database, opened without its application
// migrate, verify, export  the three jobs
// bin/tidewal              the command

mod audit;
mod base;
mod destination;
mod endpoints;
mod export;
mod migrate;
mod rocks_store;
mod source;
mod stored;
mod verify;

pub use base::comparator::REVERSE_BYTEWISE;
pub use base::error::{Error, Result};
pub use base::migrated_family::MigratedFamily;
pub use base::options::{Codec, ExportOptions, Options};
pub use base::progress::{Progress, ProgressFn, Stage};
pub use base::unsupported::Unsupported;
pub use export::{Export, export};
pub use migrate::{Migration, Start, Survey, migrate, survey};
pub use rocks_store::{RocksDriver, RocksStore};
/// The real `rocksdb` crate, as this one links it, for [`RocksDriver::tuned`] and [`RocksStore`].
/// Nothing else here shows its types.
pub use rocksdb;
pub use stored::{InspectedFamily, Inspection, checkpoint, inspect, open, open_read_only};
pub use tidewal_engine::{Comparator, MergeOperator};
pub use verify::{ComparedFamily, Contents, Difference, DifferenceKind, Verdict, verify};

/// What only the `tidewal` command needs. It is not promised, and may change in any release.
#[doc(hidden)]
pub mod command {
    pub use crate::base::printable;
    pub use crate::destination::reserve;
    pub use crate::endpoints::{Engine, find_databases};
    pub use crate::export::check_export;
    pub use crate::migrate::check_migration;
    pub use crate::stored::repair;
}
