//! Runs the `tidewal` command, Debian's RocksDB tools, and this test program itself.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::{Command, Output};

use crate::support::Rows;

/// What a run of the `tidewal` command left behind.
#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    /// The output of a run that must have ended with this status.
    #[track_caller]
    pub fn text(&self, status: i32) -> &str {
        assert_eq!(self.status, Some(status), "{self:?}");
        &self.stdout
    }

    #[track_caller]
    pub fn json(&self, status: i32) -> serde_json::Value {
        serde_json::from_str(self.text(status)).unwrap()
    }
}

pub fn command(arguments: &[&dyn AsRef<OsStr>]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tidewal"));
    command.args(arguments);
    command
}

/// Every run is also a test that nothing which a terminal would obey is printed.
#[track_caller]
pub fn tidewal(arguments: &[&dyn AsRef<OsStr>]) -> Run {
    let Output { status, stdout, stderr } = command(arguments).output().unwrap();
    let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    let run = Run { status: status.code(), stdout, stderr };
    let is_obeyed = |c: char| (c.is_control() && c != '\n') || c == '\u{202e}';
    assert!(!run.stdout.contains(is_obeyed) && !run.stderr.contains(is_obeyed), "{run:?}");
    run
}

/// Runs `tidewal VERB FOLDER REST...`, from `words` that are the verb and the rest.
#[track_caller]
pub fn on(folder: &Path, words: &str) -> Run {
    let words: Vec<_> = words.split(' ').collect();
    let mut arguments: Vec<&dyn AsRef<OsStr>> = words.iter().map(|word| word as _).collect();
    arguments.insert(1, &folder);
    tidewal(&arguments)
}

/// Runs a tool of the package `rocksdb-tools`, which has an older RocksDB than the tests link.
#[track_caller]
pub fn debian(
    tool: &str,
    db: &Path,
    arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
) -> String {
    let mut db_flag = OsString::from("--db=");
    db_flag.push(db);
    let output = Command::new(tool).arg(db_flag).args(arguments).output();
    let output = output.unwrap_or_else(|error| panic!("{tool}: {error}; `make test` installs it"));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

#[track_caller]
pub fn ldb_scan(db: &Path, family: &str) -> Rows {
    let dump = debian("ldb", db, ["scan", "--hex", &format!("--column_family={family}")]);
    let unhex = |hex: &str| -> Vec<u8> {
        (2..hex.len()).step_by(2).map(|i| u8::from_str_radix(&hex[i..i + 2], 16).unwrap()).collect()
    };
    let lines = dump.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    lines.map(|words| (unhex(words[0]), unhex(words[2]))).collect()
}

/// Runs `body` in a mount namespace of its own, by starting the `test` that calls this again.
pub fn with_private_mounts(test: &str, unshare: &[&str], body: impl FnOnce()) {
    const IS_INSIDE: &str = "TIDEWAL_TEST_HAS_PRIVATE_MOUNTS";
    if std::env::var_os(IS_INSIDE).is_some() {
        return body();
    }
    let mut again = Command::new("unshare");
    again.args(unshare).arg("--mount").arg(std::env::current_exe().unwrap());
    let output = again.args(["--exact", test, "--ignored"]).env(IS_INSIDE, "1").output().unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(printed.contains("ok. 1 passed"), "{printed}");
}

/// Runs a line of shell in which `$0`, `$1` and so on are `paths`.
#[track_caller]
pub fn shell(line: &str, paths: &[&Path]) {
    assert!(
        Command::new("sh").args(["-c", line]).args(paths).status().unwrap().success(),
        "{line}"
    );
}
