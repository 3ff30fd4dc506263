//! Cuts the power at each call of a backup, a purge and a restore, and fails each call in turn.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use parking_lot::Mutex;
use rustix::io::Errno;

use super::disk::{Disk, Failure, Files, write_files};
use super::story::{self, State, Story};
use super::support::{self, rounds};
use crate::backup::{BackupId, Backups};
use crate::base::testing::{temp_dir, test_rng};
use crate::{Database, Error, Result};

/// Three databases, each a later state of the one before. Backup `n` is of the `n`th.
struct Sources {
    databases: Vec<Database>,
    states: BTreeMap<BackupId, State>,
    _dir: tempfile::TempDir,
}

impl Sources {
    fn new() -> Self {
        let (dir, mut rng, mut story) = (temp_dir(), test_rng(), Story::new());
        let mut options = support::tiny_options();
        options.relocation.automatic = false;
        let live = story::open(&dir.path().join("live"), options).unwrap();
        let (mut databases, mut states) = (Vec::new(), BTreeMap::new());
        for id in 1..=3 {
            (0..8).for_each(|_| story.extend(&mut rng).take(&live).unwrap());
            let path = dir.path().join(id.to_string());
            live.checkpoint(&path).unwrap();
            databases.push(Database::open_read_only(path, support::options(), Vec::new()).unwrap());
            states.insert(id, story.state().clone());
        }
        Self { databases, states, _dir: dir }
    }

    /// Takes all three backups and keeps two. `promised` holds those that must survive a crash.
    fn back_up(&self, path: &Path, promised: &Mutex<BTreeSet<BackupId>>) -> Result<()> {
        let mut backups = Backups::open(path)?;
        backups.piece_len = 4096;
        for database in &self.databases {
            let id = backups.create(database)?.id;
            promised.lock().insert(id);
        }
        promised.lock().remove(&1);
        backups.purge(2)
    }

    /// Each backup is whole or absent, and the directory takes another.
    fn check_backups(&self, files: &Files, promised: &BTreeSet<BackupId>) {
        let dir = temp_dir();
        let (path, restored) = (dir.path().join("backups"), dir.path().join("restored"));
        write_files(&path, files);
        let mut backups = Backups::open(&path).unwrap();
        let ids: BTreeSet<_> = backups.list().unwrap().iter().map(|info| info.id).collect();
        assert_eq!(ids.len(), files.keys().filter(|name| name.ends_with(".backup")).count());
        assert!(ids.is_superset(promised), "{ids:?} lacks some of {promised:?}");
        ids.iter().for_each(|&id| backups.verify(id).unwrap());
        if let Some(id) = ids.last() {
            backups.restore(*id, &restored).unwrap();
            assert!(state_in(&restored).unwrap() == self.states[id]);
        }
        let next = backups.create(&self.databases[0]).unwrap();
        backups.verify(next.id).unwrap();
    }
}

fn state_in(path: &Path) -> Result<State> {
    State::of(&story::open(path, support::options())?)
}

fn files_in(path: &Path) -> Files {
    let read = |path: std::path::PathBuf| {
        (path.file_name().unwrap().to_string_lossy().into(), std::fs::read(path).unwrap())
    };
    support::files(path, "").into_iter().map(read).collect()
}

/// Runs `work` on a disk that holds `start`, and returns what power cuts during and after it might
/// leave, each with what `note` said at that moment.
fn power_cuts<T: Ord + Send + 'static>(
    start: &Files,
    note: impl Fn() -> T + Send + Sync + 'static,
    work: impl FnOnce(&Path),
) -> BTreeSet<(Files, T)> {
    let disk = Disk::holding(start, test_rng());
    let cuts = Arc::new(Mutex::new(BTreeSet::new()));
    let cut = {
        let cuts = cuts.clone();
        Arc::new(move |state: &mut super::disk::State| {
            cuts.lock().extend((0..rounds(3)).map(|_| (state.cut_power(), note())));
        })
    };
    let hook = cut.clone();
    disk.set_hook(move |state, _| {
        hook(state);
        None
    });
    work(&disk.path());
    (0..10).for_each(|_| cut(&mut disk.state()));
    std::mem::take(&mut cuts.lock())
}

/// Calls `attempt` with a disk that holds `start` and fails its first call, then with one that
/// fails its second, and so on while there are calls.
fn fail_each_call(start: &Files, mut attempt: impl FnMut(&Disk)) {
    for failing in 0.. {
        let (disk, calls) = (Disk::holding(start, test_rng()), Arc::new(AtomicUsize::new(0)));
        let counter = calls.clone();
        let failure = [Failure::Before(Errno::IO), Failure::After(Errno::IO)][failing % 2];
        disk.set_hook(move |_, _| (counter.fetch_add(1, SeqCst) == failing / 2).then_some(failure));
        attempt(&disk);
        if calls.load(SeqCst) <= failing / 2 {
            return assert!(failing > 40, "only {failing} calls were failed");
        }
    }
}

#[test]
fn a_power_cut_leaves_each_backup_whole_or_absent() {
    let (sources, promised) = (Sources::new(), Arc::new(Mutex::new(BTreeSet::new())));
    let noted = promised.clone();
    let work = |path: &Path| sources.back_up(path, &promised).unwrap();
    let cuts = power_cuts(&Files::new(), move || noted.lock().clone(), work);
    assert!(cuts.len() > 20);
    cuts.iter().for_each(|(files, promised)| sources.check_backups(files, promised));
}

#[test]
fn a_failed_call_leaves_each_backup_whole_or_absent() {
    let (sources, mut outcomes) = (Sources::new(), BTreeSet::new());
    fail_each_call(&Files::new(), |disk| {
        let promised = Mutex::default();
        if let Err(error) = sources.back_up(&disk.path(), &promised) {
            assert!(matches!(error, Error::Io { .. }), "{error}");
        }
        let (mut state, promised) = (disk.state(), promised.into_inner());
        outcomes.extend([(state.files(), promised.clone()), (state.cut_power(), promised)]);
    });
    outcomes.iter().for_each(|(files, promised)| sources.check_backups(files, promised));
}

#[test]
fn an_interrupted_restore_leaves_the_old_database_or_the_new_or_none_that_opens() {
    let (sources, dir) = (Sources::new(), temp_dir());
    sources.back_up(dir.path(), &Mutex::default()).unwrap();
    let backups = Backups::open(dir.path()).unwrap();
    let start = files_in(sources.databases[2].path());
    let (old, new) = (&sources.states[&3], &sources.states[&2]);

    let returned = Arc::new(Mutex::new(false));
    let noted = returned.clone();
    let work = |path: &Path| *returned.lock() = backups.restore(2, path).is_ok();
    let mut outcomes = power_cuts(&start, move || *noted.lock(), work);
    assert!(*returned.lock());
    fail_each_call(&start, |disk| {
        let (returned, mut state) = (backups.restore(2, disk.path()).is_ok(), disk.state());
        outcomes.extend([(state.files(), returned), (state.cut_power(), returned)]);
    });

    let mut refusals = 0;
    for (files, returned) in outcomes {
        let dir = temp_dir();
        write_files(dir.path(), &files);
        match state_in(dir.path()) {
            Ok(state) => assert!(state == *new || state == *old && !returned),
            Err(Error::UnfinishedRestore { .. }) if !returned => {
                refusals += 1;
                backups.restore(2, dir.path()).unwrap();
                assert!(state_in(dir.path()).unwrap() == *new);
            }
            Err(error) => panic!("{error}"),
        }
    }
    assert!(refusals > 0);
}
