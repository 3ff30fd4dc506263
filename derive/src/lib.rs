//! `#[derive(DBMapUtils)]`. Use it through `tidewal_compat::typed`, which documents it.

mod expand;
mod tables;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

/// The macro is defined in the crate `tidewal-derive`.
#[proc_macro_derive(DBMapUtils, attributes(default_options_override_fn, rename, tidehunter))]
pub fn derive_dbmap_utils(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    match tables::parse(&input) {
        Ok(tables) => expand::expand(&input, &tables),
        Err(error) => error.into_compile_error(),
    }
    .into()
}
