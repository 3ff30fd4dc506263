//! The lines that each command ends with. Names are printed with `{:?}`, which escapes them.

use indicatif::{HumanBytes, HumanCount};
use tidewal_migrate::{Migration, Verdict};

pub fn migration(migration: &Migration) -> Vec<String> {
    let families = &migration.families;
    let mut lines = Vec::new();
    for family in families {
        lines.push(format!(
            "{:?}: {}, {}",
            family.name,
            keys(family.keys),
            HumanBytes(family.bytes)
        ));
        if let Some(comparator) = &family.comparator {
            lines.push(format!("  open it with the comparator {comparator:?}"));
        }
        if family.keys_with_merges > 0 {
            let operator = match &family.merge_operator {
                Some(name) => format!("the merge operator {name:?}"),
                None => "its merge operator".to_owned(),
            };
            lines.push(format!(
                "  open it with {operator}: merges are pending on {}",
                keys(family.keys_with_merges)
            ));
        }
        if family.has_ttl {
            lines.push(
                "  it has a time to live: each value ends in 4 bytes of write time".to_owned(),
            );
        }
    }
    lines.push(format!(
        "Migrated {} ({}) in {}.",
        keys(families.iter().map(|family| family.keys).sum()),
        HumanBytes(families.iter().map(|family| family.bytes).sum()),
        column_families(families.len() as u64),
    ));
    lines
}

pub fn verification(verdict: &Verdict) -> Vec<String> {
    let matched =
        format!("{} in {}", keys(verdict.matching_keys), column_families(verdict.families));
    if verdict.is_same() {
        return vec![format!("Identical: {matched}.")];
    }
    let mut lines: Vec<_> = verdict.first_differences.iter().map(ToString::to_string).collect();
    let unlisted = verdict.differences - lines.len() as u64;
    if unlisted > 0 {
        lines.push(format!("and {} more", HumanCount(unlisted)));
    }
    let differences = count(verdict.differences, "difference", "differences");
    lines.push(format!("Not identical: {differences}; {matched} matched."));
    lines
}

fn keys(number: u64) -> String {
    count(number, "key", "keys")
}

fn column_families(number: u64) -> String {
    count(number, "column family", "column families")
}

fn count(number: u64, one: &str, many: &str) -> String {
    format!("{} {}", HumanCount(number), if number == 1 { one } else { many })
}
