//! Loading sorted files into a column family.

use std::fs;
use std::path::{Path, PathBuf};

use super::format::{self, Kind, Record};
use super::{IngestExternalFileOptions, Order};
use crate::db::{DBInner, Store};
use crate::engine::{self, Bounds, Database, Family, FamilyId, Op};
use crate::{AsColumnFamilyRef, ColumnFamily, DBCommon, Error, ErrorKind, ThreadMode};

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// Loads files from an [`SstFileWriter`](crate::SstFileWriter) into the default column family,
    /// all or none, and durably. Where they disagree, the later one wins.
    ///
    /// Their contents are copied into the log, and are all in memory during the call.
    pub fn ingest_external_file<P: AsRef<Path>>(&self, paths: Vec<P>) -> Result<(), Error> {
        self.ingest_external_file_opts(&IngestExternalFileOptions::default(), paths)
    }

    /// As [`ingest_external_file`](Self::ingest_external_file), with options.
    pub fn ingest_external_file_opts<P: AsRef<Path>>(
        &self,
        opts: &IngestExternalFileOptions,
        paths: Vec<P>,
    ) -> Result<(), Error> {
        self.ingest_external_file_cf_opts(&self.store().default_handle, opts, paths)
    }

    /// As [`ingest_external_file`](Self::ingest_external_file), into a column family.
    pub fn ingest_external_file_cf<P: AsRef<Path>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        paths: Vec<P>,
    ) -> Result<(), Error> {
        self.ingest_external_file_cf_opts(cf, &IngestExternalFileOptions::default(), paths)
    }

    /// As [`ingest_external_file`](Self::ingest_external_file), into a column family, with options.
    pub fn ingest_external_file_cf_opts<P: AsRef<Path>>(
        &self,
        cf: &impl AsColumnFamilyRef,
        opts: &IngestExternalFileOptions,
        paths: Vec<P>,
    ) -> Result<(), Error> {
        let store = self.store();
        let paths = paths.iter().map(|path| store.env.resolve(path.as_ref()));
        ingest(store, cf.handle(), opts, &paths.collect::<Result<Vec<_>, _>>()?)
    }
}

fn ingest(
    store: &Store,
    handle: &ColumnFamily,
    options: &IngestExternalFileOptions,
    paths: &[PathBuf],
) -> Result<(), Error> {
    let (database, family) = (&store.database, &handle.family);
    store.check_writable()?;
    if paths.is_empty() {
        return Err(Error::invalid_argument("external_files[0] is empty"));
    }
    if options.ingest_behind
        && !(store.allow_ingest_behind || handle.rules.options.read().allow_ingest_behind)
    {
        return Err(Error::invalid_argument(
            "Can't ingest_behind file in a column family with allow_ingest_behind=false",
        ));
    }
    if store.has_dropped(family) {
        return Err(Error::new(ErrorKind::ColumnFamilyDropped, family.name()));
    }
    let order = Order(family.comparator());
    let bytes: Vec<_> = paths.iter().map(|path| format::read(path)).collect::<Result<_, _>>()?;
    let files = bytes.iter().zip(paths).map(|(bytes, path)| File::parse(bytes, path, order));
    let files: Vec<_> = files.collect::<Result<_, _>>()?;

    let ops: Vec<_> = files.iter().flat_map(|file| file.ops(family.id())).collect();
    let written = if options.ingest_behind {
        if overlap(&files, order) {
            return Err(Error::new(
                ErrorKind::NotSupported,
                "Files with overlapping ranges cannot be ingested with ingestion behind mode.",
            ));
        }
        write_behind(database, family, &ops)
    } else {
        let all_are_numbered =
            overlap(&files, order) || options.snapshot_consistency && store.snapshots.count() > 0;
        let mut numbers = 0;
        for file in &files {
            numbers += u64::from(all_are_numbered || file.meets_keys_of(database, family)?);
        }
        if numbers > 0 && !options.allow_global_seqno {
            return Err(Error::invalid_argument("Global seqno is required, but disabled"));
        }
        database.ingest(&ops, numbers)
    };
    written.and_then(|()| database.sync()).map_err(Error::from_engine)?;

    for path in paths.iter().filter(|_| options.move_files) {
        if let Err(error) = fs::remove_file(path) {
            tracing::warn!(path = %path.display(), %error, "an ingested file was not removed");
        }
    }
    Ok(())
}

