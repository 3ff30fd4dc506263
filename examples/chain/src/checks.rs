//! Queries whose answers are compared with the chain. Each returns an account of what it read.

use crate::Result;
use crate::chain::{Block, Chain, Transaction, numbers_in};
use crate::store::Store;

pub fn blocks(store: &Store, chain: &Chain) -> Result<String> {
    let mut heights = chain.first_kept..chain.height();
    for block in store.blocks() {
        let (height, contents) = block?;
        if heights.next() != Some(height) || *contents != Block::at(height).contents() {
            return Err(format!("block {height} is wrong or out of place").into());
        }
    }
    match heights.next() {
        Some(height) => Err(format!("block {height} is missing").into()),
        None => Ok(format!("{} blocks in order", chain.height() - chain.first_kept)),
    }
}

pub fn transactions(store: &Store, chain: &Chain) -> Result<String> {
    let kept = numbers_in(chain.first_kept..chain.height());
    for number in 0..kept.end {
        let transaction = Transaction::numbered(number);
        let expected = kept.contains(&number).then(|| transaction.body());
        if store.transaction(&transaction.digest)?.as_deref() != expected.as_deref() {
            return Err(format!("transaction {number} is wrong").into());
        }
    }
    let found = format!("{} transactions by digest", kept.end - kept.start);
    Ok(match kept.start {
        0 => found,
        pruned => format!("{found}, and {pruned} pruned ones absent"),
    })
}

pub fn objects(store: &Store, chain: &Chain) -> Result<String> {
    for (id, writer) in (0..).zip(&chain.last_writers) {
        let expected = writer.map(|number| Transaction::numbered(number).object_state());
        if store.object(id)? != expected {
            return Err(format!("object {id} is wrong").into());
        }
    }
    let count = chain.last_writers.iter().flatten().count();
    Ok(format!("the newest version of {count} objects"))
}

pub fn balances(store: &Store, chain: &Chain) -> Result<String> {
    let accounts = chain.balances.len();
    if store.balances(accounts, &store.snapshot())? != chain.balances {
        return Err("a balance is wrong".into());
    }
    Ok(format!("{accounts} balances, summed by a merge operator"))
}

/// Adds a block to the chain, which a snapshot from before it must not see.
pub fn snapshot(store: &Store, chain: &mut Chain) -> Result<String> {
    let (snapshot, before) = (store.snapshot(), chain.balances.clone());
    store.commit(&chain.next_block())?;
    if store.balances(before.len(), &snapshot)? != before {
        return Err("a snapshot has changed".into());
    }
    Ok(format!("{} balances as they were before one more block", before.len()))
}
