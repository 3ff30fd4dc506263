//! `Driver` over the calls that open, list and destroy.

#[doc(hidden)]
#[macro_export]
macro_rules! adapt_driver {
    ($store:ident, $driver:ident) => {
        const _: () = {
            use std::path::Path;
            use std::sync::Arc;

            use $crate::store::{Access, Backend, Driver, Result, adapter};
            use $crate::{DEFAULT_COLUMN_FAMILY_NAME as DEFAULT, Options};

            /// RocksDB's secondary must keep every file open, since its primary deletes them.
            fn for_secondary(options: &rocksdb::Options) -> rocksdb::Options {
                let mut options = options.clone();
                options.set_max_open_files(-1);
                options
            }

            impl Driver for $driver {
                fn open(
                    &self,
                    path: &Path,
                    options: &Options,
                    families: &[(&str, Options)],
                    access: Access<'_>,
                ) -> Result<Arc<dyn Backend>> {
                    refuse_foreign(path)?;
                    let default = (DEFAULT, Options::default());
                    let is_listed = families.iter().any(|(name, _)| *name == DEFAULT);
                    let families = families.iter().chain((!is_listed).then_some(&default));
                    let describe = |(name, options): &(&str, Options)| {
                        let options = self.family_options(name, options)?;
                        Ok(rocksdb::ColumnFamilyDescriptor::new(*name, options))
                    };
                    let described = families.clone().map(describe).collect::<Result<Vec<_>>>()?;
                    let options = &self.database_options(options)?;
                    let db = match access {
                        Access::ReadWrite => {
                            adapter::refuse_shadow(path)?;
                            Db::open_cf_descriptors(options, path, described)
                        }
                        Access::ReadOnly => {
                            Db::open_cf_descriptors_read_only(options, path, described, false)
                        }
                        Access::Secondary(own) => {
                            let options = &for_secondary(options);
                            Db::open_cf_descriptors_as_secondary(options, path, own, described)
                        }
                        #[allow(unreachable_patterns, reason = "it is reachable in other crates")]
                        _ => return Err(adapter::unknown(NAME, &access)),
                    };
                    let store = $store::wrap(db.map_err(convert)?, families.map(|(name, _)| name))?;
                    Ok(Arc::new($store { driver: self.clone(), ..store }))
                }

                fn list_families(&self, path: &Path) -> Result<Vec<String>> {
                    Db::list_cf(&self.database_options(&Options::default())?, path).map_err(convert)
                }

                fn destroy(&self, path: &Path) -> Result<()> {
                    refuse_foreign(path)?;
                    let options = self.database_options(&Options::default())?;
                    Db::destroy(&options, path).map_err(convert)?;
                    adapter::forget_shadow(path)
                }
            }
        };
    };
}
