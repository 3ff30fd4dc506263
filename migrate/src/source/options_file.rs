//! Reads RocksDB's `OPTIONS-*` file as text. RocksDB's own loader will not do: it drops, without a
//! word, the comparators and merge operators that it cannot construct.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::base::error::IoContext;
use crate::base::paths::numbered_files;
use crate::{Error, Result};

type Section = HashMap<String, String>;

#[derive(Default)]
pub(super) struct OptionsFile {
    path: PathBuf,
    database: Section,
    families: HashMap<String, Section>,
}

impl OptionsFile {
    /// The options that the database was last opened with, if it has recorded any.
    pub fn read_latest(folder: &Path) -> Result<Option<Self>> {
        let Some((_, path)) = numbered_files(folder, "OPTIONS-", "")?.pop() else {
            return Ok(None);
        };
        let text = fs::read(&path).or_cannot("read", &path)?;
        let file = Self { path, ..Self::parse(&String::from_utf8_lossy(&text)) };
        if file.database.is_empty() || file.families.is_empty() {
            return Err(Error::Unreadable { path: file.path, reason: "sections are missing" });
        }
        Ok(Some(file))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A database-wide option, unless it is unset.
    pub fn database(&self, option: &str) -> Option<&str> {
        self.database.get(option).map(String::as_str)
    }

    /// A column family's option, unless it is unset.
    pub fn family(&self, family: &str, option: &str) -> Option<&str> {
        self.families.get(family)?.get(option).map(String::as_str)
    }

    fn parse(text: &str) -> Self {
        let mut file = Self::default();
        let mut section = None;
        for line in text.lines().map(str::trim).filter(|line| !line.starts_with('#')) {
            if let Some(header) = line.strip_prefix('[') {
                let family =
                    header.strip_prefix("CFOptions \"").and_then(|h| h.strip_suffix("\"]"));
                section = match family {
                    Some(name) => Some(file.families.entry(unescape(name)).or_default()),
                    None if header == "DBOptions]" => Some(&mut file.database),
                    None => None,
                };
            } else if let (Some(section), Some((name, value))) =
                (&mut section, line.split_once('='))
                && !matches!(value.trim(), "" | "nullptr")
            {
                section.insert(name.trim().to_owned(), unescape(value.trim()));
            }
        }
        file
    }
}

fn unescape(text: &str) -> String {
    let mut plain = String::new();
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        plain.push(match character {
            '\\' => match characters.next() {
                Some('n') => '\n',
                Some('r') => '\r',
                escaped => escaped.unwrap_or('\\'),
            },
            _ => character,
        });
    }
    plain
}
