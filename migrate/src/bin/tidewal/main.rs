//! The `tidewal` command.

mod progress;
mod report;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{Args, Parser, Subcommand};
use tidewal_migrate::Options;

use progress::Display;

/// The command did its work, and the news is bad: a difference, damage or a loss.
const BAD_NEWS: u8 = 1;
/// Also what clap exits with on a bad command line.
const FAILED: u8 = 2;

/// Moves a RocksDB database to Tidewal, proves that nothing changed, and looks after it
#[derive(Parser)]
#[command(name = "tidewal", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Copy a RocksDB database into a new Tidewal database
    #[command(after_help = "Exit status: 0 done, 2 not done.\n\n\
                            Example:\n  tidewal migrate /data/rocksdb /data/tidewal")]
    Migrate(Databases),

    /// Compare a RocksDB database with a Tidewal database, in both directions
    #[command(after_help = "Exit status: 0 the same, 1 different, 2 could not compare.\n\n\
                            Example:\n  tidewal verify /data/rocksdb /data/tidewal")]
    Verify(Databases),

    /// Verify every checksum and index entry of a Tidewal database, changing nothing
    #[command(after_help = "Exit status: 0 sound, 1 damaged, 2 could not check.\n\n\
                            Example:\n  tidewal check /data/tidewal")]
    Check(Database),

    /// Salvage a damaged Tidewal database, keep copies of the damaged files, and say what was lost
    #[command(after_help = "Exit status: 0 nothing was lost, 1 some was, 2 not repaired.\n\n\
                            Example:\n  tidewal repair /data/tidewal")]
    Repair(Database),
}

#[derive(Args)]
struct Database {
    /// A Tidewal database that is not open
    #[arg(value_name = "DB")]
    path: PathBuf,
}

#[derive(Args)]
struct Databases {
    /// The RocksDB database of a stopped program, or a checkpoint; never changed
    #[arg(value_name = "SRC")]
    source: PathBuf,

    /// The Tidewal database
    #[arg(value_name = "DST")]
    destination: PathBuf,

    /// The folder that holds SRC's write-ahead log, if it is kept apart
    #[arg(long, value_name = "DIR")]
    wal_dir: Option<PathBuf>,

    /// Skip the search for wide-column rows; any that exist count as their default column
    #[arg(long)]
    ignore_wide_columns: bool,
}

impl Databases {
    /// The progress display lasts as long as these options do.
    fn options(&self) -> Options {
        let display = Display::on_stderr();
        let mut options = Options::default();
        options.wal_dir = self.wal_dir.clone();
        options.ignore_wide_columns = self.ignore_wide_columns;
        options.progress = Some(Arc::new(move |progress| display.update(progress)));
        options
    }
}

fn main() -> ExitCode {
    run(Cli::parse().command).unwrap_or_else(|error| {
        let _ = writeln!(io::stderr(), "error: {error}");
        ExitCode::from(FAILED)
    })
}

fn run(command: Command) -> tidewal_migrate::Result<ExitCode> {
    let (report, is_good) = match command {
        Command::Migrate(args) => {
            let migration =
                tidewal_migrate::migrate(&args.source, &args.destination, &args.options())?;
            (report::migration(&migration), true)
        }
        Command::Verify(args) => {
            let verdict =
                tidewal_migrate::verify(&args.source, &args.destination, &args.options())?;
            (report::verification(&verdict), verdict.is_same())
        }
        Command::Check(Database { path }) => {
            let check = tidewal_migrate::check(path)?;
            (report::check(&check), check.damage.is_empty())
        }
        Command::Repair(Database { path }) => {
            let repair = tidewal_migrate::repair(path, &Options::default())?;
            (report::repair(&repair), repair.losses.is_empty())
        }
    };
    // The status tells what became of the data, even if nobody is left to read the report.
    if let Err(error) = writeln!(io::stdout(), "{}", report.join("\n"))
        && error.kind() != io::ErrorKind::BrokenPipe
    {
        let _ = writeln!(io::stderr(), "warning: cannot print the report: {error}");
    }
    Ok(if is_good { ExitCode::SUCCESS } else { BAD_NEWS.into() })
}
