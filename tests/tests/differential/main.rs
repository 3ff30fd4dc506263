//! The differential test: one program, compiled for Tidewal and for RocksDB, must get the same
//! answers from both.
//!
//! Each random test plays two histories with fresh seeds, which it prints. `TIDEWAL_HISTORIES=100`
//! plays more, and `TIDEWAL_SEED` chooses the first. A history that fails is reduced and printed.

#![expect(clippy::duplicate_mod, reason = "the program is compiled for each engine")]

mod backends;
mod comparison;
mod generator;
mod history;
mod loading;
mod ours;
mod random;
mod real;
mod scripted;
mod traits;
mod transactions;
