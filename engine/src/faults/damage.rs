//! Damages each kind of file in each way.
//!
//! Every answer must then be right or an error that names the file. Whatever a read can trip over,
//! a check must find. After a repair the database is sound, and differs from what was written only
//! where the report says that it may.

use std::collections::BTreeSet;
use std::path::Path;

use fastrand::Rng;

use super::disk::{self, Disk, Files};
use super::story::{self, KEYS, State, Story};
use super::support::{self, rounds};
use crate::base::testing::temp_dir;
use crate::table::PREPARED_FAMILY_NAME;
use crate::{Database, Error, Loss, Options};

/// A database whose every write is synced, closed or killed.
pub(super) fn victim(rng: &mut Rng) -> (Files, Story) {
    let (disk, mut story) = (Disk::holding(&Files::new(), rng.fork()), Story::new());
    let database = story::open(&disk.path(), story::random_options(rng)).unwrap();
    for _ in 0..rng.usize(20..300) {
        story.extend(rng).take(&database).unwrap();
        if rng.u8(..100) == 0 {
            database.compact(&database.families()[0], None, None).unwrap();
        }
    }
    database.sync().unwrap();
    let _still_open = Some(database).filter(|_| rng.bool());
    let files = disk.state().files();
    (files, story)
}

/// Damages one file, and returns its name.
pub(super) fn damage(files: &mut Files, rng: &mut Rng) -> String {
    let kind = ["seg", "seg", "seg", "idx", "idx", "CONTROL", "SYNCED", "copy"][rng.usize(..8)];
    let names: Vec<_> = files
        .keys()
        .filter(|name| name.ends_with(kind) && !files[*name].is_empty())
        .cloned()
        .collect();
    let name = rng.choice(names).unwrap_or("CONTROL".into());
    let bytes = files.get_mut(&name).unwrap();
    // Not in the prepared space at the end, where it would show nothing.
    let used = bytes.iter().rposition(|&byte| byte != 0).map_or(1, |last| last + 1);
    let start = rng.usize(..if rng.clone().u8(..8) == 0 { used.min(64) } else { used });
    let range = start..bytes.len().min(start + [1, 8, 512, 4096][rng.usize(..4)]);
    match rng.u8(..12) {
        0..4 => bytes[start] ^= 1 << rng.u8(..8),
        4 | 5 => bytes[range].fill(0),
        6 => rng.fill(&mut bytes[range]),
        7 => bytes.copy_within(range.clone(), rng.usize(..=range.start)),
        8 => bytes.truncate(start),
        9 => drop(bytes.drain(range)),
        10 => bytes.clear(),
        _ => drop(files.remove(&name)),
    }
    name
}

/// Reads everything in every way, and returns whether anything was refused.
fn read_all(
    dir: &Path,
    options: Options,
    expected: &State,
    damaged: &str,
    is_missing: bool,
) -> bool {
    let mut was_refused = false;
    let mut refused = |error: Error| {
        // The file before it is all that can be named for a segment that only the log knew of.
        let is_named =
            |path: &Path| path.ends_with(damaged) || (is_missing && damaged.ends_with("seg"));
        assert!(
            matches!(&error, Error::Corruption { path, .. } if is_named(path)),
            "{damaged} is damaged, but: {error}"
        );
        was_refused = true;
    };
    let seen = story::open_read_only(dir, options.clone()).and_then(|reader| State::of(&reader));
    seen.map_or_else(&mut refused, |state| assert!(state == *expected));
    let Ok(database) = story::open(dir, options).map_err(&mut refused) else { return true };
    assert!(database.families().iter().map(|family| family.name()).eq(expected.families.keys()));
    assert_eq!(database.sequence(), expected.sequence);
    for family in database.families() {
        let rows = &expected.families[family.name()];
        for key in (0..KEYS).map(story::key) {
            let value = rows.get(&key).map(|value| &value[..]);
            database
                .get(&family, &key, None)
                .map_or_else(&mut refused, |found| assert_eq!(found.as_deref(), value));
            database
                .exists(&family, &key, None)
                .map_or_else(&mut refused, |found| assert_eq!(found, value.is_some()));
        }
        database.compact(&family, None, None).unwrap_or_else(&mut refused);
    }
    State::of(&database).map_or_else(&mut refused, |state| assert!(state == *expected));
    was_refused
}

