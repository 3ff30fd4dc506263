//! Turns rustdoc's JSON for types, bounds and generics back into Rust.

use serde_json::Value;

use super::description::Description;
use crate::cargo::{list, text};

/// Why a signature cannot be written in a user's crate.
pub enum Obstacle {
    /// It holds a raw pointer, or a type of RocksDB's C API.
    RawPointer,
    /// It holds a type or trait that the crate does not export.
    Unexported,
    /// Rustdoc gave something that this module does not know.
    Unknown(String),
}

pub type Written<T = String> = Result<T, Obstacle>;

/// `DBCommon`'s second parameter takes types that are not exported. These are their names, and
/// the aliases that users write instead.
pub const DATABASE_KINDS: [(&str, &str); 2] = [
    ("DBWithThreadModeInner", "rocksdb::DBWithThreadMode"),
    ("OptimisticTransactionDBInner", "rocksdb::OptimisticTransactionDB"),
];

/// The only key of a JSON object, and its value: serde's form of an enum.
pub fn variant(value: &Value) -> (&str, &Value) {
    let entry = value.as_object().and_then(|object| object.iter().next());
    entry.map_or((text(value), value), |(key, value)| (key, value))
}

pub fn join<'a>(
    values: impl IntoIterator<Item = &'a Value>,
    separator: &str,
    write: impl FnMut(&'a Value) -> Written,
) -> Written {
    Ok(values.into_iter().map(write).collect::<Written<Vec<_>>>()?.join(separator))
}

/// The generic parameters in scope.
#[derive(Default)]
pub struct Generics {
    /// Each as it is declared and as it is used, lifetimes first.
    parameters: Vec<(String, String)>,
    predicates: Vec<String>,
}

impl Generics {
    pub fn add(&mut self, name: &str) {
        self.declare(name, name);
    }

    pub fn require(&mut self, subject: &str, bounds: &str) {
        self.predicates.push(format!("{subject}: {bounds}"));
    }

    pub fn extend(&mut self, other: Self) {
        other.parameters.iter().for_each(|(declaration, name)| self.declare(declaration, name));
        self.predicates.extend(other.predicates);
    }

    pub fn outlive_every_lifetime(&mut self) {
        let plain = self.parameters.iter().filter(|(declaration, name)| declaration == name);
        let (lifetimes, types): (Vec<_>, Vec<_>) =
            plain.map(|(_, name)| name.clone()).partition(|name| name.starts_with('\''));
        types.iter().for_each(|name| self.require(name, &lifetimes.join(" + ")));
    }

    fn declare(&mut self, declaration: &str, name: &str) {
        if self.parameters.iter().all(|(_, known)| known != name) {
            self.parameters.push((declaration.into(), name.into()));
            self.parameters.sort_by_key(|(_, name)| !name.starts_with('\''));
        }
    }

    pub fn declarations(&self) -> String {
        self.parameters.iter().map(|(declaration, _)| format!("{declaration}, ")).collect()
    }

    pub fn names(&self) -> String {
        self.parameters.iter().map(|(_, name)| format!("{name}, ")).collect()
    }

    pub fn clause(&self) -> String {
        format!("where {}", self.predicates.join(", "))
    }
}

#[derive(Clone, Copy)]
pub struct Syntax<'a> {
    pub description: &'a Description,
    /// The alias to write for a `DBCommon` of any kind.
    pub database: &'a str,
    /// What to write for `Self`.
    pub this: &'a str,
    /// What to write for an elided lifetime.
    pub elided: &'a str,
}

