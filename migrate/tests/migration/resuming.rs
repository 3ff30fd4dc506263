//! After any interruption, the same command goes on where it was.

use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tidewal_engine::Database;
use tidewal_migrate::{Progress, Stage, Start, migrate};

use crate::hidden::put_wide_row;
use crate::support::*;

fn journal(site: &Site) -> PathBuf {
    site.destination.join("unfinished/JOURNAL")
}

/// Migrates until past the middle, and stops there by a panic.
fn stop_midway(site: &Site) {
    let mut options = site.options.clone();
    options.threads = Some(NonZeroUsize::MIN);
    options.progress = Some(Arc::new(|progress: Progress| {
        assert!(progress.stage != Stage::Copying || progress.share < 0.5, "stopping, as planned");
    }));
    let run = || migrate(&site.source, &site.destination, &options);
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err());
    assert!(fs::read_to_string(journal(site)).unwrap().lines().count() > 2);
}

fn stopped() -> Site {
    let site = Site::varied(2000);
    stop_midway(&site);
    site
}

#[track_caller]
fn assert_resumes(site: &Site) {
    let resumed = site.migrate();
    let whole = migrate(&site.source, site.path("whole"), &site.options).unwrap();
    assert_eq!((resumed.start, resumed.families), (Start::Resumed, whole.families));
    assert!(stored(&site.destination) == stored(&site.path("whole")));
}

#[test]
fn killed_at_fifty_random_moments_it_ends_as_if_it_had_not_been() {
    let (site, mut rng) = (Site::varied(4000), seeded_rng());
    let (source, whole) = (Tree::of(&site.source), site.path("whole"));
    let started = Instant::now();
    let report = tidewal(&[&"migrate", &site.source, &whole, &"--json"]).json(0);
    let (duration, expected) = (started.elapsed(), stored(&whole));

    let (mut kills, mut kills_while_copying) = (0, 0);
    let is_enough = |kills, while_copying| kills >= 50 && while_copying >= 20;
    while !is_enough(kills, kills_while_copying) {
        let mut has_ended = false;
        while !has_ended && !is_enough(kills, kills_while_copying) {
            let threads = rng.u8(1..5).to_string();
            let mut run = command(&[&"migrate", &site.source, &site.destination, &"-j", &threads]);
            let mut run = run.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            std::thread::sleep(duration.mul_f64(rng.f64().powi(2)));
            run.kill().unwrap();
            let status = run.wait().unwrap().code();
            assert!(matches!(status, None | Some(0)), "{status:?}");
            kills += u32::from(status.is_none());
            kills_while_copying += u32::from(journal(&site).exists());
            if site.destination.join("MIGRATING").exists() {
                assert_does_not_open(&site.destination);
            } else {
                has_ended = site.destination.join("CONTROL").exists();
            }
        }
        let last = tidewal(&[&"migrate", &site.source, &site.destination, &"--json"]).json(0);
        assert_eq!(last["families"], report["families"]);
        assert!(stored(&site.destination) == expected, "after {kills} kills");
        assert!(tidewal_engine::Database::check(&site.destination).unwrap().damage.is_empty());
        fs::remove_dir_all(&site.destination).unwrap();
    }
    source.assert_unchanged();
}

#[test]
fn it_starts_from_what_was_done_and_until_then_nothing_reads_it() {
    let mut site = stopped();
    assert_does_not_open(&site.destination);
    site.assert_mistake(&[&"verify", &site.source, &site.destination], "has not finished");
    site.assert_mistake(&[&"inspect", &site.destination], "has not finished");
    let dry_run = tidewal(&[&"migrate", &site.source, &site.destination, &"--dry-run"]);
    assert!(dry_run.text(0).contains("Ready to resume."), "{dry_run:?}");

    let first = Arc::new(Mutex::new(None));
    let seen = first.clone();
    site.options.progress = Some(Arc::new(move |progress: Progress| {
        if progress.stage == Stage::Copying {
            seen.lock().unwrap().get_or_insert(progress);
        }
    }));
    assert_resumes(&site);
    let first = first.lock().unwrap().unwrap();
    assert!(first.share >= 0.5 && first.done > 2000, "{first:?}");
}

/// The journal's lines are not synced, so a power cut may take any of them.
#[test]
fn a_journal_that_lost_its_end_costs_nothing() {
    for kept_of_second_line in [0, 20] {
        let site = stopped();
        edit(&journal(&site), |bytes| {
            let plan_len = bytes.iter().position(|&byte| byte == b'\n').unwrap() + 1;
            bytes.truncate(plan_len + kept_of_second_line);
        });
        stop_midway(&site);
        assert_resumes(&site);
    }
}

