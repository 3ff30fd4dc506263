//! Undoes the compression of a table's blocks.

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

    pub fn decompress(&mut self, codec: u8, stored: Vec<u8>) -> Checked<Vec<u8>> {
        if codec == NONE {
            return Ok(stored);
        }
        // Every codec's output follows the block's length; Snappy counts that as its own header.
        let mut input = Input(&stored);
        let len = u32::try_from(input.varint()?);
        let len = len.map_err(|_| Finding::Malformed("a block is too long"))? as usize;
        let mut block = vec![0; len];
        let written = match codec {
            SNAPPY => snap::raw::Decoder::new().decompress(&stored, &mut block).ok(),
            ZLIB => self.inflate(input.0, &mut block),
            BZIP2 => {
                bzip2::bufread::BzDecoder::new(input.0).read_exact(&mut block).ok().map(|()| len)
            }
            LZ4 | LZ4_HIGH => {
                lz4_flex::block::decompress_into_with_dict(input.0, &mut block, &self.dictionary)
                    .ok()
            }
            ZSTD => self.unzstd(input.0, &mut block),
            _ => return Err(Finding::Malformed("a block uses an unknown compression codec")),
        };
        if written == Some(len) {
            Ok(block)
        } else {
            Err(Finding::Malformed("a block does not decompress"))
        }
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
