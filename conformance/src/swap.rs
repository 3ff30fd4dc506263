//! Checks that one `[patch.crates-io]` line reaches a dependency's `rocksdb`.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use serde_json::json;

use crate::workshop::{Workshop, write};
use crate::{SHIMS, cargo};

pub fn check(workshop: &Workshop) -> Result<bool> {
    let url = json!(format!("file://{}", commit_checkout(workshop)?.display()));
    let mut passed = true;
    for shim in SHIMS {
        let git = format!("[patch.crates-io]\nrocksdb = {{ git = {url}, version = \"{shim}\" }}");
        for (way, patch) in [("path", workshop.patch(shim)), ("git URL", git)] {
            let tree = tree(workshop, shim, &patch)?;
            let is_swapped = tree.contains("tidewal-engine") && !tree.contains("librocksdb-sys");
            let outcome =
                if is_swapped { "swapped".into() } else { format!("NOT swapped\n{tree}") };
            println!("rocksdb {shim} by {way}: {outcome}");
            passed &= is_swapped;
        }
    }
    Ok(passed)
}

/// The dependencies of a program that reaches `rocksdb` only through a library.
fn tree(workshop: &Workshop, shim: &str, patch: &str) -> Result<String> {
    let tables = format!("[dependencies]\nlibrary = {{ path = \"library\" }}\n{patch}");
    let program = workshop.project("swap", "2021", &tables)?;
    let package = "[package]\nname = \"library\"\nedition = \"2021\"";
    let library = format!("{package}\n[dependencies]\nrocksdb = \"{shim}\"");
    write(&program.join("library/Cargo.toml"), library)?;
    write(&program.join("library/src/lib.rs"), "")?;
    cargo::output(workshop.cargo(&program).arg("tree"))
}

/// A git repository of the checkout as it is now, committed or not.
fn commit_checkout(workshop: &Workshop) -> Result<PathBuf> {
    let history = workshop.root.join("checkout.git");
    cargo::output(Command::new("git").args(["init", "--bare"]).arg(&history))?;
    let commit = ["commit", "--allow-empty", "--no-gpg-sign", "--no-verify", "--message=Checkout"];
    for arguments in [&["add", "--all"][..], &commit] {
        let mut git = Command::new("git");
        git.current_dir(&workshop.repository).env_remove("GIT_INDEX_FILE");
        git.env("GIT_DIR", &history).env("GIT_WORK_TREE", &workshop.repository);
        git.args(["-c", "user.name=tidewal-conformance", "-c", "user.email="]);
        cargo::output(git.args(arguments))?;
    }
    Ok(history)
}
