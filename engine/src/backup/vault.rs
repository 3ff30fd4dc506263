//! The backup directory: its manifests, its pieces and its lock.

use std::collections::HashSet;
use std::path::Path;
use std::time::Duration;
use std::{fmt, thread};

use super::BackupId;
use super::manifest::{Manifest, Piece};
use crate::fs::{Dir, DirLock, FileName, is_foreign, or_if_missing};
use crate::{Error, Result};

const LOCK_POLL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy)]
enum Name {
    Manifest(BackupId),
    Piece(u128),
    /// A file being written. It gets its name once it is durable, so a name vouches for its bytes.
    Partial,
}

impl Name {
    /// `None` for any name that we would not have written.
    fn parse(name: &str) -> Option<Self> {
        let stem = name.split('.').next()?;
        let manifest = stem.parse().ok().map(Self::Manifest);
        let piece = u128::from_str_radix(stem, 16).ok().map(Self::Piece);
        [manifest, piece, Some(Self::Partial)].into_iter().flatten().find(|n| n.to_string() == name)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Manifest(id) => write!(f, "{id:010}.backup"),
            Self::Piece(hash) => write!(f, "{hash:032x}.piece"),
            Self::Partial => f.write_str("PARTIAL"),
        }
    }
}

pub(super) struct Vault {
    dir: Dir,
}

impl Vault {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let dir = Dir::at(path)?;
        let entries = dir.entries()?;
        let has = |name: &str| entries.iter().any(|entry| entry == name);
        let refuse = |what| Err(Error::InvalidArgument(format!("{} {what}", path.display())));
        if has("meta") && has("private") {
            return refuse(
                "holds RocksDB's backups, which Tidewal cannot read. Restore one with RocksDB and \
                 run `tidewal migrate` on it, and give new backups a directory of their own",
            );
        }
        if has(&FileName::Control.to_string()) || entries.iter().any(|name| is_foreign(name)) {
            return refuse("holds a database. Backups need a directory of their own");
        }
        dir.create_all()?;
        Ok(Self { dir })
    }

    pub(super) fn path(&self) -> &Path {
        self.dir.path()
    }

    pub(super) fn lock_to_change(&self) -> Result<DirLock> {
        wait_for(|| self.dir.lock())
    }

    /// Writes nothing, so that a backup can be restored from a read-only mount.
    pub(super) fn lock_to_read(&self) -> Result<Option<DirLock>> {
        wait_for(|| self.dir.lock_to_read())
    }

    fn names(&self) -> Result<Vec<Name>> {
        Ok(self.dir.entries()?.iter().filter_map(|name| Name::parse(name)).collect())
    }

    /// Oldest first.
    pub(super) fn ids(&self) -> Result<Vec<BackupId>> {
        let id = |name| if let Name::Manifest(id) = name { Some(id) } else { None };
        Ok(self.names()?.into_iter().filter_map(id).collect())
    }

    pub(super) fn manifest(&self, id: BackupId) -> Result<Manifest> {
        let file = or_if_missing(self.dir.open(Name::Manifest(id)).map(Some), None)?;
        let file = file.ok_or(Error::BackupNotFound(id))?;
        Manifest::decode(id, &file.read(0, file.len()? as usize)?, file.path())
    }

    /// The manifests that are not damaged, oldest first. Without the lock, one may go meanwhile.
    pub(super) fn manifests(&self) -> Result<Vec<Manifest>> {
        let manifests = self.ids()?.into_iter().map(|id| self.manifest(id));
        manifests
            .filter(|read| {
                !matches!(read, Err(Error::Corruption { .. } | Error::BackupNotFound(_)))
            })
            .collect()
    }

    /// Makes a backup exist, all of whose pieces have been [added](Self::add_piece).
    pub(super) fn add_manifest(&self, manifest: &Manifest) -> Result<()> {
        self.dir.sync()?;
        self.write(Name::Manifest(manifest.id), &manifest.encode())?;
        self.dir.sync()
    }

    pub(super) fn remove_manifest(&self, id: BackupId) -> Result<()> {
        self.dir.remove(Name::Manifest(id))
    }

    /// Whether the piece is there, at its length. It is not read.
    pub(super) fn has(&self, piece: Piece) -> Result<bool> {
        let len = self.dir.len_of(Name::Piece(piece.hash));
        or_if_missing(len.map(|len| len == u64::from(piece.len)), false)
    }

    pub(super) fn read_piece(&self, piece: Piece) -> Result<Vec<u8>> {
        let file = self.dir.open(Name::Piece(piece.hash))?;
        if file.len()? != u64::from(piece.len) {
            return Err(Error::corruption(file.path(), 0, "the piece has the wrong length"));
        }
        let bytes = file.read(0, piece.len as usize)?;
        if Piece::of(&bytes) != piece {
            return Err(Error::corruption(file.path(), 0, "the piece does not match its hash"));
        }
        Ok(bytes)
    }

    /// Stores `bytes` unless they are there. A damaged copy is replaced, which mends the older
    /// backups that share it.
    pub(super) fn add_piece(&self, bytes: &[u8]) -> Result<Piece> {
        let piece = Piece::of(bytes);
        let name = Name::Piece(piece.hash);
        match or_if_missing(self.read_piece(piece).map(Some), None) {
            Ok(Some(stored)) if stored == bytes => Ok(piece),
            // The hash is not cryptographic, so it is never trusted to say that bytes are equal.
            Ok(Some(_)) => {
                Err(Error::corruption(&self.dir.path_of(name), 0, "other bytes have the same hash"))
            }
            Ok(None) | Err(Error::Corruption { .. }) => self.write(name, bytes).map(|()| piece),
            Err(error) => Err(error),
        }
    }

    pub(super) fn verify(&self, manifest: &Manifest) -> Result<()> {
        manifest.pieces().try_for_each(|piece| self.read_piece(piece).map(drop))
    }

    /// Removes what no manifest cites: the remains of purged backups and of unfinished ones.
    pub(super) fn remove_unused_pieces(&self) -> Result<()> {
        // A manifest that was removed must not come back to find its pieces gone.
        self.dir.sync()?;
        let manifests = self.manifests()?;
        let used: HashSet<_> =
            manifests.iter().flat_map(Manifest::pieces).map(|p| p.hash).collect();
        self.names()?.into_iter().try_for_each(|name| match name {
            Name::Piece(hash) if !used.contains(&hash) => self.dir.remove(name),
            Name::Partial => self.dir.remove(name),
            Name::Piece(_) | Name::Manifest(_) => Ok(()),
        })
    }

    fn write(&self, name: Name, bytes: &[u8]) -> Result<()> {
        self.dir.remove(Name::Partial)?;
        let mut file = self.dir.create(Name::Partial)?;
        file.write(0, bytes)?;
        file.sync()?;
        self.dir.rename(&mut file, name)
    }
}

fn wait_for<T>(lock: impl Fn() -> Result<T>) -> Result<T> {
    loop {
        match lock() {
            Err(Error::Locked { .. }) => thread::sleep(LOCK_POLL),
            taken => return taken,
        }
    }
}
