//! The lines that each command ends with. Names are printed with `{:?}`, which escapes them.

use indicatif::{HumanBytes, HumanCount};
use tidewal_migrate::{CheckReport, Migration, RepairReport, Verdict};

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

pub fn check(check: &CheckReport) -> Vec<String> {
    let records = count(check.records, "log record", "log records");
    let read = format!("{records} and {}", count(check.entries, "index entry", "index entries"));
    let verdict = match check.damage.len() as u64 {
        0 => format!("Sound: {read} verified."),
        found => format!("Damaged in {}; {read} read. See `tidewal repair`.", places(found)),
    };
    check.damage.iter().map(escaped).chain([verdict]).collect()
}

pub fn repair(repair: &RepairReport) -> Vec<String> {
    let verdict = match (repair.damage.len() as u64, repair.losses.len() as u64) {
        (0, _) => "Sound: nothing was changed.".to_owned(),
        (found, 0) => format!("Repaired {}; nothing was lost.", places(found)),
        (found, lost) => {
            format!("Repaired {}, with {}.", places(found), count(lost, "loss", "losses"))
        }
    };
    let kept = repair.kept.iter().map(|path| format!("kept {path:?}"));
    let losses = repair.losses.iter().map(|loss| format!("loss: {}", escaped(loss)));
    repair.damage.iter().map(escaped).chain(kept).chain(losses).chain([verdict]).collect()
}

/// The engine's messages quote paths as they are.
fn escaped(message: impl ToString) -> String {
    let escape = |c: char| if c.is_control() { c.escape_debug().collect() } else { c.to_string() };
    message.to_string().chars().map(escape).collect()
}

fn places(number: u64) -> String {
    count(number, "place", "places")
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
