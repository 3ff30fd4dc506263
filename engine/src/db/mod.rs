//! The database: the public face of everything below.

mod conditional;
mod cursor;
mod files;
mod follower;
mod handles;
mod op;
mod read;
mod stats;
mod unopened;
mod updates;
mod workers;
mod write;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub(crate) use cursor::{Base, Change, Overlay};
pub use cursor::{Cursor, Unmerged};
pub use files::{FileHold, FileInfo, FileSet};
pub use handles::{Family, Position, Snapshot};
pub use op::Op;
pub use stats::{Calls, Stats};
pub use updates::{Update, Updates};

use self::follower::Reader;
use self::handles::Handle;
use self::workers::Workers;
use crate::base::{Call, Signal};
use crate::fs::{Dir, DirLock};
use crate::log::Purpose;
use crate::relocation::Relocator;
use crate::store::Store;
use crate::table::{Catalog, Context, Table};
use crate::{Error, FamilyId, FamilyOptions, MAX_KEY_LEN, Options, Result};

/// An open database. Share it between threads by reference or in an `Arc`.
///
/// Dropping it does what [`Self::close`] does, but cannot report an error.
pub struct Database {
    dir: Dir,
    role: Role,
}

enum Role {
    Primary(Primary),
    Reader(Reader),
}

