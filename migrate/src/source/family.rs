//! What must be known about a column family before it can be opened.

use rocksdb::{BlockBasedOptions, ColumnFamilyDescriptor};

use super::options_file::OptionsFile;
use super::rows;
use crate::comparator::{BYTEWISE, KeyOrder};
use crate::{Error, Options, Result, Unsupported};

const DEFAULT_LEVELS: u8 = 7;
const CODEC_OPTIONS: [&str; 4] =
    ["compression", "compression_per_level", "bottommost_compression", "blob_compression_type"];
const NO_CODECS: [&str; 2] = ["kNoCompression", "kDisableCompressionOption"];

pub(crate) struct SourceFamily {
    pub name: String,
    pub order: KeyOrder,
    pub merge_operator: Option<String>,
    pub has_ttl: bool,
    pub is_compressed: bool,
    levels: u8,
}

impl SourceFamily {
    pub(super) fn describe_all(
        names: &[String],
        recorded: Option<&OptionsFile>,
        options: &Options,
    ) -> Result<Vec<Self>> {
        // RocksDB's C interface cuts a name at a zero byte, and its Rust wrapper replaces what is
        // not UTF-8. Such a name would fail to open or, worse, stand for another family.
        for (index, name) in names.iter().enumerate() {
            if names[..index].contains(name) || name.contains(char::REPLACEMENT_CHARACTER) {
                return Err(Unsupported::FamilyName(name.clone()).into());
            }
        }
        names.iter().map(|name| Self::describe(name, recorded, options)).collect()
    }

    fn describe(name: &str, recorded: Option<&OptionsFile>, options: &Options) -> Result<Self> {
        let setting = |option| recorded.and_then(|file| file.family(name, option));
        let filters = [setting("compaction_filter"), setting("compaction_filter_factory")];
        let has_filter = |class| filters.iter().flatten().any(|filter| filter.contains(class));
        let family = name.to_owned();

        if has_filter("BlobIndexCompactionFilter") {
            return Err(Unsupported::StackedBlobDb.into());
        }
        if let Some(format) = setting("table_factory").map(object_name)
            && format != "BlockBasedTable"
        {
            return Err(Unsupported::TableFormat { family, format: format.to_owned() }.into());
        }
        // A wrong guess is safe: RocksDB compares this name with the one in its manifest.
        let comparator = setting("comparator").map_or(BYTEWISE, object_name);
        if let Some(file) = recorded
            && comparator.ends_with(".u64ts")
        {
            return Err(Unsupported::UserTimestamps(file.path().to_owned()).into());
        }
        let Some(order) = KeyOrder::named(comparator, &options.comparators) else {
            return Err(Error::UnknownComparator { family, comparator: comparator.to_owned() });
        };
        Ok(Self {
            name: family,
            order,
            merge_operator: setting("merge_operator").map(|value| object_name(value).to_owned()),
            has_ttl: has_filter("TtlCompactionFilter"),
            is_compressed: CODEC_OPTIONS
                .into_iter()
                .filter_map(setting)
                .flat_map(|codecs| codecs.split(':'))
                .any(|codec| !NO_CODECS.contains(&codec)),
            levels: setting("num_levels").and_then(|n| n.parse().ok()).unwrap_or(DEFAULT_LEVELS),
        })
    }

    /// No prefix extractor and no compaction filter: both could only hide keys.
    pub(super) fn descriptor(&self, tables: &BlockBasedOptions) -> ColumnFamilyDescriptor {
        let mut options = rocksdb::Options::default();
        options.set_block_based_table_factory(tables);
        options.set_num_levels(self.levels.max(DEFAULT_LEVELS).into());
        // Whatever the options file says: without an operator, a merge in the log is corruption.
        rows::capture_merges(&mut options);
        if let Some(comparator) = self.order.comparator() {
            let name = comparator.name().to_owned();
            options.set_comparator(name.as_str(), Box::new(move |a, b| comparator.compare(a, b)));
        }
        ColumnFamilyDescriptor::new(&self.name, options)
    }
}

/// The name in `Name` or in `{id=Name;setting=...}`.
fn object_name(value: &str) -> &str {
    match value.trim_start_matches('{').strip_prefix("id=") {
        Some(settings) => settings.split([';', '}']).next().unwrap_or(settings),
        None => value,
    }
}
