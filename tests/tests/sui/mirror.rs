//! What a mirror reports when wrong answers are planted in one of its backends.

use std::sync::{Arc, Mutex};
use std::thread;

use tempfile::TempDir;
use tidewal_compat::store::{Answer, Backend, Call, Family, Mirror, Mismatch, Monitor, Scan, View};

use crate::support::{Outcome, contents, families, fill, open, rocksdb, tidewal};

/// A mirror of RocksDB and Tidewal, each of which can also be reached behind its back.
pub struct Pair {
    pub mirror: Mirror,
    pub sides: [Arc<dyn Backend>; 2],
    pub monitor: Arc<Monitor>,
    found: Arc<Mutex<Vec<Mismatch>>>,
    _dir: TempDir,
}

impl Pair {
    /// `wrap` stands between the mirror and its backends.
    pub fn with(
        share: f64,
        wrap: impl FnOnce([Arc<dyn Backend>; 2]) -> [Arc<dyn Backend>; 2],
    ) -> anyhow::Result<Self> {
        let (dir, found) = (tempfile::tempdir()?, Arc::<Mutex<Vec<_>>>::default());
        let list = found.clone();
        let listen =
            move |mismatch: &Mismatch| list.lock().expect("unpoisoned").push(mismatch.clone());
        let monitor = Arc::new(Monitor::new().sampling(share).on_mismatch(listen));
        let sides =
            [open(&*rocksdb(), &dir.path().join("1"))?, open(&*tidewal(), &dir.path().join("2"))?];
        let [first, second] = wrap(sides.clone());
        let mirror = Mirror::new(first, second, &families(), monitor.clone())?;
        Ok(Self { mirror, sides, monitor, found, _dir: dir })
    }

    fn new() -> anyhow::Result<Self> {
        Self::with(1.0, |sides| sides)
    }

    /// Fills a family differently on each side, and gives the mirror's handle to it.
    fn plant(&self, name: &str, rows: [&str; 2]) -> anyhow::Result<Family> {
        for (side, rows) in self.sides.iter().zip(rows) {
            fill(&**side, &side.family(name)?, rows)?;
        }
        Ok(self.mirror.family(name)?)
    }

    /// The mismatches since the last call.
    pub fn take(&self) -> Vec<Mismatch> {
        std::mem::take(&mut self.found.lock().expect("unpoisoned"))
    }

    fn take_answers(&self) -> Vec<[Answer; 2]> {
        self.take().into_iter().map(|mismatch| mismatch.answers).collect()
    }

    fn scan_backwards(&self, family: &Family) -> Outcome {
        let mut cursor = self.mirror.cursor(family, Scan::all())?;
        cursor.seek_to_last()?;
        while cursor.entry().is_some() {
            cursor.prev()?;
        }
        Ok(())
    }
}

fn entry(key: &str, value: &str) -> Answer {
    Answer::Entry(key.into(), value.into())
}

#[test]
fn a_planted_wrong_value_is_caught_by_every_read_and_the_first_answers() -> Outcome {
    let pair = Pair::new()?;
    let plain = &pair.plant("plain", ["a=1 b=right", "a=1 b=wrong"])?;
    let snapshot = pair.mirror.snapshot();
    for view in [&pair.mirror as &dyn View, &*snapshot] {
        assert_eq!(view.get(plain, b"a")?.as_deref(), Some(&b"1"[..]));
        assert_eq!(view.get(plain, b"b")?.as_deref(), Some(&b"right"[..]));
        assert_eq!(view.multi_get(plain, &[b"a", b"b"]).remove(1)?.as_deref(), Some(&b"right"[..]));
        view.cursor(plain, Scan::all())?.seek(b"b")?;

        let found = pair.take();
        let calls: Vec<_> = found.iter().map(|mismatch| mismatch.call).collect();
        assert_eq!(calls, [Call::Get, Call::MultiGet, Call::Seek]);
        assert_eq!(found[0].answers, ["right", "wrong"].map(|value| Answer::Value(value.into())));
        assert_eq!(found[2].answers, [entry("b", "right"), entry("b", "wrong")]);
        for mismatch in &found {
            assert_eq!(mismatch.database, pair.sides[0].path());
            assert_eq!(mismatch.family.as_deref(), Some("plain"));
            assert_eq!(mismatch.key.as_deref(), Some(&b"b"[..]));
            assert!(
                mismatch.latencies.iter().all(|latency| !latency.is_zero()) && !mismatch.detaches
            );
        }
        let line = found[0].to_string();
        assert!(line.contains("\"plain\", key 0x62: the first found 0x7269676874 in "), "{line}");
    }
    let report = pair.monitor.report();
    assert_eq!((report.mismatches, report.agreed), (6, 4));
    Ok(())
}

#[test]
fn a_key_that_one_side_lacks_is_caught() -> Outcome {
    let pair = Pair::new()?;
    let plain = &pair.plant("plain", ["lost=", "extra="])?;
    assert!(pair.mirror.exists(plain, b"lost")?);
    assert!(pair.mirror.get(plain, b"extra")?.is_none());
    let expected = [[Answer::Present, Answer::Absent], [Answer::Absent, Answer::Value(Vec::new())]];
    assert_eq!(pair.take_answers(), expected);
    Ok(())
}

