//! Cuts the power at random calls: in writes, flushes, splits, relocation, commits, closing and
//! recovery. Each cut must recover to a prefix of whole steps that holds every synced one.
//!
//! A database lives many lives. A cut does not end one: it only records what the disk would hold.
//! The next life starts from one such record, or from a kill, which leaves much still unsynced.
//! Half of the lives have a reader, which opens before recovery does and now and then catches up.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use fastrand::Rng;
use parking_lot::Mutex;

use super::disk::{self, Disk, Files};
use super::story::{self, State, Story};
use super::support::{self, rounds};
use crate::base::testing::temp_dir;
use crate::fs::Call;
use crate::{Database, Options};

/// Steps that have begun, that have returned, and that have been promised to survive power loss.
#[derive(Default)]
struct Progress {
    begun: AtomicUsize,
    returned: AtomicUsize,
    synced: AtomicUsize,
}

struct Crash {
    files: Files,
    /// For a kill, the disk under the files.
    disk: Option<disk::State>,
    steps: std::ops::RangeInclusive<usize>,
    synced: usize,
}

#[derive(Default)]
struct Recorder {
    progress: Progress,
    crashes: Mutex<Vec<Crash>>,
}

impl Recorder {
    fn record(&self, disk: &mut disk::State, is_kill: bool) {
        let Progress { begun, returned, synced } = &self.progress;
        let (returned, synced) = (returned.load(SeqCst), synced.load(SeqCst));
        let (files, disk, least) = if is_kill {
            (disk.files(), Some(disk.clone()), returned)
        } else {
            (disk.cut_power(), None, synced)
        };
        self.crashes.lock().push(Crash { files, disk, steps: least..=begun.load(SeqCst), synced });
    }

    /// Runs a call that makes everything before it durable, and cuts the power as it returns.
    fn sync_by(&self, disk: &Disk, call: impl FnOnce() -> crate::Result<()>) {
        let returned = self.progress.returned.load(SeqCst);
        call().unwrap();
        self.progress.synced.fetch_max(returned, SeqCst);
        self.record(&mut disk.state(), false);
    }

    /// Checks the crashes so far, and returns them.
    fn verify(&self, story: &Story) -> Vec<Crash> {
        let crashes = std::mem::take(&mut *self.crashes.lock());
        crashes
            .iter()
            .for_each(|crash| _ = story.find(&recover(&crash.files), crash.steps.clone()));
        crashes
    }
}

/// The state that these files open to, read-only or not. They must pass a check, before and after.
pub(super) fn recover(files: &Files) -> State {
    let dir = temp_dir();
    disk::write_files(dir.path(), files);
    let check = || {
        assert_eq!(
            Database::check(dir.path()).unwrap().damage.first().map(ToString::to_string),
            None
        )
    };
    files.contains_key("CONTROL").then(check);
    let mut options = Options { memory_budget: 64 << 10, cell_size: 1024, ..support::options() };
    options.relocation.automatic = false;
    let reader = files
        .contains_key("CONTROL")
        .then(|| story::open_read_only(dir.path(), options.clone()).unwrap());
    let database = story::open(dir.path(), options).unwrap();
    let state = State::of(&database).unwrap();
    reader.into_iter().for_each(|reader| state.assert_seen_by(&reader));
    database.close().unwrap();
    check();
    state
}

