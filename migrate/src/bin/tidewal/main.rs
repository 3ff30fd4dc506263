//! The `tidewal` command.

mod args;
mod entries;
mod output;
mod progress;
mod report;
mod spelling;
mod transfer;
mod upkeep;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use clap_complete::Shell;
use serde_json::json;
use tidewal_migrate::Options;

use args::{Cli, Closed, Command};
use output::{Outcome, Report};

fn main() -> ExitCode {
    let Cli { command, json } = Cli::parse();
    output::finish(run(command, json), json)
}

fn run(command: Command, is_json: bool) -> Outcome {
    match command {
        Command::Migrate(args) => transfer::migrate(&args),
        Command::Verify(args) => transfer::verify(&args),
        Command::Export(args) => transfer::export(&args),
        Command::Inspect(args) => upkeep::inspect(&args),
        Command::Get(args) => entries::get(&args),
        Command::Scan(args) => entries::scan(&args, is_json),
        Command::Put(args) => entries::put(&args),
        Command::Delete(args) => entries::delete(&args),
        Command::Compact(args) => upkeep::compact(&args),
        Command::Checkpoint(args) => upkeep::checkpoint(&args),
        Command::Check(Closed { database }) => {
            Ok(report::check(&tidewal_engine::Database::check(database)?))
        }
        Command::Repair(Closed { database }) => {
            Ok(report::repair(&tidewal_migrate::command::repair(database, &Options::default())?))
        }
        Command::Completions { shell } => completions(shell),
    }
}

fn completions(shell: Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "tidewal", &mut script);
    let script = String::from_utf8(script)?;
    Ok(Report::good(vec![script.trim_end().to_owned()], json!({ "script": script })))
}
