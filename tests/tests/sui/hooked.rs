//! A backend whose calls a test can watch, hold up and spoil.

use std::path::Path;
use std::sync::Arc;

use tidewal_compat::store::{
    Backend, Batch, Change, Cursor, Durability, Family, Result, Scan, Value, View,
};
use tidewal_compat::{LiveFile, Options};

type Hook = dyn Fn(&str) -> Result<()> + Send + Sync;

/// Tells `hook` the name of each read, write and flush before making it, and of its own drop.
pub struct Hooked {
    inner: Arc<dyn Backend>,
    hook: Box<Hook>,
}

impl Hooked {
    pub fn around(
        inner: Arc<dyn Backend>,
        hook: impl Fn(&str) -> Result<()> + Send + Sync + 'static,
    ) -> Arc<dyn Backend> {
        Arc::new(Self { inner, hook: Box::new(hook) })
    }

    fn after(&self, call: &str) -> Result<&dyn Backend> {
        (self.hook)(call).map(|()| &*self.inner)
    }
}

impl Drop for Hooked {
    fn drop(&mut self) {
        let _ = (self.hook)("close");
    }
}

impl View for Hooked {
    fn get(&self, family: &Family, key: &[u8]) -> Result<Option<Value<'_>>> {
        self.after("get")?.get(family, key)
    }

    fn multi_get(&self, family: &Family, keys: &[&[u8]]) -> Vec<Result<Option<Value<'_>>>> {
        keys.iter().map(|key| self.get(family, key)).collect()
    }

    fn exists(&self, family: &Family, key: &[u8]) -> Result<bool> {
        self.after("exists")?.exists(family, key)
    }

    fn cursor(&self, family: &Family, scan: Scan) -> Result<Box<dyn Cursor + '_>> {
        self.after("cursor")?.cursor(family, scan)
    }
}

macro_rules! forward {
    ($($name:ident($($argument:ident: $type:ty),*) -> $output:ty;)*) => {$(
        fn $name(&self, $($argument: $type),*) -> $output {
            self.inner.$name($($argument),*)
        }
    )*};
}

impl Backend for Hooked {
    fn apply(&self, family: &Family, change: Change<'_>) -> Result<()> {
        self.after("apply")?.apply(family, change)
    }

    fn write(&self, batch: &Batch, durability: Durability) -> Result<()> {
        self.after(&format!("write {durability:?}"))?.write(batch, durability)
    }

    fn flush(&self, family: &Family) -> Result<()> {
        self.after("flush")?.flush(family)
    }

    forward! {
        name() -> &str;
        path() -> &Path;
        family(name: &str) -> Result<Family>;
        families() -> Vec<Family>;
        create_family(name: &str, options: &Options) -> Result<Family>;
        drop_family(name: &str) -> Result<()>;
        snapshot() -> Box<dyn View + '_>;
        sync() -> Result<()>;
        compact(family: &Family, first: Option<&[u8]>, last: Option<&[u8]>) -> Result<()>;
        wait_for_compactions() -> Result<()>;
        checkpoint(path: &Path) -> Result<()>;
        catch_up() -> Result<()>;
        property(family: &Family, name: &str) -> Result<Option<u64>>;
        live_files() -> Result<Vec<LiveFile>>;
    }
}
