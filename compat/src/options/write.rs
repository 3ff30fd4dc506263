//! The options of one write or flush.

/// The options of one write. The default costs nothing to make.
#[derive(Default)]
pub struct WriteOptions {
    pub(crate) sync: bool,
    pub(crate) disable_wal: bool,
    pub(crate) ignore_missing_column_families: bool,
}

impl WriteOptions {
    /// The public type is not `Clone`.
    pub(crate) fn duplicate(&self) -> Self {
        Self { ..*self }
    }

    /// The default options.
    pub fn new() -> WriteOptions {
        Self::default()
    }

    /// Whether the write, and every one before it, survives power loss once it returns.
    pub fn set_sync(&mut self, sync: bool) {
        self.sync = sync;
    }

    /// The write is logged all the same, because Tidewal's log is where the data lives. As in
    /// RocksDB, it is an error to combine this with [`set_sync`](Self::set_sync).
    pub fn disable_wal(&mut self, disable: bool) {
        self.disable_wal = disable;
    }

    /// Whether operations on dropped column families are skipped, rather than failing the write.
    pub fn set_ignore_missing_column_families(&mut self, ignore: bool) {
        self.ignore_missing_column_families = ignore;
    }

    no_effect! {
        set_low_pri(v: bool);
        set_memtable_insert_hint_per_batch(v: bool);
        /// A write that has to wait for the flushers does so.
        set_no_slowdown(no_slowdown: bool);
    }
}

/// The options of one flush.
#[derive(Default)]
pub struct FlushOptions(());

impl FlushOptions {
    /// The default options.
    pub fn new() -> FlushOptions {
        Self::default()
    }

    no_effect! {
        /// A flush always waits.
        set_wait(wait: bool);
    }
}
