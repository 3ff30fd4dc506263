//! Reads RocksDB's option strings: `name=value;name={nested=value}`.

use super::built_in;
use super::catalogue::{self, Kind};
use super::spelling::CODECS;
use crate::callbacks::comparator::{self, BYTEWISE, REVERSE_BYTEWISE};
use crate::callbacks::slice_transform::Extractor;
use crate::{Cache, DBCompressionType, Error, ErrorKind, Options};

/// How an option string says "none".
const NULL: [&str; 2] = ["nullptr", ""];

impl Options {
    /// A copy of these options with those in `opts_str` set. It takes the names that RocksDB 11.8
    /// does, and each has the effect of its setter.
    pub fn get_options_from_string<S: AsRef<str>>(
        &mut self,
        opts_str: S,
    ) -> Result<Options, Error> {
        let text = opts_str.as_ref();
        if text.contains('\0') {
            let detail = "options string must not contain NUL (0x00) bytes";
            return Err(Error::new(ErrorKind::Unknown, detail));
        }
        let mut options = self.clone();
        options.set_all(text, false).map(|()| options)
    }

    /// The default options with those in `text` set. With `is_lenient`, it passes over those that it
    /// cannot set.
    pub(crate) fn parse(text: &str, is_lenient: bool) -> Result<Self, Error> {
        let mut options = Self::default();
        options.set_all(text, is_lenient).map(|()| options)
    }

    fn set_all(&mut self, text: &str, is_lenient: bool) -> Result<(), Error> {
        for (name, value) in pairs(text).map_err(Error::invalid_argument)? {
            let outcome = self.set_by_name(name, value, false);
            if !is_lenient {
                outcome?;
            }
        }
        Ok(())
    }

    /// Sets one option. With `is_open`, it must be one that can change while the database is.
    pub(crate) fn set_by_name(
        &mut self,
        name: &str,
        value: &str,
        is_open: bool,
    ) -> Result<(), Error> {
        let refusal = |what: &str| Error::invalid_argument(format_args!("{what}: {name}"));
        let (outer, field) = name.split_once('.').unzip();
        let entry = catalogue::find(outer.unwrap_or(name))
            .filter(|entry| field.is_none() || matches!(entry.kind, Kind::Other))
            .ok_or_else(|| refusal("Could not find option"))?;
        if is_open && !entry.is_mutable {
            return Err(refusal("Option not changeable"));
        }
        if built_in::is_missing(name, id_of(value)) {
            return Err(Error::unsupported(format_args!("{name}={value}")));
        }
        let outcome = match entry.kind {
            Kind::Flag => flag(value).map(|value| self.set_flag(name, value)),
            Kind::Number => number(value).map(|value| self.set_number(name, value)),
            Kind::Fraction => value.trim().parse::<f64>().ok().map(drop),
            Kind::Codec => codec(value).map(|value| self.set_codec(name, value)),
            Kind::Other => self.set_other(name, value),
        };
        outcome.ok_or_else(|| refusal(&format!("Error parsing {value:?}")))
    }

    fn set_flag(&mut self, name: &str, value: bool) {
        match name {
            "allow_ingest_behind" | "cf_allow_ingest_behind" => self.set_allow_ingest_behind(value),
            "create_if_missing" => self.create_if_missing(value),
            "create_missing_column_families" => self.create_missing_column_families(value),
            "disable_auto_compactions" => self.set_disable_auto_compactions(value),
            "enable_blob_files" => self.set_enable_blob_files(value),
            "error_if_exists" => self.set_error_if_exists(value),
            "track_and_verify_wals_in_manifest" => {
                self.set_track_and_verify_wals_in_manifest(value)
            }
            "use_fsync" => self.set_use_fsync(value),
            "write_dbid_to_manifest" => self.set_write_dbid_to_manifest(value),
            _ => {}
        }
    }

    /// A negative number has wrapped, as it does in RocksDB.
    fn set_number(&mut self, name: &str, value: u64) {
        match name {
            "WAL_size_limit_MB" => self.set_wal_size_limit_mb(value),
            "WAL_ttl_seconds" => self.set_wal_ttl_seconds(value),
            "db_write_buffer_size" => self.set_db_write_buffer_size(value as usize),
            "max_background_jobs" => self.set_max_background_jobs(value as i32),
            "max_open_files" => self.set_max_open_files(value as i32),
            "max_write_buffer_number" => self.set_max_write_buffer_number(value as i32),
            "ttl" => self.set_ttl(value),
            "write_buffer_size" => self.set_write_buffer_size(value as usize),
            _ => {}
        }
    }

    fn set_codec(&mut self, name: &str, value: DBCompressionType) {
        match name {
            "blob_compression_type" => self.set_blob_compression_type(value),
            "bottommost_compression" => self.set_bottommost_compression_type(value),
            "compression" => self.set_compression_type(value),
            _ => {}
        }
    }

