//! One trait for a store with column families, so that a program can choose its engine at run time.
//! Needs the feature `store`.
//!
//! A [`Driver`] opens a [`Backend`]. [`TidewalDriver`] opens Tidewal, and `RocksDriver` in the crate
//! `tidewal-migrate` opens real RocksDB. [`MirrorDriver`] opens both as one [`Mirror`].
//!
//! Other engines may implement these traits. A method that is added to one will have a default.
//!
//! ```
//! use tidewal_compat::Options;
//! use tidewal_compat::store::{Access, Batch, Driver, Durability, Scan, TidewalDriver};
//!
//! let driver: &dyn Driver = &TidewalDriver::new();
//! let mut options = Options::default();
//! options.create_if_missing(true);
//! options.create_missing_column_families(true);
//! # let dir = tempfile::tempdir()?;
//! let db = driver.open(dir.path(), &options, &[("blocks", Options::default())], Access::ReadWrite)?;
//!
//! let blocks = db.family("blocks")?;
//! let mut batch = Batch::new();
//! batch.put(&blocks, b"1", b"genesis").put(&blocks, b"2", b"next");
//! db.write(&batch, Durability::Synced)?;
//!
//! let mut cursor = db.cursor(&blocks, Scan::all().below(b"2"))?;
//! cursor.seek_to_last()?;
//! assert_eq!(cursor.entry(), Some((&b"1"[..], &b"genesis"[..])));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[doc(hidden)]
pub mod adapter;
mod backend;
mod batch;
mod cursor;
mod driver;
mod error;
mod family;
mod mirror;
mod tidewal;
mod value;

pub use self::backend::{Backend, Durability, View};
pub use self::batch::{Batch, Change};
pub use self::cursor::{Cursor, Scan};
pub use self::driver::{Access, Driver, database_settings, family_settings};
pub use self::error::{Error, Result};
pub use self::family::Family;
pub use self::mirror::{Answer, Call, Latency, Mirror, MirrorDriver, Mismatch, Monitor, Report};
pub use self::tidewal::{TidewalDriver, TidewalStore};
pub use self::value::Value;
