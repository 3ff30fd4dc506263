//! The framing that write-ahead logs and manifests share.
//!
//! ```text
//! log      = page*                 32 KiB each; what is too short for a header is padding
//! fragment = crc:u32 len:u16 type:u8 [log_number:u32] payload
//! ```
//!
//! A record is one fragment or several, and is one Zstandard frame if the log is compressed. Only
//! a log whose file may be recycled has numbers in its fragments.
//!
//! RocksDB takes some damage for the end of the log, and succeeds without what follows: a bad
//! length in the last page, a zeroed header, and anything at all in a recycled file. An intact
//! fragment further on is what tells damage from a write that a crash cut short.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{Checked, Finding};

const PAGE_LEN: u64 = 32 << 10;
const HEADER_LEN: usize = 7;
const NUMBERED_HEADER_LEN: usize = 11;

/// Visits each whole record of the log that has this path and number.
pub(super) fn for_each_record(
    path: &Path,
    number: u64,
    mut visit: impl FnMut(&[u8]) -> Checked<()>,
) -> Checked<()> {
    let mut file = File::open(path)?;
    let (mut page, mut record) = (Vec::new(), Vec::new());
    let (mut is_compressed, mut is_numbered, mut has_ended) = (false, false, false);
    loop {
        page.clear();
        if file.by_ref().take(PAGE_LEN).read_to_end(&mut page)? == 0 {
            return Ok(());
        }
        let mut rest = page.as_slice();
        while !has_ended && !is_padding(rest) {
            let fragment = Fragment::at(rest);
            is_numbered |= fragment.as_ref().is_some_and(Fragment::is_numbered);
            let Some(fragment) = fragment.filter(|fragment| fragment.is_intact(number)) else {
                has_ended = true;
                break;
            };
            rest = &rest[fragment.bytes.len()..];
            match fragment.kind {
                Kind::Part { is_first, is_last } => {
                    if is_first {
                        record.clear();
                    }
                    record.extend_from_slice(fragment.payload());
                    if is_last && is_compressed {
                        visit(&decompress(&record)?)?;
                    } else if is_last {
                        visit(&record)?;
                    }
                }
                Kind::Compression => is_compressed = true,
                Kind::TimestampSizes => return Err(Finding::UserTimestamps),
                Kind::Predecessor => {}
            }
        }
        if has_ended && holds_fragment(rest, number, is_numbered) {
            return Err(Finding::Malformed("intact records follow a broken one"));
        }
    }
}

fn is_padding(rest: &[u8]) -> bool {
    rest.len() < NUMBERED_HEADER_LEN && rest.iter().all(|&byte| byte == 0)
}

fn holds_fragment(bytes: &[u8], log_number: u64, only_numbered: bool) -> bool {
    (0..bytes.len())
        .filter_map(|offset| Fragment::at(&bytes[offset..]))
        .filter(|fragment| fragment.is_numbered() || !only_numbered)
        .any(|fragment| fragment.is_intact(log_number))
}

fn decompress(record: &[u8]) -> Checked<Vec<u8>> {
    zstd::decode_all(record).map_err(|_| Finding::Malformed("a record does not decompress"))
}

#[derive(Clone, Copy)]
enum Kind {
    Part { is_first: bool, is_last: bool },
    Compression,
    TimestampSizes,
    Predecessor,
}

struct Fragment<'a> {
    kind: Kind,
    header_len: usize,
    /// Header and payload.
    bytes: &'a [u8],
}

impl<'a> Fragment<'a> {
    /// What has the shape of a fragment at the start of `bytes`, intact or not.
    fn at(bytes: &'a [u8]) -> Option<Self> {
        let [.., len_low, len_high, tag] = *bytes.first_chunk::<HEADER_LEN>()?;
        let kind = match tag {
            1 | 5 => Kind::Part { is_first: true, is_last: true },
            2 | 6 => Kind::Part { is_first: true, is_last: false },
            3 | 7 => Kind::Part { is_first: false, is_last: false },
            4 | 8 => Kind::Part { is_first: false, is_last: true },
            9 => Kind::Compression,
            10 | 11 => Kind::TimestampSizes,
            130 | 131 => Kind::Predecessor,
            _ => return None,
        };
        let is_numbered = matches!(tag, 5..=8 | 11 | 131);
        let header_len = if is_numbered { NUMBERED_HEADER_LEN } else { HEADER_LEN };
        let len = header_len + usize::from(u16::from_le_bytes([len_low, len_high]));
        Some(Self { kind, header_len, bytes: bytes.get(..len)? })
    }

    fn is_numbered(&self) -> bool {
        self.header_len == NUMBERED_HEADER_LEN
    }

    /// False also for what a recycled file held in its earlier life.
    fn is_intact(&self, log_number: u64) -> bool {
        let number = &self.bytes[HEADER_LEN..self.header_len];
        if self.is_numbered() && number != (log_number as u32).to_le_bytes() {
            return false;
        }
        // The checksum covers the type and all that follows, and is stored scrambled.
        let checksum = crc32c::crc32c(&self.bytes[HEADER_LEN - 1..]);
        self.bytes.starts_with(&checksum.rotate_right(15).wrapping_add(0xa282_ead8).to_le_bytes())
    }

    fn payload(&self) -> &'a [u8] {
        &self.bytes[self.header_len..]
    }
}
