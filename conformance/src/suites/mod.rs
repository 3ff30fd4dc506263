//! Runs the unmodified tests of published crates on a shim.

mod rows;
mod runner;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::Result;
use serde_json::json;

pub use self::rows::ROWS;
use self::rows::Row;
use self::runner::{Outcome, Test};
use crate::cargo::{self, Build, list, text};
use crate::workshop::{Workshop, copy, write};

/// How a row's tests went.
#[derive(Debug, Default, PartialEq)]
struct Tally {
    passed: usize,
    failed: usize,
    excluded: usize,
    ignored: usize,
    /// Why the row does not hold.
    faults: Vec<String>,
}

/// With `only`, a row's totals are not judged.
pub fn check<'a>(
    workshop: &Workshop,
    rows: impl Iterator<Item = &'a Row>,
    only: Option<&str>,
) -> Result<bool> {
    let tallies: Vec<_> =
        rows.map(|row| Ok((row, run(workshop, row, only)?))).collect::<Result<_>>()?;
    println!("\n| Crate | Shim | Passed | Must pass | Failed | Excluded | Ignored | Result |");
    println!("|---|---|---|---|---|---|---|---|");
    for (Row { package, version, shim, must_pass, .. }, tally) in &tallies {
        let Tally { passed, failed, excluded, ignored, faults } = tally;
        let result = if faults.is_empty() { "ok" } else { "FAILED" };
        println!(
            "| {package} {version} | {shim} | {passed} | {must_pass} | {failed} | {excluded} \
             | {ignored} | {result} |"
        );
    }
    for (row, tally) in &tallies {
        tally.faults.iter().for_each(|fault| println!("{}: {fault}", row.name));
    }
    Ok(tallies.iter().all(|(_, tally)| tally.faults.is_empty()))
}

fn run(workshop: &Workshop, row: &Row, only: Option<&str>) -> Result<Tally> {
    println!("== {} {} on shim {}", row.package, row.version, row.shim);
    let mut command;
    let project;
    if row.package == "rocksdb" {
        project = unpack_tests(workshop, row)?;
        command = workshop.cargo(&project);
        command.args(["build", "--tests", "--keep-going"]);
    } else {
        project = unpack_dependent(workshop, row)?;
        command = workshop.cargo(&project);
        command.args(["test", "--lib", "--no-run", "--features", row.features]);
    }
    let build = Build::run(&mut command, Stdio::inherit())?;
    eprint!("{}", build.complaints());

    let mut tests = Test::all_in(workshop, &project, &build)?;
    tests.retain(|test| test.name.contains(only.unwrap_or_default()));
    let outcomes = runner::run(workshop, &project, &tests)?;
    for (name, outcome) in &outcomes {
        match (outcome, row.exclusion(name)) {
            (Outcome::Failed(output), None) => println!("FAILED {name}\n{output}"),
            (Outcome::Failed(_), Some(reason)) => println!("excluded {name}: {reason}"),
            (Outcome::Passed, Some(_)) => println!("excluded, yet it passes here: {name}"),
            _ => {}
        }
    }
    let mut tally = judge(row, &outcomes, only.is_none());
    if !build.succeeded {
        tally.faults.push("not every test compiles".into());
    }
    Ok(tally)
}

fn judge(row: &Row, outcomes: &[(&str, Outcome)], is_whole: bool) -> Tally {
    let mut tally = Tally::default();
    for (name, outcome) in outcomes {
        match outcome {
            Outcome::Passed => tally.passed += 1,
            Outcome::Ignored => tally.ignored += 1,
            Outcome::Failed(_) if row.exclusion(name).is_some() => tally.excluded += 1,
            Outcome::Failed(_) => {
                tally.failed += 1;
                tally.faults.push(format!("{name} failed"));
            }
        }
    }
    if outcomes.is_empty() {
        tally.faults.push("no test ran".into());
    } else if is_whole {
        if tally.passed < row.must_pass {
            tally.faults.push(format!("{} passed, and {} must", tally.passed, row.must_pass));
        }
        let stale = row.excluded().filter(|&name| outcomes.iter().all(|(ran, _)| *ran != name));
        tally.faults.extend(stale.map(|name| format!("{name} is excluded, but is no test")));
    }
    tally
}

