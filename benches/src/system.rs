//! What the system can tell about the machine, and about this process's CPU time and disk traffic.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};

use crate::os::{SECTOR, device_statistics, field, sync_file_system};

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The processor, memory and kernel, in a line.
pub fn machine() -> String {
    let [cpus, memory] =
        ["/proc/cpuinfo", "/proc/meminfo"].map(|path| fs::read_to_string(path).unwrap_or_default());
    let model = cpus.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    let memory = field(&memory, "MemTotal:").map(|kib| format!("{} GiB of memory, ", kib >> 20));
    let system = rustix::system::uname();
    let kernel = system.release().to_string_lossy();
    format!(
        "{} cores of {}, {}{} {}",
        cores(),
        model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()),
        memory.unwrap_or_default(),
        system.sysname().to_string_lossy(),
        kernel.split(['-', '+']).next().unwrap_or_default(),
    )
}

/// Seconds that this process has run for, on all its threads, in user and kernel mode.
pub fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// Disk traffic. A counter is `None` where the system does not keep it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Traffic {
    /// Bytes of the pages that this process dirtied, less those deleted before they were written.
    pub process_written: Option<u64>,
    pub process_read: Option<u64>,
    /// The block device's counters take in the file system's journal, and every other process.
    pub device_written: Option<u64>,
    pub device_read: Option<u64>,
    pub device_reads: Option<u64>,
}

impl Traffic {
    /// This process's own counters so far. Reading them syncs nothing.
    pub fn of_process() -> Self {
        parse_traffic(&fs::read_to_string("/proc/self/io").unwrap_or_default(), "")
    }

    pub fn since(&self, start: &Self) -> Self {
        let since = |counter: fn(&Self) -> Option<u64>| {
            Some(counter(self)?.saturating_sub(counter(start)?))
        };
        Self {
            process_written: since(|t| t.process_written),
            process_read: since(|t| t.process_read),
            device_written: since(|t| t.device_written),
            device_read: since(|t| t.device_read),
            device_reads: since(|t| t.device_reads),
        }
    }

    /// Both counts of the bytes written, by name. Mapped writes can make them differ.
    pub fn written(&self) -> [(&'static str, Option<u64>); 2] {
        [("process", self.process_written), ("device", self.device_written)]
    }
}

/// Counts the [`Traffic`] to the file system of a directory, from the moment it is made.
pub struct Meter {
    dir: PathBuf,
    start: Traffic,
}

impl Meter {
    pub fn start(dir: &Path) -> Result<Self> {
        Ok(Self { dir: dir.into(), start: totals(dir)? })
    }

    pub fn read(&self) -> Result<Traffic> {
        let traffic = totals(&self.dir)?.since(&self.start);
        // A file system with no disk behind it, such as tmpfs, leaves this counter still.
        let process_written = traffic.process_written.filter(|&bytes| bytes > 0);
        Ok(Traffic { process_written, ..traffic })
    }
}

/// The counters since boot or the start of the process, once dirty pages have reached the device.
fn totals(dir: &Path) -> Result<Traffic> {
    sync_file_system(dir)?;
    let process = fs::read_to_string("/proc/self/io").unwrap_or_default();
    Ok(parse_traffic(&process, &device_statistics(dir)?))
}

fn parse_traffic(process: &str, device: &str) -> Traffic {
    let column = |at| device.split_whitespace().nth(at)?.parse::<u64>().ok();
    let written = field(process, "write_bytes:").zip(field(process, "cancelled_write_bytes:"));
    Traffic {
        process_written: written.map(|(dirtied, cancelled)| dirtied.saturating_sub(cancelled)),
        process_read: field(process, "read_bytes:"),
        device_reads: column(0),
        device_read: column(2).map(|sectors| sectors * SECTOR),
        device_written: column(6).map(|sectors| sectors * SECTOR),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counters_are_read_from_their_places() {
        let process = "wchar: 1\nread_bytes: 20\nwrite_bytes: 900\ncancelled_write_bytes: 200\n";
        let traffic = parse_traffic(process, "   11  12  13  14  15  16  17  18\n");
        assert_eq!(traffic.process_written, Some(700));
        assert_eq!(traffic.process_read, Some(20));
        assert_eq!(traffic.device_reads, Some(11));
        assert_eq!(traffic.device_read, Some(13 * 512));
        assert_eq!(traffic.device_written, Some(17 * 512));

        let missing = parse_traffic("", "");
        assert_eq!((missing.process_written, missing.device_written), (None, None));
    }
}
