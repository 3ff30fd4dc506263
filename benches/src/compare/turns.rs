//! Runs the cells of one data set, with the contenders taking turns.

use std::time::Instant;

use anyhow::{Context, Result};

use super::bare_log::BareLog;
use super::node::NodeRun;
use super::order::alternating;
use super::plan::Heat;
use super::results::{Cell, Outcome, Quantity};
use super::sample::Sample;
use super::session::{Opening, Order, Session};
use super::spec::{Contender, Role, Skew, Stage, Task, Workload};
use crate::data::KEY_LEN;
use crate::lab::Lab;
use crate::report::Unit;

/// Tells standard error how far a run is.
pub struct Progress {
    start: Instant,
    done: usize,
    total: usize,
}

impl Progress {
    pub fn new(total: usize) -> Self {
        Self { start: Instant::now(), done: 0, total }
    }

    pub fn say(&self, news: &str) {
        let (Self { done, total, .. }, seconds) = (self, self.start.elapsed().as_secs());
        eprintln!("[{:2}:{:02} {done:3}/{total}] {news}", seconds / 60, seconds % 60);
    }

    pub fn step(&mut self, news: &str) {
        self.done += 1;
        self.say(news);
    }

    fn finish(&mut self, cell: Cell) -> Cell {
        let rate = |outcome: &Outcome| {
            let rate = Quantity::RATE.summarise(&outcome.samples)?.median;
            let name =
                if cell.task.workload.is_harness() { "alone" } else { outcome.contender.name() };
            Some(format!("{name} {}", Unit::PerSecond.show(rate)))
        };
        let rates: Vec<_> = cell.outcomes.iter().filter_map(rate).collect();
        self.step(&format!("  {}: {}", cell.name(), rates.join(", ")));
        cell
    }
}

pub fn run(heat: &Heat, lab: &Lab, progress: &mut Progress) -> Result<Vec<Cell>> {
    progress.say(&heat.setup.name());
    let stored = heat.setup.value_bytes().saturating_add(heat.setup.entries * KEY_LEN as u64);
    if matches!(heat.setup.role, Role::Limit | Role::Node) {
        return run_afresh(heat, stored.saturating_mul(2), lab, progress);
    }
    let room = stored.saturating_mul(2 * heat.contenders.len() as u64 + 1);
    lab.in_scratch(room, |lab| run_on_one_fill(heat, lab, progress))
}

fn run_on_one_fill(heat: &Heat, lab: &Lab, progress: &mut Progress) -> Result<Vec<Cell>> {
    let mut sessions = Vec::new();
    for (number, &contender) in heat.contenders.iter().enumerate() {
        let lab = Lab { dir: lab.dir.join(number.to_string()), ..*lab };
        std::fs::create_dir(&lab.dir)?;
        sessions.push(start(heat, contender, &lab)?);
    }
    let (mut cells, mut stage) = (Vec::new(), Stage::Fill);
    for &task in &heat.tasks {
        let previous = std::mem::replace(&mut stage, task.workload.stage());
        for session in &mut sessions {
            if stage != previous {
                prepare(session, heat, previous, stage)?;
            }
        }
        // Whoever went first in the last cell goes last in this one.
        sessions.reverse();
        let name = task.name(heat.setup.threads);
        let outcomes = take_turns(&mut sessions, heat, task, progress).context(name)?;
        cells.push(progress.finish(Cell { setup: heat.setup.clone(), task, outcomes }));
    }
    Ok(cells)
}

/// Gets an engine from one stage to the next.
fn prepare(session: &mut Session, heat: &Heat, from: Stage, to: Stage) -> Result<()> {
    if from == Stage::Fill {
        // Only now that all have filled, since a later fill can push an earlier one out of memory.
        session.give(Order::Prove)?;
        session.give(Order::Turn(heat.setup.task(Workload::Get, Skew::Uniform), heat.turn * 3))?;
    }
    if from > Stage::Read && to >= Stage::Sync {
        // These stages wait on the disk, which what earlier writes have left owing would occupy.
        session.give(Order::Settle)?;
    }
    Ok(())
}

fn take_turns(
    sessions: &mut [Session],
    heat: &Heat,
    task: Task,
    progress: &Progress,
) -> Result<Vec<Outcome>> {
    // The harness is the same for all.
    let len = if task.workload.is_harness() { 1 } else { sessions.len() };
    let outcome = |session: &Session| Outcome { contender: session.contender, samples: Vec::new() };
    let mut outcomes: Vec<_> = sessions[..len].iter().map(outcome).collect();
    // These go through all the data, however long that takes.
    let is_whole = matches!(task.workload, Workload::Fill | Workload::FullScan);
    for at in alternating(len, if is_whole { 1 } else { heat.repeats }) {
        let (session, samples) = (&mut sessions[at], &mut outcomes[at].samples);
        if task.workload == Workload::Fill {
            progress.say(&format!(
                "  filling {}, process {}",
                session.contender.name(),
                session.pid()
            ));
            samples.push(session.measure(Order::Fill { threads: task.threads })?);
            continue;
        }
        if samples.is_empty() && task.reads_widely() {
            session.give(Order::Rewarm)?;
        }
        if samples.is_empty() && !is_whole {
            session.give(Order::Turn(task, heat.turn / 3))?;
        }
        samples.push(session.measure(Order::Turn(task, heat.turn))?);
    }
    outcomes.sort_by_key(|outcome| outcome.contender);
    Ok(outcomes)
}

/// Every repeat has a new process and an empty directory. The tasks take turns too.
fn run_afresh(heat: &Heat, room: u64, lab: &Lab, progress: &mut Progress) -> Result<Vec<Cell>> {
    let cell = |&task: &Task| {
        let is_usual = task.threads == heat.setup.threads;
        let contenders = heat.contenders.iter().filter(|&&it| is_usual || it == Contender::Tidewal);
        let outcomes = contenders.map(|&contender| Outcome { contender, samples: Vec::new() });
        Cell { setup: heat.setup.clone(), task, outcomes: outcomes.collect() }
    };
    let mut cells: Vec<_> = heat.tasks.iter().map(cell).collect();
    let mut entrants = Vec::new();
    for Cell { task, outcomes, .. } in &mut cells {
        entrants.extend(outcomes.iter_mut().map(|outcome| (*task, outcome)));
    }
    for at in alternating(entrants.len(), heat.repeats) {
        let (task, Outcome { contender, samples }) = &mut entrants[at];
        samples.extend(lab.in_scratch(room, |lab| run_once(heat, *task, *contender, lab))?);
    }
    Ok(cells.into_iter().map(|cell| progress.finish(cell)).collect())
}

/// `None` if the file system does not allow this contender.
fn run_once(heat: &Heat, task: Task, contender: Contender, lab: &Lab) -> Result<Option<Sample>> {
    if task.workload == Workload::Node {
        let run = NodeRun { contender, duration: heat.turn };
        lab.isolate(&run).map(Some).context(contender.name())
    } else if Contender::BARE_LOGS.contains(&contender) {
        lab.isolate(&BareLog { way: contender, setup: heat.setup.clone() })
            .context(contender.name())
    } else {
        let mut session = start(heat, contender, lab)?;
        let sample = session.measure(Order::Fill { threads: task.threads })?;
        session.give(Order::Prove)?;
        Ok(Some(sample))
    }
}

fn start(heat: &Heat, contender: Contender, lab: &Lab) -> Result<Session> {
    Session::start(lab, &Opening { contender, setup: heat.setup.clone(), copy: heat.copy.clone() })
}
