//! A blockchain node's storage, written for the `rocksdb` crate.
//!
//! It stores a made-up chain, queries it, prunes it, reopens it and checks every row. Nothing in
//! the source names Tidewal: one line of `Cargo.toml` chooses the engine.

mod chain;
mod checks;
mod store;

use std::error::Error;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;
use std::{env, fs, io};

use crate::chain::Chain;
use crate::store::Store;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const DEFAULT_BLOCKS: u64 = 2_000;

fn main() -> ExitCode {
    match blocks_asked_for().and_then(run) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn blocks_asked_for() -> Result<u64> {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let blocks = match arguments.as_slice() {
        [] => Some(DEFAULT_BLOCKS),
        [blocks] => blocks.to_str().and_then(|blocks| blocks.parse().ok()),
        _ => None,
    };
    let usage = "usage: chain-example [BLOCKS], where BLOCKS is a whole number from 1";
    Ok(blocks.filter(|&blocks| blocks > 0).ok_or(usage)?)
}

fn run(blocks: u64) -> Result<()> {
    let directory = tempfile::tempdir()?;
    let path = directory.path();
    println!("A chain of {blocks} blocks, in {}", path.display());

    let mut chain = Chain::default();
    let store = Store::open(path)?;
    stage("store", || {
        let mut bytes = 0;
        for _ in 0..blocks {
            bytes += store.commit(&chain.next_block())?;
        }
        store.sync()?;
        Ok(format!(
            "{} transactions, {} MB, one atomic batch a block",
            chain.transaction_count(),
            megabytes(bytes as u64),
        ))
    })?;
    stage("get", || checks::transactions(&store, &chain))?;
    stage("seek", || checks::objects(&store, &chain))?;
    stage("snapshot", || checks::snapshot(&store, &mut chain))?;
    stage("prune", || {
        let before = size_of_files(path)?;
        chain.first_kept = chain.height() / 2;
        store.prune_below(chain.first_kept)?;
        Ok(format!(
            "the oldest {} blocks: {} MB on disk, down from {} MB",
            chain.first_kept,
            megabytes(size_of_files(path)?),
            megabytes(before),
        ))
    })?;

    let start = Instant::now();
    drop(store);
    let store = Store::open(path)?;
    report("reopen", start, "closed and opened again");
    stage("check", || checks::blocks(&store, &chain))?;
    stage("check", || checks::transactions(&store, &chain))?;
    stage("check", || checks::objects(&store, &chain))?;
    stage("check", || checks::balances(&store, &chain))?;

    drop(store);
    directory.close()?;
    println!("Every answer was right. The database has been removed.");
    Ok(())
}

/// Runs `work`, and prints how long it took beside its own account of what it did.
fn stage(name: &str, work: impl FnOnce() -> Result<String>) -> Result<()> {
    let start = Instant::now();
    let account = work().map_err(|error| format!("{name}: {error}"))?;
    report(name, start, &account);
    Ok(())
}

fn report(name: &str, start: Instant, account: &str) {
    println!("  {name:<9}{:>6.2} s  {account}", start.elapsed().as_secs_f64());
}

fn megabytes(bytes: u64) -> u64 {
    bytes.div_ceil(1_000_000)
}

fn size_of_files(directory: &Path) -> Result<u64> {
    let mut bytes = 0;
    for entry in fs::read_dir(directory)? {
        match entry?.metadata() {
            Ok(metadata) => bytes += metadata.len(),
            // The database is open, and may delete a file at any time.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(bytes)
}