#[test]
fn a_source_that_was_moved_is_the_same_source() {
    let mut site = stopped();
    shell(r#"cp -r "$0" "$1""#, &[&site.source, &site.path("moved")]);
    site.source = site.path("moved");
    assert_resumes(&site);
}

#[test]
fn other_work_is_refused_until_it_is_restarted() {
    type Change = fn(&Site);
    let write: Change = |site| {
        let log = files(&site.source, ".log").pop().unwrap();
        edit(&log, |bytes| bytes.truncate(bytes.len() - 1));
    };
    let damage: Change = |site| edit(&journal(site), |bytes| bytes[30] ^= 1);
    for (change, selection, cause) in [
        (write, "--threads=2", "before it changed: pass --restart"),
        (damage, "--threads=2", "journal is damaged"),
        (|_| (), "--cf=blobs", "of other column families"),
    ] {
        let site = stopped();
        change(&site);
        let (source, destination) = (&site.source, &site.destination);
        site.assert_mistake(&[&"migrate", source, destination, &selection], cause);
        let run = tidewal(&[&"migrate", source, destination, &selection, &"--restart", &"--json"]);
        assert_eq!(run.json(0)["start"], "fresh");
        tidewal(&[&"verify", source, destination, &selection]).text(0);
    }
}

#[test]
fn a_staged_database_that_is_not_as_it_was_left_is_not_published() {
    let meddlers: [fn(&Path); 2] = [
        |staged| Database::destroy(staged).unwrap(),
        |staged| _ = on(staged, "put key000001 other").text(0),
    ];
    for meddle in meddlers {
        let site = stopped();
        meddle(&site.destination.join("unfinished"));
        let run = tidewal(&[&"migrate", &site.source, &site.destination]);
        assert!(run.status == Some(2) && run.stderr.contains("pass --restart"), "{run:?}");
        assert_does_not_open(&site.destination);
    }
}

#[test]
fn damage_that_is_met_after_resuming_does_not_cost_the_work_so_far() {
    let site = stopped();
    let blobs = files(&site.source, ".blob").remove(0);
    let flip = || edit(&blobs, |bytes| *bytes.iter_mut().nth_back(1000).unwrap() ^= 1);
    flip();
    assert!(migrate(&site.source, &site.destination, &site.options).is_err());
    flip();
    assert_resumes(&site);
}

#[test]
fn killed_while_its_files_were_being_moved_up() {
    for staged in ["MIGRATED", "CONTROL"] {
        let site = Site::varied(100);
        site.migrate();
        let names = files(&site.destination, "").into_iter();
        let names = names.map(|path| format!("{}\n", path.file_name().unwrap().display()));
        let heading =
            "A migration to this folder has not finished. If it was stopped, run it again.\n";
        fs::write(
            site.destination.join("MIGRATING"),
            heading.to_owned() + &String::from_iter(names),
        )
        .unwrap();
        let staging = site.destination.join("unfinished");
        fs::create_dir(&staging).unwrap();
        fs::rename(site.destination.join(staged), staging.join(staged)).unwrap();
        assert_resumes(&site);
    }
}

#[test]
fn a_finished_migration_says_so_and_is_never_replaced() {
    let site = Site::holding(&numbered_rows(10));
    let (source, destination) = (&site.source, &site.destination);
    site.migrate();
    on(destination, "put later 1").text(0);
    let finished = Tree::of(destination);
    for flag in ["--threads=1", "--restart"] {
        let again = tidewal(&[&"migrate", source, destination, &flag]);
        assert!(again.text(0).contains("Nothing to do: already migrated 10 keys"), "{again:?}");
    }
    finished.assert_unchanged();

    site.open_source("").put("new", "").unwrap();
    site.assert_mistake(&[&"migrate", source, destination, &"--restart"], "before it changed");
    Database::destroy(destination).unwrap();
    assert_eq!(site.migrate().start, Start::Fresh);
}

#[test]
fn ranges_that_were_copied_unsearched_are_searched_when_that_is_asked_for() {
    let mut site = Site::new();
    let db = site.open_source("compression=kNoCompression");
    put_wide_row(&db, b"a wide one");
    put_all(&db, &numbered_rows(6000));
    db.flush().unwrap();
    drop(db);
    site.options.ignore_wide_columns = true;
    stop_midway(&site);
    let run = tidewal(&[&"migrate", &site.source, &site.destination]);
    assert!(run.status == Some(2) && run.stderr.contains("wide-column row"), "{run:?}");
    assert_resumes(&site);
}
