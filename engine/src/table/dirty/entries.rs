//! How a dirty buffer stores its entries: `key:bytes  item`, one after another.

use crate::base::codec::Reader;
use crate::run::Item;

const WELL_FORMED: &str = "encoded by `push`";

#[inline(always)]
pub(super) fn read_entry<'a>(reader: &mut Reader<'a>) -> (&'a [u8], Item<'a>) {
    reader.bytes().zip(Item::decode(reader)).expect(WELL_FORMED)
}

#[inline(always)]
pub(super) fn entry_at(bytes: &[u8], offset: usize) -> (&[u8], Item<'_>) {
    read_entry(&mut Reader(&bytes[offset..]))
}

#[inline]
pub(super) fn key_at(bytes: &[u8], offset: usize) -> &[u8] {
    Reader(&bytes[offset..]).bytes().expect(WELL_FORMED)
}

/// Each entry from `offset` on, and its own offset.
#[inline]
pub(super) fn entries_from(
    bytes: &[u8],
    offset: usize,
) -> impl Iterator<Item = (usize, &[u8], Item<'_>)> {
    let mut reader = Reader(&bytes[offset..]);
    std::iter::from_fn(move || {
        let offset = bytes.len() - reader.0.len();
        (!reader.0.is_empty())
            .then(|| read_entry(&mut reader))
            .map(|(key, item)| (offset, key, item))
    })
}
