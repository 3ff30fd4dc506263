//! Reading the tables from a struct's fields.

use syn::ext::IdentExt;
use syn::{
    Attribute, Data, DataStruct, DeriveInput, Error, Expr, ExprLit, ExprPath, Field, Fields,
    GenericArgument, Ident, Lit, LitStr, PathArguments, Result, Type,
};

pub struct Table<'a> {
    pub field: &'a Ident,
    pub map: &'a Type,
    pub key: &'a Type,
    pub value: &'a Type,
    /// The name of the column family.
    pub name: String,
    pub options: Option<ExprPath>,
    pub is_deprecated: bool,
}

/// At least one table, and no two in the same column family.
pub fn parse(input: &DeriveInput) -> Result<Vec<Table<'_>>> {
    let fields = match &input.data {
        Data::Struct(DataStruct { fields: Fields::Named(fields), .. })
            if !fields.named.is_empty() =>
        {
            &fields.named
        }
        _ => {
            let message = "DBMapUtils needs a struct with at least one named field";
            return Err(Error::new_spanned(&input.ident, message));
        }
    };
    let mut tables: Vec<Table<'_>> = Vec::new();
    for field in fields {
        let table = parse_field(field)?;
        if let Some(other) = tables.iter().find(|other| other.name == table.name) {
            let message =
                format!("`{}` already has the column family `{}`", other.field, table.name);
            return Err(Error::new_spanned(table.field, message));
        }
        tables.push(table);
    }
    Ok(tables)
}

fn parse_field(field: &Field) -> Result<Table<'_>> {
    let Some((ident, (key, value))) = field.ident.as_ref().zip(key_and_value(&field.ty)) else {
        return Err(Error::new_spanned(&field.ty, "each field must be a `DBMap<K, V>`"));
    };
    let rename = text_of(&field.attrs, "rename")?;
    let options = text_of(&field.attrs, "default_options_override_fn")?;
    Ok(Table {
        field: ident,
        map: &field.ty,
        key,
        value,
        name: rename.map_or_else(|| ident.unraw().to_string(), LitStr::value),
        options: options.map(LitStr::parse).transpose()?,
        is_deprecated: field.attrs.iter().any(|attribute| attribute.path().is_ident("deprecated")),
    })
}

fn key_and_value(map: &Type) -> Option<(&Type, &Type)> {
    let last = match map {
        Type::Group(group) => return key_and_value(&group.elem),
        Type::Path(path) => path.path.segments.last().filter(|last| last.ident == "DBMap")?,
        _ => return None,
    };
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match Vec::from_iter(&arguments.args)[..] {
        [GenericArgument::Type(key), GenericArgument::Type(value)] => Some((key, value)),
        _ => None,
    }
}

/// The text in `#[name = "text"]`, if there is such an attribute.
fn text_of<'a>(attributes: &'a [Attribute], name: &str) -> Result<Option<&'a LitStr>> {
    let mut named = attributes.iter().filter(|attribute| attribute.path().is_ident(name));
    let Some(attribute) = named.next() else { return Ok(None) };
    if let Some(repeat) = named.next() {
        return Err(Error::new_spanned(repeat, format!("`{name}` is given twice")));
    }
    match attribute.meta.require_name_value().map(|pair| &pair.value) {
        Ok(Expr::Lit(ExprLit { lit: Lit::Str(text), .. })) if !text.value().is_empty() => {
            Ok(Some(text))
        }
        _ => Err(Error::new_spanned(attribute, format!("expected `#[{name} = \"some_name\"]`"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mistake_is_named() {
        let mistakes = [
            ("enum T { A }", "at least one named field"),
            ("struct T {}", "at least one named field"),
            ("struct T(DBMap<u8, u8>);", "at least one named field"),
            ("struct T { a: Vec<u8> }", "must be a `DBMap<K, V>`"),
            ("struct T { a: DBMap<u8> }", "must be a `DBMap<K, V>`"),
            ("struct T { #[rename(b)] a: DBMap<u8, u8> }", "expected `#[rename = "),
            ("struct T { #[rename = \"\"] a: DBMap<u8, u8> }", "expected `#[rename = "),
            ("struct T { #[rename = \"b\"] #[rename = \"c\"] a: DBMap<u8, u8> }", "given twice"),
            (
                "struct T { a: DBMap<u8, u8>, #[rename = \"a\"] b: DBMap<u8, u8> }",
                "`a` already has the column family `a`",
            ),
        ];
        for (source, expected) in mistakes {
            let error = parse(&syn::parse_str(source).unwrap()).err().expect(source).to_string();
            assert!(error.contains(expected), "{source}: {error}");
        }
    }
}
