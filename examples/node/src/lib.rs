//! A small node with the tables of a Sui validator, on any engine.
//!
//! It executes a made-up chain of payments. Each checkpoint is one batch, the newest version of an
//! object is found by a reverse seek, and history is pruned by range deletes, by a compaction
//! filter, and by destroying an epoch's databases.
//!
//! The databases are not written atomically with each other. A checkpoint counts once the perpetual
//! database has it; what goes to the others goes first, and is safe to repeat.

mod chain;
mod execute;
mod inspect;
mod prune;
mod tables;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use anyhow::Result;
use tidewal_compat::store::Driver;
use tidewal_compat::typed::{Database, Map, MetricConf};

pub use crate::chain::{CHECKPOINTS_PER_EPOCH, Coin, Digest, Object, ObjectId};
pub use crate::inspect::{Audit, State};
use crate::tables::{Checkpoints, Consensus, Epoch, Index, Perpetual};

/// An open node. Dropping it closes its databases.
pub struct Node {
    driver: Arc<dyn Driver>,
    root: PathBuf,
    perpetual: Perpetual,
    checkpoints: Checkpoints,
    index: Index,
    epoch: EpochDatabases,
    /// The index's compaction filter removes the transactions numbered below this.
    oldest_indexed: Arc<AtomicU64>,
}

/// What lasts for one epoch.
struct EpochDatabases {
    number: u64,
    tables: Epoch,
    consensus: Consensus,
}

impl Node {
    /// Opens the node whose databases are in `root`, or makes a new one.
    pub fn open(driver: Arc<dyn Driver>, root: &Path) -> Result<Self> {
        let at = |name| (root.join(name), MetricConf::new(name));
        let (path, conf) = at("perpetual");
        let perpetual = Perpetual::open_tables_on(&*driver, &path, conf, None, None, false)?;
        let (path, conf) = at("checkpoints");
        let checkpoints = Checkpoints::open_tables_on(&*driver, &path, conf, None, None, false)?;
        let (oldest_indexed, (path, conf)) = (Arc::default(), at("index"));
        let options = Some(Index::options(&oldest_indexed));
        let index = Index::open_tables_on(&*driver, &path, conf, None, options, false)?;

        let executed = perpetual.executed_checkpoints.get(&())?.unwrap_or(0);
        let epoch = EpochDatabases::open(&*driver, root, executed / CHECKPOINTS_PER_EPOCH)?;
        let root = root.to_owned();
        let mut node = Self { driver, root, perpetual, checkpoints, index, epoch, oldest_indexed };
        // The last run may have stopped between a checkpoint and the tidying after it.
        node.destroy_previous_epoch()?;
        node.tidy()?;
        Ok(node)
    }

    /// The number of checkpoints that have been executed.
    pub fn height(&self) -> Result<u64> {
        Ok(self.perpetual.executed_checkpoints.get(&())?.unwrap_or(0))
    }

    /// Executes checkpoints until there are `height` of them.
    pub fn run_to(&mut self, height: u64) -> Result<()> {
        for sequence in self.height()?..height {
            self.execute(sequence)?;
            self.tidy()?;
        }
        Ok(())
    }

    /// The newest version of an object that is at most `version`, unless it has been pruned.
    pub fn find_object(&self, id: ObjectId, version: u64) -> Result<Option<(u64, Object)>> {
        let objects = &self.perpetual.objects;
        let mut older =
            objects.reversed_safe_iter_with_bounds(Some((id, 0)), Some((id, version)))?;
        Ok(older.next().transpose()?.map(|((_, version), object)| (version, object)))
    }

    /// Copies every database into `root`, where another node can then be opened.
    pub fn take_checkpoint(&self, root: &Path) -> Result<()> {
        fs::create_dir_all(root)?;
        for (name, database) in self.databases() {
            database.checkpoint(&root.join(name))?;
        }
        Ok(())
    }

    /// Each database, with the name of its folder.
    fn databases(&self) -> [(String, &Database); 5] {
        let [epoch, consensus] = EpochDatabases::names(self.epoch.number);
        [
            ("perpetual".into(), &*self.perpetual.objects.db),
            ("checkpoints".into(), &*self.checkpoints.watermarks.db),
            ("index".into(), &*self.index.balances.db),
            (epoch, &*self.epoch.tables.consensus_message_processed.db),
            (consensus, &*self.epoch.consensus.blocks.db),
        ]
    }

    fn tidy(&mut self) -> Result<()> {
        let height = self.height()?;
        if height / CHECKPOINTS_PER_EPOCH > self.epoch.number {
            self.epoch = EpochDatabases::open(&*self.driver, &self.root, self.epoch.number + 1)?;
            self.destroy_previous_epoch()?;
        }
        self.prune(height)
    }

    fn destroy_previous_epoch(&self) -> Result<()> {
        for name in self.epoch.number.checked_sub(1).into_iter().flat_map(EpochDatabases::names) {
            self.driver.destroy(&self.root.join(name))?;
        }
        Ok(())
    }
}

impl EpochDatabases {
    fn names(number: u64) -> [String; 2] {
        [format!("epoch_{number}"), format!("consensus_{number}")]
    }

    fn open(driver: &dyn Driver, root: &Path, number: u64) -> Result<Self> {
        let [epoch, consensus] = Self::names(number).map(|name| root.join(name));
        let conf = MetricConf::new;
        Ok(Self {
            number,
            tables: Epoch::open_tables_on(driver, &epoch, conf("epoch"), None, None, false)?,
            consensus: Consensus::open_tables_on(
                driver,
                &consensus,
                conf("consensus"),
                None,
                None,
                false,
            )?,
        })
    }
}
