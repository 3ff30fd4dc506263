//! A column family's handle, and the rules that RocksDB has for its data and the engine has not.

mod generations;
mod handle;
mod rules;
pub(crate) mod ttl;

pub use self::handle::{AsColumnFamilyRef, BoundColumnFamily, ColumnFamily, ColumnFamilyRef};
pub(crate) use self::rules::Rules;
