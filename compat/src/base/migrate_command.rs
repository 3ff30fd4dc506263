//! The command line that an operator is told to run on a RocksDB directory.

use std::path::Path;

/// The command that converts `source` into a sibling directory. Its paths are absolute, because
/// the operator's shell is rarely in the program's working directory.
pub(crate) fn for_source(source: &Path) -> String {
    let source = source.canonicalize().unwrap_or_else(|_| source.to_owned());
    let source = source.as_os_str().as_encoded_bytes();
    let destination = [source, b".tidewal"].concat();
    format!("tidewal migrate {} {}", quote(source), quote(&destination))
}

/// One shell word that stands for exactly these bytes, and is safe to print on a terminal.
fn quote(word: &[u8]) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/._-+:@".contains(c);
    match str::from_utf8(word) {
        Ok(text) if text.chars().all(is_plain) => text.to_owned(),
        Ok(text) if !text.contains(char::is_control) => {
            format!("'{}'", text.replace('\'', r"'\''"))
        }
        _ => format!("$'{}'", word.escape_ascii()),
    }
}

#[cfg(test)]
mod tests {
    use super::quote;

    #[test]
    fn words_are_quoted_only_as_far_as_needed() {
        assert_eq!(quote(b"/var/db-1.0"), "/var/db-1.0");
        assert_eq!(quote("/my db/é$HOME".as_bytes()), "'/my db/é$HOME'");
        assert_eq!(quote(b"/it's"), r"'/it'\''s'");
        assert_eq!(quote(b"/a\n'\xff"), r"$'/a\n\'\xff'");
    }
}
