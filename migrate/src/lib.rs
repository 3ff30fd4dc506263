//! Moves a RocksDB database to Tidewal, and proves that nothing changed on the way.
//!
//! ```no_run
//! let options = tidewal_migrate::Options::default();
//! tidewal_migrate::migrate("node/rocksdb", "node/tidewal", &options)?;
//! let verdict = tidewal_migrate::verify("node/rocksdb", "node/tidewal", &options)?;
//! assert!(verdict.is_same());
//! # Ok::<(), tidewal_migrate::Error>(())
//! ```
//!
//! Neither call changes a byte of the source. What cannot be carried over is refused by name
//! before anything is written.

mod audit;
mod batch;
mod comparator;
mod destination;
mod error;
mod migrate;
mod options;
mod paths;
mod printable;
mod progress;
mod repair;
mod rocks_store;
mod settings;
mod source;
mod verify;

pub use error::{Error, Result, Unsupported};
pub use migrate::{MigratedFamily, Migration, migrate};
pub use options::Options;
pub use progress::{Progress, ProgressFn, Stage};
pub use repair::{check, repair};
pub use rocks_store::{RocksDriver, RocksStore};
/// The real `rocksdb` crate, as this one links it.
pub use rocksdb;
pub use tidewal_engine::{CheckReport, Comparator, Loss, RepairReport};
pub use verify::{Difference, DifferenceKind, Verdict, verify};
