//! A run's Bloom filter: `probes:u8`, then the bits as little-endian `u64`s.
//!
//! The hash (XXH3-64, seed 0) and the way `fastbloom` turns it into bit positions are part of the
//! file format. A change to either would make stored keys read as absent; a test pins both.

use fastbloom::BloomFilter;

use crate::base::codec::Reader;

/// With [`PROBES`], about 0.4% false positives. A lookup asks several filters, and a probe is a
/// cache miss, so this spends bits to save probes.
const BITS_PER_KEY: usize = 12;
const PROBES: u8 = 6;

#[derive(Clone, Copy)]
pub(crate) struct KeyHash(u64);

impl KeyHash {
    #[inline]
    pub(crate) fn of(key: &[u8]) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64(key))
    }
}

pub(super) struct Filter(BloomFilter);

impl Filter {
    fn new(words: Vec<u64>, probes: u8) -> Self {
        // The seed belongs to a hasher that we never call.
        Self(BloomFilter::from_vec(words).seed(&0).hashes(probes.into()))
    }

    pub(super) fn of(keys: &[KeyHash]) -> Self {
        let mut filter = Self::new(vec![0; keys.len() * BITS_PER_KEY / 64 + 1], PROBES);
        for key in keys {
            filter.0.insert_hash(key.0);
        }
        filter
    }

    #[inline]
    pub(super) fn may_contain(&self, key: KeyHash) -> bool {
        self.0.contains_hash(key.0)
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.push(self.0.num_hashes() as u8);
        self.0.iter().for_each(|word| out.extend_from_slice(&word.to_le_bytes()));
    }

    pub(super) fn decode(reader: &mut Reader<'_>) -> Option<Self> {
        let probes = reader.u8().filter(|&probes| probes > 0)?;
        let (words @ [_, ..], []) = reader.0.as_chunks() else { return None };
        Some(Self::new(words.iter().copied().map(u64::from_le_bytes).collect(), probes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_and_the_bit_positions_are_fixed() {
        assert_eq!(KeyHash::of(b"").0, 0x2d06_8005_38d3_94c2);
        let keys: Vec<_> = (0..8).map(|len| KeyHash::of(&vec![b'k'; len * 40])).collect();
        assert_eq!(
            Filter::of(&keys).0.as_slice(),
            [14_340_050_778_637_703_255, 774_742_317_187_043_368]
        );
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
