//! The example as a user runs it.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use crate::PROGRAM;

// The servers share the example's output, so reading that to its end waits for them too.

#[test]
fn it_survives_its_leader_and_leaves_nothing_behind() {
    let scratch = tempfile::tempdir().unwrap();
    let output = Command::new(PROGRAM).env("TMPDIR", scratch.path()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stdout).contains("holds all 200"), "{output:?}");
    assert_eq!(scratch.path().read_dir().unwrap().count(), 0);
}

#[test]
fn the_servers_end_when_the_example_is_killed() {
    let scratch = tempfile::tempdir().unwrap();
    let mut command = Command::new(PROGRAM);
    let mut example = command.env("TMPDIR", scratch.path()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut output, mut text) = (BufReader::new(example.stdout.take().unwrap()), String::new());
    output.read_line(&mut text).unwrap();
    example.kill().unwrap();
    example.wait().unwrap();
    assert!(text.contains("leads"), "{text}");

    let (ended, end) = std::sync::mpsc::channel();
    std::thread::spawn(move || ended.send(output.read_to_string(&mut text).is_ok()));
    assert_eq!(end.recv_timeout(std::time::Duration::from_secs(120)), Ok(true));
}

#[test]
fn bad_arguments_are_refused_with_the_cause() {
    for (arguments, cause) in [
        (&["3"][..], "usage: cluster-example"),
        (&["node", "one", "unused", "1"], "id must be a number"),
        (&["node", "1", "unused", "1"], "must be a listening socket"),
    ] {
        let output = Command::new(PROGRAM).args(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{output:?}");
    }
}
