//! The page's "Notation".

pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    pub fn take(&mut self, len: u64) -> Option<&'a [u8]> {
        self.0.split_off(..usize::try_from(len).ok()?)
    }

    /// An integer of `len` bytes.
    pub fn fixed(&mut self, len: u64) -> Option<u64> {
        Some(self.take(len)?.iter().rev().fold(0, |high, &byte| high << 8 | u64::from(byte)))
    }

    pub fn varint(&mut self) -> Option<u64> {
        let byte = self.fixed(1)?;
        Some(if byte < 0x80 { byte } else { self.varint()? << 7 | byte & 0x7f })
    }

    pub fn varints<const N: usize>(&mut self) -> Option<[u64; N]> {
        (0..N).map(|_| self.varint()).collect::<Option<Vec<_>>>()?.try_into().ok()
    }

    pub fn bytes(&mut self) -> Option<Vec<u8>> {
        let len = self.varint()?;
        self.take(len).map(Vec::from)
    }

    pub fn optional(&mut self) -> Option<Option<Vec<u8>>> {
        Some(match self.varint()? {
            0 => None,
            len => Some(self.take(len - 1)?.to_vec()),
        })
    }

    pub fn list<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.varint()?).map(|_| item(self)).collect()
    }

    /// The body of a frame that is `len` bytes long with its checksum.
    pub fn frame(&mut self, len: u64, salt: u64) -> Option<Self> {
        let (stored, body) = (self.fixed(4)?, self.take(len.checked_sub(4)?)?);
        (stored == u64::from(checksum(body, salt))).then_some(Input(body))
    }

    /// `value`, if nothing is left over.
    pub fn end<T>(&self, value: T) -> Option<T> {
        self.0.is_empty().then_some(value)
    }
}

pub fn checksum(body: &[u8], salt: u64) -> u32 {
    crc32fast::hash(body) ^ (salt.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
}
