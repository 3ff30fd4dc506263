//! The example node's workload: checkpoints over Sui's tables, with pruning and epoch changes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use node_example::{CHECKPOINTS_PER_EPOCH, Node};
use serde::{Deserialize, Serialize};
use tidewal_compat::store::{Driver, TidewalDriver};
use tidewal_migrate::RocksDriver;
use tidewal_migrate::rocksdb::{BlockBasedOptions, Cache, DBCompressionType, Options};

use super::sample::Sample;
use super::spec::Contender;
use crate::crew::{Crew, Timed};
use crate::lab::{Job, Lab};
use crate::os::sync_file_system;
use crate::store::use_blobs;

/// One repeat, on a new node.
#[derive(Serialize, Deserialize)]
pub struct NodeRun {
    pub contender: Contender,
    pub duration: Duration,
}

impl NodeRun {
    /// The node needs column families, range deletes and merges through the store trait.
    pub const ENGINES: [Contender; 3] = [Contender::Tidewal, Contender::RocksDb, Contender::BlobDb];
}

impl Job for NodeRun {
    const NAME: &str = "node";
    type Outcome = Sample;

    fn run(&self, lab: &Lab) -> Result<Sample> {
        let driver: Arc<dyn Driver> = match self.contender {
            Contender::Tidewal => Arc::new(TidewalDriver::new()),
            Contender::RocksDb => Arc::new(RocksDriver::tuned(|_| node_options(|_| ()))),
            Contender::BlobDb => Arc::new(RocksDriver::tuned(|_| node_options(use_blobs))),
            other => bail!("the node does not run on {}", other.name()),
        };
        let mut node = Node::open(driver, &lab.dir)?;
        // Until it has begun to prune.
        node.run_to(2 * CHECKPOINTS_PER_EPOCH)?;
        let (first, mut height) = (node.height()?, node.height()?);
        sync_file_system(&lab.dir)?;

        let sample = Sample::take(&lab.dir, &mut Crew::new(1, lab.seed), 1, |crew| {
            let (start, stopwatch) = (Instant::now(), &mut crew.workers()[0].stopwatch);
            // Whole epochs, so that every engine pays for as many changes of epoch as it reaches.
            while height == first
                || !height.is_multiple_of(CHECKPOINTS_PER_EPOCH)
                || start.elapsed() < self.duration
            {
                height += 1;
                let began = stopwatch.start();
                node.run_to(height)?;
                stopwatch.stop(began);
            }
            sync_file_system(&lab.dir)?;
            Ok(Timed { operations: height - first, elapsed: start.elapsed() })
        })?;
        ensure!(node.height()? == height, "wrong answer: the node is not at height {height}");
        ensure!(node.audit()?.transactions > 0, "wrong answer: the node has no transactions");
        Ok(sample)
    }
}

/// What the node's tables ask for, which a RocksDB driver must be told apart.
fn node_options(adjust: fn(&mut Options)) -> Options {
    let mut table = BlockBasedOptions::default();
    table.set_block_cache(&Cache::new_hyper_clock_cache(128 << 20, 0));
    table.set_bloom_filter(10.0, false);
    let mut options = Options::default();
    options.set_block_based_table_factory(&table);
    options.set_compression_type(DBCompressionType::Lz4);
    options.set_db_write_buffer_size(1 << 30);
    options.increase_parallelism(8);
    adjust(&mut options);
    options
}
