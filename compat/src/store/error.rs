//! The error that every backend gives.

use std::fmt;

use crate::ErrorKind;

/// The outcome of a call to a backend.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failed call. The kind is the same from every backend, while the message is the backend's own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// An error that shows as `message`.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind.clone()
    }

    /// The message.
    pub fn into_string(self) -> String {
        self.message
    }

    /// As the `rocksdb` API's error, which puts the kind's heading back before the message.
    #[cfg(feature = "typed")]
    pub(crate) fn into_rocksdb(self) -> crate::Error {
        let heading = crate::Error::new(self.kind(), "").into_string();
        let detail = self.message.strip_prefix(&heading).unwrap_or(&self.message);
        crate::Error::new(self.kind(), detail)
    }

    pub(crate) fn invalid_argument(detail: impl fmt::Display) -> Self {
        crate::Error::invalid_argument(detail).into()
    }
}

impl From<crate::Error> for Error {
    fn from(error: crate::Error) -> Self {
        Self::new(error.kind(), error.into_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.message)
    }
}

impl std::error::Error for Error {}
