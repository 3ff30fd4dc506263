//! Keys and values as people type them, and as they are shown.

use std::ffi::OsStr;

use tidewal_migrate::command::printable;

use crate::args::Table;
use crate::output::{Failure, Outcome};

/// How to read a typed key or value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    /// As hex if it starts with `0x`, and otherwise as text.
    ByPrefix,
    Hex,
    Text,
}

impl Spelling {
    pub fn of_keys(table: &Table) -> Self {
        Self::declared(table.hex || table.key_hex, table.text)
    }

    pub fn of_values(table: &Table) -> Self {
        Self::declared(table.hex || table.value_hex, table.text)
    }

    fn declared(is_hex: bool, is_text: bool) -> Self {
        match (is_hex, is_text) {
            (true, _) => Self::Hex,
            (false, true) => Self::Text,
            (false, false) => Self::ByPrefix,
        }
    }

    pub fn parse(self, typed: &OsStr) -> Outcome<Vec<u8>> {
        let typed = typed.as_encoded_bytes();
        let cure = match self {
            Self::ByPrefix if has_prefix(typed) => "correct it, or pass --text if it is text",
            Self::Hex => "correct it",
            _ => return Ok(typed.to_vec()),
        };
        decode_hex(typed).map_err(|cause| {
            let typed = String::from_utf8_lossy(typed);
            Failure(format!("{typed:?} is not hex, since {cause}: {cure}"))
        })
    }

    /// What else a key that was read by its prefix could mean, and the flag that would say so.
    pub fn other_reading(self, typed: &OsStr) -> Option<(Vec<u8>, &'static str)> {
        let typed = typed.as_encoded_bytes();
        match self {
            Self::ByPrefix if has_prefix(typed) => Some((typed.to_vec(), "--text")),
            Self::ByPrefix if !typed.is_empty() => Some((decode_hex(typed).ok()?, "--key-hex")),
            _ => None,
        }
    }

    /// Safe for a terminal.
    pub fn show(self, bytes: &[u8]) -> String {
        if self == Self::Hex { printable::hex(bytes) } else { printable::text_or_hex(bytes) }
    }
}

/// What comes along when hex is copied out of a log, a dump or a file saved on Windows.
fn is_filler(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}')
}

fn without_prefix(typed: &str) -> Option<&str> {
    let typed = typed.trim_start_matches(is_filler);
    typed.strip_prefix("0x").or(typed.strip_prefix("0X"))
}

fn has_prefix(typed: &[u8]) -> bool {
    without_prefix(&String::from_utf8_lossy(typed)).is_some()
}

fn decode_hex(typed: &[u8]) -> Result<Vec<u8>, String> {
    let typed = String::from_utf8_lossy(typed);
    let mut bytes = Vec::new();
    for group in without_prefix(&typed).unwrap_or(&typed).split(is_filler) {
        let digit = |it: char| it.to_digit(16).ok_or_else(|| format!("it holds {it:?}"));
        let digits = group.chars().map(digit).collect::<Result<Vec<_>, _>>()?;
        // A missing digit could belong at either end.
        let (pairs, []) = digits.as_chunks() else {
            return Err("each byte needs two digits".to_owned());
        };
        bytes.extend(pairs.iter().map(|[high, low]| (high << 4 | low) as u8));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::Spelling::{ByPrefix, Hex, Text};

    #[test]
    fn hex_is_read_however_it_was_copied() {
        for typed in ["0x0aff", "0X0AFF", "0x0aFf\r\n", " 0x0a ff\t", "\u{feff}0x0a\u{a0}ff"] {
            assert_eq!(ByPrefix.parse(typed.as_ref()).unwrap(), [0x0a, 0xff], "{typed:?}");
            assert_eq!(Hex.parse(typed.as_ref()).unwrap(), [0x0a, 0xff], "{typed:?}");
            assert_eq!(Text.parse(typed.as_ref()).unwrap(), typed.as_bytes());
        }
        assert_eq!(Hex.parse("0A ff".as_ref()).unwrap(), [0x0a, 0xff]);
        assert_eq!(ByPrefix.parse("0A ff".as_ref()).unwrap(), b"0A ff");
        assert_eq!(ByPrefix.parse("0x".as_ref()).unwrap(), b"");
    }

    #[test]
    fn what_is_not_hex_is_not_guessed_at() {
        for (typed, cause) in [
            ("0xaff", "two digits"),
            ("0xa f", "two digits"),
            ("0x0g", "holds 'g'"),
            ("0x+a", "holds '+'"),
            ("0x0x0a", "holds 'x'"),
            ("0x\x1b[", r"holds '\u{1b}'"),
        ] {
            let error = ByPrefix.parse(typed.as_ref()).unwrap_err().0;
            assert!(error.contains(cause) && error.contains("--text"), "{error}");
        }
    }
}
