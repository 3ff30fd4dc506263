//! A mirror whose backends fail, panic or stall.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::time::Duration;
use std::{fs, thread};

use tidewal_compat::ErrorKind;
use tidewal_compat::store::{
    Answer, Backend, Batch, Call, Durability, Error, Monitor, Result, View,
};

use crate::hooked::Hooked;
use crate::mirror::Pair;
use crate::support::{Outcome, contents, fill, mirror, open, rocksdb, tidewal};

fn full_disk() -> Error {
    Error::new(ErrorKind::IOError, "No space left on device")
}

fn hooking_second(
    hook: impl Fn(&str) -> Result<()> + Send + Sync + 'static,
) -> anyhow::Result<Pair> {
    Pair::with(1.0, |[first, second]| [first, Hooked::around(second, hook)])
}

/// Makes every hooked call, and checks each answer.
fn use_normally(db: &dyn Backend) -> Outcome {
    let plain = &db.family("plain")?;
    fill(db, plain, "a=1")?;
    db.write(Batch::new().put(plain, b"b", b"2"), Durability::Logged)?;
    db.flush(plain)?;
    assert_eq!(db.get(plain, b"a")?.as_deref(), Some(&b"1"[..]));
    assert!(db.exists(plain, b"b")?);
    assert_eq!(contents(db, plain)?, "a=1 b=2");
    Ok(())
}

#[test]
fn no_error_or_panic_of_the_second_reaches_the_caller() -> Outcome {
    let calls = [
        ("apply", Call::Write),
        ("write Logged", Call::Batch),
        ("flush", Call::Flush),
        ("get", Call::Get),
        ("exists", Call::Exists),
        ("cursor", Call::Cursor),
    ];
    for ((spoilt, call), panics) in calls.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let pair = hooking_second(move |name| match name == spoilt {
            true if panics => panic!("a bug"),
            true => Err(full_disk()),
            false => Ok(()),
        })?;
        use_normally(&pair.mirror)?;

        let found = pair.take();
        let error =
            if panics { Error::new(ErrorKind::Aborted, "panicked: a bug") } else { full_disk() };
        let detaches = panics || matches!(call, Call::Write | Call::Batch);
        assert_eq!(found.len(), 1, "{spoilt}: {found:?}");
        assert_eq!((found[0].call, found[0].detaches), (call, detaches));
        assert_eq!(found[0].answers[1], Answer::Failed(error));
        assert_eq!(pair.monitor.report().detached.len(), usize::from(detaches));
    }
    Ok(())
}

#[test]
fn a_second_that_missed_a_write_gets_no_more_calls() -> Outcome {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let pair =
        hooking_second(
            move |_| if counter.fetch_add(1, SeqCst) == 0 { Err(full_disk()) } else { Ok(()) },
        )?;
    use_normally(&pair.mirror)?;
    let extra = &pair.mirror.create_family("extra", &Default::default())?;
    pair.mirror.write(Batch::new().put(extra, b"a", b"1"), Durability::Logged)?;
    assert_eq!(contents(&*pair.mirror.snapshot(), extra)?, "a=1");
    assert_eq!(calls.load(SeqCst), 1);
    Ok(())
}

#[test]
fn a_write_that_the_first_refuses_goes_no_further() -> Outcome {
    let pair =
        Pair::with(1.0, |[first, second]| [Hooked::around(first, |_| Err(full_disk())), second])?;
    let plain = &pair.mirror.family("plain")?;
    assert_eq!(pair.mirror.put(plain, b"a", b"1"), Err(full_disk()));
    assert_eq!(contents(&*pair.sides[1], &pair.sides[1].family("plain")?)?, "");
    assert!(pair.take().is_empty());

    assert_eq!(pair.mirror.exists(plain, b"a"), Err(full_disk()));
    assert_eq!(pair.take()[0].answers, [Answer::Failed(full_disk()), Answer::Absent]);
    Ok(())
}

#[test]
fn a_read_does_not_wait_out_a_stalled_write_or_take_it_for_a_mismatch() -> Outcome {
    let gate = Arc::new(Barrier::new(2));
    let stall = gate.clone();
    let pair = hooking_second(move |name| {
        if name == "apply" {
            stall.wait();
            stall.wait();
        }
        Ok(())
    })?;
    let plain = &pair.mirror.family("plain")?;
    let (seen, written) = thread::scope(|scope| {
        let writer = scope.spawn(|| pair.mirror.put(plain, b"a", b"1"));
        gate.wait();
        let seen = (pair.mirror.exists(plain, b"a"), contents(&pair.mirror, plain));
        gate.wait();
        (seen, writer.join().expect("it does not panic"))
    });
    assert_eq!((seen.0?, seen.1?, written?), (true, "a=1".into(), ()));
    let report = pair.monitor.report();
    assert_eq!((report.mismatches, report.skipped), (0, 2));
    Ok(())
}

#[test]
fn each_side_is_timed_by_itself() -> Outcome {
    let delay = Duration::from_millis(20);
    let pair = hooking_second(move |_| {
        thread::sleep(delay);
        Ok(())
    })?;
    let plain = &pair.mirror.family("plain")?;
    for _ in 0..21 {
        pair.mirror.get(plain, b"a")?;
    }
    let [first, second] = pair.monitor.report().latencies[&Call::Get];
    assert!(first.p50 < second.p50 && delay <= second.p50 && second.p50 <= second.max);
    Ok(())
}

#[test]
fn the_first_opens_alone_unless_the_second_is_its_twin() -> Outcome {
    for complaint in ["migrate it there first", "already holds one", "directory"] {
        let dir = tempfile::tempdir()?;
        let (first, second) = (dir.path().join("first"), dir.path().join("second"));
        match complaint {
            "migrate it there first" => drop(open(&*rocksdb(), &first)?),
            "already holds one" => drop(open(&*tidewal(), &second)?),
            _ => fs::write(&second, "a file")?,
        }
        let told = Arc::new(AtomicUsize::new(0));
        let counter = told.clone();
        let monitor = Arc::new(Monitor::new().on_mismatch(move |mismatch| {
            eprintln!("{mismatch}");
            counter.fetch_add(mismatch.to_string().contains(complaint).into(), SeqCst);
        }));
        use_normally(&*open(&*mirror(move |_| second.clone(), &monitor), &first)?)?;
        assert_eq!((told.load(SeqCst), monitor.report().detached), (1, vec![first]));
    }
    Ok(())
}
