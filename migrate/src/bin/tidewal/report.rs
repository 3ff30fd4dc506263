//! What each command ends with. Names are printed with `{:?}`, which escapes them.

use indicatif::{HumanBytes, HumanCount};
use serde_json::{Value, json};
use tidewal_engine::{CheckReport, RepairReport};
use tidewal_migrate::command::printable;
use tidewal_migrate::{
    ComparedFamily, Contents, Difference, Export, InspectedFamily, Inspection, MigratedFamily,
    Migration, Start, Survey, Verdict,
};

use crate::output::Report;

pub fn migration(Migration { families, start, .. }: &Migration) -> Report {
    let verb = match start {
        Start::Resumed => "Resumed, and migrated",
        Start::Finished => "Nothing to do: already migrated",
        _ => "Migrated",
    };
    Report::good(family_lines(families, verb), json!({ "start": start, "families": families }))
}

pub fn export(Export { families, .. }: &Export) -> Report {
    Report::good(family_lines(families, "Exported"), json!({ "families": families }))
}

pub fn survey(survey: &Survey) -> Report {
    let Survey { families, start, source_bytes, stored_bytes, needed_bytes, free_bytes, .. } =
        survey;
    let obstacles: Vec<_> = survey.obstacles.iter().map(ToString::to_string).collect();
    let mut lines = family_lines(families, "Found");
    lines.push(format!(
        "The source takes {}, and would take about {} in Tidewal.",
        HumanBytes(*source_bytes),
        HumanBytes(*stored_bytes),
    ));
    let (needed, free) = (HumanBytes(*needed_bytes), HumanBytes(*free_bytes));
    lines.push(format!("Space needed: about {needed}. Space free: {free}."));
    lines.extend(obstacles.iter().map(|obstacle| format!("obstacle: {obstacle}")));
    lines.push(match (obstacles.len() as u64, start) {
        (found @ 1.., _) => format!("Not ready: {}.", count(found, "obstacle", "obstacles")),
        _ if !survey.is_ready() => "Not ready: make room, or choose another disk.".to_owned(),
        (_, Start::Finished) => "Nothing to do: already migrated.".to_owned(),
        (_, Start::Resumed) => "Ready to resume. Nothing was written.".to_owned(),
        _ => "Ready to migrate. Nothing was written.".to_owned(),
    });
    let json = json!({
        "ready": survey.is_ready(),
        "start": start,
        "families": families,
        "obstacles": obstacles,
        "source_bytes": source_bytes,
        "stored_bytes": stored_bytes,
        "needed_bytes": needed_bytes,
        "free_bytes": free_bytes,
    });
    Report { lines, json, is_good: survey.is_ready() }
}

/// A few lines for each family, and their total after `verb`.
fn family_lines(families: &[MigratedFamily], verb: &str) -> Vec<String> {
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
        "{verb} {} ({}) in {}.",
        keys(families.iter().map(|family| family.keys).sum()),
        HumanBytes(families.iter().map(|family| family.bytes).sum()),
        column_families(families.len() as u64),
    ));
    lines
}

pub fn verification(verdict: &Verdict) -> Report {
    let mut lines: Vec<_> = verdict.families.iter().map(compared_line).collect();
    lines.extend(verdict.first_differences.iter().map(ToString::to_string));
    let unlisted = verdict.differences - verdict.first_differences.len() as u64;
    if unlisted > 0 {
        lines.push(format!("and {} more", HumanCount(unlisted)));
    }
    let matched = format!(
        "{} in {}",
        keys(verdict.matching_keys),
        column_families(verdict.families.len() as u64)
    );
    let differences = count(verdict.differences, "difference", "differences");
    lines.push(match verdict.is_same() {
        true => format!("Identical: {matched}."),
        false => format!("Not identical: {differences}; {matched} matched."),
    });

    let side = |it: &Contents| json!({ "keys": it.keys, "digest": format!("{:032x}", it.digest) });
    let family = |it: &ComparedFamily| json!({ "name": it.name, "source": side(&it.source), "destination": side(&it.destination) });
    let difference = |it: &Difference| json!({ "family": it.family, "key": it.key.as_deref().map(printable::hex), "kind": it.kind });
    let json = json!({
        "identical": verdict.is_same(),
        "matching_keys": verdict.matching_keys,
        "differences": verdict.differences,
        "first_differences": verdict.first_differences.iter().map(difference).collect::<Value>(),
        "families": verdict.families.iter().map(family).collect::<Value>(),
    });
    Report { lines, json, is_good: verdict.is_same() }
}

fn compared_line(ComparedFamily { name, source, destination, .. }: &ComparedFamily) -> String {
    let side = |it: &Contents| format!("{}, digest {:032x}", keys(it.keys), it.digest);
    match source == destination {
        true => format!("{name:?}: {}", side(source)),
        false => format!("{name:?}: source {}; destination {}", side(source), side(destination)),
    }
}

pub fn inspection(inspection: &Inspection) -> Report {
    let mut lines: Vec<_> = inspection.families.iter().map(inspected_line).collect();
    let families = column_families(inspection.families.len() as u64);
    lines.push(format!("{families}, at sequence number {}.", inspection.sequence));
    let (live, dead) = (HumanBytes(inspection.live_bytes), HumanBytes(inspection.dead_bytes));
    lines.push(format!("The whole database: {live} live, {dead} dead."));
    Report::good(lines, json!(inspection))
}

fn inspected_line(family: &InspectedFamily) -> String {
    let contents = match family.keys.zip(family.bytes) {
        Some((number, bytes)) => {
            let about = if family.is_counted { "" } else { "about " };
            format!("{about}{}, about {}", keys(number), HumanBytes(bytes))
        }
        None => "not counted".to_owned(),
    };
    let order = family.comparator.as_ref().map(|name| format!(", sorted by {name:?}"));
    format!("{:?}: {contents}{}", family.name, order.unwrap_or_default())
}

pub fn check(check: &CheckReport) -> Report {
    let records = count(check.records, "log record", "log records");
    let read = format!("{records} and {}", count(check.entries, "index entry", "index entries"));
    let verdict = match check.damage.len() as u64 {
        0 => format!("Sound: {read} verified."),
        found => format!("Damaged in {}; {read} read. See `tidewal repair`.", places(found)),
    };
    let damage: Vec<_> = check.damage.iter().map(printable::message).collect();
    let json = json!({ "records": check.records, "entries": check.entries, "damage": damage });
    Report { is_good: damage.is_empty(), lines: [damage, vec![verdict]].concat(), json }
}

pub fn repair(repair: &RepairReport) -> Report {
    let verdict = match (repair.damage.len() as u64, repair.losses.len() as u64) {
        (0, _) => "Sound: nothing was changed.".to_owned(),
        (found, 0) => format!("Repaired {}; nothing was lost.", places(found)),
        (found, lost) => {
            format!("Repaired {}, with {}.", places(found), count(lost, "loss", "losses"))
        }
    };
    let mut lines: Vec<_> = repair.damage.iter().map(printable::message).collect();
    let losses: Vec<_> = repair.losses.iter().map(printable::message).collect();
    let kept: Value = repair.kept.iter().map(|path| path.to_string_lossy()).collect();
    let json = json!({ "damage": lines, "kept": kept, "losses": losses });
    lines.extend(repair.kept.iter().map(|path| format!("kept {path:?}")));
    lines.extend(losses.iter().map(|loss| format!("loss: {loss}")).chain([verdict]));
    Report { lines, json, is_good: losses.is_empty() }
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
