//! Any other Unix, such as macOS. `linux/mod.rs` says what each call is for. What cannot be measured
//! is an error, which callers avoid by asking [`IS_LINUX`].

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::unix::process::parent_id;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, bail};
use memmap2::MmapRaw;

use super::NOT_MEASURED;

pub const IS_LINUX: bool = false;

pub fn die_with_parent() -> Result<()> {
    let parent = parent_id();
    std::thread::Builder::new().spawn(move || {
        while parent_id() == parent {
            std::thread::sleep(Duration::from_secs(1));
        }
        std::process::exit(1);
    })?;
    Ok(())
}

pub fn heap() -> Result<u64> {
    bail!(NOT_MEASURED)
}

pub fn is_in_memory(_: &Path) -> Result<bool> {
    Ok(false)
}

pub fn sync_file_system(_: &Path) -> Result<()> {
    rustix::fs::sync();
    Ok(())
}

pub fn device_statistics(_: &Path) -> Result<String> {
    Ok(String::new())
}

pub fn held_files(_: &Path) -> Result<HashMap<u64, u64>> {
    Ok(HashMap::new())
}

pub fn drop_pages(_: &Path, _: impl Iterator<Item = io::Result<File>>) -> Result<u64> {
    bail!(NOT_MEASURED)
}

pub fn refill_maps(_: &Path) -> Result<()> {
    Ok(())
}

pub fn fault_in(_: &MmapRaw, _: usize, _: usize) {}

pub fn open_uncached(_: &Path) -> Result<Option<File>> {
    Ok(None)
}

pub fn expect_random_reads(_: &File) -> Result<()> {
    bail!(NOT_MEASURED)
}

pub fn allocate(file: &File, len: u64) -> Result<()> {
    Ok(file.set_len(len)?)
}
