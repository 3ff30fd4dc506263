//! Scripts for sorted files and backups. Each returns a line for everything that it saw.

use std::fmt::Debug;
use std::path::{Path, PathBuf};

use fastrand::Rng;

use super::Db;
use super::rocksdb::backup::{BackupEngine, BackupEngineOptions, RestoreOptions};
use super::rocksdb::{
    Env, Error, IngestExternalFileOptions, IteratorMode, MergeOperands, Options, SstFileWriter,
};

pub type Seen = Result<Vec<String>, Error>;

#[track_caller]
fn line(what: impl Debug) -> String {
    format!("line {}: {what:?}", std::panic::Location::caller().line())
}

#[track_caller]
fn kind(outcome: Result<(), Error>) -> String {
    line(outcome.map_err(|error| error.kind()))
}

fn text<K: AsRef<[u8]>>(rows: impl Iterator<Item = Result<(K, K), Error>>) -> String {
    let row = |(key, value): (K, K)| {
        format!("{}={} ", key.as_ref().escape_ascii(), value.as_ref().escape_ascii())
    };
    rows.map(|read| read.map_or_else(|error| format!("{:?}", error.kind()), row)).collect()
}

fn rows(db: &Db) -> String {
    text(db.iterator(IteratorMode::Start))
}

fn options(is_reversed: bool) -> Options {
    let mut options = Options::default();
    options.create_if_missing(true);
    options.set_merge_operator_associative("append", |_, base, operands: &MergeOperands| {
        Some(base.into_iter().chain(operands).collect::<Vec<_>>().concat())
    });
    if is_reversed {
        options.set_comparator("reversed", Box::new(|a, b| b.cmp(a)));
    }
    options
}

fn file_of(path: PathBuf, options: &Options, keys: &[&str]) -> Result<PathBuf, Error> {
    let mut writer = SstFileWriter::create(options);
    writer.open(&path)?;
    keys.iter().try_for_each(|key| writer.put(key, "file"))?;
    writer.finish().map(|()| path)
}

/// Files of every kind of record, which overlap each other, among writes and under snapshots.
pub fn random_files(dir: &Path, seed: u64) -> Seen {
    let (mut rng, mut seen) = (Rng::with_seed(seed), Vec::new());
    let is_reversed = rng.bool();
    let options = options(is_reversed);
    let key = |rank: u8| [if is_reversed { b'z' - rank } else { b'a' + rank }];
    let db = Db::open(&options, dir.join("db"))?;
    for round in 0..25 {
        db.put(key(rng.u8(..26)), "put")?;
        let mut paths = Vec::new();
        for file in 0..rng.u8(1..4) {
            let (path, value) = (dir.join(format!("{round}.{file}")), format!("<{round}.{file}>"));
            let mut writer = SstFileWriter::create(&options);
            writer.open(&path)?;
            let first = rng.u8(..20);
            for rank in first..first + rng.u8(1..7) {
                let from = rng.u8(..22);
                match rng.u8(..8) {
                    0 => writer.delete_range(key(from), key(from + rng.u8(1..5))),
                    1 => writer.delete(key(rank)),
                    2 | 3 => writer.merge(key(rank), &value),
                    _ => writer.put(key(rank), &value),
                }?;
            }
            writer.finish()?;
            paths.push(path);
        }
        // Under a snapshot each file takes a sequence number, whatever the shape of the LSM tree.
        let snapshot = db.snapshot();
        db.ingest_external_file(paths)?;
        seen.push(line((round, text(snapshot.iterator(IteratorMode::Start)))));
        seen.push(line((round, db.latest_sequence_number(), rows(&db))));
    }
    drop(db);
    seen.push(rows(&Db::open(&options, dir.join("db"))?));
    Ok(seen)
}

pub fn writer_refusals(dir: &Path) -> Seen {
    let options = options(false);
    let mut writer = SstFileWriter::create(&options);
    Ok(vec![
        line(writer.file_size()),
        line(writer.put("a", "")),
        line(writer.delete_range("a", "b")),
        line(writer.finish()),
        kind(writer.open(dir.join("no/such/folder"))),
        line(writer.open(dir.join("file"))),
        line(writer.delete_range("b", "b")),
        line(writer.finish()),
        line(writer.delete_range("c", "b")),
        line(writer.put("", "")),
        line(writer.put("", "")),
        line(writer.put("b", "")),
        line(writer.merge("b", "")),
        line(writer.delete("a")),
        line(writer.put_with_ts("c", "time", "")),
        line(writer.delete_with_ts("c", "time")),
        line(writer.put_with_ts("c", "", "")),
        line(writer.finish()),
        line(writer.put("d", "")),
        line(writer.open(dir.join("second file"))),
        line(writer.put("a", "")),
        line(writer.finish()),
    ])
}

