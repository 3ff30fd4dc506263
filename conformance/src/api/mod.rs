//! Lists the public items of a `rocksdb` version that its shim lacks.
//!
//! Rustdoc describes the real crate. Each item becomes a *probe*: one line of Rust that uses the
//! item through its real signature. The compiler then judges the probes against the shim, so a
//! signature may differ there, as long as it accepts every program that the real one does.

mod description;
mod probes;
mod syntax;
mod usage;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Stdio;

use anyhow::{Result, ensure};

use self::description::Description;
use self::probes::Probe;
use crate::cargo::{self, Build, list, text};
use crate::workshop::{Workshop, write};

/// Fewer probes than this mean that rustdoc's output was misread. Version 0.21 gives 1,200.
const FEWEST_PROBES: usize = 1000;

pub fn check<'a>(workshop: &Workshop, shims: impl Iterator<Item = &'a str>) -> Result<bool> {
    let mut passed = true;
    for shim in shims {
        passed &= check_shim(workshop, shim)?;
    }
    Ok(passed)
}

fn check_shim(workshop: &Workshop, shim: &str) -> Result<bool> {
    let source = workshop.published("rocksdb", &format!("{shim}.0"))?;
    let real = cargo::package(&source)?;
    let tables = format!(
        "[dependencies]\nlibc = \"0.2\"\nserde = {{ version = \"1\", features = [\"derive\"] }}\n\
         rocksdb = {{ version = \"={shim}.0\", features = [\"serde1\"] }}\n{}",
        workshop.patch(shim)
    );
    let project = workshop.project(&format!("api-{shim}"), "2021", &tables)?;
    let dependencies = Build::run(workshop.cargo(&project).arg("check"), Stdio::inherit())?;
    ensure!(dependencies.succeeded, "the shim does not compile:\n{}", dependencies.complaints());

    let description = Description::of(&source, text(&real["edition"]), &project, &dependencies)?;
    let probes::Survey { probes, raw } = probes::survey(&description)?;
    let count = probes.len();
    ensure!(count >= FEWEST_PROBES, "only {count} items were found in {}", source.display());

    let mut lacking = failures(workshop, &project, probes)?;
    let ours = cargo::package(&workshop.shim(shim))?;
    let offered: BTreeSet<_> = cargo::features(&ours).collect();
    for feature in cargo::features(&real).filter(|feature| !offered.contains(feature)) {
        lacking.insert(format!("feature {feature}"), "not in the shim's Cargo.toml".into());
    }

    println!("rocksdb {shim}: {count} probes; the shim lacks");
    raw.iter().for_each(|item| println!("  raw pointer  {item}"));
    lacking.iter().for_each(|(item, why)| println!("  MISSING      {item}: {why}"));
    println!("  in all, {} raw-pointer items and {} others\n", raw.len(), lacking.len());
    Ok(lacking.is_empty())
}

/// The items whose probes do not compile, each with the compiler's reason. An error of one kind
/// hides those of later kinds, so failed probes are taken out until the rest compiles.
fn failures(
    workshop: &Workshop,
    project: &Path,
    mut probes: Vec<Probe>,
) -> Result<BTreeMap<String, String>> {
    let mut failures = BTreeMap::new();
    loop {
        let lines = probes.iter().map(|probe| format!("const _: () = {{ {} }};\n", probe.code));
        let program = format!("#![allow(warnings)] {}", lines.collect::<String>());
        write(&project.join("src/lib.rs"), program)?;
        let build = Build::run(workshop.cargo(project).arg("check"), Stdio::null())?;
        if build.succeeded {
            return Ok(failures);
        }
        let mut reasons = BTreeMap::new();
        for error in build.errors() {
            let spans = list(&error["spans"]).iter();
            let places =
                spans.filter(|s| s["is_primary"] == true && s["file_name"] == "src/lib.rs");
            for line in places.filter_map(|span| span["line_start"].as_u64()) {
                reasons.entry(line as usize - 1).or_insert(text(&error["message"]));
            }
        }
        ensure!(!reasons.is_empty(), "no probe is to blame for this:\n{}", build.complaints());
        let failed: Vec<_> =
            reasons.into_iter().rev().map(|(index, why)| (probes.remove(index), why)).collect();
        // A missing type is one line, and not one for each of its methods and traits too.
        let missing: Vec<_> = failed.iter().filter_map(|(probe, _)| probe.import()).collect();
        for (probe, reason) in &failed {
            if !missing.iter().any(|&path| probe.import() != Some(path) && probe.mentions(path)) {
                failures.insert(probe.item.clone(), (*reason).to_owned());
            }
        }
    }
}
