//! Swaps Tidewal into a program written for `rocksdb`, in each documented way, and runs it.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde_json::json;

use super::report;
use super::sources::{self, PACKAGES, VERSION};
use crate::workshop::{Workshop, clear, copy, write};
use crate::{SHIMS, cargo};

/// The packages through which a build reaches a C or C++ compiler.
const C_BUILDERS: [&str; 4] = ["bindgen", "cc", "cmake", "librocksdb-sys"];

pub fn check(workshop: &Workshop) -> Result<bool> {
    let url = json!(sources::git_url(workshop)?);
    sources::package(workshop)?;

    let from_git = format!("git = {url}");
    let mut passed = report("one line, from a git URL", renamed(workshop, "swap", &from_git));
    // These features bring in every optional dependency.
    let from_packages = format!("version = \"{VERSION}\", features = [\"prometheus\", \"typed\"]");
    let outcome = renamed(workshop, &format!("{PACKAGES}/swap"), &from_packages);
    passed &= report("one line, from the packages", outcome);

    for shim in SHIMS {
        let git = format!("[patch.crates-io]\nrocksdb = {{ git = {url}, version = \"{shim}\" }}");
        for (source, patch) in [("a path", workshop.patch(shim)), ("a git URL", git)] {
            let way = format!("a patch of rocksdb {shim}, from {source}");
            passed &= report(&way, patched(workshop, shim, &patch));
        }
    }
    Ok(passed)
}

/// The program depends on `tidewal-compat` under the name `rocksdb`.
fn renamed(workshop: &Workshop, name: &str, source: &str) -> Result<()> {
    let line = format!("rocksdb = {{ package = \"tidewal-compat\", {source} }}");
    run(workshop, &program(workshop, name, &line)?)
}

/// The program reaches `rocksdb` only through a library, which asks for the published one.
fn patched(workshop: &Workshop, shim: &str, patch: &str) -> Result<()> {
    let line = "rocksdb = { package = \"library\", path = \"library\" }";
    let program = program(workshop, "swap", &format!("{line}\n{patch}"))?;
    let package = "[package]\nname = \"library\"\nedition = \"2021\"";
    let library = format!("{package}\n[dependencies]\nrocksdb = \"{shim}\"");
    write(&program.join("library/Cargo.toml"), library)?;
    write(&program.join("library/src/lib.rs"), "pub use rocksdb::*;")?;
    run(workshop, &program)
}

/// A new project with the sources of the chain example. `rest` ends its `[dependencies]`.
fn program(workshop: &Workshop, name: &str, rest: &str) -> Result<PathBuf> {
    clear(&workshop.root.join(name))?;
    let tables = format!("[dependencies]\nfastrand = \"2\"\ntempfile = \"3\"\n{rest}");
    let program = workshop.project(name, "2024", &tables)?;
    copy(&workshop.repository.join("examples/chain/src"), &program.join("src"))?;
    Ok(program)
}

/// The program checks every answer itself, and fails on a wrong one.
fn run(workshop: &Workshop, program: &Path) -> Result<()> {
    let tree = cargo::output(workshop.cargo(program).args(["tree", "--prefix=none"]))?;
    let has = |name: &str| tree.lines().any(|line| line.split(' ').next() == Some(name));
    ensure!(has("tidewal-engine"), "the program does not depend on Tidewal:\n{tree}");
    for builder in C_BUILDERS {
        ensure!(!has(builder), "the program depends on {builder}:\n{tree}");
    }
    let mut command = workshop.cargo(program);
    command.env("CC", "false").env("CXX", "false");
    cargo::output(command.args(["run", "--quiet", "--", "100"])).map(drop)
}
