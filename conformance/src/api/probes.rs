//! Finds each way in which a program can depend on the crate.

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use serde_json::{Value, json};

use super::description::{Description, is_public};
use super::syntax::{DATABASE_KINDS, Generics, Obstacle, Syntax, Written, variant};
use super::usage::{call, holds, implement, is_unasked, literal, on};
use crate::cargo::{list, text};

/// Enums whose variants differ between versions. The shims share one enum that has them all, so a
/// `match` needs a wildcard.
const GROWN_ENUMS: [&str; 4] = ["Histogram", "PerfMetric", "ReadTier", "Ticker"];

/// Raw-pointer items that no signature gives away: the trait that hands out pointers, and the
/// types that the C callbacks' `void` pointers point to.
const RAW_POINTER_ITEMS: [&str; 3] = [
    "rocksdb::AsRawPtr",
    "rocksdb::compaction_filter::CompactionFilterCallback",
    "rocksdb::merge_operator::MergeOperatorCallback",
];

/// Code that compiles only if the item is there.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Probe {
    pub item: String,
    pub code: String,
}

impl Probe {
    /// The path, if all that the probe does is to import it.
    pub fn import(&self) -> Option<&str> {
        self.code.strip_prefix("use ")?.strip_suffix(';')
    }

    /// Whether it names this path, or something inside it.
    pub fn mentions(&self, path: &str) -> bool {
        let goes_on = |rest: &str| rest.starts_with(|c: char| c.is_alphanumeric() || c == '_');
        !self.code.split(path).skip(1).all(goes_on)
    }
}

pub struct Survey {
    pub probes: Vec<Probe>,
    /// The items that give or take a raw pointer.
    pub raw: BTreeSet<String>,
}

pub fn survey(description: &Description) -> Result<Survey> {
    let mut found = Vec::new();
    for (_, database) in DATABASE_KINDS {
        let syntax = Syntax { description, database, this: "Self", elided: "'_" };
        let mut surveyor = Surveyor { syntax, found: &mut found };
        for (path, id) in &description.exports {
            surveyor.export(path, description.item(&json!(id)));
        }
        description.impls().for_each(|block| surveyor.impl_block(block));
    }
    let (mut probes, mut raw) = (BTreeSet::new(), BTreeSet::new());
    for (item, code) in found {
        let item = item.replace("rocksdb::", "").replace(" '_", "").replace(", >", ">");
        match code {
            Ok(code) => drop(probes.insert(Probe { item, code })),
            Err(Obstacle::RawPointer) => drop(raw.insert(item)),
            Err(Obstacle::Unexported) => {}
            Err(Obstacle::Unknown(json)) => bail!("cannot read rustdoc's form of {item}: {json}"),
        }
    }
    probes.retain(|probe| {
        !raw.contains(&probe.item) && !RAW_POINTER_ITEMS.iter().any(|path| probe.mentions(path))
    });
    Ok(Survey { probes: probes.into_iter().collect(), raw })
}

struct Surveyor<'a, 'b> {
    syntax: Syntax<'a>,
    found: &'b mut Vec<(String, Written)>,
}

impl Surveyor<'_, '_> {
    fn add(&mut self, item: impl Into<String>, code: Written) {
        self.found.push((item.into(), code));
    }

    fn export(&mut self, path: &str, item: &Value) {
        if RAW_POINTER_ITEMS.contains(&path) {
            return self.add(path, Err(Obstacle::RawPointer));
        }
        self.add(path, Ok(format!("use {path};")));
        let syntax = self.syntax;
        let (kind, inner) = variant(&item["inner"]);
        let parameters = list(&inner["generics"]["params"]);
        if !parameters.is_empty()
            && parameters.iter().all(|parameter| parameter["kind"]["type"]["default"].is_object())
        {
            self.add(format!("{path} with no arguments"), Ok(format!("type Probe = {path};")));
        }
        match kind {
            "constant" => {
                let ty = syntax.ty(&inner["type"]);
                self.add(path, ty.map(|ty| format!("const _: {ty} = {path};")));
            }
            "function" => self.add(path, call(syntax, path, inner, Generics::default(), &[])),
            // An alias leaves out the bounds of its type parameters, so those cannot be declared.
            "type_alias" if parameters.iter().all(|p| p["kind"]["type"].is_null()) => {
                let ty = syntax.ty(&inner["type"]);
                self.add(path, ty.and_then(|ty| on(syntax, path, inner, "", &ty, "value")));
            }
            "struct" => self.fields(path, inner),
            "enum" => self.variants(path, inner),
            "trait" => self.trait_items(path, inner),
            _ => {}
        }
    }

