//! `migrate`, `verify` and `export`, for one database or for all in a node's folder.

use std::path::Path;
use std::sync::Arc;

use serde_json::json;
use tidewal_migrate::command::{Engine, check_export, check_migration, find_databases, reserve};
use tidewal_migrate::{Codec, Options, Start};

use crate::args::{self, Databases, Scope};
use crate::output::{Failure, Outcome, Report, note};
use crate::progress::Display;
use crate::report;

pub fn migrate(args: &args::Migrate) -> Outcome {
    let mut transfer = Transfer::from_rocksdb(&args.databases);
    transfer.options.restart = args.restart;
    if args.dry_run {
        // Together, several databases may not fit where each would alone.
        let mut taken = 0;
        return transfer.each(|source, destination, options| {
            let mut survey = tidewal_migrate::survey(source, destination, options)?;
            survey.free_bytes = survey.free_bytes.saturating_sub(taken);
            taken += survey.stored_bytes.min(survey.needed_bytes);
            Ok(report::survey(&survey))
        });
    }
    let mut unstarted = Vec::new();
    transfer.check_each(|from, to, options| {
        let start = check_migration(from, to, options)?;
        unstarted.extend((start == Start::Fresh).then(|| to.to_owned()));
        Ok(())
    })?;
    unstarted.iter().try_for_each(reserve)?;
    transfer.each(|from, to, options| {
        Ok(report::migration(&tidewal_migrate::migrate(from, to, options)?))
    })
}

pub fn verify(args: &Databases) -> Outcome {
    let transfer = Transfer::from_rocksdb(args);
    let mut report = transfer.each(|source, destination, options| {
        Ok(report::verification(&tidewal_migrate::verify(source, destination, options)?))
    })?;
    if transfer.is_recursive {
        let ours = find_databases(Engine::Tidewal, &args.destination, &args.source)?;
        let theirs = find_databases(Engine::RocksDb, &args.source, &args.destination)?;
        let extra: Vec<_> = ours.iter().filter(|path| !theirs.contains(path)).collect();
        report.is_good &= extra.is_empty();
        report
            .lines
            .extend(extra.iter().map(|it| format!("database {it:?}: only in the destination")));
        report.json["extra"] = extra.iter().map(|path| path.to_string_lossy()).collect();
    }
    Ok(report)
}

pub fn export(args: &args::Export) -> Outcome {
    let mut transfer =
        Transfer::new(Engine::Tidewal, &args.database, &args.destination, &args.scope);
    transfer.options.export.levels = args.num_levels;
    transfer.options.export.codec = match args.compression {
        args::Codec::None => Codec::None,
        args::Codec::Snappy => Codec::Snappy,
        args::Codec::Lz4 => Codec::Lz4,
        args::Codec::Zstd => Codec::Zstd,
    };
    transfer.check_each(|from, to, options| check_export(from, to, options))?;
    transfer
        .each(|from, to, options| Ok(report::export(&tidewal_migrate::export(from, to, options)?)))
}

struct Transfer<'a> {
    /// The source's.
    engine: Engine,
    source: &'a Path,
    destination: &'a Path,
    is_recursive: bool,
    options: Options,
}

impl<'a> Transfer<'a> {
    fn new(engine: Engine, source: &'a Path, destination: &'a Path, scope: &Scope) -> Self {
        let mut options = Options::default();
        options.families = scope.families.clone();
        options.threads = scope.threads;
        Self { engine, source, destination, is_recursive: scope.recursive, options }
    }

    fn from_rocksdb(args: &'a Databases) -> Self {
        let mut transfer = Self::new(Engine::RocksDb, &args.source, &args.destination, &args.scope);
        transfer.options.wal_dir = args.wal_dir.clone();
        transfer.options.ignore_wide_columns = args.ignore_wide_columns;
        transfer
    }

    /// Finds a mistake about any of several databases before the first is written.
    fn check_each(
        &self,
        mut check: impl FnMut(&Path, &Path, &Options) -> tidewal_migrate::Result<()>,
    ) -> Outcome<()> {
        if self.is_recursive {
            for path in find_databases(self.engine, self.source, self.destination)? {
                let (source, destination) = (self.source.join(&path), self.destination.join(&path));
                check(&source, &destination, &self.options)
                    .map_err(|it| within(&path, it.into()))?;
            }
        }
        Ok(())
    }

    /// Stops at the first failure, so a database is always finished before those inside it start.
    fn each(&self, mut work: impl FnMut(&Path, &Path, &Options) -> Outcome) -> Outcome {
        if !self.is_recursive {
            return work(self.source, self.destination, &self.showing_progress());
        }
        let paths = find_databases(self.engine, self.source, self.destination)?;
        let (mut lines, mut databases, mut is_good) = (Vec::new(), Vec::new(), true);
        for (index, path) in paths.iter().enumerate() {
            let name = if path.as_os_str().is_empty() { Path::new(".") } else { path };
            note(format_args!("Database {} of {}: {name:?}", index + 1, paths.len()));
            let (source, destination) = (self.source.join(path), self.destination.join(path));
            let report = work(&source, &destination, &self.showing_progress());
            let mut report = report.map_err(|failure| within(name, failure))?;
            lines.push(format!("database {name:?}:"));
            lines.extend(report.lines.iter().map(|line| format!("  {line}")));
            report.json["path"] = name.to_string_lossy().into();
            databases.push(report.json);
            is_good &= report.is_good;
        }
        Ok(Report { lines, json: json!({ "databases": databases }), is_good })
    }

    /// The display lasts as long as these options do.
    fn showing_progress(&self) -> Options {
        let (display, mut options) = (Display::on_stderr(), self.options.clone());
        options.progress = Some(Arc::new(move |progress| display.update(progress)));
        options
    }
}

fn within(database: &Path, Failure(message): Failure) -> Failure {
    Failure(format!("in database {database:?}, {message}"))
}
