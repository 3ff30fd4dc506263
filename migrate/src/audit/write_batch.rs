//! The records of a write batch.
//!
//! ```text
//! batch  = sequence:u64 count:u32 record*
//! record = tag:u8 [column_family:varint] (len:varint bytes)*
//! ```

use super::input::Input;
use super::{Checked, Finding};

const HEADER_LEN: u64 = 12;

pub(super) enum Event<'a> {
    /// The two-phase transaction of this name was prepared.
    Prepared(&'a [u8]),
    /// It was committed or rolled back.
    Decided(&'a [u8]),
    WideColumnRow(&'a [u8]),
}

pub(super) fn scan(batch: &[u8], visit: &mut impl FnMut(Event<'_>) -> Checked<()>) -> Checked<()> {
    let mut input = Input(batch);
    input.take(HEADER_LEN)?;
    while !input.is_empty() {
        let [tag] = input.array()?;
        // Each kind of write has a second tag, for column families other than the default one.
        if matches!(tag, 0x04..=0x06 | 0x08 | 0x0e | 0x10 | 0x17 | 0x19) {
            input.varint()?;
        }
        let mut field = || input.length_prefixed();
        match tag {
            // The start of a transaction under each write policy, and a placeholder for it.
            0x09 | 0x12 | 0x13 | 0x0d => {}
            // Delete, single delete, log data.
            0x00 | 0x04 | 0x07 | 0x08 | 0x03 => _ = field()?,
            // Put, merge, range delete, blob reference, put with a write time.
            0x01 | 0x05 | 0x02 | 0x06 | 0x0e | 0x0f | 0x10 | 0x11 | 0x18 | 0x19 => {
                let _key_and_value = (field()?, field()?);
            }
            0x0a => visit(Event::Prepared(field()?))?,
            // Commit, rollback.
            0x0b | 0x0c => visit(Event::Decided(field()?))?,
            // Commit with a timestamp.
            0x15 => return Err(Finding::UserTimestamps),
            0x16 | 0x17 => {
                let (key, _columns) = (field()?, field()?);
                visit(Event::WideColumnRow(key))?;
            }
            _ => return Err(Finding::Malformed("a write batch holds an unknown kind of record")),
        }
    }
    Ok(())
}
