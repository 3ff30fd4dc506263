//! The example as a user runs it.

use std::path::Path;
use std::process::Command;

/// The line that sums up the node's state.
fn run(dir: &Path, arguments: &[&str]) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_node-example"));
    let output = command.current_dir(dir).args(arguments).output().expect("the example starts");
    assert!(output.status.success(), "{output:?}");
    String::from_utf8_lossy(&output.stdout).lines().next().expect("it prints").to_owned()
}

#[test]
fn a_copy_goes_on_to_where_one_long_run_ends() {
    let dir = tempfile::tempdir().unwrap();
    let straight = run(dir.path(), &["--checkpoints", "55"]);
    assert!(straight.starts_with("Height 55:"), "{straight}");
    assert!(straight.ends_with("and 200 transactions are kept."), "{straight}");

    run(dir.path(), &["--dir", "first", "--checkpoints", "32", "--copy-to", "second/tidewal"]);
    assert_eq!(run(dir.path(), &["--dir", "second", "--checkpoints", "23"]), straight);
}

#[test]
#[cfg(feature = "rocksdb")]
fn every_engine_ends_in_the_same_state() {
    let dir = tempfile::tempdir().unwrap();
    let [tidewal, rocksdb, mirror] = ["tidewal", "rocksdb", "mirror"]
        .map(|engine| run(dir.path(), &["--engine", engine, "--checkpoints", "35"]));
    assert_eq!(tidewal, rocksdb);
    assert_eq!(mirror, rocksdb);
}