/// Lives one life from `start`, and returns its crashes, all checked.
fn live(start: Crash, story: &mut Story, rng: &mut Rng) -> Vec<Crash> {
    let disk = match start.disk {
        Some(state) => Disk::new(&start.files, state),
        None => Disk::holding(&start.files, rng.fork()),
    };
    let recorder = Arc::new(Recorder::default());
    let Progress { begun, returned, synced } = &recorder.progress;
    begun.store(*start.steps.end(), SeqCst);
    returned.store(*start.steps.start(), SeqCst);
    synced.store(start.synced, SeqCst);
    let hooked = recorder.clone();
    disk.set_hook(move |disk, call| {
        let odds = match call {
            Call::RenameTo(_) => 1,
            Call::Sync(_) | Call::SyncDirectory | Call::Remove | Call::Truncate => 16,
            Call::Create | Call::Write(_) | Call::Extend => 48,
            _ => return None,
        };
        if disk.rng.u8(..odds) == 0 {
            let is_kill = disk.rng.u8(..4) == 0;
            hooked.record(disk, is_kill);
        }
        (disk.rng.u8(..8) == 0).then(|| disk.write_back_at_random());
        None
    });

    let reader = (start.files.contains_key("CONTROL") && rng.bool())
        .then(|| story::open_read_only(&disk.path(), story::random_options(rng)).unwrap());
    let database = story::open(&disk.path(), story::random_options(rng)).unwrap();
    let recovered = story.find(&State::of(&database).unwrap(), start.steps);
    let mut crashes = {
        let _standing_still = disk.state();
        let during_recovery = recorder.verify(story);
        // What recovery has shown to a reader must not be lost later.
        [begun, returned, synced].iter().for_each(|steps| steps.store(recovered, SeqCst));
        during_recovery
    };
    recorder.record(&mut disk.state(), false);
    if rng.u8(..4) == 0 && !crashes.is_empty() {
        // The next life starts from a crash during recovery.
        drop(database);
        return crashes;
    }
    story.go_back_to(recovered);
    write(&database, reader.as_ref(), &disk, &recorder, story, rng);
    recorder.sync_by(&disk, || database.close());
    let mut later = recorder.verify(story);
    crashes.iter_mut().for_each(|crash| crash.files.clear());
    crashes.append(&mut later);
    crashes
}

fn write(
    database: &Database,
    reader: Option<&Database>,
    disk: &Disk,
    recorder: &Recorder,
    story: &mut Story,
    rng: &mut Rng,
) {
    let (is_done, syncs_alongside) = (AtomicBool::new(false), rng.u8(..4) == 0);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while syncs_alongside && !is_done.load(SeqCst) {
                recorder.sync_by(disk, || database.sync());
                std::thread::sleep(std::time::Duration::from_millis(2));
            }
        });
        let _guard = Finally(|| is_done.store(true, SeqCst));
        let mut caught_up = story.steps();
        for _ in 0..rng.usize(..150) {
            let step = story.extend(rng);
            recorder.progress.begun.store(story.steps(), SeqCst);
            step.take(database).unwrap();
            recorder.progress.returned.store(story.steps(), SeqCst);
            match rng.u8(..100) {
                0..4 => recorder.sync_by(disk, || database.sync()),
                4 => recorder.sync_by(disk, || database.flush()),
                5 => database.compact(&database.families()[rng.usize(..2)], None, None).unwrap(),
                6..9 => recorder.record(&mut disk.state(), true),
                9..14 => {
                    let Some(reader) = reader else { continue };
                    story.0[caught_up].assert_seen_by(reader);
                    reader.catch_up().unwrap();
                    caught_up = story.steps();
                    story.state().assert_seen_by(reader);
                }
                _ => {}
            }
        }
    });
}

struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}

#[test]
fn every_cut_recovers_to_a_prefix_that_holds_every_synced_write() {
    let mut rng = Rng::with_seed(support::seed());
    let mut cuts = 0;
    while cuts < rounds(500) {
        let mut story = Story::new();
        let mut start = Crash { files: Files::new(), disk: None, steps: 0..=0, synced: 0 };
        for _ in 0..rng.u8(1..12) {
            let mut crashes = live(start, &mut story, &mut rng);
            cuts += crashes.iter().filter(|crash| crash.disk.is_none()).count() as u64;
            let wants_kill = rng.bool();
            crashes.retain(|crash| !crash.files.is_empty());
            rng.shuffle(&mut crashes);
            crashes.sort_by_key(|crash| crash.disk.is_some() == wants_kill);
            let Some(next) = crashes.pop() else { break };
            start = next;
        }
    }
    println!("{cuts} power cuts");
}
