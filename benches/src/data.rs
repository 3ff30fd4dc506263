//! Keys and values as functions of a seed and an index, so that any answer can be checked without
//! remembering what was written. Making or checking an entry takes a few multiplications and one
//! pass over its value.

use std::ops::Range;

/// Bytes in every key.
pub const KEY_LEN: usize = 32;
/// Bytes in the two sizes of value that most cells and scenarios use.
pub const LARGE_VALUE: usize = 1024;
pub const SMALL_VALUE: usize = 64;
/// Every value starts with a stamp of this length, which makes it the least value size.
pub const STAMP_LEN: usize = 8;
/// Indexes that nothing ever writes.
pub const ABSENT: Range<u64> = 1 << 62..1 << 63;

/// Small enough to stay in a core's cache, and large enough that values in one block seldom overlap.
const POOL_OFFSETS: usize = 256 << 10;
const REPEAT_LEN: usize = 50;

pub type Key = [u8; KEY_LEN];
/// How many times a key has been overwritten.
pub type Version = u32;

/// An endless sequence of entries with distinct keys and incompressible values.
pub struct Dataset {
    salt: u64,
    pool: Vec<u8>,
    value_len: usize,
    group_len: Option<u64>,
}

impl Dataset {
    /// Entries with uniformly random keys. `value_len` is at least [`STAMP_LEN`].
    pub fn new(seed: u64, value_len: usize) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut pool = vec![0; POOL_OFFSETS + value_len];
        rng.fill(&mut pool);
        Self { salt: rng.u64(..), pool, value_len, group_len: None }
    }

    /// Starts each key with `index / group_len` in eight big-endian bytes, as an epoch number or a
    /// queue position does.
    pub fn grouped(self, group_len: u64) -> Self {
        Self { group_len: Some(group_len), ..self }
    }

    /// Makes every other stretch of a value repeat the one before, so that LZ4 nearly halves it.
    pub fn compressible(mut self) -> Self {
        for pair in self.pool.chunks_exact_mut(2 * REPEAT_LEN) {
            pair.copy_within(..REPEAT_LEN, REPEAT_LEN);
        }
        self
    }

    /// The bytes of key and value in `entries` entries.
    pub fn bytes(&self, entries: u64) -> u64 {
        entries * (KEY_LEN + self.value_len) as u64
    }

    #[inline]
    pub fn key(&self, index: u64) -> Key {
        let hash = self.hash(index);
        let mask = fold(hash);
        let lead = self.group_len.map_or(hash, |len| index / len);
        key_of([lead, fold(!hash), mask, fold(mask) ^ index])
    }

    /// The inverse of [`Self::key`]; `None` for any other bytes.
    pub fn index_of(&self, key: &[u8]) -> Option<u64> {
        let ([_, _, mask, masked], []) = key.as_chunks() else {
            return None;
        };
        let index = fold(u64::from_be_bytes(*mask)) ^ u64::from_be_bytes(*masked);
        (self.key(index) == key).then_some(index)
    }

    /// Builds a value in `buffer`.
    #[inline]
    pub fn value<'a>(&self, index: u64, version: Version, buffer: &'a mut Vec<u8>) -> &'a [u8] {
        let (stamp, body) = self.value_parts(index, version);
        buffer.clear();
        buffer.extend_from_slice(&stamp);
        buffer.extend_from_slice(body);
        buffer
    }

    /// Whether every byte of `value` is what [`Self::value`] builds.
    #[inline]
    pub fn is_value(&self, index: u64, version: Version, value: &[u8]) -> bool {
        let (stamp, body) = self.value_parts(index, version);
        value.split_first_chunk() == Some((&stamp, body))
    }

    fn hash(&self, index: u64) -> u64 {
        mix(index ^ self.salt)
    }

    #[inline]
    fn value_parts(&self, index: u64, version: Version) -> ([u8; STAMP_LEN], &[u8]) {
        let stamp = mix(self.hash(index).wrapping_add(1 + u64::from(version)));
        let body = &self.pool[stamp as usize % POOL_OFFSETS..][..self.value_len - STAMP_LEN];
        (stamp.to_le_bytes(), body)
    }
}

/// A permutation of `0..len` that spreads any run of steps evenly over the whole range.
pub fn scatter(len: u64) -> impl Fn(u64) -> u64 + Send + Sync {
    let mut stride = (len as f64 / 1.618_033_988_749_895) as u64;
    while gcd(stride, len) != 1 {
        stride += 1;
    }
    move |step| (u128::from(step) * u128::from(stride) % u128::from(len)) as u64
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[inline]
fn key_of(words: [u64; 4]) -> Key {
    let mut key = [0; KEY_LEN];
    for (bytes, word) in key.as_chunks_mut().0.iter_mut().zip(words) {
        *bytes = word.to_be_bytes();
    }
    key
}

/// Spreads a word that is already random, in a third of the time of [`mix`].
fn fold(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

/// The SplitMix64 finaliser. It is a bijection, so distinct indexes never share a hash.
pub fn mix(mut word: u64) -> u64 {
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_to_any_byte_is_noticed() {
        let data = Dataset::new(7, 64);
        let (key, value) = (data.key(5), data.value(5, 1, &mut Vec::new()).to_vec());
        let flipped = |bytes: &[u8], at: usize| {
            let mut bytes = bytes.to_vec();
            bytes[at] ^= 1;
            bytes
        };
        assert_eq!(data.index_of(&key), Some(5));
        assert!((0..KEY_LEN).all(|at| data.index_of(&flipped(&key, at)).is_none()));
        assert!(data.is_value(5, 1, &value));
        assert!((0..64).all(|at| !data.is_value(5, 1, &flipped(&value, at))));
        assert!(!data.is_value(5, 1, &value[..63]));
        assert!(!data.is_value(5, 0, &value), "a stale version");
        assert!(!data.is_value(6, 1, &value), "another key's value");
    }

    #[test]
    fn scatter_visits_everything_once() {
        for len in 1..200 {
            let mut visited: Vec<_> = (0..len).map(scatter(len)).collect();
            visited.sort_unstable();
            assert!(visited.into_iter().eq(0..len), "length {len}");
        }
    }
}
