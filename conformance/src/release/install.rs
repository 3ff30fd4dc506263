//! Installs the `tidewal` command with Cargo, and migrates a real RocksDB database with it.

use std::env;
use std::process::Command;

use anyhow::{Result, ensure};

use super::{report, sources};
use crate::cargo;
use crate::workshop::{Workshop, clear};

const PACKAGE: &str = "tidewal-migrate";

const ROWS: [[&str; 2]; 2] = [["genesis", "first block"], ["tip", "last block"]];

pub fn check(workshop: &Workshop) -> Result<bool> {
    ensure!(
        env::var_os("ROCKSDB_LIB_DIR").is_some(),
        "this would compile RocksDB: start it with scripts/with-rocksdb.sh, as `make packages` does"
    );
    let url = sources::git_url(workshop)?;
    let from_git = install_and_migrate(workshop, &["--git", &url, PACKAGE]);
    let mut passed = report("cargo install, from a git URL", from_git);

    sources::package(workshop)?;
    let unpacked = sources::unpacked(workshop, PACKAGE);
    // Points the package's lockfile at its unpacked siblings, and keeps its other versions.
    cargo::output(workshop.cargo(&unpacked).arg("fetch"))?;
    let from_packages = install_and_migrate(workshop, &["--path", &unpacked.to_string_lossy()]);
    passed &= report("cargo install, from the packages", from_packages);
    Ok(passed)
}

fn install_and_migrate(workshop: &Workshop, source: &[&str]) -> Result<()> {
    let folder = workshop.root.join("installed");
    clear(&folder)?;
    let mut install = workshop.cargo(&folder);
    // As a package has it, so that both installs share their dependencies' builds.
    install.env("CARGO_PROFILE_DEV_OPT_LEVEL", "0");
    install.args(["install", "--locked", "--debug", "--root"]).arg(&folder);
    cargo::output(install.args(source))?;

    let mut ldb = Command::new("ldb");
    ldb.current_dir(&folder).args(["--db=rocksdb", "--create_if_missing", "batchput"]);
    cargo::output(ldb.args(ROWS.as_flattened()))?;

    let tidewal = |arguments: &[&str]| {
        cargo::output(Command::new(folder.join("bin/tidewal")).current_dir(&folder).args(arguments))
    };
    tidewal(&["migrate", "rocksdb", "tidewal"])?;
    tidewal(&["verify", "rocksdb", "tidewal"])?;
    for [key, value] in ROWS {
        let found = tidewal(&["get", "tidewal", key, "--raw"])?;
        ensure!(found == value, "{key} was {value:?} in RocksDB, and is {found:?} in Tidewal");
    }
    Ok(())
}
