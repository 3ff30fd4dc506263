//! Integers, byte strings and checksummed frames, as every file stores them.
//!
//! Fixed-width integers are little-endian and varints are LEB128. Decoding never panics and never
//! allocates: it returns `None` for bytes that are too short or malformed.

/// Bytes of checksum at the start of a frame.
pub(crate) const CHECKSUM_LEN: usize = 4;

/// CRC32 of `body`, tied to `salt` so that intact bytes in the wrong place do not pass.
#[inline]
fn checksum(body: &[u8], salt: u64) -> u32 {
    crc32fast::hash(body) ^ (salt.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
}

/// Fills in the checksum at the start of `frame`.
#[inline]
pub(crate) fn seal(frame: &mut [u8], salt: u64) {
    let (sum, body) = frame.split_at_mut(CHECKSUM_LEN);
    sum.copy_from_slice(&checksum(body, salt).to_le_bytes());
}

/// The body of `frame`, if its checksum holds.
#[inline]
pub(crate) fn unseal(frame: &[u8], salt: u64) -> Option<&[u8]> {
    let (sum, body) = frame.split_first_chunk::<CHECKSUM_LEN>()?;
    (u32::from_le_bytes(*sum) == checksum(body, salt)).then_some(body)
}

/// Appends a frame whose body `fill` appends, and returns the frame's length.
pub(crate) fn put_frame(out: &mut Vec<u8>, salt: u64, fill: impl FnOnce(&mut Vec<u8>)) -> usize {
    let start = out.len();
    out.extend_from_slice(&[0; CHECKSUM_LEN]);
    fill(out);
    seal(&mut out[start..], salt);
    out.len() - start
}

#[inline]
pub(crate) fn varint_len(value: u64) -> usize {
    (value | 1).ilog2() as usize / 7 + 1
}

/// Writes a varint at the start of `out`, and returns its length.
#[inline]
pub(crate) fn write_varint(out: &mut [u8], mut value: u64) -> usize {
    let mut len = 0;
    while value >= 0x80 {
        out[len] = value as u8 | 0x80;
        value >>= 7;
        len += 1;
    }
    out[len] = value as u8;
    len + 1
}

#[inline]
pub(crate) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Writes a varint length and the bytes at the start of `out`, and returns the length of both.
#[inline]
pub(crate) fn write_bytes(out: &mut [u8], bytes: &[u8]) -> usize {
    let start = write_varint(out, bytes.len() as u64);
    out[start..start + bytes.len()].copy_from_slice(bytes);
    start + bytes.len()
}

/// Appends a varint length and the bytes.
#[inline]
pub(crate) fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Appends 0 for `None`, or the length plus one and the bytes.
pub(crate) fn put_optional(out: &mut Vec<u8>, bytes: Option<&[u8]>) {
    put_varint(out, bytes.map_or(0, |bytes| bytes.len() as u64 + 1));
    out.extend_from_slice(bytes.unwrap_or_default());
}

/// Decodes from the front of a byte string.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub(crate) fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        let (taken, rest) = self.0.split_at_checked(len)?;
        self.0 = rest;
        Some(taken)
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (taken, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*taken)
    }

    #[inline]
    pub(crate) fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    #[inline]
    pub(crate) fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub(crate) fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub(crate) fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// A varint that fits `T`.
    #[inline(always)]
    pub(crate) fn varint<T: TryFrom<u64>>(&mut self) -> Option<T> {
        let value = match *self.0 {
            [byte, ref rest @ ..] if byte < 0x80 => {
                self.0 = rest;
                byte.into()
            }
            _ => self.long_varint()?,
        };
        T::try_from(value).ok()
    }

    #[inline]
    fn long_varint(&mut self) -> Option<u64> {
        let mut value = 0;
        let mut shift = 0;
        while shift < 64 {
            let byte = self.u8()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
            shift += 7;
        }
        None
    }

    /// What [`put_bytes`] wrote.
    #[inline]
    pub(crate) fn bytes(&mut self) -> Option<&'a [u8]> {
        let len = self.varint()?;
        self.take(len)
    }

    /// What [`put_optional`] wrote.
    pub(crate) fn optional(&mut self) -> Option<Option<&'a [u8]>> {
        match self.varint::<usize>()?.checked_sub(1) {
            None => Some(None),
            Some(len) => self.take(len).map(Some),
        }
    }

    /// A varint count and that many items. Each item must take at least a byte, so that a hostile
    /// count runs out of input before it runs out of memory.
    pub(crate) fn list<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let count: usize = self.varint()?;
        (0..count).map(|_| item(self)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_round_trip_at_every_width() {
        for value in (0..64).flat_map(|bit| [(1 << bit) - 1, 1 << bit]).chain([u64::MAX]) {
            let mut appended = Vec::new();
            put_varint(&mut appended, value);
            let mut written = [0; 10];
            let len = write_varint(&mut written, value);
            assert_eq!(appended, written[..len]);
            assert_eq!(len, varint_len(value));
            assert_eq!(Reader(&appended).varint(), Some(value));
            assert_eq!(Reader(&appended[..len - 1]).varint::<u64>(), None);
        }
    }

    #[test]
    fn a_frame_fails_with_any_bit_flipped_or_in_another_place() {
        let mut frame = Vec::new();
        put_frame(&mut frame, 7, |out| out.extend_from_slice(b"body"));
        assert_eq!(unseal(&frame, 7), Some(&b"body"[..]));
        assert_eq!(unseal(&frame, 8), None);
        for bit in 0..frame.len() * 8 {
            let mut damaged = frame.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(unseal(&damaged, 7), None, "bit {bit}");
        }
    }
}
