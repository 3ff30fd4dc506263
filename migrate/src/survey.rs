//! A dry run: everything that a migration reads, and nothing that it writes.

use std::path::Path;

use tidewal_engine::DEFAULT_FAMILY;

use crate::endpoints::{Endpoints, Engine};
use crate::error::IoContext;
use crate::meter::{Gauge, Meter};
use crate::migrate::Found;
use crate::paths::bytes_under;
use crate::row::{Row, Tally};
use crate::source::{Inventory, Obstacles, Piece, Source};
use crate::{
    Error, MigratedFamily, Options, Result, Stage, Start, destination, parallel, settings,
};

/// What a value costs beside its key and itself: a record's header, and an index entry's.
const RECORD_OVERHEAD: u64 = 10;
const ENTRY_OVERHEAD: u64 = 14;
/// Index entries are rewritten as cells split, and the old ones stay until their whole file is dead.
const INDEX_COPIES: u64 = 2;
/// One row in this many is compressed to see how well that works. Prime, to stay out of step.
const SAMPLE_EVERY: u64 = 13;
/// Rows this large are all tried, since a few of them may be most of the data.
const ALWAYS_SAMPLED: u64 = 64 << 10;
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

    let segment_size = settings::for_database().segment_size;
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
    let families = families.map(|(family, tally)| MigratedFamily::new(family, tally));
    Ok((families.collect(), parts.iter().map(Footprint::stored_bytes).sum()))
}

fn read_piece(
    source: &Source,
    piece: &Piece,
    footprint: &mut Footprint,
    gauge: &mut Gauge<'_>,
) -> Result<()> {
    let family = &source.families()[piece.family];
    let inline_len = settings::for_database().inline_value_len;
    let (mut rows, mut folded) = (source.rows(family, piece.bounds())?, Vec::new());
    while let Some(row) = rows.current() {
        footprint.add(&family.fold(row, &mut folded)?, family.is_compressed, inline_len);
        gauge.advance(row.size());
        rows.advance()?;
    }
    Ok(())
}

/// Estimates the space that rows take in Tidewal.
#[derive(Default)]
struct Footprint {
    tally: Tally,
    uncompressed_bytes: u64,
    saved_bytes: u64,
}

impl Footprint {
    fn add(&mut self, row: &Row<'_>, is_compressed: bool, inline_len: usize) {
        let stands_for = match self.tally.keys % SAMPLE_EVERY {
            _ if !is_compressed => 0,
            _ if row.size() >= ALWAYS_SAMPLED => 1,
            turn => u64::from(turn == SAMPLE_EVERY - 1) * SAMPLE_EVERY,
        };
        self.tally.count(row);
        let key_len = row.key.len() as u64;
        for value in row.base.into_iter().chain(row.operands.iter().map(Vec::as_slice)) {
            let inline = if value.len() <= inline_len { value.len() as u64 } else { 0 };
            self.uncompressed_bytes += RECORD_OVERHEAD + key_len + value.len() as u64;
            self.uncompressed_bytes += INDEX_COPIES * (ENTRY_OVERHEAD + key_len + inline);
            if stands_for > 0 {
                self.saved_bytes += stands_for * saving(value);
            }
        }
    }

    fn stored_bytes(&self) -> u64 {
        self.uncompressed_bytes.saturating_sub(self.saved_bytes.min(self.tally.bytes))
    }
}

/// What the engine gains by compressing a value. It leaves short ones and slight gains alone.
fn saving(value: &[u8]) -> u64 {
    let saved = || value.len().saturating_sub(lz4_flex::block::compress(value).len() + 2);
    (value.len() >= 96).then(saved).filter(|&saved| saved >= value.len() / 8).unwrap_or(0) as u64
}

fn free_bytes(destination: &Path) -> Result<u64> {
    let folder = destination.ancestors().find(|path| path.exists()).unwrap_or(destination);
    let disk = rustix::fs::statvfs(folder).map_err(Into::into).or_cannot("measure", folder)?;
    Ok(disk.f_bavail.saturating_mul(disk.f_frsize))
}
