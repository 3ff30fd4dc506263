//! The options of an ingestion.

/// How [`ingest_external_file_opts`](crate::DBCommon::ingest_external_file_opts) works.
pub struct IngestExternalFileOptions {
    pub(super) move_files: bool,
    pub(super) snapshot_consistency: bool,
    pub(super) allow_global_seqno: bool,
    pub(super) ingest_behind: bool,
}

impl Default for IngestExternalFileOptions {
    fn default() -> Self {
        Self {
            move_files: false,
            snapshot_consistency: true,
            allow_global_seqno: true,
            ingest_behind: false,
        }
    }
}

impl IngestExternalFileOptions {
    /// Deletes the files once their contents are durable in the database. Off by default.
    pub fn set_move_files(&mut self, v: bool) {
        self.move_files = v;
    }

    /// Whether the files take sequence numbers just because a snapshot exists. On by default.
    /// Either way, no existing snapshot sees them.
    pub fn set_snapshot_consistency(&mut self, v: bool) {
        self.snapshot_consistency = v;
    }

    /// If off, files that would take a sequence number are refused: those whose range of keys
    /// meets another's or the column family's keys, or that come under a snapshot. On by default.
    pub fn set_allow_global_seqno(&mut self, v: bool) {
        self.allow_global_seqno = v;
    }

    no_effect! {
        set_allow_blocking_flush(v: bool);
    }

    /// Takes from the files only the keys that have no value. Off by default. It needs
    /// [`set_allow_ingest_behind`](crate::Options::set_allow_ingest_behind).
    ///
    /// A key that was deleted has no value, and so is taken. In RocksDB it stays deleted.
    pub fn set_ingest_behind(&mut self, v: bool) {
        self.ingest_behind = v;
    }
}
