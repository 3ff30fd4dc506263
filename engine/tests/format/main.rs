//! Holds the engine to `docs/format.md`, and to the databases that earlier releases wrote.
//!
//! What is in `fixtures/` never changes. A test that fails on it has found a release that cannot read
//! its users' data.
#![allow(clippy::unwrap_used)]

mod decoder;
mod history;
mod support;

mod coverage;
mod example;
mod generator;
mod later_formats;
mod opening;
