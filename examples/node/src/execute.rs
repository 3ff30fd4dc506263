//! Ordering and executing one checkpoint.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use tidewal_compat::typed::{DBBatch, Map};

use crate::Node;
use crate::chain::{
    CHECKPOINTS_PER_EPOCH, Checkpoint, Coin, Effects, MINTED, Object, ObjectId,
    TRANSACTIONS_PER_CHECKPOINT, Transaction,
};
use crate::tables::{FullObjectKey, Marker, Watermark};

const VALIDATORS: u32 = 4;

/// A checkpoint's writes, one batch for each database.
struct Execution {
    sequence: u64,
    /// The objects that the batches have changed, which no read sees yet.
    changed: HashMap<ObjectId, (u64, Object)>,
    perpetual: DBBatch,
    epoch: DBBatch,
    index: DBBatch,
}

impl Node {
    pub(crate) fn execute(&self, sequence: u64) -> Result<()> {
        self.order(&Checkpoint::number(sequence))?;
        let full_content = &self.checkpoints.full_checkpoint_content_v2;
        let transactions = full_content.get(&sequence)?.context("the content was not stored")?;
        let digests = transactions.iter().map(|transaction| &transaction.digest);
        let known = self.perpetual.executed_effects.multi_contains_keys(digests)?;
        ensure!(!known.contains(&true), "checkpoint {sequence} repeats a transaction");

        let mut execution = Execution {
            sequence,
            changed: HashMap::new(),
            perpetual: self.perpetual.objects.batch(),
            epoch: self.epoch.tables.consensus_message_processed.batch(),
            index: self.index.balances.batch(),
        };
        for (number, transaction) in (sequence * TRANSACTIONS_PER_CHECKPOINT..).zip(&transactions) {
            self.pay(&mut execution, number, transaction)?;
        }

        let Execution { mut perpetual, epoch, mut index, .. } = execution;
        epoch.write()?;
        // Merges are not safe to repeat.
        if self.index.indexed_checkpoints.get(&())?.unwrap_or(0) == sequence {
            index.insert_batch(&self.index.indexed_checkpoints, [((), sequence + 1)])?;
            index.write()?;
        }
        perpetual.insert_batch(&self.perpetual.executed_checkpoints, [((), sequence + 1)])?;
        Ok(perpetual.write()?)
    }

    /// Stores a checkpoint as consensus and state sync would.
    fn order(&self, Checkpoint { summary, transactions }: &Checkpoint) -> Result<()> {
        let (tables, sequence) = (&self.epoch.consensus, summary.sequence);
        let round = (sequence % CHECKPOINTS_PER_EPOCH) as u32;
        let (author, digest) = (round % VALIDATORS, summary.content_digest.bare());
        let (block, commit) = ((round, author, digest), (round, summary.digest.bare()));
        let mut batch = tables.blocks.batch();
        batch
            .insert_batch(&tables.blocks, [(block, transactions)])?
            .insert_batch(&tables.digests, [((author, round, digest), ())])?
            .insert_batch(&tables.commits, [(commit, vec![block])])?
            .insert_batch(&tables.commit_info, [(commit, sequence)])?
            .insert_batch(&tables.finalized_commits, [(commit, Vec::new())])?
            .insert_batch(&tables.commit_votes, [((commit, block), ())])?;
        batch.write()?;

        let tables = &self.checkpoints;
        let digests: Vec<_> = transactions.iter().map(|each| each.digest.clone()).collect();
        let highest = (sequence, summary.digest.clone());
        let mut batch = tables.watermarks.batch();
        batch
            .insert_batch(&tables.certified_checkpoints, [(sequence, summary)])?
            .insert_batch(&tables.checkpoint_by_digest, [(&summary.digest, summary)])?
            .insert_batch(&tables.checkpoint_content, [(&summary.content_digest, digests)])?
            .insert_batch(&tables.full_checkpoint_content_v2, [(sequence, transactions)])?
            .insert_batch(&tables.watermarks, [(Watermark::HighestSynced, highest)])?;
        Ok(batch.write()?)
    }

    fn pay(&self, execution: &mut Execution, number: u64, transaction: &Transaction) -> Result<()> {
        let Transaction { digest, from, to, amount, .. } = transaction;
        let (from_version, from_balance) = self.input(execution, *from)?;
        let (to_version, to_balance) = self.input(execution, *to)?;
        let paid = from_balance.unwrap_or(MINTED).min(*amount);
        let version = from_version.max(to_version) + 1;
        let (tables, epoch) = (&self.perpetual, self.epoch.number);

        for (id, before, change) in
            [(*from, from_balance, -(paid as i64)), (*to, to_balance, paid as i64)]
        {
            let balance = before.unwrap_or(MINTED).saturating_add_signed(change);
            let object = if balance > 0 {
                Object::Coin(Coin { balance, previous_transaction: digest.clone() })
            } else {
                let marker = ((epoch, FullObjectKey::Fastpath(id, version)), Marker::Deleted);
                execution
                    .perpetual
                    .insert_batch(&tables.object_per_epoch_marker_table_v2, [marker])?;
                Object::Deleted
            };
            execution.perpetual.insert_batch(&tables.objects, [((id, version), &object)])?;
            let growth = balance as i64 - before.unwrap_or(0) as i64;
            execution.index.partial_merge_batch(&self.index.balances, [(id, growth)])?;
            execution.changed.insert(id, (version, object));
        }

        let effects = Effects { digest: digest.derived(), paid, changed: [*from, *to], version };
        let place = (epoch, execution.sequence);
        execution
            .perpetual
            .insert_batch(&tables.effects, [(&effects.digest, &effects)])?
            .insert_batch(&tables.executed_effects, [(digest, &effects.digest)])?
            .insert_batch(&tables.transactions, [(digest, transaction)])?
            .insert_batch(&tables.events_2, [(digest, vec![format!("paid {paid}")])])?
            .insert_batch(&tables.executed_transactions_to_checkpoint, [(digest, place)])?
            .insert_batch(&tables.executed_transaction_digests, [((epoch, digest.clone()), ())])?;
        let (tables, lock) = (&self.epoch.tables, (*from, from_version, digest.derived()));
        execution
            .epoch
            .insert_batch(&tables.owned_object_locked_transactions, [(lock, digest)])?
            .insert_batch(&tables.consensus_message_processed, [((0, 0, digest.clone()), true)])?
            .insert_batch(&tables.next_shared_object_versions_v2, [((*to, 0), version)])?;
        execution
            .index
            .insert_batch(&self.index.transactions_by_coin, [((*from, number), digest)])?;
        Ok(())
    }

    /// A coin's newest version, and its balance if it exists.
    fn input(&self, execution: &Execution, id: ObjectId) -> Result<(u64, Option<u64>)> {
        let newest = match execution.changed.get(&id) {
            Some(changed) => Some(changed.clone()),
            None => self.find_object(id, u64::MAX)?,
        };
        Ok(match newest {
            Some((version, Object::Coin(coin))) => (version, Some(coin.balance)),
            Some((version, Object::Deleted)) => (version, None),
            None => (0, None),
        })
    }
}
