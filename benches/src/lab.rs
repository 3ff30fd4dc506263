//! Where a measurement runs: a directory of its own on a quiet file system, and a process of its
//! own, so that it inherits no heap, threads or counters from the one before.

use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use signal_hook::consts::{SIGINT, SIGTERM};
use tempfile::TempDir;

use crate::crew::Crew;
use crate::os;
use crate::report::Unit;

const POLL: Duration = Duration::from_millis(10);

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// The settings that every command takes.
#[derive(Clone, clap::Args, Serialize, Deserialize)]
pub struct Lab {
    /// A directory on the disk to measure. Databases go in a temporary folder inside it
    #[arg(long, global = true, default_value = ".")]
    pub dir: PathBuf,
    /// Threads that call the engine
    #[arg(long, global = true, value_name = "COUNT", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: u16,
    /// Decides every key, value and choice of operation
    #[arg(long, global = true, default_value_t = 1)]
    pub seed: u64,
}

/// A measurement that runs in a child process.
pub trait Job: Serialize + DeserializeOwned {
    /// Tells the child which kind of job it has been sent.
    const NAME: &str;
    type Outcome: Serialize + DeserializeOwned;
    /// Measures the database in `lab.dir`.
    fn run(&self, lab: &Lab) -> Result<Self::Outcome>;
}

impl Lab {
    /// Calls `measure` with a lab whose directory is new and empty, and removes it afterwards.
    /// `room` is roughly the most bytes that it will hold.
    pub fn in_scratch<T>(&self, room: u64, measure: impl FnOnce(&Lab) -> Result<T>) -> Result<T> {
        let scratch = make_scratch(&self.dir, room)
            .with_context(|| format!("cannot put a database in {}", self.dir.display()))?;
        let outcome = measure(&Lab { dir: scratch.path().into(), ..*self })?;
        scratch.close().context("cannot remove the database")?;
        Ok(outcome)
    }

    pub fn crew(&self) -> Crew {
        Crew::new(self.threads, self.seed)
    }

    /// Runs `job` in a child process, which reports its own errors.
    pub fn isolate<J: Job>(&self, job: &J) -> Result<J::Outcome> {
        let (status, reply) = self.spawn(job)?;
        ensure!(status.success(), "the measuring process failed ({status})");
        Ok(serde_json::from_str(&reply)?)
    }

    /// Runs `job` in a child process, and returns how that ended and what it replied.
    pub fn spawn<J: Job>(&self, job: &J) -> Result<(ExitStatus, String)> {
        // A file, which unlike a pipe never makes the child wait for a reader.
        let mut output = tempfile::tempfile_in(&self.dir)?;
        let mut child = self
            .command(J::NAME, job)?
            .stdout(output.try_clone()?)
            .spawn()
            .context("cannot start the measuring process")?;
        let status = loop {
            let ended = child.try_wait()?;
            if is_interrupted() {
                child.kill()?;
                child.wait()?;
                bail!("interrupted");
            }
            match ended {
                Some(status) => break status,
                None => std::thread::sleep(POLL),
            }
        };
        let mut reply = String::new();
        output.rewind()?;
        output.read_to_string(&mut reply)?;
        Ok((status, reply))
    }

    /// The command that starts a child. [`accept`] gives it this lab and `job`.
    pub fn command(&self, name: &str, job: &impl Serialize) -> Result<Command> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["child", name, &serde_json::to_string(&(self, job))?]);
        Ok(command)
    }
}

/// Turns Ctrl-C and `kill` into an error from [`Lab::spawn`], so that no database is left behind.
pub fn catch_interrupts() -> Result<()> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, INTERRUPTED.clone())?;
    }
    Ok(())
}

pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Relaxed)
}

/// The child's side of [`Lab::command`]. From here on it dies with its parent.
pub fn accept<J: DeserializeOwned>(request: &str) -> Result<(Lab, J)> {
    os::die_with_parent()?;
    Ok(serde_json::from_str(request)?)
}

/// The child's side of [`Lab::spawn`].
pub fn serve<J: Job>(request: &str) -> Result<()> {
    let (lab, job) = accept::<J>(request)?;
    reply(&job.run(&lab)?)
}

/// Sends a job's outcome to the parent.
pub fn reply(outcome: &impl Serialize) -> Result<()> {
    println!("{}", serde_json::to_string(outcome)?);
    Ok(())
}

fn make_scratch(parent: &Path, room: u64) -> Result<TempDir> {
    std::fs::create_dir_all(parent)?;
    // Whatever ran before has then finished writing, and its deleted files are really gone.
    os::sync_file_system(parent)?;
    if os::is_in_memory(parent)? {
        eprintln!("{} is in memory, so no disk is measured. See --dir.", parent.display());
    }
    let file_system = rustix::fs::statvfs(parent)?;
    let free = file_system.f_bavail.saturating_mul(file_system.f_frsize);
    ensure!(
        free >= room,
        "it needs about {} and {} is free; choose another --dir or a smaller size",
        Unit::Bytes.show(room as f64),
        Unit::Bytes.show(free as f64),
    );
    Ok(tempfile::Builder::new().prefix("tidewal-bench-").tempdir_in(parent)?)
}
