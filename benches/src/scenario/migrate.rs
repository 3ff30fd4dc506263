//! What a migration costs beside the least that moving the data could: one scan and one copy.

use std::fs::File;
use std::io::{Read, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use tidewal_compat::store::{Access, Backend, Batch, Driver, Durability, Scan, TidewalDriver};
use tidewal_compat::{DEFAULT_COLUMN_FAMILY_NAME as FAMILY, Options};
use tidewal_migrate::RocksDriver;

use super::table;
use crate::data::{Dataset, scatter};
use crate::flags::{parse_amount, parse_value_size};
use crate::gauge::watch_heap;
use crate::lab::{Job, Lab};
use crate::page_cache::evict;
use crate::report::{Row, Table, Target, Unit};
use crate::space::{disk_use, files_under};

const CHUNK: usize = 1 << 20;

#[derive(Clone, clap::Args, Serialize, Deserialize)]
pub struct Args {
    /// Bytes of values in the source
    #[arg(long, value_name = "SIZE", default_value = "10GiB", value_parser = parse_amount)]
    size: u64,
    /// Bytes in each value
    #[arg(long, value_name = "SIZE", default_value = "1KiB", value_parser = parse_value_size)]
    value_size: usize,
    /// Make a quarter of each value repeat within it, and a quarter the same in all values
    #[arg(long)]
    compressible: bool,
    /// Keep the RocksDB source in this folder, and use it again if it is there
    #[arg(long, value_name = "DIR")]
    keep_source: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Step {
    WriteSource,
    Scan,
    Copy,
    Migrate,
    Verify,
    Export,
    RandomPuts,
}

/// One step, in a process of its own.
#[derive(Serialize, Deserialize)]
pub struct Trial {
    step: Step,
    args: Args,
    source: PathBuf,
}

#[derive(Serialize, Deserialize)]
pub struct Cost {
    seconds: f64,
    peak_heap: Option<f64>,
}

pub fn run(args: &Args, lab: &Lab) -> Result<Table> {
    let bytes = args.data(lab).bytes(args.entries());
    lab.in_scratch(5 * bytes, |outer| {
        let source = args.keep_source.clone().unwrap_or_else(|| outer.dir.join("rocksdb"));
        let trial = |step| Trial { step, args: args.clone(), source: source.clone() };
        if !source.exists() {
            eprintln!("Writing the source");
            outer.isolate(&trial(Step::WriteSource))?;
        }
        let cold = |lab: &Lab, step| {
            eprintln!("{step:?}");
            evict(&source).and_then(|_| evict(&lab.dir))?;
            lab.isolate(&trial(step))
        };
        let alone = |step| outer.in_scratch(bytes, |lab| cold(lab, step));
        let (scan, copy, puts) = (alone(Step::Scan)?, alone(Step::Copy)?, alone(Step::RandomPuts)?);
        let migration = cold(outer, Step::Migrate)?;
        let verification = cold(outer, Step::Verify)?;
        let export = cold(outer, Step::Export)?;

        let time = |name, cost: &Cost| Row::new(name, Unit::Seconds, [cost.seconds]);
        let times = |name, seconds: f64| Row::new(name, Unit::Times, [migration.seconds / seconds]);
        let size = |name, bytes: f64| Row::new(name, Unit::Bytes, [bytes]);
        let heap = |name, cost: &Cost| Row::new(name, Unit::Bytes, [cost.peak_heap]);
        let rows = [
            time("bare RocksDB scan", &scan),
            time("synced copy", &copy),
            time("random puts", &puts),
            time("migrate", &migration),
            time("verify", &verification),
            time("export", &export),
            times("migrate over scan and copy", scan.seconds + copy.seconds)
                .aiming(Target::AtMost(1.0)),
            times("migrate over random puts", puts.seconds),
            heap("peak heap, migrate", &migration).aiming(Target::Under(f64::from(1 << 30))),
            heap("peak heap, verify", &verification),
            heap("peak heap, export", &export),
            size("keys and values", bytes as f64),
            size("disk use in RocksDB", disk_use(&source)? as f64),
            size("disk use in Tidewal", disk_use(&outer.dir.join("tidewal"))? as f64),
        ];
        let kind = if args.compressible { "compressible" } else { "random" };
        let (entries, len) = (args.entries(), args.value_size);
        Ok(table(format!("Migrating {entries} keys with {kind} values of {len} bytes"), rows))
    })
}

impl Args {
    fn entries(&self) -> u64 {
        self.size.div_ceil(self.value_size as u64)
    }

    /// Its keys ascend with their indexes.
    fn data(&self, lab: &Lab) -> Dataset {
        Dataset::new(lab.seed, self.value_size).grouped(1)
    }

    fn value<'a>(&self, data: &Dataset, index: u64, buffer: &'a mut Vec<u8>) -> &'a [u8] {
        let quarter = data.value(index, 0, buffer).len() / 4;
        if self.compressible {
            buffer.copy_within(..quarter, 2 * quarter);
            fastrand::Rng::with_seed(0).fill(&mut buffer[3 * quarter..]);
        }
        buffer
    }
}

