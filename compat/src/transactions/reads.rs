//! The reads that a `TransactionDB` and a `Transaction` have in common.

/// Defines the gets and iterators of a type that has `read`, `read_each` and [`DBAccess`].
///
/// [`DBAccess`]: crate::DBAccess
macro_rules! reads {
    () => {
        /// As [`DBCommon::get`](crate::DBCommon::get).
        pub fn get<K: AsRef<[u8]>>(&self, key: K) -> Result<Option<Vec<u8>>, Error> {
            self.get_opt(key, &ReadOptions::default())
        }

        /// As [`DBCommon::get_opt`](crate::DBCommon::get_opt).
        pub fn get_opt<K: AsRef<[u8]>>(
            &self,
            key: K,
            readopts: &ReadOptions,
        ) -> Result<Option<Vec<u8>>, Error> {
            Ok(self.read(self.default_family(), key.as_ref(), readopts)?.map(Value::into_vec))
        }

        /// As [`DBCommon::get_cf`](crate::DBCommon::get_cf).
        pub fn get_cf<K: AsRef<[u8]>>(
            &self,
            cf: &impl AsColumnFamilyRef,
            key: K,
        ) -> Result<Option<Vec<u8>>, Error> {
            self.get_cf_opt(cf, key, &ReadOptions::default())
        }

        /// As [`DBCommon::get_cf_opt`](crate::DBCommon::get_cf_opt).
        pub fn get_cf_opt<K: AsRef<[u8]>>(
            &self,
            cf: &impl AsColumnFamilyRef,
            key: K,
            readopts: &ReadOptions,
        ) -> Result<Option<Vec<u8>>, Error> {
            Ok(self.read(cf.inner(), key.as_ref(), readopts)?.map(Value::into_vec))
        }

        /// As [`DBCommon::get_pinned`](crate::DBCommon::get_pinned).
        pub fn get_pinned<K: AsRef<[u8]>>(
            &self,
            key: K,
        ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
            self.get_pinned_opt(key, &ReadOptions::default())
        }

        /// As [`DBCommon::get_pinned_opt`](crate::DBCommon::get_pinned_opt).
        pub fn get_pinned_opt<K: AsRef<[u8]>>(
            &self,
            key: K,
            readopts: &ReadOptions,
        ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
            Ok(self.read(self.default_family(), key.as_ref(), readopts)?.map(DBPinnableSlice::new))
        }

        /// As [`DBCommon::get_pinned_cf`](crate::DBCommon::get_pinned_cf).
        pub fn get_pinned_cf<K: AsRef<[u8]>>(
            &self,
            cf: &impl AsColumnFamilyRef,
            key: K,
        ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
            self.get_pinned_cf_opt(cf, key, &ReadOptions::default())
        }

        /// As [`DBCommon::get_pinned_cf_opt`](crate::DBCommon::get_pinned_cf_opt).
        pub fn get_pinned_cf_opt<K: AsRef<[u8]>>(
            &self,
            cf: &impl AsColumnFamilyRef,
            key: K,
            readopts: &ReadOptions,
        ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
            Ok(self.read(cf.inner(), key.as_ref(), readopts)?.map(DBPinnableSlice::new))
        }

        /// As [`DBCommon::multi_get`](crate::DBCommon::multi_get).
        pub fn multi_get<K, I>(&self, keys: I) -> Vec<Result<Option<Vec<u8>>, Error>>
        where
            K: AsRef<[u8]>,
            I: IntoIterator<Item = K>,
        {
            self.multi_get_opt(keys, &ReadOptions::default())
        }

        /// As [`DBCommon::multi_get_opt`](crate::DBCommon::multi_get_opt).
        pub fn multi_get_opt<K, I>(
            &self,
            keys: I,
            readopts: &ReadOptions,
        ) -> Vec<Result<Option<Vec<u8>>, Error>>
        where
            K: AsRef<[u8]>,
            I: IntoIterator<Item = K>,
        {
            let handle = &self.store().default_handle;
            self.multi_get_cf_opt(keys.into_iter().map(|key| (handle, key)), readopts)
        }

        /// As [`DBCommon::multi_get_cf`](crate::DBCommon::multi_get_cf).
        pub fn multi_get_cf<'a, 'b: 'a, K, I, W>(
            &'a self,
            keys: I,
        ) -> Vec<Result<Option<Vec<u8>>, Error>>
        where
            K: AsRef<[u8]>,
            I: IntoIterator<Item = (&'b W, K)>,
            W: 'b + AsColumnFamilyRef,
        {
            self.multi_get_cf_opt(keys, &ReadOptions::default())
        }

        /// As [`DBCommon::multi_get_cf_opt`](crate::DBCommon::multi_get_cf_opt).
        pub fn multi_get_cf_opt<'a, 'b: 'a, K, I, W>(
            &'a self,
            keys: I,
            readopts: &ReadOptions,
        ) -> Vec<Result<Option<Vec<u8>>, Error>>
        where
            K: AsRef<[u8]>,
            I: IntoIterator<Item = (&'b W, K)>,
            W: 'b + AsColumnFamilyRef,
        {
            let owned: Vec<_> = keys.into_iter().collect();
            let keys: Vec<_> = owned.iter().map(|(cf, key)| (cf.inner(), key.as_ref())).collect();
            let results = self.read_each(&keys, readopts).into_iter();
            results.map(|result| Ok(result?.map(Value::into_vec))).collect()
        }

        /// As [`DBCommon::iterator`](crate::DBCommon::iterator).
        pub fn iterator<'a: 'b, 'b>(
            &'a self,
            mode: IteratorMode,
        ) -> DBIteratorWithThreadMode<'b, Self> {
            self.iterator_opt(mode, ReadOptions::default())
        }

        /// As [`DBCommon::iterator_opt`](crate::DBCommon::iterator_opt).
        pub fn iterator_opt<'a: 'b, 'b>(
            &'a self,
            mode: IteratorMode,
            readopts: ReadOptions,
        ) -> DBIteratorWithThreadMode<'b, Self> {
            self.iterator_cf_opt(&self.store().default_handle, readopts, mode)
        }

        /// As [`DBCommon::iterator_cf`](crate::DBCommon::iterator_cf).
        pub fn iterator_cf<'a: 'b, 'b>(
            &'a self,
            cf_handle: &impl AsColumnFamilyRef,
            mode: IteratorMode,
        ) -> DBIteratorWithThreadMode<'b, Self> {
            self.iterator_cf_opt(cf_handle, ReadOptions::default(), mode)
        }

        /// As [`DBCommon::iterator_cf_opt`](crate::DBCommon::iterator_cf_opt).
        pub fn iterator_cf_opt<'a: 'b, 'b>(
            &'a self,
            cf_handle: &impl AsColumnFamilyRef,
            readopts: ReadOptions,
            mode: IteratorMode,
        ) -> DBIteratorWithThreadMode<'b, Self> {
            DBIteratorWithThreadMode::new(self.raw_iterator_cf_opt(cf_handle, readopts), mode)
        }

        /// As [`DBCommon::full_iterator`](crate::DBCommon::full_iterator).
        pub fn full_iterator<'a: 'b, 'b>(
            &'a self,
            mode: IteratorMode,
        ) -> DBIteratorWithThreadMode<'b, Self> {
            self.full_iterator_cf(&self.store().default_handle, mode)
        }

        /// As [`DBCommon::full_iterator_cf`](crate::DBCommon::full_iterator_cf).
        pub fn full_iterator_cf<'a: 'b, 'b>(
            &'a self,
            cf_handle: &impl AsColumnFamilyRef,
            mode: IteratorMode,
        ) -> DBIteratorWithThreadMode<'b, Self> {
            let mut readopts = ReadOptions::default();
            readopts.set_total_order_seek(true);
            self.iterator_cf_opt(cf_handle, readopts, mode)
        }

        /// As [`DBCommon::prefix_iterator`](crate::DBCommon::prefix_iterator).
        pub fn prefix_iterator<'a: 'b, 'b, P: AsRef<[u8]>>(
            &'a self,
            prefix: P,
        ) -> DBIteratorWithThreadMode<'b, Self> {
            self.prefix_iterator_cf(&self.store().default_handle, prefix)
        }

        /// As [`DBCommon::prefix_iterator_cf`](crate::DBCommon::prefix_iterator_cf).
        pub fn prefix_iterator_cf<'a, P: AsRef<[u8]>>(
            &'a self,
            cf_handle: &impl AsColumnFamilyRef,
            prefix: P,
        ) -> DBIteratorWithThreadMode<'a, Self> {
            let mut readopts = ReadOptions::default();
            readopts.set_prefix_same_as_start(true);
            let mode = IteratorMode::From(prefix.as_ref(), Direction::Forward);
            self.iterator_cf_opt(cf_handle, readopts, mode)
        }

        /// As [`DBCommon::raw_iterator`](crate::DBCommon::raw_iterator).
        pub fn raw_iterator<'a: 'b, 'b>(&'a self) -> DBRawIteratorWithThreadMode<'b, Self> {
            self.raw_iterator_opt(ReadOptions::default())
        }

        /// As [`DBCommon::raw_iterator_opt`](crate::DBCommon::raw_iterator_opt).
        pub fn raw_iterator_opt<'a: 'b, 'b>(
            &'a self,
            readopts: ReadOptions,
        ) -> DBRawIteratorWithThreadMode<'b, Self> {
            self.raw_iterator_cf_opt(&self.store().default_handle, readopts)
        }

        /// As [`DBCommon::raw_iterator_cf`](crate::DBCommon::raw_iterator_cf).
        pub fn raw_iterator_cf<'a: 'b, 'b>(
            &'a self,
            cf_handle: &impl AsColumnFamilyRef,
        ) -> DBRawIteratorWithThreadMode<'b, Self> {
            self.raw_iterator_cf_opt(cf_handle, ReadOptions::default())
        }

        /// As [`DBCommon::raw_iterator_cf_opt`](crate::DBCommon::raw_iterator_cf_opt).
        pub fn raw_iterator_cf_opt<'a: 'b, 'b>(
            &'a self,
            cf_handle: &impl AsColumnFamilyRef,
            readopts: ReadOptions,
        ) -> DBRawIteratorWithThreadMode<'b, Self> {
            DBRawIteratorWithThreadMode::new(self, cf_handle.handle(), readopts)
        }
    };
}

