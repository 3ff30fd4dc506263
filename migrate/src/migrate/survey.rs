//! A dry run: everything that a migration reads, and nothing that it writes.

use std::path::Path;

use tidewal_engine::DEFAULT_FAMILY;

use super::footprint::Footprint;
use super::found::Found;
use crate::base::error::IoContext;
use crate::base::meter::{Gauge, Meter};
use crate::base::parallel;
use crate::base::paths::bytes_under;
use crate::base::piece::Piece;
use crate::base::row::Tally;
use crate::endpoints::{Endpoints, Engine};
use crate::source::{Inventory, Obstacles, Source};
use crate::{Error, MigratedFamily, Options, Result, Stage, Start, destination, stored};

/// The engine refuses puts that would leave less than a quarter of its log free, or eight segments.
/// It also prepares the next one ahead.
const HEADROOM: (u64, u64) = (4, 10);

/// What a migration would do.
#[derive(Debug)]
#[non_exhaustive]
pub struct Survey {
    /// The column families that can be read, with exact counts unless there are `obstacles`.
    pub families: Vec<MigratedFamily>,
    /// All that would be refused, one error for each.
    pub obstacles: Vec<Error>,
    /// What earlier runs have left in the destination.
    pub start: Start,
    /// The length of the files in the source's folder.
    pub source_bytes: u64,
    /// An estimate of the finished database's size.
    pub stored_bytes: u64,
    /// An estimate of the free space that the rest of the migration needs, headroom included.
    pub needed_bytes: u64,
    /// The free space where the destination is to be.
    pub free_bytes: u64,
}

impl Survey {
    /// Whether nothing stands in the way, and there is room.
    pub fn is_ready(&self) -> bool {
        self.obstacles.is_empty() && self.needed_bytes <= self.free_bytes
    }
}

/// Reads all that [`migrate`](crate::migrate()) would, checksums included, and writes nothing.
///
/// What is wrong with the source's contents is listed in the outcome. A mistake in the arguments is
/// an error, as it is for a migration.
pub fn survey(
    source: impl AsRef<Path>,
    destination: impl AsRef<Path>,
    options: &Options,
) -> Result<Survey> {
    let paths =
        Endpoints::resolve(Engine::RocksDb, source.as_ref(), destination.as_ref(), options)?;
    let obstacles = Obstacles::gather();
    let (mut start, mut families, mut stored_bytes) = (Start::Fresh, Vec::new(), 0);
    if let Some(inventory) = obstacles.pass(Inventory::take(&paths.source, options, &obstacles))? {
        start = Found::look(&paths.destination, &inventory.job()?, options)?.start();
        if inventory.families_to_open().any(|family| family.name == DEFAULT_FAMILY)
            && let Some(source) = obstacles.pass(Source::open(inventory, options, &obstacles))?
        {
            (families, stored_bytes) = read_all(&source, options, &obstacles)?;
        }
    }

    let segment_size = stored::settings().segment_size;
    let headroom = (stored_bytes / HEADROOM.0 + 2 * segment_size).min(HEADROOM.1 * segment_size);
    let written = bytes_under(&destination::staging(&paths.destination))?;
    let needed_bytes = stored_bytes.saturating_sub(written) + headroom;
    Ok(Survey {
        families,
        obstacles: obstacles.into_list(),
        start,
        source_bytes: bytes_under(&paths.source)?,
        stored_bytes,
        needed_bytes: if start == Start::Finished { 0 } else { needed_bytes },
        free_bytes: free_bytes(&paths.destination)?,
    })
}

/// Each family's figures, and the bytes that Tidewal would store them all in.
fn read_all(
    source: &Source,
    options: &Options,
    obstacles: &Obstacles,
) -> Result<(Vec<MigratedFamily>, u64)> {
    let pieces = source.pieces(options)?;
    let meter = Meter::start(options, Stage::Surveying, pieces.iter().map(|it| it.effort).sum());
    let parts = parallel::map(options.thread_count(), &pieces, |_, piece| {
        source.audit_tables(piece, options, obstacles)?;
        let (mut footprint, mut gauge) = (Footprint::default(), meter.gauge(piece.effort));
        obstacles.pass(read_piece(source, piece, &mut footprint, &mut gauge))?;
        gauge.finish();
        Ok(footprint)
    })?;
    source.inventory().check_unchanged()?;
    meter.finish();

    let mut tallies = vec![Tally::default(); source.families().len()];
    pieces.iter().zip(&parts).for_each(|(piece, part)| tallies[piece.family] += part.tally);
    let families = source.families().iter().zip(tallies);
    let families = families.map(|(family, tally)| family.migrated(tally));
    Ok((families.collect(), parts.iter().map(Footprint::stored_bytes).sum()))
}

fn read_piece(
    source: &Source,
    piece: &Piece,
    footprint: &mut Footprint,
    gauge: &mut Gauge<'_>,
) -> Result<()> {
    let family = &source.families()[piece.family];
    let inline_len = stored::settings().inline_value_len;
    let (mut rows, mut folded) = (source.rows(family, piece.bounds())?, Vec::new());
    while let Some(row) = rows.current() {
        footprint.add(&family.fold(row, &mut folded)?, family.is_compressed, inline_len);
        gauge.advance(row.size());
        rows.advance()?;
    }
    Ok(())
}

fn free_bytes(destination: &Path) -> Result<u64> {
    let folder = destination.ancestors().find(|path| path.exists()).unwrap_or(destination);
    let disk = rustix::fs::statvfs(folder).map_err(Into::into).or_cannot("measure", folder)?;
    Ok(disk.f_bavail.saturating_mul(disk.f_frsize))
}
