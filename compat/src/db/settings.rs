//! Options that change while a database is open, and those that are stored with it.
//!
//! They are stored as the engine's annotation, a list of texts with a NUL after each:
//!
//! ```text
//! settings := "tidewal-compat 1", database's option string, family*
//! family   := name, option string, FIFO generations
//! ```

use std::path::Path;

use super::{DBCommon, DBInner, Store, ThreadMode};
use crate::engine::{self, Database};
use crate::{
    AsColumnFamilyRef, BlockBasedOptions, Cache, ColumnFamily, ColumnFamilyDescriptor,
    ColumnFamilyTtl, Env, Error, ErrorKind, Options,
};

const HEADING: &str = "tidewal-compat 1";

/// What was stored. A database that this crate has never opened has nothing.
#[derive(Default)]
struct Stored {
    database: String,
    families: Vec<[String; 3]>,
}

impl Stored {
    fn read(path: &Path) -> Result<Self, Error> {
        let bytes = Database::annotation(path).map_err(|error| match error {
            engine::Error::NotFound { path } => Error::new(
                ErrorKind::NotFound,
                format!("No options files found in the DB directory.: {}", path.display()),
            ),
            error => Error::from_engine(error),
        })?;
        let text = String::from_utf8_lossy(&bytes);
        let mut texts = text.split_terminator('\0').map(str::to_owned);
        match texts.next().as_deref() {
            None => Ok(Self::default()),
            Some(HEADING) => {
                let database = texts.next().unwrap_or_default();
                let family = || Some([texts.next()?, texts.next()?, texts.next()?]);
                Ok(Self { database, families: std::iter::from_fn(family).collect() })
            }
            Some(_) => {
                Err(Error::unsupported("the settings that another program or release stored"))
            }
        }
    }

    /// A family's option string and generations, both empty if it is not known.
    fn family(&self, name: &str) -> (&str, &str) {
        let found = self.families.iter().find(|[it, ..]| it == name);
        found.map_or(("", ""), |[_, options, generations]| (options, generations))
    }
}

impl Options {
    /// The options with which the database at `path` was last open, and its column families with
    /// theirs, each given `cache`. As in RocksDB, callbacks of the program's own are left out.
    pub fn load_latest<P: AsRef<Path>>(
        path: P,
        env: Env,
        ignore_unknown_options: bool,
        cache: Cache,
    ) -> Result<(Options, Vec<ColumnFamilyDescriptor>), Error> {
        let path = env.resolve(path.as_ref())?;
        let stored = Stored::read(&path)?;
        let mut table = BlockBasedOptions::default();
        table.set_block_cache(&cache);
        let describe = |name: String| {
            let mut options = Options::parse(stored.family(&name).0, ignore_unknown_options)?;
            options.set_block_based_table_factory(&table);
            Ok(ColumnFamilyDescriptor::new_with_ttl(name, options, ColumnFamilyTtl::Disabled))
        };
        let names = Database::list_families(&path).map_err(Error::from_engine)?;
        let families = names.into_iter().map(describe).collect::<Result<_, Error>>()?;
        let mut options = Options::parse(&stored.database, ignore_unknown_options)?;
        options.set_env(&env);
        Ok((options, families))
    }
}

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// Changes options of the default column family: all of them, or none if one is refused.
    ///
    /// `disable_auto_compactions`, `prefix_extractor` and the FIFO limits take effect at once. The
    /// others that RocksDB takes are checked, and kept for [`Options::load_latest`] if they map to
    /// anything.
    pub fn set_options(&self, opts: &[(&str, &str)]) -> Result<(), Error> {
        self.set_options_cf(&self.store().default_handle, opts)
    }

    /// [`set_options`](Self::set_options) for a column family.
    pub fn set_options_cf(
        &self,
        cf: &impl AsColumnFamilyRef,
        opts: &[(&str, &str)],
    ) -> Result<(), Error> {
        self.store().set_options(cf.handle(), opts)
    }
}

impl Store {
    fn set_options(&self, handle: &ColumnFamily, changes: &[(&str, &str)]) -> Result<(), Error> {
        if let Some((name, _)) = changes.iter().find(|(a, b)| a.contains('\0') || b.contains('\0'))
        {
            return Err(Error::new(
                ErrorKind::Unknown,
                format!("Invalid option {name:?}: it has a NUL"),
            ));
        }
        if changes.is_empty() {
            return Err(Error::invalid_argument("empty input"));
        }
        let turn = self.settings_turn.lock();
        let mut options = handle.rules.options.read().clone();
        changes.iter().try_for_each(|(name, value)| options.set_by_name(name, value, true))?;
        options.for_family(handle.family.name())?;
        handle.rules.replace_options(options);
        drop(turn);
        self.note_limits(handle);
        self.save_settings()
    }

    /// Takes up the FIFO generations where the last opening left them.
    pub(super) fn restore_generations(&self) -> Result<(), Error> {
        let stored = Stored::read(self.database.path())?;
        for handle in self.families.read().values() {
            if handle.rules.generations.are_limited() {
                handle.rules.generations.restore(stored.family(handle.family.name()).1);
            }
        }
        Ok(())
    }

    pub(super) fn save_settings(&self) -> Result<(), Error> {
        if self.database.is_read_only() {
            return Ok(());
        }
        let _turn = self.settings_turn.lock();
        let mut texts = vec![HEADING.to_owned(), self.spelt_options.clone()];
        for ColumnFamily { family, rules } in self.families.read().values() {
            let options = rules.options.read().spell_family();
            texts.extend([family.name().to_owned(), options, rules.generations.spell()]);
        }
        if self.has_fifo_limits() {
            // A stored position must not outlive the log that led up to it.
            self.database.sync().map_err(Error::from_engine)?;
        }
        let bytes = texts.join("\0") + "\0";
        self.database.set_annotation(bytes.as_bytes()).map_err(Error::from_engine)
    }

    /// For a call that has done its own work, and must not fail for this: a full disk still opens.
    pub(super) fn try_to_save_settings(&self) {
        if let Err(error) = self.save_settings() {
            self.logger.warn(format_args!("the options could not be stored: {error}"));
        }
    }
}
