//! The database: the public face of everything below.

mod cursor;
mod handles;
mod read;
mod stats;
mod workers;
mod write;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub(crate) use cursor::{Base, Change, Overlay};
pub use cursor::{Cursor, Unmerged};
pub use handles::{Family, Position, Snapshot};
pub use stats::Stats;
pub use write::Op;

use self::workers::Workers;
use crate::base::Signal;
use crate::control::{self, Store};
use crate::fs::{Dir, DirLock};
use crate::relocation::Relocator;
use crate::repair::{self, CheckReport, RepairReport};
use crate::table::Table;
use crate::{Comparator, Error, FamilyOptions, Options, Result};

/// An open database. Share it between threads by reference or in an `Arc`.
///
/// Dropping it does what [`Self::close`] does, but cannot report an error.
pub struct Database {
    shared: Arc<Shared>,
    /// Taken when it closes.
    running: Option<Running>,
}

/// What the background threads share with the handle.
struct Shared {
    store: Store,
    relocator: Relocator,
    wake_relocator: Signal,
    /// Never raised, only closed.
    stop: Signal,
}

struct Running {
    workers: Workers,
    _lock: DirLock,
}

impl Running {
    fn close(self, shared: &Shared) -> Result<()> {
        drop(self.workers);
        shared.store.close()
    }
}

impl Database {
    /// Opens the database in the directory `path`, and recovers it if it was not closed.
    ///
    /// `families` gives the options of column families by name. A directory that holds another
    /// engine's files or a newer format is refused, and left as it was.
    pub fn open(
        path: impl AsRef<Path>,
        options: Options,
        families: Vec<(String, FamilyOptions)>,
    ) -> Result<Self> {
        let (store, lock) = Store::open(&Dir::at(path.as_ref())?, options.clamped(), families)?;
        let relocator = Relocator::new(&store);
        let shared = Arc::new(Shared {
            store,
            relocator,
            wake_relocator: Signal::default(),
            stop: Signal::default(),
        });
        let running = Running { workers: Workers::start(&shared)?, _lock: lock };
        Ok(Self { shared, running: Some(running) })
    }

    /// The names of a database's column families, oldest first. It may be open.
    pub fn list_families(path: impl AsRef<Path>) -> Result<Vec<String>> {
        control::list_families(&Dir::at(path.as_ref())?)
    }

    /// Deletes a database that is not open, if there is one. Files that are not ours stay.
    pub fn destroy(path: impl AsRef<Path>) -> Result<()> {
        control::destroy(&Dir::at(path.as_ref())?)
    }

    /// Verifies every checksum and every index entry of a database that is not open, and changes
    /// nothing. Damage is reported, not returned as an error.
    pub fn check(path: impl AsRef<Path>) -> Result<CheckReport> {
        repair::check(&Dir::at(path.as_ref())?)
    }

    /// Salvages what can be read of a database that is not open, and says what that cost.
    ///
    /// A damaged index is rebuilt from the log. Copies of the damaged files are kept in the
    /// subdirectory `damaged`. Each comparator that a column family uses must be in `comparators`.
    pub fn repair(
        path: impl AsRef<Path>,
        options: Options,
        comparators: &[Arc<dyn Comparator>],
    ) -> Result<RepairReport> {
        repair::repair(&Dir::at(path.as_ref())?, options.clamped(), comparators)
    }

    /// Makes every write durable, ends the background threads and releases the directory.
    pub fn close(mut self) -> Result<()> {
        self.shut_down()
    }

    fn shut_down(&mut self) -> Result<()> {
        let Some(running) = self.running.take() else { return Ok(()) };
        if !running.workers.include_this_thread() {
            return running.close(&self.shared);
        }
        // A callback held the last reference, and its thread cannot wait for itself.
        let shared = self.shared.clone();
        workers::spawn("close", self.path(), move || warn_if_failed(running.close(&shared)))
            .map(drop)
    }

    /// The directory, as an absolute path.
    pub fn path(&self) -> &Path {
        self.shared.store.context.log.dir().path()
    }

    /// The column family of this name.
    pub fn family(&self, name: &str) -> Option<Family> {
        self.shared
            .store
            .catalog
            .live()
            .0
            .iter()
            .find(|table| table.name == name)
            .cloned()
            .map(Family)
    }

    /// Every column family, oldest first.
    pub fn families(&self) -> Vec<Family> {
        self.shared.store.catalog.live().0.iter().cloned().map(Family).collect()
    }

    /// Creates an empty column family, durably.
    pub fn create_family(&self, name: &str, options: FamilyOptions) -> Result<Family> {
        Ok(Family(self.shared.store.create_families(vec![(name.to_owned(), options)])?.remove(0)))
    }

    /// Drops a column family, durably. Its handles and cursors can still read it, and its space is
    /// given back once they are gone.
    pub fn drop_family(&self, family: &Family) -> Result<()> {
        self.shared.store.drop_family(self.table_of(family)?)
    }

    /// Makes every write that has returned survive power loss. Concurrent calls share one sync.
    pub fn sync(&self) -> Result<()> {
        self.shared.store.context.log.sync_on_request()
    }

    /// Like [`Self::sync`], and also writes the index out, so that there is nothing to replay.
    pub fn flush(&self) -> Result<()> {
        self.shared.store.flush(0)?;
        self.shared.store.commit(&[])
    }

    /// Runs the family's filter over the keys from `first` through `last`, drops their old versions
    /// and gives the space back, before it returns. `None` leaves that end open.
    ///
    /// Never needed: the same happens in the background.
    pub fn compact(
        &self,
        family: &Family,
        first: Option<&[u8]>,
        last: Option<&[u8]>,
    ) -> Result<()> {
        self.shared.relocator.compact(&self.shared.store, self.table_of(family)?, (first, last))
    }

    #[inline]
    fn table_of<'a>(&self, family: &'a Family) -> Result<&'a Arc<Table>> {
        let is_ours = Arc::ptr_eq(&family.0.context, &self.shared.store.context);
        is_ours.then_some(&family.0).ok_or_else(|| foreign("column family"))
    }
}

#[cold]
fn foreign(handle: &str) -> Error {
    Error::InvalidArgument(format!(
        "the {handle} belongs to another database, or to an earlier opening of this one"
    ))
}

fn warn_if_failed(closed: Result<()>) {
    if let Err(error) = closed {
        tracing::warn!(%error, "the database did not close cleanly, and will recover when it is opened");
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        warn_if_failed(self.shut_down());
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("path", &self.path()).finish_non_exhaustive()
    }
}
