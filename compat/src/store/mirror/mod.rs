//! A backend made of two others, to watch a new engine agree with an old one.

mod cursor;
mod driver;
mod mismatch;
mod monitor;
mod reads;
mod shadow;
mod twin;

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use parking_lot::RwLock;

pub use self::driver::MirrorDriver;
pub use self::mismatch::{Answer, Call, Mismatch};
pub use self::monitor::{Latency, Monitor, Report};
use self::reads::Reads;
use self::shadow::Shadow;
use self::twin::Twin;
use super::adapter::no_such_family;
use super::{
    Backend, Batch, Change, Cursor, Durability, Family, Result, Scan, Value, View, family_settings,
};
use crate::base::shadow_marker;
use crate::{LiveFile, Options};

/// Writes to two backends in the same order, answers from the first, and tells a [`Monitor`] where
/// the second disagrees.
///
/// No error or panic of the second reaches the caller. Once it has missed a write it is *detached*:
/// that is reported, and the first goes on alone.
///
/// The second's folder holds a file `SHADOWING` until the mirror is dropped, and keeps it if the
/// second was detached or ever disagreed. While it is there, the database does not open for writing.
///
/// Both are called on the caller's thread, and writes take turns. A read waits for a write only if
/// the two overlapped and the answers differ, in order to ask again.
pub struct Mirror {
    first: Arc<dyn Backend>,
    second: Arc<dyn Backend>,
    families: RwLock<BTreeMap<String, Family>>,
    shadow: Shadow,
}

struct Snapshot<'a> {
    shadow: &'a Shadow,
    first: Box<dyn View + 'a>,
    /// Of the same moment, if that could be had.
    second: Option<Box<dyn View + 'a>>,
}

impl Mirror {
    /// Joins two backends that hold the same data, and that nothing else writes to.
    ///
    /// `families` are the options that they were opened with. Each engine runs compaction filters
    /// when it sees fit, so a difference that a family's filter explains is no mismatch.
    pub fn new(
        first: Arc<dyn Backend>,
        second: Arc<dyn Backend>,
        families: &[(&str, Options)],
        monitor: Arc<Monitor>,
    ) -> Result<Self> {
        let shadow = Shadow::new(first.path(), monitor);
        shadow.require(Call::Open, || Ok(shadow_marker::place(second.path())?));
        let mut handles = BTreeMap::new();
        for family in first.families() {
            let name = family.name().to_owned();
            let filter = match families.iter().find(|(listed, _)| *listed == name) {
                Some((_, options)) => family_settings(&name, options)?.filter,
                None => None,
            };
            let other = shadow.require(Call::Open, || second.family(&name));
            handles.insert(name.clone(), Family::new(&name, Twin::new(family, other, filter)));
        }
        Ok(Self { first, second, families: RwLock::new(handles), shadow })
    }

    fn reads(&self) -> Reads<'_> {
        Reads { shadow: &self.shadow, first: &*self.first, second: Some(&*self.second) }
    }

    /// Does upkeep on one family of both backends. It changes no data, so it need not take turns.
    fn maintain(
        &self,
        call: Call,
        family: &Family,
        work: impl Fn(&dyn Backend, &Family) -> Result<()>,
    ) -> Result<()> {
        let twin = Twin::of(family)?;
        self.shadow.maintain(
            call,
            || work(&*self.first, &twin.first),
            || work(&*self.second, twin.second()?),
        )
    }

    fn maintain_all(&self, call: Call, work: impl Fn(&dyn Backend) -> Result<()>) -> Result<()> {
        self.shadow.maintain(call, || work(&*self.first), || work(&*self.second))
    }
}

impl Drop for Mirror {
    fn drop(&mut self) {
        if self.shadow.has_always_agreed() {
            self.shadow.require(Call::Close, || {
                self.second.sync()?;
                Ok(shadow_marker::remove(self.second.path())?)
            });
        }
    }
}

impl fmt::Debug for Mirror {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Mirror").field(&self.first).field(&self.second).finish()
    }
}

impl Snapshot<'_> {
    fn reads(&self) -> Reads<'_> {
        Reads { shadow: self.shadow, first: &*self.first, second: self.second.as_deref() }
    }
}

