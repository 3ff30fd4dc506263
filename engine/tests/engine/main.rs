//! Tests of the engine through its public API.
#![allow(clippy::unwrap_used)]

mod support;

mod filters;
mod kill;
mod limits;
mod model;
mod opening;
mod races;
mod space;
