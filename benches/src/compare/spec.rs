//! What a cell of the A/B is: a task on a data set, and the contenders that run it.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::report::Unit;

/// The thread count of the cells that crowd the cores.
pub const CROWD: u16 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[value(rename_all = "lower")]
#[serde(rename_all = "lowercase")]
pub enum Contender {
    Tidewal,
    /// Tidewal with its metrics off
    Unmetered,
    RocksDb,
    BlobDb,
    Fjall,
    #[value(skip)]
    MappedLog,
    #[value(skip)]
    BufferedLog,
    #[value(skip)]
    DirectLog,
}

impl Contender {
    /// A ratio is Tidewal over the better of these.
    pub const BASELINES: [Self; 2] = [Self::RocksDb, Self::BlobDb];
    pub const BARE_LOGS: [Self; 3] = [Self::MappedLog, Self::BufferedLog, Self::DirectLog];

    pub fn name(self) -> &'static str {
        match self {
            Self::Tidewal => "Tidewal",
            Self::Unmetered => "Without metrics",
            Self::RocksDb => "RocksDB",
            Self::BlobDb => "BlobDB",
            Self::Fjall => "fjall",
            Self::MappedLog => "Mapped log",
            Self::BufferedLog => "Buffered log",
            Self::DirectLog => "Direct log",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Workload {
    Fill,
    /// Puts: of new keys if uniform, and overwrites if skewed
    Write,
    /// 50% get, 50% put
    Mixed,
    MixedExists,
    MixedSeek,
    Get,
    Exists,
    ReverseSeek,
    Absent,
    MultiGet,
    ShortScan,
    FullScan,
    Batch,
    SyncedWrite,
    ColdGet,
    #[value(skip)]
    Node,
    /// No engine: picking and making a key
    HarnessKey,
    /// No engine: that, and making and checking its value
    HarnessValue,
}

impl Workload {
    pub fn name(self) -> &'static str {
        match self {
            Self::Fill => "fill",
            Self::Write => "write",
            Self::Mixed => "50% get, 50% put",
            Self::MixedExists => "50% exists, 50% put",
            Self::MixedSeek => "50% reverse seek, 50% put",
            Self::Get => "get",
            Self::Exists => "exists",
            Self::ReverseSeek => "reverse seek",
            Self::Absent => "absent key",
            Self::MultiGet => "multi-get",
            Self::ShortScan => "short scan",
            Self::FullScan => "full scan",
            Self::Batch => "batch",
            Self::SyncedWrite => "synced write",
            Self::ColdGet => "cold get",
            Self::Node => "checkpoints",
            Self::HarnessKey => "harness, for a key",
            Self::HarnessValue => "harness, for a key and a value",
        }
    }

    pub fn is_harness(self) -> bool {
        matches!(self, Self::HarnessKey | Self::HarnessValue)
    }

    /// Whether a skew means anything to it.
    pub fn picks_keys(self) -> bool {
        use Workload::*;
        !matches!(self, Fill | Absent | ShortScan | FullScan | Batch | SyncedWrite | Node)
    }

    pub fn stage(self) -> Stage {
        use Workload::*;
        match self {
            Fill | Node => Stage::Fill,
            Get | Exists | ReverseSeek | Absent | MultiGet | ShortScan | FullScan | HarnessKey
            | HarnessValue => Stage::Read,
            Mixed | MixedExists | MixedSeek => Stage::Mix,
            Write | Batch => Stage::Write,
            SyncedWrite => Stage::Sync,
            ColdGet => Stage::Cold,
        }
    }
}

/// Tasks run in this order, so that none finds what it needs spoilt by an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Fill,
    Read,
    Mix,
    Write,
    Sync,
    Cold,
}

/// How keys are picked. A skew favours those written last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
pub enum Skew {
    #[serde(rename = "uniform")]
    Uniform,
    #[value(name = "0.99")]
    #[serde(rename = "0.99")]
    Mild,
    #[value(name = "2")]
    #[serde(rename = "2")]
    Steep,
}

