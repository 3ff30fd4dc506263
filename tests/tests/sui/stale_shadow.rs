//! A mirror's second database that may lack writes must not take the first one's place.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tidewal_compat::store::{Backend, Driver, Error, Mirror, MirrorDriver, Monitor};
use tidewal_compat::{DB, ErrorKind};

use crate::hooked::Hooked;
use crate::support::{
    Outcome, contents, creating, families, file_names, fill, mirror, open, rocksdb, tidewal,
};

fn second_of(first: &Path) -> PathBuf {
    first.with_extension("second")
}

fn write_one(db: &dyn Backend) -> Outcome {
    fill(db, &db.family("plain")?, "a=1")
}

#[track_caller]
fn assert_refused(driver: &dyn Driver, path: &Path) {
    let error = open(driver, path).expect_err("a stale copy does not open").to_string();
    assert!(error.contains("may lack writes") && error.contains("SHADOWING"), "{error}");
}

#[test]
fn a_copy_that_was_mirrored_to_the_end_takes_over() -> Outcome {
    let (dir, monitor) = (tempfile::tempdir()?, Arc::new(Monitor::new()));
    let first = &dir.path().join("db");
    for _ in 0..2 {
        let db = open(&*mirror(second_of, &monitor), first)?;
        write_one(&*db)?;
        // This is what a crash would leave.
        assert!(file_names(&second_of(first))?.contains(&"SHADOWING".to_owned()));
    }
    assert_eq!(monitor.report().mismatches, 0);
    let db = open(&*tidewal(), &second_of(first))?;
    assert_eq!(contents(&*db, &db.family("plain")?)?, "a=1");
    Ok(())
}

#[test]
fn a_copy_that_missed_a_write_or_disagreed_is_refused_until_it_is_destroyed() -> Outcome {
    for spoilt in ["apply", "get"] {
        for [ours, theirs] in [[rocksdb(), tidewal()], [tidewal(), rocksdb()]] {
            let (dir, monitor) = (tempfile::tempdir()?, Arc::new(Monitor::new()));
            let (first, second) = (&dir.path().join("db"), &dir.path().join("db.second"));
            let failing =
                Hooked::around(open(&*theirs, second)?, move |call| match call == spoilt {
                    true => Err(Error::new(ErrorKind::IOError, "the disk is gone")),
                    false => Ok(()),
                });
            let db: Box<dyn Backend> =
                Box::new(Mirror::new(open(&*ours, first)?, failing, &families(), monitor.clone())?);
            write_one(&*db)?;
            db.get(&db.family("plain")?, b"a")?;
            drop(db);
            assert_refused(&*theirs, second);

            // A later mirror that closes cleanly does not vouch for it.
            let driver = MirrorDriver::new(ours, theirs.clone(), second_of, monitor.clone());
            write_one(&*open(&driver, first)?)?;
            assert_eq!(monitor.report().detached, std::slice::from_ref(first));
            assert_refused(&*theirs, second);

            driver.destroy(first)?;
            assert!(!second.exists());
        }
    }
    Ok(())
}

#[test]
fn a_copy_that_could_not_be_opened_is_refused_until_its_marker_is_deleted() -> Outcome {
    let (dir, monitor) = (tempfile::tempdir()?, Arc::new(Monitor::new()));
    let (first, second) = (&dir.path().join("db"), &dir.path().join("db.second"));
    drop(open(&*rocksdb(), first)?);
    let holder = open(&*tidewal(), second)?;
    write_one(&*open(&*mirror(second_of, &monitor), first)?)?;
    drop(holder);

    let open_directly = || DB::open_cf_with_opts(&creating(), second, families());
    assert!(open_directly().is_err_and(|error| error.as_ref().contains("may lack writes")));
    DB::open_for_read_only(&creating(), second, false)?;
    std::fs::remove_file(second.join("SHADOWING"))?;
    open_directly()?;
    Ok(())
}

#[test]
fn a_copy_that_could_not_even_be_listed_is_refused_too() -> Outcome {
    let (dir, monitor) = (tempfile::tempdir()?, Arc::new(Monitor::new()));
    let (first, second) = (&dir.path().join("db"), &dir.path().join("db.second"));
    drop(open(&*mirror(second_of, &monitor), first)?);
    let (control, aside) = (second.join("CONTROL"), dir.path().join("aside"));
    std::fs::rename(&control, &aside)?;
    write_one(&*open(&*mirror(second_of, &monitor), first)?)?;
    std::fs::rename(&aside, &control)?;
    assert_refused(&*tidewal(), second);
    Ok(())
}
