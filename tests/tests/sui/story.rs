//! A node's whole way from RocksDB to Tidewal.

use std::path::Path;
use std::sync::Arc;

use node_example::{Node, State};
use tidewal_compat::store::{Call, Driver, Monitor};

use crate::support::{Outcome, file_names, mirror, rocksdb, tidewal};

/// Opens the node, runs it up to `height` and audits it.
fn run(driver: Arc<dyn Driver>, root: &Path, height: u64) -> anyhow::Result<Node> {
    let mut node = Node::open(driver, root)?;
    node.run_to(height)?;
    node.audit()?;
    Ok(node)
}

fn settled(node: Node) -> anyhow::Result<State> {
    node.compact_index()?;
    node.state()
}

fn assert_same(found: &State, expected: &State) {
    assert!(found.keys().eq(expected.keys()));
    for (table, rows) in expected {
        assert!(found[table] == *rows, "the table {table} differs");
    }
}

#[test]
fn a_node_moves_to_tidewal_and_ends_as_if_it_had_stayed() -> Outcome {
    let dir = tempfile::tempdir()?;
    let [old, new, stayed, copy] =
        ["old", "new", "stayed", "copy"].map(|name| dir.path().join(name));

    // It stops in mid-epoch, with merges unfolded, ranges deleted and the filter yet to run.
    drop(run(rocksdb(), &old, 43)?);
    std::fs::create_dir(&new)?;
    let databases = file_names(&old)?;
    assert_eq!(databases.len(), 5);
    let mut unfolded = 0;
    for name in &databases {
        let (source, destination, options) = (old.join(name), new.join(name), Default::default());
        let migration = tidewal_migrate::migrate(&source, &destination, &options)?;
        assert!(tidewal_migrate::verify(&source, &destination, &options)?.is_same());
        unfolded += migration.families.iter().map(|family| family.keys_with_merges).sum::<u64>();
    }
    assert!(unfolded > 0);

    // Under the mirror it prunes, changes epoch twice, and reads every row that it has.
    let monitor = Arc::new(Monitor::new().on_mismatch(|mismatch| eprintln!("{mismatch}")));
    let twins = new.clone();
    let driver = mirror(move |path| twins.join(path.file_name().expect("it has a name")), &monitor);
    let node = run(driver, &old, 84)?;
    let rows: usize = node.state()?.values().map(Vec::len).sum();
    drop(node);
    let report = monitor.report();
    println!("{report}");
    assert_eq!((report.mismatches, report.skipped), (0, 0));
    assert!(report.agreed > rows as u64 && report.latencies[&Call::Batch][1].calls > 200);

    std::fs::remove_dir_all(&old)?;
    let moved = run(tidewal(), &new, 112)?;
    moved.take_checkpoint(&copy)?;
    assert_eq!(file_names(&new)?.len(), 5);

    let expected = settled(run(rocksdb(), &stayed, 112)?)?;
    assert_same(&settled(moved)?, &expected);
    assert_same(&settled(Node::open(tidewal(), &copy)?)?, &expected);

    // The states are worth comparing: each table is in use, and the pruned ones hold 22 checkpoints.
    for (table, rows) in &expected {
        let is_unused =
            table.ends_with("/default") || table.ends_with("/full_checkpoint_content_v2");
        assert_eq!(rows.is_empty(), is_unused, "{table}");
    }
    assert_eq!(expected["perpetual/transactions"].len(), 22 * 8);
    assert_eq!(expected["index/transactions_by_coin"].len(), 22 * 8);
    assert_eq!(expected["perpetual/objects"].len(), 22 * 8 * 2 + 48);
    Ok(())
}
