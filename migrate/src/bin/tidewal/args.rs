//! The command line.

use std::ffi::OsString;
use std::num::{NonZeroU8, NonZeroUsize};
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

const KEY_HELP: &str = "A key or value that starts with 0x is hex, and any other is text.";

/// Moves a RocksDB database to Tidewal and back, proves that nothing changed, and looks after it
#[derive(Parser)]
#[command(name = "tidewal", version)]
#[command(after_help = ending("0 done, 1 done and the news is bad, 2 not done", "help migrate"))]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,

    /// Print the outcome, or the error, as JSON
    #[arg(long, global = true)]
    pub json: bool,
}

fn ending(statuses: &str, example: &str) -> String {
    format!("Exit status: {statuses}.\n\nExample:\n  tidewal {example}")
}

fn ending_with_keys(statuses: &str, example: &str) -> String {
    format!("{KEY_HELP}\n\n{}", ending(statuses, example))
}

#[derive(Subcommand)]
pub enum Command {
    /// Copy a RocksDB database into a new Tidewal database, or go on with a copy that was stopped
    #[command(after_help = ending(
        "0 done, 1 a dry run found an obstacle or too little room, 2 not done",
        "migrate /data/rocksdb /data/tidewal",
    ))]
    Migrate(Migrate),

    /// Compare a RocksDB database with a Tidewal database, in both directions
    #[command(after_help = ending(
        "0 the same, 1 different, 2 could not compare",
        "verify /data/rocksdb /data/tidewal",
    ))]
    Verify(Databases),

    /// Copy a Tidewal database into a new RocksDB database, for RocksDB 7.8 and later
    #[command(after_help = ending("0 done, 2 not done", "export /data/tidewal /data/rocksdb.new"))]
    Export(Export),

    /// List the column families, their keys, and the live and dead bytes
    #[command(after_help = ending("0 done, 2 could not read", "inspect /data/tidewal"))]
    Inspect(Inspect),

    /// Print a key's value
    #[command(after_help = ending_with_keys(
        "0 found, 1 no such key, 2 could not read",
        "get /data/tidewal 0x00ff --cf objects",
    ))]
    Get(Get),

    /// Print keys and values in order
    #[command(after_help = ending_with_keys(
        "0 done, 2 could not read",
        "scan /data/tidewal --cf objects --prefix 0x00ff --limit 10",
    ))]
    Scan(Scan),

    /// Set a key's value, durably, in a database that is not in use
    #[command(after_help = ending_with_keys("0 done, 2 not done", "put /data/tidewal height 0x2a"))]
    Put(Put),

    /// Delete a key, durably, in a database that is not in use
    #[command(after_help = ending_with_keys(
        "0 deleted, 1 no such key, 2 not done",
        "delete /data/tidewal 0x00ff --cf objects",
    ))]
    Delete(Entry),

    /// Give back the space of deleted and overwritten keys, in a database that is not in use
    #[command(after_help = ending("0 done, 2 not done", "compact /data/tidewal"))]
    Compact(Families),

    /// Make a copy of a database as it is now, with hard links where it can
    #[command(after_help = ending("0 done, 2 not done", "checkpoint /data/tidewal /data/copy"))]
    Checkpoint(Checkpoint),

    /// Verify every checksum and index entry of a Tidewal database, changing nothing
    #[command(after_help = ending("0 sound, 1 damaged, 2 could not check", "check /data/tidewal"))]
    Check(Closed),

    /// Salvage a damaged Tidewal database, keep copies of the damaged files, and say what was lost
    #[command(after_help = ending(
        "0 nothing was lost, 1 some was, 2 not repaired",
        "repair /data/tidewal",
    ))]
    Repair(Closed),

    /// Print the script that completes this command in a shell
    #[command(after_help = ending(
        "0 done, 2 not done",
        "completions bash > ~/.local/share/bash-completion/completions/tidewal",
    ))]
    Completions {
        /// The shell
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Migrate {
    #[command(flatten)]
    pub databases: Databases,

    /// Read SRC and report its size, the space needed and all that would be refused; write nothing
    #[arg(long)]
    pub dry_run: bool,

    /// Discard an unfinished migration in DST instead of going on with it
    #[arg(long)]
    pub restart: bool,
}

#[derive(Args)]
pub struct Databases {
    /// The RocksDB database of a stopped program, or a checkpoint; never changed
    #[arg(value_name = "SRC", value_hint = ValueHint::DirPath)]
    pub source: PathBuf,

    /// The Tidewal database
    #[arg(value_name = "DST", value_hint = ValueHint::DirPath)]
    pub destination: PathBuf,

    /// The folder that holds SRC's write-ahead log, if it is kept apart
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, conflicts_with = "recursive")]
    pub wal_dir: Option<PathBuf>,

    /// Skip the search for wide-column rows; any that exist count as their default column
    #[arg(long)]
    pub ignore_wide_columns: bool,

    #[command(flatten)]
    pub scope: Scope,
}

#[derive(Args)]
pub struct Scope {
    /// Only this column family; may be repeated
    #[arg(long = "cf", value_name = "NAME", aliases = FAMILY_FLAGS, conflicts_with = "recursive")]
    pub families: Vec<String>,

