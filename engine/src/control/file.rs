//! The `CONTROL` file: a header, and a commit for each change of state.
//!
//! ```text
//! header  checksum:u32  "TIDEWCTL"  format:u32  database_id:u64
//! length  checksum:u32  durable_len:u64
//! commit  len:u64  checksum:u32  edits
//! ```
//!
//! A commit is appended and synced, and only then counted in `durable_len`. So a bad commit below
//! that length is damage, and one beyond it was cut short by a crash. When the commits outgrow the
//! state, a new file with a single commit is renamed over this one.
//!
//! Everything else can be rebuilt from the log, but not this, so `CONTROL.copy` gets the same bytes
//! afterwards. It is never synced, and only repair reads it.

use super::state::ControlState;
use crate::base::Health;
use crate::base::codec::{CHECKSUM_LEN, Reader, put_frame, unseal};
use crate::fs::{Dir, File, FileName};
use crate::{Error, FORMAT_VERSION, Result};

const MAGIC: &[u8; 8] = b"TIDEWCTL";

/// Every later format keeps the header as it is, so that this release can tell what it has found.
const HEADER_LEN: usize = CHECKSUM_LEN + MAGIC.len() + 4 + 8;
const FIRST_COMMIT: usize = HEADER_LEN + CHECKSUM_LEN + 8;

/// The file may grow by this, and by three times its first commit, before it is rewritten.
/// Tests want that to happen often.
const SLACK: u64 = if cfg!(test) { 1 << 10 } else { 256 << 10 };

pub(crate) struct ControlFile {
    dir: Dir,
    file: File,
    /// `None` if the last attempt to write it failed.
    copy: Option<File>,
    contents: Contents,
}

/// What was read from a control file.
pub(crate) struct Contents {
    pub database_id: u64,
    pub state: ControlState,
    len: u64,
    first_commit_end: u64,
    durable_len: u64,
}

impl Contents {
    pub(crate) fn read(file: &File) -> Result<Self> {
        let damaged = |offset: usize, reason| Error::corruption(file.path(), offset as u64, reason);
        // The length field comes first: beside a running database, the file only grows after it.
        let start = file.read(0, FIRST_COMMIT)?;
        let (version, database_id) = decode_header(&start[..HEADER_LEN])
            .ok_or_else(|| damaged(0, "the header is damaged"))?;
        Error::check_format(file.path(), version)?;
        let durable_len =
            unseal(&start[HEADER_LEN..], database_id).and_then(|body| Reader(body).u64());

        let bytes = file.read(0, file.len()? as usize)?;
        let mut state = ControlState::default();
        let (mut len, mut first_commit_end) = (FIRST_COMMIT, None);
        while let Some((edits, end)) = decode_commit(&bytes, len, database_id) {
            state.apply(edits).ok_or_else(|| damaged(len, "a commit is malformed"))?;
            first_commit_end.get_or_insert(end as u64);
            len = end;
        }
        // With the length itself damaged, only the end of the file shows that nothing is missing.
        let durable_len = durable_len.unwrap_or(bytes.len() as u64);
        match first_commit_end.filter(|_| len as u64 >= durable_len) {
            Some(first_commit_end) => {
                Ok(Self { database_id, state, len: len as u64, first_commit_end, durable_len })
            }
            None => Err(damaged(len, "a commit is damaged or missing")),
        }
    }
}

/// Refuses a control file of a later format, whatever follows its header.
pub(super) fn check_format(file: &File) -> Result<()> {
    let header = decode_header(&file.read_remains(0..HEADER_LEN as u64)?);
    header.map_or(Ok(()), |(version, _)| Error::check_format(file.path(), version))
}

fn decode_header(bytes: &[u8]) -> Option<(u32, u64)> {
    let mut reader = Reader(unseal(bytes, 0)?.strip_prefix(MAGIC)?);
    reader.u32().zip(reader.u64())
}

/// The edits of the commit at `offset`, and its end.
fn decode_commit(bytes: &[u8], offset: usize, database_id: u64) -> Option<(&[u8], usize)> {
    let mut reader = Reader(bytes.get(offset..)?);
    let len = usize::try_from(reader.u64()?).ok()?;
    let edits = unseal(reader.take(len)?, database_id ^ offset as u64)?;
    (!edits.is_empty()).then_some((edits, offset + 8 + len))
}

fn encode_commit(edits: &[u8], offset: u64, database_id: u64) -> Vec<u8> {
    let mut bytes = ((CHECKSUM_LEN + edits.len()) as u64).to_le_bytes().to_vec();
    put_frame(&mut bytes, database_id ^ offset, |out| out.extend_from_slice(edits));
    bytes
}

fn encode_length(durable_len: u64, database_id: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    put_frame(&mut bytes, database_id, |out| out.extend_from_slice(&durable_len.to_le_bytes()));
    bytes
}

/// A control file with a single commit.
pub(crate) fn encode_whole(database_id: u64, state: &ControlState) -> Vec<u8> {
    let edits = state.edits_since(&ControlState::default());
    let commit = encode_commit(&edits, FIRST_COMMIT as u64, database_id);
    let mut bytes = Vec::new();
    put_frame(&mut bytes, 0, |out| {
        out.extend_from_slice(MAGIC);
        out.extend_from_slice(&FORMAT_VERSION.to_le_bytes());
        out.extend_from_slice(&database_id.to_le_bytes());
    });
    bytes.extend(encode_length((FIRST_COMMIT + commit.len()) as u64, database_id));
    bytes.extend(commit);
    bytes
}

