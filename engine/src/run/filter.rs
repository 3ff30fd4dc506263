//! A run's Bloom filter, in blocks of one cache line, so that asking it is one miss.
//!
//! A key sets one bit in each of the eight words of one block. The hash and the choice of block and
//! bits are part of the file format: a change would make stored keys read as absent. A test pins them.

use crate::base::Prefetches;
use crate::base::codec::Reader;

/// About 0.4% false positives.
const BITS_PER_KEY: usize = 12;

const WORDS: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct KeyHash(u64);

impl KeyHash {
    #[inline]
    pub(crate) fn of(key: &[u8]) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64(key))
    }

    /// The high bits choose the block.
    #[inline]
    fn block_among(self, blocks: usize) -> usize {
        ((u128::from(self.0) * blocks as u128) >> 64) as usize
    }

    /// Each six of the low bits choose a bit.
    #[inline]
    fn bit_in(self, word: usize) -> u64 {
        1 << (self.0 >> (6 * word) & 63)
    }
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Block([u64; WORDS]);

/// Never empty.
pub(super) struct Filter(Vec<Block>);

impl Filter {
    pub(super) fn of(keys: &[KeyHash]) -> Self {
        let count = keys.len() * BITS_PER_KEY / (64 * WORDS) + 1;
        let mut blocks = vec![Block::default(); count];
        for key in keys {
            for (word, bits) in blocks[key.block_among(count)].0.iter_mut().enumerate() {
                *bits |= key.bit_in(word);
            }
        }
        Self(blocks)
    }

    #[inline]
    fn block_of(&self, key: KeyHash) -> &Block {
        &self.0[key.block_among(self.0.len())]
    }

    #[inline]
    pub(super) fn prefetch(&self, key: KeyHash, prefetches: &mut Prefetches) {
        prefetches.add(std::slice::from_ref(self.block_of(key)));
    }

    #[inline]
    pub(super) fn may_contain(&self, key: KeyHash) -> bool {
        let words = self.block_of(key).0.iter().enumerate();
        words.fold(0, |missing, (word, bits)| missing | key.bit_in(word) & !bits) == 0
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.0.iter().flat_map(|block| block.0).flat_map(u64::to_le_bytes));
    }

    pub(super) fn decode(reader: &mut Reader<'_>) -> Option<Self> {
        let (words, []) = reader.0.as_chunks::<8>() else { return None };
        let (blocks @ [_, ..], []) = words.as_chunks::<WORDS>() else { return None };
        Some(Self(blocks.iter().map(|words| Block(words.map(u64::from_le_bytes))).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_and_the_bit_positions_are_fixed() {
        let key = KeyHash::of(b"");
        assert_eq!(key.0, 0x2d06_8005_38d3_94c2);
        let mut bytes = Vec::new();
        Filter::of(&[key; 500]).encode(&mut bytes);
        let set: Vec<_> =
            (0..8 * bytes.len()).filter(|bit| bytes[bit / 8] >> (bit % 8) & 1 == 1).collect();
        assert_eq!(bytes.len(), 12 * 64);
        assert!(set.iter().map(|bit| bit / 64).eq(2 * WORDS..3 * WORDS));
        assert!(set.iter().map(|bit| bit % 64).eq([2, 19, 57, 52, 56, 20, 0, 32]));
    }

    #[test]
    fn it_never_misses_and_seldom_errs() {
        let hashes = |keys: std::ops::Range<u32>| keys.map(|key| KeyHash::of(&key.to_be_bytes()));
        let mut bytes = Vec::new();
        Filter::of(&hashes(0..20_000).collect::<Vec<_>>()).encode(&mut bytes);
        let filter = Filter::decode(&mut Reader(&bytes)).unwrap();
        assert!(hashes(0..20_000).all(|key| filter.may_contain(key)));
        assert!(hashes(20_000..120_000).filter(|&key| filter.may_contain(key)).count() < 600);
    }
}
