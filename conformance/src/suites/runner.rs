//! Runs each test in a process of its own, so that a crash or a hang costs one test.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};

use crate::cargo::{self, Build, text};
use crate::workshop::Workshop;

/// Far beyond the slowest test on a loaded machine.
const TIME_LIMIT: Duration = Duration::from_secs(30 * 60);

/// How much of a failed test's output is shown.
const LAST_LINES: usize = 25;

pub enum Outcome {
    Passed,
    /// With the end of its output.
    Failed(String),
    /// Its own authors marked it so.
    Ignored,
}

pub struct Test {
    /// `FILE::NAME` in a `tests` folder, or the path in a library.
    pub name: String,
    binary: PathBuf,
    name_in_binary: String,
    is_ignored: bool,
}

impl Test {
    pub fn all_in(workshop: &Workshop, project: &Path, build: &Build) -> Result<Vec<Self>> {
        let mut tests = Vec::new();
        for artifact in build.artifacts().filter(|artifact| artifact["profile"]["test"] == true) {
            let (binary, target) = (text(&artifact["executable"]), &artifact["target"]);
            let list = |more: &[&str]| {
                let mut command = workshop.command(binary, project);
                cargo::output(command.args(["--list", "--format=terse"]).args(more))
            };
            let (all, ignored) = (list(&[])?, list(&["--ignored"])?);
            for line in all.lines() {
                let Some(name) = line.strip_suffix(": test") else { continue };
                let file = (target["kind"][0] == "test").then(|| text(&target["name"]));
                tests.push(Self {
                    name: file.map_or(name.into(), |file| format!("{file}::{name}")),
                    binary: binary.into(),
                    name_in_binary: name.into(),
                    is_ignored: ignored.lines().any(|other| other == line),
                });
            }
        }
        Ok(tests)
    }

    fn run(&self, workshop: &Workshop, project: &Path) -> Result<Outcome> {
        if self.is_ignored {
            return Ok(Outcome::Ignored);
        }
        let log = project.join("logs").join(self.name.replace("::", "."));
        let file = File::create(&log)?;
        let mut command = workshop.command(&self.binary, project);
        command.args(["--exact", &self.name_in_binary]).env("CARGO_MANIFEST_DIR", project);
        // A backtrace would push the message out of the last lines.
        command.env("RUST_BACKTRACE", "0");
        // Some suites leave thousands of folders behind.
        let scratch = tempfile::tempdir()?;
        command.env("TMPDIR", scratch.path());
        let mut child = command.stdout(file.try_clone()?).stderr(file).spawn()?;
        let start = Instant::now();
        let ending = loop {
            match child.try_wait()? {
                Some(status) => break status.to_string(),
                None if start.elapsed() > TIME_LIMIT => {
                    child.kill()?;
                    child.wait()?;
                    break format!("stopped after {TIME_LIMIT:?}");
                }
                None => thread::sleep(Duration::from_millis(10)),
            }
        };
        let output = String::from_utf8_lossy(&fs::read(&log)?).into_owned();
        // The exit status alone would pass a test that ends its process, or that was never run.
        if child.wait()?.success() && output.contains("test result: ok. 1 passed") {
            return Ok(Outcome::Passed);
        }
        let lines: Vec<_> = output.lines().filter(|line| !line.is_empty()).collect();
        let last = lines[lines.len().saturating_sub(LAST_LINES)..].join("\n    ");
        Ok(Outcome::Failed(format!("    {last}\n    {ending}; see {}", log.display())))
    }
}

/// The outcomes, by name.
pub fn run<'a>(
    workshop: &Workshop,
    project: &Path,
    tests: &'a [Test],
) -> Result<Vec<(&'a str, Outcome)>> {
    fs::create_dir_all(project.join("logs"))?;
    let next = AtomicUsize::new(0);
    let work = || -> Result<Vec<_>> {
        let taken = std::iter::from_fn(|| tests.get(next.fetch_add(1, Ordering::Relaxed)));
        taken.map(|test| Ok((test.name.as_str(), test.run(workshop, project)?))).collect()
    };
    let cores = thread::available_parallelism()?.get();
    thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        let mut outcomes = Vec::new();
        for worker in workers {
            outcomes.extend(worker.join().map_err(|_| anyhow!("a worker panicked"))??);
        }
        outcomes.sort_by_key(|&(name, _)| name);
        Ok(outcomes)
    })
}
