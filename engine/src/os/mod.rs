//! The calls that not every Unix has. Without them the engine is slower, and a disk that another
//! program fills may fail a write half-way, after which the database must be reopened.
//!
//! `RUSTFLAGS="--cfg tidewal_portable"` builds the portable ones on Linux too, to test them.

#[cfg(not(target_pointer_width = "64"))]
compile_error!("Tidewal needs a 64-bit target");

#[cfg(all(target_os = "linux", not(tidewal_portable)))]
#[path = "linux.rs"]
mod calls;
#[cfg(not(all(target_os = "linux", not(tidewal_portable))))]
#[path = "portable.rs"]
mod calls;

pub(crate) use calls::*;
