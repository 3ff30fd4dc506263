//! The program on Tidewal.

#[path = "program/mod.rs"]
pub mod program;

use tidewal_compat as rocksdb;

const KEY_MAY_EXIST_IS_EXACT: bool = true;
