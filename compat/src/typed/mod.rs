//! Sui's typed tables.