/// Defines the gets of [`DBAccess`](crate::DBAccess) as the type's own methods of the same names.
macro_rules! forward_gets {
    () => {
        fn get_opt<K: AsRef<[u8]>>(
            &self,
            key: K,
            readopts: &ReadOptions,
        ) -> Result<Option<Vec<u8>>, Error> {
            Self::get_opt(self, key, readopts)
        }

        fn get_cf_opt<K: AsRef<[u8]>>(
            &self,
            cf: &impl AsColumnFamilyRef,
            key: K,
            readopts: &ReadOptions,
        ) -> Result<Option<Vec<u8>>, Error> {
            Self::get_cf_opt(self, cf, key, readopts)
        }

        fn get_pinned_opt<K: AsRef<[u8]>>(
            &self,
            key: K,
            readopts: &ReadOptions,
        ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
            Self::get_pinned_opt(self, key, readopts)
        }

        fn get_pinned_cf_opt<K: AsRef<[u8]>>(
            &self,
            cf: &impl AsColumnFamilyRef,
            key: K,
            readopts: &ReadOptions,
        ) -> Result<Option<DBPinnableSlice<'_>>, Error> {
            Self::get_pinned_cf_opt(self, cf, key, readopts)
        }

        fn multi_get_opt<K, I>(
            &self,
            keys: I,
            readopts: &ReadOptions,
        ) -> Vec<Result<Option<Vec<u8>>, Error>>
        where
            K: AsRef<[u8]>,
            I: IntoIterator<Item = K>,
        {
            Self::multi_get_opt(self, keys, readopts)
        }

        fn multi_get_cf_opt<'b, K, I, W>(
            &self,
            keys_cf: I,
            readopts: &ReadOptions,
        ) -> Vec<Result<Option<Vec<u8>>, Error>>
        where
            K: AsRef<[u8]>,
            I: IntoIterator<Item = (&'b W, K)>,
            W: AsColumnFamilyRef + 'b,
        {
            Self::multi_get_cf_opt(self, keys_cf, readopts)
        }
    };
}