/// The one opener that writes.
struct Primary {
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
        let dir = Dir::at(path.as_ref())?;
        let (store, lock) = Store::open(&dir, options.clamped(), families)?;
        let relocator = Relocator::new(&store);
        let shared = Arc::new(Shared {
            store,
            relocator,
            wake_relocator: Signal::default(),
            stop: Signal::default(),
        });
        let running = Running { workers: Workers::start(&shared)?, _lock: lock };
        Ok(Self { dir, role: Role::Primary(Primary { shared, running: Some(running) }) })
    }

    /// Opens a database for reading, with every write that has returned so far. It may be open
    /// elsewhere, in any process, or lie on a read-only mount: nothing is written.
    ///
    /// Only the default column family and those in `families` are opened. What is seen stays the
    /// same until [`Self::catch_up`], and until then the primary keeps the files that it is in.
    pub fn open_read_only(
        path: impl AsRef<Path>,
        options: Options,
        families: Vec<(String, FamilyOptions)>,
    ) -> Result<Self> {
        let dir = Dir::at(path.as_ref())?;
        let reader = Reader::open(&dir, &options.clamped(), &families)?;
        Ok(Self { dir, role: Role::Reader(reader) })
    }

    /// Whether it was opened by [`Self::open_read_only`].
    pub fn is_read_only(&self) -> bool {
        matches!(self.role, Role::Reader(_))
    }

    /// Brings a read-only database up to every write that has returned in the primary. Snapshots and
    /// cursors stay as they are. The primary itself has nothing to do.
    pub fn catch_up(&self) -> Result<()> {
        match &self.role {
            Role::Primary(_) => Ok(()),
            Role::Reader(reader) => reader.follower.catch_up(),
        }
    }

    /// Makes every write durable, ends the background threads and releases the directory.
    ///
    /// A cursor that outlives it keeps no file, and gets an error once one that it needs is deleted.
    pub fn close(mut self) -> Result<()> {
        self.shut_down()
    }

    fn shut_down(&mut self) -> Result<()> {
        let Role::Primary(Primary { shared, running }) = &mut self.role else { return Ok(()) };
        let Some(running) = running.take() else { return Ok(()) };
        if !running.workers.include_this_thread() {
            return running.close(shared);
        }
        // A callback held the last reference, and its thread cannot wait for itself.
        let shared = shared.clone();
        workers::spawn("close", self.path(), move || warn_if_failed(running.close(&shared)))
            .map(drop)
    }

    /// The directory, as an absolute path.
    pub fn path(&self) -> &Path {
        self.dir.path()
    }

    /// A random number that was chosen when it was created. Its checkpoints and copies share it.
    pub fn id(&self) -> u64 {
        self.with_present(|context, _| context.log.database_id)
    }

    /// Stores a few bytes of the application's own beside the data, durably and atomically, for
    /// [`Self::annotation`] to read before the database is opened. At most [`MAX_KEY_LEN`] of them.
    ///
    /// In a database that is also opened through `tidewal-compat`, they are that package's.
    pub fn set_annotation(&self, annotation: &[u8]) -> Result<()> {
        if annotation.len() > MAX_KEY_LEN {
            return Err(write::too_long("an annotation", annotation.len(), MAX_KEY_LEN));
        }
        self.store()?.set_annotation(annotation)
    }

    /// The column family of this name.
    pub fn family(&self, name: &str) -> Option<Family> {
        let Ok(store) = self.store() else {
            return self.families().into_iter().find(|family| family.name() == name);
        };
        store.catalog.live().visible().find(|table| table.name == name).cloned().map(Family::own)
    }

    /// Whether an [`Op`] with this id would find its column family.
    pub(crate) fn has_family(&self, id: FamilyId) -> bool {
        self.store().is_ok_and(|store| store.catalog.live().get_visible(id).is_some())
    }

    /// The column family that an [`Op`] with this id would write to.
    pub(crate) fn family_by_id(&self, id: FamilyId) -> Option<Family> {
        self.store().ok()?.catalog.live().get_visible(id).cloned().map(Family::own)
    }

    /// Every column family, oldest first.
    pub fn families(&self) -> Vec<Family> {
        match &self.role {
            Role::Primary(primary) => {
                primary.shared.store.catalog.live().visible().cloned().map(Family::own).collect()
            }
            Role::Reader(reader) => reader.follower.families(),
        }
    }

    /// Creates an empty column family, durably.
    pub fn create_family(&self, name: &str, options: FamilyOptions) -> Result<Family> {
        Ok(Family::own(self.store()?.create_families(vec![(name.to_owned(), options)])?.remove(0)))
    }

    /// Drops a column family, durably. Its handles and cursors can still read it, and its space is
    /// given back once they are gone.
    pub fn drop_family(&self, family: &Family) -> Result<()> {
        let (store, table) = (self.store()?, self.table_of(family)?);
        self.with_room(Purpose::Free, || store.drop_family(table))
    }

    /// Makes every write that has returned survive power loss. Concurrent calls share one sync.
    pub fn sync(&self) -> Result<()> {
        let context = &self.store()?.context;
        let _timing = context.meter.start(Call::Sync);
        context.log.sync_on_request()
    }

    /// Like [`Self::sync`], and also writes the index out, so that there is nothing to replay.
    pub fn flush(&self) -> Result<()> {
        self.sync()?;
        self.store()?.flush(0)?;
        self.store()?.commit(&[])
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
        let Shared { store, relocator, .. } = self.shared()?;
        relocator.compact(store, self.table_of(family)?, (first, last))
    }

    /// One round of background relocation, on this thread.
    #[cfg(test)]
    pub(crate) fn relocate_once(&self) -> Result<()> {
        let Shared { store, relocator, stop, .. } = self.shared()?;
        relocator.run_round(store, stop).map(drop)
    }

    #[inline]
    fn shared(&self) -> Result<&Shared> {
        match &self.role {
            Role::Primary(primary) => Ok(&primary.shared),
            Role::Reader(_) => Err(Error::ReadOnly),
        }
    }

    #[inline]
    fn store(&self) -> Result<&Store> {
        Ok(&self.shared()?.store)
    }

    /// Shows `look` the database as it is now, in either role.
    fn with_present<T>(&self, look: impl FnOnce(&Arc<Context>, &Catalog) -> T) -> T {
        match &self.role {
            Role::Primary(Primary { shared, .. }) => {
                look(&shared.store.context, &shared.store.catalog)
            }
            Role::Reader(reader) => {
                let view = reader.follower.view();
                look(&view.context, &view.catalog)
            }
        }
    }

    /// The table that writes to `family` go to.
    #[inline]
    pub(crate) fn table_of<'a>(&self, family: &'a Family) -> Result<&'a Arc<Table>> {
        let context = &self.store()?.context;
        match &family.0 {
            Handle::Own(table) if Arc::ptr_eq(&table.context, context) => Ok(table),
            _ => Err(foreign("column family")),
        }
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
