//! Migrations of databases that real RocksDB has written. One program, so that it is linked once.

#![allow(clippy::unwrap_used, reason = "a failed step in a test's helper should fail the test")]

mod command_line;
mod contents;
mod damage;
mod debian;
mod dry_run;
mod entries;
mod export;
mod hidden;
mod interruption;
mod mistakes;
mod mounts;
mod power_cut;
mod programs;
mod repair;
mod resuming;
mod selection;
mod support;
mod upkeep;
mod verification;
mod wal;
