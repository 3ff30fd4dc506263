//! The bytes of a sorted file. `docs/backups.md` has the format.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::{Error, ErrorKind};

const MAGIC: &[u8; 8] = b"TIDEWSST";
const FORMAT: u32 = 1;

/// The last eight bytes of RocksDB's tables: block-based and plain, each also in its older form,
/// and cuckoo.
const ROCKSDB_MAGICS: [u64; 5] = [
    0x88e2_41b7_85f4_cff7,
    0xdb47_7524_8b80_fb57,
    0x8242_2296_63bf_9564,
    0x4f34_18eb_7a8f_13b8,
    0x9267_89d0_c5f1_7873,
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// The last record, so that a file cannot pass for finished by chance.
    End = 0,
    Put = 1,
    Delete = 2,
    Merge = 3,
    /// From the key up to the value.
    DeleteRange = 4,
    /// The first record. Its key is the comparator's name.
    Order = 5,
}

impl Kind {
    const ALL: [Self; 6] =
        [Self::End, Self::Put, Self::Delete, Self::Merge, Self::DeleteRange, Self::Order];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Record<'a> {
    pub kind: Kind,
    pub key: &'a [u8],
    pub value: &'a [u8],
}

pub(super) fn io_error(action: &str, path: &Path, error: io::Error) -> Error {
    Error::new(ErrorKind::IOError, format_args!("cannot {action} {}: {error}", path.display()))
}

/// Appends records to a new file.
pub(super) struct Encoder {
    file: BufWriter<File>,
    checksum: crc32fast::Hasher,
    pub len: u64,
}

impl Encoder {
    pub(super) fn create(path: &Path, comparator: &str) -> io::Result<Self> {
        let file = BufWriter::with_capacity(1 << 20, File::create(path)?);
        let mut encoder = Self { file, checksum: crc32fast::Hasher::new(), len: 0 };
        encoder.write(MAGIC)?;
        encoder.write(&FORMAT.to_le_bytes())?;
        encoder.append(Record { kind: Kind::Order, key: comparator.as_bytes(), value: &[] })?;
        Ok(encoder)
    }

    /// The key and the value must be under 4 GiB.
    pub(super) fn append(&mut self, Record { kind, key, value }: Record<'_>) -> io::Result<()> {
        let [key_len, value_len] = [key, value].map(|bytes| (bytes.len() as u32).to_le_bytes());
        let parts: [&[u8]; 5] = [&[kind as u8], &key_len, &value_len, key, value];
        parts.into_iter().try_for_each(|part| self.write(part))
    }

    /// Ends the file, and syncs it.
    pub(super) fn finish(&mut self) -> io::Result<()> {
        self.append(Record { kind: Kind::End, key: &[], value: &[] })?;
        self.write(&self.checksum.clone().finalize().to_le_bytes())?;
        self.file.flush()?;
        self.file.get_ref().sync_data()
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.checksum.update(bytes);
        self.len += bytes.len() as u64;
        self.file.write_all(bytes)
    }
}

/// The bytes of a file that starts as ours do. Any other is refused unread.
pub(super) fn read(path: &Path) -> Result<Vec<u8>, Error> {
    let failed = |error| io_error("read", path, error);
    let mut file = File::open(path).map_err(failed)?;
    let mut bytes = Vec::new();
    (&file).take(MAGIC.len() as u64).read_to_end(&mut bytes).map_err(failed)?;
    if bytes == MAGIC {
        file.read_to_end(&mut bytes).map_err(failed)?;
        return Ok(bytes);
    }
    let mut last = [0; 8];
    if let Some(offset) = file.metadata().map_err(failed)?.len().checked_sub(8) {
        file.read_exact_at(&mut last, offset).map_err(failed)?;
    }
    Err(if ROCKSDB_MAGICS.contains(&u64::from_le_bytes(last)) {
        Error::unsupported(format_args!(
            "RocksDB's own SST files, such as {}. Write it again with this crate's SstFileWriter, \
             or ingest it with RocksDB and run `tidewal migrate` on that database",
            path.display()
        ))
    } else {
        damaged(path, "it does not start as SstFileWriter's files do")
    })
}

fn damaged(path: &Path, reason: &str) -> Error {
    Error::new(ErrorKind::Corruption, format_args!("cannot ingest {}: {reason}", path.display()))
}

