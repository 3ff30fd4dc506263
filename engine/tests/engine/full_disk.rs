//! Fills a real, small file system. The test runs itself again in a mount namespace of its own.

use std::io::ErrorKind;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use tidewal_engine::{Database, Error, Family};

use crate::support::{self, eventually, get, noise, open};

const MOUNT_POINT: &str = "TIDEWAL_SMALL_DISK";

fn is_full(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. } if source.kind() == ErrorKind::StorageFull)
}

fn put(database: &Database, family: &Family, number: u64) -> Result<(), Error> {
    database.put(family, &number.to_be_bytes(), &noise(number, 1000))
}

/// Writes keys from `from` on until the disk is full, and returns the first that was refused.
fn fill(database: &Database, family: &Family, from: u64) -> u64 {
    let refusal = |number| put(database, family, number).err().map(|error| (number, error));
    let (refused, error) = (from..from + 100_000).find_map(refusal).expect("the disk never filled");
    assert!(is_full(&error), "{error}");
    refused
}

#[track_caller]
fn assert_holds(database: &Database, family: &Family, numbers: impl Iterator<Item = u64>) {
    let expected = numbers.map(|number| (number.to_be_bytes().to_vec(), noise(number, 1000)));
    assert!(support::scan(database, family).into_iter().eq(expected));
}

/// Takes every block that is left, as another program might.
fn crowd(path: &Path) {
    use std::io::Write;
    let mut file = std::fs::File::options().create(true).append(true).open(path).unwrap();
    while file.write_all(&[1; 1024]).is_ok() {}
}

fn survive_a_full_disk(disk: &Path, max_mapped_bytes: u64) {
    let (dir, neighbour) = (&disk.join("db"), &disk.join("neighbour"));
    let mut options = support::options();
    options.segment_size = 512 << 10;
    options.max_mapped_bytes = max_mapped_bytes;
    options.relocation.interval = Duration::from_millis(10);
    std::fs::write(neighbour, vec![1; 8 << 20]).unwrap();
    let (database, family) = open(dir, options.clone());
    let stored = fill(&database, &family, 0);
    assert!(stored > 5000);

    // With no block left at all, reading, closing and opening still work.
    crowd(neighbour);
    assert!(is_full(&put(&database, &family, stored).unwrap_err()));
    database.sync().unwrap();
    assert_holds(&database, &family, 0..stored);
    assert!(database.close().err().is_none_or(|error| is_full(&error)));
    crowd(neighbour);
    let (database, family) = open(dir, options.clone());
    assert_holds(&database, &family, 0..stored);
    assert!(is_full(&put(&database, &family, stored).unwrap_err()));

    // Once there is room, writing works again, with no reopening.
    std::fs::remove_file(neighbour).unwrap();
    let more = fill(&database, &family, stored);
    assert!(more > stored + 5000);

    // A database that has filled the disk by itself can still delete, and move the survivors.
    // The pauses let relocation run meanwhile. The first opening's `family` is still alive, and must
    // not keep the space of what relocation deletes.
    for number in (0..more).filter(|number| number % 4 > 0) {
        database.delete(&family, &number.to_be_bytes()).unwrap();
        if number % 64 == 1 {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
    eventually("the space is back", || support::disk_bytes(dir) < more * 1000 / 2);
    put(&database, &family, 1 << 40).unwrap();
    database.close().unwrap();
    let (database, family) = open(dir, options);
    assert!(get(&database, &family, &(1u64 << 40).to_be_bytes()).is_some());
    assert_holds(&database, &family, (0..more).step_by(4).chain([1 << 40]));
    drop(database);
    Database::destroy(dir).unwrap();
}

/// No relocation runs in the background here, so the delete that finds no room must make it.
fn delete_with_too_little_room(disk: &Path) {
    let (dir, neighbour) = (&disk.join("db"), &disk.join("neighbour"));
    let mut options = support::options();
    options.segment_size = 512 << 10;
    options.relocation.automatic = false;
    let (database, family) = open(dir, options);
    let stored = fill(&database, &family, 0);
    let delete = |number: u64| database.delete(&family, &number.to_be_bytes()).unwrap();
    (0..stored / 2).for_each(delete);

    // Of the 4 MiB that were left, deletes may not touch the last two.
    std::fs::write(neighbour, vec![1; 2 << 20]).unwrap();
    let hold = database.hold_files().unwrap();
    let is_refused = |number: &u64| database.delete(&family, &number.to_be_bytes()).is_err();
    let refused = (stored / 2..stored).find(is_refused).expect("nothing can go under a hold");
    drop(hold);
    (refused..stored - 100).for_each(delete);
    put(&database, &family, stored).unwrap();
    assert_holds(&database, &family, stored - 100..=stored);
}

/// Runs `test` again where `mount`, a shell command, has put a file system on `$0`.
fn on_small_disk(test: &str, unshare: &[&str], mount: &str) {
    if let Some(disk) = std::env::var_os(MOUNT_POINT) {
        let disk = Path::new(&disk);
        [u64::MAX, 0].into_iter().for_each(|mapped| survive_a_full_disk(disk, mapped));
        return delete_with_too_little_room(disk);
    }
    let dir = tempfile::tempdir().unwrap();
    let disk = dir.path().join("disk");
    std::fs::create_dir(&disk).unwrap();
    let output = Command::new("unshare")
        .args(unshare)
        .args(["sh", "-c", &format!(r#"{mount} && exec "$@""#)])
        .args([&disk, &std::env::current_exe().unwrap()])
        .args(["--exact", test, "--include-ignored"])
        .env(MOUNT_POINT, &disk)
        .output()
        .unwrap();
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(stdout.contains("ok. 1 passed"), "{}\n{stdout}\n{stderr}", output.status);
}

#[test]
#[ignore = "needs user namespaces; `make test` runs it where it has them"]
fn tmpfs() {
    on_small_disk(
        "full_disk::tmpfs",
        &["--map-root-user", "--mount"],
        r#"mount -t tmpfs -o size=24m none "$0""#,
    );
}

#[test]
#[ignore = "needs root and a loop device; `make soak` runs it where it has them"]
fn ext4() {
    let mount = r#"truncate -s 32M "$0.img" && mkfs.ext4 -q -m 0 -b 4096 "$0.img" && mount -o loop "$0.img" "$0""#;
    on_small_disk("full_disk::ext4", &["--mount"], mount);
}
