//! Writes as an option string the settings that have an effect or can be read back, except those
//! that are code or are at their defaults.

use std::fmt::Display;

use crate::callbacks::comparator::REVERSE_BYTEWISE;
use crate::{DBCompressionType, Options};

pub(super) const CODECS: [(DBCompressionType, &str); 8] = [
    (DBCompressionType::None, "kNoCompression"),
    (DBCompressionType::Snappy, "kSnappyCompression"),
    (DBCompressionType::Zlib, "kZlibCompression"),
    (DBCompressionType::Bz2, "kBZip2Compression"),
    (DBCompressionType::Lz4, "kLZ4Compression"),
    (DBCompressionType::Lz4hc, "kLZ4HCCompression"),
    (DBCompressionType::Zstd, "kZSTD"),
    (DBCompressionType::None, "kDisableCompressionOption"),
];

fn codec_name(codec: &DBCompressionType) -> &'static str {
    CODECS.iter().find(|(it, _)| it == codec).expect("every codec is listed").1
}

#[derive(Default)]
struct Spelling(Vec<String>);

impl Spelling {
    fn with(mut self, name: &str, value: impl Display) -> Self {
        self.0.push(format!("{name}={value}"));
        self
    }

    fn without(mut self, defaults: &Self) -> String {
        self.0.retain(|pair| !defaults.0.contains(pair));
        self.0.join(";")
    }

    fn with_any(self, name: &str, value: Option<impl Display>) -> Self {
        value.into_iter().fold(self, |text, value| text.with(name, value))
    }
}

impl Options {
    /// The settings of the database as a whole.
    pub(crate) fn spell_database(&self) -> String {
        self.database_settings().without(&Self::default().database_settings())
    }

    /// The settings of a column family.
    pub(crate) fn spell_family(&self) -> String {
        self.family_settings().without(&Self::default().family_settings())
    }

    fn database_settings(&self) -> Spelling {
        Spelling::default()
            .with("WAL_size_limit_MB", self.database.log_retention_bytes >> 20)
            .with("WAL_ttl_seconds", self.database.log_retention_time.as_secs())
            .with("allow_ingest_behind", self.allow_ingest_behind)
            .with("create_if_missing", self.database.create_if_missing)
            .with("create_missing_column_families", self.database.create_missing_families)
            .with("db_write_buffer_size", self.memory.db_write_buffer_size)
            .with("error_if_exists", self.database.error_if_exists)
            .with_any("max_background_jobs", self.background_jobs)
            .with_any("max_open_files", self.max_open_files)
            .with("track_and_verify_wals_in_manifest", self.get_track_and_verify_wals_in_manifest())
            .with("use_fsync", self.get_use_fsync())
            .with("write_dbid_to_manifest", self.get_write_dbid_to_manifest())
    }

    fn family_settings(&self) -> Spelling {
        let per_level: Vec<_> = self.codecs.per_level.iter().map(codec_name).collect();
        let comparator = self.family.comparator.as_ref().map(|it| it.name());
        let merge_operator = self.built_in_merge_operator.as_ref().map(|it| format!("{{{it}}}"));
        Spelling::default()
            .with("blob_compression_type", codec_name(&self.codecs.blobs))
            .with("bottommost_compression", codec_name(&self.codecs.bottommost))
            .with("compaction_options_fifo.max_table_files_size", self.expiry.size.max_bytes)
            .with_any("compaction_style", self.expiry.is_fifo.then_some("kCompactionStyleFIFO"))
            .with_any("comparator", comparator.filter(|&name| name == REVERSE_BYTEWISE))
            .with("compression", codec_name(&self.codecs.general))
            .with("compression_per_level", per_level.join(":"))
            .with("disable_auto_compactions", self.family.manual_filtering)
            .with("enable_blob_files", self.codecs.has_blobs)
            .with_any("max_write_buffer_number", self.memory.write_buffers)
            .with_any("merge_operator", merge_operator)
            .with_any("prefix_extractor", self.prefix_extractor)
            .with("ttl", self.expiry.ttl)
            .with_any("write_buffer_size", self.memory.write_buffer_size)
    }
}
