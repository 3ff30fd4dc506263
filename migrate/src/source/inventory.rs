//! What can be learnt of a RocksDB database without opening it. Most mistakes show here, quickly.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rocksdb::{DB, DBRecoveryMode};
use tidewal_engine::DEFAULT_FAMILY;
use xxhash_rust::xxh3::Xxh3;

use super::lock::WriterExclusion;
use super::options_file::OptionsFile;
use super::wal_dir::WalDir;
use super::{Job, Obstacles, SourceFamily};
use crate::base::error::IoContext;
use crate::base::paths::numbered_files;
use crate::{Error, Options, Result, Unsupported, audit};

const MAX_OPEN_FILES: i32 = 256;
/// Where RocksDB keeps its own statistics. Applications do not list it when they open.
const STATISTICS_FAMILY: &str = "___rocksdb_stats_history___";
/// Made by the legacy BlobDB wrapper. It tells on the wrapper even if another tool has since
/// rewritten the options.
const STACKED_BLOB_FOLDER: &str = "blob_dir";

/// No writer can open the database while this lives.
pub(crate) struct Inventory {
    pub(super) folder: PathBuf,
    /// Those that were selected, in the order in which they were created.
    pub(super) families: Vec<SourceFamily>,
    /// The default family if it was not selected. Neither engine opens without it.
    unselected_default: Option<SourceFamily>,
    pub(super) db_options: rocksdb::Options,
    pub(super) wal_dir: WalDir,
    manifest: PathBuf,
    fingerprint: Fingerprint,
    _exclusion: WriterExclusion,
}

impl Inventory {
    pub fn take(folder: &Path, options: &Options, obstacles: &Obstacles) -> Result<Self> {
        let exclusion = WriterExclusion::acquire(folder)?;
        let recorded = OptionsFile::read_latest(folder)?;
        let wal_dir = WalDir::find(folder, recorded.as_ref(), options.wal_dir.as_deref())?;
        let fingerprint = fingerprint(folder, &wal_dir)?;
        if folder.join(STACKED_BLOB_FOLDER).is_dir() {
            return Err(Unsupported::StackedBlobDb.into());
        }
        let manifest = current_manifest(folder)?;
        let comparators = audit::check_manifest(&manifest)?;

        let db_options = db_options(recorded.as_ref(), &wal_dir)?;
        let mut names = DB::list_cf(&db_options, folder).map_err(Error::reading)?;
        names.retain(|name| name != STATISTICS_FAMILY);
        options.check_selection(&names)?;
        let (mut families, mut unselected_default) = (Vec::new(), None);
        for (index, name) in names.iter().enumerate() {
            // RocksDB's C interface cuts a name at a zero byte, and its Rust wrapper replaces what
            // is not UTF-8. Such a name would fail to open or, worse, stand for another family.
            let describe = || match names[..index].contains(name)
                || name.contains(char::REPLACEMENT_CHARACTER)
            {
                true => Err(Unsupported::FamilyName(name.clone()).into()),
                false => SourceFamily::describe(name, recorded.as_ref(), &comparators, options),
            };
            if options.selects(name) {
                families.extend(obstacles.pass(describe())?);
            } else if name == DEFAULT_FAMILY {
                unselected_default = obstacles.pass(describe())?;
            }
        }
        Ok(Self {
            folder: folder.to_owned(),
            families,
            unselected_default,
            db_options,
            wal_dir,
            manifest,
            fingerprint,
            _exclusion: exclusion,
        })
    }

    /// The selected families, and the default one.
    pub fn families_to_open(&self) -> impl Iterator<Item = &SourceFamily> {
        self.unselected_default.iter().chain(&self.families)
    }

    /// Identifies what a migration would copy, by the bytes of the manifest and the logs. Every
    /// other file that holds data is immutable and listed in the manifest. So any write changes
    /// this, and moving or copying the folder does not.
    pub fn job(&self) -> Result<Job> {
        let mut digest = Xxh3::new();
        let logs = self.wal_dir.logs()?.into_iter().map(|(_, path)| path);
        let identity = Some(self.folder.join("IDENTITY")).filter(|path| path.exists());
        for path in identity.into_iter().chain([self.manifest.clone()]).chain(logs) {
            digest_file(&path, &mut digest).or_cannot("read", &path)?;
        }
        let selected = self.families.iter().map(|family| family.name.clone()).collect();
        Ok(Job { source: format!("{:032x}", digest.digest128()), selected })
    }

    /// Catches the writer that the lock cannot stop: one that opens a checkpoint, which has no
    /// lock file yet, or one on another machine.
    pub fn check_unchanged(&self) -> Result<()> {
        if fingerprint(&self.folder, &self.wal_dir)? == self.fingerprint {
            Ok(())
        } else {
            Err(Error::SourceChanged(self.folder.clone()))
        }
    }
}

fn digest_file(path: &Path, digest: &mut Xxh3) -> io::Result<()> {
    let (mut file, mut chunk) = (File::open(path)?, Vec::new());
    digest.update(&file.metadata()?.len().to_le_bytes());
    while file.by_ref().take(1 << 20).read_to_end(&mut chunk)? > 0 {
        digest.update(&chunk);
        chunk.clear();
    }
    Ok(())
}

fn db_options(recorded: Option<&OptionsFile>, wal_dir: &WalDir) -> Result<rocksdb::Options> {
    let was_on = |name| recorded.is_some_and(|file| file.database(name) == Some("true"));
    // Without this, a log that holds two-phase transactions does not open, even if all committed.
    let two_phase = format!("allow_2pc={}", was_on("allow_2pc"));
    let options = rocksdb::Options::default().get_options_from_string(two_phase);
    let mut options = options.map_err(Error::reading)?;
    // The default mode stops at the first bad record and succeeds without the rest of the log.
    // This one forgives only a last record cut short, which was never acknowledged as durable.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    options.set_paranoid_checks(true);
    options.set_track_and_verify_wals_in_manifest(was_on("track_and_verify_wals_in_manifest"));
    options.set_max_open_files(MAX_OPEN_FILES);
    if let Some(view) = wal_dir.view() {
        options.set_wal_dir(view);
    }
    Ok(options)
}

fn current_manifest(folder: &Path) -> Result<PathBuf> {
    let path = folder.join("CURRENT");
    let text = fs::read(&path).or_cannot("read", &path)?;
    match String::from_utf8_lossy(&text).strip_suffix('\n') {
        Some(name) if name.starts_with("MANIFEST-") => Ok(folder.join(name)),
        _ => Err(Error::Unreadable { path, reason: "it does not name a manifest" }),
    }
}

/// The files that any write, or any open for writing, would change; with size and time of change.
type Fingerprint = Vec<(PathBuf, u64, SystemTime)>;

fn fingerprint(folder: &Path, wal_dir: &WalDir) -> Result<Fingerprint> {
    let manifests = numbered_files(folder, "MANIFEST-", "")?;
    let stamp = |(_, path): (u64, PathBuf)| {
        let metadata = fs::metadata(&path).or_cannot("read", &path)?;
        let modified = metadata.modified().or_cannot("read", &path)?;
        Ok((path, metadata.len(), modified))
    };
    manifests.into_iter().chain(wal_dir.logs()?).map(stamp).collect()
}
