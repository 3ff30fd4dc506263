//! Cuts the power, and fails calls, while a checkpoint is made and while its source goes on.
//!
//! A checkpoint is whole or absent. Once the call has returned it is there, whatever follows.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use fastrand::Rng;
use parking_lot::Mutex;
use rustix::io::Errno;

use super::disk::{Disk, Failure, Files};
use super::power_loss::recover;
use super::story::{self, State, Story};
use super::support::{self, rounds};
use crate::Database;
use crate::fs::Call;

/// Inside the source's directory, where the simulated disk sees it.
const CHECKPOINT: &str = "checkpoint";

struct Source {
    primary: Database,
    reader: Option<Database>,
    story: Story,
    disk: Disk,
}

impl Source {
    /// A database with some history, and perhaps a reader that has followed it.
    fn new(rng: &mut Rng, has_reader: bool) -> Self {
        let disk = Disk::holding(&Files::new(), rng.fork());
        let primary = story::open(&disk.path(), story::random_options(rng)).unwrap();
        let reader = has_reader
            .then(|| story::open_read_only(&disk.path(), story::random_options(rng)).unwrap());
        let mut source = Self { primary, reader, story: Story::new(), disk };
        for _ in 0..3 {
            source.go_on(rng);
            source.reader.iter().for_each(|reader| reader.catch_up().unwrap());
        }
        source
    }

    fn go_on(&mut self, rng: &mut Rng) {
        for _ in 0..rng.usize(10..40) {
            self.story.extend(rng).take(&self.primary).unwrap();
            if rng.u8(..30) == 0 {
                self.primary.compact(&self.primary.families()[0], None, None).unwrap();
            }
        }
    }

    fn checkpoint(&self) -> crate::Result<()> {
        self.reader.as_ref().unwrap_or(&self.primary).checkpoint(self.disk.path().join(CHECKPOINT))
    }
}

/// The state of the checkpoint among `files`, if it is there.
fn checkpoint_in(files: &Files) -> Option<State> {
    let own = |(name, bytes): (&String, &Vec<u8>)| {
        Some((name.strip_prefix(CHECKPOINT)?.strip_prefix('/')?.to_owned(), bytes.clone()))
    };
    let files: Files = files.iter().filter_map(own).collect();
    (!files.is_empty()).then(|| recover(&files))
}

#[test]
fn a_power_cut_leaves_a_checkpoint_whole_or_absent() {
    let mut rng = Rng::with_seed(support::seed());
    let (mut absent, links) = (0, Arc::new(AtomicUsize::new(0)));
    for round in 0..rounds(12) {
        let mut source = Source::new(&mut rng, round % 2 == 1);
        let expected = source.story.state().clone();
        // A reader's checkpoint is of what it sees, however far the primary has gone.
        source.reader.is_some().then(|| source.go_on(&mut rng));

        let cuts = Arc::new(Mutex::new(Vec::new()));
        let (recorded, linked) = (cuts.clone(), links.clone());
        source.disk.set_hook(move |disk, call| {
            linked.fetch_add(matches!(call, Call::LinkTo(_)).into(), SeqCst);
            if matches!(call, Call::RenameTo(_) | Call::SyncDirectory) || disk.rng.u8(..20) == 0 {
                recorded.lock().push(disk.cut_power());
            }
            None
        });
        source.checkpoint().unwrap();
        source.disk.set_hook(|_, _| None);
        for cut in cuts.lock().iter() {
            let found = checkpoint_in(cut);
            absent += usize::from(found.is_none());
            assert!(found.is_none_or(|state| state == expected));
        }

        for _ in 0..3 {
            let cuts = [(); 2].map(|()| source.disk.state().cut_power());
            assert!(cuts.iter().all(|cut| checkpoint_in(cut).as_ref() == Some(&expected)));
            source.go_on(&mut rng);
        }
    }
    assert!(absent > 0 && links.load(SeqCst) > 0);
}

#[test]
fn a_checkpoint_that_fails_leaves_nothing_half_made_and_can_be_tried_again() {
    let mut rng = Rng::with_seed(support::seed());
    // A reader's, since a failure in the primary's own commit is rightly the end of it.
    let source = Source::new(&mut rng, true);
    let Source { primary, reader: Some(reader), story, disk } = source else { unreachable!() };
    primary.close().unwrap();
    let (mut failures, target) = (0, disk.path().join(CHECKPOINT));
    for failing in 0.. {
        let calls = Arc::new(AtomicUsize::new(0));
        let (counted, takes_effect) = (calls.clone(), rng.bool());
        disk.set_hook(move |_, call| {
            let failure = match call {
                // The reader's own thread makes these too, at moments of its choosing.
                Call::Read | Call::Map => return None,
                _ if takes_effect => Failure::After(Errno::IO),
                _ => Failure::Before(Errno::IO),
            };
            (counted.fetch_add(1, SeqCst) == failing).then_some(failure)
        });
        let result = reader.checkpoint(&target);
        disk.set_hook(|_, _| None);
        failures += usize::from(result.is_err());
        assert!(result.is_err() || target.exists());
        if !target.exists() {
            reader.checkpoint(&target).unwrap();
        }
        let files = disk.state().files();
        assert!(checkpoint_in(&files).as_ref() == Some(story.state()), "call {failing}");
        Database::destroy(&target).unwrap();
        if calls.load(SeqCst) <= failing {
            break;
        }
    }
    assert!(failures > 10);
}
