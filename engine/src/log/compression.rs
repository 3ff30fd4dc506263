//! LZ4 for single values, stored as the original length (a varint) and an LZ4 block.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::MAX_VALUE_LEN;
use crate::base::codec::{Reader, write_varint};
use crate::base::roll_dice;

/// Shorter values have too little to gain.
const MIN_LEN: usize = 96;

/// LZ4's own limit.
const MAX_LEN: usize = 0x7e00_0000;

/// At the most, one value in two to this power is tried.
const MAX_BACKOFF: u32 = 8;

/// Compresses a column family's values while that pays. Each failure halves the share of values
/// that are tried, and a success has them all tried again.
#[derive(Default)]
pub(crate) struct Compressor {
    /// Written only when it changes, so that steady traffic of either kind shares the cache line.
    backoff: AtomicU32,
}

impl Compressor {
    /// The stored form of `value`, if it was tried and saves at least an eighth.
    #[inline]
    pub(crate) fn compress(&self, value: &[u8]) -> Option<Vec<u8>> {
        if !(MIN_LEN..MAX_LEN).contains(&value.len()) {
            return None;
        }
        let backoff = self.backoff.load(Relaxed);
        // Dice and not a counter, which could fall into step with the application's values.
        if roll_dice().trailing_zeros() < backoff {
            return None;
        }
        let stored = compress(value).filter(|stored| stored.len() <= value.len() - value.len() / 8);
        let next = if stored.is_some() { 0 } else { (backoff + 1).min(MAX_BACKOFF) };
        if next != backoff {
            self.backoff.store(next, Relaxed);
        }
        stored
    }
}

fn compress(value: &[u8]) -> Option<Vec<u8>> {
    let mut stored = vec![0; 10 + lz4_flex::block::get_maximum_output_size(value.len())];
    let prefix_len = write_varint(&mut stored, value.len() as u64);
    let block_len = lz4_flex::block::compress_into(value, &mut stored[prefix_len..]).ok()?;
    stored.truncate(prefix_len + block_len);
    Some(stored)
}

pub(super) fn decompress(stored: &[u8]) -> Option<Vec<u8>> {
    let mut reader = Reader(stored);
    // LZ4 cannot expand a byte to more than 255.
    let possible = stored.len().saturating_mul(255).min(MAX_VALUE_LEN);
    let len = reader.varint().filter(|&len| len <= possible)?;
    lz4_flex::block::decompress(reader.0, len).ok().filter(|value| value.len() == len)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_backs_off_on_noise_and_comes_back_for_text() {
        let mut noise = vec![0; 1000];
        crate::base::testing::test_rng().fill(&mut noise);
        let text = b"all work and no play ".repeat(50);
        let compressor = Compressor::default();

        assert!((0..20_000).all(|_| compressor.compress(&noise).is_none()));
        assert_eq!(compressor.backoff.load(Relaxed), MAX_BACKOFF);

        let stored = (0..20_000).find_map(|_| compressor.compress(&text)).unwrap();
        assert_eq!(decompress(&stored).unwrap(), text);
        assert!((0..100).all(|_| compressor.compress(&text).is_some()));
    }

    #[test]
    fn an_impossible_length_is_refused_before_it_is_allocated() {
        assert_eq!(decompress(&[0xff, 0xff, 0xff, 0xff, 0x07, 0x10, b'a']), None);
    }
}
