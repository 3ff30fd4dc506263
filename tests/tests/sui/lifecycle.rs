//! The rest of the trait's suite: opening, column families, copies and closing.

use tidewal_compat::store::{Access, Backend, Batch, Durability, Result, Scan};
use tidewal_compat::{ErrorKind, Options};

use crate::support::{
    Engine, Outcome, Rig, contents, creating, families, file_names, fill, open, rocksdb, tidewal,
};

on_each_backend!(
    an_opening_does_as_its_options_say,
    another_engines_folder_is_refused_untouched,
    families_come_and_go,
    a_handle_of_another_database_is_refused,
    a_reopening_finds_everything,
    a_handle_keeps_its_database_open,
    a_checkpoint_is_a_database_of_its_own,
    readers_open_beside_a_writer,
    properties_describe_a_family,
);

fn refusal<T>(outcome: Result<T>) -> Option<ErrorKind> {
    outcome.err().map(|error| error.kind())
}

fn names(db: &dyn Backend) -> Vec<String> {
    db.families().iter().map(|family| family.name().to_owned()).collect()
}

fn an_opening_does_as_its_options_say(rig: &Rig) -> Outcome {
    let open =
        |options, families| rig.driver.open(&rig.path(), options, families, Access::ReadWrite);
    let (plain, creating, mut exclusive) = (Options::default(), creating(), creating());
    exclusive.set_error_if_exists(true);
    let families = families();
    assert_eq!(refusal(open(&plain, &[])), Some(ErrorKind::InvalidArgument));

    let db = open(&exclusive, &families[..2])?;
    assert_eq!((db.path(), names(&*db).join(" ")), (&*rig.path(), "default merged plain".into()));
    assert_eq!(refusal(open(&creating, &families[..2])), Some(ErrorKind::IOError));
    drop(db);
    for (options, listed) in [(&exclusive, 2), (&plain, 3), (&creating, 1)] {
        assert_eq!(refusal(open(options, &families[..listed])), Some(ErrorKind::InvalidArgument));
    }
    assert_eq!(rig.driver.list_families(&rig.path())?, ["default", "plain", "merged"]);
    Ok(())
}

fn another_engines_folder_is_refused_untouched(rig: &Rig) -> Outcome {
    let (other, name) = match rig.engine {
        Engine::Tidewal => (rocksdb(), "RocksDB"),
        _ => (tidewal(), "Tidewal"),
    };
    drop(open(&*other, &rig.path())?);
    let files = file_names(&rig.path())?;
    for refusal in [rig.open().err(), rig.driver.destroy(&rig.path()).err().map(Into::into)] {
        let message = refusal.map(|error| error.to_string()).unwrap_or_default();
        assert!(message.contains(&format!("holds a {name} database")), "{message:?}");
    }
    assert_eq!(file_names(&rig.path())?, files);
    Ok(())
}

fn families_come_and_go(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let (plain, extra) = (&db.family("plain")?, &db.create_family("extra", &Options::default())?);
    assert_eq!(extra, &db.family("extra")?);
    fill(&*db, extra, "a=1")?;
    for refused in [
        refusal(db.create_family("extra", &Options::default())),
        refusal(db.family("missing")),
        refusal(db.drop_family("missing")),
        refusal(db.drop_family("default")),
    ] {
        assert_eq!(refused, Some(ErrorKind::InvalidArgument));
    }

    db.drop_family("extra")?;
    assert_eq!(names(&*db), ["default", "filtered", "merged", "plain"]);
    let again = &db.create_family("extra", &Options::default())?;
    let mut batch = Batch::new();
    batch.put(plain, b"a", b"1").put(extra, b"a", b"1");
    for refused in [
        refusal(db.get(extra, b"a")),
        refusal(db.put(extra, b"a", b"1")),
        refusal(db.write(&batch, Durability::Logged)),
    ] {
        assert_eq!(refused, Some(ErrorKind::ColumnFamilyDropped));
    }
    fill(&*db, again, "b=2")?;
    assert_eq!((contents(&*db, plain)?, contents(&*db, again)?), (String::new(), "b=2".into()));
    Ok(())
}

