//! The program on RocksDB.

#[path = "program/mod.rs"]
pub mod program;

use tidewal_migrate::rocksdb;

const KEY_MAY_EXIST_IS_EXACT: bool = false;
