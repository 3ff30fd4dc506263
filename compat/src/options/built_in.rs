//! RocksDB's own merge operators, which a program can choose only in an option string.

use std::sync::Arc;

use crate::engine::MergeOperator;

/// The operator that goes by `name`, if there is one. `delimiter` is for those that append.
pub(super) fn merge_operator(name: &str, delimiter: &str) -> Option<Arc<dyn MergeOperator>> {
    Some(Arc::new(match name {
        "uint64add" | "UInt64AddOperator" => BuiltIn::Add,
        "max" | "MaxOperator" => BuiltIn::Max,
        "put" | "put_v1" | "PutOperator" => BuiltIn::Last,
        "bytesxor" | "BytesXOR" => BuiltIn::Xor,
        "stringappend"
        | "StringAppendOperator"
        | "stringappendtest"
        | "StringAppendTESTOperator" => BuiltIn::Append(delimiter.into()),
        _ => return None,
    }))
}

/// Whether `id` is a callback that RocksDB has built in for `option`, and Tidewal has not.
pub(super) fn is_missing(option: &str, id: &str) -> bool {
    match option {
        "comparator" => id.ends_with(".u64ts"),
        "merge_operator" => ["sortlist", "MergeSortOperator"].contains(&id),
        "compaction_filter" => id == "RemoveEmptyValueCompactionFilter",
        _ => false,
    }
}

/// Each is associative, and treats the value as a first operand.
enum BuiltIn {
    /// Little-endian `u64`s. Anything of another length counts as 0.
    Add,
    Max,
    Last,
    /// The shorter is padded with zeros.
    Xor,
    Append(Vec<u8>),
}

impl MergeOperator for BuiltIn {
    fn full_merge(&self, key: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Option<Vec<u8>> {
        self.partial_merge(key, &[base.as_slice(), operands].concat())
    }

    fn partial_merge(&self, _key: &[u8], operands: &[&[u8]]) -> Option<Vec<u8>> {
        Some(match self {
            Self::Add => {
                let numbers = operands.iter().filter_map(|&bytes| bytes.try_into().ok());
                numbers.map(u64::from_le_bytes).fold(0, u64::wrapping_add).to_le_bytes().into()
            }
            Self::Max => operands.iter().max()?.to_vec(),
            Self::Last => operands.last()?.to_vec(),
            Self::Xor => {
                let mut sum = vec![0; operands.iter().map(|operand| operand.len()).max()?];
                for operand in operands {
                    sum.iter_mut().zip(*operand).for_each(|(sum, byte)| *sum ^= byte);
                }
                sum
            }
            Self::Append(delimiter) => operands.join(&delimiter[..]),
        })
    }
}
