//! Values that are read without a copy.

use std::marker::PhantomData;
use std::ops::Deref;

use crate::engine::Value;

/// A value that stays where the database has it, for as long as this is held.
pub struct DBPinnableSlice<'a> {
    value: Value,
    db: PhantomData<&'a ()>,
}

impl DBPinnableSlice<'_> {
    #[inline]
    pub(crate) fn new(value: Value) -> Self {
        Self { value, db: PhantomData }
    }
}

impl Deref for DBPinnableSlice<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.value
    }
}

impl AsRef<[u8]> for DBPinnableSlice<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        &self.value
    }
}

/// The value that `key_may_exist_cf_opt_value` found.
pub struct CSlice(pub(crate) Value);

impl AsRef<[u8]> for CSlice {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}
