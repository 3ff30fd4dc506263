//! The A/B benchmark.

fn main() {}
