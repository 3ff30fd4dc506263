//! Undoes the compression of a table's blocks.

use std::borrow::Cow;
use std::io::Read;

use super::input::Input;
use super::{Checked, Finding};

const NONE: u8 = 0;
const SNAPPY: u8 = 1;
const ZLIB: u8 = 2;
const BZIP2: u8 = 3;
const LZ4: u8 = 4;
const LZ4_HIGH: u8 = 5;
const ZSTD: u8 = 7;

/// Deflate cannot make more of a byte than this, and Snappy and LZ4 make less.
const MAX_TRUSTED_RATIO: usize = 1032;

/// Decompresses blocks that share one dictionary, which may be empty.
#[derive(Default)]
pub(super) struct Decompressor {
    dictionary: Vec<u8>,
    zstd: Option<zstd::bulk::Decompressor<'static>>,
}

impl Decompressor {
    pub fn with_dictionary(dictionary: Vec<u8>) -> Self {
        Self { dictionary, zstd: None }
    }

    pub fn decompress<'a>(&mut self, codec: u8, stored: &'a [u8]) -> Checked<Cow<'a, [u8]>> {
        if codec == NONE {
            return Ok(stored.into());
        }
        // Every codec's output follows the block's length; Snappy counts that as its own header.
        let mut input = Input(stored);
        let len = u32::try_from(input.varint()?);
        let len = len.map_err(|_| Finding::Malformed("a block is too long"))? as usize;
        let block = match codec {
            SNAPPY | ZLIB | LZ4 | LZ4_HIGH if len / MAX_TRUSTED_RATIO > stored.len() => None,
            SNAPPY => fill(len, |block| snap::raw::Decoder::new().decompress(stored, block).ok()),
            ZLIB => fill(len, |block| self.inflate(input.0, block)),
            BZIP2 => grow(len, bzip2::bufread::BzDecoder::new(input.0)),
            LZ4 | LZ4_HIGH => fill(len, |block| {
                lz4_flex::block::decompress_into_with_dict(input.0, block, &self.dictionary).ok()
            }),
            ZSTD if len / MAX_TRUSTED_RATIO > stored.len() => {
                let stream = zstd::Decoder::with_dictionary(input.0, &self.dictionary);
                stream.ok().and_then(|stream| grow(len, stream))
            }
            ZSTD => fill(len, |block| self.unzstd(input.0, block)),
            _ => return Err(Finding::Malformed("a block uses an unknown compression codec")),
        };
        block.map(Cow::Owned).ok_or(Finding::Malformed("a block does not decompress"))
    }

    fn inflate(&self, input: &[u8], block: &mut [u8]) -> Option<usize> {
        let mut stream = flate2::Decompress::new(false);
        if !self.dictionary.is_empty() {
            stream.set_dictionary(&self.dictionary).ok()?;
        }
        stream.decompress(input, block, flate2::FlushDecompress::Finish).ok()?;
        stream.total_out().try_into().ok()
    }

    fn unzstd(&mut self, input: &[u8], block: &mut [u8]) -> Option<usize> {
        if self.zstd.is_none() {
            self.zstd = zstd::bulk::Decompressor::with_dictionary(&self.dictionary).ok();
        }
        self.zstd.as_mut()?.decompress_to_buffer(input, block).ok()
    }
}

fn fill(len: usize, decompress: impl FnOnce(&mut [u8]) -> Option<usize>) -> Option<Vec<u8>> {
    let mut block = vec![0; len];
    (decompress(&mut block)? == len).then_some(block)
}

/// Takes memory only as bytes come out, for a length that may be a lie.
fn grow(len: usize, stream: impl Read) -> Option<Vec<u8>> {
    let mut block = Vec::new();
    (stream.take(len as u64).read_to_end(&mut block).ok()? == len).then_some(block)
}