#[test]
fn a_scan_reports_each_stray_row_once_and_recovers() -> Outcome {
    let pair = Pair::new()?;
    let plain = &pair.plant("plain", ["a b c d f g", "a c d e f g h"])?;
    assert_eq!(contents(&pair.mirror, plain)?, "a= b= c= d= f= g=");
    let row = |key| entry(key, "");
    let expected = [[row("b"), row("c")], [row("f"), row("e")], [Answer::Absent, row("h")]];
    assert_eq!(pair.take_answers(), expected);

    pair.scan_backwards(plain)?;
    assert_eq!(
        pair.take_answers(),
        [[row("g"), row("h")], [row("d"), row("e")], [row("b"), row("a")]]
    );
    Ok(())
}

#[test]
fn a_filter_that_has_run_on_one_side_only_is_no_mismatch() -> Outcome {
    let rows = "a=stale b=1 c=stale d=stale e=old f=2 g=stale";
    for compacted in 0..2 {
        let pair = Pair::new()?;
        let (filtered, side) = (&pair.plant("filtered", [rows; 2])?, &pair.sides[compacted]);
        side.compact(&side.family("filtered")?, None, None)?;

        let expected = ["b=1 e=new f=2", rows][compacted];
        assert_eq!(contents(&pair.mirror, filtered)?, expected);
        pair.scan_backwards(filtered)?;
        let mut cursor = pair.mirror.cursor(filtered, Scan::all())?;
        cursor.seek(b"c")?;
        cursor.prev()?;
        cursor.next()?;
        for key in [b"a", b"e"] {
            pair.mirror.get(filtered, key)?;
            pair.mirror.exists(filtered, key)?;
        }
        assert_eq!(pair.take_answers(), Vec::<[Answer; 2]>::new());
        assert!(pair.monitor.report().filtered >= 13);
    }
    Ok(())
}

#[test]
fn a_filter_excuses_nothing_else() -> Outcome {
    let pair = Pair::new()?;
    let filtered =
        &pair.plant("filtered", ["b=stale c=1 d=old e=stale f=1", "a=1 c=1 d=odd e=1"])?;
    contents(&pair.mirror, filtered)?;
    let expected = [
        [entry("c", "1"), entry("a", "1")],
        [entry("d", "old"), entry("d", "odd")],
        [entry("e", "stale"), entry("e", "1")],
        [entry("f", "1"), Answer::Absent],
    ];
    assert_eq!(pair.take_answers(), expected);
    for key in [b"a", b"f"] {
        pair.mirror.exists(filtered, key)?;
        pair.mirror.get(filtered, key)?;
    }
    assert_eq!(pair.take().len(), 4);
    Ok(())
}

#[test]
fn sampling_compares_its_share_of_reads_and_mirrors_every_write() -> Outcome {
    // A quarter of 2,000 is outside these bounds once in 10^20 runs.
    for (share, expected) in [(0.0, 0..=0), (0.25, 300..=700), (1.0, 2000..=2000)] {
        let pair = Pair::with(share, |sides| sides)?;
        let plain = &pair.plant("plain", ["a=1", "a=2"])?;
        for _ in 0..2000 {
            pair.mirror.get(plain, b"a")?;
        }
        fill(&pair.mirror, plain, "b=3")?;
        assert_eq!(contents(&*pair.sides[1], &pair.sides[1].family("plain")?)?, "a=2 b=3");

        let report = pair.monitor.report();
        assert!(expected.contains(&report.mismatches), "{report}");
        let timed =
            |call| report.latencies.get(&call).map_or([0; 2], |both| both.map(|it| it.calls));
        assert_eq!((timed(Call::Get), timed(Call::Write)), ([report.mismatches; 2], [1; 2]));
    }
    Ok(())
}

#[test]
fn racing_writers_leave_both_sides_alike_and_racing_readers_raise_no_alarm() -> Outcome {
    let pair = Pair::new()?;
    let (mirror, merged) = (&pair.mirror, &pair.mirror.family("merged")?);
    let race = |thread: u8| -> Outcome {
        for _ in 0..150 {
            mirror.merge(merged, b"order", &[b'a' + thread])?;
            mirror.get(merged, b"order")?;
            contents(mirror, merged)?;
            mirror.snapshot().get(merged, b"order")?;
        }
        Ok(())
    };
    thread::scope(|scope| {
        let threads = [0, 1, 2, 3].map(|thread| scope.spawn(move || race(thread)));
        threads.into_iter().try_for_each(|thread| thread.join().expect("it does not panic"))
    })?;
    let read = |side: &Arc<dyn Backend>| contents(&**side, &side.family("merged")?);
    assert_eq!(read(&pair.sides[0])?, read(&pair.sides[1])?);
    let report = pair.monitor.report();
    assert!(report.mismatches == 0 && report.agreed > 1000, "{report}");
    Ok(())
}
