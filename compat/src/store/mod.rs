//! One column-family trait for any backend.
