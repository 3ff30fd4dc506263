//! What a later release wrote is refused by every way in, and left as it was.

use std::fs;
use std::path::Path;

use tidewal_engine::backup::Backups;
use tidewal_engine::{Database, Error, Options, Result};

use crate::decoder::Decoded;
use crate::decoder::bytes::checksum;
use crate::decoder::log::{COLD, HEADER_LEN};
use crate::history::families_to_read;
use crate::support::{Files, directory_of, fixture, read_files};

const CONTROL_HEADER_LEN: usize = 24;
const MANIFEST_HEADER_LEN: usize = 16;

fn reseal(frame: &mut [u8], salt: u64) {
    let sum = checksum(&frame[4..], salt);
    frame[..4].copy_from_slice(&sum.to_le_bytes());
}

/// Makes a header say format 2. In all of them the number follows the checksum and the magic.
fn raise(header: &mut [u8], salt: u64) {
    header[12] = 2;
    reseal(header, salt);
}

fn raise_control(files: &mut Files, name: &str) {
    let file = files.get_mut(name).unwrap();
    // Nothing after the header need be as it is now.
    file.truncate(CONTROL_HEADER_LEN);
    raise(file, 0);
}

/// The name and bytes of a format 2 segment that carries on the log of `files`.
fn later_segment(files: &Files) -> (String, Vec<u8>) {
    let segments = Decoded::of(files).segments;
    let (start, last) = segments.range(..COLD).next_back().unwrap();
    let mut header = files[&format!("{start:016x}.seg")][..HEADER_LEN as usize].to_vec();
    header[24..32].copy_from_slice(&last.end.to_le_bytes());
    let start = start + 4096;
    raise(&mut header, start);
    (format!("{start:016x}.seg"), header)
}

fn open(path: &Path) -> Result<Database> {
    Database::open(path, Options::default(), families_to_read())
}

/// A directory with one backup, of the closed fixture.
fn backups_in(path: &Path) -> Backups {
    let (mut backups, source) = (Backups::open(path).unwrap(), directory_of(&fixture("closed")));
    backups.create(&open(source.path()).unwrap()).unwrap();
    backups
}

#[track_caller]
fn assert_refused<T>(way: &str, outcome: Result<T>) {
    let Err(error) = outcome else { panic!("{way} was not refused") };
    assert!(matches!(error, Error::UnsupportedFormat { version: 2, .. }), "{way}: {error}");
    let message = error.to_string();
    assert!(message.contains("has format 2") && message.ends_with("up to format 1"), "{message}");
}

fn assert_refused_by_every_way_in(mut files: Files) {
    // Without these, it shows if they are made.
    files.retain(|name, _| name != "LOCK" && !name.ends_with(".pin"));
    let (dir, vault) = (directory_of(&files), tempfile::tempdir().unwrap());
    let (path, backups) = (dir.path(), backups_in(vault.path()));
    let mut creating = Options::default();
    creating.create_if_missing = true;
    let refused = |way: &str, outcome: Result<()>| {
        assert_refused(way, outcome);
        assert!(read_files(path) == files, "{way} changed the directory");
    };
    refused("open", open(path).map(drop));
    refused("create", Database::open(path, creating, families_to_read()).map(drop));
    refused("read", Database::open_read_only(path, Options::default(), Vec::new()).map(drop));
    refused("list", Database::list_families(path).map(drop));
    refused("annotation", Database::annotation(path).map(drop));
    refused("check", Database::check(path).map(drop));
    refused("repair", Database::repair(path, Options::default(), &[]).map(drop));
    refused("restore", backups.restore(1, path));
    refused("destroy", Database::destroy(path));
}

#[test]
fn a_later_control_file_is_refused() {
    let mut files = fixture("killed");
    raise_control(&mut files, "CONTROL");
    assert_refused_by_every_way_in(files);
}

#[test]
fn a_later_database_with_a_damaged_control_file_is_not_repaired() {
    let mut files = fixture("closed");
    raise_control(&mut files, "CONTROL.copy");
    files.get_mut("CONTROL").unwrap()[0] ^= 1;
    assert_refused_by_every_way_in(files);
}

#[test]
fn a_later_segment_is_neither_cut_off_nor_repaired() {
    let mut files = fixture("closed");
    files.extend([later_segment(&files)]);
    assert_refused_by_every_way_in(files.clone());
    files.retain(|name, _| !name.starts_with("CONTROL"));
    assert_refused_by_every_way_in(files);
}

#[test]
fn a_reader_whose_primary_was_upgraded_says_so_instead_of_falling_behind() {
    let mut files = fixture("closed");
    let dir = directory_of(&files);
    let reader = Database::open_read_only(&dir, Options::default(), Vec::new()).unwrap();
    let segment = later_segment(&files);
    raise_control(&mut files, "CONTROL");
    for (name, bytes) in [("CONTROL".into(), files["CONTROL"].clone()), segment] {
        fs::write(dir.path().join(name), bytes).unwrap();
    }
    assert_refused("catch up", reader.catch_up());
}

#[test]
fn a_later_backup_is_neither_restored_nor_purged() {
    let vault = tempfile::tempdir().unwrap();
    let mut backups = backups_in(vault.path());
    let mut manifest = fs::read(vault.path().join("0000000001.backup")).unwrap();
    raise(&mut manifest[..MANIFEST_HEADER_LEN], 0);
    fs::write(vault.path().join("0000000002.backup"), manifest).unwrap();

    let (stored, files) = (read_files(vault.path()), fixture("closed"));
    let (dir, empty) = (directory_of(&files), tempfile::tempdir().unwrap());
    assert_refused("restore", backups.restore(2, &dir));
    assert_refused("restore afresh", backups.restore(2, empty.path().join("new")));
    assert!(read_files(dir.path()) == files && read_files(empty.path()).is_empty());
    assert_refused("verify", backups.verify(2));
    assert_refused("list", backups.list());
    assert_refused("purge", backups.purge(0));
    assert_refused("create", backups.create(&open(dir.path()).unwrap()));
    assert!(read_files(vault.path()) == stored);

    // The way back from an upgrade.
    backups.restore(1, &empty).unwrap();
    open(empty.path()).unwrap();
}

#[test]
fn an_intact_record_of_no_known_kind_or_codec_does_not_pass_for_a_torn_tail() {
    let killed = fixture("killed");
    let Decoded { control, segments, replayed, .. } = Decoded::of(&killed);
    let record = replayed.last().unwrap();
    assert!(record.position >= control.synced);
    let (start, _) = segments.range(..=record.position).next_back().unwrap();
    let (name, at) = (format!("{start:016x}.seg"), record.position - start);
    for tag in [0x0c, 0x0f, 0x21, 0x31] {
        let mut files = killed.clone();
        let frame = &mut files.get_mut(&name).unwrap()[at as usize..][..record.len as usize];
        frame[4] = tag;
        reseal(frame, control.database_id ^ record.position);
        let dir = directory_of(&files);
        let error = open(dir.path()).unwrap_err();
        assert!(matches!(error, Error::Corruption { offset, .. } if offset == at), "{error}");
        assert!(read_files(dir.path())[&name] == files[&name]);
    }
}
