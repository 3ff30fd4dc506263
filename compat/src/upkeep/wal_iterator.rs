//! The batches that were written, read back from the log.

use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::counters::statistics::Ticker;
use crate::db::DBInner;
use crate::engine::Updates;
use crate::{DBCommon, Error, ErrorKind, ThreadMode, WriteBatch};

/// Yields each batch with the sequence number of its first operation. An error is the last item.
pub struct DBWALIterator {
    updates: Updates,
    /// The batch that is read ahead, so that `valid` can answer; or why there is none.
    upcoming: Result<Option<(u64, WriteBatch)>, Error>,
    has_yielded_error: bool,
    /// Batches that start at or before this are passed over.
    after: u64,
}

// A panic between two calls leaves it on a whole batch.
impl UnwindSafe for DBWALIterator {}
impl RefUnwindSafe for DBWALIterator {}

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// The batches that start after `seq_number`, which must not lie in the future.
    ///
    /// If the log no longer reaches that far back, it starts with the oldest batch that is left. To
    /// keep more, see [`Options::set_wal_ttl_seconds`](crate::Options::set_wal_ttl_seconds).
    pub fn get_updates_since(&self, seq_number: u64) -> Result<DBWALIterator, Error> {
        self.store().meter.add(Ticker::GetUpdatesSinceCalls, 1);
        if seq_number > self.latest_sequence_number() {
            let detail = "Requested sequence not yet written in the db";
            return Err(Error::new(ErrorKind::NotFound, detail));
        }
        let mut updates = self.tidewal().updates_since(seq_number).map_err(Error::from_engine)?;
        let upcoming = Ok(read_batch(&mut updates)?);
        Ok(DBWALIterator { updates, upcoming, has_yielded_error: false, after: seq_number })
    }
}

fn read_batch(updates: &mut Updates) -> Result<Option<(u64, WriteBatch)>, Error> {
    let update = updates.next().transpose().map_err(Error::from_engine)?;
    Ok(update.map(|it| (it.sequence(), WriteBatch::from_ops(it.sequence(), &it.ops()))))
}

impl DBWALIterator {
    /// Whether it stands on a batch.
    pub fn valid(&self) -> bool {
        matches!(self.upcoming, Ok(Some(_)))
    }

    /// The error that stopped it, if one did.
    pub fn status(&self) -> Result<(), Error> {
        self.upcoming.as_ref().map(drop).map_err(Error::clone)
    }
}

impl Iterator for DBWALIterator {
    type Item = Result<(u64, WriteBatch), Error>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let (sequence, batch) = match &mut self.upcoming {
                Ok(upcoming) => upcoming.take()?,
                Err(_) if self.has_yielded_error => return None,
                Err(error) => {
                    self.has_yielded_error = true;
                    return Some(Err(error.clone()));
                }
            };
            self.upcoming = read_batch(&mut self.updates);
            if sequence > self.after {
                return Some(Ok((sequence, batch)));
            }
        }
    }
}
