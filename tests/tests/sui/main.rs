//! The store trait, the mirror and Sui's typed tables, on Tidewal and on real RocksDB.

#[macro_use]
mod support;

mod asynchronous;
mod backends;
mod derive;
mod encodings;
mod hooked;
mod lifecycle;
mod mirror;
mod mirror_failures;
mod stale_shadow;
mod story;
mod tables;
mod traps;
