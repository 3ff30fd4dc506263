//! An engine in a process of its own, which takes orders over a pipe.
//!
//! Between orders the process is stopped. Its background threads therefore run only in its own
//! turns: they slow their own engine as they would in one long run, and no other.

use std::io::{self, BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdin, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use serde::{Deserialize, Serialize};

use super::sample::Sample;
use super::spec::{Contender, Setup, Task};
use super::trial::Trial;
use super::{corpus, subject};
use crate::lab::{Lab, accept, is_interrupted, reply};
use crate::system::Meter;

/// How often a waiting parent looks for Ctrl-C. Each look takes a core from the engine.
const POLL: Duration = Duration::from_millis(100);

/// What the process opens.
#[derive(Serialize, Deserialize)]
pub struct Opening {
    pub contender: Contender,
    pub setup: Setup,
    /// The file of the user's rows.
    pub copy: Option<PathBuf>,
}

/// Each is a call of [`Trial`].
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Order {
    Fill { threads: u16 },
    Prove,
    Rewarm,
    Settle,
    Turn(Task, Duration),
}

/// Dropping it kills the process.
pub struct Session {
    pub contender: Contender,
    child: Child,
    orders: ChildStdin,
    replies: Receiver<io::Result<String>>,
}

impl Session {
    pub const NAME: &str = "session";

    /// The process does nothing before its first order.
    pub fn start(lab: &Lab, opening: &Opening) -> Result<Self> {
        let mut command = lab.command(Self::NAME, opening)?;
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = child.context("cannot start the measuring process")?;
        let (orders, output) = child.stdin.take().zip(child.stdout.take()).context("no pipes")?;
        let (sender, replies) = mpsc::channel();
        thread::spawn(move || {
            BufReader::new(output).lines().try_for_each(|line| sender.send(line))
        });
        Ok(Self { contender: opening.contender, child, orders, replies })
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Gives an order that yields a sample.
    pub fn measure(&mut self, order: Order) -> Result<Sample> {
        self.give(order)?.context("the measuring process sent no sample")
    }

    /// Lets the process run until it has carried out `order`.
    pub fn give(&mut self, order: Order) -> Result<Option<Sample>> {
        self.exchange(order).context(self.contender.name())
    }

    fn exchange(&mut self, order: Order) -> Result<Option<Sample>> {
        let pid = Pid::from_child(&self.child);
        kill_process(pid, Signal::CONT)?;
        // If the process has died, the want of a reply will tell.
        let _ = writeln!(self.orders, "{}", serde_json::to_string(&order)?);
        let line = loop {
            let reply = self.replies.recv_timeout(POLL);
            ensure!(!is_interrupted(), "interrupted");
            match reply {
                Ok(line) => break line?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    bail!("the measuring process failed ({})", self.child.wait()?)
                }
            }
        };
        kill_process(pid, Signal::STOP)?;
        let has_halted = WaitIdOptions::STOPPED | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        rustix::io::retry_on_intr(|| waitid(WaitId::Pid(pid), has_halted))?;
        Ok(serde_json::from_str(&line)?)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // Both fail only if the process is gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The process's side of a [`Session`].
pub fn serve(request: &str) -> Result<()> {
    let (lab, Opening { contender, setup, copy }) = accept(request)?;
    let mut orders = io::stdin().lines().peekable();
    if orders.peek().is_none() {
        return Ok(());
    }
    let corpus = corpus::open(&setup, lab.seed, copy.as_deref())?;
    let meter = Meter::start(&lab.dir)?;
    let mut trial = Trial::new(subject::open(contender, &lab.dir)?, corpus, &lab);
    for order in orders {
        reply(&match serde_json::from_str(&order?)? {
            Order::Fill { threads } => Some(trial.fill(threads, &meter)?),
            Order::Prove => trial.prove().map(|()| None)?,
            Order::Rewarm => trial.rewarm().map(|()| None)?,
            Order::Settle => trial.settle().map(|()| None)?,
            Order::Turn(task, duration) => Some(trial.turn(task, duration)?),
        })?;
    }
    Ok(())
}
