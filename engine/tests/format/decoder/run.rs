//! The page's "Runs". It asserts all that the page promises about one.

use std::collections::BTreeMap;

use super::bytes::Input;
use super::control::RunFields;
use super::log::COLD;
use crate::support::Files;

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub key: Vec<u8>,
    pub kind: u64,
    pub version: u64,
    pub place: Place,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    Log { position: u64, len: u64 },
    Inline(Vec<u8>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tombstone {
    pub lower: Option<Vec<u8>>,
    pub upper: Option<Vec<u8>>,
    pub version: u64,
    pub hides_below: u64,
}

#[derive(Debug, PartialEq)]
pub struct Span {
    knot: Vec<u8>,
    pub page_len: u64,
    pub pages: u64,
}

#[derive(Debug, PartialEq)]
pub struct Run {
    pub entries: Vec<Entry>,
    pub tombstones: Vec<Tombstone>,
    pub spans: Vec<Span>,
    pub filter: Vec<u64>,
    citations: Vec<[u64; 2]>,
}

impl Run {
    pub fn decode(files: &Files, fields: RunFields, is_bytewise: bool) -> Option<Self> {
        let [file, offset, salt, pages_len, head_len, filter_len, citations_len, ..] = fields;
        assert_eq!(offset % 1024, 0);
        let bytes = &files[&format!("{file:016x}.idx")][offset as usize..];
        let frame = |at: u64, len| Input(&bytes[at as usize..]).frame(len, salt ^ at);

        let mut head = frame(pages_len, head_len)?;
        let spans = head.list(|it| {
            Some(Span { knot: it.bytes()?, page_len: it.varint()?, pages: it.varint()? })
        })?;
        let last_key = if spans.is_empty() { Vec::new() } else { head.bytes()? };
        let tombstones = head.list(|it| {
            let (lower, upper) = (it.optional()?, it.optional()?);
            Some(Tombstone { lower, upper, version: it.varint()?, hides_below: it.varint()? })
        })?;
        head.end(())?;

        let (mut entries, mut at) = (Vec::new(), 0);
        for (index, span) in spans.iter().enumerate() {
            let next_knot = spans.get(index + 1).map_or(&last_key, |next| &next.knot);
            for page in 0..span.pages {
                for entry in decode_page(frame(at, span.page_len)?)? {
                    let guess = if is_bytewise { estimate(span, next_knot, &entry.key) } else { 0 };
                    assert!(guess.abs_diff(page) <= 1, "{entry:?} is far from its estimate");
                    entries.push(entry);
                }
                at += span.page_len;
            }
        }
        assert_eq!(at, pages_len);

        let mut filter = Vec::new();
        if filter_len > 0 {
            let mut words = frame(pages_len + head_len, filter_len)?;
            filter.extend(std::iter::from_fn(|| words.fixed(8)));
            assert!(entries.iter().all(|entry| admits(&filter, &entry.key)));
        }
        let mut citations = frame(pages_len + head_len + filter_len, citations_len)?;
        let list = citations.list(Input::varints)?;
        citations.end(Self { entries, tombstones, spans, filter, citations: list })
    }

    /// Works out again what the run and the control file say about its entries.
    pub fn check_sums(&self, fields: RunFields, segments: &BTreeMap<u64, u64>) {
        let mut cited = BTreeMap::<u64, u64>::new();
        for entry in &self.entries {
            if let Place::Log { position, len } = entry.place {
                let (&start, _) = segments.range(..=position).next_back().unwrap();
                *cited.entry(start).or_default() += len;
            }
        }
        assert_eq!(self.citations, Vec::from_iter(cited.iter().map(|(&start, &n)| [start, n])));

        let versions = self.entries.iter().map(|entry| entry.version);
        let versions = versions.chain(self.tombstones.iter().map(|tombstone| tombstone.version));
        let (oldest, newest) = (versions.clone().min().unwrap(), versions.max().unwrap());
        let (entries, tombstones) = (self.entries.len() as u64, self.tombstones.len() as u64);
        assert_eq!(fields[7..12], [entries, tombstones, oldest, newest, cited.values().sum()]);
    }
}

fn decode_page(mut page: Input<'_>) -> Option<Vec<Entry>> {
    let frame_len = 4 + page.0.len();
    assert_eq!(frame_len % 1024, 0);
    let (count, prefix_len) = (page.fixed(2)?, page.fixed(2)?);
    let offsets = (0..count).map(|_| page.fixed(2)).collect::<Option<Vec<_>>>()?;
    let prefix = page.take(prefix_len)?;
    let mut entries = Vec::new();
    for offset in offsets {
        assert_eq!(offset as usize, frame_len - page.0.len());
        let key = [prefix, &page.bytes()?].concat();
        let (tag, version, len) = (page.fixed(1)?, page.varint()?, page.varint()?);
        let place = match tag >> 2 {
            0 => Place::Log { position: version, len },
            1 => Place::Log { position: COLD + page.varint()?, len },
            2 => Place::Inline(page.take(len)?.to_vec()),
            _ => return None,
        };
        entries.push(Entry { key, kind: tag & 3, version, place });
    }
    page.0.iter().all(|&byte| byte == 0).then_some(entries)
}

fn estimate(span: &Span, next_knot: &[u8], key: &[u8]) -> u64 {
    let shared = span.knot.iter().zip(next_knot).take_while(|(a, b)| a == b).count();
    let number = |key: &[u8]| {
        u64::from_be_bytes(std::array::from_fn(|i| key.get(shared + i).copied().unwrap_or(0)))
    };
    let [x, width] = [key, next_knot].map(|key| (number(key) - number(&span.knot)) as f64);
    ((x / (width + 1.0) * span.pages as f64) as u64).min(span.pages - 1)
}

fn admits(filter: &[u64], key: &[u8]) -> bool {
    let hash = xxhash_rust::xxh3::xxh3_64(key);
    let block = ((u128::from(hash) * (filter.len() / 8) as u128) >> 64) as usize;
    (0..8).all(|i| filter[8 * block + i] >> (hash >> (6 * i) & 63) & 1 == 1)
}
