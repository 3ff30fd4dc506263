//! The values of RocksDB's properties.

use std::fmt::Display;

use super::{DBCommon, DBInner, Store, ThreadMode};
use crate::counters::statistics::Ticker;
use crate::engine::{self, Bounds, Stats};
use crate::{AsColumnFamilyRef, CStrLike, ColumnFamily, Error, ErrorKind};

/// As many as RocksDB has by default. Programs ask for each until there is no answer.
const LEVELS: u32 = 7;

/// These count parts that Tidewal does not have, so each is 0.
const ALWAYS_ZERO: &str = "actual-delayed-write-rate base-level blob-cache-capacity \
    blob-cache-pinned-usage blob-cache-usage block-cache-pinned-usage compaction-abort-count \
    compaction-pending current-super-version-number estimate-pending-compaction-bytes \
    estimate-table-readers-mem live-blob-file-garbage-size live-blob-file-size \
    mem-table-flush-pending min-log-number-to-keep min-obsolete-sst-number-to-keep num-blob-files \
    num-deletes-active-mem-table num-deletes-imm-mem-tables num-entries-imm-mem-tables \
    num-immutable-mem-table num-immutable-mem-table-flushed num-running-compaction-sorted-runs \
    num-running-compactions num-running-flushes obsolete-sst-files-size total-blob-file-size";

/// These are reports on such parts, so each is empty.
const ALWAYS_EMPTY: &str = "aggregated-table-properties blob-stats block-cache-entry-stats \
    cf-file-histogram cf-write-stall-stats db-write-stall-stats fast-block-cache-entry-stats \
    levelstats sstables";

impl<T: ThreadMode, D: DBInner> DBCommon<T, D> {
    /// A [property](crate::properties) of the default column family, if there is one of that name.
    pub fn property_value(&self, name: impl CStrLike) -> Result<Option<String>, Error> {
        self.property_value_cf(&self.store().default_handle, name)
    }

    /// A [property](crate::properties) of a column family, if there is one of that name.
    pub fn property_value_cf(
        &self,
        cf: &impl AsColumnFamilyRef,
        name: impl CStrLike,
    ) -> Result<Option<String>, Error> {
        let name = name.bake().map_err(|error| {
            unknown(format_args!("Failed to convert property name to CString: {error}"))
        })?;
        let Some(name) = name.to_str().ok().and_then(|name| name.strip_prefix("rocksdb.")) else {
            return Ok(None);
        };
        self.store().property(cf.handle(), name).map_err(Error::from_engine)
    }

    /// [`property_value`](Self::property_value) for one that is a number.
    pub fn property_int_value(&self, name: impl CStrLike) -> Result<Option<u64>, Error> {
        self.property_int_value_cf(&self.store().default_handle, name)
    }

    /// [`property_value_cf`](Self::property_value_cf) for one that is a number.
    pub fn property_int_value_cf(
        &self,
        cf: &impl AsColumnFamilyRef,
        name: impl CStrLike,
    ) -> Result<Option<u64>, Error> {
        let Some(value) = self.property_value_cf(cf, name)? else { return Ok(None) };
        value.parse().map(Some).map_err(|error| {
            unknown(format_args!("Failed to convert property value {value} to int: {error}"))
        })
    }
}

fn unknown(detail: impl Display) -> Error {
    Error::new(ErrorKind::Unknown, detail)
}

impl Store {
    fn property(&self, handle: &ColumnFamily, name: &str) -> engine::Result<Option<String>> {
        if let Some(number) = self.number_property(handle, name)? {
            return Ok(Some(number.to_string()));
        }
        Ok(match name {
            "stats" => Some(self.family_report(handle)? + &self.database_report()),
            "cfstats" | "cfstats-no-file-histogram" => Some(self.family_report(handle)?),
            "dbstats" => Some(self.database_report()),
            "options-statistics" => self.meter.0.as_ref().map(ToString::to_string),
            _ if is_at_a_level(name, "compression-ratio") => Some("-1.000000".to_owned()),
            _ if is_at_a_level(name, "aggregated-table-properties") => Some(String::new()),
            _ => ALWAYS_EMPTY.split(' ').any(|it| it == name).then(String::new),
        })
    }

    fn number_property(&self, handle: &ColumnFamily, name: &str) -> engine::Result<Option<u64>> {
        let estimate = || handle.family.estimate(&Bounds::default());
        Ok(Some(match name {
            "estimate-num-keys" => estimate()?.keys,
            "estimate-live-data-size" | "live-sst-files-size" | "total-sst-files-size" => {
                estimate()?.bytes
            }
            "num-entries-active-mem-table" => estimate()?.dirty_keys,
            "cur-size-active-mem-table" | "cur-size-all-mem-tables" | "size-all-mem-tables" => {
                estimate()?.dirty_bytes
            }
            "block-cache-capacity" => {
                let capacity = handle.rules.options.read().block_cache_capacity();
                capacity.unwrap_or(self.memory_budget) as u64
            }
            "block-cache-usage" => self.database.stats().cached_bytes,
            "num-snapshots" => self.snapshots.count(),
            "oldest-snapshot-sequence" => self.snapshots.oldest().0,
            "oldest-snapshot-time" => self.snapshots.oldest().1,
            "is-file-deletions-enabled" => self.file_holds.lock().is_empty().into(),
            // A write of nothing fails only if every write would.
            "background-errors" | "is-write-stopped" => {
                (!self.database.is_read_only() && self.database.write(&[]).is_err()).into()
            }
            "num-live-versions" => 1,
            _ if is_at_a_level(name, "num-files") => 0,
            _ if ALWAYS_ZERO.split(' ').any(|it| it == name) => 0,
            _ => return Ok(None),
        }))
    }

    fn family_report(&self, handle: &ColumnFamily) -> engine::Result<String> {
        let (name, estimate) = (handle.family.name(), handle.family.estimate(&Bounds::default())?);
        Ok(format!(
            "\n** Compaction Stats [{name}] **\n\
             Estimated: {} keys, {} bytes\n\
             Not flushed: {} keys, {} bytes\n",
            estimate.keys, estimate.bytes, estimate.dirty_keys, estimate.dirty_bytes,
        ))
    }

    fn database_report(&self) -> String {
        let uptime = self.opened.elapsed().as_secs_f64();
        let writes = self.meter.0.as_ref().map_or(String::new(), |statistics| {
            let [writes, keys] =
                [Ticker::WriteDoneBySelf, Ticker::NumberKeysWritten].map(|it| statistics.count(it));
            format!("Cumulative writes: {writes} writes, {keys} keys\n")
        });
        let Stats { log_bytes, index_bytes, dirty_bytes, cached_bytes, .. } = self.database.stats();
        format!(
            "\n** DB Stats **\n\
             Uptime(secs): {uptime:.1} total\n\
             {writes}\
             Files: {log_bytes} bytes of log, {index_bytes} bytes of index\n\
             Heap: {dirty_bytes} bytes not flushed, {cached_bytes} bytes cached\n"
        )
    }
}

fn is_at_a_level(name: &str, stem: &str) -> bool {
    let level = name.strip_prefix(stem).and_then(|rest| rest.strip_prefix("-at-level"));
    level.and_then(|level| level.parse::<u32>().ok()).is_some_and(|level| level < LEVELS)
}
