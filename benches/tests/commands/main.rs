//! Runs every command at a tiny size. Nothing here depends on how fast anything is.
//! They expect every figure, and only Linux gives them all.
#![cfg(test)]
#![cfg(target_os = "linux")]

mod compare;
mod copies;
mod scenarios;

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

fn command(dir: &Path, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tidewal-bench"));
    command.args(args.split_whitespace()).arg("--dir").arg(dir);
    command
}

fn assert_empty(dir: &Path) {
    let left: Vec<_> = dir.read_dir().unwrap().collect();
    assert!(left.is_empty(), "left behind: {left:?}");
}

/// Runs the program, which must clean up however it ends.
fn run(args: &str) -> Output {
    let dir = tempfile::tempdir().unwrap();
    let output = command(dir.path(), args).output().unwrap();
    assert_empty(dir.path());
    output
}

fn json(args: &str) -> Value {
    let output = run(&format!("{args} --json"));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[track_caller]
fn assert_refused(args: &str, reason: &str) {
    let output = run(args);
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && message.contains(reason), "{args}: {message}");
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}
