//! `Cursor` over a raw iterator.

#[doc(hidden)]
#[macro_export]
macro_rules! adapt_cursor {
    () => {
        struct RawCursor<'a>(rocksdb::DBRawIteratorWithThreadMode<'a, Db>);

        impl<'a> RawCursor<'a> {
            fn new(
                db: &'a Db,
                handle: &Handle<'_>,
                scan: $crate::store::Scan,
                mut options: rocksdb::ReadOptions,
            ) -> Self {
                // Or else a prefix extractor would let seeks skip keys.
                options.set_total_order_seek(true);
                if scan.is_bulk {
                    options.fill_cache(false);
                    options.set_readahead_size(256 << 10);
                }
                if let Some(lower) = scan.lower {
                    options.set_iterate_lower_bound(lower);
                }
                if let Some(upper) = scan.upper {
                    options.set_iterate_upper_bound(upper);
                }
                Self(db.raw_iterator_cf_opt(handle, options))
            }

            /// An iterator that has failed looks like one that has reached the end.
            #[inline]
            fn outcome(&self) -> $crate::store::Result<()> {
                if self.0.valid() { Ok(()) } else { self.0.status().map_err(convert) }
            }
        }

        impl $crate::store::Cursor for RawCursor<'_> {
            fn seek_to_first(&mut self) -> $crate::store::Result<()> {
                self.0.seek_to_first();
                self.outcome()
            }

            fn seek_to_last(&mut self) -> $crate::store::Result<()> {
                self.0.seek_to_last();
                self.outcome()
            }

            fn seek(&mut self, key: &[u8]) -> $crate::store::Result<()> {
                self.0.seek(key);
                self.outcome()
            }

            fn seek_for_prev(&mut self, key: &[u8]) -> $crate::store::Result<()> {
                self.0.seek_for_prev(key);
                self.outcome()
            }

            fn next(&mut self) -> $crate::store::Result<()> {
                self.0.next();
                self.outcome()
            }

            fn prev(&mut self) -> $crate::store::Result<()> {
                self.0.prev();
                self.outcome()
            }

            fn entry(&self) -> Option<(&[u8], &[u8])> {
                self.0.item()
            }
        }
    };
}
