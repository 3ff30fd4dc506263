//! Bytes that are read at random, kept in huge pages where the system gives them.
//!
//! Among small pages, nearly every such read also misses the cache for its page table entry.

use std::ops::{Deref, Range};

use memmap2::MmapMut;

use crate::os;

const HUGE_PAGE: usize = 2 << 20;

pub(crate) enum HugeBytes {
    Heap(Vec<u8>),
    Mapped(MmapMut, Range<usize>),
}

impl From<Vec<u8>> for HugeBytes {
    fn from(mut bytes: Vec<u8>) -> Self {
        let is_worth_it = os::HAS_HUGE_PAGES && bytes.len() >= HUGE_PAGE;
        let Some(Ok(mut map)) = is_worth_it.then(|| MmapMut::map_anon(bytes.len() + HUGE_PAGE))
        else {
            bytes.shrink_to_fit();
            return Self::Heap(bytes);
        };
        // Only whole huge pages are asked for, so the rest of the map is just address space.
        let start = map.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        os::use_huge_pages(&map, start..start + bytes.len() / HUGE_PAGE * HUGE_PAGE);
        let range = start..start + bytes.len();
        map[range.clone()].copy_from_slice(&bytes);
        Self::Mapped(map, range)
    }
}

impl Deref for HugeBytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Mapped(map, range) => &map[range.clone()],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_its_bytes_at_any_length() {
        for len in [0, 1, HUGE_PAGE - 1, HUGE_PAGE, 2 * HUGE_PAGE + 1] {
            let bytes: Vec<_> = (0..len).map(|index| (index % 251) as u8).collect();
            assert!(*HugeBytes::from(bytes.clone()) == *bytes, "{len}");
        }
    }
}
