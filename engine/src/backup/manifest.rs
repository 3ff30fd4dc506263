//! The file that says what a backup consists of. `docs/backups.md` has its format.

use std::path::Path;

use super::{BackupId, BackupInfo};
use crate::base::codec::{
    CHECKSUM_LEN, Reader, put_bytes, put_frame, put_optional, put_varint, unseal,
};
use crate::fs::FileName;
use crate::{Error, FORMAT_VERSION, Result};

const MAGIC: &[u8; 8] = b"TIDEWBAK";
const HEADER_LEN: usize = CHECKSUM_LEN + MAGIC.len() + size_of::<u32>();

/// A stretch of some file, known by its contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Piece {
    pub hash: u128,
    pub len: u32,
}

impl Piece {
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self { hash: xxhash_rust::xxh3::xxh3_128(bytes), len: bytes.len() as u32 }
    }
}

/// One of the database's files.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Entry {
    pub name: FileName,
    /// Tells the source file from every other, if it has settled. Only ever compared.
    pub stamp: Option<Vec<u8>>,
    pub pieces: Vec<Piece>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Manifest {
    pub id: BackupId,
    pub created: u64,
    pub sequence: u64,
    pub entries: Vec<Entry>,
}

impl Manifest {
    pub(super) fn pieces(&self) -> impl Iterator<Item = Piece> {
        self.entries.iter().flat_map(|entry| &entry.pieces).copied()
    }

    pub(super) fn info(&self) -> BackupInfo {
        let Self { id, created, sequence, .. } = *self;
        let bytes = self.pieces().map(|piece| u64::from(piece.len)).sum();
        BackupInfo { id, created, sequence, bytes, files: self.entries.len() }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        // The database's own, so that no release restores files that it could not open.
        let mut bytes = header(FORMAT_VERSION);
        put_frame(&mut bytes, self.id.into(), |out| {
            put_varint(out, self.created);
            put_varint(out, self.sequence);
            put_varint(out, self.entries.len() as u64);
            for Entry { name, stamp, pieces } in &self.entries {
                put_bytes(out, name.to_string().as_bytes());
                put_optional(out, stamp.as_deref());
                put_varint(out, pieces.len() as u64);
                for piece in pieces {
                    out.extend_from_slice(&piece.hash.to_le_bytes());
                    put_varint(out, piece.len.into());
                }
            }
        });
        bytes
    }

    /// `path` is for errors.
    pub(super) fn decode(id: BackupId, bytes: &[u8], path: &Path) -> Result<Self> {
        let header = bytes.get(..HEADER_LEN).and_then(|frame| unseal(frame, 0));
        let version = header.and_then(|header| Reader(header.strip_prefix(MAGIC)?).u32());
        let version = version.ok_or_else(|| Error::corruption(path, 0, "bad backup header"))?;
        Error::check_format(path, version)?;
        unseal(&bytes[HEADER_LEN..], id.into())
            .and_then(|body| Self::decode_body(id, Reader(body)))
            .ok_or_else(|| Error::corruption(path, HEADER_LEN as u64, "bad list of files"))
    }

    fn decode_body(id: BackupId, mut body: Reader<'_>) -> Option<Self> {
        let piece = |body: &mut Reader<'_>| {
            let hash = u128::from_le_bytes(body.take(size_of::<u128>())?.try_into().ok()?);
            Some(Piece { hash, len: body.varint()? })
        };
        let (created, sequence) = (body.varint()?, body.varint()?);
        let entries = body.list(|body| {
            // Only our own names, so that a restore cannot be led out of its directory.
            let name = FileName::parse(str::from_utf8(body.bytes()?).ok()?)?;
            let stamp = body.optional()?.map(<[u8]>::to_vec);
            Some(Entry { name, stamp, pieces: body.list(piece)? })
        })?;
        body.0.is_empty().then_some(Self { id, created, sequence, entries })
    }
}

fn header(format: u32) -> Vec<u8> {
    let mut bytes = Vec::new();
    put_frame(&mut bytes, 0, |out| out.extend(MAGIC.iter().chain(&format.to_le_bytes())));
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::codec::seal;

    fn example() -> Manifest {
        let pieces = vec![Piece::of(b"abc")];
        let entries = vec![Entry { name: FileName::Control, stamp: Some(vec![9]), pieces }];
        Manifest { id: 7, created: 300, sequence: 5, entries }
    }

    fn decode(id: BackupId, bytes: &[u8]) -> Result<Manifest> {
        Manifest::decode(id, bytes, Path::new("manifest"))
    }

    #[test]
    fn the_format_is_pinned() {
        let golden = b"\x9f\x28\x15\x35TIDEWBAK\x01\0\0\0\
            \xb1\x34\xef\xe6\xac\x02\x05\x01\x07CONTROL\x02\x09\x01\
            \x50\x39\x2f\x89\x94\x5f\xaf\x78\x85\x61\x3a\x73\xb6\x5a\xb0\x06\x03";
        assert_eq!(example().encode(), golden);
        assert_eq!(decode(7, golden).unwrap(), example());
    }

    #[test]
    fn any_flipped_bit_any_cut_and_another_id_are_damage() {
        let bytes = example().encode();
        let is_damage =
            |id, bytes: &[u8]| matches!(decode(id, bytes), Err(Error::Corruption { .. }));
        assert!(is_damage(8, &bytes));
        for bit in 0..bytes.len() * 8 {
            let mut flipped = bytes.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(is_damage(7, &flipped) && is_damage(7, &bytes[..bit / 8]), "bit {bit}");
        }
    }

    #[test]
    fn a_name_that_is_not_ours_is_damage_even_under_a_good_checksum() {
        let mut bytes = example().encode();
        let name = bytes.windows(7).position(|window| window == b"CONTROL").unwrap();
        bytes[name..name + 7].copy_from_slice(b"../evil");
        seal(&mut bytes[HEADER_LEN..], 7);
        assert!(matches!(decode(7, &bytes), Err(Error::Corruption { .. })));
    }

    #[test]
    fn a_later_format_is_not_taken_for_damage() {
        assert!(matches!(decode(7, &header(2)), Err(Error::UnsupportedFormat { version: 2, .. })));
    }
}
