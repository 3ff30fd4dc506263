//! Tests that cross crates.

/// The manual's examples, as doctests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../docs/migration.md")]
    mod migration {}

    #[doc = include_str!("../../docs/sui.md")]
    mod sui {}
}
