//! The files that this process has mapped.

use std::fs;
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result};

/// One map of a file.
#[derive(Debug, PartialEq)]
pub struct Map {
    pub addresses: Range<usize>,
    pub inode: u64,
}

/// The maps of files under `dir`, deleted files included.
pub fn under(dir: &Path) -> Result<Vec<Map>> {
    let (listing, dir) = (read("/proc/self/maps")?, prefix(dir)?);
    Ok(listing.lines().filter(|line| line.contains(&dir)).filter_map(parse).collect())
}

/// The bytes of those maps that are in memory.
pub fn resident_under(dir: &Path) -> Result<u64> {
    Ok(resident(&read("/proc/self/smaps")?, &prefix(dir)?))
}

fn read(path: &str) -> Result<String> {
    let bytes = fs::read(path).with_context(|| format!("cannot read {path}"))?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// How a listing starts the path of a file under `dir`.
fn prefix(dir: &Path) -> Result<String> {
    Ok(format!(" {}/", dir.canonicalize()?.display()))
}

fn parse(line: &str) -> Option<Map> {
    let mut columns = line.split_whitespace();
    let (start, end) = columns.next()?.split_once('-')?;
    let address = |hex| usize::from_str_radix(hex, 16).ok();
    Some(Map { addresses: address(start)?..address(end)?, inode: columns.nth(3)?.parse().ok()? })
}

fn resident(listing: &str, prefix: &str) -> u64 {
    // A map's first line ends in its path, and its `Rss` line comes before the next map.
    let kib = |map| crate::os::field(map, "Rss:");
    listing.split(prefix).skip(1).filter_map(kib).sum::<u64>() << 10
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_gives_addresses_and_inode() {
        let map = parse("7f00-8a00 r--s 00000000 fe:00 1234   /db/a b.seg (deleted)");
        assert_eq!(map, Some(Map { addresses: 0x7f00..0x8a00, inode: 1234 }));
    }

    #[test]
    fn only_the_databases_maps_count_as_resident() {
        let map = |path, kib| format!("0-1 r--s 0 fe:00 7 {path}\nSize: 64 kB\nRss: {kib} kB\n");
        let maps = [map("/db2/c.so", 1), map("/db/1.idx", 8), map("", 2), map("/db/2.seg", 4)];
        assert_eq!(resident(&maps.concat(), " /db/"), 12 << 10);
    }
}
