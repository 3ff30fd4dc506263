//! A program written for the `rocksdb` crate.

fn main() {}
