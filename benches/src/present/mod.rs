//! The A/B's results as a terminal report, JSON, a page of charts, and parts of the docs.

mod chart;
mod docs;
mod grid;
mod page;
mod sections;
mod tables;
mod targets;

use std::fmt::Write;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Serialize;

use self::grid::printable;
use self::targets::Verdict;
use crate::compare::Files;
use crate::compare::results::Results;

#[derive(clap::Args)]
pub struct Output {
    /// Save the results as JSON, for `report`
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Write a self-contained page of charts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Args {
    /// What --save or --json wrote. Of a cell that several have, the last counts
    #[arg(required = true)]
    results: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    /// Rewrite the marked parts of this Markdown page, with their charts in `charts` beside it
    #[arg(long, value_name = "FILE")]
    docs: Option<PathBuf>,
}

/// Combines saved results, and writes the files that are asked for.
pub fn run(args: &Args) -> Result<Results> {
    let mut results = Results::default();
    for path in &args.results {
        results.merge(Results::load(path)?);
    }
    args.output.write(&results)?;
    if let Some(page) = &args.docs {
        docs::update(page, &sections::all(&results))?;
    }
    Ok(results)
}

impl Files for Output {
    fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.save.iter().chain(&self.html)
    }

    fn check_writable(&self) -> Result<()> {
        for path in self.paths() {
            File::options()
                .append(true)
                .create(true)
                .open(path)
                .with_context(|| cannot_write(path))?;
        }
        Ok(())
    }

    fn write(&self, results: &Results) -> Result<()> {
        if let Some(path) = &self.save {
            write(path, &text(results, true)?)?;
        }
        if let Some(path) = &self.html {
            write(path, &page::render(&sections::all(results)))?;
        }
        Ok(())
    }
}

/// What goes to standard output.
pub fn text(results: &Results, is_json: bool) -> Result<String> {
    if is_json {
        #[derive(Serialize)]
        struct Judged<'a> {
            targets: Vec<Verdict>,
            #[serde(flatten)]
            results: &'a Results,
        }
        return Ok(serde_json::to_string_pretty(&Judged {
            targets: targets::judge(results),
            results,
        })?);
    }
    let mut sections = sections::all(results);
    // A terminal shows the end of a report, so that is where its gist goes.
    sections
        .sort_by_key(|section| sections::TERMINAL_ORDER.iter().position(|id| *id == section.id));
    if let Some(details) = sections.iter().position(|section| section.id == sections::DETAILS) {
        sections[..=details].rotate_right(1);
    }
    let mut text = String::new();
    for section in sections {
        writeln!(text, "\n== {}", section.title)?;
        for note in &section.notes {
            writeln!(text, "{}", printable(note))?;
        }
        for block in &section.blocks {
            write!(text, "\n{}", block.grid.text())?;
        }
    }
    Ok(text.trim_end().into())
}

fn write(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| cannot_write(path))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

#[cfg(test)]
mod tests;
