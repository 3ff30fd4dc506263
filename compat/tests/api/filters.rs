//! Compaction filters, their factories, and `compact_range`.

use std::ffi::CStr;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock, Weak, mpsc};
use std::thread;
use std::time::Duration;

use tidewal_compat::compaction_filter::{CompactionFilter, Decision};
use tidewal_compat::compaction_filter_factory::{CompactionFilterContext, CompactionFilterFactory};
use tidewal_compat::{DB, Options};

use crate::{compact_all, contents, creating, eventually, scratch};

fn obey_value(_level: u32, _key: &[u8], value: &[u8]) -> Decision {
    match value {
        b"remove" => Decision::Remove,
        b"change" => Decision::Change(b"changed"),
        _ => Decision::Keep,
    }
}

fn manual() -> Options {
    let mut options = creating();
    options.set_disable_auto_compactions(true);
    options
}

#[test]
fn compact_range_filters_its_range_with_both_ends_and_for_good() {
    let (dir, mut options) = (scratch(), manual());
    options.set_compaction_filter("obey", obey_value);
    let db = DB::open(&options, &dir).unwrap();
    for (key, value) in
        ["a", "b", "c", "d", "e"].iter().zip(["remove", "remove", "keep", "change", "remove"])
    {
        db.put(key, value).unwrap();
    }
    let before = db.snapshot();
    db.compact_range(Some("b"), Some("d"));
    assert_eq!(contents(&db), "a=remove c=keep d=changed e=remove");
    assert_eq!(before.get("b").unwrap().unwrap(), b"remove");
    drop(before);
    drop(db);
    assert_eq!(contents(&DB::open_default(&dir).unwrap()), "a=remove c=keep d=changed e=remove");
}

#[test]
fn a_filter_runs_unasked_on_an_idle_database() {
    let (dir, mut options) = (scratch(), creating());
    options.set_compaction_filter("obey", obey_value);
    options.tune_tidewal(|engine| engine.relocation.interval = Duration::from_millis(1));
    let db = DB::open(&options, &dir).unwrap();
    db.put("a", "keep").unwrap();
    db.put("b", "remove").unwrap();
    eventually(|| contents(&db) == "a=keep");
}

#[test]
fn a_filter_may_read_its_database() {
    let (dir, mut options) = (scratch(), manual());
    let own: Arc<OnceLock<Weak<DB>>> = Arc::default();
    let seen_by_filter = Arc::clone(&own);
    options.set_compaction_filter("orphans", move |_, _: &[u8], parent: &[u8]| {
        let db = seen_by_filter.get().and_then(Weak::upgrade).unwrap();
        db.get(parent).unwrap().map_or(Decision::Remove, |_| Decision::Keep)
    });
    let db = Arc::new(DB::open(&options, &dir).unwrap());
    own.set(Arc::downgrade(&db)).unwrap();
    for (key, parent) in [("root", "root"), ("child", "root"), ("orphan", "missing")] {
        db.put(key, parent).unwrap();
    }
    compact_all(&db);
    assert_eq!(contents(&db), "child=root root=root");
}

/// Reports each context. It is not `Send`, which the `rocksdb` crate allows.
struct Factory(mpsc::Sender<(bool, bool)>, std::marker::PhantomData<Rc<()>>);

/// Removes the first entry that it is shown.
struct RemoveFirst {
    has_removed: bool,
}

impl CompactionFilterFactory for Factory {
    type Filter = RemoveFirst;

    fn create(&mut self, context: CompactionFilterContext) -> RemoveFirst {
        let report = (context.is_manual_compaction, context.is_full_compaction);
        self.0.send(report).expect("the test is listening");
        RemoveFirst { has_removed: false }
    }

    fn name(&self) -> &CStr {
        c"factory"
    }
}

impl CompactionFilter for RemoveFirst {
    fn filter(&mut self, _level: u32, _key: &[u8], _value: &[u8]) -> Decision {
        match std::mem::replace(&mut self.has_removed, true) {
            true => Decision::Keep,
            false => Decision::Remove,
        }
    }

    fn name(&self) -> &CStr {
        c"remove first"
    }
}

#[test]
fn a_factory_makes_a_fresh_filter_for_each_pass() {
    let (dir, mut options) = (scratch(), manual());
    let (sender, contexts) = mpsc::channel();
    options.set_compaction_filter_factory(Factory(sender, Default::default()));
    let db = DB::open(&options, &dir).unwrap();
    for key in ["a", "b", "c", "d"] {
        db.put(key, "").unwrap();
    }
    compact_all(&db);
    db.compact_range(Some("c"), None::<&str>);
    assert_eq!(contents(&db), "b= d=");
    assert_eq!(Vec::from_iter(contexts.try_iter()), [(true, true), (true, false)]);
}

#[test]
fn compact_range_has_freed_the_space_when_it_returns() {
    let (dir, mut options) = (scratch(), manual());
    options.set_compaction_filter("keep a tenth", |_, key: &[u8], _: &[u8]| match key {
        [.., b'0'] => Decision::Keep,
        _ => Decision::Remove,
    });
    options.set_compression_type(tidewal_compat::DBCompressionType::None);
    options.tune_tidewal(|engine| engine.segment_size = 256 << 10);
    let db = DB::open(&options, &dir).unwrap();
    for number in 0..8_000 {
        db.put(number.to_string(), [1; 1_000]).unwrap();
    }
    let bytes_on_disk = || -> u64 {
        let files = dir.path().read_dir().unwrap().flatten();
        files.filter_map(|file| file.metadata().ok()).map(|metadata| metadata.len()).sum()
    };
    assert!(bytes_on_disk() > 8_000_000);
    compact_all(&db);
    assert!(bytes_on_disk() < 2_000_000, "{}", bytes_on_disk());
    assert_eq!(db.get("7990").unwrap().unwrap(), [1; 1_000]);
}

#[test]
fn set_options_holds_a_filter_back_and_lets_it_go() {
    let (dir, mut options) = (scratch(), creating());
    options.set_compaction_filter("obey", obey_value);
    options.tune_tidewal(|engine| engine.relocation.interval = Duration::from_millis(1));
    let db = DB::open(&options, &dir).unwrap();
    db.set_options(&[("disable_auto_compactions", "true")]).unwrap();
    db.put("a", "remove").unwrap();
    thread::sleep(Duration::from_millis(200));
    assert_eq!(contents(&db), "a=remove");
    db.set_options(&[("disable_auto_compactions", "false")]).unwrap();
    eventually(|| contents(&db).is_empty());
}

#[test]
fn cancelling_outlasts_a_filter_that_is_running() {
    let (dir, mut options) = (scratch(), creating());
    let ((started, has_started), has_ended) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    let ended = Arc::clone(&has_ended);
    options.set_compaction_filter("slow", move |_, _: &[u8], _: &[u8]| {
        ended.store(false, SeqCst);
        started.send(()).unwrap();
        thread::sleep(Duration::from_millis(100));
        ended.store(true, SeqCst);
        Decision::Keep
    });
    options.tune_tidewal(|engine| engine.relocation.interval = Duration::from_millis(1));
    let db = DB::open(&options, &dir).unwrap();
    db.put("a", "").unwrap();
    has_started.recv().unwrap();
    db.cancel_all_background_work(true);
    assert!(has_ended.load(SeqCst));
    has_started.try_iter().for_each(drop);
    compact_all(&db);
    assert!(has_started.try_recv().is_err());
}
