//! Runs the node, on an engine that is chosen on the command line.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum};
use node_example::{Audit, Node};
use tidewal_compat::store::{Driver, Monitor, TidewalDriver};

/// Executes checkpoints, prunes, and audits the result. A later run goes on where this one stops.
#[derive(Parser)]
struct Cli {
    /// Where the databases go, in the folder `tidewal` or `rocksdb` [default: a temporary folder]
    #[arg(long)]
    dir: Option<PathBuf>,
    /// The engine. All but the first need the feature `rocksdb`
    #[arg(long, value_enum, default_value_t = Engine::Tidewal)]
    engine: Engine,
    /// How many more checkpoints to execute
    #[arg(long, default_value_t = 100)]
    checkpoints: u32,
    /// Finish by copying the databases into this folder
    #[arg(long)]
    copy_to: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Engine {
    Tidewal,
    Rocksdb,
    /// RocksDB answers, and Tidewal is compared with it
    Mirror,
}

fn main() -> Result<()> {
    let cli = Cli::parse();
    let scratch = tempfile::tempdir()?;
    let dir = cli.dir.as_deref().unwrap_or(scratch.path());
    let monitor = Arc::new(Monitor::new().on_mismatch(|mismatch| eprintln!("{mismatch}")));
    let (driver, root) = match cli.engine {
        Engine::Tidewal => (Arc::new(TidewalDriver::new()) as _, dir.join("tidewal")),
        engine => (with_rocksdb(engine, dir, &monitor)?, dir.join("rocksdb")),
    };

    let mut node = Node::open(driver, &root)?;
    let height = node.height()? + u64::from(cli.checkpoints);
    node.run_to(height)?;
    let Audit { coins, supply, transactions } = node.audit()?;
    node.compact_index()?;
    println!(
        "Height {height}: {coins} coins hold {supply}, and {transactions} transactions are kept."
    );
    if let Some(copy) = &cli.copy_to {
        node.take_checkpoint(copy)?;
    }
    if cli.engine == Engine::Mirror {
        let report = monitor.report();
        println!("{report}");
        ensure!(report.mismatches == 0, "the engines disagree");
    }
    Ok(())
}

#[cfg(feature = "rocksdb")]
fn with_rocksdb(engine: Engine, dir: &Path, monitor: &Arc<Monitor>) -> Result<Arc<dyn Driver>> {
    let rocksdb = Arc::new(tidewal_migrate::RocksDriver::new());
    if engine == Engine::Rocksdb {
        return Ok(rocksdb);
    }
    let (tidewal, root) = (Arc::new(TidewalDriver::new()), dir.join("tidewal"));
    let twin = move |path: &Path| root.join(path.file_name().unwrap_or_default());
    Ok(Arc::new(tidewal_compat::store::MirrorDriver::new(rocksdb, tidewal, twin, monitor.clone())))
}

#[cfg(not(feature = "rocksdb"))]
fn with_rocksdb(_: Engine, _: &Path, _: &Arc<Monitor>) -> Result<Arc<dyn Driver>> {
    anyhow::bail!("this engine needs a build with `--features rocksdb`")
}
