//! The calls of user-defined timestamps, which are all refused.

use super::{DBCommon, DBInner, ThreadMode};
use crate::{AsColumnFamilyRef, Error, WriteOptions};

macro_rules! refused {
    ($($name:ident<$($bytes:ident),*>($($argument:ident: $type:ty),*) -> $output:ty;)*) => {$(
        /// Refused: fails with `NotSupported`.
        pub fn $name<$($bytes: AsRef<[u8]>),*>(
            &self,
            $($argument: $type),*
        ) -> Result<$output, Error> {
            $(let _ = $argument;)*
            Err(Error::timestamps(stringify!($name)))
        }
    )*};
}

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    refused! {
        put_with_ts<K, V, S>(key: K, ts: S, value: V) -> ();
        put_cf_with_ts<K, V, S>(cf: &impl AsColumnFamilyRef, key: K, ts: S, value: V) -> ();
        put_with_ts_opt<K, V, S>(key: K, ts: S, value: V, writeopts: &WriteOptions) -> ();
        put_cf_with_ts_opt<K, V, S>(cf: &impl AsColumnFamilyRef, key: K, ts: S, value: V, writeopts: &WriteOptions) -> ();
        delete_with_ts<K, S>(key: K, ts: S) -> ();
        delete_cf_with_ts<K, S>(cf: &impl AsColumnFamilyRef, key: K, ts: S) -> ();
        delete_with_ts_opt<K, S>(key: K, ts: S, writeopts: &WriteOptions) -> ();
        delete_cf_with_ts_opt<K, S>(cf: &impl AsColumnFamilyRef, key: K, ts: S, writeopts: &WriteOptions) -> ();
        increase_full_history_ts_low<S>(cf: &impl AsColumnFamilyRef, ts: S) -> ();
        get_full_history_ts_low<>(cf: &impl AsColumnFamilyRef) -> Vec<u8>;
    }
}
