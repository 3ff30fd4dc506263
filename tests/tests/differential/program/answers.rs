//! Turns what a call returned into an [`Answer`].

use super::rocksdb::Error;
use crate::history::{Answer, Bytes, Failure};

pub fn done(outcome: Result<(), Error>) -> Answer {
    outcome.map_or_else(failed, |()| Answer::Done)
}

pub fn value(outcome: Result<Option<impl AsRef<[u8]>>, Error>) -> Answer {
    match outcome {
        Ok(Some(value)) => Answer::Value(Bytes::copy_of(value)),
        Ok(None) => Answer::Absent,
        Err(error) => failed(error),
    }
}

pub fn entry<B: AsRef<[u8]>>(outcome: Result<Option<(B, B)>, Error>) -> Answer {
    match outcome {
        Ok(Some((key, value))) => Answer::Entry(Bytes::copy_of(key), Bytes::copy_of(value)),
        Ok(None) => Answer::Absent,
        Err(error) => failed(error),
    }
}

pub fn many<T>(items: impl IntoIterator<Item = T>, answer: impl FnMut(T) -> Answer) -> Answer {
    Answer::Many(items.into_iter().map(answer).collect())
}

pub fn failed(error: Error) -> Answer {
    Answer::Failed(Failure { kind: format!("{:?}", error.kind()), message: error.into_string() })
}
