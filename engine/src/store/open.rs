//! Opens a store: checks the directory, locks it, matches the column families and recovers.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use parking_lot::{Mutex, RwLock};

use super::families::{check_name, log_creation};
use super::recovery::recover;
use super::{Control, Store};
use crate::base::{Health, KeyOrder, Signal, fresh_salt};
use crate::control::{ControlFile, ControlState, FamilyImage, inspect};
use crate::fs::{Dir, DirLock, FileName, Remover};
use crate::table::{Catalog, CellImage, Context, Table};
use crate::{DEFAULT_FAMILY, Error, FamilyId, FamilyOptions, Options, Result};

/// Column families by name, with their options.
pub(crate) type Wanted = Vec<(String, FamilyOptions)>;

impl Store {
    /// Whatever is refused is refused before anything is changed.
    pub(crate) fn open(dir: &Dir, options: Options, wanted: Wanted) -> Result<(Self, DirLock)> {
        // Once before the lock, whose file must not appear in a directory that we then refuse.
        if plan(dir, &options, &wanted)?.is_some() {
            dir.create_all()?;
        }
        let lock = dir.lock()?;
        Ok((Self::open_locked(dir, &lock, options, wanted)?, lock))
    }

    pub(crate) fn open_locked(
        dir: &Dir,
        _: &DirLock,
        options: Options,
        wanted: Wanted,
    ) -> Result<Self> {
        let plan = plan(dir, &options, &wanted)?;
        // Before the control file, whose sync makes the name of a new pin durable.
        let mut remover = Remover::open(dir)?;
        let file = match plan {
            Some(new) => ControlFile::create(dir, fresh_salt(), new, &Health::default())?,
            None => ControlFile::open(dir)?,
        };

        let state = file.state();
        let marks = state.marks;
        let context = Context::open(
            dir,
            options,
            file.database_id(),
            marks.replay_from,
            marks.next_index_file,
        )?;
        let catalog = open_tables(&context, state, &wanted, |_| true)?;
        let dropped = recover(&context, &catalog, state)?;
        let unused = context.index.take_unused(&state.index_files());
        remover.condemn(dropped.into_iter().chain(unused));
        dir.remove(FileName::NextControl)?;

        let missing: Wanted =
            wanted.into_iter().filter(|(name, _)| !has_family(state, name)).collect();
        let store = Self {
            context,
            catalog,
            commit_wanted: Signal::default(),
            debt: Default::default(),
            control: Mutex::new(Control { file, remover, next_family: marks.next_family }),
            deleting: RwLock::default(),
            replay_from: AtomicU64::new(marks.replay_from),
            committed_at: AtomicU64::new(marks.synced.position),
        };
        match store.remove_released() {
            Err(error) if error.is_shortage() => {}
            removed => removed?,
        }
        // So that repair could learn the default family's order too from the log.
        if let Some(default) = store.catalog.live().get(0)
            && !default.order.is_bytewise()
            && store.context.log.publication.published() == 0
        {
            log_creation(default)?;
        }
        if !missing.is_empty() {
            store.create_families(missing)?;
        }
        Ok(store)
    }
}

/// The tables of the families that `is_opened` picks, as `state` has them.
pub(super) fn open_tables(
    context: &Arc<Context>,
    state: &ControlState,
    wanted: &Wanted,
    is_opened: impl Fn(FamilyId) -> bool,
) -> Result<Catalog> {
    state.missing_bytes(&context.log).next().map_or(Ok(()), Err)?;
    let tables = state.families.iter().filter(|(id, _)| is_opened(**id)).map(|(&id, family)| {
        let cells = family.cells.values().cloned().collect();
        let options = options_for(wanted, &family.name).cloned().unwrap_or_default();
        Table::open(context, id, family.name.clone(), options, cells)
    });
    Ok(Catalog::new(tables.collect::<Result<_>>()?))
}

/// Checks the request against the directory, and returns the state to create if there is none.
fn plan(dir: &Dir, options: &Options, wanted: &Wanted) -> Result<Option<ControlState>> {
    let path = dir.path().to_owned();
    match inspect(dir)? {
        Some(_) if options.error_if_exists => Err(Error::AlreadyExists { path }),
        Some(found) => check_families(&found.state, options, wanted).map(|()| None),
        None if options.create_if_missing => {
            let state = first_state(options_for(wanted, DEFAULT_FAMILY));
            check_families(&state, options, wanted).map(|()| Some(state))
        }
        None => Err(Error::NotFound { path }),
    }
}

pub(crate) fn first_state(default: Option<&FamilyOptions>) -> ControlState {
    let mut state = ControlState::default();
    let cells = BTreeMap::from([(None, CellImage::default())]);
    let family =
        FamilyImage { name: DEFAULT_FAMILY.into(), comparator: comparator_name(default), cells };
    state.families.insert(0, family);
    state.marks.next_family = 1;
    state
}

pub(crate) fn options_for<'a>(wanted: &'a Wanted, name: &str) -> Option<&'a FamilyOptions> {
    wanted.iter().find(|(other, _)| other == name).map(|(_, options)| options)
}

fn has_family(state: &ControlState, name: &str) -> bool {
    state.families.values().any(|family| family.name == name)
}

fn comparator_name(options: Option<&FamilyOptions>) -> Option<String> {
    KeyOrder(options?.comparator.clone()).name().map(String::from)
}

pub(super) fn check_names(state: &ControlState, wanted: &Wanted, may_create: bool) -> Result<()> {
    for (index, (name, _)) in wanted.iter().enumerate() {
        check_name(name)?;
        if wanted[..index].iter().any(|(other, _)| other == name) {
            return Err(Error::InvalidArgument(format!("column family {name:?} is listed twice")));
        }
        if !may_create && !has_family(state, name) {
            return Err(Error::FamilyNotFound(name.clone()));
        }
    }
    Ok(())
}

fn check_families(state: &ControlState, options: &Options, wanted: &Wanted) -> Result<()> {
    check_names(state, wanted, options.create_missing_families)?;
    let stored = state.visible_families().map(|family| &family.name);
    let is_left_out =
        |name: &&String| *name != DEFAULT_FAMILY && options_for(wanted, name).is_none();
    let left_out: Vec<_> = stored.filter(is_left_out).cloned().collect();
    if options.require_all_families && !left_out.is_empty() {
        return Err(Error::FamiliesNotOpened(left_out));
    }
    state.families.values().try_for_each(|family| check_comparator(family, wanted))
}

pub(super) fn check_comparator(family: &FamilyImage, wanted: &Wanted) -> Result<()> {
    let FamilyImage { name, comparator: stored, .. } = family;
    let given = comparator_name(options_for(wanted, name));
    if given == *stored {
        return Ok(());
    }
    let [stored, given] = [stored, &given].map(|name| {
        name.as_ref().map_or("bytewise order".into(), |name| format!("comparator {name:?}"))
    });
    Err(Error::InvalidArgument(format!(
        "column family {name:?} was written with {stored}, and is opened with {given}"
    )))
}
