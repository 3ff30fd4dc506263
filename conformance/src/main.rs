//! Checks Tidewal from outside the checkout: that it can be swapped in and installed, and that the
//! shims have the `rocksdb` crate's API and pass other projects' own tests.
//!
//! `docs/conformance.md` describes the checks.

mod api;
mod cargo;
mod release;
mod suites;
mod workshop;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Parser, Subcommand};

use crate::workshop::Workshop;

/// The versions of `rocksdb` that have a shim, which are also the shims' folder names.
const SHIMS: [&str; 5] = ["0.21", "0.22", "0.23", "0.24", "0.25"];

/// Checks Tidewal from outside: its packages, and its shims against the rocksdb crate.
#[derive(Parser)]
struct Arguments {
    #[command(subcommand)]
    check: Check,
    /// Where to unpack and build [default: a folder of this checkout's own in Tidewal's cache]
    #[arg(long, global = true)]
    dir: Option<PathBuf>,
    /// Leave `rocksdb` unpatched, to see how the real one does. Builds that version of RocksDB
    #[arg(long, global = true)]
    real: bool,
}

#[derive(Subcommand)]
enum Check {
    /// List the public items of each rocksdb version that its shim lacks
    Api {
        /// [default: all]
        #[arg(value_parser = SHIMS)]
        versions: Vec<String>,
    },
    /// Swap Tidewal into a program in each documented way, and run it without a C compiler
    Swap,
    /// Install the command from a git URL and from its package, and migrate a database with it
    Install,
    /// Run the unmodified tests of published crates
    Tests {
        /// [default: all]
        #[arg(value_parser = PossibleValuesParser::new(suites::ROWS.iter().map(|row| row.name)))]
        rows: Vec<String>,
        /// Run only the tests whose FILE::NAME holds this text
        #[arg(long)]
        only: Option<String>,
    },
}

fn main() -> Result<ExitCode> {
    let arguments = Arguments::parse();
    let workshop = Workshop::open(arguments.dir, arguments.real)?;
    let is_chosen = |chosen: &[String], name| chosen.is_empty() || chosen.iter().any(|c| c == name);
    let passed = match arguments.check {
        Check::Api { versions } => {
            api::check(&workshop, SHIMS.into_iter().filter(|shim| is_chosen(&versions, *shim)))?
        }
        Check::Swap => release::swap::check(&workshop)?,
        Check::Install => release::install::check(&workshop)?,
        Check::Tests { rows, only } => {
            let rows = suites::ROWS.iter().filter(|row| is_chosen(&rows, row.name));
            suites::check(&workshop, rows, only.as_deref())?
        }
    };
    Ok(if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
