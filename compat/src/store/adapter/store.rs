//! `Backend` and `View` over a database and its snapshots.

#[doc(hidden)]
#[macro_export]
macro_rules! adapt_store {
    ($(#[$attribute:meta])* $store:ident, $driver:ident) => {
        $(#[$attribute])*
        pub struct $store {
            shared: std::sync::Arc<Shared>,
            families: $crate::store::adapter::RwLock<
                std::collections::BTreeMap<String, $crate::store::Family>,
            >,
            /// Translates the options of the families that are made later.
            driver: $driver,
            /// Kept, because RocksDB's calls that take no options allocate a set each time.
            read: rocksdb::ReadOptions,
            write: rocksdb::WriteOptions,
        }

        /// What a store shares with its handles.
        struct Shared {
            db: Db,
            /// Dropped after `db`: `create_cf` leaves the callbacks to be freed with their options.
            created_with: $crate::store::adapter::Mutex<Vec<rocksdb::Options>>,
        }

        const _: () = {
            use std::path::Path;
            use std::sync::Arc;
            use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

            use $crate::store::adapter::{self, self_cell};
            use $crate::store::{
                Backend, Batch, Change, Cursor, Durability, Family, Result, Scan, Value, View,
            };

            self_cell!(
                struct Bound {
                    owner: Arc<Shared>,
                    #[covariant]
                    dependent: Handle,
                }
            );

            struct FamilyState {
                bound: Bound,
                /// After a write to a dropped family, RocksDB would refuse all others.
                is_dropped: AtomicBool,
            }

            struct Snapshot<'a> {
                store: &'a $store,
                read: rocksdb::ReadOptions,
                moment: rocksdb::SnapshotWithThreadMode<'a, Db>,
            }

            impl $store {
                /// Takes over a database that was opened in any way, with the named `families`.
                /// The default one counts only if the opening was given a list.
                pub fn wrap(
                    db: Db,
                    families: impl IntoIterator<Item = impl AsRef<str>>,
                ) -> Result<Self> {
                    let store = Self {
                        shared: Arc::new(Shared { db, created_with: Default::default() }),
                        families: Default::default(),
                        driver: Default::default(),
                        read: Default::default(),
                        write: Default::default(),
                    };
                    for name in families {
                        let name = name.as_ref();
                        store.families.write().insert(name.to_owned(), store.bind(name)?);
                    }
                    Ok(store)
                }

                /// The database beneath, for the calls that the trait lacks. Make and drop column
                /// families through the trait, or it will not know of them.
                #[inline]
                pub fn db(&self) -> &Db {
                    &self.shared.db
                }

                fn bind(&self, name: &str) -> Result<Family> {
                    let bound = Bound::try_new(Arc::clone(&self.shared), |shared| {
                        shared.db.cf_handle(name).ok_or_else(|| adapter::no_such_family(name))
                    })?;
                    Ok(Family::new(name, FamilyState { bound, is_dropped: false.into() }))
                }

                #[inline]
                fn state<'f>(&self, family: &'f Family) -> Result<&'f FamilyState> {
                    family.state(|state: &FamilyState| {
                        Arc::ptr_eq(state.bound.borrow_owner(), &self.shared)
                    })
                }

                #[inline]
                fn handle<'f>(&self, family: &'f Family) -> Result<&'f Handle<'f>> {
                    let state = self.state(family)?;
                    if state.is_dropped.load(Relaxed) {
                        return Err(adapter::dropped(family));
                    }
                    Ok(state.bound.borrow_dependent())
                }

                #[inline]
                fn get_with(
                    &self,
                    family: &Family,
                    key: &[u8],
                    options: &rocksdb::ReadOptions,
                ) -> Result<Option<Value<'_>>> {
                    let found = self.db().get_pinned_cf_opt(self.handle(family)?, key, options);
                    Ok(found.map_err(convert)?.map(pin))
                }

                fn multi_get_with(
                    &self,
                    family: &Family,
                    keys: &[&[u8]],
                    options: &rocksdb::ReadOptions,
                ) -> Vec<Result<Option<Value<'_>>>> {
                    let keys = keys.iter().copied();
                    match self.handle(family) {
                        Ok(handle) => {
                            let all = self.db().batched_multi_get_cf_opt(handle, keys, false, options);
                            all.into_iter().map(|one| Ok(one.map_err(convert)?.map(pin))).collect()
                        }
                        Err(error) => keys.map(|_| Err(error.clone())).collect(),
                    }
                }
            }

            impl std::fmt::Debug for $store {
                fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                    <dyn Backend as std::fmt::Debug>::fmt(self, f)
                }
            }

            impl View for $store {
                fn get(&self, family: &Family, key: &[u8]) -> Result<Option<Value<'_>>> {
                    self.get_with(family, key, &self.read)
                }

                fn multi_get(&self, family: &Family, keys: &[&[u8]]) -> Vec<Result<Option<Value<'_>>>> {
                    self.multi_get_with(family, keys, &self.read)
                }

                fn exists(&self, family: &Family, key: &[u8]) -> Result<bool> {
                    exists(self.db(), self.handle(family)?, key, &self.read).map_err(convert)
                }

                fn cursor(&self, family: &Family, scan: Scan) -> Result<Box<dyn Cursor + '_>> {
                    let handle = self.handle(family)?;
                    Ok(Box::new(RawCursor::new(self.db(), handle, scan, Default::default())))
                }
            }

            impl View for Snapshot<'_> {
                fn get(&self, family: &Family, key: &[u8]) -> Result<Option<Value<'_>>> {
                    self.store.get_with(family, key, &self.read)
                }

                fn multi_get(&self, family: &Family, keys: &[&[u8]]) -> Vec<Result<Option<Value<'_>>>> {
                    self.store.multi_get_with(family, keys, &self.read)
                }

                fn exists(&self, family: &Family, key: &[u8]) -> Result<bool> {
                    let handle = self.store.handle(family)?;
                    exists(self.store.db(), handle, key, &self.read).map_err(convert)
                }

                fn cursor(&self, family: &Family, scan: Scan) -> Result<Box<dyn Cursor + '_>> {
                    let (handle, options) = (self.store.handle(family)?, reading_at(&self.moment));
                    Ok(Box::new(RawCursor::new(self.store.db(), handle, scan, options)))
                }
            }

            fn reading_at(moment: &rocksdb::SnapshotWithThreadMode<'_, Db>) -> rocksdb::ReadOptions {
                let mut options = rocksdb::ReadOptions::default();
                options.set_snapshot(moment);
                options
            }

            impl Backend for $store {
                fn name(&self) -> &str {
                    NAME
                }

                fn path(&self) -> &Path {
                    self.db().path()
                }

                fn family(&self, name: &str) -> Result<Family> {
                    let family = self.families.read().get(name).cloned();
                    family.ok_or_else(|| adapter::no_such_family(name))
                }

                fn families(&self) -> Vec<Family> {
                    self.families.read().values().cloned().collect()
                }

                // The upgradable lock lets one change happen at a time. It leaves `family` free
                // while the engine works, which may include waiting for a filter that calls it.
                fn create_family(&self, name: &str, options: &$crate::Options) -> Result<Family> {
                    let options = self.driver.family_options(name, options)?;
                    let mut families = self.families.upgradable_read();
                    self.db().create_cf(name, &options).map_err(convert)?;
                    self.shared.created_with.lock().push(options);
                    let family = self.bind(name)?;
                    families.with_upgraded(|all| all.insert(name.to_owned(), family.clone()));
                    Ok(family)
                }

                fn drop_family(&self, name: &str) -> Result<()> {
                    if name == $crate::DEFAULT_COLUMN_FAMILY_NAME {
                        return Err(adapter::default_is_permanent());
                    }
                    let mut families = self.families.upgradable_read();
                    let family = families.get(name).ok_or_else(|| adapter::no_such_family(name))?;
                    self.db().drop_cf(name).map_err(convert)?;
                    self.state(family)?.is_dropped.store(true, Relaxed);
                    families.with_upgraded(|all| all.remove(name));
                    Ok(())
                }

                #[inline]
                fn apply(&self, family: &Family, change: Change<'_>) -> Result<()> {
                    let (db, handle, options) = (self.db(), self.handle(family)?, &self.write);
                    match change {
                        Change::Put(key, value) => db.put_cf_opt(handle, key, value, options),
                        Change::Delete(key) => db.delete_cf_opt(handle, key, options),
                        Change::Merge(key, operand) => db.merge_cf_opt(handle, key, operand, options),
                        Change::DeleteRange(from, to) => db.delete_range_cf_opt(handle, from, to, options),
                        #[allow(unreachable_patterns, reason = "it is reachable in other crates")]
                        _ => return Err(adapter::unknown(NAME, &change)),
                    }
                    .map_err(convert)
                }

                fn write(&self, batch: &Batch, durability: Durability) -> Result<()> {
                    // Room for a header, and for each record's tag, family and two lengths.
                    let capacity = batch.size_in_bytes() + 16 * (batch.len() + 1);
                    let mut native = rocksdb::WriteBatch::with_capacity_bytes(capacity);
                    for (family, change) in batch.iter() {
                        let handle = self.handle(family)?;
                        match change {
                            Change::Put(key, value) => native.put_cf(handle, key, value),
                            Change::Delete(key) => native.delete_cf(handle, key),
                            Change::Merge(key, operand) => native.merge_cf(handle, key, operand),
                            Change::DeleteRange(from, to) => native.delete_range_cf(handle, from, to),
                            #[allow(unreachable_patterns, reason = "it is reachable in other crates")]
                            _ => return Err(adapter::unknown(NAME, &change)),
                        }
                    }
                    let mut options = rocksdb::WriteOptions::default();
                    options.set_sync(!matches!(durability, Durability::Unlogged | Durability::Logged));
                    options.disable_wal(durability == Durability::Unlogged);
                    self.db().write_opt(native, &options).map_err(convert)
                }

                fn snapshot(&self) -> Box<dyn View + '_> {
                    let moment = self.db().snapshot();
                    Box::new(Snapshot { store: self, read: reading_at(&moment), moment })
                }

                fn sync(&self) -> Result<()> {
                    self.db().flush_wal(true).map_err(convert)
                }

                fn flush(&self, family: &Family) -> Result<()> {
                    self.db().flush_cf(self.handle(family)?).map_err(convert)
                }

                fn compact(&self, family: &Family, first: Option<&[u8]>, last: Option<&[u8]>) -> Result<()> {
                    compact(self.db(), self.handle(family)?, first, last).map_err(convert)
                }

                fn wait_for_compactions(&self) -> Result<()> {
                    self.db().wait_for_compact(&Default::default()).map_err(convert)
                }

                fn checkpoint(&self, path: &Path) -> Result<()> {
                    let checkpoint = rocksdb::checkpoint::Checkpoint::new(self.db());
                    checkpoint.and_then(|it| it.create_checkpoint(path)).map_err(convert)
                }

                fn catch_up(&self) -> Result<()> {
                    self.db().try_catch_up_with_primary().map_err(convert)
                }

                fn property(&self, family: &Family, name: &str) -> Result<Option<u64>> {
                    self.db().property_int_value_cf(self.handle(family)?, name).map_err(convert)
                }

                fn live_files(&self) -> Result<Vec<$crate::LiveFile>> {
                    table_files(self.db()).map_err(convert)
                }
            }
        };
    };
}
