//! A simulated disk under a real directory.
//!
//! The directory's files stand for the page cache, so writes through maps are seen like any others.
//! The simulation keeps what is durable, which changes when a sync says so, or when a page happens
//! to be written back. From the two it can make, at any call, what a power cut would leave.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::{Mutex, MutexGuard};
use rustix::io::Errno;

use crate::base::testing::temp_dir;
use crate::fs::Call;

/// The unit that reaches the disk whole or not at all.
const SECTOR: usize = 512;

/// Files by name.
pub(super) type Files = BTreeMap<String, Vec<u8>>;

/// Runs before each call, with the disk standing still. It may make the call fail.
type Hook = Box<dyn FnMut(&mut State, &Call<'_>, &Path) -> Option<Failure> + Send>;

#[derive(Clone, Copy, Debug)]
pub(super) enum Failure {
    Before(Errno),
    /// The call takes effect, and reports an error all the same.
    After(Errno),
}

static DISKS: Mutex<BTreeMap<PathBuf, Arc<Mutex<Attached>>>> = Mutex::new(BTreeMap::new());

struct Attached {
    state: State,
    hook: Option<Hook>,
}

#[derive(Clone)]
pub(super) struct State {
    path: PathBuf,
    pub rng: Rng,
    inodes: Vec<Inode>,
    names: BTreeMap<String, usize>,
    durable_names: BTreeMap<String, usize>,
    /// Changes to `names` since the directory was synced. Each takes effect whole or not at all.
    unsynced_names: Vec<Vec<(String, Option<usize>)>>,
    /// A directory is lost with all its files unless its parent has been synced.
    exists_durably: bool,
}

#[derive(Clone, Default)]
struct Inode {
    durable: Vec<u8>,
    /// Its bytes when it lost its name.
    unlinked: Vec<u8>,
    /// Sectors that a failed sync marked clean without writing them, and what they held then.
    forgotten: BTreeMap<usize, Vec<u8>>,
}

/// A temporary directory, `db` in which is on a simulated disk.
pub(super) struct Disk {
    temp: tempfile::TempDir,
    attached: Arc<Mutex<Attached>>,
}

pub(super) fn write_files(dir: &Path, files: &Files) {
    std::fs::create_dir_all(dir).unwrap();
    for (path, bytes) in files.iter().map(|(name, bytes)| (dir.join(name), bytes)) {
        std::fs::create_dir_all(path.parent().unwrap())
            .and_then(|()| std::fs::write(path, bytes))
            .unwrap();
    }
}

impl Disk {
    /// A disk on which `files` are durable.
    pub(super) fn holding(files: &Files, rng: Rng) -> Self {
        let names: BTreeMap<_, _> = files.keys().cloned().zip(0..).collect();
        let inodes = files
            .values()
            .map(|bytes| Inode { durable: bytes.clone(), ..Inode::default() })
            .collect();
        let (durable_names, exists_durably) = (names.clone(), !files.is_empty());
        Self::new(
            files,
            State {
                path: PathBuf::new(),
                rng,
                inodes,
                names,
                durable_names,
                unsynced_names: Vec::new(),
                exists_durably,
            },
        )
    }

    /// The disk as a kill left it: `files` in the page cache, and no more durable than in `state`.
    pub(super) fn new(files: &Files, state: State) -> Self {
        let temp = temp_dir();
        let path = temp.path().join("db");
        write_files(&path, files);
        let attached =
            Arc::new(Mutex::new(Attached { state: State { path, ..state }, hook: None }));
        DISKS.lock().insert(temp.path().to_owned(), attached.clone());
        Self { temp, attached }
    }

    pub(super) fn path(&self) -> PathBuf {
        self.temp.path().join("db")
    }

    pub(super) fn set_hook(
        &self,
        mut hook: impl FnMut(&mut State, &Call<'_>) -> Option<Failure> + Send + 'static,
    ) {
        self.attached.lock().hook = Some(Box::new(move |state, call, _| hook(state, call)));
    }

    /// Until the next hook is set, a write to this one file finds no room.
    pub(super) fn refuse_writes_to(&self, file: &'static str) {
        self.attached.lock().hook = Some(Box::new(move |_, call, path| {
            let is_refused = matches!(call, Call::Write(_)) && path.ends_with(file);
            is_refused.then_some(Failure::Before(Errno::NOSPC))
        }));
    }

    /// Holds every call up for as long as the guard lives.
    pub(super) fn state(&self) -> parking_lot::MappedMutexGuard<'_, State> {
        MutexGuard::map(self.attached.lock(), |attached| &mut attached.state)
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        DISKS.lock().remove(self.temp.path());
    }
}

/// Makes a file system call, through the simulation if its path lies on a simulated disk.
pub(crate) fn intercept<T>(
    call: &Call<'_>,
    path: &Path,
    make: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    let attached = path.ancestors().take(4).find_map(|root| DISKS.lock().get(root).cloned());
    let Some(attached) = attached else { return make() };
    let Attached { state, hook } = &mut *attached.lock();
    let failure = hook.as_mut().and_then(|hook| hook(state, call, path));
    let name = path.strip_prefix(&state.path).ok().map(|name| name.to_string_lossy().into_owned());
    if let Some(Failure::Before(errno)) = failure {
        if let (Call::Sync(_), Some(name)) = (call, name) {
            state.forget_dirty_sectors(&name);
        }
        return Err(errno.into());
    }
    let result = match name {
        Some(name) => state.follow(call, &name, make),
        None => make().inspect(|_| state.exists_durably |= *call == Call::SyncDirectory),
    };
    match failure {
        Some(Failure::After(errno)) => Err(errno.into()),
        _ => result,
    }
}

fn sector(bytes: &[u8], index: usize) -> &[u8] {
    let rest = bytes.get(index * SECTOR..).unwrap_or_default();
    &rest[..rest.len().min(SECTOR)]
}

impl State {
    fn follow<T>(
        &mut self,
        call: &Call<'_>,
        name: &str,
        make: impl FnOnce() -> io::Result<T>,
    ) -> io::Result<T> {
        let inode = self.names.get(name).copied();
        if let (Call::RenameTo(to), None) = (call, inode) {
            return make().inspect(|_| self.rename_directory(name, &file_name(to)));
        }
        match (call, inode) {
            // Before the call: what other threads write meanwhile is not promised.
            (Call::Sync(range), Some(inode)) => self.write_back(inode, range.clone()),
            (Call::Remove, Some(inode)) => self.inodes[inode].unlinked = self.cached(inode),
            (Call::RenameTo(to), _) => {
                if let Some(&replaced) = self.names.get(&file_name(to)) {
                    self.inodes[replaced].unlinked = self.cached(replaced);
                }
            }
            _ => {}
        }
        let result = make()?;
        let change = match (call, inode) {
            (Call::Create, None) if self.path.join(name).is_file() => {
                self.inodes.push(Inode::default());
                vec![(name.to_owned(), Some(self.inodes.len() - 1))]
            }
            (Call::Remove, _) => vec![(name.to_owned(), None)],
            (Call::RenameTo(to), _) => vec![(name.to_owned(), None), (file_name(to), inode)],
            (Call::LinkTo(to), _) => {
                vec![(to.strip_prefix(&self.path).unwrap().to_string_lossy().into_owned(), inode)]
            }
            (Call::Write(range), Some(inode)) => {
                let dirtied = range.start / SECTOR..range.end.div_ceil(SECTOR);
                self.inodes[inode].forgotten.retain(|index, _| !dirtied.contains(index));
                return Ok(result);
            }
            (Call::SyncDirectory, _) => {
                let is_here = |change: &mut Vec<(String, _)>| {
                    Path::new(&change[0].0).parent() == Some(Path::new(name))
                };
                self.unsynced_names
                    .extract_if(.., is_here)
                    .for_each(|change| rename(&mut self.durable_names, &change));
                return Ok(result);
            }
            _ => return Ok(result),
        };
        rename(&mut self.names, &change);
        self.unsynced_names.push(change);
        Ok(result)
    }

    /// One change of the parent's, which takes along only the names that are durable inside.
    fn rename_directory(&mut self, from: &str, to: &str) {
        let moves = |names: &BTreeMap<String, usize>| -> Vec<_> {
            let inside = names.iter().filter_map(|(name, &inode)| {
                let rest = name.strip_prefix(from)?.strip_prefix('/')?;
                Some([(name.clone(), None), (format!("{to}/{rest}"), Some(inode))])
            });
            [(from.to_owned(), None)].into_iter().chain(inside.flatten()).collect()
        };
        let visible = moves(&self.names);
        rename(&mut self.names, &visible);
        self.unsynced_names.retain(|change| !change[0].0.starts_with(from));
        self.unsynced_names.push(moves(&self.durable_names));
    }

    fn cached(&self, inode: usize) -> Vec<u8> {
        match self.names.iter().find(|(_, named)| **named == inode) {
            Some((name, _)) => std::fs::read(self.path.join(name)).unwrap(),
            None => self.inodes[inode].unlinked.clone(),
        }
    }

    /// Makes a range durable, or else the whole file and its length.
    fn write_back(&mut self, inode: usize, range: Option<std::ops::Range<usize>>) {
        let cached = self.cached(inode);
        let Inode { durable, forgotten, .. } = &mut self.inodes[inode];
        durable
            .resize(range.as_ref().map_or(cached.len(), |range| range.end.max(durable.len())), 0);
        let range = range.unwrap_or(0..cached.len());
        for index in range.start / SECTOR..range.end.div_ceil(SECTOR) {
            if forgotten.get(&index).is_none_or(|held| held != sector(&cached, index)) {
                let part = (index * SECTOR).max(range.start)..((index + 1) * SECTOR).min(range.end);
                durable[part.clone()].copy_from_slice(&cached[part]);
            }
        }
    }

    /// What Linux does when write-back fails.
    fn forget_dirty_sectors(&mut self, name: &str) {
        let Some(&inode) = self.names.get(name) else { return };
        let cached = self.cached(inode);
        let Inode { durable, forgotten, .. } = &mut self.inodes[inode];
        let dirty = (0..cached.len().div_ceil(SECTOR))
            .filter(|&index| sector(&cached, index) != sector(durable, index));
        forgotten.extend(dirty.map(|index| (index, sector(&cached, index).to_vec())));
    }

    /// Writes back part of some file, as the kernel may at any time. A later cut can then keep a
    /// version of a sector that is neither the synced one nor the latest.
    pub(super) fn write_back_at_random(&mut self) {
        let Some(&inode) = self.rng.choice(self.names.values()) else { return };
        let len = self.cached(inode).len();
        let start = self.rng.usize(..=len) / SECTOR * SECTOR;
        self.write_back(inode, Some(start..len.min(start + 8 * SECTOR)));
    }

    /// Changes a file behind the database's back, or with `None` removes it.
    pub(super) fn set_durable(&mut self, name: &str, bytes: Option<&Vec<u8>>) {
        let inode = self.names[name];
        self.inodes[inode].durable = bytes.cloned().unwrap_or_default();
        self.unsynced_names.retain(|change| change.iter().all(|(changed, _)| changed != name));
        for names in [&mut self.names, &mut self.durable_names] {
            rename(names, &[(name.to_owned(), bytes.map(|_| inode))]);
        }
    }

    /// The files as a process would see them now.
    pub(super) fn files(&self) -> Files {
        self.names.iter().map(|(name, &inode)| (name.clone(), self.cached(inode))).collect()
    }

    /// What a power cut at this moment might leave.
    pub(super) fn cut_power(&mut self) -> Files {
        // The extremes find the most faults.
        let mut share = || [0.0, 0.0, 0.3, 0.9, 0.99, 1.0][self.rng.usize(..6)];
        let (name_share, data_share) = (share(), share());
        if !self.exists_durably && name_share < 0.5 {
            return Files::new();
        }
        let mut names = self.durable_names.clone();
        self.unsynced_names
            .iter()
            .filter(|_| self.rng.f64() < name_share)
            .for_each(|change| rename(&mut names, change));
        let unlucky: BTreeSet<_> =
            names.values().filter(|_| self.rng.u8(..8) == 0).copied().collect();
        let surviving = |(name, inode): (String, usize)| {
            let share = if unlucky.contains(&inode) { 0.0 } else { data_share };
            let cached = self.cached(inode);
            let Inode { durable, forgotten, .. } = &self.inodes[inode];
            let mut bytes = durable.clone();
            bytes.resize(if self.rng.f64() < share { cached.len() } else { bytes.len() }, 0);
            for (index, (old, new)) in
                bytes.chunks_mut(SECTOR).zip(cached.chunks(SECTOR)).enumerate()
            {
                if self.rng.f64() < share && !forgotten.contains_key(&index) {
                    let len = old.len().min(new.len());
                    old[..len].copy_from_slice(&new[..len]);
                }
            }
            (name, bytes)
        };
        names.into_iter().map(surviving).collect()
    }
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap().to_string_lossy().into_owned()
}

fn rename(names: &mut BTreeMap<String, usize>, change: &[(String, Option<usize>)]) {
    for (name, inode) in change {
        match inode {
            Some(inode) => names.insert(name.clone(), *inode),
            None => names.remove(name),
        };
    }
}
