//! The way back: writes a Tidewal database out as a RocksDB one.
//!
//! Values go straight into finished tables, which land in the last level, so the old program starts
//! with no compaction owing. Merge operands follow in tables of their own. RocksDB calls the merge
//! operator when a value and its operands meet in one flush or compaction, so they never do.

mod target;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use tidewal_engine::{Bounds, Database, Family};

use crate::base::error::IoContext;
use crate::base::meter::{Effort, Gauge, Meter};
use crate::base::parallel;
use crate::base::paths::unless_absent;
use crate::base::piece::Piece;
use crate::base::row::Tally;
use crate::destination::{self, Destination, Work};
use crate::endpoints::{Endpoints, Engine};
use crate::stored::{self, StoredFamily, StoredRows};
use crate::{Error, MigratedFamily, Options, Result, Stage};
use target::{Target, TargetFamily};

/// A range's bytes in Tidewal, as far as the mean size of a row tells.
const PIECE_BYTES: (u64, u64) = (64 << 10, 256 << 20);
const PIECES_PER_THREAD: u64 = 4;

/// The outcome of an export.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// Each column family, oldest first. Tidewal does not record merge operators or times to live,
    /// so neither is named.
    pub families: Vec<MigratedFamily>,
}

/// Copies the column families of the Tidewal database at `database` into a new RocksDB database,
/// which RocksDB 7.8 and later open. Pending merges stay pending.
///
/// No writer may have `database` open, and none can open it meanwhile. `destination` must be
/// missing, empty, or left by an export that was killed, which then starts again. On success it is
/// durable, and on failure it is cleared.
pub fn export(
    database: impl AsRef<Path>,
    destination: impl AsRef<Path>,
    options: &Options,
) -> Result<Export> {
    let Prepared { folder, database, families, _exclusion } =
        prepare(database.as_ref(), destination.as_ref(), options)?;
    let claim = Destination::claim(&folder, Work::Export).map_err(|it| it.writing(&folder))?;
    let write = || {
        claim.start_afresh()?;
        let target = Target::create(&claim.staging(), &families, options.export)?;
        let exported = copy(&database, &families, &target, options)?;
        target.close()?;
        claim.publish().map(|()| Export { families: exported })
    };
    write().map_err(|error| {
        claim.abandon();
        error.writing(&folder)
    })
}

/// Fails as [`export`] would for any mistake that shows before it writes. It writes nothing, so
/// several databases can be checked before the first is exported.
pub fn check_export(
    database: impl AsRef<Path>,
    destination: impl AsRef<Path>,
    options: &Options,
) -> Result<()> {
    prepare(database.as_ref(), destination.as_ref(), options).map(drop)
}

struct Prepared {
    folder: PathBuf,
    database: Database,
    /// The selected ones and the default one, which RocksDB cannot be without.
    families: Vec<TargetFamily>,
    _exclusion: Option<File>,
}

fn prepare(database: &Path, destination: &Path, options: &Options) -> Result<Prepared> {
    let paths = Endpoints::resolve(Engine::Tidewal, database, destination, options)?;
    if paths.destination.to_str().is_none() {
        return Err(Error::PathNotText(paths.destination));
    }
    destination::check_vacant(&paths.destination, Work::Export)?;
    let _exclusion = exclude_writers(&paths.source)?;
    let database = stored::open_read_only(&paths.source, options)?;
    if let Some((name, _)) = database.prepared()?.into_iter().next() {
        return Err(Error::Undecided(name));
    }
    let mut families = StoredFamily::list(&paths.source, options)?;
    families.retain(|family| database.family(&family.name).is_some());
    let describe = |family: StoredFamily| TargetFamily::new(family.order(options)?, family.name);
    let families = families.into_iter().map(describe).collect::<Result<_>>()?;
    Ok(Prepared { folder: paths.destination, database, families, _exclusion })
}

/// An export of a running database would lack its later writes, and nothing would say so.
fn exclude_writers(folder: &Path) -> Result<Option<File>> {
    let path = folder.join("LOCK");
    let lock = unless_absent(File::open(&path)).or_cannot("open", &path)?;
    match lock.as_ref().map_or(Ok(()), File::try_lock_shared) {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => Err(Error::SourceInUse(folder.to_owned())),
        Err(TryLockError::Error(cause)) => Err(cause).or_cannot("lock", &path),
    }
}

