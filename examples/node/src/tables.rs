//! The tables, with the names and the shapes of key that a Sui validator has.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};
use tidewal_compat::MergeOperands;
use tidewal_compat::compaction_filter::Decision;
use tidewal_compat::typed::{DBMap, DBMapTableConfigMap, DBMapUtils, default_db_options};

use crate::chain::{Digest, Effects, Object, ObjectId, Summary, Transaction};

type Version = u64;
type EpochId = u64;
type CommitRef = (u32, [u8; 32]);
/// Round, author and digest.
type BlockRef = (u32, u32, [u8; 32]);

#[derive(DBMapUtils)]
pub struct Perpetual {
    pub objects: DBMap<(ObjectId, Version), Object>,
    pub transactions: DBMap<Digest, Transaction>,
    /// By the digest of the effects, which `executed_effects` gives for a transaction's.
    pub effects: DBMap<Digest, Effects>,
    pub executed_effects: DBMap<Digest, Digest>,
    pub events_2: DBMap<Digest, Vec<String>>,
    pub executed_transactions_to_checkpoint: DBMap<Digest, (EpochId, u64)>,
    pub executed_transaction_digests: DBMap<(EpochId, Digest), ()>,
    pub object_per_epoch_marker_table_v2: DBMap<(EpochId, FullObjectKey), Marker>,
    /// The number of checkpoints that are pruned, and that are executed.
    pub pruned_checkpoint: DBMap<(), u64>,
    pub executed_checkpoints: DBMap<(), u64>,
}

#[derive(DBMapUtils)]
pub struct Epoch {
    pub owned_object_locked_transactions: DBMap<(ObjectId, Version, Digest), Digest>,
    pub consensus_message_processed: DBMap<(u32, u32, Digest), bool>,
    pub next_shared_object_versions_v2: DBMap<(ObjectId, Version), Version>,
}

#[derive(DBMapUtils)]
pub struct Consensus {
    pub blocks: DBMap<BlockRef, Vec<Transaction>>,
    /// Author, round and digest.
    pub digests: DBMap<(u32, u32, [u8; 32]), ()>,
    pub commits: DBMap<CommitRef, Vec<BlockRef>>,
    pub commit_info: DBMap<CommitRef, u64>,
    pub finalized_commits: DBMap<CommitRef, Vec<u16>>,
    pub commit_votes: DBMap<(CommitRef, BlockRef), ()>,
}

#[derive(DBMapUtils)]
pub struct Checkpoints {
    pub certified_checkpoints: DBMap<u64, Summary>,
    pub checkpoint_content: DBMap<Digest, Vec<Digest>>,
    pub checkpoint_by_digest: DBMap<Digest, Summary>,
    pub full_checkpoint_content_v2: DBMap<u64, Vec<Transaction>>,
    pub watermarks: DBMap<Watermark, (u64, Digest)>,
}

/// What a node answers queries from.
#[derive(DBMapUtils)]
pub struct Index {
    /// By the paying coin and the transaction's number. Only a compaction filter prunes it.
    pub transactions_by_coin: DBMap<(ObjectId, u64), Digest>,
    /// Written only by merges, each of which is a change.
    pub balances: DBMap<ObjectId, i64>,
    pub indexed_checkpoints: DBMap<(), u64>,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum FullObjectKey {
    Fastpath(ObjectId, Version),
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Marker {
    Deleted,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Watermark {
    HighestSynced,
    HighestPruned,
}

impl Index {
    pub fn options(oldest_indexed: &Arc<AtomicU64>) -> DBMapTableConfigMap {
        let oldest = Arc::clone(oldest_indexed);
        let prune = move |_level, key: &[u8], _value: &[u8]| match key.last_chunk() {
            Some(&number) if u64::from_be_bytes(number) < oldest.load(Relaxed) => Decision::Remove,
            _ => Decision::Keep,
        };
        DBMapTableConfigMap::new(BTreeMap::from([
            (
                "transactions_by_coin".into(),
                default_db_options().set_compaction_filter("prune", prune),
            ),
            ("balances".into(), default_db_options().set_merge_operator_associative("sum", sum)),
        ]))
    }
}

fn sum(_key: &[u8], base: Option<&[u8]>, changes: &MergeOperands) -> Option<Vec<u8>> {
    let add = |sum: i64, term| sum.checked_add(bcs::from_bytes(term).ok()?);
    bcs::to_bytes(&base.into_iter().chain(changes).try_fold(0, add)?).ok()
}
