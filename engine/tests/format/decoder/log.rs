//! The page's "Segments".

use super::bytes::Input;

pub const COLD: u64 = 1 << 62;
pub const HEADER_LEN: u64 = 48;

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub position: u64,
    pub len: u64,
    pub tag: u8,
    pub family: u64,
    pub version: u64,
    pub key: Vec<u8>,
    /// Decompressed.
    pub value: Vec<u8>,
}

impl Record {
    pub fn kind(&self) -> u8 {
        self.tag & 15
    }

    pub fn is_counted(&self) -> bool {
        self.tag & 0x40 == 0
    }

    /// The value of a batch or a "drop before".
    pub fn number(&self) -> u64 {
        u64::from_le_bytes(self.value[..].try_into().unwrap())
    }

    /// The record at the start of `bytes`, if it is intact.
    pub fn decode(bytes: &[u8], position: u64, salt: u64) -> Option<Self> {
        let mut input = Input(bytes.get(4..)?);
        let tag = input.fixed(1).filter(|tag| tag & 15 != 0)? as u8;
        let [family, key_len, value_len] = input.varints()?;
        let version = if tag & 0x80 == 0 { position } else { input.varint()? };
        let (key, mut stored) = (input.take(key_len)?.to_vec(), Input(input.take(value_len)?));
        let len = (bytes.len() - input.0.len()) as u64;
        Input(bytes).frame(len, salt)?;
        let value = match tag >> 4 & 3 {
            0 => stored.0.to_vec(),
            1 => {
                let len = stored.varint()? as usize;
                lz4_flex::block::decompress(stored.0, len).unwrap()
            }
            codec => panic!("codec {codec}"),
        };
        Some(Self { position, len, tag, family, version, key, value })
    }
}

#[derive(Debug, PartialEq)]
pub struct Segment {
    pub previous_end: u64,
    pub sequence: u64,
    /// Those of its leading whole writes.
    pub records: Vec<Record>,
    pub end: u64,
    /// The intact records of a batch that is not whole.
    pub torn: Vec<Record>,
}

impl Segment {
    pub fn decode(file: &[u8], start: u64, database_id: u64) -> Option<Self> {
        let mut header = Input(file).frame(HEADER_LEN, start)?;
        assert_eq!(header.take(8)?, b"TIDEWSEG");
        assert_eq!((header.fixed(4)?, header.fixed(8)?), (1, database_id));
        let (previous_end, sequence) = (header.fixed(8)?, header.fixed(8)?);

        let (mut records, mut write) = (Vec::new(), Vec::new());
        let (mut end, mut position) = (start + HEADER_LEN, start + HEADER_LEN);
        while let Some(record) =
            Record::decode(&file[(position - start) as usize..], position, database_id ^ position)
        {
            position += record.len;
            write.push(record);
            let body_len = if write[0].kind() == 5 { write[0].number() } else { 0 };
            if position == end + write[0].len + body_len {
                records.append(&mut write);
                end = position;
            }
        }
        Some(Self { previous_end, sequence, records, end, torn: write })
    }
}