/// The whole crate, with the patch added to its manifest and nothing else changed.
fn unpack_dependent(workshop: &Workshop, row: &Row) -> Result<PathBuf> {
    let source = workshop.published(row.package, row.version)?;
    let project = workshop.root.join(row.name);
    copy(&source, &project)?;
    let manifest = fs::read_to_string(source.join("Cargo.toml"))?;
    write(&project.join("Cargo.toml"), manifest + "\n[workspace]\n" + &workshop.patch(row.shim))?;
    update_lockfile(workshop, &project)?;
    Ok(project)
}

/// Does what a user must if the lockfile holds a package at a version too old for Tidewal: names
/// it to `cargo update`. Every other package stays at the version that the crate was tested with.
fn update_lockfile(workshop: &Workshop, project: &Path) -> Result<()> {
    let mut packages = vec!["rocksdb".to_owned()];
    while let Err(error) = cargo::output(workshop.cargo(project).arg("update").args(&packages)) {
        let complaint = error.to_string();
        let blamed = complaint.split("previously selected package `").nth(1);
        match blamed.and_then(|rest| Some(rest.split_once('`')?.0.replace(" v", "@"))) {
            Some(package) if !packages.contains(&package) => packages.push(package),
            _ => return Err(error),
        }
    }
    println!("cargo update {}", packages.join(" "));
    Ok(())
}

/// `rocksdb`'s own `tests` folder, in a package with the same features and dev-dependencies.
fn unpack_tests(workshop: &Workshop, row: &Row) -> Result<PathBuf> {
    let source = workshop.published(row.package, row.version)?;
    let real = cargo::package(&source)?;
    let mut tables = format!("[features]\ndefault = {}\n", real["features"]["default"]);
    for feature in cargo::features(&real).filter(|&feature| feature != "default") {
        tables += &format!("{feature} = [\"rocksdb/{feature}\"]\n");
    }
    let version = json!(format!("={}", row.version));
    tables += "[dependencies]\n";
    tables += &format!("rocksdb = {{ version = {version}, default-features = false }}\n");
    tables += "[dev-dependencies]\n";
    for needed in list(&real["dependencies"]) {
        if needed["kind"] == "dev" || needed["name"] == "libc" {
            let (name, version) = (text(&needed["name"]), &needed["req"]);
            let features = &needed["features"];
            tables += &format!("{name} = {{ version = {version}, features = {features} }}\n");
        }
    }
    tables += &workshop.patch(row.shim);
    let project =
        workshop.project(&format!("tests-of-{}", row.name), text(&real["edition"]), &tables)?;
    copy(&source.join("tests"), &project.join("tests"))?;
    Ok(project)
}

#[cfg(test)]
mod tests {
    use super::*;

    const ROW: Row = Row {
        name: "row",
        package: "crate",
        version: "1.0.0",
        shim: "0.25",
        features: "",
        must_pass: 1,
        exclusions: &[("it counts levels", &["levels"])],
    };

    fn failed() -> Outcome {
        Outcome::Failed(String::new())
    }

    fn faults(outcomes: &[(&str, Outcome)]) -> Vec<String> {
        judge(&ROW, outcomes, true).faults
    }

    #[test]
    fn a_row_holds_if_only_excluded_tests_fail() {
        let outcomes = [("get", Outcome::Passed), ("levels", failed()), ("old", Outcome::Ignored)];
        let expected = Tally { passed: 1, excluded: 1, ignored: 1, ..Tally::default() };
        assert_eq!(judge(&ROW, &outcomes, true), expected);
    }

    #[test]
    fn a_row_fails_on_a_failure_a_shortfall_or_a_stale_exclusion() {
        let outcomes = [("get", Outcome::Passed), ("levels", failed()), ("put", failed())];
        assert_eq!(faults(&outcomes), ["put failed"]);
        assert_eq!(faults(&outcomes[1..2]), ["0 passed, and 1 must"]);
        assert_eq!(faults(&outcomes[..1]), ["levels is excluded, but is no test"]);
        assert_eq!(judge(&ROW, &[], false).faults, ["no test ran"]);
    }
}
