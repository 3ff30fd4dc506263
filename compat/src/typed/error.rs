//! The typed layer's error.

use std::fmt::Display;

use serde::{Deserialize, Serialize};

use crate::store;

/// Another name for [`TypedStoreError`].
pub type StoreError = TypedStoreError;

/// A failed call to a table. The order of the variants is part of the serialised form.
#[derive(
    Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, thiserror::Error,
)]
#[non_exhaustive]
pub enum TypedStoreError {
    /// The backend failed, whichever engine it is.
    #[error("rocksdb error: {0}")]
    RocksDBError(String),
    /// A key or value could not be encoded, or stored bytes are not of the table's type.
    #[error("(de)serialization error: {0}")]
    SerializationError(String),
    /// The database has no column family of this name.
    #[error("the database has no column family {0}")]
    UnregisteredColumn(String),
    /// A batch was given a table of another database.
    #[error("a batch can only write to the tables of its own database")]
    CrossDBBatch,
    /// Never returned here.
    #[error("reporting metrics failed")]
    MetricsReporting,
    /// Never returned here.
    #[error("the transaction should be tried again")]
    RetryableTransactionError,
}

impl TypedStoreError {
    pub(super) fn serialization(cause: impl Display) -> Self {
        Self::SerializationError(cause.to_string())
    }
}

impl From<store::Error> for TypedStoreError {
    fn from(error: store::Error) -> Self {
        Self::RocksDBError(error.into_string())
    }
}

impl From<crate::Error> for TypedStoreError {
    fn from(error: crate::Error) -> Self {
        Self::RocksDBError(error.into_string())
    }
}