/// Writes the puts and merges whose keys have no value, and loses no race with another writer.
fn write_behind(database: &Database, family: &Family, ops: &[Op<'_>]) -> engine::Result<()> {
    loop {
        let now = database.transaction_snapshot();
        let (mut wanted, mut watched) = (Vec::new(), Vec::new());
        for &op in ops {
            if let Op::Put { key, .. } | Op::Merge { key, .. } = op
                && !database.exists(family, key, Some(&now))?
            {
                wanted.push(op);
                watched.push((family, key, &now));
            }
        }
        match database.write_if_unchanged(&wanted, &watched) {
            Err(engine::Error::Conflict) => {}
            outcome => return outcome,
        }
    }
}

struct File<'a> {
    records: Vec<Record<'a>>,
    order: Order<'a>,
    least: &'a [u8],
    greatest: End<'a>,
}

/// A key, and whether it is inside. A range delete's end is not.
#[derive(Clone, Copy)]
struct End<'a>(&'a [u8], bool);

impl<'a> File<'a> {
    fn parse(bytes: &'a [u8], path: &Path, order: Order<'a>) -> Result<Self, Error> {
        let format::Contents { comparator, records } = format::decode(bytes, path)?;
        if comparator != order.name().as_bytes() {
            let (theirs, ours) = (comparator.escape_ascii(), order.name());
            let detail = format!("{theirs}: does not match existing comparator {ours}");
            return Err(Error::invalid_argument(detail));
        }
        let end = |record: &Record<'a>| match record.kind {
            Kind::DeleteRange => End(record.value, false),
            _ => End(record.key, true),
        };
        let least = records.iter().map(|record| record.key).min_by(|a, b| order.compare(a, b));
        let greatest =
            records.iter().map(end).max_by(|a, b| order.compare(a.0, b.0).then(a.1.cmp(&b.1)));
        let (least, greatest) = least
            .zip(greatest)
            .ok_or_else(|| Error::invalid_argument("File contain no entries"))?;
        Ok(Self { records, order, least, greatest })
    }

    /// The range deletes come first, since they do not cover their own file.
    fn ops(&self, family: FamilyId) -> impl Iterator<Item = Op<'a>> {
        let ranges = self.records.iter().filter(|record| record.kind == Kind::DeleteRange);
        let points =
            self.records.iter().filter_map(move |&Record { kind, key, value }| match kind {
                Kind::Put => Some(Op::Put { family, key, value }),
                Kind::Delete => Some(Op::Delete { family, key }),
                Kind::Merge => Some(Op::Merge { family, key, operand: value }),
                Kind::DeleteRange | Kind::Order | Kind::End => None,
            });
        ranges
            .map(move |range| Op::DeleteRange { family, from: range.key, to: range.value })
            .chain(points)
    }

    /// Whether its range goes as far as `key`.
    fn reaches(&self, key: &[u8]) -> bool {
        let End(end, is_inside) = self.greatest;
        let ordering = self.order.compare(key, end);
        ordering.is_lt() || ordering.is_eq() && is_inside
    }

    fn meets_keys_of(&self, database: &Database, family: &Family) -> Result<bool, Error> {
        let mut cursor = database.cursor(family, Bounds::default(), None);
        cursor.seek(self.least).map_err(Error::from_engine)?;
        Ok(cursor.key().is_some_and(|key| self.reaches(key)))
    }
}

/// Whether the ranges of any two files meet.
fn overlap(files: &[File<'_>], order: Order<'_>) -> bool {
    let mut files: Vec<_> = files.iter().collect();
    files.sort_by(|a, b| order.compare(a.least, b.least));
    files.windows(2).any(|pair| pair[0].reaches(pair[1].least))
}
