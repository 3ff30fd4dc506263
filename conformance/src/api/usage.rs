//! The Rust that uses one item.

use serde_json::Value;

use super::description::is_public;
use super::syntax::{Generics, Obstacle, Syntax, Written, join, variant};
use crate::cargo::{list, text};

/// Traits that a program on stable Rust cannot ask for.
const UNASKED_TRAITS: [&str; 5] =
    ["Drop", "Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"];

/// A function of a `value` of the type at `path`, which `Self` in `output` stands for.
pub fn on(
    syntax: Syntax,
    path: &str,
    definition: &Value,
    inputs: &str,
    output: &str,
    body: &str,
) -> Written {
    let generics = syntax.generics(&[&definition["generics"]])?;
    let (declarations, clause) = (generics.declarations(), generics.clause());
    let ty = format!("{path}<{}>", generics.names());
    let output = if output == "Self" { &ty } else { output };
    Ok(format!("fn probe<{declarations}>(value: {ty}, {inputs}) -> {output} {clause} {{ {body} }}"))
}

/// Builds a struct or a variant from its fields.
pub fn literal<'a>(
    syntax: Syntax,
    path: &str,
    definition: &Value,
    constructor: &str,
    fields: impl Iterator<Item = &'a Value>,
) -> Written {
    let (mut inputs, mut values) = (String::new(), String::new());
    for field in fields {
        let name = text(&field["name"]);
        inputs += &format!("_{name}: {}, ", syntax.ty(&field["inner"]["struct_field"])?);
        values += &format!("{name}: _{name}, ");
    }
    on(syntax, path, definition, &inputs, "Self", &format!("{constructor} {{ {values} }}"))
}

/// A free function with the real signature, which passes its arguments on.
pub fn call(
    syntax: Syntax,
    callee: &str,
    function: &Value,
    mut generics: Generics,
    scopes: &[&Value],
) -> Written {
    let signature = &function["sig"];
    generics.extend(syntax.generics(&[scopes, &[&function["generics"]]].concat())?);
    generics.add("'this");
    // Where `&self` would lend its lifetime to the result, `'this` does.
    let receiver = &signature["inputs"][0];
    let lent = receiver[1].get("borrowed_ref").filter(|_| receiver[0] == "self");
    let elided = lent.map_or("'_", |this| this["lifetime"].as_str().unwrap_or("'this"));
    let lending = Syntax { elided, ..syntax };

    let (mut inputs, mut arguments) = (String::new(), String::new());
    for (index, input) in list(&signature["inputs"]).iter().enumerate() {
        match if index == 0 { lending } else { syntax }.ty(&input[1]) {
            // No program can make the argument, but one can name the function.
            Err(Obstacle::Unexported) => return Ok(format!("let _ = {callee};")),
            ty => inputs += &format!("_{index}: {}, ", ty?),
        }
        arguments += &format!("_{index}, ");
    }
    let qualifier = |name| if function["header"][format!("is_{name}")] == true { name } else { "" };
    let mut body = format!("{} {{ {callee}({arguments}) }}", qualifier("unsafe"));
    let output = match lending.output(&signature["output"]) {
        Err(Obstacle::Unexported) => {
            body = format!("let value = {body}; {}", uses(syntax, &signature["output"])?);
            String::new()
        }
        output => output?,
    };
    let (declarations, clause) = (generics.declarations(), generics.clause());
    Ok(format!(
        "{} fn probe<{declarations}>({inputs}) {output} {clause} {{ {body} }}",
        qualifier("const")
    ))
}

/// Uses the traits and the fields of a `value` whose type is not exported.
fn uses(syntax: Syntax, ty: &Value) -> Written {
    let description = syntax.description;
    let definition = &description.item(&ty["resolved_path"]["id"])["inner"]["struct"];
    let impls =
        description.impls().filter(|block| block["for"] == *ty && !is_unasked(syntax, block));
    let traits = join(impls, " + ", |block| syntax.path(&block["trait"], ""))?;
    let fields = description.items(&definition["kind"]["plain"]["fields"]).filter(is_public);
    let reads = join(fields, " ", |field| {
        let ty = syntax.ty(&field["inner"]["struct_field"])?;
        Ok(format!("let _: {ty} = value.{};", text(&field["name"])))
    })?;
    Ok(format!("fn has<T: {traits}>(_: &T) {{}} has(&value); {reads}"))
}

/// Whether the block is of no trait, or of one that no program can ask for.
pub fn is_unasked(syntax: Syntax, block: &Value) -> bool {
    let name = syntax.description.definition(&block["trait"]["id"]).pop();
    name.is_none_or(|name| UNASKED_TRAITS.contains(&name))
}

/// Demands the block's trait of its type, with the same associated types.
pub fn holds(syntax: Syntax, block: &Value, scopes: &[&Value]) -> Written {
    let syntax = Syntax { elided: "'any", ..syntax };
    let mut generics = syntax.generics(scopes)?;
    // An impl may assume what its header implies, such as `D: 'a`, but a trait must state it.
    generics.outlive_every_lifetime();
    generics.add("'any");
    let items = syntax.description.items(&block["items"]);
    let types = join(items.filter(|item| item["inner"].get("assoc_type").is_some()), "", |item| {
        let ty = syntax.ty(&item["inner"]["assoc_type"]["type"])?;
        Ok(format!("{} = {ty},", text(&item["name"])))
    })?;
    let (bound, this) = (syntax.path(&block["trait"], &types)?, syntax.this);
    let (declarations, names, clause) =
        (generics.declarations(), generics.names(), generics.clause());
    Ok(format!(
        "trait Probe<{declarations}>: {bound} {clause} {{}} \
         impl<{declarations}> Probe<{names}> for {this} {clause} {{}}"
    ))
}

/// Implements a trait as a program would, with the required items only.
pub fn implement(syntax: Syntax, path: &str, definition: &Value) -> Written {
    let (mut generics, mut body) = (Generics::default(), String::new());
    for item in syntax.description.items(&definition["items"]) {
        let name = text(&item["name"]);
        match variant(&item["inner"]) {
            ("assoc_type", ty) => {
                generics.add(name);
                generics.require(name, &syntax.bounds(&ty["bounds"])?);
                body += &format!("type {name} = {name}; ");
            }
            ("function", function) if function["has_body"] == false => {
                let own = syntax.generics(&[&function["generics"]])?;
                let inputs = join(list(&function["sig"]["inputs"]), ", ", |input| {
                    Ok(format!("{}: {}", text(&input[0]), syntax.ty(&input[1])?))
                })?;
                let output = syntax.output(&function["sig"]["output"])?;
                let (declarations, clause) = (own.declarations(), own.clause());
                body += &format!(
                    "fn {name}<{declarations}>({inputs}) {output} {clause} {{ loop {{}} }}"
                );
            }
            _ => {}
        }
    }
    let (names, clause) = (generics.names(), generics.clause());
    Ok(format!(
        "struct Own<{names}>({names}); impl<{names}> {path} for Own<{names}> {clause} {{ {body} }}"
    ))
}
