//! The framing of the journal and the receipt.
//!
//! ```text
//! line = crc32c:hex8 " " json "\n"
//! ```
//!
//! The first line of each is an object that holds `format`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::base::error::IoContext;
use crate::base::paths::sync_folder;

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    body: T,
}

pub(super) fn encode(record: &impl Serialize) -> io::Result<String> {
    let json = serde_json::to_string(record)?;
    Ok(format!("{:08x} {json}\n", crc32c::crc32c(json.as_bytes())))
}

/// Takes one whole and intact line from the start of `bytes`, if there is one.
pub(super) fn decode<T: DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    let (line, rest) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n')? + 1);
    let (checksum, json) = str::from_utf8(line).ok()?.trim_end().split_once(' ')?;
    let is_intact = u32::from_str_radix(checksum, 16) == Ok(crc32c::crc32c(json.as_bytes()));
    let record = is_intact.then(|| serde_json::from_str(json).ok())??;
    *bytes = rest;
    Some(record)
}

/// Like [`decode`], for a first line. One in another format counts as none.
pub(super) fn decode_first<T: DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    decode::<Versioned<T>>(bytes).filter(|line| line.format == FORMAT).map(|line| line.body)
}

/// Makes a file of one line appear whole and durably, and returns its length.
pub(super) fn create(folder: &Path, name: &str, body: &impl Serialize) -> Result<u64> {
    let (next, path) = (folder.join(format!("{name}.next")), folder.join(name));
    let write = || {
        let line = encode(&Versioned { format: FORMAT, body })?;
        let mut file = File::create(&next)?;
        file.write_all(line.as_bytes())?;
        file.sync_all()?;
        fs::rename(&next, &path).map(|()| line.len() as u64)
    };
    let len = write().or_cannot("write", &path)?;
    sync_folder(folder).map(|()| len)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    type Body = BTreeMap<String, u8>;

    #[test]
    fn a_line_is_read_whole_or_not_at_all() {
        let line = encode(&123_456_789).unwrap();
        // The check value of CRC-32C.
        assert_eq!(line, "e3069283 123456789\n");
        assert_eq!(decode(&mut line.as_bytes()), Some(123_456_789));
        for at in 0..line.len() {
            assert_eq!(decode::<u32>(&mut &line.as_bytes()[..at]), None);
            let mut flipped = line.clone().into_bytes();
            flipped[at] ^= 1;
            assert_eq!(decode::<u32>(&mut &flipped[..]), None);
        }
    }

    #[test]
    fn a_later_format_is_not_read() {
        let read = |format| {
            let line = encode(&Versioned { format, body: Body::new() }).unwrap();
            decode_first::<Body>(&mut line.as_bytes())
        };
        assert_eq!((read(FORMAT), read(FORMAT + 1)), (Some(Body::new()), None));
    }
}
