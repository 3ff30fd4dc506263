//! `tidewal-bench`: Tidewal beside RocksDB, BlobDB and fjall, and scenarios for space, memory and
//! tombstones. The method is in `docs/benchmark-method.md`.

mod client;
mod compare;
mod crew;
mod data;
mod flags;
mod gauge;
mod lab;
mod os;
mod page_cache;
mod present;
mod report;
mod scenario;
mod space;
mod stopwatch;
mod store;
mod system;

use std::io::Write;

use anyhow::{Context, Result, ensure};
use clap::{Parser, Subcommand};

use crate::compare::plan::Selection;
use crate::lab::{Job, Lab, serve};
use crate::present::Output;
use crate::report::Report;
use crate::scenario::{cold, delete, epochs, migrate, overwrite, scale, tombstones, typed};

/// Measures Tidewal beside RocksDB, BlobDB and fjall, or runs one scenario. Every answer is checked,
/// and a wrong one fails the run.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    lab: Lab,
    /// Print the report as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Report on the saved results of one or more runs of the A/B
    Report(present::Args),
    /// Delete most keys: the space that comes back unasked, and what that costs the foreground
    Delete(delete::Args),
    /// Overwrite at random: disk use through the run, and bytes written beside RocksDB
    Overwrite(overwrite::Args),
    /// Keep a rolling window of epochs with range deletes: disk use and bytes written
    Epochs(epochs::Args),
    /// Hold far more keys than memory: heap, fill rate, and reopening after a close and a kill
    Scale(scale::Args),
    /// Read with an empty page cache: device reads and bytes for each get
    Cold(cold::Args),
    /// Read before and after many range deletes, merges and point deletes
    Tombstones(tombstones::Args),
    /// Migrate a RocksDB database: time beside a bare scan and a copy, heap, and disk use
    Migrate(migrate::Args),
    /// Get and insert through a typed table, beside the raw calls with the same serialisation
    Typed(typed::Args),
    /// How the program starts its own measuring processes.
    #[command(hide = true)]
    Child { job: String, request: String },
}

fn main() -> Result<()> {
    let Cli { command, selection, output, lab, json } = Cli::parse();
    if !matches!(command, Some(Command::Child { .. } | Command::Report(_))) {
        lab::catch_interrupts()?;
        if !os::IS_LINUX {
            eprintln!("{}", os::NOT_MEASURED);
        }
        if cfg!(debug_assertions) {
            eprintln!(
                "This is a debug build, which slows Tidewal and fjall only. Measure with --release."
            );
        }
    }
    if matches!(command, Some(Command::Cold(_) | Command::Migrate(_))) {
        ensure!(os::IS_LINUX, "this scenario must empty the page cache, which needs Linux");
    }
    let tables = match command {
        None => return print(&present::text(&compare::run(&selection, &lab, &output)?, json)?),
        Some(Command::Report(args)) => return print(&present::text(&present::run(&args)?, json)?),
        Some(Command::Delete(args)) => vec![delete::run(&args, &lab)?],
        Some(Command::Overwrite(args)) => vec![overwrite::run(&args, &lab)?],
        Some(Command::Epochs(args)) => vec![epochs::run(&args, &lab)?],
        Some(Command::Scale(args)) => scale::run(&args, &lab)?,
        Some(Command::Cold(args)) => vec![cold::run(&args, &lab)?],
        Some(Command::Tombstones(args)) => tombstones::run(&args, &lab)?,
        Some(Command::Migrate(args)) => vec![migrate::run(&args, &lab)?],
        Some(Command::Typed(args)) => typed::run(&args, &lab)?,
        Some(Command::Child { job, request }) => return run_child(&job, &request),
    };
    let report = Report { threads: lab.threads, cores: system::cores(), seed: lab.seed, tables };
    print(&if json { serde_json::to_string_pretty(&report)? } else { report.to_string() })
}

fn print(text: &str) -> Result<()> {
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

fn run_child(job: &str, request: &str) -> Result<()> {
    match job {
        delete::Trial::NAME => serve::<delete::Trial>(request),
        overwrite::Trial::NAME => serve::<overwrite::Trial>(request),
        epochs::Args::NAME => serve::<epochs::Args>(request),
        cold::Args::NAME => serve::<cold::Args>(request),
        tombstones::Trial::NAME => serve::<tombstones::Trial>(request),
        migrate::Trial::NAME => serve::<migrate::Trial>(request),
        typed::Args::NAME => serve::<typed::Args>(request),
        scale::Load::NAME => serve::<scale::Load>(request),
        scale::Survey::NAME => serve::<scale::Survey>(request),
        scale::Crash::NAME => serve::<scale::Crash>(request),
        scale::Reopen::NAME => serve::<scale::Reopen>(request),
        _ => compare::run_child(job, request)
            .with_context(|| format!("there is no job named {job}"))?,
    }
}
