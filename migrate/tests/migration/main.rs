//! Migrations of databases that real RocksDB has written. One program, so that it is linked once.

#![allow(clippy::unwrap_used, reason = "a failed step in a test's helper should fail the test")]

mod contents;
mod damage;
mod debian;
mod hidden;
mod interruption;
mod mistakes;
mod repair;
mod support;
mod verification;
mod wal;
