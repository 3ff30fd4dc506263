//! RocksDB's choice of codecs, which comes down to LZ4 or nothing.

use std::ffi::c_int;

use crate::engine::Compression;
use crate::{Error, Options};

/// A compression codec. Tidewal uses LZ4 for all but `None`.
#[derive(Debug, Copy, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde1", derive(serde::Serialize, serde::Deserialize))]
pub enum DBCompressionType {
    /// No compression.
    None = 0,
    /// Needs the feature `snappy`.
    Snappy = 1,
    /// Needs the feature `zlib`.
    Zlib = 2,
    /// Needs the feature `bzip2`.
    Bz2 = 3,
    /// Needs the feature `lz4`.
    Lz4 = 4,
    /// Needs the feature `lz4`.
    Lz4hc = 5,
    /// Needs the feature `zstd`.
    Zstd = 7,
}

impl DBCompressionType {
    /// RocksDB's default: LZ4, or else Snappy, as far as they are built.
    fn preferred() -> Self {
        [Self::Lz4, Self::Snappy]
            .into_iter()
            .find(|codec| codec.check().is_ok())
            .unwrap_or(Self::None)
    }

    fn check(self) -> Result<(), Error> {
        let (name, enabled) = match self {
            Self::None => return Ok(()),
            Self::Snappy => ("Snappy", cfg!(feature = "snappy")),
            Self::Zlib => ("Zlib", cfg!(feature = "zlib")),
            Self::Bz2 => ("BZip2", cfg!(feature = "bzip2")),
            Self::Lz4 => ("LZ4", cfg!(feature = "lz4")),
            Self::Lz4hc => ("LZ4HC", cfg!(feature = "lz4")),
            Self::Zstd => ("ZSTD", cfg!(feature = "zstd")),
        };
        enabled.then_some(()).ok_or_else(|| {
            Error::invalid_argument(format_args!(
                "Compression type {name} is not linked with the binary."
            ))
        })
    }
}

/// The codecs that a column family asks for.
#[derive(Clone)]
pub(super) struct Codecs {
    pub(super) general: DBCompressionType,
    /// Overrides `general` unless empty.
    pub(super) per_level: Vec<DBCompressionType>,
    pub(super) bottommost: DBCompressionType,
    pub(super) blobs: DBCompressionType,
    pub(super) has_blobs: bool,
}

impl Default for Codecs {
    fn default() -> Self {
        Self {
            general: DBCompressionType::preferred(),
            per_level: Vec::new(),
            bottommost: DBCompressionType::None,
            blobs: DBCompressionType::None,
            has_blobs: false,
        }
    }
}

impl Codecs {
    pub(super) fn for_engine(&self) -> Result<Compression, Error> {
        let mut used = self.per_level.clone();
        if used.is_empty() {
            used.push(self.general);
        }
        used.iter().try_for_each(|codec| codec.check())?;
        used.push(self.bottommost);
        used.extend(self.has_blobs.then_some(self.blobs));
        let compressed = used.iter().any(|&codec| codec != DBCompressionType::None);
        Ok(if compressed { Compression::Lz4 } else { Compression::None })
    }

    pub(super) fn prefer_on_deep_levels(&mut self) {
        self.per_level = vec![DBCompressionType::preferred()];
    }
}

impl Options {
    /// Values are compressed with LZ4 unless this and the other codec setters all say `None`.
    /// As in RocksDB, the default is to compress if the feature `lz4` or `snappy` is on.
    pub fn set_compression_type(&mut self, t: DBCompressionType) {
        self.codecs.general = t;
    }

    /// Overrides [`set_compression_type`](Self::set_compression_type). A codec on any level turns
    /// compression on.
    pub fn set_compression_per_level(&mut self, level_types: &[DBCompressionType]) {
        self.codecs.per_level = level_types.to_vec();
    }

    /// Replaces the codecs per level by the one that
    /// [`set_compression_type`](Self::set_compression_type) has set so far.
    pub fn set_min_level_to_compress(&mut self, lvl: c_int) {
        if lvl >= 0 {
            self.codecs.per_level = vec![self.codecs.general];
        }
    }

    /// A codec here turns compression on.
    pub fn set_bottommost_compression_type(&mut self, t: DBCompressionType) {
        self.codecs.bottommost = t;
    }

    /// A codec here turns compression on, if blob files are enabled.
    pub fn set_blob_compression_type(&mut self, val: DBCompressionType) {
        self.codecs.blobs = val;
    }

    /// Whether [`set_blob_compression_type`](Self::set_blob_compression_type) counts. Values are
    /// kept apart from the index either way.
    pub fn set_enable_blob_files(&mut self, val: bool) {
        self.codecs.has_blobs = val;
    }

    /// Accepted, with no effect.
    ///
    /// # Panics
    ///
    /// For a codec other than `None` and `Zstd`, as the `rocksdb` crate does.
    pub fn set_wal_compression_type(&mut self, t: DBCompressionType) {
        let is_known = matches!(t, DBCompressionType::None | DBCompressionType::Zstd);
        assert!(is_known, "{t:?} is not supported for WAL compression");
    }

    no_effect! {
        set_bottommost_compression_options(window_bits: c_int, level: c_int, strategy: c_int, max_dict_bytes: c_int, enabled: bool);
        set_bottommost_zstd_max_train_bytes(value: c_int, enabled: bool);
        set_compression_options(window_bits: c_int, level: c_int, strategy: c_int, max_dict_bytes: c_int);
        set_compression_options_parallel_threads(num: i32);
        set_zstd_max_train_bytes(value: c_int);
    }
}
