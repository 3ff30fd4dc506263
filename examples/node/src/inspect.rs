//! Looking at what a node holds.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, ensure};
use tidewal_compat::store::Scan;
use tidewal_compat::typed::Map;

use crate::Node;
use crate::chain::{Object, coin_ids};

/// Every stored key and value, by `database/table`.
pub type State = BTreeMap<String, Vec<(Vec<u8>, Vec<u8>)>>;

/// What an audit has checked.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Audit {
    /// The coins that exist.
    pub coins: u64,
    /// The money in them.
    pub supply: u64,
    /// The transactions that are not pruned.
    pub transactions: u64,
}

impl Node {
    /// Checks the index against the objects and the transactions.
    pub fn audit(&self) -> Result<Audit> {
        let mut audit = Audit::default();
        for id in coin_ids() {
            let balance = match self.find_object(id, u64::MAX)? {
                Some((_, Object::Coin(coin))) => coin.balance,
                _ => 0,
            };
            let indexed = self.index.balances.get(&id)?.unwrap_or(0);
            ensure!(
                indexed == balance as i64,
                "a coin has {balance}, and the index says {indexed}"
            );
            audit.coins += u64::from(balance > 0);
            audit.supply += balance;
        }
        let oldest = self.oldest_indexed.load(Relaxed);
        for row in self.index.transactions_by_coin.safe_iter() {
            // The filter may not have reached a pruned transaction yet.
            let ((coin, number), digest) = row?;
            let payer = self.perpetual.transactions.get(&digest)?.map(|found| found.from);
            let expected = (number >= oldest).then_some(coin);
            ensure!(payer == expected, "transaction {number} is not as the index has it");
            audit.transactions += u64::from(payer.is_some());
        }
        Ok(audit)
    }

    /// Reads every table. Two nodes at one height have the same state once each has had its
    /// [`compact_index`](Self::compact_index).
    pub fn state(&self) -> Result<State> {
        let mut state = State::new();
        for (name, database) in self.databases() {
            for family in database.backend().families() {
                let rows = state.entry(format!("{name}/{}", family.name())).or_default();
                let mut cursor = database.backend().cursor(&family, Scan::all())?;
                cursor.seek_to_first()?;
                while let Some((key, value)) = cursor.entry() {
                    rows.push((key.to_vec(), value.to_vec()));
                    cursor.next()?;
                }
            }
        }
        Ok(state)
    }
}
