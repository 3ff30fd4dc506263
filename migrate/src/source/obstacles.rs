//! Stopping at what cannot be carried over, or listing it.

use parking_lot::Mutex;

use crate::{Error, Result};

/// What becomes of something in a source that cannot be carried over: the work stops at the first
/// such thing, and a dry run lists them all.
pub(crate) struct Obstacles(Option<Mutex<Vec<Error>>>);

impl Obstacles {
    pub fn stop_at_first() -> Self {
        Self(None)
    }

    pub fn gather() -> Self {
        Self(Some(Mutex::default()))
    }

    /// Passes `result` on, except that an obstacle that is gathered becomes `None`.
    pub fn pass<T>(&self, result: Result<T>) -> Result<Option<T>> {
        match (result, &self.0) {
            (Err(error), Some(gathered)) if error.lies_in_source() => {
                gathered.lock().push(error);
                Ok(None)
            }
            (result, _) => result.map(Some),
        }
    }

    /// Each once, in an order that does not depend on threads.
    pub fn into_list(self) -> Vec<Error> {
        let mut list = self.0.map(Mutex::into_inner).unwrap_or_default();
        list.sort_by_cached_key(Error::to_string);
        list.dedup_by_key(|error| error.to_string());
        list
    }
}
