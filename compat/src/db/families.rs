//! Making, finding and dropping column families, in both thread modes.

use std::collections::BTreeMap;
use std::convert::identity;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use parking_lot::RwLock;

use super::{DBCommon, DBInner};
use crate::{AsColumnFamilyRef, BoundColumnFamily, ColumnFamily, Error, Options};

/// How a database holds its column family handles: [`SingleThreaded`] or [`MultiThreaded`].
pub trait ThreadMode: Send + Sync {
    #[doc(hidden)]
    fn with_families(families: Vec<ColumnFamily>) -> Self;

    #[doc(hidden)]
    fn drop_all_cfs_internal(&mut self);
}

/// Handles are plain references, and making or dropping a column family takes `&mut self`.
pub struct SingleThreaded(BTreeMap<String, ColumnFamily>);

/// Handles are counted references, and any thread may make or drop a column family.
pub struct MultiThreaded(RwLock<BTreeMap<String, Arc<BoundColumnFamily<'static>>>>);

// The map changes by single inserts and removals, which a panic cannot leave half done.
impl RefUnwindSafe for MultiThreaded {}

impl ThreadMode for SingleThreaded {
    fn with_families(families: Vec<ColumnFamily>) -> Self {
        Self(by_name(families, identity))
    }

    fn drop_all_cfs_internal(&mut self) {
        self.0.clear();
    }
}

impl ThreadMode for MultiThreaded {
    fn with_families(families: Vec<ColumnFamily>) -> Self {
        Self(RwLock::new(by_name(families, BoundColumnFamily::new)))
    }

    fn drop_all_cfs_internal(&mut self) {
        self.0.get_mut().clear();
    }
}

fn by_name<H>(families: Vec<ColumnFamily>, handle: fn(ColumnFamily) -> H) -> BTreeMap<String, H> {
    families.into_iter().map(|family| (family.inner().name().to_owned(), handle(family))).collect()
}

impl<D: DBInner> DBCommon<SingleThreaded, D> {
    /// Makes an empty column family.
    pub fn create_cf<N: AsRef<str>>(&mut self, name: N, opts: &Options) -> Result<(), Error> {
        let family = self.store().create_family(name.as_ref(), opts)?;
        self.handles.0.insert(family.inner().name().to_owned(), family);
        Ok(())
    }

    /// Deletes a column family with all its data.
    pub fn drop_cf(&mut self, name: &str) -> Result<(), Error> {
        self.store().drop_family(name, self.cf_handle(name).map(ColumnFamily::inner))?;
        self.handles.0.remove(name);
        Ok(())
    }

    /// The handle of a column family. The default one has a handle only if the database was opened
    /// with a list of families.
    pub fn cf_handle(&self, name: &str) -> Option<&ColumnFamily> {
        self.handles.0.get(name)
    }
}

// The upgradable lock lets one change happen at a time. It also leaves `cf_handle` free while the
// engine works, which may include waiting for a compaction filter that calls it.
impl<D: DBInner> DBCommon<MultiThreaded, D> {
    /// Makes an empty column family.
    pub fn create_cf<N: AsRef<str>>(&self, name: N, opts: &Options) -> Result<(), Error> {
        let mut handles = self.handles.0.upgradable_read();
        let family = self.store().create_family(name.as_ref(), opts)?;
        let name = family.inner().name().to_owned();
        handles.with_upgraded(|handles| handles.insert(name, BoundColumnFamily::new(family)));
        Ok(())
    }

    /// Deletes a column family with all its data. Handles that are still held can read it, but not
    /// write to it.
    pub fn drop_cf(&self, name: &str) -> Result<(), Error> {
        let mut handles = self.handles.0.upgradable_read();
        self.store().drop_family(name, handles.get(name).map(AsColumnFamilyRef::inner))?;
        handles.with_upgraded(|handles| handles.remove(name));
        Ok(())
    }

    /// The handle of a column family. The default one has a handle only if the database was opened
    /// with a list of families.
    pub fn cf_handle(&self, name: &str) -> Option<Arc<BoundColumnFamily<'_>>> {
        self.handles.0.read().get(name).cloned()
    }
}
