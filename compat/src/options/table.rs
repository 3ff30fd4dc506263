//! The options of RocksDB's file and write buffer formats. Only the block cache has a counterpart.

use std::ffi::c_int;

use crate::Cache;

/// The options of RocksDB's usual file format.
#[derive(Default)]
pub struct BlockBasedOptions {
    cache: Option<Cache>,
    cache_disabled: bool,
}

impl BlockBasedOptions {
    /// Adds the cache to the memory budget.
    pub fn set_block_cache(&mut self, cache: &Cache) {
        self.cache = Some(cache.clone());
    }

    /// Leaves the block cache out of the memory budget.
    pub fn disable_cache(&mut self) {
        self.cache_disabled = true;
    }

    no_effect! {
        set_block_restart_interval(interval: i32);
        set_block_size(size: usize);
        /// Tidewal keeps Bloom filters of its own.
        set_bloom_filter(bits_per_key: f64, block_based: bool);
        set_cache_index_and_filter_blocks(v: bool);
        set_cache_index_and_filter_blocks_with_high_priority(v: bool);
        /// Everything is always checksummed.
        set_checksum_type(checksum_type: ChecksumType);
        set_data_block_hash_ratio(ratio: f64);
        set_data_block_index_type(index_type: DataBlockIndexType);
        set_format_version(version: i32);
        set_hybrid_ribbon_filter(bloom_equivalent_bits_per_key: f64, bloom_before_level: c_int);
        set_index_block_restart_interval(interval: i32);
        set_index_type(index_type: BlockBasedIndexType);
        set_metadata_block_size(size: usize);
        set_optimize_filters_for_memory(v: bool);
        set_partition_filters(size: bool);
        set_partition_pinning_tier(pinning_tier: BlockBasedTablePinningTier);
        set_pin_l0_filter_and_index_blocks_in_cache(v: bool);
        set_pin_top_level_index_and_filter(v: bool);
        set_ribbon_filter(bloom_equivalent_bits_per_key: f64);
        set_top_level_index_pinning_tier(pinning_tier: BlockBasedTablePinningTier);
        set_unpartitioned_pinning_tier(pinning_tier: BlockBasedTablePinningTier);
        set_whole_key_filtering(v: bool);
    }

    pub(super) fn block_cache(&self) -> Option<Cache> {
        self.cache.clone().filter(|_| !self.cache_disabled)
    }
}

/// How RocksDB would index a file's blocks.
pub enum BlockBasedIndexType {
    /// One sorted index.
    BinarySearch,
    /// A hash of key prefixes.
    HashSearch,
    /// An index of indexes.
    TwoLevelIndexSearch,
}

/// How RocksDB would search within a block.
#[repr(C)]
pub enum DataBlockIndexType {
    /// By bisection.
    BinarySearch,
    /// By a hash table, then by bisection.
    BinaryAndHash,
}

/// The files whose metadata RocksDB would keep in its cache.
#[repr(C)]
pub enum BlockBasedTablePinningTier {
    /// As the older settings say.
    Fallback,
    /// No files.
    None,
    /// Freshly flushed files.
    FlushAndSimilar,
    /// All files.
    All,
}

/// The checksum that RocksDB would put on a block.
pub enum ChecksumType {
    /// None.
    NoChecksum,
    /// CRC-32C.
    CRC32c,
    /// 32-bit xxHash.
    XXHash,
    /// 64-bit xxHash.
    XXHash64,
    /// XXH3.
    XXH3,
}

/// The options of RocksDB's cuckoo hash file format.
#[derive(Default)]
pub struct CuckooTableOptions(());

impl CuckooTableOptions {
    no_effect! {
        set_cuckoo_block_size(size: u32);
        set_hash_ratio(ratio: f64);
        set_identity_as_first_hash(flag: bool);
        set_max_search_depth(depth: u32);
        set_use_module_hash(flag: bool);
    }
}

/// How RocksDB's plain file format would store keys.
#[derive(Debug, Copy, Clone, PartialEq, Eq, Default)]
pub enum KeyEncodingType {
    /// Whole.
    #[default]
    Plain,
    /// With a shared prefix stored once.
    Prefix,
}

/// The options of RocksDB's plain file format. None has an effect.
pub struct PlainTableFactoryOptions {
    /// The length of every key, or 0 if it varies.
    pub user_key_length: u32,
    /// Filter bits for each prefix.
    pub bloom_bits_per_key: i32,
    /// How full the hash table may get.
    pub hash_table_ratio: f64,
    /// Keys for each index entry.
    pub index_sparseness: usize,
    /// The size of huge pages, or 0 for none.
    pub huge_page_tlb_size: usize,
    /// How keys are stored.
    pub encoding_type: KeyEncodingType,
    /// Whether files are only ever scanned.
    pub full_scan_mode: bool,
    /// Whether the index is stored, or rebuilt at open.
    pub store_index_in_file: bool,
}

/// The structure of RocksDB's write buffers, where it is not a skip list.
pub enum MemtableFactory {
    /// An array that is sorted on demand.
    Vector,
    /// A hash table of skip lists.
    HashSkipList {
        /// The size of the table.
        bucket_count: usize,
        /// The levels of each list.
        height: i32,
        /// The ratio of one level's size to the next.
        branching_factor: i32,
    },
    /// A hash table of linked lists.
    HashLinkList {
        /// The size of the table.
        bucket_count: usize,
    },
}
