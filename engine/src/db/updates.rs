//! The history of writes, for those who replicate it.

use std::fmt;
use std::sync::Arc;

use super::{Database, Op, Role};
use crate::Result;
use crate::fs::Pin;
use crate::log::{Record, Writes, frames};
use crate::table::Context;

/// The operations of one atomic write.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Update {
    sequence: u64,
    /// Log records, each of which is an [`Op`], uncompressed and with a salt of 0.
    records: Vec<u8>,
}

impl Update {
    /// The sequence number of its first operation. The first that a database ever gets is 1.
    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    /// Its operations, in order.
    pub fn ops(&self) -> Vec<Op<'_>> {
        frames(0, &self.records).filter_map(|(_, frame)| Op::of(Record::decode(frame)?)).collect()
    }

    pub(super) fn push(&mut self, record: &Record<'_>) {
        let start = self.records.len();
        self.records.resize(start + record.encoded_len(), 0);
        record.encode(&mut self.records[start..], 0);
    }

    pub(super) fn records(&self) -> &[u8] {
        &self.records
    }

    /// `None` unless [`Self::records`] could have given these.
    pub(super) fn from_records(records: Vec<u8>) -> Option<Self> {
        let update = Self { sequence: 0, records };
        let len: usize = update.ops().iter().map(|op| op.record().encoded_len()).sum();
        (len == update.records.len()).then_some(update)
    }
}

impl fmt::Debug for Update {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Update")
            .field("sequence", &self.sequence)
            .field("ops", &self.ops())
            .finish()
    }
}

/// The writes that [`Database::updates_since`] found, oldest first. It ends after an error.
///
/// The files that they are in stay on disk while it lives.
pub struct Updates {
    context: Arc<Context>,
    /// `None` after an error.
    writes: Option<Writes>,
    from: u64,
    /// `None` if the context has one.
    _pin: Option<Pin>,
}

impl Iterator for Updates {
    type Item = Result<Update>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut update = Update::default();
        while update.records.is_empty() {
            let keep =
                |record: Record<'_>| Op::of(record).iter().for_each(|_| update.push(&record));
            match self.writes.as_mut()?.next(&self.context.log, self.from, keep) {
                Ok(sequence) => update.sequence = sequence?,
                Err(error) => {
                    self.writes = None;
                    return Some(Err(error));
                }
            }
        }
        Some(Ok(update))
    }
}

impl fmt::Debug for Updates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Updates").field("from", &self.from).finish_non_exhaustive()
    }
}

impl Database {
    /// The writes so far, from the one that holds the operation numbered `sequence`.
    ///
    /// Space that is given back takes history with it, unless [`Options`](crate::Options) retain it.
    /// The first update is then a later one, from which none is missing; its sequence number shows it.
    pub fn updates_since(&self, sequence: u64) -> Result<Updates> {
        let find = |context: &Context| Writes::reaching_back_to(&context.log, sequence);
        let (context, writes, pin) = match &self.role {
            Role::Primary(primary) => {
                let store = &primary.shared.store;
                let (writes, pin) = store.pinned(|| find(&store.context))?;
                (store.context.clone(), writes, Some(pin))
            }
            Role::Reader(reader) => {
                let context = reader.follower.view().context.clone();
                let writes = find(&context)?;
                (context, writes, None)
            }
        };
        Ok(Updates { context, writes: Some(writes), from: sequence, _pin: pin })
    }
}
