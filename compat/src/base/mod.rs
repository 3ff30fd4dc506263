//! Errors, and the small types that every other folder uses.

pub(crate) mod c_str;
pub(crate) mod clock;
pub(crate) mod env;
pub(crate) mod error;
pub(crate) mod gauge;
pub(crate) mod held;
pub(crate) mod iterate_bounds;
mod migrate_command;
pub(crate) mod pinnable_slice;
pub(crate) mod shadow_marker;