/// A file that has been checked.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Contents<'a> {
    pub comparator: &'a [u8],
    /// Puts, deletes, merges and range deletes, as they were written.
    pub records: Vec<Record<'a>>,
}

/// Decodes what [`read`] gave. `path` is for errors.
pub(super) fn decode<'a>(bytes: &'a [u8], path: &Path) -> Result<Contents<'a>, Error> {
    let body = bytes
        .split_last_chunk()
        .filter(|(body, checksum)| crc32fast::hash(body) == u32::from_le_bytes(**checksum))
        .and_then(|(body, _)| body.strip_prefix(MAGIC)?.split_first_chunk());
    let (format, body) =
        body.ok_or_else(|| damaged(path, "checksum mismatch: it is damaged or unfinished"))?;
    match u32::from_le_bytes(*format) {
        FORMAT => decode_records(body).ok_or_else(|| damaged(path, "a record is malformed")),
        later => Err(Error::new(
            ErrorKind::NotSupported,
            format_args!(
                "{} has format {later}, which needs a newer Tidewal: this one reads up to format \
                 {FORMAT}",
                path.display()
            ),
        )),
    }
}

fn decode_records(mut body: &[u8]) -> Option<Contents<'_>> {
    let order = take_record(&mut body).filter(|first| first.kind == Kind::Order)?;
    let mut contents = Contents { comparator: order.key, records: Vec::new() };
    loop {
        let record = take_record(&mut body)?;
        match record.kind {
            Kind::Order => return None,
            Kind::End => return body.is_empty().then_some(contents),
            _ => contents.records.push(record),
        }
    }
}

fn take_record<'a>(body: &mut &'a [u8]) -> Option<Record<'a>> {
    let kind = *Kind::ALL.get(usize::from(*body.split_off_first()?))?;
    let mut len = || Some(u32::from_le_bytes(body.split_off(..4)?.try_into().ok()?) as usize);
    let (key_len, value_len) = (len()?, len()?);
    Some(Record { kind, key: body.split_off(..key_len)?, value: body.split_off(..value_len)? })
}

#[cfg(test)]
mod tests {
    use super::*;

    const PUT: Record<'_> = Record { kind: Kind::Put, key: b"k", value: b"vv" };

    /// Without its checksum.
    const BODY: &[u8] = b"TIDEWSST\x01\0\0\0\
        \x05\x01\0\0\0\0\0\0\0c\
        \x01\x01\0\0\0\x02\0\0\0kvv\
        \0\0\0\0\0\0\0\0\0";

    fn sealed(body: &[u8]) -> Vec<u8> {
        [body, &crc32fast::hash(body).to_le_bytes()].concat()
    }

    fn refusal(bytes: &[u8]) -> Option<ErrorKind> {
        decode(bytes, Path::new("file")).err().map(|error| error.kind())
    }

    #[test]
    fn the_format_is_pinned() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut encoder = Encoder::create(file.path(), "c").unwrap();
        encoder.append(PUT).and_then(|()| encoder.finish()).unwrap();
        let bytes = read(file.path()).unwrap();
        assert_eq!((&bytes, encoder.len), (&sealed(BODY), bytes.len() as u64));
        let expected = Contents { comparator: b"c", records: vec![PUT] };
        assert_eq!(decode(&bytes, file.path()), Ok(expected));
    }

    #[test]
    fn any_flipped_bit_and_any_cut_is_damage() {
        let bytes = sealed(BODY);
        for bit in 0..bytes.len() * 8 {
            let mut flipped = bytes.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(refusal(&flipped), Some(ErrorKind::Corruption), "bit {bit}");
            assert_eq!(refusal(&bytes[..bit / 8]), Some(ErrorKind::Corruption), "bit {bit}");
        }
    }

    #[test]
    fn a_good_checksum_does_not_excuse_a_cut_or_a_later_format() {
        for len in 0..BODY.len() {
            assert_eq!(refusal(&sealed(&BODY[..len])), Some(ErrorKind::Corruption), "{len} bytes");
        }
        assert_eq!(refusal(&sealed(b"TIDEWSST\x02\0\0\0")), Some(ErrorKind::NotSupported));
    }
}
