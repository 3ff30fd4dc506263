//! The parts of a report, which are the same in a terminal, on the page and in the docs.

use super::tables::{self, Block, NOT_WARM};
use super::targets::{self, is_in_paper};
use crate::compare::index::Shelf;
use crate::compare::plan::FULL_SIZES;
use crate::compare::results::{Cell, Results, Run};
use crate::compare::spec::{Role, Setup, Workload, threads};
use crate::data::LARGE_VALUE;

pub const DETAILS: &str = "details";
/// A terminal gets these last.
pub const TERMINAL_ORDER: [&str; 3] = ["losses", "machine", "targets"];
/// Every section that a report can have, with its title.
pub const SECTIONS: [(&str, &str); 15] = [
    ("machine", "The run"),
    ("targets", "Targets"),
    ("losses", "Where Tidewal loses"),
    ("copied", "Your data"),
    ("paper", "The paper's cells"),
    ("fill", "What a fill costs"),
    ("extra", "More workloads"),
    ("limit", "The bare log, and more threads than cores"),
    ("shapes", "Other keys and values"),
    ("peer", "fjall"),
    ("node", "The example node"),
    ("metrics", "The cost of metrics"),
    ("index", "Index formats"),
    ("harness", "The harness"),
    (DETAILS, "Every cell"),
];

pub struct Section {
    pub id: &'static str,
    pub title: &'static str,
    pub notes: Vec<String>,
    pub blocks: Vec<Block>,
}

/// Those that `results` have anything for.
pub fn all(results: &Results) -> Vec<Section> {
    let section = |(id, title)| {
        let (notes, mut blocks) = contents(id, results);
        blocks.retain(|block| !block.grid.is_empty());
        let is_wordy = matches!(id, "machine" | "losses") && !notes.is_empty();
        (is_wordy || !blocks.is_empty()).then_some(Section { id, title, notes, blocks })
    };
    SECTIONS.into_iter().filter_map(section).collect()
}

fn contents(id: &str, results: &Results) -> (Vec<String>, Vec<Block>) {
    let cells = |wanted: &dyn Fn(&Cell) -> bool| -> Vec<_> {
        results
            .cells
            .iter()
            .filter(|cell| !cell.task.workload.is_harness() && wanted(cell))
            .collect()
    };
    let by_setup = |wanted: &dyn Fn(&Cell) -> bool| {
        let of =
            |setup: &Setup| (setup.name(), cells(&|cell| cell.setup == *setup && wanted(cell)));
        results.setups().into_iter().map(of).collect::<Vec<_>>()
    };
    let rates = |wanted: &dyn Fn(&Cell) -> bool| {
        let block = |(name, mut cells): (String, Vec<&Cell>)| {
            cells.sort_by_key(|cell| cell.task);
            tables::rates(name, &cells, Cell::name)
        };
        by_setup(wanted).into_iter().map(block).collect()
    };
    let of_role = |role| rates(&|cell| cell.setup.role == role);
    let together = |role| {
        let label = |cell: &Cell| format!("{}: {}", cell.setup.name(), cell.name());
        vec![tables::rates("Rates".into(), &cells(&|cell| cell.setup.role == role), label)]
    };
    let is_fill = |cell: &Cell| cell.task.workload == Workload::Fill;
    let note = |text: &str| vec![text.to_owned()];
    match id {
        "machine" => (about(results), Vec::new()),
        "targets" => judged(results),
        "losses" => lost(results),
        "copied" => (Vec::new(), of_role(Role::Copied)),
        "paper" => (Vec::new(), rates(&is_in_paper)),
        "fill" => {
            let fills = cells(&|cell| {
                is_fill(cell) && matches!(cell.setup.role, Role::Main | Role::Copied)
            });
            (Vec::new(), fills.into_iter().map(|fill| tables::fill_costs(fill).into()).collect())
        }
        "extra" => (
            note("Batches, multi-gets and scans are counted in keys."),
            rates(&|cell| cell.setup.role == Role::Main && !is_in_paper(cell) && !is_fill(cell)),
        ),
        "limit" => (
            note("Here a ratio is Tidewal over the quickest log with no index."),
            without_charts(together(Role::Limit)),
        ),
        "shapes" => (Vec::new(), together(Role::Shape)),
        "peer" => (note("These data sets fit in every engine's own cache."), of_role(Role::Peer)),
        "node" => (
            note("One thread executes checkpoints of eight transactions, and prunes."),
            without_charts(of_role(Role::Node)),
        ),
        "metrics" => {
            (Vec::new(), rates(&|cell| cell.setup.role == Role::Metrics && !is_fill(cell)))
        }
        "index" => {
            let shelf = results.index.first().map(|sweep| sweep.shelf);
            let shelf = shelf.map(|it| {
                let Shelf { indexes, entries } = it;
                format!("Lookups a second. Entries in an index: {entries}. Indexes: {indexes}.")
            });
            (shelf.into_iter().collect(), tables::index(&results.index).into_iter().collect())
        }
        "harness" => {
            let cells: Vec<_> =
                results.cells.iter().filter(|cell| cell.task.workload.is_harness()).collect();
            let notes = note(
                "With no engine. A key is picked, made and timed. A value is made and checked, as for a put and a get together.",
            );
            (notes, vec![tables::harness(&cells).into()])
        }
        _ => (
            note("Medians of the repeats. Latency is that of a call, and an operation is a key."),
            by_setup(&|_| true)
                .into_iter()
                .map(|(name, cells)| tables::details(name, &cells).into())
                .collect(),
        ),
    }
}

