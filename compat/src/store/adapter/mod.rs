//! The one implementation of [`Backend`](super::Backend), for any crate with the API of `rocksdb`.
//! It is a macro because two such crates share no trait. It is not promised, and may change in
//! any release.
//!
//! The module that calls [`implement_store!`](crate::implement_store) supplies the rest:
//!
//! | Item | Job |
//! |---|---|
//! | `rocksdb` | The crate. |
//! | `Db`, `Handle<'_>` | Its multi-threaded database and column family handle. |
//! | `NAME` | The engine's name. |
//! | `convert(error)`, `pin(slice)` | Its error and its pinned value, as the trait's. |
//! | `exists`, `compact`, `table_files` | The calls that each engine does best its own way. |
//! | `refuse_foreign(path)` | Keeps the engine out of another's folder. |
//! | The driver's `database_options` and `family_options` | This crate's options, as its own. |

mod cursor;
mod driver;
mod store;

use std::fmt::Debug;
use std::path::Path;

pub use parking_lot::{Mutex, RwLock};
pub use self_cell::self_cell;

use super::{Error, Family, Result};
use crate::base::shadow_marker;
use crate::{ErrorKind, engine};

/// Implements `Backend` as the new type `$store`, and `Driver` for `$driver`.
#[doc(hidden)]
#[macro_export]
macro_rules! implement_store {
    ($(#[$attribute:meta])* $store:ident, $driver:ident) => {
        $crate::adapt_cursor!();
        $crate::adapt_store!($(#[$attribute])* $store, $driver);
        $crate::adapt_driver!($store, $driver);
    };
}

#[cold]
pub fn no_such_family(name: &str) -> Error {
    crate::Error::from_engine(engine::Error::FamilyNotFound(name.into())).into()
}

#[cold]
pub fn dropped(family: &Family) -> Error {
    crate::Error::new(ErrorKind::ColumnFamilyDropped, family.name()).into()
}

#[cold]
pub fn default_is_permanent() -> Error {
    Error::invalid_argument("Can't drop default column family")
}

/// For a variant that was added after the calling crate was written.
#[cold]
pub fn unknown(engine: &str, variant: &dyn Debug) -> Error {
    crate::Error::new(ErrorKind::NotSupported, format_args!("{engine} has no {variant:?}")).into()
}

pub fn refuse_shadow(path: &Path) -> Result<()> {
    Ok(shadow_marker::refuse(path)?)
}

pub fn forget_shadow(path: &Path) -> Result<()> {
    Ok(shadow_marker::clear_away(path)?)
}
