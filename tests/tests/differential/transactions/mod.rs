//! Transactions on both engines: random interleavings on one thread, and fixed scripts.
//!
//! A history never waits for a lock, so its seed fixes every answer.

#[path = "."]
mod ours {
    pub mod program;

    use tidewal_compat::engine::Database;
    use tidewal_compat::{
        self as rocksdb, MultiThreaded, OptimisticTransactionDB, Options, TransactionDB,
    };

    /// Work behind the scenes, which must change no answer. RocksDB is spared it, because a flush
    /// can make its optimistic transactions fail.
    pub trait Churn {
        fn engine(&self) -> &Database;

        fn churn(&self) {
            for family in self.engine().families() {
                self.engine().compact(&family, None, None).expect("it compacts");
            }
        }
    }

    impl Churn for TransactionDB<MultiThreaded> {
        fn engine(&self) -> &Database {
            self.tidewal()
        }
    }

    impl Churn for OptimisticTransactionDB<MultiThreaded> {
        fn engine(&self) -> &Database {
            self.tidewal()
        }
    }

    fn tune(options: &mut Options) {
        crate::random::tiny(options);
    }
}

#[path = "."]
mod real {
    pub mod program;

    use tidewal_migrate::rocksdb::{self, Options};

    pub trait Churn {
        fn churn(&self) {}
    }

    impl<T> Churn for T {}

    fn tune(_: &mut Options) {}
}

use std::path::Path;

const LINES_SHOWN: usize = 40;

/// Runs a program on each engine, and panics at the first line in which their logs differ.
fn agree(real: impl Fn(&Path) -> Vec<String>, ours: impl Fn(&Path) -> Vec<String>) -> Vec<String> {
    let scratch = tempfile::tempdir().expect("a temporary directory");
    let expected = real(&scratch.path().join("rocksdb"));
    let found = ours(&scratch.path().join("tidewal"));
    let same = expected.iter().zip(&found).take_while(|(a, b)| a == b).count();
    let before = expected[same.saturating_sub(LINES_SHOWN)..same].join("\n");
    assert_eq!(expected.get(same), found.get(same), "RocksDB is on the left, after\n{before}\n");
    found
}

/// `outcomes` must all occur, or the histories have stopped testing what they are for.
macro_rules! random {
    ($($kind:ident: $outcomes:expr;)*) => {$(
        #[test]
        fn $kind() {
            for seed in crate::random::seeds() {
                println!("TIDEWAL_SEED={seed}");
                let log = agree(
                    |path| real::program::$kind(path, seed),
                    |path| ours::program::$kind(path, seed),
                );
                for outcome in $outcomes {
                    assert!(log.iter().any(|line| line.contains(outcome)), "no {outcome}");
                }
            }
        }
    )*};
}

random! {
    optimistic: ["commit: Ok", "commit: Err(Resource busy", "savepoint: Ok", "NotFound"];
    pessimistic: ["commit: Ok", "Resource busy", "timed out", "Memory limit", "recovered"];
}

macro_rules! scripted {
    ($($script:ident),* $(,)?) => {$(
        #[test]
        fn $script() {
            agree(real::program::scripts::$script, ours::program::scripts::$script);
        }
    )*};
}

scripted! {
    deadlock,
    expiry,
    names_and_phases,
    dropped_families,
    merges_that_fail,
    range_deletes,
    short_forms,
}
