//! What must be known about a column family before it can be opened.

use std::collections::HashMap;
use std::sync::Arc;

use rocksdb::{BlockBasedOptions, ColumnFamilyDescriptor};
use tidewal_engine::{Compression, FamilyOptions, MergeOperator};

use super::options_file::OptionsFile;
use super::rows;
use crate::base::comparator::{BYTEWISE, KeyOrder};
use crate::base::row::{Row, Tally};
use crate::{Error, MigratedFamily, Options, Result, Unsupported, rocks_store};

const DEFAULT_LEVELS: u8 = 7;
const CODEC_OPTIONS: [&str; 4] =
    ["compression", "compression_per_level", "bottommost_compression", "blob_compression_type"];
const NO_CODECS: [&str; 2] = ["kNoCompression", "kDisableCompressionOption"];

pub(crate) struct SourceFamily {
    pub name: String,
    pub order: KeyOrder,
    pub merge_operator: Option<String>,
    /// The caller's implementation of it.
    operator: Option<Arc<dyn MergeOperator>>,
    pub has_ttl: bool,
    pub is_compressed: bool,
    levels: u8,
}

impl SourceFamily {
    /// `comparators` is what the manifest says, for a family that `recorded` does not know.
    pub(super) fn describe(
        name: &str,
        recorded: Option<&OptionsFile>,
        comparators: &HashMap<String, String>,
        options: &Options,
    ) -> Result<Self> {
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
        let comparator = setting("comparator").map(object_name);
        let comparator = comparator.or(comparators.get(name).map(String::as_str));
        let comparator = comparator.unwrap_or(BYTEWISE);
        if let Some(file) = recorded
            && comparator.ends_with(".u64ts")
        {
            return Err(Unsupported::UserTimestamps(file.path().to_owned()).into());
        }
        let Some(order) = KeyOrder::named(comparator, &options.comparators) else {
            return Err(Error::UnknownComparator { family, comparator: comparator.to_owned() });
        };
        let has_ttl = has_filter("TtlCompactionFilter");
        let codecs = CODEC_OPTIONS.into_iter().filter_map(setting);
        let mut codecs = codecs.flat_map(|codecs| codecs.split(':'));
        Ok(Self {
            name: family,
            order,
            merge_operator: setting("merge_operator").map(|value| object_name(value).to_owned()),
            // It would take each write time for a part of the operand.
            operator: options.merge_operator(name).filter(|_| !has_ttl),
            has_ttl,
            // RocksDB compresses unless it is told not to.
            is_compressed: recorded.is_none() || codecs.any(|codec| !NO_CODECS.contains(&codec)),
            levels: setting("num_levels").and_then(|n| n.parse().ok()).unwrap_or(DEFAULT_LEVELS),
        })
    }

    /// With no merge operator, the engine keeps operands as they are for the application to fold.
    pub fn for_tidewal(&self) -> (String, FamilyOptions) {
        let mut options = FamilyOptions::default();
        options.comparator = self.order.comparator();
        if self.is_compressed {
            options.compression = Compression::Lz4;
        }
        (self.name.clone(), options)
    }

    pub fn migrated(&self, tally: Tally) -> MigratedFamily {
        MigratedFamily {
            merge_operator: self.merge_operator.clone(),
            has_ttl: self.has_ttl,
            ..MigratedFamily::counted(&self.name, &self.order, tally)
        }
    }

    /// The row with its operands folded into `buffer`, if the caller gave an operator.
    #[inline]
    pub fn fold<'a>(&self, row: Row<'a>, buffer: &'a mut Vec<u8>) -> Result<Row<'a>> {
        let Some(operator) = self.operator.as_ref().filter(|_| !row.operands.is_empty()) else {
            return Ok(row);
        };
        let operands: Vec<_> = row.operands.iter().map(Vec::as_slice).collect();
        let failure = || Error::MergeFailed { family: self.name.clone(), key: row.key.to_vec() };
        *buffer = operator.full_merge(row.key, row.base, &operands).ok_or_else(failure)?;
        Ok(Row { key: row.key, base: Some(buffer), operands: &[] })
    }

    /// No prefix extractor and no compaction filter: both could only hide keys.
    pub(super) fn descriptor(&self, tables: &BlockBasedOptions) -> ColumnFamilyDescriptor {
        let mut options = rocksdb::Options::default();
        options.set_block_based_table_factory(tables);
        options.set_num_levels(self.levels.max(DEFAULT_LEVELS).into());
        // Whatever the options file says: without an operator, a merge in the log is corruption.
        rows::capture_merges(&mut options);
        rocks_store::sort_by(self.order.comparator(), &mut options);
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