impl ControlFile {
    /// Writes a whole file, and puts it in place of any other.
    pub(crate) fn create(
        dir: &Dir,
        database_id: u64,
        state: ControlState,
        health: &Health,
    ) -> Result<Self> {
        let bytes = encode_whole(database_id, &state);
        let len = bytes.len() as u64;
        dir.remove(FileName::NextControl)?;
        let mut file = dir.create(FileName::NextControl)?;
        file.write(0, &bytes)?;
        health.latch(file.sync())?;
        // From here on, a failure leaves it unknown which of the two files a crash would keep.
        health.latch(dir.rename(&mut file, FileName::Control))?;
        health.latch(dir.sync())?;
        let contents =
            Contents { database_id, state, len, first_commit_end: len, durable_len: len };
        Ok(Self { dir: dir.clone(), file, copy: write_copy(dir, &bytes), contents })
    }

    /// Reads the file, and makes sure that what it read is durable: its writer may have died first.
    pub(crate) fn open(dir: &Dir) -> Result<Self> {
        let file = dir.open_to_write(FileName::Control)?;
        let contents = Contents::read(&file)?;
        if contents.len > contents.durable_len {
            file.rewrite(contents.durable_len..contents.len)?;
            file.sync()?;
        }
        dir.sync()?;
        let copy = write_copy(dir, &file.read(0, contents.len as usize)?);
        Ok(Self { dir: dir.clone(), file, copy, contents })
    }

    pub(crate) fn database_id(&self) -> u64 {
        self.contents.database_id
    }

    pub(crate) fn state(&self) -> &ControlState {
        &self.contents.state
    }

    /// Changes to `state`, durably and atomically.
    pub(crate) fn commit(&mut self, state: ControlState, health: &Health) -> Result<()> {
        let Contents { database_id, len, first_commit_end, .. } = self.contents;
        let edits = state.edits_since(self.state());
        if edits.is_empty() {
            return Ok(());
        }
        if len > 4 * first_commit_end + SLACK {
            *self = Self::create(&self.dir, database_id, state, health)?;
            return Ok(());
        }
        let commit = encode_commit(&edits, len, database_id);
        let end = len + commit.len() as u64;
        // A full disk cuts the commit short. After any other error it may be whole, and count.
        self.file.write(len, &commit).inspect_err(|error| health.report(error.clone()))?;
        health.latch(self.file.sync())?;
        (self.contents.state, self.contents.len) = (state, end);
        let length = encode_length(end, database_id);
        self.copy.take_if(|copy| {
            copy.write(len, &commit).and(copy.write(HEADER_LEN as u64, &length)).is_err()
        });
        health.latch(self.file.write(HEADER_LEN as u64, &length))?;
        if self.copy.is_none() {
            self.copy = self
                .file
                .read(0, end as usize)
                .ok()
                .and_then(|bytes| write_copy(&self.dir, &bytes));
        }
        Ok(())
    }
}

fn write_copy(dir: &Dir, bytes: &[u8]) -> Option<File> {
    let copy = dir.open_or_create(FileName::ControlCopy).ok()?;
    copy.write(0, bytes).and_then(|()| copy.truncate(bytes.len() as u64)).ok().map(|()| copy)
}

#[cfg(test)]
mod tests {
    use super::super::state::tests::random_state;
    use super::*;

    fn file_with_commits(commits: usize) -> (tempfile::TempDir, Dir, ControlFile) {
        let (mut rng, health) = (crate::base::testing::test_rng(), Health::default());
        let temp = tempfile::tempdir().unwrap();
        let dir = Dir::at(temp.path()).unwrap();
        let mut control = ControlFile::create(&dir, 9, random_state(&mut rng), &health).unwrap();
        (0..commits).for_each(|_| control.commit(random_state(&mut rng), &health).unwrap());
        (temp, dir, control)
    }

    #[test]
    fn the_file_stays_small_and_reads_back() {
        let (_temp, dir, control) = file_with_commits(300);
        assert!(control.file.len().unwrap() < SLACK + 8192);
        assert_eq!(ControlFile::open(&dir).unwrap().state(), control.state());
    }

    #[test]
    fn no_damaged_byte_or_truncation_gives_an_older_state() {
        let (_temp, dir, control) = file_with_commits(3);
        let path = dir.path_of(FileName::Control);
        let intact = std::fs::read(&path).unwrap();
        for offset in 0..intact.len() {
            let mut flipped = intact.clone();
            flipped[offset] ^= 0x10;
            for bytes in [&flipped, &intact[..offset]] {
                std::fs::write(&path, bytes).unwrap();
                match Contents::read(&control.file) {
                    Ok(contents) => assert_eq!(&contents.state, control.state()),
                    Err(error) => {
                        assert!(matches!(error, Error::Corruption { .. }), "{error}");
                        // The length alone can be done without.
                        assert!(
                            bytes.len() < intact.len()
                                || !(HEADER_LEN..FIRST_COMMIT).contains(&offset)
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn a_commit_that_was_cut_short_is_ignored_and_overwritten() {
        let (_temp, dir, control) = file_with_commits(1);
        let torn = encode_commit(&[6, 99, 48], control.contents.len, 9);
        control.file.write(control.contents.len, &torn[..torn.len() - 1]).unwrap();
        let mut reopened = ControlFile::open(&dir).unwrap();
        assert_eq!(reopened.state(), control.state());

        let mut next = control.state().clone();
        next.segments.insert(77, 48);
        reopened.commit(next.clone(), &Health::default()).unwrap();
        assert_eq!(ControlFile::open(&dir).unwrap().state(), &next);
    }
}
