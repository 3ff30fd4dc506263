//! Makes the fixtures, once for each format:
//!
//! ```sh
//! cargo test -p tidewal-engine --test format -- --ignored make_the_fixtures
//! ```
//!
//! The torn write needs a file system on which the log is mapped, such as ext4.

use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs, thread};

use tidewal_engine::Op;

use crate::history::{DESCENDING_ID, TRAP, Writer};
use crate::support::FIXTURES;

const IS_VICTIM: &str = "TIDEWAL_FIXTURE_VICTIM";
const READY: &str = "ready to be killed";

#[test]
#[ignore = "writes the fixtures, and only if there are none"]
fn make_the_fixtures() {
    let root = Path::new(FIXTURES);
    if env::var_os(IS_VICTIM).is_some() {
        return stop_inside_a_batch(&Writer::write(&root.join("killed")));
    }
    fs::create_dir_all(root.parent().unwrap()).unwrap();
    fs::create_dir(root).expect("a format's fixtures are never replaced");
    Writer::write(&root.join("closed")).close();

    let mut victim = Command::new(env::current_exe().unwrap())
        .args(["--ignored", "--nocapture", "make_the_fixtures"])
        .env(IS_VICTIM, "1")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(victim.stdout.take().unwrap()).lines();
    let is_ready = lines.any(|line| line.unwrap().ends_with(READY));
    victim.kill().unwrap();
    assert_eq!((is_ready, victim.wait().unwrap().signal()), (true, Some(9)));
}

/// The range is compared once when it is checked, and again once it has been copied to the log.
fn stop_inside_a_batch(Writer { database, order }: &Writer) {
    let again = order.clone();
    order.set_trap(move || {
        again.set_trap(|| {
            println!("{READY}");
            loop {
                thread::park();
            }
        });
    });
    let batch = [
        Op::Put { family: 0, key: b"torn", value: b"copied" },
        Op::DeleteRange { family: DESCENDING_ID, from: TRAP, to: b"a" },
        Op::Put { family: 0, key: b"torn", value: b"never copied" },
    ];
    database.write(&batch).unwrap();
}
