//! A read-only database: a succession of views, behind handles that outlast them.

use std::sync::{Arc, OnceLock, Weak};
use std::thread::JoinHandle;

use arc_swap::ArcSwap;
use parking_lot::Mutex;

use super::handles::Handle;
use super::workers;
use super::{Family, Snapshot, foreign};
use crate::base::{KeyOrder, Signal};
use crate::fs::Dir;
use crate::store::{View, Wanted};
use crate::table::{Interest, Table, balance_memory};
use crate::{Error, FamilyId, FamilyOptions, Options, Result};

/// A follower, and the thread that keeps its memory within the budget.
pub(super) struct Reader {
    pub follower: Arc<Follower>,
    balancer: Option<JoinHandle<()>>,
}

pub(super) struct Follower {
    view: ArcSwap<View>,
    /// Those that the view has.
    families: ArcSwap<Vec<Arc<FollowedFamily>>>,
    catching_up: Mutex<()>,
    /// Never raised, only closed.
    stop: Signal,
}

/// It holds no table, or a handle would keep the first view's memory and files for good.
pub(super) struct FollowedFamily {
    pub id: FamilyId,
    pub name: String,
    pub options: FamilyOptions,
    pub order: KeyOrder,
    pub follower: Weak<Follower>,
    /// Set once the primary has dropped the family: its table in the last view that had one.
    last: OnceLock<Arc<Table>>,
}

/// What a snapshot of a read-only database reads from.
pub(super) struct Followed {
    pub follower: Weak<Follower>,
    view: Arc<View>,
}

impl Followed {
    pub(super) fn table(&self, id: FamilyId) -> Option<Arc<Table>> {
        self.view.catalog.live().get(id).cloned()
    }
}

impl Reader {
    pub(super) fn open(dir: &Dir, options: &Options, wanted: &Wanted) -> Result<Self> {
        let view = View::open(dir, options, wanted)?;
        let follower = Arc::new_cyclic(|follower| {
            let handle = |table: &Arc<Table>| {
                Arc::new(FollowedFamily {
                    id: table.id,
                    name: table.name.clone(),
                    options: table.options.clone(),
                    order: table.order.clone(),
                    follower: follower.clone(),
                    last: OnceLock::new(),
                })
            };
            let families = view.catalog.live().visible().map(handle).collect();
            Follower {
                view: ArcSwap::from_pointee(view),
                families: ArcSwap::from_pointee(families),
                catching_up: Mutex::new(()),
                stop: Signal::default(),
            }
        });
        let balanced = follower.clone();
        let balancer = workers::spawn("memory", dir.path(), move || {
            while !balanced.stop.is_closed() {
                let view = balanced.view();
                balance_memory(&view.context, &view.catalog);
                drop(view);
                let interval = balanced.view().context.options.residency_interval;
                balanced.stop.wait(interval);
            }
        })?;
        Ok(Self { follower, balancer: Some(balancer) })
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.follower.stop.close();
        // Only speed and memory depended on it.
        let _ = self.balancer.take().map(JoinHandle::join);
    }
}

impl Follower {
    pub(super) fn view(&self) -> Arc<View> {
        self.view.load_full()
    }

    pub(super) fn families(&self) -> Vec<Family> {
        self.families.load().iter().cloned().map(Handle::Followed).map(Family).collect()
    }

    pub(super) fn catch_up(&self) -> Result<()> {
        let _catching_up = self.catching_up.lock();
        let old = self.view();
        if old.extend() {
            return Ok(());
        }
        let new = old.reopen()?;
        let mut families = Vec::clone(&self.families.load());
        for dropped in families.extract_if(.., |family| new.catalog.live().get(family.id).is_none())
        {
            let last = old.catalog.live().get(dropped.id).cloned();
            last.into_iter().for_each(|table| drop(dropped.last.set(table)));
        }
        self.families.store(Arc::new(families));
        self.view.store(Arc::new(new));
        Ok(())
    }

    pub(super) fn snapshot(self: &Arc<Self>) -> Snapshot {
        let view = self.view();
        let followed = Followed { follower: Arc::downgrade(self), view: view.clone() };
        Snapshot::new(&view.context, Interest::Values, Some(followed))
    }

    /// The family's table now, or in the view of a snapshot.
    pub(super) fn table(
        self: &Arc<Self>,
        family: &FollowedFamily,
        at: Option<&Snapshot>,
    ) -> Result<Arc<Table>> {
        let is_ours = |follower: &Weak<Self>| follower.as_ptr() == Arc::as_ptr(self);
        if !is_ours(&family.follower) {
            return Err(foreign("column family"));
        }
        let table = match at.map(|snapshot| &snapshot.0.followed) {
            None => self.view.load().catalog.live().get(family.id).cloned(),
            Some(Some(followed)) if is_ours(&followed.follower) => followed.table(family.id),
            Some(_) => return Err(foreign("snapshot")),
        };
        table.or_else(|| family.last.get().cloned()).ok_or(Error::UnknownFamilyId(family.id))
    }
}
