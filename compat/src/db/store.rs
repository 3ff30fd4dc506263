//! The engine with RocksDB's rules applied. Nothing here is generic, so it is compiled once.

use std::collections::BTreeSet;
use std::ffi::CString;

use parking_lot::RwLock;

use super::Rules;
use crate::engine::{self, Database, Family, FamilyId, Op, Value};
use crate::{
    ColumnFamily, DEFAULT_COLUMN_FAMILY_NAME, Env, Error, ErrorKind, Options, ReadOptions,
    WriteOptions,
};

/// An open database.
pub struct Store {
    pub(crate) default_handle: ColumnFamily,
    /// The families that have no merge operator. The engine would store merges to them; RocksDB
    /// refuses, and a batch names its families only by id.
    unmergeable: RwLock<BTreeSet<FamilyId>>,
    pub(crate) database: Database,
    /// Dropped after the database, whose files it may hold.
    pub(crate) env: Env,
}

impl Store {
    pub(super) fn new(
        database: Database,
        handles: &[ColumnFamily],
        env: Env,
    ) -> Result<Self, Error> {
        let families = || handles.iter().map(|handle| &handle.family);
        let default = families().position(|family| family.name() == DEFAULT_COLUMN_FAMILY_NAME);
        let default = default.ok_or_else(|| {
            Error::from_engine(engine::Error::FamilyNotFound(DEFAULT_COLUMN_FAMILY_NAME.into()))
        })?;
        let unmergeable = families().filter(|family| !family.has_merge_operator());
        let unmergeable = RwLock::new(unmergeable.map(Family::id).collect());
        Ok(Self { default_handle: handles[default].share(), unmergeable, database, env })
    }

    pub(super) fn create_family(
        &self,
        name: &str,
        options: &Options,
    ) -> Result<ColumnFamily, Error> {
        if let Err(error) = CString::new(name) {
            let detail = format!("Failed to convert path to CString when creating cf: {error}");
            return Err(Error::new(ErrorKind::Unknown, detail));
        }
        let (options, rules) = Rules::new(name, options)?;
        let family = self.database.create_family(name, options).map_err(Error::from_engine)?;
        if !family.has_merge_operator() {
            self.unmergeable.write().insert(family.id());
        }
        Ok(ColumnFamily { family, rules })
    }

    /// Drops the family that has the handle `family` under `name`, if one does.
    pub(super) fn drop_family(&self, name: &str, family: Option<&Family>) -> Result<(), Error> {
        let Some(family) = family else {
            return Err(Error::new(ErrorKind::Unknown, format!("Invalid column family: {name}")));
        };
        if name == DEFAULT_COLUMN_FAMILY_NAME {
            return Err(Error::invalid_argument("Can't drop default column family"));
        }
        self.database.drop_family(family).map_err(Error::from_engine)?;
        self.unmergeable.write().remove(&family.id());
        Ok(())
    }

    #[inline]
    pub(crate) fn get(
        &self,
        family: &Family,
        key: &[u8],
        options: &ReadOptions,
    ) -> Result<Option<Value>, Error> {
        self.database.get(family, key, options.view()?).map_err(Error::from_engine)
    }

    /// False only if the key is certainly absent.
    #[inline]
    pub(super) fn may_exist(&self, family: &Family, key: &[u8], options: &ReadOptions) -> bool {
        options.view().map_or(true, |at| self.database.exists(family, key, at).unwrap_or(true))
    }

    pub(crate) fn multi_get(
        &self,
        keys: &[(&Family, &[u8])],
        options: &ReadOptions,
    ) -> Vec<Result<Option<Value>, Error>> {
        match options.view() {
            Ok(at) => {
                let results = self.database.multi_get(keys, at).into_iter();
                results.map(|result| result.map_err(Error::from_engine)).collect()
            }
            Err(error) => vec![Err(error); keys.len()],
        }
    }

    pub(crate) fn merge(
        &self,
        family: &Family,
        key: &[u8],
        operand: &[u8],
        options: &WriteOptions,
    ) -> Result<(), Error> {
        if !family.has_merge_operator() {
            return Err(Error::new(
                ErrorKind::NotSupported,
                "Provide a merge_operator when opening DB",
            ));
        }
        self.write(&[Op::Merge { family: family.id(), key, operand }], options)
    }

    pub(crate) fn write_batch(&self, ops: &[Op<'_>], options: &WriteOptions) -> Result<(), Error> {
        self.check_merges(ops)?;
        self.write(ops, options)
    }

    /// Refuses a batch that merges into a family with no merge operator.
    pub(crate) fn check_merges(&self, ops: &[Op<'_>]) -> Result<(), Error> {
        let is_merge = |op: &&Op<'_>| matches!(op, Op::Merge { .. });
        let mut merged = ops.iter().filter(is_merge).filter_map(family_of).peekable();
        if merged.peek().is_some() {
            let unmergeable = self.unmergeable.read();
            if merged.any(|family| unmergeable.contains(&family)) {
                return Err(Error::invalid_argument(
                    "Merge requires `ColumnFamilyOptions::merge_operator != nullptr`",
                ));
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn write(&self, ops: &[Op<'_>], options: &WriteOptions) -> Result<(), Error> {
        self.write_with(ops, options, |ops| self.database.write(ops))
    }

    /// Applies `options` around `write`, an engine call that stores all of its operations or none.
    #[inline]
    pub(crate) fn write_with(
        &self,
        ops: &[Op<'_>],
        options: &WriteOptions,
        mut write: impl FnMut(&[Op<'_>]) -> engine::Result<()>,
    ) -> Result<(), Error> {
        if options.sync && options.disable_wal {
            return Err(Error::invalid_argument("Sync writes has to enable WAL."));
        }
        let written = if options.ignore_missing_column_families {
            write_to_existing_families(ops, &mut write)
        } else {
            write(ops)
        };
        written
            .and_then(|()| if options.sync { self.database.sync() } else { Ok(()) })
            .map_err(Error::from_engine)
    }
}

/// A refused write stores nothing, so it can be tried again without the family that it names.
/// Asking first would race with a drop.
fn write_to_existing_families(
    ops: &[Op<'_>],
    write: &mut dyn FnMut(&[Op<'_>]) -> engine::Result<()>,
) -> engine::Result<()> {
    let mut ops = std::borrow::Cow::Borrowed(ops);
    loop {
        match write(&ops) {
            Err(engine::Error::UnknownFamilyId(missing)) => {
                ops.to_mut().retain(|op| family_of(op) != Some(missing));
            }
            outcome => return outcome,
        }
    }
}

fn family_of(op: &Op<'_>) -> Option<FamilyId> {
    match *op {
        Op::Put { family, .. }
        | Op::Delete { family, .. }
        | Op::Merge { family, .. }
        | Op::DeleteRange { family, .. } => Some(family),
        _ => None,
    }
}
