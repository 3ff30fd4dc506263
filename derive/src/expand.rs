//! Writing the code for a struct of tables. All logic is in `typed::derive_support`.

use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{DeriveInput, Generics, parse_quote};

use crate::tables::Table;

struct Context<'a> {
    input: &'a DeriveInput,
    tables: &'a [Table<'a>],
    /// The paths of the module `typed` and of its `derive_support`.
    typed: TokenStream,
    support: TokenStream,
    /// The struct's, with the bounds that a table puts on its types.
    generics: Generics,
    read_only: syn::Ident,
}

pub fn expand(input: &DeriveInput, tables: &[Table<'_>]) -> TokenStream {
    let typed = path_of_typed();
    let support = quote!(#typed::derive_support);
    let mut generics = input.generics.clone();
    if !generics.params.is_empty() {
        for stored in tables.iter().flat_map(|table| [table.key, table.value]) {
            let bound = parse_quote!(#stored: #support::Serialize + #support::DeserializeOwned);
            generics.make_where_clause().predicates.push(bound);
        }
    }
    let read_only = format_ident!("{}ReadOnly", input.ident);
    let context = Context { input, tables, typed, support, generics, read_only };
    [context.openings(), context.read_only_handle()].into_iter().collect()
}

/// Under whichever name the calling crate has `tidewal-compat`, or else where Sui's macro looks.
fn path_of_typed() -> TokenStream {
    match crate_name("tidewal-compat") {
        Ok(FoundCrate::Itself) => quote!(::tidewal_compat::typed),
        Ok(FoundCrate::Name(name)) => {
            let name = format_ident!("{name}");
            quote!(::#name::typed)
        }
        Err(_) => quote!(typed_store),
    }
}

impl Context<'_> {
    fn openings(&self) -> TokenStream {
        let Self { typed, support, read_only, .. } = self;
        let name = &self.input.ident;
        let (parameters, arguments, bounds) = self.generics.split_for_impl();
        let specs = self.tables.iter().map(|Table { name, options, is_deprecated, .. }| {
            let options = options.as_ref().map_or(quote!(#typed::default_db_options), |path| quote!(#path));
            quote!(#support::Table { name: #name, options: #options, is_deprecated: #is_deprecated })
        });
        let specs = quote!([#(#specs),*]);
        let fields = self.tables.iter().enumerate();
        let fields =
            fields.map(|(index, Table { field, .. })| quote!(#field: opened.table(#index)?));
        let fields = quote!(#(#fields),*);
        let describe = self.describe_tables();
        let options = quote!(::std::option::Option<#typed::rocksdb::Options>);
        let config = quote!(::std::option::Option<#typed::DBMapTableConfigMap>);

        quote! {
            #[allow(dead_code, deprecated)]
            impl #parameters #name #arguments #bounds {
                /// Opens the tables, and makes what is missing. With `tables_db_options_override`,
                /// no table's own options function is called. Panics if the opening fails.
                pub fn open_tables_read_write(
                    path: ::std::path::PathBuf,
                    metric_conf: #typed::MetricConf,
                    global_db_options_override: #options,
                    tables_db_options_override: #config,
                ) -> Self {
                    Self::open_tables_read_write_with_deprecation_option(
                        path, metric_conf, global_db_options_override, tables_db_options_override, false,
                    )
                }

                /// `open_tables_read_write`, which can also drop the deprecated tables.
                pub fn open_tables_read_write_with_deprecation_option(
                    path: ::std::path::PathBuf,
                    metric_conf: #typed::MetricConf,
                    global_db_options_override: #options,
                    tables_db_options_override: #config,
                    remove_deprecated_tables: bool,
                ) -> Self {
                    #support::or_panic(&path, Self::open_tables_on(
                        &*#typed::default_driver(), &path, metric_conf,
                        global_db_options_override, tables_db_options_override, remove_deprecated_tables,
                    ))
                }

                /// `open_tables_read_write_with_deprecation_option` on the given engine.
                pub fn open_tables_on(
                    driver: &dyn #support::Driver,
                    path: &::std::path::Path,
                    metric_conf: #typed::MetricConf,
                    global_db_options_override: #options,
                    tables_db_options_override: #config,
                    remove_deprecated_tables: bool,
                ) -> ::std::result::Result<Self, #typed::TypedStoreError> {
                    let tables = #specs;
                    let opened = #support::Opened::read_write(
                        driver, path, metric_conf, global_db_options_override,
                        tables_db_options_override, remove_deprecated_tables, &tables,
                    )?;
                    ::std::result::Result::Ok(Self { #fields })
                }

                /// Opens the tables for reading, beside a live writer. Panics if the opening fails.
                pub fn get_read_only_handle(
                    primary_path: ::std::path::PathBuf,
                    with_secondary_path: ::std::option::Option<::std::path::PathBuf>,
                    global_db_options_override: #options,
                    metric_conf: #typed::MetricConf,
                ) -> #read_only #arguments {
                    #support::or_panic(&primary_path, Self::get_read_only_handle_on(
                        &*#typed::default_driver(), &primary_path, with_secondary_path.as_deref(),
                        global_db_options_override, metric_conf,
                    ))
                }

                /// `get_read_only_handle` on the given engine.
                pub fn get_read_only_handle_on(
                    driver: &dyn #support::Driver,
                    primary_path: &::std::path::Path,
                    with_secondary_path: ::std::option::Option<&::std::path::Path>,
                    global_db_options_override: #options,
                    metric_conf: #typed::MetricConf,
                ) -> ::std::result::Result<#read_only #arguments, #typed::TypedStoreError> {
                    let tables = #specs;
                    let opened = #support::Opened::read_only(
                        driver, primary_path, with_secondary_path, global_db_options_override,
                        metric_conf, &tables,
                    )?;
                    ::std::result::Result::Ok(#read_only { #fields })
                }

                #describe
            }
        }
    }

    fn read_only_handle(&self) -> TokenStream {
        let Self { typed, support, read_only, tables, .. } = self;
        let DeriveInput { vis, ident: name, generics: declared, .. } = self.input;
        let declared_bounds = &declared.where_clause;
        let (parameters, arguments, bounds) = self.generics.split_for_impl();
        let doc = format!("The tables of `{name}`, opened for reading beside a live writer.");
        let fields: Vec<_> = tables.iter().map(|table| table.field).collect();
        let field_names = fields.iter().map(|field| syn::ext::IdentExt::unraw(*field).to_string());
        let names: Vec<_> = tables.iter().map(|table| &table.name).collect();
        let maps = tables.iter().map(|table| table.map);
        let types = tables.iter().flat_map(|table| [table.key, table.value]);
        let any_field = fields[0];
        let describe = self.describe_tables();

        quote! {
            #[doc = #doc]
            #[allow(dead_code, private_interfaces)]
            #vis struct #read_only #declared #declared_bounds {
                #(#[doc = #names] pub #fields: #maps,)*
            }

            #[allow(dead_code, private_bounds)]
            impl #parameters #read_only #arguments #bounds {
                /// The same as `get_read_only_handle`, with the arguments in another order.
                pub fn open_tables_read_only(
                    primary_path: ::std::path::PathBuf,
                    with_secondary_path: ::std::option::Option<::std::path::PathBuf>,
                    metric_conf: #typed::MetricConf,
                    global_db_options_override: ::std::option::Option<#typed::rocksdb::Options>,
                ) -> Self {
                    <#name #arguments>::get_read_only_handle(
                        primary_path, with_secondary_path, global_db_options_override, metric_conf,
                    )
                }

                /// Catches up, and gives one page of a column family in `Debug` form. The first
                /// page is 0.
                pub fn dump(
                    &self,
                    cf_name: &str,
                    page_size: u16,
                    page_number: usize,
                ) -> #support::eyre::Result<::std::collections::BTreeMap<::std::string::String, ::std::string::String>>
                // The idle lifetime defers these checks to a call, so other types can be stored.
                where #(for<'__call> #types: ::std::fmt::Debug,)*
                {
                    match cf_name {
                        #(#names => #support::dump(&self.#fields, page_size, page_number),)*
                        _ => ::std::result::Result::Err(#support::no_such_table(cf_name)),
                    }
                }

                /// Catches up, and measures the table in the field of this name.
                pub fn table_summary(&self, table_name: &str) -> #support::eyre::Result<#typed::TableSummary> {
                    self.try_catch_up_with_primary_all()?;
                    match table_name {
                        #(#field_names => self.#fields.table_summary(),)*
                        _ => ::std::result::Result::Err(#support::no_such_table(table_name)),
                    }
                }

                /// Makes every table see what the writer has written since.
                pub fn try_catch_up_with_primary_all(&self) -> #support::eyre::Result<()> {
                    ::std::result::Result::Ok(self.#any_field.db.backend().catch_up()?)
                }

                #describe
            }
        }
    }

    fn describe_tables(&self) -> TokenStream {
        let rows = self.tables.iter().map(|Table { name, key, value, .. }| {
            quote!((#name.into(), (::std::stringify!(#key).into(), ::std::stringify!(#value).into())))
        });
        let text = quote!(::std::string::String);
        quote! {
            /// The key and value types of each column family, as they are written in the struct.
            pub fn describe_tables() -> ::std::collections::BTreeMap<#text, (#text, #text)> {
                ::std::collections::BTreeMap::from([#(#rows),*])
            }
        }
    }
}