pub fn ingestion_options(dir: &Path) -> Seen {
    let mut options = options(false);
    let [ab, bc, de, xy] = [["a", "b"], ["b", "c"], ["d", "e"], ["x", "y"]]
        .map(|keys| file_of(dir.join(keys.concat()), &options, &keys));
    let (ab, bc, de, xy) = (&ab?, &bc?, &de?, &xy?);
    let reversed = &file_of(dir.join("reversed"), &self::options(true), &["b", "a"])?;
    let with = |set: fn(&mut IngestExternalFileOptions)| {
        let mut options = IngestExternalFileOptions::default();
        set(&mut options);
        options
    };
    let unnumbered = &with(|options| options.set_allow_global_seqno(false));
    let behind = &with(|options| options.set_ingest_behind(true));

    let mut seen = Vec::new();
    let db = Db::open(&options, dir.join("db"))?;
    db.put("m", "put")?;
    let mut ingest = |options: &IngestExternalFileOptions, paths: &[&PathBuf]| {
        let outcome = db.ingest_external_file_opts(options, paths.to_vec()).map_err(|e| e.kind());
        seen.push(line((outcome, db.latest_sequence_number(), rows(&db), xy.exists())));
    };
    let usual = &with(|_| {});
    ingest(usual, &[]);
    ingest(usual, &[ab, &dir.join("missing")]);
    ingest(usual, &[reversed]);
    ingest(behind, &[ab]);
    ingest(unnumbered, &[ab, bc]);
    ingest(unnumbered, &[ab]);
    ingest(unnumbered, &[bc]);
    ingest(usual, &[bc, de]);
    let snapshot = db.snapshot();
    ingest(unnumbered, &[xy]);
    ingest(
        &with(|options| {
            options.set_snapshot_consistency(false);
            options.set_move_files(true)
        }),
        &[xy],
    );
    drop(snapshot);

    db.create_cf("other", &options)?;
    let other = db.cf_handle("other").expect("it was just created");
    db.ingest_external_file_cf(&other, vec![de])?;
    seen.push(text(db.iterator_cf(&other, IteratorMode::Start)));
    db.drop_cf("other")?;
    seen.push(kind(db.ingest_external_file_cf(&other, vec![ab])));
    let reader = Db::open_for_read_only(&options, dir.join("db"), false)?;
    seen.push(kind(reader.ingest_external_file(vec![ab])));

    options.set_allow_ingest_behind(true);
    let db = Db::open(&options, dir.join("behind"))?;
    db.put("b", "put")?;
    seen.push(kind(db.ingest_external_file_opts(behind, vec![ab, bc])));
    seen.push(kind(db.ingest_external_file_opts(behind, vec![ab, de])));
    seen.push(rows(&db));
    Ok(seen)
}

pub fn backups(dir: &Path) -> Seen {
    let (path, restore) = (&dir.join("db"), &RestoreOptions::default());
    let open = || BackupEngine::open(&BackupEngineOptions::new(dir.join("backups"))?, &Env::new()?);
    let ids = |backups: &BackupEngine| {
        line(backups.get_backup_info().iter().map(|info| info.backup_id).collect::<Vec<_>>())
    };
    let mut backups = open()?;
    let mut seen =
        vec![ids(&backups), line(backups.restore_from_latest_backup(path, path, restore))];
    // Each round builds on the backup of the first, so the databases diverge.
    for key in ["a", "b", "c"] {
        let db = Db::open(&options(false), path)?;
        db.merge(key, "1")?;
        backups.create_new_backup_flush(&db, key != "b")?;
        db.put("after the backup", "")?;
        drop(db);
        backups.restore_from_backup(path, path, restore, 1)?;
    }
    backups.purge_old_backups(2)?;
    for id in 0..5 {
        seen.push(kind(backups.verify_backup(id)));
        seen.push(line(backups.restore_from_backup(path, path, restore, id)));
        let db = Db::open(&options(false), path)?;
        seen.push(line((db.latest_sequence_number(), rows(&db))));
    }
    let db = Db::open(&options(false), path)?;
    for reopens in [false, true] {
        seen.push(ids(&backups));
        backups.purge_old_backups(0)?;
        if reopens {
            backups = open()?;
        }
        backups.create_new_backup(&db)?;
    }
    seen.push(ids(&backups));
    Ok(seen)
}
