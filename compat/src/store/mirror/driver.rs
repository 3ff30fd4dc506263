//! Opening two databases as one mirror.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::shadow::Shadow;
use super::{Call, Mirror, Monitor};
use crate::Options;
use crate::base::shadow_marker;
use crate::store::{Access, Backend, Driver, Error, Result};

type PathMap = dyn Fn(&Path) -> PathBuf + Send + Sync;

/// Opens each database as a [`Mirror`].
///
/// The first database is opened alone if the second cannot be, or if only one of the two exists;
/// the monitor is told. It is also opened alone for reading only, since two readers would each see
/// another moment.
#[derive(Clone)]
pub struct MirrorDriver {
    first: Arc<dyn Driver>,
    second: Arc<dyn Driver>,
    second_path: Arc<PathMap>,
    monitor: Arc<Monitor>,
}

impl MirrorDriver {
    /// `second_path` says where the second database lies, given the path of the first.
    pub fn new(
        first: Arc<dyn Driver>,
        second: Arc<dyn Driver>,
        second_path: impl Fn(&Path) -> PathBuf + Send + Sync + 'static,
        monitor: Arc<Monitor>,
    ) -> Self {
        Self { first, second, second_path: Arc::new(second_path), monitor }
    }

    fn with_second<T>(
        &self,
        call: Call,
        path: &Path,
        work: impl FnOnce(&Path) -> Result<T>,
    ) -> Option<T> {
        Shadow::new(path, Arc::clone(&self.monitor))
            .require(call, || work(&(self.second_path)(path)))
    }
}

impl fmt::Debug for MirrorDriver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MirrorDriver").field("monitor", &self.monitor).finish_non_exhaustive()
    }
}

impl Driver for MirrorDriver {
    fn open(
        &self,
        path: &Path,
        options: &Options,
        families: &[(&str, Options)],
        access: Access<'_>,
    ) -> Result<Arc<dyn Backend>> {
        let first_existed = self.first.list_families(path).is_ok();
        let first = self.first.open(path, options, families, access)?;
        if access != Access::ReadWrite {
            return Ok(first);
        }
        let second = self.with_second(Call::Open, path, |second_path| {
            let shown = second_path.display();
            match (first_existed, self.second.list_families(second_path)) {
                (true, Err(error)) => {
                    // It may hold a copy that cannot be read just now. An empty folder is left for one.
                    if second_path.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
                        drop(shadow_marker::place(second_path));
                    }
                    Err(Error::invalid_argument(format_args!(
                        "the first database has no copy in {shown}, so migrate it there first: {error}"
                    )))
                }
                (false, Ok(_)) => Err(Error::invalid_argument(format_args!(
                    "the first database is new, but {shown} already holds one"
                ))),
                (true, Ok(_)) => {
                    // The first is about to go on without it. The opening's error is the one to tell.
                    let mark = |_: &Error| drop(shadow_marker::place(second_path));
                    self.second.open(second_path, options, families, access).inspect_err(mark)
                }
                (false, Err(_)) => self.second.open(second_path, options, families, access),
            }
        });
        Ok(match second {
            Some(second) => Arc::new(Mirror::new(first, second, families, self.monitor.clone())?),
            None => first,
        })
    }

    fn list_families(&self, path: &Path) -> Result<Vec<String>> {
        self.first.list_families(path)
    }

    fn destroy(&self, path: &Path) -> Result<()> {
        self.first.destroy(path)?;
        self.with_second(Call::Destroy, path, |second_path| self.second.destroy(second_path));
        Ok(())
    }
}