fn without_charts(blocks: Vec<Block>) -> Vec<Block> {
    blocks.into_iter().map(|block| block.grid.into()).collect()
}

fn about(results: &Results) -> Vec<String> {
    let run = |Run { machine, seed, seconds, repeats, is_debug_build }: &Run| {
        let warning = if *is_debug_build {
            " This was a debug build, which slows Tidewal and fjall only."
        } else {
            ""
        };
        format!(
            "{machine}. Turns of {seconds} s, {repeats} for each engine in a cell. Seed {seed}.{warning}"
        )
    };
    let mut notes: Vec<_> = results.runs.iter().map(run).collect();
    let mut counts: Vec<_> =
        results.setups().iter().filter(|it| it.role != Role::Node).map(|it| it.threads).collect();
    counts.sort_unstable();
    counts.dedup();
    if !counts.is_empty() {
        let counts: Vec<_> = counts.into_iter().map(threads).collect();
        notes.push(format!(
            "Calls come from {}, unless a cell says otherwise.",
            counts.join(" or ")
        ));
    }
    notes.push(
        "A rate is the median of the turns, ± half their range. A ratio is Tidewal over the better of \
         RocksDB and BlobDB. Every answer was checked."
            .into(),
    );
    if results
        .cells
        .iter()
        .any(|cell| cell.outcomes.iter().any(|it| tables::was_not_warm(cell, it.contender)))
    {
        notes.push(format!(
            "{NOT_WARM} marks an engine that read from the disk in a cell that is meant to be warm."
        ));
    }
    notes
}

fn judged(results: &Results) -> (Vec<String>, Vec<Block>) {
    let verdicts = targets::judge(results);
    let met = verdicts.iter().filter(|verdict| verdict.met).count();
    let mut notes = vec![format!("{met} of {} are met.", verdicts.len())];
    let is_other = |setup: &&Setup| {
        let full = FULL_SIZES[usize::from(setup.value_len < LARGE_VALUE)];
        setup.role == Role::Main && (setup.value_bytes() != full || setup.threads != 2)
    };
    if results.setups().iter().any(is_other) {
        notes.push("They are set for 2 threads and 4 GiB of 1 KiB values or 1 GiB of small ones. This run differs.".into());
    }
    (notes, vec![targets::grid(&verdicts).into()])
}

fn lost(results: &Results) -> (Vec<String>, Vec<Block>) {
    let grid = tables::losses(results);
    let note = if grid.is_empty() {
        "Nowhere in these cells."
    } else {
        "Every rate, and every cost of a main fill, in which another engine is better."
    };
    let was_contested = results.cells.iter().any(tables::is_contested);
    (was_contested.then(|| note.into()).into_iter().collect(), vec![grid.into()])
}
