//! A growing byte buffer whose memory goes back to the system the moment that it is dropped.
//!
//! Hundreds of vectors that grow and go at different times leave a general allocator holding twice
//! what they use. A large one of these is an anonymous map instead, where room to grow is only
//! address space.

use std::ops::Deref;

use memmap2::MmapMut;

/// Smaller buffers are not worth a system call, or one of the process's limited number of maps.
const MIN_MAPPED: usize = 64 << 10;

/// A map is made this many times as long as it needs to be.
const MAP_GROWTH: usize = 16;

/// Its use is counted in steps of this, so that the count seldom changes.
const COUNTED_STEP: usize = 16 << 10;

#[derive(Default)]
pub(crate) struct Buffer {
    room: Room,
    len: usize,
}

enum Room {
    Heap(Vec<u8>),
    Mapped(MmapMut),
}

impl Default for Room {
    fn default() -> Self {
        Self::Heap(Vec::new())
    }
}

impl Room {
    fn for_len(len: usize) -> Self {
        let mapped = (len >= MIN_MAPPED).then(|| MmapMut::map_anon(len.saturating_mul(MAP_GROWTH)));
        match mapped {
            Some(Ok(map)) => {
                // One huge page would take what the rest only reserves.
                crate::os::avoid_huge_pages(&map);
                Self::Mapped(map)
            }
            _ => Self::Heap(vec![0; (len + len / 2).max(128)]),
        }
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Mapped(map) => map,
        }
    }
}

impl Buffer {
    /// Appends what `fill` writes to the front of at least `max_len` bytes. It returns the length.
    #[inline]
    pub(crate) fn append(&mut self, max_len: usize, fill: impl FnOnce(&mut [u8]) -> usize) {
        if self.room.bytes_mut().len() - self.len < max_len {
            *self = self.copy_with_room(self.len + max_len);
        }
        self.len += fill(&mut self.room.bytes_mut()[self.len..]);
    }

    #[cold]
    fn copy_with_room(&self, len: usize) -> Self {
        let mut room = Room::for_len(len);
        room.bytes_mut()[..self.len].copy_from_slice(self);
        Self { room, len: self.len }
    }

    #[inline]
    pub(crate) fn heap_bytes(&self) -> usize {
        match &self.room {
            Room::Heap(bytes) => bytes.len(),
            Room::Mapped(_) => self.len.next_multiple_of(COUNTED_STEP),
        }
    }
}

impl Clone for Buffer {
    fn clone(&self) -> Self {
        self.copy_with_room(self.len)
    }
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.room {
            Room::Heap(bytes) => &bytes[..self.len],
            Room::Mapped(map) => &map[..self.len],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_its_bytes_as_it_moves_from_the_heap_to_ever_longer_maps() {
        let (mut buffer, mut expected) = (Buffer::default(), Vec::new());
        for len in 0..2500 {
            buffer.append(len + 9, |room| {
                room[..len].fill(len as u8);
                len
            });
            expected.resize(expected.len() + len, len as u8);
            assert!((buffer.len()..=buffer.len() * 3 / 2 + 128).contains(&buffer.heap_bytes()));
        }
        assert!(*buffer == *expected && *buffer.clone() == *expected);
    }
}
