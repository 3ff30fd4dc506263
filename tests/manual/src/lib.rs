//! The manual's Rust examples, as doctests. To them, this library is the `rocksdb` crate.

pub use tidewal_compat::*;

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {
        /// The pages whose examples are doctests, by their paths in the repository.
        pub const TESTED_PAGES: &[&str] = &[$($path),*];

        $(
            #[cfg(doctest)]
            #[doc = include_str!(concat!("../../../", $path))]
            mod $name {}
        )*
    };
}

pages! {
    backups: "docs/backups.md",
    configuration: "docs/configuration.md",
    migration: "docs/migration.md",
    sui: "docs/sui.md",
    swapping: "docs/swapping.md",
    transactions: "docs/transactions.md",
}
