//! Work on a database as a whole: copying it, loading it, following its log and measuring it.

pub mod backup;
pub mod checkpoint;
pub(crate) mod memory_usage;
mod sst;
mod wal_iterator;

pub use self::sst::{IngestExternalFileOptions, SstFileWriter};
pub use self::wal_iterator::DBWALIterator;
