//! Tests of the engine through its public API.
#![allow(clippy::unwrap_used)]

mod support;

mod backups;
mod checkpoints;
mod conditional;
mod filters;
#[cfg(target_os = "linux")]
mod full_disk;
mod kill;
mod layers;
mod limits;
mod metrics;
mod model;
mod opening;
mod races;
mod readers;
mod recovery;
mod seeks;
mod sizes;
mod space;
mod transactions;
mod updates;
