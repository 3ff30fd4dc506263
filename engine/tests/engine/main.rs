//! Tests of the engine through its public API.
#![allow(clippy::unwrap_used)]

mod support;

mod backups;
mod filters;
#[cfg(target_os = "linux")]
mod full_disk;
mod kill;
mod limits;
mod model;
mod opening;
mod races;
mod recovery;
mod space;
mod transactions;
