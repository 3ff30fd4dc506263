//! From the costs of one run, what 1 TB and 10 TB would take. `docs/scale.md` explains each line.

use tidewal_compat::engine::Options;

use super::survey::Parts;
use crate::data::{KEY_LEN, LARGE_VALUE, SMALL_VALUE};
use crate::report::{Row, Table, Unit};
use crate::scenario::table;

const TB: f64 = 1e12;
/// Cells grow with the square root of the index once it is this many times `cell_size`.
const GROWTH_FROM: f64 = 128.0;

// Not measured, but rounded up from the engine's formats and structures.
const CITATION_BYTES: f64 = 10.0;
const CONTROL_PER_RUN: f64 = 64.0;
const CONTROL_PER_FILE: f64 = 16.0;
const HEAP_PER_RUN: f64 = 1024.0;
const HEAP_PER_FILE: f64 = 256.0;
/// The largest cell is twice the mean, and its rewrite holds nearly twice its bytes.
const REWRITE_PER_CELL: f64 = 4.0;

/// What the scenario measured, on keys with small values.
pub struct Measured {
    pub keys: f64,
    pub parts: Parts,
    pub open_seconds: f64,
    /// Log bytes a second, after a kill.
    pub replay_rate: f64,
}

/// A database of some other size, with the default options.
struct Projected {
    keys: f64,
    log: f64,
    index: f64,
    segments: f64,
    files: f64,
    cells: f64,
    runs: f64,
}

impl Projected {
    /// With random keys, every cell points into every segment.
    fn citations(&self) -> f64 {
        self.cells * self.segments
    }
}

impl Measured {
    pub fn costs(&self) -> Table {
        let parts = &self.parts;
        let per_key = |name, bytes: f64| {
            Row::new(format!("{name}, bytes for each key"), Unit::Count, [bytes / self.keys])
        };
        let rows = [
            per_key("log", parts.log),
            per_key("index", parts.index),
            per_key("index with its garbage", parts.index_files),
            per_key("filters", parts.filters),
            per_key("knots", parts.knots),
            Row::new("cells", Unit::Whole, [parts.cells]),
            Row::new("runs in a cell", Unit::Count, [parts.runs / parts.cells]),
            Row::new("census, for each citation", Unit::Seconds, [self.citation_seconds()]),
            Row::new("opening, for each file", Unit::Seconds, [self.file_seconds()]),
            Row::new("log replayed in a second", Unit::Bytes, [self.replay_rate]),
        ];
        table(format!("Measured on {} keys with 64-byte values", self.keys), rows)
    }

    pub fn projection(&self) -> Table {
        let sizes =
            [(1.0, LARGE_VALUE), (10.0, LARGE_VALUE), (1.0, SMALL_VALUE), (10.0, SMALL_VALUE)];
        let databases =
            sizes.map(|(size, len)| self.project(size * TB / (KEY_LEN + len) as f64, len));
        let row = |name, unit, figure: &dyn Fn(&Projected) -> f64| {
            Row::new(name, unit, databases.iter().map(figure))
        };
        let bytes = |name, figure: &dyn Fn(&Projected) -> f64| row(name, Unit::Bytes, figure);
        let per_key = |name, total: f64| bytes(name, &|it| it.keys * total / self.keys);
        let open = |it: &Projected| it.files * self.file_seconds();
        let replay = Options::default().replay_limit as f64 / self.replay_rate;
        let rows = vec![
            row("keys", Unit::Whole, &|it| it.keys),
            bytes("log", &|it| it.log),
            bytes("index", &|it| it.index),
            bytes("citations", &|it| it.citations() * CITATION_BYTES),
            row("files", Unit::Whole, &|it| it.files),
            row("cells", Unit::Whole, &|it| it.cells),
            bytes("control file", &|it| it.runs * CONTROL_PER_RUN + it.files * CONTROL_PER_FILE),
            per_key("heap: knots", self.parts.knots),
            per_key("heap: filters", self.parts.filters),
            bytes("heap: bookkeeping", &|it| it.runs * HEAP_PER_RUN + it.files * HEAP_PER_FILE),
            bytes("heap: one rewrite", &|it| it.index / it.cells * REWRITE_PER_CELL),
            row("census", Unit::Seconds, &|it| it.citations() * self.citation_seconds()),
            row("opening after a close", Unit::Seconds, &open),
            row("opening after a kill", Unit::Seconds, &|it| open(it) + replay),
        ];
        let is_small = self.parts.index < GROWTH_FROM * Options::default().cell_size as f64;
        let warning = if is_small { ", from too few --keys to be trusted" } else { "" };
        Table {
            title: format!("Worked out, not measured{warning}"),
            columns: sizes.map(|(size, len)| format!("{size} TB, {len} B")).into(),
            rows,
        }
    }

    fn project(&self, keys: f64, value_len: usize) -> Projected {
        let (parts, options, growth) = (&self.parts, Options::default(), keys / self.keys);
        let log = parts.log * growth + keys * (value_len - SMALL_VALUE) as f64;
        let segments = (log / options.segment_size as f64).ceil();
        let index_files = (parts.index_files * growth / options.index_file_size as f64).ceil();
        Projected {
            keys,
            log,
            index: parts.index * growth,
            segments,
            files: segments + index_files,
            cells: parts.cells * growth.sqrt(),
            runs: parts.runs * growth.sqrt(),
        }
    }

    fn citation_seconds(&self) -> f64 {
        self.parts.census_seconds / self.project(self.keys, SMALL_VALUE).citations()
    }

    fn file_seconds(&self) -> f64 {
        self.open_seconds / self.parts.files
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hundred_times_the_keys_make_ten_times_the_cells_and_a_thousand_times_the_citations() {
        let (keys, gib) = (f64::from(1 << 24), f64::from(1 << 30));
        let parts = Parts {
            log: 2.0 * gib,
            index: 0.75 * gib,
            index_files: gib,
            knots: 1.0,
            filters: 1.0,
            cells: 100.0,
            runs: 300.0,
            files: 64.0,
            census_seconds: 3200.0,
        };
        let measured = Measured { keys, parts, open_seconds: 1.0, replay_rate: 1.0 };
        assert_eq!(measured.citation_seconds(), 1.0);
        let small = measured.project(100.0 * keys, SMALL_VALUE);
        assert_eq!((small.cells, small.runs, small.files), (1000.0, 3000.0, 6400.0));
        assert_eq!((small.index, small.citations()), (75.0 * gib, 3_200_000.0));
        assert_eq!(measured.project(keys, LARGE_VALUE).log, 17.0 * gib);
    }
}
