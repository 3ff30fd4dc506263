//! The example as a user runs it.

use std::process::{Command, Output};

/// Runs the example with a temporary directory of its own, which it must leave empty.
fn run(arguments: &[&str]) -> Output {
    let scratch = tempfile::tempdir().expect("a temporary directory");
    let mut command = Command::new(env!("CARGO_BIN_EXE_chain-example"));
    let output = command.args(arguments).env("TMPDIR", scratch.path()).output();
    assert_eq!(scratch.path().read_dir().expect("it is still there").count(), 0);
    output.expect("the example starts")
}

#[test]
fn it_checks_a_short_chain_and_cleans_up() {
    let output = run(&["41"]);
    assert!(output.status.success(), "{output:?}");
    let report = String::from_utf8(output.stdout).unwrap();
    let expected = "2100 transactions by digest, and 2100 pruned ones absent";
    assert!(report.contains(expected), "{report}");
}

#[test]
fn bad_arguments_get_the_usage() {
    for arguments in [&["0"][..], &["-1"], &["many"], &["1", "2"]] {
        let output = run(arguments);
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains("usage: chain-example [BLOCKS]"));
    }
}