fn copy(
    database: &Database,
    families: &[TargetFamily],
    target: &Target,
    options: &Options,
) -> Result<Vec<MigratedFamily>> {
    let threads = options.thread_count();
    let handles = families.iter().map(|family| stored::family(database, &family.name));
    let handles = handles.collect::<Result<Vec<_>>>()?;
    let pieces = parallel::map(threads, &handles, |index, handle| match handle.name() {
        name if options.selects(name) => divide(database, handle, index, threads),
        _ => Ok(Vec::new()),
    })?;
    let pieces: Vec<_> = pieces.into_iter().flatten().collect();

    let meter = Meter::start(options, Stage::Copying, pieces.iter().map(|it| it.effort).sum());
    let parts = parallel::map(threads, &pieces, |_, piece| {
        let rows = StoredRows::start(database, &handles[piece.family], piece.bounds())?;
        let mut gauge = meter.gauge(piece.effort);
        let part = write_values(rows, target, piece.family, &mut gauge)?;
        gauge.finish();
        Ok(part)
    })?;

    let mut exported = Vec::new();
    for (index, family) in families.iter().enumerate() {
        let parts = pieces.iter().zip(&parts).filter(|(piece, _)| piece.family == index);
        let tables = parts.clone().flat_map(|(_, part)| part.tables.clone());
        target.ingest(index, tables.collect())?;
        let mut tally = Tally::default();
        for (piece, part) in parts {
            tally += part.tally;
            if let Some(lower) = part.first_with_merges.clone() {
                let bounds = Bounds { lower: Some(lower), upper: piece.upper.clone() };
                let rows = StoredRows::start(database, &handles[index], bounds)?;
                target.write_operands(index, rows, part.tally.keys_with_merges)?;
            }
        }
        if options.selects(&family.name) {
            exported.push(MigratedFamily::counted(&family.name, &family.order, tally));
        }
    }
    meter.finish();
    Ok(exported)
}

/// Cuts a family into ranges of equally many keys. It reads only the index.
fn divide(
    database: &Database,
    family: &Family,
    index: usize,
    threads: usize,
) -> Result<Vec<Piece>> {
    let estimate = family.estimate(&Bounds::default())?;
    let row_bytes = (estimate.bytes / estimate.keys.max(1)).max(1);
    let piece_bytes = estimate.bytes / PIECES_PER_THREAD / threads as u64;
    let piece_keys = (piece_bytes.clamp(PIECE_BYTES.0, PIECE_BYTES.1) / row_bytes).max(1);

    let mut cursor = database.cursor(family, Bounds::default(), None);
    cursor.seek_first()?;
    let (mut pieces, mut lower) = (Vec::new(), None);
    while cursor.key().is_some() {
        let mut items = 0;
        while items < piece_keys && cursor.key().is_some() {
            items += 1;
            cursor.move_next()?;
        }
        let upper = cursor.key().map(<[u8]>::to_vec);
        let lower = std::mem::replace(&mut lower, upper.clone());
        let effort = Effort { items, weight: items * row_bytes };
        pieces.push(Piece { family: index, lower, upper, effort });
    }
    Ok(pieces)
}

/// What became of one range's values.
#[derive(Default)]
struct Part {
    tables: Vec<PathBuf>,
    tally: Tally,
    first_with_merges: Option<Vec<u8>>,
}

fn write_values(
    mut rows: StoredRows,
    target: &Target,
    family: usize,
    gauge: &mut Gauge<'_>,
) -> Result<Part> {
    let (mut part, mut tables) = (Part::default(), target.tables(family));
    while let Some(row) = rows.current() {
        if let Some(value) = row.base {
            tables.put(row.key, value)?;
        }
        if !row.operands.is_empty() {
            part.first_with_merges.get_or_insert_with(|| row.key.to_vec());
        }
        part.tally.count(&row);
        gauge.advance(row.size());
        rows.advance()?;
    }
    part.tables = tables.finish()?;
    Ok(part)
}