    /// Take every database in the first folder, at any depth, with the same path in the second
    #[arg(long, short)]
    pub recursive: bool,

    /// Key ranges to work on at once [default: the number of cores, up to 16]
    #[arg(long, short = 'j', value_name = "N")]
    pub threads: Option<NonZeroUsize>,
}

/// The second is `ldb`'s spelling.
const FAMILY_FLAGS: [&str; 2] = ["column-family", "column_family"];

#[derive(Args)]
pub struct Export {
    /// The Tidewal database of a stopped program, or a checkpoint; never changed
    #[arg(value_name = "DB", value_hint = ValueHint::DirPath)]
    pub database: PathBuf,

    /// The new RocksDB database
    #[arg(value_name = "DST", value_hint = ValueHint::DirPath)]
    pub destination: PathBuf,

    /// The codec, which the program's RocksDB must have been built with
    #[arg(long, value_name = "CODEC", default_value = "snappy", ignore_case = true)]
    pub compression: Codec,

    /// The program's num_levels, if it is below RocksDB's default of 7
    #[arg(long, value_name = "N")]
    pub num_levels: Option<NonZeroU8>,

    #[command(flatten)]
    pub scope: Scope,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Codec {
    None,
    Snappy,
    Lz4,
    Zstd,
}

#[derive(Args)]
pub struct Closed {
    /// A Tidewal database that is not open
    #[arg(value_name = "DB", value_hint = ValueHint::DirPath)]
    pub database: PathBuf,
}

#[derive(Args)]
pub struct Families {
    /// A Tidewal database
    #[arg(value_name = "DB", value_hint = ValueHint::DirPath)]
    pub database: PathBuf,

    /// Only this column family; may be repeated
    #[arg(long = "cf", value_name = "NAME", aliases = FAMILY_FLAGS)]
    pub families: Vec<String>,
}

#[derive(Args)]
pub struct Inspect {
    #[command(flatten)]
    pub selection: Families,

    /// Count the keys of large column families too, which reads the whole index
    #[arg(long)]
    pub count: bool,
}

#[derive(Args)]
pub struct Checkpoint {
    /// A Tidewal database, which may be in use
    #[arg(value_name = "DB", value_hint = ValueHint::DirPath)]
    pub database: PathBuf,

    /// The copy: a folder that does not exist yet
    #[arg(value_name = "DST", value_hint = ValueHint::DirPath)]
    pub destination: PathBuf,
}

/// One column family, and how its keys and values are written on the command line.
#[derive(Args)]
pub struct Table {
    /// A Tidewal database
    #[arg(value_name = "DB", value_hint = ValueHint::DirPath)]
    pub database: PathBuf,

    /// The column family
    #[arg(long = "cf", value_name = "NAME", aliases = FAMILY_FLAGS, default_value = "default")]
    pub family: String,

    /// Keys and values are hex, with or without 0x, and are printed so
    #[arg(long)]
    pub hex: bool,

    /// Like --hex, for keys only
    #[arg(long, alias = "key_hex")]
    pub key_hex: bool,

    /// Like --hex, for values only
    #[arg(long, alias = "value_hex")]
    pub value_hex: bool,

    /// What is not declared hex is text, even if it starts with 0x
    #[arg(long, conflicts_with = "hex")]
    pub text: bool,

    /// Values end in their write time, as under a time to live: show it apart, and add it to a put
    #[arg(long)]
    pub ttl: bool,
}

#[derive(Args)]
pub struct Entry {
    #[command(flatten)]
    pub table: Table,

    /// The key
    #[arg(allow_negative_numbers = true)]
    pub key: OsString,
}

#[derive(Args)]
pub struct Get {
    #[command(flatten)]
    pub entry: Entry,

    /// Write the value's bytes and nothing else, to a file or a pipe
    #[arg(long, conflicts_with = "json")]
    pub raw: bool,
}

#[derive(Args)]
pub struct Put {
    #[command(flatten)]
    pub entry: Entry,

    /// The value
    #[arg(required_unless_present = "value_file", allow_negative_numbers = true)]
    pub value: Option<OsString>,

    /// Take the value's bytes from a file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, conflicts_with = "value")]
    pub value_file: Option<PathBuf>,
}

#[derive(Args)]
pub struct Scan {
    #[command(flatten)]
    pub table: Table,

    /// Leave out the keys that sort before this one
    #[arg(long, value_name = "KEY")]
    pub from: Option<OsString>,

    /// Leave out this key and those that sort after it
    #[arg(long, value_name = "KEY")]
    pub to: Option<OsString>,

    /// Only the keys that start with these bytes
    #[arg(long, value_name = "BYTES", conflicts_with_all = ["from", "to"])]
    pub prefix: Option<OsString>,

    /// Start from the last key
    #[arg(long)]
    pub reverse: bool,

    /// Stop after this many keys
    #[arg(long, value_name = "N", alias = "max_keys")]
    pub limit: Option<u64>,

    /// Do not read or print values
    #[arg(long, alias = "no_value")]
    pub keys_only: bool,
}