impl Job for Trial {
    const NAME: &str = "migrate";
    type Outcome = Cost;

    fn run(&self, lab: &Lab) -> Result<Cost> {
        let start = Instant::now();
        let (seconds, peak_heap) =
            watch_heap(|| self.work(lab).map(|()| start.elapsed().as_secs_f64()))?;
        Ok(Cost { seconds, peak_heap })
    }
}

impl Trial {
    fn work(&self, lab: &Lab) -> Result<()> {
        let Self { step, args, source } = self;
        let (data, entries, migrated) = (args.data(lab), args.entries(), lab.dir.join("tidewal"));
        let mut options = tidewal_migrate::Options::default();
        options.threads = NonZeroUsize::new(lab.threads.into());
        let keys = match step {
            Step::WriteSource => return self.write_source(&data),
            Step::Copy => return copy(source, data.bytes(entries), &lab.dir),
            Step::Scan => scan(source, data.bytes(entries))?,
            Step::RandomPuts => self.put_at_random(&data, lab)?,
            Step::Migrate => tidewal_migrate::migrate(source, migrated, &options)?.families[0].keys,
            Step::Verify => {
                let verdict = tidewal_migrate::verify(source, migrated, &options)?;
                ensure!(verdict.is_same(), "the migration differs: {verdict:?}");
                verdict.matching_keys
            }
            Step::Export => {
                tidewal_migrate::export(migrated, lab.dir.join("back"), &options)?.families[0].keys
            }
        };
        ensure!(keys == entries, "{step:?} met {keys} keys and not {entries}");
        Ok(())
    }

    /// In key order, which leaves tables that do not overlap: the quickest source to scan.
    fn write_source(&self, data: &Dataset) -> Result<()> {
        let store = open(&RocksDriver::new(), &self.source, Access::ReadWrite)?;
        let (family, mut batch, mut buffer) = (store.family(FAMILY)?, Batch::new(), Vec::new());
        for index in 0..self.args.entries() {
            batch.put(&family, &data.key(index), self.args.value(data, index, &mut buffer));
            if batch.size_in_bytes() >= CHUNK || index + 1 == self.args.entries() {
                store.write(&batch, Durability::Unlogged)?;
                batch.clear();
            }
        }
        store.flush(&family)?;
        Ok(store.wait_for_compactions()?)
    }

    /// The same rows, made in memory, and compressed as a migration compresses them.
    fn put_at_random(&self, data: &Dataset, lab: &Lab) -> Result<u64> {
        let store = open(&TidewalDriver::new(), &lab.dir, Access::ReadWrite)?;
        let (family, entries) = (store.family(FAMILY)?, self.args.entries());
        let scattered = scatter(entries);
        let timed = lab.crew().each(0..entries, |worker, step| {
            let index = scattered(step);
            let value = self.args.value(data, index, &mut worker.buffer);
            Ok(store.put(&family, &data.key(index), value)?)
        })?;
        store.flush(&family)?;
        Ok(timed.operations)
    }
}

fn open(driver: &dyn Driver, folder: &Path, access: Access<'_>) -> Result<Arc<dyn Backend>> {
    let mut options = Options::default();
    options.create_if_missing(true);
    options.set_compression_type(tidewal_compat::DBCompressionType::Lz4);
    Ok(driver.open(folder, &options, &[(FAMILY, options.clone())], access)?)
}

/// One iterator with the migration's own read options, and nothing done with the rows.
fn scan(source: &Path, expected_bytes: u64) -> Result<u64> {
    let store = open(&RocksDriver::new(), source, Access::ReadOnly)?;
    let mut cursor = store.cursor(&store.family(FAMILY)?, Scan::all().bulk())?;
    let (mut keys, mut bytes) = (0, 0);
    cursor.seek_to_first()?;
    while let Some((key, value)) = cursor.entry() {
        (keys, bytes) = (keys + 1, bytes + (key.len() + value.len()) as u64);
        cursor.next()?;
    }
    ensure!(bytes == expected_bytes, "{} was written with other flags", source.display());
    Ok(keys)
}

/// Copies `bytes` of the source's files, going round again if compression has made them fewer.
/// It reads and writes, since some file systems would answer a call to copy by sharing blocks.
fn copy(source: &Path, mut bytes: u64, folder: &Path) -> Result<()> {
    let (mut copy, mut chunk) = (File::create(folder.join("copy"))?, vec![0; CHUNK]);
    for (path, _) in files_under(source)?.iter().cycle() {
        let mut file = File::open(path)?.take(bytes);
        while let len @ 1.. = file.read(&mut chunk)? {
            copy.write_all(&chunk[..len])?;
        }
        bytes = file.limit();
        if bytes == 0 {
            break;
        }
    }
    Ok(copy.sync_all()?)
}
