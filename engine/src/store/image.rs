//! A database at one moment, as a set of files that can be copied while it goes on.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use crate::Result;
use crate::control::{ControlState, encode_whole};
use crate::fs::{Dir, File, FileName, Pin, Staging};
use crate::log::COLD_START;
use crate::table::Context;

const COPY_STRIDE: u64 = 1 << 20;

pub(crate) struct Image {
    pub context: Arc<Context>,
    pub sequence: u64,
    /// The control file comes last.
    pub files: Vec<ImageFile>,
    control: Vec<u8>,
    /// The log is known to be durable up to here.
    synced: u64,
    /// `None` if the context has one.
    _pin: Option<Pin>,
}

#[derive(Clone, Copy)]
pub(crate) struct ImageFile {
    pub name: FileName,
    /// The image has the first so many bytes.
    pub len: u64,
    /// They are the whole file, and neither the database nor one made from the image will change it.
    pub is_sealed: bool,
}

/// Where the bytes of an [`ImageFile`] are.
pub(crate) enum Source<'a> {
    File(File),
    Memory(&'a [u8]),
}

impl Source<'_> {
    /// The range must lie within the image's part of the file.
    pub(crate) fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        match self {
            Self::File(file) => file.read(offset, len),
            Self::Memory(bytes) => Ok(bytes[offset as usize..][..len].to_vec()),
        }
    }
}

impl Image {
    pub(super) fn new(
        context: &Arc<Context>,
        synced: u64,
        state: ControlState,
        pin: Option<Pin>,
    ) -> Result<Self> {
        let dir = context.log.dir();
        let mut files = Vec::new();
        for (&start, &len) in &state.segments {
            let name = FileName::Segment(start);
            let same_kind = if start < COLD_START { COLD_START } else { u64::MAX };
            let has_successor = state.segments.range(start..same_kind).nth(1).is_some();
            // A hot segment is cut to its length a little after it is sealed.
            let is_sealed = has_successor && dir.len_of(name)? == len;
            files.push(ImageFile { name, len, is_sealed });
        }
        let mut cited_lens = BTreeMap::<u64, u64>::new();
        for run in state.runs() {
            let len = cited_lens.entry(run.file).or_default();
            *len = (*len).max(run.offset + run.len());
        }
        for (number, cited_len) in cited_lens {
            let name = FileName::Index(number);
            let is_sealed = number < state.marks.next_index_file.saturating_sub(1);
            let len = if is_sealed { dir.len_of(name)?.max(cited_len) } else { cited_len };
            files.push(ImageFile { name, len, is_sealed });
        }
        let control = encode_whole(context.log.database_id, &state);
        for (name, len) in [(FileName::Pin(0), 0), (FileName::Control, control.len() as u64)] {
            files.push(ImageFile { name, len, is_sealed: false });
        }
        let sequence = state.marks.synced.sequence;
        Ok(Self { context: context.clone(), sequence, files, control, synced, _pin: pin })
    }

    pub(crate) fn open(&self, name: FileName) -> Result<Source<'_>> {
        match name {
            FileName::Control => Ok(Source::Memory(&self.control)),
            FileName::Pin(_) => Ok(Source::Memory(&[])),
            _ => self.context.log.dir().open(name).map(Source::File),
        }
    }

    /// Makes a database of it at `path`, durably, and whole or not at all. Sealed files are shared
    /// through hard links where the file system allows that.
    pub(crate) fn checkpoint(&self, path: &Path) -> Result<()> {
        let staging = Staging::beside(path)?;
        let (from, to) = (self.context.log.dir(), staging.dir());
        for file in &self.files {
            // Whatever kept it from being linked either spares a copy, or is reported by it.
            let is_linked = self.is_shareable(file) && from.link(file.name, to).is_ok();
            if !is_linked {
                self.copy(file, to)?;
            }
        }
        to.sync()?;
        staging.finish()
    }

    /// One that the primary has yet to sync is copied: only its sync would learn of a failure.
    fn is_shareable(&self, file: &ImageFile) -> bool {
        let is_unsynced = matches!(file.name, FileName::Segment(start)
            if start < COLD_START && start + file.len > self.synced.max(self.context.log.synced()));
        file.is_sealed && !is_unsynced
    }

    fn copy(&self, file: &ImageFile, to: &Dir) -> Result<()> {
        // A link that reported a failure may be there all the same.
        to.remove(file.name)?;
        let (source, copy) = (self.open(file.name)?, to.create(file.name)?);
        for offset in (0..file.len).step_by(COPY_STRIDE as usize) {
            copy.write(
                offset,
                &source.read(offset, (file.len - offset).min(COPY_STRIDE) as usize)?,
            )?;
        }
        copy.sync()
    }
}
