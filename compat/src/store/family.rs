//! Handles to column families.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use super::{Error, Result};

/// A column family of one [`Backend`](super::Backend). It is cheap to clone, and using it costs no
/// lookup by name.
///
/// A handle keeps its database open, also from inside a [`Batch`](super::Batch). Two handles are
/// equal if one is a clone of the other.
#[derive(Clone)]
pub struct Family(Arc<Named<dyn Any + Send + Sync>>);

struct Named<T: ?Sized> {
    name: Box<str>,
    state: T,
}

impl Family {
    /// For a backend's author: a handle that carries `state`.
    pub fn new(name: &str, state: impl Any + Send + Sync) -> Self {
        Self(Arc::new(Named { name: name.into(), state }))
    }

    /// The column family's name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// For a backend's author: what [`new`](Self::new) was given, provided that `is_ours` accepts
    /// it. Otherwise the handle is another database's, which is an error.
    #[inline]
    pub fn state<T: Any>(&self, is_ours: impl FnOnce(&T) -> bool) -> Result<&T> {
        match self.0.state.downcast_ref() {
            Some(state) if is_ours(state) => Ok(state),
            _ => Err(self.foreign()),
        }
    }

    #[cold]
    fn foreign(&self) -> Error {
        Error::invalid_argument(format_args!(
            "the handle of column family {} belongs to another database",
            self.name()
        ))
    }
}

impl PartialEq for Family {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Family {}

impl fmt::Debug for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Family").field(&self.name()).finish()
    }
}
