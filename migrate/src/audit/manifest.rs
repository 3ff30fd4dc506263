//! Checks a manifest's framing, and reads the column families' comparators out of it.
//!
//! ```text
//! edit = (tag:varint field)*
//! ```

use std::collections::HashMap;
use std::path::Path;

use super::input::Input;
use super::{Checked, log};
use crate::Result;

const COMPARATOR: u64 = 1;
const ADD_FAMILY: u64 = 201;
const FAMILY_ID: u64 = 200;
/// Log, file and sequence numbers, the greatest family id, and the rest of an atomic group.
const NUMBERS: [u64; 7] = [2, 3, 4, 9, 10, 203, 300];
/// Set in the tags whose field starts with its length.
const SKIPPABLE: u64 = 1 << 13;

/// Fails if the manifest has a hole, which RocksDB may take for its end.
///
/// Returns the names of comparators by column family, as far as they could be made out. They are
/// hints for a database with no options file: RocksDB checks each when it opens.
pub(crate) fn check_manifest(path: &Path) -> Result<HashMap<String, String>> {
    let mut comparators = HashMap::new();
    // Manifests are never recycled, so their fragments carry no number.
    log::for_each_record(path, 0, |edit| {
        comparators.extend(comparator_in(Input(edit)).ok().flatten());
        Ok(())
    })
    .map_err(|finding| finding.in_file(path))?;
    Ok(comparators)
}

/// The column family and comparator that an edit declares. Such an edit lists no files.
fn comparator_in(mut edit: Input<'_>) -> Checked<Option<(String, String)>> {
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    let (mut id, mut name, mut comparator) = (0, None, None);
    while !edit.is_empty() {
        match edit.varint()? {
            COMPARATOR => comparator = Some(text(edit.length_prefixed()?)),
            ADD_FAMILY => name = Some(text(edit.length_prefixed()?)),
            FAMILY_ID => id = edit.varint()?,
            tag if NUMBERS.contains(&tag) => _ = edit.varint()?,
            tag if tag & SKIPPABLE != 0 => _ = edit.length_prefixed()?,
            _ => return Ok(None),
        }
    }
    let default = || (id == 0).then(|| tidewal_engine::DEFAULT_FAMILY.to_owned());
    Ok(name.or_else(default).zip(comparator))
}
