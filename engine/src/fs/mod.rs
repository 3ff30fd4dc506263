//! File I/O. No other module touches the file system, and every error names its file.

mod call;
mod dir;
mod file;
mod map;
mod names;
mod pin;
mod pool;
mod remover;
mod staging;
mod unsynced;
mod value;
mod warmth;

pub(crate) use call::Call;
pub(crate) use dir::{Dir, DirLock, or_if_missing};
pub(crate) use file::File;
pub(crate) use map::{ReadMap, WriteMap};
pub(crate) use names::{FileName, is_foreign};
pub(crate) use pin::Pin;
pub(crate) use pool::{FilePool, StoredFile};
pub(crate) use remover::Remover;
pub(crate) use staging::Staging;
pub(crate) use unsynced::Unsynced;
pub use value::Value;
pub(crate) use warmth::SLOW_READ;