/// Repairs, and returns what that cost.
fn repair(dir: &Path, options: Options, expected: &State) -> Vec<Loss> {
    let report = Database::repair(dir, options.clone(), &[]).unwrap();
    assert_eq!(Database::check(dir).unwrap().damage.first().map(ToString::to_string), None);
    let database = story::open(dir, options).unwrap();
    let state = State::of(&database).unwrap();
    database
        .put(&database.families()[0], b"writing", b"works")
        .and_then(|()| database.close())
        .unwrap();
    if report.losses.iter().any(|loss| matches!(loss, Loss::Writes { .. } | Loss::Control)) {
        return report.losses;
    }
    assert!(state.families.keys().eq(expected.families.keys()));
    assert_eq!(state.sequence, expected.sequence);
    let is_of_prepared = |loss: &Loss| matches!(loss, Loss::Value { family, .. } | Loss::Keys { family, .. } if family == PREPARED_FAMILY_NAME);
    assert!(state.prepared == expected.prepared || report.losses.iter().any(is_of_prepared));
    for (name, rows) in &expected.families {
        for key in
            (0..KEYS).map(story::key).filter(|key| state.families[name].get(key) != rows.get(key))
        {
            let admits = |loss: &Loss| match loss {
                Loss::Value { family, key: lost } => family == name && *lost == key,
                Loss::Keys { family, first, last } => {
                    family == name
                        && first.iter().all(|first| *first <= key)
                        && last.iter().all(|last| key <= *last)
                }
                _ => false,
            };
            assert!(
                report.losses.iter().any(admits),
                "{key:?} in {name} changed, unreported: {report:?}"
            );
        }
    }
    report.losses
}

#[test]
fn damage_is_never_a_wrong_answer_and_repair_admits_what_it_loses() {
    let mut rng = Rng::with_seed(support::seed());
    let (mut damaged, mut refusals, mut losses) = (0, 0, BTreeSet::new());
    for _ in 0..rounds(10) {
        let (intact, story) = victim(&mut rng);
        for _ in 0..25 {
            let mut files = intact.clone();
            let name = damage(&mut files, &mut rng);
            let [opened, repaired] = [(); 2].map(|()| temp_dir());
            [&opened, &repaired].iter().for_each(|dir| disk::write_files(dir.path(), &files));

            let is_missing =
                files.get(&name).is_none_or(|bytes| bytes.iter().all(|&byte| byte == 0));
            let was_refused = read_all(
                opened.path(),
                story::random_options(&mut rng),
                story.state(),
                &name,
                is_missing,
            );
            let found = Database::check(repaired.path()).unwrap().damage;
            assert!(!was_refused || !found.is_empty(), "a check missed the damage to {name}");
            assert!(
                support::files(repaired.path(), "")
                    .iter()
                    .map(|path| std::fs::read(path).unwrap())
                    .eq(files.values().cloned())
            );

            let lost = repair(repaired.path(), story::random_options(&mut rng), story.state());
            assert!(
                lost.is_empty() || name.ends_with("seg") || name.ends_with("idx"),
                "{name}: {lost:?}"
            );
            if was_refused && !is_missing {
                assert_eq!(
                    std::fs::read(repaired.path().join("damaged").join(&name)).unwrap(),
                    files[&name]
                );
            }
            losses.extend(lost.iter().map(|loss| format!("{:?}", std::mem::discriminant(loss))));
            (damaged, refusals) = (damaged + 1, refusals + u64::from(was_refused));
        }
    }
    println!("{damaged} damaged databases, {refusals} with a refusal");
    assert!(refusals > damaged / 4 && losses.len() == 3, "{losses:?}");
}

#[test]
fn a_torn_tail_is_cut_quietly_and_the_same_damage_once_synced_is_not() {
    let disk = Disk::holding(&Files::new(), Rng::with_seed(0));
    let (database, family) = support::open(&disk.path(), support::options());
    [b"kept", b"torn"].iter().for_each(|key| database.put(&family, *key, b"value").unwrap());
    let unsynced = disk.state().files();
    database.sync().unwrap();
    let synced = disk.state().files();

    let open_with = |files: &Files, name: &str, offset: usize| {
        let (mut files, dir) = (files.clone(), temp_dir());
        files.get_mut(name).unwrap()[offset] ^= 0x40;
        disk::write_files(dir.path(), &files);
        Database::open(dir.path(), Options::default(), Vec::new())
            .map(|database| database.sequence())
    };
    let segment = "0000000000000000.seg";
    assert_eq!(open_with(&unsynced, segment, 75).unwrap(), 1);
    let error = open_with(&synced, segment, 75).unwrap_err();
    assert!(
        matches!(&error, Error::Corruption { path, offset: 65, .. } if path.ends_with(segment)),
        "{error}"
    );
    // A damaged mark is ignored, not believed.
    (0..12).for_each(|offset| assert_eq!(open_with(&synced, "SYNCED", offset).unwrap(), 2));
}
