use super::{Checked, Finding};

const CUT_SHORT: Finding = Finding::Malformed("a record ends too soon");

/// Bytes from disk, consumed from either end, with every length checked.
pub(super) struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn take(&mut self, len: u64) -> Checked<&'a [u8]> {
        let len = usize::try_from(len).map_err(|_| CUT_SHORT)?;
        self.0.split_off(..len).ok_or(CUT_SHORT)
    }

    pub fn array<const N: usize>(&mut self) -> Checked<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(*bytes)
    }

    pub fn last_array<const N: usize>(&mut self) -> Checked<[u8; N]> {
        let (rest, bytes) = self.0.split_last_chunk().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(*bytes)
    }

    pub fn drop_last(&mut self, len: u64) -> Checked<()> {
        let kept = (self.0.len() as u64).checked_sub(len).ok_or(CUT_SHORT)?;
        self.0 = self.take(kept)?;
        Ok(())
    }

    /// Seven bits a byte, least significant first.
    pub fn varint(&mut self) -> Checked<u64> {
        let mut value = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let [byte] = self.array()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Finding::Malformed("a number is too long"))
    }

    /// A varint whose lowest bit is the sign.
    pub fn signed_varint(&mut self) -> Checked<i64> {
        let zigzag = self.varint()?;
        Ok((zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed())
    }

    pub fn length_prefixed(&mut self) -> Checked<&'a [u8]> {
        let len = self.varint()?;
        self.take(len)
    }
}
