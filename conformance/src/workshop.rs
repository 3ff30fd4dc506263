//! The folder, outside the repository, where other projects' crates are unpacked and built.

use std::env;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use crate::cargo;

pub struct Workshop {
    pub repository: PathBuf,
    pub root: PathBuf,
    /// One for every project here, so that what they share is built once.
    pub target: PathBuf,
    /// Whether `rocksdb` stays the real one.
    real: bool,
    _lock: File,
}

impl Workshop {
    /// Waits for any other run in the same folder.
    pub fn open(root: Option<PathBuf>, real: bool) -> Result<Self> {
        let repository = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").canonicalize()?;
        let root = std::path::absolute(root.map_or_else(|| default_root(&repository), Ok)?)?;
        let existing = root.ancestors().find_map(|folder| folder.canonicalize().ok());
        ensure!(
            !existing.is_some_and(|folder| folder.starts_with(&repository)),
            "{} is inside the repository, whose workspace would claim the unpacked crates",
            root.display()
        );
        fs::create_dir_all(&root).with_context(|| format!("cannot create {}", root.display()))?;
        let lock = File::create(root.join("lock"))?;
        lock.lock()?;
        let target = variable("CARGO_TARGET_DIR").unwrap_or_else(|| root.join("target"));
        Ok(Self { repository, root, target: std::path::absolute(target)?, real, _lock: lock })
    }

    pub fn shim(&self, version: &str) -> PathBuf {
        self.repository.join("compat/shims").join(version)
    }

    /// What a user adds to `Cargo.toml`.
    pub fn patch(&self, version: &str) -> String {
        if self.real {
            return String::new();
        }
        format!("\n[patch.crates-io]\nrocksdb = {{ path = {} }}\n", json!(self.shim(version)))
    }

    /// Cargo, at work in `folder`.
    pub fn cargo(&self, folder: &Path) -> Command {
        self.command("cargo", folder)
    }

    /// A program that may start Cargo itself.
    pub fn command(&self, program: impl AsRef<Path>, folder: &Path) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(folder).env("CARGO_TARGET_DIR", &self.target);
        // Nobody debugs these builds, and the largest would take gigabytes.
        command.env("CARGO_PROFILE_DEV_DEBUG", "0");
        command
    }

    /// Cargo's own copy of a published crate, downloaded if need be. It is only to be read.
    pub fn published(&self, name: &str, version: &str) -> Result<PathBuf> {
        let home = variable("CARGO_HOME").or_else(|| Some(env::home_dir()?.join(".cargo")));
        let registries = home.context("CARGO_HOME is not set")?.join("registry/src");
        let find = || {
            let registries = fs::read_dir(&registries).ok()?.flatten();
            let mut copies = registries.map(|entry| entry.path().join(format!("{name}-{version}")));
            copies.find(|copy| copy.join(".cargo-ok").exists())
        };
        if find().is_none() {
            cargo::output(self.cargo(&self.root).args(["info", &format!("{name}@{version}")]))?;
        }
        find().with_context(|| format!("{name} {version} is not in {}", registries.display()))
    }

    /// A package of our own making, which starts from the repository's locked versions.
    /// `tables` is the manifest after its `[package]`.
    pub fn project(&self, name: &str, edition: &str, tables: &str) -> Result<PathBuf> {
        let folder = self.root.join(name);
        let name = name.replace(['.', '/'], "-");
        let package = format!("name = \"{name}\"\nversion = \"0.0.0\"\nedition = \"{edition}\"");
        write(&folder.join("Cargo.toml"), format!("[workspace]\n[package]\n{package}\n{tables}"))?;
        write(&folder.join("Cargo.lock"), fs::read(self.repository.join("Cargo.lock"))?)?;
        write(&folder.join("src/lib.rs"), "")?;
        Ok(folder)
    }
}

fn variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// In the cache that `scripts/build-rocksdb.sh` uses.
fn default_root(repository: &Path) -> Result<PathBuf> {
    let caches = variable("XDG_CACHE_HOME").or_else(|| Some(env::home_dir()?.join(".cache")));
    let cache = variable("TIDEWAL_CACHE").or_else(|| Some(caches?.join("tidewal")));
    let mut checkout = DefaultHasher::new();
    repository.hash(&mut checkout);
    let cache = cache.context("there is no home folder: give --dir")?;
    Ok(cache.join(format!("conformance-{:08x}", checkout.finish() as u32)))
}

/// Leaves a file that already has these contents alone, so that Cargo does not rebuild.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == contents.as_ref()) {
        return Ok(());
    }
    fs::create_dir_all(path.parent().unwrap_or(path))
        .and_then(|()| fs::write(path, contents))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Makes `folder` an empty folder.
pub fn clear(folder: &Path) -> Result<()> {
    let removed = if folder.exists() { fs::remove_dir_all(folder) } else { Ok(()) };
    removed
        .and_then(|()| fs::create_dir_all(folder))
        .with_context(|| format!("cannot empty {}", folder.display()))
}

/// Every file under `folder`, relative to it.
pub fn files(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in
        fs::read_dir(folder).with_context(|| format!("cannot list {}", folder.display()))?
    {
        let entry = entry?;
        let name = PathBuf::from(entry.file_name());
        if entry.file_type()?.is_dir() {
            found.extend(files(&entry.path())?.into_iter().map(|file| name.join(file)));
        } else {
            found.push(name);
        }
    }
    Ok(found)
}

/// Copies a folder, which also undoes any edit to an earlier copy.
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    files(from)?.iter().try_for_each(|file| write(&to.join(file), fs::read(from.join(file))?))
}
