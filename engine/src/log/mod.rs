//! The log: where every value is written, once, and stays.
//!
//! The log is one address space, cut into segment files. A record's position is its version. A
//! write reserves a range ([`tail`]), fills it in parallel with other writers, and returns when
//! every earlier write has finished too ([`publication`]). [`sync`] makes it durable.

mod cache;
mod cold;
mod compression;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod history;
mod publication;
mod read;
mod record;
mod reservation;
mod salvage;
mod scan;
mod segment;
mod sync;
mod tail;
mod write_behind;

use std::sync::Arc;

pub(crate) use cold::ColdWriter;
pub(crate) use compression::Compressor;
pub(crate) use history::{Writes, retained_from};
pub(crate) use publication::{Publication, Watermark};
pub(crate) use read::Location;
pub(crate) use record::{Record, RecordKind};
pub(crate) use salvage::{Stretch, salvage_header, salvage_segment};
pub(crate) use scan::{Chunk, Scanner, frames};
pub(crate) use segment::{COLD_START, SEGMENT_HEADER_LEN, SegmentHeader, Segments};
pub(crate) use tail::Purpose;

use crate::base::{Budget, Health};
use crate::fs::{Dir, FilePool};
use crate::{Options, Result};

pub(crate) struct Log {
    /// Random, chosen when the database was created. With the position, it salts every checksum.
    pub database_id: u64,
    pub publication: Publication,
    pub segments: Segments,
    pub cache: cache::ValueCache,
    pool: Arc<FilePool>,
    health: Arc<Health>,
    /// Latched when a reservation will never be published. No other failure stops the watermark.
    abandoned: Arc<Health>,
    /// Whether segments are written through maps, or else with `pwrite`.
    maps_writes: bool,
    segment_size: u64,
    tail: tail::Tail,
    durability: sync::Durability,
}

impl Log {
    /// Opens the log for reading, with its watermark at `replay_from`. Recovery moves that to the
    /// end and calls [`Self::resume`] before anything is written.
    pub(crate) fn open(
        database_id: u64,
        replay_from: u64,
        pool: &Arc<FilePool>,
        budget: &Arc<Budget>,
        health: &Arc<Health>,
        options: &Options,
    ) -> Result<Self> {
        // In this order: beside a running primary, the segments then hold all that was synced.
        let durability = sync::Durability::open(pool.dir(), database_id)?;
        let segments = Segments::open(pool)?;
        let abandoned = Arc::<Health>::default();
        Ok(Self {
            database_id,
            publication: Publication::new(replay_from, abandoned.clone()),
            cache: cache::ValueCache::new(budget, options.memory_budget / 4),
            tail: tail::Tail::new(segments.end_below(COLD_START)),
            durability,
            segments,
            pool: pool.clone(),
            health: health.clone(),
            abandoned,
            maps_writes: options.max_mapped_bytes > 0 && pool.dir().honours_allocation()?,
            segment_size: options.segment_size,
        })
    }

    /// Learns how far another process has synced the log, and then what files it has added.
    pub(crate) fn look_ahead(&self) -> Result<()> {
        self.reread_synced()?;
        self.segments.look_beyond(&self.pool, self.publication.published())
    }

    pub(crate) fn dir(&self) -> &Dir {
        self.pool.dir()
    }

    /// The checksum salt of whatever starts at `position`.
    #[inline]
    pub(crate) fn salt(&self, position: u64) -> u64 {
        self.database_id ^ position
    }
}
