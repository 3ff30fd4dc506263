//! A program with transactions, written for the `rocksdb` crate and compiled for each engine.

mod kinds;
mod reads;
pub mod scripts;
mod session;

use std::fmt::Debug;
use std::path::Path;

use self::kinds::{Kind, Optimistic, Pessimistic};
use self::session::Session;
use super::rocksdb::{self, ColumnFamilyDescriptor, Error, ErrorKind, MergeOperands, Options};
use super::{Churn, tune};

const FAMILIES: [&str; 2] = ["default", "reversed"];
const OPENINGS: usize = 12;
const STEPS_PER_OPENING: usize = 600;

pub fn optimistic(path: &Path, seed: u64) -> Vec<String> {
    play::<Optimistic>(path, seed)
}

pub fn pessimistic(path: &Path, seed: u64) -> Vec<String> {
    play::<Pessimistic>(path, seed)
}

/// Returns a line for each call, with its answer.
fn play<D: Kind>(path: &Path, seed: u64) -> Vec<String> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut log = Log::default();
    for _ in 0..OPENINGS {
        let max_locks = (rng.u8(..4) == 0).then(|| rng.i64(2..8));
        let db = D::open(path, max_locks);
        // RocksDB miscounts its locks once one has been shared.
        let mut session = Session::new(&db, rng.fork(), &mut log, max_locks.is_none());
        session.settle_recovered();
        (0..STEPS_PER_OPENING).for_each(|_| session.step());
    }
    log.0
}

fn creating() -> Options {
    let mut options = Options::default();
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    tune(&mut options);
    options
}

fn descriptors() -> [ColumnFamilyDescriptor; 2] {
    FAMILIES.map(|name| {
        let mut options = creating();
        options.set_merge_operator("stepwise", stepwise, |_, _, _| None);
        if name == "reversed" {
            options.set_comparator("reversed", Box::new(|a, b| b.cmp(a)));
        }
        ColumnFamilyDescriptor::new(name, options)
    })
}

/// Shows an operand that is lost, repeated or out of order, and an absent value taken for an empty
/// one. It fails on the operand "bad".
fn stepwise(key: &[u8], base: Option<&[u8]>, operands: &MergeOperands) -> Option<Vec<u8>> {
    let mut value = base.map_or_else(|| [b"new ", key].concat(), <[u8]>::to_vec);
    for operand in operands {
        value.extend([b"+", operand].concat());
    }
    operands.iter().all(|operand| operand != b"bad").then_some(value)
}

fn text(bytes: impl AsRef<[u8]>) -> String {
    bytes.as_ref().escape_ascii().to_string()
}

#[derive(Default)]
struct Log(Vec<String>);

impl Log {
    /// Notes an error's whole text, except for a misuse, which each engine words in its own way.
    fn note<T: Debug>(&mut self, call: impl AsRef<str>, outcome: Result<T, Error>) -> bool {
        let call = call.as_ref();
        self.0.push(match &outcome {
            Ok(answer) => format!("{call}: Ok({answer:?})"),
            Err(error) if error.kind() == ErrorKind::InvalidArgument => format!("{call}: misuse"),
            Err(error) => format!("{call}: Err({error}) {:?}", error.kind()),
        });
        outcome.is_ok()
    }

    fn value(&mut self, call: impl AsRef<str>, value: Result<Option<impl AsRef<[u8]>>, Error>) {
        self.note(call, value.map(|value| value.map(text)));
    }

    fn see(&mut self, call: impl AsRef<str>, answer: impl Debug) {
        self.note(call, Ok(answer));
    }
}
