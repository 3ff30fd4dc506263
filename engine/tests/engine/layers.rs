//! Holds the source to the order of its layers.

use std::path::Path;

/// From the bottom, as in `docs/architecture.md`.
const LAYERS: [&str; 13] = [
    "os",
    "base",
    "fs",
    "log",
    "run",
    "table",
    "control",
    "store",
    "relocation",
    "repair",
    "db",
    "backup",
    "transaction",
];

/// The code under `dir` that users get, file by file.
fn sources(dir: &Path) -> Vec<(String, String)> {
    let read = |path: &Path| match path.file_name().unwrap().to_str().unwrap() {
        _ if path.is_dir() => sources(path),
        "fuzz.rs" | "tests.rs" => Vec::new(),
        _ => {
            let text = std::fs::read_to_string(path).unwrap();
            let code = text.split("mod tests {").next().unwrap().to_owned();
            vec![(path.display().to_string(), code)]
        }
    };
    std::fs::read_dir(dir).unwrap().flat_map(|entry| read(&entry.unwrap().path())).collect()
}

#[test]
fn each_layer_uses_only_those_below_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for entry in std::fs::read_dir(&root).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        let is_placed = LAYERS.contains(&&*name) || name == "faults" || name.ends_with(".rs");
        assert!(is_placed, "{name} has no place among the layers");
    }
    for (index, layer) in LAYERS.iter().enumerate() {
        for (path, code) in sources(&root.join(layer)) {
            for above in &LAYERS[index + 1..] {
                assert!(!code.contains(&format!("crate::{above}::")), "{path} uses {above}");
            }
        }
    }
}