fn a_handle_of_another_database_is_refused(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    for (name, driver) in [("alike", &rig.driver), ("unlike", &tidewal())] {
        let foreign = &open(&**driver, &rig.beside(name))?.family("plain")?;
        let mut batch = Batch::new();
        batch.put(&db.family("plain")?, b"a", b"1").put(foreign, b"a", b"1");
        for refused in [
            refusal(db.get(foreign, b"a")),
            refusal(db.multi_get(foreign, &[b"a"]).remove(0)),
            refusal(db.snapshot().cursor(foreign, Scan::all())),
            refusal(db.put(foreign, b"a", b"1")),
            refusal(db.write(&batch, Durability::Logged)),
            refusal(db.flush(foreign)),
        ] {
            assert_eq!(refused, Some(ErrorKind::InvalidArgument));
        }
    }
    assert_eq!(contents(&*db, &db.family("plain")?)?, "");
    Ok(())
}

fn a_reopening_finds_everything(rig: &Rig) -> Outcome {
    for round in ["1", "2", "3"] {
        let db = rig.open()?;
        db.merge(&db.family("merged")?, b"rounds", round.as_bytes())?;
        db.sync()?;
    }
    let db = rig.open()?;
    assert_eq!(contents(&*db, &db.family("merged")?)?, "rounds=123");
    Ok(())
}

fn a_handle_keeps_its_database_open(rig: &Rig) -> Outcome {
    let handle = rig.open()?.family("plain")?;
    assert_eq!(refusal(rig.driver.destroy(&rig.path())), Some(ErrorKind::IOError));
    drop(handle);
    rig.driver.destroy(&rig.path())?;
    assert!(rig.driver.list_families(&rig.path()).is_err());
    rig.driver.destroy(&rig.path())?;
    rig.open().map(drop)
}

fn a_checkpoint_is_a_database_of_its_own(rig: &Rig) -> Outcome {
    let (db, path) = (rig.open()?, rig.beside("copy"));
    let merged = &db.family("merged")?;
    fill(&*db, merged, "a=1")?;
    db.flush(merged)?;
    db.merge(merged, b"a", b"2")?;
    db.checkpoint(&path)?;
    assert_eq!(refusal(db.checkpoint(&path)), Some(ErrorKind::InvalidArgument));
    db.merge(merged, b"a", b"3")?;

    let copy = open(&*rig.first_driver, &path)?;
    let copied = &copy.family("merged")?;
    copy.merge(copied, b"a", b"4")?;
    assert_eq!(
        (contents(&*db, merged)?, contents(&*copy, copied)?),
        ("a=123".into(), "a=124".into())
    );
    Ok(())
}

fn readers_open_beside_a_writer(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let plain = &db.family("plain")?;
    fill(&*db, plain, "a=1")?;
    let open = |access| rig.driver.open(&rig.path(), &Options::default(), &families(), access);
    let own_folder = rig.beside("secondary");
    let (fixed, following) = (open(Access::ReadOnly)?, open(Access::Secondary(&own_folder))?);
    let read = |reader: &dyn Backend| contents(reader, &reader.family("plain")?);
    fill(&*db, plain, "b=2")?;
    assert_eq!(read(&*following)?, "a=1");

    following.catch_up()?;
    assert_eq!((read(&*fixed)?, read(&*following)?), ("a=1".into(), "a=1 b=2".into()));
    for reader in [&fixed, &following] {
        let write = reader.put(&reader.family("plain")?, b"c", b"3");
        assert_eq!(refusal(write), Some(ErrorKind::NotSupported));
    }
    assert_eq!(refusal(db.catch_up()), Some(ErrorKind::NotSupported));
    Ok(())
}

fn properties_describe_a_family(rig: &Rig) -> Outcome {
    let db = rig.open()?;
    let plain = &db.family("plain")?;
    fill(&*db, plain, "a b c")?;
    assert_eq!(db.property(plain, "rocksdb.estimate-num-keys")?, Some(3));
    assert_eq!(db.property(plain, "rocksdb.no-such-thing")?, None);
    Ok(())
}