macro_rules! view_through_reads {
    ($($type:ty),*) => {$(
        impl View for $type {
            fn get(&self, family: &Family, key: &[u8]) -> Result<Option<Value<'_>>> {
                self.reads().get(Twin::of(family)?, key)
            }

            fn multi_get(&self, family: &Family, keys: &[&[u8]]) -> Vec<Result<Option<Value<'_>>>> {
                match Twin::of(family) {
                    Ok(twin) => self.reads().multi_get(twin, keys),
                    Err(error) => keys.iter().map(|_| Err(error.clone())).collect(),
                }
            }

            fn exists(&self, family: &Family, key: &[u8]) -> Result<bool> {
                self.reads().exists(Twin::of(family)?, key)
            }

            fn cursor(&self, family: &Family, scan: Scan) -> Result<Box<dyn Cursor + '_>> {
                self.reads().cursor(Twin::of(family)?, scan)
            }
        }
    )*};
}

view_through_reads!(Mirror, Snapshot<'_>);

impl Backend for Mirror {
    fn name(&self) -> &str {
        "Mirror"
    }

    fn path(&self) -> &Path {
        self.first.path()
    }

    fn family(&self, name: &str) -> Result<Family> {
        self.families.read().get(name).cloned().ok_or_else(|| no_such_family(name))
    }

    fn families(&self) -> Vec<Family> {
        self.families.read().values().cloned().collect()
    }

    fn create_family(&self, name: &str, options: &Options) -> Result<Family> {
        let filter = family_settings(name, options)?.filter;
        let mut families = self.families.upgradable_read();
        let (first, second) = self.shadow.write(
            Call::CreateFamily,
            || self.first.create_family(name, options),
            || self.second.create_family(name, options),
        )?;
        let family = Family::new(name, Twin::new(first, second, filter));
        families.with_upgraded(|all| all.insert(name.to_owned(), family.clone()));
        Ok(family)
    }

    fn drop_family(&self, name: &str) -> Result<()> {
        let mut families = self.families.upgradable_read();
        self.shadow.write(
            Call::DropFamily,
            || self.first.drop_family(name),
            || self.second.drop_family(name),
        )?;
        families.with_upgraded(|all| all.remove(name));
        Ok(())
    }

    fn apply(&self, family: &Family, change: Change<'_>) -> Result<()> {
        let twin = Twin::of(family)?;
        self.shadow.write(
            Call::Write,
            || self.first.apply(&twin.first, change),
            || self.second.apply(twin.second()?, change),
        )?;
        Ok(())
    }

    fn write(&self, batch: &Batch, durability: Durability) -> Result<()> {
        // Made beforehand, to count neither as an engine's time nor against other writers.
        let first = batch.with_families(|family| Ok(Twin::of(family)?.first.clone()))?;
        let second = batch.with_families(|family| Twin::of(family)?.second().cloned());
        self.shadow.write(
            Call::Batch,
            || self.first.write(&first, durability),
            || self.second.write(second.as_ref().map_err(Clone::clone)?, durability),
        )?;
        Ok(())
    }

    fn snapshot(&self) -> Box<dyn View + '_> {
        let (first, second) = self.shadow.at_one_moment(
            Call::Snapshot,
            || self.first.snapshot(),
            || self.second.snapshot(),
        );
        Box::new(Snapshot { shadow: &self.shadow, first, second })
    }

    fn sync(&self) -> Result<()> {
        self.maintain_all(Call::Sync, |backend| backend.sync())
    }

    fn flush(&self, family: &Family) -> Result<()> {
        self.maintain(Call::Flush, family, |backend, family| backend.flush(family))
    }

    fn compact(&self, family: &Family, first: Option<&[u8]>, last: Option<&[u8]>) -> Result<()> {
        self.maintain(Call::Compact, family, |backend, family| backend.compact(family, first, last))
    }

    fn wait_for_compactions(&self) -> Result<()> {
        self.maintain_all(Call::WaitForCompactions, |backend| backend.wait_for_compactions())
    }

    /// Of the first backend only.
    fn checkpoint(&self, path: &Path) -> Result<()> {
        self.first.checkpoint(path)
    }

    fn catch_up(&self) -> Result<()> {
        self.shadow.write(Call::CatchUp, || self.first.catch_up(), || self.second.catch_up())?;
        Ok(())
    }

    fn property(&self, family: &Family, name: &str) -> Result<Option<u64>> {
        self.first.property(&Twin::of(family)?.first, name)
    }

    fn live_files(&self) -> Result<Vec<LiveFile>> {
        self.first.live_files()
    }
}
