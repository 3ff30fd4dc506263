//! Sorted files that are written apart from any database, and then ingested by one.
//!
//! ```
//! # use tidewal_compat as rocksdb;
//! use rocksdb::{DB, Options, SstFileWriter};
//!
//! # let dir = tempfile::tempdir()?;
//! # let [path, file] = ["db", "file.sst"].map(|name| dir.path().join(name));
//! let options = Options::default();
//! let mut writer = SstFileWriter::create(&options);
//! writer.open(&file)?;
//! writer.put("height", "42")?;
//! writer.finish()?;
//!
//! let db = DB::open_default(path)?;
//! db.ingest_external_file(vec![file])?;
//! assert_eq!(db.get("height")?, Some(b"42".to_vec()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod format;
mod ingest;
mod options;
mod writer;

use std::cmp::Ordering;

pub use self::options::IngestExternalFileOptions;
pub use self::writer::SstFileWriter;
use crate::callbacks::comparator::BYTEWISE;
use crate::engine::Comparator;

/// The order of a file's keys: a comparator's, or else that of their bytes.
#[derive(Clone, Copy)]
struct Order<'a>(Option<&'a dyn Comparator>);

impl<'a> Order<'a> {
    fn name(self) -> &'a str {
        self.0.map_or(BYTEWISE, Comparator::name)
    }

    fn compare(self, a: &[u8], b: &[u8]) -> Ordering {
        self.0.map_or_else(|| a.cmp(b), |comparator| comparator.compare(a, b))
    }
}
