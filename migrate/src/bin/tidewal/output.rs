//! How a command ends: with a report or an error, as text or as JSON, and an exit status.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};
use std::process::ExitCode;

use serde_json::{Value, json};
use tidewal_migrate::command::printable;

/// The command did its work, and the news is bad: a difference, damage, a loss, a missing key.
const BAD_NEWS: u8 = 1;
/// Also what clap exits with on a bad command line.
const FAILED: u8 = 2;

/// Why a command was not done: one sentence that is safe to print.
#[derive(Debug)]
pub struct Failure(pub String);

impl<E: Display> From<E> for Failure {
    fn from(error: E) -> Self {
        Self(printable::message(&error))
    }
}

pub type Outcome<T = Report> = Result<T, Failure>;

/// What a command found or did. The lines must be safe to print.
pub struct Report {
    pub lines: Vec<String>,
    /// `Null` if the command has printed all that it had to.
    pub json: Value,
    pub is_good: bool,
}

impl Report {
    pub fn good(lines: Vec<String>, json: Value) -> Self {
        Self { lines, json, is_good: true }
    }

    pub fn printed() -> Self {
        Self::good(Vec::new(), Value::Null)
    }
}

pub fn finish(outcome: Outcome, is_json: bool) -> ExitCode {
    let (report, status) = match outcome {
        Ok(report) if report.is_good => (report, 0),
        Ok(report) => (report, BAD_NEWS),
        Err(Failure(message)) => {
            note(format_args!("error: {message}"));
            (Report::good(Vec::new(), json!({ "error": message })), FAILED)
        }
    };
    let lines = match is_json {
        true if report.json.is_null() => Vec::new(),
        true => vec![json_line(&report.json)],
        false => report.lines,
    };
    // The status tells what became of the data, even if nobody is left to read the report.
    if let Err(Failure(message)) =
        print(|out| lines.iter().try_for_each(|it| writeln!(out, "{it}")))
    {
        note(format_args!("warning: {message}"));
    }
    status.into()
}

/// Writes to standard output. A reader that has had enough, as `head` does, is no failure.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Outcome<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure(format!("cannot print the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// A line on standard error, which has nowhere to report its own failure.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// In plain ASCII: JSON itself lets through some characters that a terminal obeys.
pub fn json_line(json: &Value) -> String {
    let mut line = String::new();
    for character in json.to_string().chars() {
        match character {
            ' '..='~' => line.push(character),
            _ => character.encode_utf16(&mut [0; 2]).iter().for_each(|unit| {
                let _ = write!(line, "\\u{unit:04x}");
            }),
        }
    }
    line
}
