//! `inspect`, `compact` and `checkpoint`.

use indicatif::HumanBytes;
use serde_json::json;
use tidewal_engine::Database;
use tidewal_migrate::Options;

use crate::args::{Checkpoint, Families, Inspect};
use crate::output::{Outcome, Report};
use crate::report;

fn selecting(args: &Families) -> Options {
    let mut options = Options::default();
    options.families = args.families.clone();
    options
}

pub fn inspect(Inspect { selection, count }: &Inspect) -> Outcome {
    let mut options = selecting(selection);
    options.count_all_keys = *count;
    let inspection = tidewal_migrate::inspect(&selection.database, &options)?;
    Ok(report::inspection(&inspection))
}

pub fn compact(args: &Families) -> Outcome {
    let size = |database: &Database| {
        let stats = database.stats();
        stats.log_bytes + stats.index_bytes
    };
    let database = tidewal_migrate::open(&args.database, &selecting(args))?;
    let before = size(&database);
    for family in database.families() {
        if args.families.is_empty() || args.families.iter().any(|name| name == family.name()) {
            database.compact(&family, None, None)?;
        }
    }
    let after = size(&database);
    database.close()?;
    let line = format!("Compacted from {} to {}.", HumanBytes(before), HumanBytes(after));
    Ok(Report::good(vec![line], json!({ "bytes_before": before, "bytes_after": after })))
}

pub fn checkpoint(Checkpoint { database, destination }: &Checkpoint) -> Outcome {
    let sequence = tidewal_migrate::checkpoint(database, destination, &Options::default())?;
    let line = format!("Made the checkpoint {destination:?}, at sequence number {sequence}.");
    Ok(Report::good(vec![line], json!({ "sequence": sequence })))
}
