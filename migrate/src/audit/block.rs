//! The entries of one block of a table.
//!
//! ```text
//! block = entry* [value*] restart:u32* [bucket:u8* buckets:u16] [values_offset:u32] flags:u32
//! entry = shared:varint unshared:varint [value_len:varint] [value_offset:varint] key_suffix [value]
//! ```
//!
//! `flags` holds the number of restarts and says which optional parts are there. Values follow all
//! entries if they are separated from the keys; then each restart's entry has a `value_offset`.

use super::input::Input;
use super::{Checked, Finding};

const HAS_HASH_INDEX: u32 = 1 << 31;
const UNKNOWN_FEATURE: u32 = 1 << 30;
const HAS_SEPARATE_VALUES: u32 = 1 << 28;
const RESTART_COUNT: u32 = (1 << 28) - 1;

pub(super) struct Block<'a> {
    entries: &'a [u8],
    /// The offsets of the restart entries, if values are separated from keys.
    separated_restarts: Option<&'a [u8]>,
}

impl<'a> Block<'a> {
    pub fn parse(bytes: &'a [u8]) -> Checked<Self> {
        let mut input = Input(bytes);
        let flags = u32::from_le_bytes(input.last_array()?);
        if flags & UNKNOWN_FEATURE != 0 {
            return Err(Finding::Malformed("a block uses an unknown feature"));
        }
        let values_offset = match flags & HAS_SEPARATE_VALUES {
            0 => None,
            _ => Some(u32::from_le_bytes(input.last_array()?)),
        };
        if flags & HAS_HASH_INDEX != 0 {
            let buckets = u16::from_le_bytes(input.last_array()?);
            input.drop_last(buckets.into())?;
        }
        let with_restarts = input.0;
        input.drop_last(u64::from(flags & RESTART_COUNT) * 4)?;
        let restarts = &with_restarts[input.0.len()..];
        Ok(match values_offset {
            Some(offset) => {
                Self { entries: input.take(offset.into())?, separated_restarts: Some(restarts) }
            }
            None => Self { entries: input.0, separated_restarts: None },
        })
    }

    /// Visits each key and value. Values that are kept apart from their keys are given as empty.
    pub fn for_each(&self, mut visit: impl FnMut(&[u8], &'a [u8]) -> Checked<()>) -> Checked<()> {
        let mut input = Input(self.entries);
        let mut restarts = self.separated_restarts.unwrap_or_default();
        let mut key = Vec::new();
        while !input.is_empty() {
            let offset = (self.entries.len() - input.0.len()) as u32;
            let (shared, unshared, value_len) = (input.varint()?, input.varint()?, input.varint()?);
            if let Some(later) = restarts.strip_prefix(&offset.to_le_bytes()) {
                restarts = later;
                input.varint()?;
            }
            if shared > key.len() as u64 {
                return Err(Finding::Malformed("a key shares more than the last key had"));
            }
            key.truncate(shared as usize);
            key.extend_from_slice(input.take(unshared)?);
            let value =
                input.take(if self.separated_restarts.is_some() { 0 } else { value_len })?;
            visit(&key, value)?;
        }
        Ok(())
    }

    /// The entries as they are stored, for an index block that omits `value_len`.
    pub fn raw_entries(&self) -> Input<'a> {
        Input(self.entries)
    }
}
