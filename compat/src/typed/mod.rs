//! Sui's typed tables, over any [backend](crate::store). Needs the feature `typed`.
//!
//! The names, paths and signatures are those of Sui's `typed-store` crate, and so is every byte of
//! a key or value. A database that Sui wrote therefore reads through this module once migrated.
//!
//! ```
//! use tidewal_compat::typed::{DBMap, DBMapUtils, Map, MetricConf};
//!
//! #[derive(DBMapUtils)]
//! struct Tables {
//!     objects: DBMap<(u32, u64), String>,
//!     height: DBMap<(), u64>,
//! }
//!
//! # let dir = tempfile::tempdir()?;
//! let tables = Tables::open_tables_read_write(dir.path().into(), MetricConf::new("node"), None, None);
//! let mut batch = tables.objects.batch();
//! batch.insert_batch(&tables.objects, [((7, 1), "old".to_owned()), ((7, 4), "new".to_owned())])?;
//! batch.insert_batch(&tables.height, [((), 4)])?;
//! batch.write()?;
//!
//! let mut versions = tables.objects.reversed_safe_iter_with_bounds(Some((7, 0)), Some((7, 3)))?;
//! assert_eq!(versions.next().transpose()?, Some(((7, 1), "old".to_owned())));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Databases open on Tidewal, unless [`set_default_driver`] or a call that ends in `_on` names
//! another engine.

mod async_map;
mod async_store;
#[doc(hidden)]
pub mod derive_support;
mod error;
pub mod metrics;
pub mod rocks;
pub mod traits;
pub mod util;

/// Opens a struct of [`DBMap`] fields as one database, with a column family for each field.
///
/// | Field attribute | Effect |
/// |---|---|
/// | `#[rename = "name"]` | Names the column family. |
/// | `#[default_options_override_fn = "path"]` | Takes the table's [`DBOptions`] from this function. |
/// | `#[deprecated]` | Drops the column family when an opening asks for that. |
///
/// The struct `T` gains `open_tables_read_write`, `open_tables_read_write_with_deprecation_option`,
/// `get_read_only_handle` and `describe_tables`, which are Sui's and panic if an opening fails. It
/// also gains `open_tables_on` and `get_read_only_handle_on`, which take a driver and return errors.
/// A read-only handle is a `TReadOnly`, with the same fields and `dump`, `table_summary` and
/// `try_catch_up_with_primary_all`. The struct attribute `#[tidehunter]` has no effect.
///
/// A crate that does not itself depend on `tidewal-compat` must have this module in scope as
/// `typed_store`.
///
/// ```compile_fail
/// # use tidewal_compat::typed::{DBMap, DBMapUtils};
/// #[derive(DBMapUtils)]
/// struct Tables {
///     blocks: DBMap<u64, String>,
///     #[rename = "blocks"] // Two tables cannot share a column family.
///     votes: DBMap<u64, bool>,
/// }
/// ```
pub use tidewal_derive::DBMapUtils;

pub use self::async_map::AsyncDBMap;
pub use self::async_store::Store;
pub use self::error::{StoreError, TypedStoreError};
pub use self::rocks::*;
pub use self::traits::{AsyncMap, DbIterator, Map, TableSummary};
pub use self::util::be_fix_int_ser;
pub use crate as rocksdb;

type Result<T> = std::result::Result<T, TypedStoreError>;
