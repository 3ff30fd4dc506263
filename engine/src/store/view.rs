//! A database as a reader sees it, who writes nothing and may run beside the primary.
//!
//! A view is one state of the control file, with the log from there on replayed into memory. It can
//! be extended along the log for a while, but it never flushes and never learns that a value has
//! moved, so sooner or later its owner opens another.

use std::sync::Arc;

use parking_lot::Mutex;

use super::open::{check_comparator, check_names, open_tables};
use super::replay::replay;
use super::throttle::COMMITS_PER_LIMIT;
use super::{Image, Wanted, options_for};
use crate::base::KeyOrder;
use crate::control::{Contents, ControlState, read_existing};
use crate::fs::{Dir, Pin};
use crate::log::COLD_START;
use crate::run::Run;
use crate::table::{Catalog, Context, PREPARED_FAMILY};
use crate::{DEFAULT_FAMILY, Error, FamilyId, Options, Result};

pub(crate) struct View {
    pub context: Arc<Context>,
    pub catalog: Catalog,
    /// The end of the log in the control file.
    committed_at: u64,
    progress: Mutex<Progress>,
}

struct Progress {
    /// The control file's, with the segments and the end of the log as replay has found them.
    state: ControlState,
    opened_at: u64,
    can_extend: bool,
}

impl View {
    /// Opens the `wanted` column families, and the default one.
    pub(crate) fn open(dir: &Dir, options: &Options, wanted: &Wanted) -> Result<Self> {
        Self::open_picking(dir, options, wanted, |contents| {
            check_names(&contents.state, wanted, false)?;
            let is_wanted =
                |name: &str| name == DEFAULT_FAMILY || options_for(wanted, name).is_some();
            let picked =
                contents.state.families.iter().filter(|(_, family)| is_wanted(&family.name));
            picked.map(|(&id, family)| check_comparator(family, wanted).map(|()| id)).collect()
        })
    }

    /// A view of the present, with those of this one's column families that are still there.
    pub(crate) fn reopen(&self) -> Result<Self> {
        let (log, tables) = (&self.context.log, self.catalog.live());
        let wanted = tables.0.iter().map(|table| (table.name.clone(), table.options.clone()));
        let wanted: Wanted = wanted.collect();
        Self::open_picking(log.dir(), &self.context.options, &wanted, |contents| {
            if contents.database_id != log.database_id {
                let path = log.dir().path().display();
                return Err(Error::InvalidArgument(format!("{path} now holds another database")));
            }
            let kept = contents.state.families.iter().filter(|(id, _)| tables.get(**id).is_some());
            kept.map(|(&id, family)| check_comparator(family, &wanted).map(|()| id)).collect()
        })
    }

    fn open_picking(
        dir: &Dir,
        options: &Options,
        wanted: &Wanted,
        pick: impl Fn(&Contents) -> Result<Vec<FamilyId>>,
    ) -> Result<Self> {
        loop {
            let pin = Pin::take(dir)?;
            let contents = read_existing(dir)?;
            let picked = pick(&contents)?;
            let Contents { database_id, state, .. } = contents;
            let marks = state.marks;
            let context = Context::open(dir, options.clone(), database_id, marks.replay_from, 0)?;
            if pin.is_held() && !pin.is_current()? {
                continue;
            }
            context.pin.get_or_init(|| pin);
            let catalog = open_tables(&context, &state, wanted, |id| {
                id == PREPARED_FAMILY || picked.contains(&id)
            })?;
            let mut progress = Progress { state, opened_at: 0, can_extend: false };
            if progress.advance(&context, &catalog)? {
                progress.opened_at = progress.state.marks.synced.position;
                let (committed_at, progress) = (marks.synced.position, Mutex::new(progress));
                return Ok(Self { context, catalog, committed_at, progress });
            }
        }
    }

    /// Takes in every write that has returned. If it returns false, only a new view can.
    pub(crate) fn extend(&self) -> bool {
        let (context, mut progress) = (&*self.context, self.progress.lock());
        if !std::mem::take(&mut progress.can_extend) {
            return false;
        }
        let mut extend = || {
            context.log.look_ahead()?;
            // The primary has committed on the way, so a new view needs less memory.
            let is_far =
                context.log.segments.end_below(COLD_START).saturating_sub(progress.opened_at)
                    > context.options.replay_limit / COMMITS_PER_LIMIT;
            let is_pinned = context.pin.get().map_or(Ok(false), Pin::is_current)?;
            Ok::<_, Error>(is_pinned && !is_far && progress.advance(context, &self.catalog)?)
        };
        // If the cause lasts, opening meets it too.
        extend().unwrap_or(false)
    }

    /// The runs of all column families, good for anything but finding keys, and the position below
    /// which they hold every record.
    pub(crate) fn committed_runs(&self) -> Result<(Arc<[Arc<Run>]>, u64)> {
        let state = &self.progress.lock().state;
        let runs =
            state.runs().map(|&info| self.context.index.existing_run(info, &KeyOrder::default()));
        Ok((runs.collect::<Result<_>>()?, state.marks.replay_from))
    }

    /// The files of a database that holds what this view does, in all its column families.
    pub(crate) fn image(&self) -> Result<Image> {
        Image::new(&self.context, self.committed_at, self.progress.lock().state.clone(), None)
    }
}

impl Progress {
    /// Replays to the end of the log. Returns false if the column families have changed on the way,
    /// which only the control file can say.
    fn advance(&mut self, context: &Context, catalog: &Catalog) -> Result<bool> {
        let (log, state) = (&context.log, &mut self.state);
        let replayed = replay(context, catalog, state, &|| Ok(()))?;
        if replayed.met_family_change {
            let now = read_existing(log.dir())?.state;
            let is_same = now.marks.next_family == state.marks.next_family
                && now.families.keys().eq(state.families.keys());
            if !is_same {
                return Ok(false);
            }
        }
        // The change may yet be committed, and no later record would say so.
        self.can_extend = !replayed.met_family_change;
        state.marks.synced = replayed.end;
        state.segments.extend(replayed.segments);
        // The others are dead, or only prepared, and the pin does not cover them.
        let starts = log.segments.list().iter().map(|(start, _)| start).collect::<Vec<_>>();
        let unused = starts.into_iter().filter(|start| !state.segments.contains_key(start));
        log.segments.remove(&unused.collect::<Vec<_>>());
        Ok(true)
    }
}