    /// `None` if the value makes no sense. As in RocksDB, a callback that nobody knows by its name
    /// leaves the option as it was.
    fn set_other(&mut self, name: &str, value: &str) -> Option<()> {
        let (is_null, id) = (NULL.contains(&value), id_of(value));
        match name {
            "block_based_table_factory" | "compaction_options_fifo" => {
                for (field, value) in pairs(value).ok()? {
                    self.set_other(&format!("{name}.{field}"), value)?;
                }
            }
            "block_based_table_factory.block_cache" if is_null => self.memory.block_cache = None,
            "block_based_table_factory.block_cache" => {
                let capacity = number(value).or_else(|| number(field(value, "capacity")?))?;
                self.memory.block_cache = Some(Cache::new_lru_cache(capacity as usize));
            }
            "compaction_options_fifo.max_table_files_size" => {
                self.expiry.size.set_max_table_files_size(number(value)?);
            }
            "compaction_filter" if is_null => self.family.filter = None,
            "compaction_filter_factory" if is_null => self.filter_factory = None,
            "compaction_style" => {
                self.expiry.is_fifo = match value.strip_prefix("kCompactionStyle")? {
                    "FIFO" => true,
                    "Level" | "Universal" | "None" => false,
                    _ => return None,
                };
            }
            "comparator" if id == BYTEWISE => self.set_order(None),
            "comparator" if id == REVERSE_BYTEWISE => {
                self.set_order(Some(comparator::reverse_bytewise()));
            }
            "compression_per_level" => {
                let codecs = value.split_terminator(':').map(codec).collect::<Option<Vec<_>>>()?;
                self.set_compression_per_level(&codecs);
            }
            "merge_operator" if is_null => {
                (self.family.merge_operator, self.built_in_merge_operator) = (None, None);
            }
            "merge_operator" => {
                let delimiter = field(value, "delimiter").unwrap_or(",");
                if let Some(operator) = built_in::merge_operator(id, delimiter) {
                    self.family.merge_operator = Some(operator);
                    self.built_in_merge_operator = Some(value.to_owned());
                }
            }
            "prefix_extractor" if is_null => self.prefix_extractor = None,
            "prefix_extractor" => {
                self.prefix_extractor = Extractor::parse(id).or(self.prefix_extractor);
            }
            "wal_recovery_mode" => self.skips_damaged_records = value == "kSkipAnyCorruptedRecords",
            _ => {}
        }
        Some(())
    }
}

/// The names and values in `text`, each value without its braces.
fn pairs(text: &str) -> Result<Vec<(&str, &str)>, &'static str> {
    let mut rest = text.trim();
    while let Some(inner) = rest.strip_prefix('{').and_then(|it| it.strip_suffix('}')) {
        rest = inner.trim();
    }
    let mut pairs = Vec::new();
    while !rest.is_empty() {
        let (name, after) =
            rest.split_once('=').ok_or("Mismatched key value pair, '=' expected")?;
        if name.contains(['{', '}', ';']) {
            return Err("Unexpected char in key");
        }
        if name.trim().is_empty() {
            return Err("Empty key found");
        }
        let value;
        (value, rest) = match after.trim_start().strip_prefix('{') {
            Some(nested) => take_nested(nested)?,
            None => after.split_once(';').unwrap_or((after, "")),
        };
        pairs.push((name.trim(), value.trim()));
    }
    Ok(pairs)
}

/// Splits what follows an opening brace into the value, and what follows its semicolon.
fn take_nested(text: &str) -> Result<(&str, &str), &'static str> {
    let mut depth = 1;
    let closing = text.bytes().position(|byte| {
        depth += i64::from(byte == b'{') - i64::from(byte == b'}');
        depth == 0
    });
    let closing = closing.ok_or("Mismatched curly braces for nested options")?;
    match text[closing + 1..].trim_start() {
        "" => Ok((&text[..closing], "")),
        after => after
            .strip_prefix(';')
            .map(|rest| (&text[..closing], rest))
            .ok_or("Unexpected chars after nested options"),
    }
}

/// One value of a nested structure.
fn field<'a>(structure: &'a str, name: &str) -> Option<&'a str> {
    pairs(structure).ok()?.into_iter().find(|(it, _)| *it == name).map(|(_, value)| value)
}

/// The name of a callback, which stands alone or in a structure with its settings.
fn id_of(value: &str) -> &str {
    field(value, "id").unwrap_or(value)
}

fn flag(text: &str) -> Option<bool> {
    match text {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

/// Digits, which a letter may scale by a power of 1,024. RocksDB ignores whatever else follows.
fn number(text: &str) -> Option<u64> {
    let text = text.trim_start();
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let suffix = unsigned.trim_start_matches(|c: char| c.is_ascii_digit());
    let digits: u64 = unsigned[..unsigned.len() - suffix.len()].parse().ok()?;
    let unit = suffix.chars().next().and_then(|unit| "kmgt".find(unit.to_ascii_lowercase()));
    let magnitude = digits.checked_mul(unit.map_or(1, |index| 1 << (10 * (index + 1))))?;
    Some(if text.starts_with('-') { magnitude.wrapping_neg() } else { magnitude })
}

fn codec(text: &str) -> Option<DBCompressionType> {
    CODECS.iter().find(|(_, name)| *name == text).map(|(codec, _)| *codec)
}
