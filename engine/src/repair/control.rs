//! Finds the best control state there is: the file's, its copy's, or one made up from the log.

use std::collections::{BTreeMap, BTreeSet};

use super::Loss;
use crate::base::codec::Reader;
use crate::control::{Contents, ControlState, FamilyImage};
use crate::fs::{Dir, FileName};
use crate::log::{Record, RecordKind, Stretch, salvage_header, salvage_segment};
use crate::store::first_state;
use crate::table::{CellImage, Context, PREPARED_FAMILY, PREPARED_FAMILY_NAME};
use crate::{Error, Options, Result};

pub(super) struct Salvaged {
    pub database_id: u64,
    pub state: ControlState,
    pub damage: Option<Error>,
    pub loss: Option<Loss>,
}

impl Salvaged {
    /// Whether it is the control file's own state. Any other may be out of date.
    pub(super) fn is_current(&self) -> bool {
        self.damage.is_none()
    }
}

pub(super) fn salvage_control(dir: &Dir, options: &Options) -> Result<Salvaged> {
    let read = |name| dir.open(name).and_then(|file| Contents::read(&file));
    let damage = match read(FileName::Control) {
        Ok(Contents { database_id, state, .. }) => {
            return Ok(Salvaged { database_id, state, damage: None, loss: None });
        }
        Err(damage @ Error::Corruption { .. }) => damage,
        Err(error) if error.is_shortage() => return Err(error),
        Err(_) => Error::corruption(
            &dir.path_of(FileName::Control),
            0,
            "the file is missing or unreadable",
        ),
    };
    let (database_id, mut state, loss) = match read(FileName::ControlCopy) {
        Ok(Contents { database_id, state, .. }) => (database_id, state, None),
        Err(error) if error.is_shortage() => return Err(error),
        Err(_) => {
            let database_id = owner_of_segments(dir)?.ok_or_else(|| damage.clone())?;
            (database_id, first_state(None), Some(Loss::Control))
        }
    };
    catch_up_families(&*Context::open(dir, options.clone(), database_id, 0, 0)?, &mut state)?;
    Ok(Salvaged { database_id, state, damage: Some(damage), loss })
}

fn owner_of_segments(dir: &Dir) -> Result<Option<u64>> {
    for name in dir.files()? {
        if let FileName::Segment(start) = name
            && let Some((_, database_id)) = salvage_header(dir, start)?
        {
            return Ok(Some(database_id));
        }
    }
    Ok(None)
}

/// Brings the column families of a state that may be old up to date with the log.
fn catch_up_families(context: &Context, state: &mut ControlState) -> Result<()> {
    let (known_below, known_until) = (state.marks.next_family, state.marks.synced.position);
    let mut dropped = BTreeSet::new();
    let mut note = |record: Record<'_>, position: u64| {
        let id = record.family;
        // A drop whose commit failed is in the log too, and is then followed by more writes.
        if record.kind == RecordKind::DropFamily && position >= known_until {
            dropped.insert(id);
        } else if record.moved_version.is_none() {
            dropped.remove(&id);
        }
        if id < known_below && (record.kind != RecordKind::CreateFamily || position < known_until) {
            return;
        }
        let name = if id == PREPARED_FAMILY {
            PREPARED_FAMILY_NAME.into()
        } else {
            state.marks.next_family = state.marks.next_family.max(id + 1);
            format!("family-{id}")
        };
        let cells = BTreeMap::from([(None, CellImage::default())]);
        let nameless = || FamilyImage { name, comparator: None, cells };
        let family = state.families.entry(id).or_insert_with(nameless);
        if record.kind == RecordKind::CreateFamily {
            family.name = String::from_utf8_lossy(record.key).into();
            let comparator = Reader(record.value).optional().flatten();
            family.comparator = comparator.map(|name| String::from_utf8_lossy(name).into());
        }
    };
    for (start, file) in
        context.log.segments.list().iter().filter(|(start, file)| start + file.size() > known_until)
    {
        salvage_segment(&context.log, start, file.size(), |stretch| {
            if let Stretch::Record(location, record) = stretch {
                note(record, location.position);
            }
            Ok(true)
        })?;
    }
    state.families.retain(|id, _| !dropped.contains(id));
    // A creation or a drop that failed leaves two of a name; the later is the real one.
    let latest: BTreeMap<_, _> =
        state.families.iter().map(|(&id, family)| (family.name.clone(), id)).collect();
    state.families.retain(|id, family| latest[&family.name] == *id);
    Ok(())
}
