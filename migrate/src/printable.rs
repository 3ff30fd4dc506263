//! Renders bytes that come from a database so that a terminal shows them and does not obey them.
//! Names need nothing from here: `{:?}` quotes and escapes them.

use std::fmt::{Display, Write};

const SHOWN_KEY_LEN: usize = 96;

/// A key as quoted text if it is plain ASCII, or else in hex. A long one is cut short.
pub(crate) fn key(key: &[u8]) -> String {
    let shown = &key[..key.len().min(SHOWN_KEY_LEN)];
    let mut text = if key.iter().all(|byte| matches!(byte, b' '..=b'~')) {
        format!("{:?}", String::from_utf8_lossy(shown))
    } else {
        shown.iter().fold("0x".to_owned(), |mut hex, byte| {
            let _ = write!(hex, "{byte:02x}");
            hex
        })
    };
    if shown.len() < key.len() {
        let _ = write!(text, "... ({} bytes)", key.len());
    }
    text
}

/// Another library's message, which may quote keys and names, with unprintable characters escaped.
pub(crate) fn message(message: &impl Display) -> String {
    let mut text = String::new();
    for character in message.to_string().chars() {
        match character {
            '"' | '\'' | '\\' => text.push(character),
            _ => text.extend(character.escape_debug()),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_text_or_hex() {
        assert_eq!(key(b""), r#""""#);
        assert_eq!(key(b"0x41 \"a\""), r#""0x41 \"a\"""#);
        assert_eq!(key(b"\x1b[2J\xff"), "0x1b5b324aff");
        assert_eq!(key(&[0; 1000]), format!("0x{}... (1000 bytes)", "00".repeat(96)));
    }

    #[test]
    fn messages_keep_only_printable_characters() {
        assert_eq!(message(&"café 'a'\n\u{1b}\u{9b}\u{202e}"), r"café 'a'\n\u{1b}\u{9b}\u{202e}");
    }
}
