//! The checkout as it is now, committed or not, in the forms that reach users.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use serde_json::json;

use crate::cargo;
use crate::workshop::{Workshop, clear, write};

/// The version of every package.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The folder of the workshop in which Cargo takes the unpacked packages for published ones.
pub const PACKAGES: &str = "packages";

const PUBLISHED: [&str; 4] =
    ["tidewal-engine", "tidewal-derive", "tidewal-compat", "tidewal-migrate"];

/// Commits the checkout to a repository in the workshop, and returns the URL of that.
pub fn git_url(workshop: &Workshop) -> Result<String> {
    let history = workshop.root.join("checkout.git");
    cargo::output(Command::new("git").args(["init", "--bare"]).arg(&history))?;
    let git = |arguments: &[&str]| {
        let mut git = Command::new("git");
        git.current_dir(&workshop.repository).env_remove("GIT_INDEX_FILE");
        git.env("GIT_DIR", &history).env("GIT_WORK_TREE", &workshop.repository);
        git.args(["-c", "user.name=tidewal-conformance", "-c", "user.email="]);
        cargo::output(git.args(arguments))
    };
    git(&["add", "--all"])?;
    // Cargo builds each commit afresh, even one that changes nothing.
    if !git(&["status", "--porcelain"])?.is_empty() {
        git(&["commit", "--no-gpg-sign", "--no-verify", "--message=Checkout"])?;
    }
    Ok(format!("file://{}", history.display()))
}

/// Runs `cargo package`, and unpacks its output in [`PACKAGES`].
pub fn package(workshop: &Workshop) -> Result<()> {
    let mut package = workshop.cargo(&workshop.repository);
    package.args(["package", "--locked", "--no-verify", "--allow-dirty"]);
    cargo::output(package.args(PUBLISHED.map(|name| format!("--package={name}"))))?;

    let folder = workshop.root.join(PACKAGES);
    clear(&folder)?;
    let mut patches = String::from("[patch.crates-io]\n");
    for name in PUBLISHED {
        let archive = workshop.target.join(format!("package/{name}-{VERSION}.crate"));
        // With the archive's fixed times, Cargo would take changed files for the ones it has built.
        cargo::output(Command::new("tar").current_dir(&folder).arg("-xmzf").arg(archive))?;
        let unpacked = unpacked(workshop, name);
        for file in ["LICENSE", "README.md"] {
            ensure!(unpacked.join(file).is_file(), "the package {name} has no {file}");
        }
        patches += &format!("{name} = {{ path = {} }}\n", json!(unpacked));
    }
    write(&folder.join(".cargo/config.toml"), patches)
}

/// Where [`package`] leaves the package of this name.
pub fn unpacked(workshop: &Workshop, name: &str) -> PathBuf {
    workshop.root.join(PACKAGES).join(format!("{name}-{VERSION}"))
}