    fn fields(&mut self, path: &str, definition: &Value) {
        let syntax = self.syntax;
        let fields = || syntax.description.items(&definition["kind"]["plain"]["fields"]);
        for field in fields().filter(is_public) {
            let name = text(&field["name"]);
            let ty = syntax.ty(&field["inner"]["struct_field"]);
            let read = |ty: String| on(syntax, path, definition, "", &ty, &format!("value.{name}"));
            self.add(format!("{path}.{name}"), ty.and_then(read));
        }
        if definition["kind"].get("tuple").is_none() && fields().all(|field| is_public(&field)) {
            self.add(format!("{path} {{ .. }}"), literal(syntax, path, definition, path, fields()));
        }
    }

    fn variants(&mut self, path: &str, definition: &Value) {
        let syntax = self.syntax;
        let mut arms = String::new();
        for item in syntax.description.items(&definition["variants"]) {
            let name = format!("{path}::{}", text(&item["name"]));
            let code = match variant(&item["inner"]["variant"]["kind"]) {
                ("plain", _) => on(syntax, path, definition, "", "Self", &name),
                (_, shape) => {
                    let fields = syntax.description.items(shape.get("fields").unwrap_or(shape));
                    literal(syntax, path, definition, &name, fields)
                }
            };
            arms += &format!("{name} {{ .. }} => {{}}");
            self.add(name, code);
        }
        if !GROWN_ENUMS.iter().any(|name| path.ends_with(&format!("::{name}"))) {
            let code = on(syntax, path, definition, "", "()", &format!("match value {{ {arms} }}"));
            self.add(format!("a match on {path} with no wildcard"), code);
        }
    }

    fn trait_items(&mut self, path: &str, definition: &Value) {
        let syntax = Syntax { this: "This", ..self.syntax };
        for item in syntax.description.items(&definition["items"]) {
            let Some(function) = item["inner"].get("function") else { continue };
            let name = text(&item["name"]);
            let mut generics = Generics::default();
            generics.add("This");
            generics.require("This", path);
            let callee = format!("<This as {path}>::{name}");
            self.add(format!("{path}::{name}"), call(syntax, &callee, function, generics, &[]));
        }
        // The traits with supertraits are names for closures, which their blanket impls cover.
        if list(&definition["bounds"]).is_empty() {
            self.add(
                format!("a program's own impl {path}"),
                implement(self.syntax, path, definition),
            );
        }
    }

    fn impl_block(&mut self, block: &Value) {
        let description = self.syntax.description;
        // A name for `impl Type<'_>`'s lifetime, since a probe repeats the type.
        let Ok(this) = Syntax { elided: "'any", ..self.syntax }.ty(&block["for"]) else { return };
        let syntax = Syntax { this: &this, ..self.syntax };
        // The compiler's impls of auto traits leave out the bounds that the type itself has.
        let owner = variant(&description.item(&block["for"]["resolved_path"]["id"])["inner"]).1;
        let inherited =
            if block["is_synthetic"] == true { &owner["generics"] } else { &Value::Null };
        let scopes = [&block["generics"], inherited];

        if block["trait"].is_null() {
            for item in description.items(&block["items"]).filter(is_public) {
                let callee = format!("<{this}>::{}", text(&item["name"]));
                let mut generics = Generics::default();
                generics.add("'any");
                let code = match variant(&item["inner"]) {
                    ("function", function) => call(syntax, &callee, function, generics, &scopes),
                    _ => Ok(format!("let _ = {callee};")),
                };
                self.add(format!("{this}::{}", text(&item["name"])), code);
            }
        } else if !is_unasked(syntax, block) {
            let bare = |_| text(&block["trait"]["path"]).into();
            let written = syntax.path(&block["trait"], "").unwrap_or_else(bare);
            self.add(format!("impl {written} for {this}"), holds(syntax, block, &scopes));
        }
    }
}
