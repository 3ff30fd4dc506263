//! Every call that only Linux has, and what stands in for it elsewhere.

#[cfg(all(target_os = "linux", not(tidewal_portable)))]
#[path = "linux/mod.rs"]
mod calls;
#[cfg(not(all(target_os = "linux", not(tidewal_portable))))]
#[path = "portable.rs"]
mod calls;

pub use self::calls::*;

/// The unit of block counts in `stat` and in a device's statistics, whatever its sector size.
pub const SECTOR: u64 = 512;

/// What the user is told where [`IS_LINUX`] is false.
pub const NOT_MEASURED: &str =
    "The heap, disk traffic and cold reads are not measured here: they need Linux.";

/// The number after `label` at the start of a line, as files in `/proc` have it.
pub fn field(text: &str, label: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}
