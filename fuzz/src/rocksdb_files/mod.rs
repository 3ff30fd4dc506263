//! The readers with which a migration looks into RocksDB's tables, logs and options.

mod log;
mod table;

use std::fs;
use std::path::Path;

use fastrand::Rng;
use tidewal_engine::fuzz::Target;

use crate::audit::{check_logs, check_manifest, check_table, sample_keys};
use crate::base::comparator::KeyOrder;
use crate::options_file::OptionsFile;
use crate::{Error, Result};

/// An input is a byte that says which kind of file it is, and the file.
///
/// The limit on the heap is generous because Zstandard and bzip2 can honestly make megabytes of a
/// few bytes. It is still a sixteenth of what a 32-bit length can ask for.
pub const ROCKSDB_FILES: Target = Target { generate, decode, heap_limit: 256 << 20 };

#[derive(Clone, Copy)]
enum Kind {
    Table,
    Log,
    Options,
}

impl Kind {
    fn of(byte: u8) -> Self {
        [Self::Table, Self::Log, Self::Table, Self::Options][usize::from(byte % 4)]
    }
}

fn generate(rng: &mut Rng, _: &Path) -> Vec<u8> {
    let byte = rng.u8(..);
    let file = match Kind::of(byte) {
        Kind::Table => table::generate(rng),
        Kind::Log => log::generate(rng),
        Kind::Options => OPTIONS.into(),
    };
    [vec![byte], file].concat()
}

const OPTIONS: &str = r#"# A comment
[Version]
  rocksdb_version=10.0.0
[DBOptions]
  wal_dir=/a\:b\n\\
[CFOptions "default"]
  comparator=leveldb.BytewiseComparator
  merge_operator=nullptr
[TableOptions/BlockBasedTable "default"]
  block_size=4096
[CFOptions "é\#\r"]
  table_factory={id=PlainTable;}
"#;

fn decode(input: &[u8], scratch: &Path) -> bool {
    let Some((&byte, file)) = input.split_first() else { return false };
    let written = |name: &str, bytes: &[u8]| {
        let path = scratch.join(name);
        fs::write(&path, bytes).expect("a writable directory");
        path
    };
    match Kind::of(byte) {
        // RocksDB checks a table's checksums, and this reader does not.
        Kind::Table => {
            let reversed = KeyOrder::named("rocksdb.ReverseBytewiseComparator", &[]);
            let order =
                if byte & 4 != 0 { reversed.expect("built in") } else { KeyOrder::Bytewise };
            let path = written("000001.sst", file);
            if let Ok(keys) = sample_keys(&path, 3) {
                assert!(keys.len() <= 3, "{} keys were sampled", keys.len());
            }
            passed(check_table(&path, &order, false))
        }
        Kind::Log => {
            let mut file = file.to_vec();
            if byte >= 64 {
                log::reseal(&mut file);
            }
            let path = written("000001.log", &file);
            passed(check_manifest(&path));
            passed(check_logs(&[(log::NUMBER.into(), path)], byte & 4 != 0))
        }
        Kind::Options => {
            written("OPTIONS-000001", file);
            passed(OptionsFile::read_latest(scratch))
        }
    }
}

/// A refusal must blame the file, in words that are safe to print.
fn passed<T>(result: Result<T>) -> bool {
    let Err(error) = result else { return true };
    assert!(
        matches!(
            error,
            Error::Unreadable { .. } | Error::Unsupported(_) | Error::OutOfOrder { .. }
        ),
        "{error}"
    );
    assert!(!error.to_string().contains(char::is_control), "{error:?}");
    false
}

fn varints(numbers: &[usize]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for mut number in numbers.iter().copied() {
        while number >= 0x80 {
            bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        bytes.push(number as u8);
    }
    bytes
}
