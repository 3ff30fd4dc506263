//! The made-up chain. Everything in it follows from a checkpoint's number.

use fastrand::Rng;
use serde::{Deserialize, Serialize};

/// The length of an epoch.
pub const CHECKPOINTS_PER_EPOCH: u64 = 25;
pub const TRANSACTIONS_PER_CHECKPOINT: u64 = 8;
/// What a coin holds when it is first used, or used again after it was emptied.
pub const MINTED: u64 = 1000;
const COINS: u64 = 48;

/// As in Sui, a bare 32 bytes.
pub type ObjectId = [u8; 32];

/// As in Sui, 32 bytes after their length, so as a key it starts with eight constant bytes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Digest(Vec<u8>);

/// One version of an object.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Object {
    /// It exists.
    Coin(Coin),
    /// It was emptied.
    Deleted,
}

/// An amount of money.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Coin {
    /// The amount.
    pub balance: u64,
    /// The transaction that made this version.
    pub previous_transaction: Digest,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transaction {
    pub digest: Digest,
    pub from: ObjectId,
    pub to: ObjectId,
    /// Or all that `from` has, if that is less.
    pub amount: u64,
    pub signatures: Vec<u8>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Effects {
    pub digest: Digest,
    pub paid: u64,
    /// The objects, which now all have this version.
    pub changed: [ObjectId; 2],
    pub version: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub sequence: u64,
    pub digest: Digest,
    pub content_digest: Digest,
}

pub struct Checkpoint {
    pub summary: Summary,
    pub transactions: Vec<Transaction>,
}

impl Checkpoint {
    pub fn number(sequence: u64) -> Self {
        let rng = &mut Rng::with_seed(sequence);
        let summary = Summary { sequence, digest: digest(rng), content_digest: digest(rng) };
        let transactions = (0..TRANSACTIONS_PER_CHECKPOINT).map(|_| transaction(rng)).collect();
        Self { summary, transactions }
    }
}

impl Digest {
    /// Stands in for the hash of something that is made from what this names.
    pub(crate) fn derived(&self) -> Self {
        Self(self.0.iter().map(|byte| !byte).collect())
    }

    pub(crate) fn least() -> Self {
        Self(vec![0; 32])
    }

    pub(crate) fn bare(&self) -> [u8; 32] {
        std::array::from_fn(|index| self.0.get(index).copied().unwrap_or(0))
    }
}

pub fn coin_ids() -> impl Iterator<Item = ObjectId> {
    (0..COINS).map(coin_id)
}

fn coin_id(number: u64) -> ObjectId {
    digest(&mut Rng::with_seed(!number)).bare()
}

fn digest(rng: &mut Rng) -> Digest {
    Digest(bytes(rng, 32))
}

fn bytes(rng: &mut Rng, len: usize) -> Vec<u8> {
    (0..len).map(|_| rng.u8(..)).collect()
}

fn transaction(rng: &mut Rng) -> Transaction {
    let (from, signatures_len) = (rng.u64(..COINS), rng.u32(300..2000) as usize);
    Transaction {
        digest: digest(rng),
        from: coin_id(from),
        to: coin_id((from + rng.u64(1..COINS)) % COINS),
        amount: rng.u64(1..MINTED),
        signatures: bytes(rng, signatures_len),
    }
}
