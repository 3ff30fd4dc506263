//! The A/B: Tidewal and the others, on the same data and in turns.

mod bare_log;
mod corpus;
mod import;
pub mod index;
mod node;
mod order;
pub mod plan;
pub mod results;
pub mod sample;
mod session;
pub mod spec;
mod subject;
mod trial;
mod turns;
mod zipf;

use std::path::PathBuf;

use anyhow::Result;

use self::bare_log::BareLog;
use self::import::Import;
use self::index::IndexRun;
use self::node::NodeRun;
use self::plan::{Plan, Selection};
use self::results::{Results, Run};
use self::session::Session;
use self::turns::Progress;
use crate::data::LARGE_VALUE;
use crate::lab::{Job, Lab, serve};
use crate::system;

/// The files that a run's results go to.
pub trait Files {
    fn paths(&self) -> impl Iterator<Item = &PathBuf>;
    /// So that a mistyped path does not cost a run. What a file holds stays as it is.
    fn check_writable(&self) -> Result<()>;
    fn write(&self, results: &Results) -> Result<()>;
}

/// The files of `output` are written after each data set, so a run that stops leaves what it had.
pub fn run(selection: &Selection, lab: &Lab, output: &impl Files) -> Result<Results> {
    let Some(source) = selection.from.clone() else {
        return follow(selection.plan(lab.threads)?, selection, lab, output);
    };
    let import =
        Import { source, families: selection.families.clone(), size: selection.size(LARGE_VALUE) };
    import.check_apart([&lab.dir].into_iter().chain(output.paths()))?;
    lab.in_scratch(import.room()?, |lab| {
        eprintln!("Copying {}", import.source.display());
        follow(selection.plan_copies(lab.isolate(&import)?), selection, lab, output)
    })
}

fn follow(plan: Plan, selection: &Selection, lab: &Lab, output: &impl Files) -> Result<Results> {
    let run = Run {
        machine: system::machine(),
        seed: lab.seed,
        seconds: selection.turn().as_secs_f64(),
        repeats: selection.repeats,
        is_debug_build: cfg!(debug_assertions),
    };
    let mut results = Results { runs: vec![run], ..Results::default() };
    output.check_writable()?;
    let progress = &mut Progress::new(plan.steps());
    for heat in &plan.heats {
        results.cells.extend(turns::run(heat, lab, progress)?);
        output.write(&results)?;
    }
    if let Some(index) = &plan.index {
        progress.say("Index formats");
        results.index = lab.in_scratch(index.shelf.bytes(), |lab| lab.isolate(index))?;
        progress.step("  done");
        output.write(&results)?;
    }
    Ok(results)
}

/// Runs a child process's job, if it is one of the A/B's.
pub fn run_child(job: &str, request: &str) -> Option<Result<()>> {
    Some(match job {
        Session::NAME => session::serve(request),
        BareLog::NAME => serve::<BareLog>(request),
        Import::NAME => serve::<Import>(request),
        IndexRun::NAME => serve::<IndexRun>(request),
        NodeRun::NAME => serve::<NodeRun>(request),
        _ => return None,
    })
}
