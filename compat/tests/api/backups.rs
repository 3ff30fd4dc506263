//! `rocksdb::backup`. The engine's tests cover what a backup holds, and crashes.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

use tidewal_compat::backup::{BackupEngine, BackupEngineOptions, RestoreOptions};
use tidewal_compat::{DB, Env, ErrorKind, Options};

use crate::{contents, creating, scratch};

fn open(path: impl AsRef<Path>, env: &Env) -> BackupEngine {
    let options = BackupEngineOptions::new(path).expect("the path is valid");
    BackupEngine::open(&options, env).expect("the backups open")
}

#[test]
fn backups_are_listed_restored_by_id_and_purged() {
    let dir = scratch();
    let [path, backup_path, restored] = ["db", "backups", "restored"].map(|n| dir.path().join(n));
    let (env, options) = (Env::new().unwrap(), RestoreOptions::default());
    let started = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64;
    let mut backups = open(&backup_path, &env);
    let none = backups.restore_from_latest_backup(&restored, &restored, &options).unwrap_err();
    assert_eq!(none.into_string(), "NotFound: Backup not found");

    let db = DB::open_cf(&creating(), &path, ["other"]).unwrap();
    db.put_cf(&db.cf_handle("other").unwrap(), "elsewhere", "1").unwrap();
    for (key, flush) in [("a", false), ("b", true), ("c", false)] {
        db.put(key, "1").unwrap();
        backups.create_new_backup_flush(&db, flush).unwrap();
    }
    let mut backups = open(&backup_path, &env);
    backups.purge_old_backups(2).unwrap();
    let infos = backups.get_backup_info();
    assert_eq!(infos.iter().map(|info| info.backup_id).collect::<Vec<_>>(), [2, 3]);
    assert!(infos[0].timestamp >= started);
    assert_eq!(backups.verify_backup(1).unwrap_err().kind(), ErrorKind::NotFound);

    backups.restore_from_backup(&restored, &restored, &options, 2).unwrap();
    let files = fs::read_dir(&restored).unwrap().map(|entry| entry.unwrap());
    let lens: Vec<_> = files
        .filter(|file| file.file_name() != "LOCK")
        .map(|f| f.metadata().unwrap().len())
        .collect();
    assert_eq!((infos[0].size, infos[0].num_files), (lens.iter().sum(), lens.len() as u32));
    let copy = DB::open_cf(&Options::default(), &restored, ["other"]).unwrap();
    assert_eq!((contents(&copy), copy.latest_sequence_number()), ("a=1 b=1".into(), 3));
    assert!(copy.get_cf(&copy.cf_handle("other").unwrap(), "elsewhere").unwrap().is_some());
}

#[test]
fn keep_log_files_never_loses_the_writes_that_it_asks_to_keep() {
    let dir = scratch();
    let [path, elsewhere] = ["db", "elsewhere"].map(|name| dir.path().join(name));
    let mut backups = open(dir.path().join("backups"), &Env::new().unwrap());
    let db = DB::open_default(&path).unwrap();
    db.put("early", "1").unwrap();
    backups.create_new_backup(&db).unwrap();
    db.put("late", "1").unwrap();
    drop(db);

    let mut options = RestoreOptions::default();
    options.set_keep_log_files(true);
    let refusal = backups.restore_from_latest_backup(&path, &path, &options).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::NotSupported);
    assert_eq!(contents(&DB::open_default(&path).unwrap()), "early=1 late=1");
    backups.restore_from_latest_backup(&elsewhere, &elsewhere, &options).unwrap();
    assert_eq!(contents(&DB::open_default(&elsewhere).unwrap()), "early=1");
}

#[test]
fn a_broken_latest_backup_is_an_error_and_not_a_reason_to_take_an_older_one() {
    let dir = scratch();
    let [backup_path, restored] = ["backups", "restored"].map(|name| dir.path().join(name));
    let mut backups = open(&backup_path, &Env::new().unwrap());
    let db = DB::open_default(dir.path().join("db")).unwrap();
    (0..2).for_each(|_| backups.create_new_backup(&db).unwrap());
    fs::write(backup_path.join("0000000002.backup"), "").unwrap();
    let outcome =
        backups.restore_from_latest_backup(&restored, &restored, &RestoreOptions::default());
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Corruption);

    let mut paths = fs::read_dir(&backup_path).unwrap().map(|entry| entry.unwrap().path());
    fs::remove_file(paths.find(|path| path.extension() == Some("piece".as_ref())).unwrap())
        .unwrap();
    assert!(backups.verify_backup(1).unwrap_err().as_ref().starts_with("NotFound: File missing"));
    assert_eq!(backups.get_backup_info().len(), 0);
}

#[test]
fn a_read_only_database_is_backed_up_into_a_memory_env() {
    let dir = scratch();
    let [path, backup_path, restored] = ["db", "backups", "restored"].map(|n| dir.path().join(n));
    let primary = DB::open_default(&path).unwrap();
    primary.put("key", "1").unwrap();
    let reader = DB::open_for_read_only(&Options::default(), &path, false).unwrap();

    let env = Env::mem_env().unwrap();
    let mut backups = open(&backup_path, &env);
    backups.create_new_backup_flush(&reader, true).unwrap();
    backups.restore_from_latest_backup(&restored, &restored, &RestoreOptions::default()).unwrap();
    let mut options = Options::default();
    options.set_env(&env);
    assert_eq!(contents(&DB::open(&options, &restored).unwrap()), "key=1");
    assert!(!backup_path.exists() && !restored.exists());
}
