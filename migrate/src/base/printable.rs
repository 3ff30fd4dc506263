//! Renders bytes that come from a database so that a terminal shows them and does not obey them.
//! Names need nothing from here: `{:?}` quotes and escapes them.

use std::fmt::{Display, Write};

const SHOWN_KEY_LEN: usize = 96;

/// A key as quoted text if it is plain ASCII, or else in hex. A long one is cut short.
pub fn key(key: &[u8]) -> String {
    let shown = &key[..key.len().min(SHOWN_KEY_LEN)];
    let mut text = if is_plain(key) { text_or_hex(shown) } else { hex(shown) };
    if shown.len() < key.len() {
        let _ = write!(text, "... ({} bytes)", key.len());
    }
    text
}

/// All of `bytes`, as quoted text if they are plain ASCII, or else in hex.
pub fn text_or_hex(bytes: &[u8]) -> String {
    if is_plain(bytes) { format!("{:?}", String::from_utf8_lossy(bytes)) } else { hex(bytes) }
}

/// `0x` and two lower-case digits for each byte.
pub fn hex(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    "0x".chars().chain(digits.map(|digit| b"0123456789abcdef"[usize::from(digit)].into())).collect()
}

fn is_plain(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, b' '..=b'~'))
}

/// Another library's message, which may quote keys and names, with unprintable characters escaped.
pub fn message(message: &impl Display) -> String {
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
