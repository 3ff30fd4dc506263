//! The index store: append-only files that the runs of all cells share.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parking_lot::Mutex;

use super::page::PAGE_UNIT;
use super::{Run, RunInfo};
use crate::base::{Budget, KeyOrder};
use crate::fs::{File, FileName, FilePool, StoredFile, Unsynced};
use crate::{Error, Result};

pub(crate) struct IndexStore {
    pool: Arc<FilePool>,
    unsynced: Arc<Unsynced>,
    budget: Arc<Budget>,
    file_size: u64,
    /// Held from reserving to writing, so that a file never changes once the next has been begun.
    appending: Mutex<()>,
    files: Mutex<Files>,
}

struct Files {
    /// Each run holds its file too, so a count of one means that no run in memory uses it.
    by_number: BTreeMap<u64, Arc<StoredFile>>,
    next_number: u64,
    open: Option<OpenFile>,
}

#[derive(Clone)]
struct OpenFile {
    number: u64,
    file: Arc<File>,
    stored: Arc<StoredFile>,
}

impl IndexStore {
    pub(crate) fn open(
        pool: &Arc<FilePool>,
        unsynced: &Arc<Unsynced>,
        budget: &Arc<Budget>,
        file_size: u64,
        next_number: u64,
    ) -> Result<Self> {
        let number_of = |name| if let FileName::Index(number) = name { Some(number) } else { None };
        let by_number = BTreeMap::from_iter(pool.list(number_of)?);
        let after_last = by_number.keys().next_back().map_or(0, |last| last.saturating_add(1));
        let files = Files { by_number, next_number: next_number.max(after_last), open: None };
        let (pool, unsynced, budget) = (pool.clone(), unsynced.clone(), budget.clone());
        Ok(Self {
            pool,
            unsynced,
            budget,
            file_size,
            appending: Mutex::new(()),
            files: Mutex::new(files),
        })
    }

    /// A run that the control file cites. Nothing of it is read yet.
    pub(crate) fn existing_run(&self, info: RunInfo, order: &KeyOrder) -> Result<Arc<Run>> {
        let Some(file) = self.files.lock().by_number.get(&info.file).cloned() else {
            let path = self.pool.dir().path_of(FileName::Index(info.file));
            return Err(Error::corruption(&path, 0, "the file is missing"));
        };
        if info.offset + info.len() > file.size() {
            return Err(file.damaged(file.size(), "the file ends too soon"));
        }
        Ok(Arc::new(Run::new(info, file, order, &self.budget)))
    }

    /// Writes a run's bytes. They are durable after the next sync of the unsynced files.
    pub(super) fn append(&self, info: RunInfo, bytes: &[u8], order: &KeyOrder) -> Result<Run> {
        let _appending = self.appending.lock();
        let (open, offset) = self.reserve(bytes.len() as u64)?;
        self.unsynced.write(&open.file, offset, bytes)?;
        Ok(Run::new(
            RunInfo { file: open.number, offset, ..info },
            open.stored,
            order,
            &self.budget,
        ))
    }

    fn reserve(&self, len: u64) -> Result<(OpenFile, u64)> {
        // Aligned, so that no page of ours straddles two of the device's.
        let next_offset = |open: &OpenFile| open.stored.size().next_multiple_of(PAGE_UNIT as u64);
        let mut files = self.files.lock();
        let open = match files.open.take().filter(|open| next_offset(open) + len <= self.file_size)
        {
            Some(open) => open,
            None => {
                let number = files.next_number;
                files.next_number += 1;
                let file = Arc::new(self.pool.dir().create(FileName::Index(number))?);
                let stored = self.pool.growing(FileName::Index(number), self.file_size.max(len));
                files.by_number.insert(number, stored.clone());
                OpenFile { number, file, stored }
            }
        };
        let offset = next_offset(&open);
        open.stored.grow_to(offset + len);
        files.open = Some(open.clone());
        Ok((open, offset))
    }

    /// The same run at the end of the store. Its checksums go with it.
    pub(crate) fn copy(&self, run: &Run) -> Result<Arc<Run>> {
        let bytes = run.read_whole()?;
        let copy = self.append(run.info, &bytes, &run.order)?;
        copy.head.store(run.head.load_full());
        copy.filter.store(run.filter.load_full());
        copy.loaded.store(run.loaded.load_full());
        Ok(Arc::new(copy))
    }

    /// Stops appending to this file, if that is where runs are going, so that it can be reclaimed.
    pub(crate) fn seal(&self, number: u64) {
        self.files.lock().open.take_if(|open| open.number == number);
    }

    /// Closes the file that runs are going to.
    pub(crate) fn let_go(&self) {
        self.files.lock().open = None;
    }

    pub(crate) fn next_number(&self) -> u64 {
        self.files.lock().next_number
    }

    /// Each file's number and length.
    pub(crate) fn sizes(&self) -> Vec<(u64, u64)> {
        self.files.lock().by_number.iter().map(|(&number, file)| (number, file.size())).collect()
    }

    /// Forgets the files that are neither `cited` nor used by a run in memory, and returns them.
    pub(crate) fn take_unused(&self, cited: &BTreeSet<u64>) -> Vec<FileName> {
        let mut unused = Vec::new();
        self.files.lock().by_number.retain(|number, file| {
            let in_use = cited.contains(number) || Arc::strong_count(file) > 1;
            unused.extend((!in_use).then(|| file.clone()));
            in_use
        });
        unused.iter().map(|file| file.name()).collect()
    }
}