impl Syntax<'_> {
    pub fn ty(self, ty: &Value) -> Written {
        Ok(match variant(ty) {
            ("generic", name) if name == "Self" => self.this.into(),
            ("generic" | "primitive", name) => text(name).into(),
            ("resolved_path", path) => self.path(path, "")?,
            ("slice", element) => format!("[{}]", self.ty(element)?),
            ("array", array) => format!("[{}; {}]", self.ty(&array["type"])?, text(&array["len"])),
            ("tuple", parts) => {
                format!("({})", join(list(parts), "", |part| Ok(self.ty(part)? + ","))?)
            }
            ("borrowed_ref", reference) => {
                let mutable = if reference["is_mutable"] == true { "mut" } else { "" };
                let lifetime = self.lifetime(&reference["lifetime"]);
                format!("&{lifetime} {mutable} ({})", self.ty(&reference["type"])?)
            }
            ("impl_trait", bounds) => format!("impl {}", self.bounds(bounds)?),
            ("dyn_trait", object) => {
                let traits = join(list(&object["traits"]), " + ", |bound| self.bound(bound))?;
                format!("dyn {traits} + {}", text(&object["lifetime"]))
            }
            ("function_pointer", function) => {
                let (signature, inner) = (&function["sig"], Self { elided: "'_", ..self });
                let inputs = join(list(&signature["inputs"]), ", ", |input| inner.ty(&input[1]))?;
                let binder = binder(&function["generic_params"]);
                format!("{binder} fn({inputs}) {}", inner.output(&signature["output"])?)
            }
            ("qualified_path", path) => {
                format!("{}::{}", self.ty(&path["self_type"])?, text(&path["name"]))
            }
            ("raw_pointer", _) => return Err(Obstacle::RawPointer),
            _ => return Err(Obstacle::Unknown(ty.to_string())),
        })
    }

    /// A return type with its arrow, or nothing.
    pub fn output(self, ty: &Value) -> Written {
        if ty.is_null() { Ok(String::new()) } else { Ok(format!("-> {}", self.ty(ty)?)) }
    }

    /// A type or trait with its arguments, and then `more` of them.
    pub fn path(self, path: &Value, more: &str) -> Written {
        let name = self.name(&path["id"])?;
        if let Some(call) = path["args"].get("parenthesized") {
            let inner = Self { elided: "'_", ..self };
            let inputs = join(list(&call["inputs"]), ", ", |input| inner.ty(input))?;
            return Ok(format!("{name}({inputs}) {}", inner.output(&call["output"])?));
        }
        let angled = &path["args"]["angle_bracketed"];
        if let ("rocksdb::DBCommon", [mode, kind]) = (name.as_str(), list(&angled["args"])) {
            let kind = self.description.definition(&kind["type"]["resolved_path"]["id"]);
            let known = DATABASE_KINDS.iter().find(|(name, _)| kind.last() == Some(name));
            let alias = known.map_or(self.database, |(_, alias)| alias);
            return Ok(format!("{alias}<{}>", self.ty(&mode["type"])?));
        }
        let arguments = list(&angled["args"]).iter().chain(list(&angled["constraints"]));
        let arguments = join(arguments, "", |argument| Ok(self.argument(argument)? + ","))?;
        Ok(format!("{name}<{arguments}{more}>").replace("<>", "").replace(",>", ">"))
    }

    fn name(self, id: &Value) -> Written {
        match self.description.definition(id)[..] {
            ["librocksdb_sys", ..] => Err(Obstacle::RawPointer),
            ["core" | "alloc" | "std", module, .., name] => Ok(format!("std::{module}::{name}")),
            ["libc", .., name] => Ok(format!("libc::{name}")),
            ["serde" | "serde_core", .., name] => Ok(format!("serde::{name}")),
            _ => self.description.export(id).map(str::to_owned).ok_or(Obstacle::Unexported),
        }
    }

    fn argument(self, argument: &Value) -> Written {
        if let Some(binding) = argument.get("binding") {
            let ty = self.ty(&binding["equality"]["type"])?;
            return Ok(format!("{} = {ty}", text(&argument["name"])));
        }
        match variant(argument) {
            ("type", ty) => self.ty(ty),
            ("lifetime", lifetime) => Ok(self.lifetime(lifetime)),
            ("const", constant) => Ok(text(&constant["expr"]).into()),
            _ => Err(Obstacle::Unknown(argument.to_string())),
        }
    }

    fn lifetime(self, lifetime: &Value) -> String {
        lifetime.as_str().filter(|&name| name != "'_").unwrap_or(self.elided).into()
    }

    pub fn bounds(self, bounds: &Value) -> Written {
        join(list(bounds), " + ", |bound| match variant(bound) {
            ("trait_bound", bound) => self.bound(bound),
            ("outlives", lifetime) => Ok(self.lifetime(lifetime)),
            _ => Err(Obstacle::Unknown(bound.to_string())),
        })
    }

    fn bound(self, bound: &Value) -> Written {
        let maybe = if bound["modifier"] == "maybe" { "?" } else { "" };
        let binder = binder(&bound["generic_params"]);
        Ok(format!("{binder} {maybe}{}", self.path(&bound["trait"], "")?))
    }

    /// Merges the parameters of nested items, but for those that stand for a kind of database.
    pub fn generics(self, scopes: &[&Value]) -> Written<Generics> {
        let parameters = || scopes.iter().flat_map(|scope| list(&scope["params"]));
        let is_kind = |name: &Value| {
            parameters().any(|known| known["name"] == *name && self.is_database_kind(known))
        };
        let mut generics = Generics::default();
        for parameter in parameters().filter(|parameter| !is_kind(&parameter["name"])) {
            let name = text(&parameter["name"]);
            match variant(&parameter["kind"]) {
                // An `impl Trait` argument, which is written in its place.
                ("type", ty) if ty["is_synthetic"] == true => {}
                ("type", ty) => {
                    generics.add(name);
                    generics.require(name, &self.bounds(&ty["bounds"])?);
                }
                ("lifetime", lifetime) => {
                    generics.add(name);
                    list(&lifetime["outlives"])
                        .iter()
                        .for_each(|l| generics.require(name, text(l)));
                }
                ("const", constant) => {
                    let ty = self.ty(&constant["type"])?;
                    generics.declare(&format!("const {name}: {ty}"), name);
                }
                _ => return Err(Obstacle::Unknown(parameter.to_string())),
            }
        }
        for predicate in scopes.iter().flat_map(|scope| list(&scope["where_predicates"])) {
            match variant(predicate) {
                ("bound_predicate", on) if is_kind(&on["type"]["generic"]) => {}
                ("bound_predicate", on) => {
                    let subject = binder(&on["generic_params"]) + &self.ty(&on["type"])?;
                    generics.require(&subject, &self.bounds(&on["bounds"])?);
                }
                ("lifetime_predicate", on) => {
                    let name = text(&on["lifetime"]);
                    list(&on["outlives"]).iter().for_each(|l| generics.require(name, text(l)));
                }
                _ => return Err(Obstacle::Unknown(predicate.to_string())),
            }
        }
        Ok(generics)
    }

    fn is_database_kind(self, parameter: &Value) -> bool {
        list(&parameter["kind"]["type"]["bounds"]).iter().any(|bound| {
            self.description
                .definition(&bound["trait_bound"]["trait"]["id"])
                .ends_with(&["DBInner"])
        })
    }
}

/// `for<'a>`, or nothing.
fn binder(parameters: &Value) -> String {
    let names: Vec<_> = list(parameters).iter().map(|lifetime| text(&lifetime["name"])).collect();
    if names.is_empty() { String::new() } else { format!("for<{}> ", names.join(", ")) }
}
