//! Tests that cut the power, fail calls, damage files and force interleavings.

mod backups;
mod checkpoints;
mod damage;
mod disk;
mod interleavings;
mod io_errors;
mod power_loss;
mod repair;
mod story;
mod syncs;

#[path = "../../tests/engine/support.rs"]
#[allow(
    dead_code,
    clippy::field_reassign_with_default,
    reason = "shared with the tests of the public API"
)]
pub(crate) mod support;

pub(crate) use disk::intercept;
