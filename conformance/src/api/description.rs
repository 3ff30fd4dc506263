//! The real crate's items, as rustdoc's JSON gives them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::cargo::{self, Build, list, text};
use crate::workshop::{self, write};

pub struct Description {
    json: Value,
    /// Every path by which a user can name an item, and the item's id.
    pub exports: BTreeMap<String, u64>,
}

impl Description {
    /// Describes the crate in `source`, whose Rust dependencies are among `dependencies`.
    /// Rustdoc does not look into function bodies, so mere names stand in for the C bindings.
    pub fn of(source: &Path, edition: &str, scratch: &Path, dependencies: &Build) -> Result<Self> {
        write(&scratch.join("librocksdb_sys.rs"), bindings(&source.join("src"))?)?;
        let stand_in = ["--crate-type=lib", "--emit=metadata", "librocksdb_sys.rs"];
        cargo::output(Command::new("rustc").current_dir(scratch).args(stand_in))?;

        let mut rustdoc = Command::new("rustdoc");
        // The JSON output is not stable yet. This allows it on a stable toolchain.
        rustdoc.current_dir(scratch).env("RUSTC_BOOTSTRAP", "1").arg(source.join("src/lib.rs"));
        rustdoc.args(["-Zunstable-options", "--output-format=json", "--out-dir=."]);
        rustdoc.args(["--document-private-items", "--document-hidden-items", "--cap-lints=allow"]);
        rustdoc.args(["--crate-name=rocksdb", "--edition", edition]);
        rustdoc.args(["--cfg=feature=\"serde1\"", "--cfg=feature=\"raw-ptr\""]);
        rustdoc.arg("--extern=librocksdb_sys=liblibrocksdb_sys.rmeta");
        for name in ["libc", "serde"] {
            let built = dependencies.artifacts().filter(|built| built["target"]["name"] == name);
            let file = built.last().with_context(|| format!("{name} was not built"))?;
            let file = Path::new(text(&file["filenames"][0]));
            rustdoc.arg(format!("--extern={name}={}", file.display()));
            rustdoc.arg("-L").arg(file.with_file_name(""));
        }
        cargo::output(&mut rustdoc)?;

        let json = serde_json::from_slice(&fs::read(scratch.join("rocksdb.json"))?)?;
        let mut description = Self { json, exports: BTreeMap::new() };
        description.exports = description.exports_of(&description.json["root"], "rocksdb");
        Ok(description)
    }

    fn exports_of(&self, module: &Value, path: &str) -> BTreeMap<String, u64> {
        let mut exports = BTreeMap::new();
        for item in self.items(&self.item(module)["inner"]["module"]["items"]).filter(is_public) {
            // A `use` has the name and the id of what it exports in the same fields as an item.
            let export = item["inner"].get("use").unwrap_or(item);
            let path = format!("{path}::{}", text(&export["name"]));
            exports.extend(self.exports_of(&export["id"], &path));
            exports.extend(export["id"].as_u64().map(|id| (path, id)));
        }
        exports
    }

    /// Null for another crate's item.
    pub fn item(&self, id: &Value) -> &Value {
        &self.json["index"][id.to_string()]
    }

    pub fn items<'a>(&'a self, ids: &'a Value) -> impl Iterator<Item = &'a Value> {
        list(ids).iter().map(|id| self.item(id))
    }

    /// The `impl` blocks that the crate writes, and the compiler's for auto traits.
    pub fn impls(&self) -> impl Iterator<Item = &Value> {
        let items = self.json["index"].as_object().into_iter().flat_map(|index| index.values());
        let impls = items.filter_map(|item| item["inner"].get("impl"));
        impls.filter(|block| block["blanket_impl"].is_null() && block["is_negative"] == false)
    }

    /// The modules that define an item, from its crate on, and then its name.
    pub fn definition(&self, id: &Value) -> Vec<&str> {
        list(&self.json["paths"][id.to_string()]["path"]).iter().map(text).collect()
    }

    /// A path by which a user can name an item of the crate.
    pub fn export(&self, id: &Value) -> Option<&str> {
        self.exports.iter().find(|(_, export)| id == *export).map(|(path, _)| path.as_str())
    }
}

pub fn is_public(item: &&Value) -> bool {
    item["visibility"] == "public"
}

/// A type or a distinct constant for each `rocksdb_` name in the sources.
fn bindings(sources: &Path) -> Result<String> {
    let mut names = BTreeSet::new();
    for file in workshop::files(sources)? {
        let source = fs::read_to_string(sources.join(file))?;
        let words = source.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        names.extend(words.filter(|word| word.starts_with("rocksdb_")).map(str::to_owned));
    }
    let declare = |(number, name): (usize, String)| {
        if name.ends_with("_t") {
            format!("pub struct {name}([u8; 0]);\n")
        } else {
            format!("pub const {name}: u32 = {number};\n")
        }
    };
    Ok(names.into_iter().enumerate().map(declare).collect())
}
