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

mod audit;
mod batch;
mod comparator;
mod copy;
mod destination;
mod endpoints;
mod error;
mod export;
mod meter;
mod migrate;
mod options;
mod parallel;
mod paths;
// For the `tidewal` command.
#[doc(hidden)]
pub mod printable;
mod progress;
mod repair;
mod rocks_store;
mod row;
mod settings;
mod source;
mod stored;
mod survey;
mod verify;

pub use comparator::REVERSE_BYTEWISE;
pub use endpoints::{Engine, find_databases};
pub use error::{Error, Result, Unsupported};
pub use export::{Export, check_export, export};
pub use migrate::{MigratedFamily, Migration, Start, check_migration, migrate};
pub use options::{Codec, ExportOptions, Options};
pub use progress::{Progress, ProgressFn, Stage};
pub use repair::{check, repair};
pub use rocks_store::{RocksDriver, RocksStore};
/// The real `rocksdb` crate, as this one links it.
pub use rocksdb;
pub use stored::{InspectedFamily, Inspection, checkpoint, inspect, open, open_read_only};
pub use survey::{Survey, survey};
pub use tidewal_engine::{CheckReport, Comparator, Loss, MergeOperator, RepairReport};
pub use verify::{ComparedFamily, Contents, Difference, DifferenceKind, Verdict, verify};