impl Skew {
    /// Zipf's exponent.
    pub fn exponent(self) -> Option<f64> {
        match self {
            Self::Uniform => None,
            Self::Mild => Some(0.99),
            Self::Steep => Some(2.0),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Task {
    pub skew: Skew,
    pub workload: Workload,
    pub threads: u16,
}

impl Task {
    /// Whether it reads all over the data, and is meant to find it in memory.
    pub fn reads_widely(self) -> bool {
        matches!(self.workload.stage(), Stage::Read | Stage::Mix)
            && self.skew != Skew::Steep
            && !self.workload.is_harness()
    }

    /// Its threads are named unless they are the `usual` number.
    pub fn name(self, usual: u16) -> String {
        let mut name = self.workload.name().to_owned();
        if let Some(exponent) = self.skew.exponent() {
            name += &format!(", Zipf {exponent}");
        }
        if self.threads != usual {
            name += &format!(", {}", threads(self.threads));
        }
        name
    }
}

pub fn threads(count: u16) -> String {
    format!("{count} thread{}", if count == 1 { "" } else { "s" })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum KeyShape {
    /// 32 random bytes
    Random,
    /// A counter in eight big-endian bytes
    Sequential,
    /// Sui's digests: eight constant bytes and 32 random ones
    Digest,
    /// Sui's objects: 32 random bytes and a version
    Object,
}

/// Why a data set is there, which decides where the report shows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Main,
    Shape,
    Peer,
    /// Filled afresh for each repeat.
    Limit,
    Node,
    Metrics,
    Copied,
}

/// A data set, and how it is run.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Setup {
    pub role: Role,
    /// The user's column family that the rows come from.
    pub family: Option<String>,
    pub keys: KeyShape,
    pub compressible: bool,
    /// For a user's rows, the mean.
    pub value_len: usize,
    pub entries: u64,
    /// Of the tasks that do not vary them.
    pub threads: u16,
}

impl Setup {
    /// Random keys, and `size` bytes of values that do not compress.
    pub fn new(role: Role, value_len: usize, size: u64, threads: u16) -> Self {
        let entries = size.div_ceil(value_len.max(1) as u64).max(1);
        let keys = KeyShape::Random;
        Self { role, family: None, keys, compressible: false, value_len, entries, threads }
    }

    pub fn value_bytes(&self) -> u64 {
        self.entries.saturating_mul(self.value_len as u64)
    }

    pub fn task(&self, workload: Workload, skew: Skew) -> Task {
        Task { skew, workload, threads: self.threads }
    }

    /// What sets it apart from the others of its role.
    pub fn short_name(&self) -> String {
        let len = whole_bytes(self.value_len as u64);
        match (&self.family, self.keys) {
            (Some(family), _) => format!("family {family:?}"),
            _ if self.role == Role::Node => "example node".into(),
            (None, keys) => {
                let keys = match keys {
                    KeyShape::Random => "",
                    KeyShape::Sequential => ", sequential keys",
                    KeyShape::Digest => ", digest keys",
                    KeyShape::Object => ", object keys",
                };
                format!("{len}{}{keys}", if self.compressible { ", compressible" } else { "" })
            }
        }
    }

    pub fn name(&self) -> String {
        let (name, size) = (self.short_name(), whole_bytes(self.value_bytes()));
        match self.role {
            Role::Node => name,
            Role::Copied => format!("{name} ({} keys, {size} of values)", self.entries),
            _ => format!("{name} ({size})"),
        }
    }

    /// For a chart, which may be shown alone.
    pub fn long_name(&self) -> String {
        let [len, size] = [self.value_len as u64, self.value_bytes()].map(whole_bytes);
        let is_plain = self.short_name() == len;
        if is_plain { format!("{len} values ({size} in all)") } else { self.name() }
    }
}

/// `4 GiB` in place of `4.00 GiB`.
fn whole_bytes(bytes: u64) -> String {
    Unit::Bytes.show(bytes as f64).replace(".00 ", " ").replace(".0 ", " ")
}
