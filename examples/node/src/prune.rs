//! Forgetting history.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result};
use tidewal_compat::typed::Map;

use crate::Node;
use crate::chain::{Digest, Summary, TRANSACTIONS_PER_CHECKPOINT};
use crate::tables::{FullObjectKey, Watermark};

/// The newest checkpoints, which are never pruned.
const KEPT: u64 = 20;
/// The checkpoints that are pruned together.
const STRIDE: u64 = 10;

impl Node {
    pub(crate) fn prune(&self, height: u64) -> Result<()> {
        if let Some(executed) = height.checked_sub(1) {
            self.checkpoints.full_checkpoint_content_v2.remove(&executed)?;
        }
        let goal = height.saturating_sub(KEPT) / STRIDE * STRIDE;
        // In this order, because the first step reads what the second deletes.
        self.prune_perpetual(self.perpetual.pruned_checkpoint.get(&())?.unwrap_or(0)..goal)?;
        let highest = self.checkpoints.watermarks.get(&Watermark::HighestPruned)?;
        self.prune_checkpoints(highest.map_or(0, |(sequence, _)| sequence + 1)..goal)?;
        self.oldest_indexed.store(goal * TRANSACTIONS_PER_CHECKPOINT, Relaxed);
        Ok(())
    }

    /// Runs the index's compaction filter now. Each engine also runs it when it sees fit.
    pub fn compact_index(&self) -> Result<()> {
        let everything = (([0; 32], 0), ([u8::MAX; 32], u64::MAX));
        Ok(self.index.transactions_by_coin.compact_range(&everything.0, &everything.1)?)
    }

    fn prune_perpetual(&self, sequences: Range<u64>) -> Result<()> {
        if sequences.is_empty() {
            return Ok(());
        }
        let (tables, mut batch) = (&self.perpetual, self.perpetual.objects.batch());
        batch.insert_batch(&tables.pruned_checkpoint, [((), sequences.end)])?;
        for sequence in sequences {
            let content =
                self.checkpoints.checkpoint_content.get(&self.summary(sequence)?.content_digest)?;
            let digests =
                content.with_context(|| format!("checkpoint {sequence} has no content"))?;
            for effects in tables.effects.multi_get(digests.iter().map(Digest::derived))? {
                let effects =
                    effects.with_context(|| format!("checkpoint {sequence} lacks effects"))?;
                for id in effects.changed {
                    batch.schedule_delete_range(
                        &tables.objects,
                        &(id, 0),
                        &(id, effects.version),
                    )?;
                }
                batch.delete_batch(&tables.effects, [effects.digest])?;
            }
            batch.delete_batch(&tables.transactions, &digests)?;
            batch.delete_batch(&tables.executed_effects, &digests)?;
            batch.delete_batch(&tables.events_2, &digests)?;
            batch.delete_batch(&tables.executed_transactions_to_checkpoint, &digests)?;
        }

        // Markers last for one epoch, and the digests of transactions for two.
        let epoch = self.epoch.number;
        let [from, to] = [0, epoch].map(|epoch| (epoch, FullObjectKey::Fastpath([0; 32], 0)));
        batch.schedule_delete_range(&tables.object_per_epoch_marker_table_v2, &from, &to)?;
        let [from, to] = [0, epoch.saturating_sub(1)].map(|epoch| (epoch, Digest::least()));
        batch.schedule_delete_range(&tables.executed_transaction_digests, &from, &to)?;
        Ok(batch.write()?)
    }

    fn prune_checkpoints(&self, sequences: Range<u64>) -> Result<()> {
        let tables = &self.checkpoints;
        for sequence in sequences {
            let (summary, mut batch) = (self.summary(sequence)?, tables.watermarks.batch());
            batch.delete_batch(&tables.checkpoint_content, [&summary.content_digest])?;
            batch.delete_batch(&tables.checkpoint_by_digest, [&summary.digest])?;
            batch.insert_batch(
                &tables.watermarks,
                [(Watermark::HighestPruned, (sequence, summary.digest))],
            )?;
            batch.write()?;
        }
        Ok(())
    }

    fn summary(&self, sequence: u64) -> Result<Summary> {
        let summary = self.checkpoints.certified_checkpoints.get(&sequence)?;
        summary.with_context(|| format!("checkpoint {sequence} is missing"))
    }
}
