use std::ops::Deref;

use tidewal_compat::{KeyEncodingType, PlainTableFactoryOptions as Later};

/// The settings of RocksDB's plain table format, without the fields that 0.22 added.
pub struct PlainTableFactoryOptions {
    /// The length of every key, or 0 if it varies.
    pub user_key_length: u32,
    /// Filter bits for each prefix.
    pub bloom_bits_per_key: i32,
    /// How full the hash table may get.
    pub hash_table_ratio: f64,
    /// Keys for each index entry.
    pub index_sparseness: usize,
}

/// Lets `set_plain_table_factory` take it. That call has no effect, so any settings will do.
impl Deref for PlainTableFactoryOptions {
    type Target = Later;

    fn deref(&self) -> &Later {
        &Later {
            user_key_length: 0,
            bloom_bits_per_key: 10,
            hash_table_ratio: 0.75,
            index_sparseness: 16,
            huge_page_tlb_size: 0,
            encoding_type: KeyEncodingType::Plain,
            full_scan_mode: false,
            store_index_in_file: false,
        }
    }
}
