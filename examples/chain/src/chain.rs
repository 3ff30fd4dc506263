//! A made-up chain. Each transaction follows from its number, so the checks can make it again
//! instead of remembering it.

use std::ops::Range;

use fastrand::Rng;

const TRANSACTIONS_PER_BLOCK: u64 = 100;
const ACCOUNTS: u32 = 10_000;
const OBJECTS: u32 = 50_000;

pub type Digest = [u8; 32];

pub struct Block {
    pub height: u64,
    pub transactions: Vec<Transaction>,
}

/// Pays an amount from one account to another, and writes a new version of one object.
pub struct Transaction {
    /// Its place in the chain, which is also the version of the object that it writes.
    pub number: u64,
    pub digest: Digest,
    pub payer: u32,
    pub payee: u32,
    pub amount: i64,
    pub object: u32,
}

impl Block {
    pub fn at(height: u64) -> Self {
        Self {
            height,
            transactions: numbers_in(height..height + 1).map(Transaction::numbered).collect(),
        }
    }

    /// The digests of its transactions, end to end.
    pub fn contents(&self) -> Vec<u8> {
        self.transactions.iter().flat_map(|transaction| transaction.digest).collect()
    }
}

impl Transaction {
    pub fn numbered(number: u64) -> Self {
        let mut rng = Rng::with_seed(number);
        let mut digest = Digest::default();
        rng.fill(&mut digest);
        Self {
            number,
            digest,
            payer: rng.u32(..ACCOUNTS),
            payee: rng.u32(..ACCOUNTS),
            amount: rng.i64(1..1_000),
            object: rng.u32(..OBJECTS),
        }
    }

    /// The signed transaction.
    pub fn body(&self) -> Vec<u8> {
        self.noise(400..1_600)
    }

    /// The object as this transaction leaves it.
    pub fn object_state(&self) -> Vec<u8> {
        self.noise(100..200)
    }

    fn noise(&self, lengths: Range<usize>) -> Vec<u8> {
        let mut rng = Rng::with_seed(!self.number);
        let mut bytes = vec![0; rng.usize(lengths)];
        rng.fill(&mut bytes);
        bytes
    }
}

/// The numbers of the transactions in these blocks.
pub fn numbers_in(heights: Range<u64>) -> Range<u64> {
    heights.start * TRANSACTIONS_PER_BLOCK..heights.end * TRANSACTIONS_PER_BLOCK
}

/// What the store should hold.
pub struct Chain {
    height: u64,
    /// The blocks below this height have been pruned, with their transactions.
    pub first_kept: u64,
    pub balances: Vec<i64>,
    /// For each object, the transaction that wrote it last.
    pub last_writers: Vec<Option<u64>>,
}

impl Default for Chain {
    fn default() -> Self {
        Self {
            height: 0,
            first_kept: 0,
            balances: vec![0; ACCOUNTS as usize],
            last_writers: vec![None; OBJECTS as usize],
        }
    }
}

impl Chain {
    /// The number of blocks so far.
    pub fn height(&self) -> u64 {
        self.height
    }

    pub fn transaction_count(&self) -> u64 {
        numbers_in(0..self.height).end
    }

    pub fn next_block(&mut self) -> Block {
        let block = Block::at(self.height);
        self.height += 1;
        for transaction in &block.transactions {
            self.balances[transaction.payer as usize] -= transaction.amount;
            self.balances[transaction.payee as usize] += transaction.amount;
            self.last_writers[transaction.object as usize] = Some(transaction.number);
        }
        block
    }
}
