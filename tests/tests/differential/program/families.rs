//! The options and callbacks of each column family.

use std::collections::HashMap;

use super::rocksdb::{CompactionDecision, MergeOperands, Options, SliceTransform};
use crate::history::Family;

pub type FamilyOptions = HashMap<Family, Options>;

/// Keep these for as long as the database is open. The `rocksdb` crate's `create_cf` leaves the
/// comparator and the filter to be freed with their options.
pub fn all_options(tune: &dyn Fn(&mut Options)) -> FamilyOptions {
    Family::ALL.map(|family| (family, options(family, tune))).into()
}

fn options(family: Family, tune: &dyn Fn(&mut Options)) -> Options {
    let mut options = Options::default();
    match family {
        Family::Default => options.set_merge_operator_associative("append", append),
        Family::Plain => options.set_prefix_extractor(SliceTransform::create_fixed_prefix(2)),
        Family::Stepwise => options.set_merge_operator("stepwise", stepwise, |_, _, _| None),
        Family::Reversed => {
            options.set_comparator("reversed", Box::new(|a, b| b.cmp(a)));
            let has_prefix = |key: &[u8]| key.len() >= 7;
            let prefixes = SliceTransform::create("seven", |key| &key[..7], Some(has_prefix));
            options.set_prefix_extractor(prefixes);
            options.set_merge_operator_associative("append", append);
        }
        Family::Filtered => {
            options.set_compaction_filter("by length", filter);
            options.set_disable_auto_compactions(true);
        }
    }
    tune(&mut options);
    options
}

/// Shows an operand that is lost, repeated or out of order.
fn append(_key: &[u8], base: Option<&[u8]>, operands: &MergeOperands) -> Option<Vec<u8>> {
    Some(base.into_iter().chain(operands).collect::<Vec<_>>().concat())
}

/// Also shows a wrong key, an empty operand that is lost, and an absent value taken for an empty one.
fn stepwise(key: &[u8], base: Option<&[u8]>, operands: &MergeOperands) -> Option<Vec<u8>> {
    let mut value = base.map_or_else(|| [b"new ", key].concat(), <[u8]>::to_vec);
    for operand in operands {
        value.push(value.len() as u8);
        value.extend(operand);
    }
    Some(value)
}

/// It keeps what it has changed, because RocksDB shows it an entry once for each level.
fn filter(_level: u32, _key: &[u8], value: &[u8]) -> CompactionDecision {
    match value.len() % 5 {
        0 => CompactionDecision::Remove,
        1 => CompactionDecision::Change(b"changed"),
        _ => CompactionDecision::Keep,
    }
}
