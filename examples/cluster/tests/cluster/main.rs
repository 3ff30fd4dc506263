//! The store by itself, and then three processes that use it.

mod failover;
mod program;
mod storage;

const PROGRAM: &str = env!("CARGO_BIN_EXE_cluster-example");
