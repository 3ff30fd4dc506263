//! Reads what is left of a run, for checking and repair. Pages are found without the knots, so that
//! damage to any one part costs only that part.

use super::filter::Filter;
use super::knots::Knots;
use super::page::{PAGE_UNIT, Page};
use super::{HeldItem, KeyHash, RunInfo, Tombstones, decode_citations};
use crate::base::KeyOrder;
use crate::base::codec::{Reader, unseal};
use crate::fs::{Dir, FileName, or_if_missing};
use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct Remains {
    pub entries: Vec<(Vec<u8>, HeldItem)>,
    /// The places in `entries` where pages are missing.
    pub gaps: Vec<usize>,
    /// `None` if they are lost.
    pub tombstones: Option<Tombstones>,
    pub citations: Option<Vec<(u64, u64)>>,
    /// The first damage in each gap and in each other part.
    pub damage: Vec<Error>,
}

impl Remains {
    pub(crate) fn of(dir: &Dir, info: &RunInfo, order: &KeyOrder) -> Result<Self> {
        let name = FileName::Index(info.file);
        let read = dir
            .open(name)
            .and_then(|file| file.read_remains(info.offset..info.offset + info.len()));
        let bytes = or_if_missing(read, Vec::new())?;
        let body = |(offset, len): (u64, u64)| {
            unseal(bytes.get(offset as usize..)?.get(..len as usize)?, info.salt ^ offset)
                .map(Reader)
        };
        let mut remains = Self::default();
        let mut damaged = Vec::new();

        let mut offset = 0;
        while offset < info.pages_len {
            let rest = bytes.get(offset as usize..).unwrap_or_default();
            let len = Page::claimed_len(rest).filter(|&len| body((offset, len as u64)).is_some());
            if len.and_then(|len| remains.take_page(&rest[..len])).is_none()
                && remains.gaps.last() != Some(&remains.entries.len())
            {
                remains.gaps.push(remains.entries.len());
                damaged.push((offset, "an index page is damaged or missing"));
            }
            offset = if rest.is_empty() {
                info.pages_len
            } else {
                offset + len.unwrap_or(PAGE_UNIT) as u64
            };
        }

        remains.tombstones = body(info.head()).and_then(|mut reader| {
            Knots::decode(&mut reader, order, info.pages_len)
                .and_then(|_| Tombstones::decode(&mut reader, order))
        });
        remains.citations =
            body(info.citations()).and_then(|mut reader| decode_citations(&mut reader));
        let has_every_key = |filter: Filter| {
            remains.entries.iter().all(|(key, _)| filter.may_contain(KeyHash::of(key)))
        };
        let filter = body(info.filter()).and_then(|mut reader| Filter::decode(&mut reader));
        for (is_sound, (offset, _), reason) in [
            (remains.tombstones.is_some(), info.head(), "a run's head is damaged or missing"),
            (
                info.filter_len == 0 || filter.is_some_and(has_every_key),
                info.filter(),
                "a filter is damaged or missing",
            ),
            (
                remains.citations.is_some(),
                info.citations(),
                "a run's citations are damaged or missing",
            ),
        ] {
            damaged.extend((!is_sound).then_some((offset, reason)));
        }
        let path = dir.path_of(name);
        remains.damage = damaged
            .into_iter()
            .map(|(offset, reason)| Error::corruption(&path, info.offset + offset, reason))
            .collect();
        Ok(remains)
    }

    fn take_page(&mut self, bytes: &[u8]) -> Option<()> {
        let page = Page::parse(bytes)?;
        for index in 0..page.count() {
            let (entry, mut key) = (page.entry(index)?, Vec::new());
            entry.copy_key_to(&mut key);
            self.entries.push((key, entry.item.into()));
        }
        Some(())
    }
}
