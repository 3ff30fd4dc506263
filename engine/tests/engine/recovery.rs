//! What recovery costs, and what it says meanwhile.

use std::sync::Mutex;

use tidewal_engine::FamilyOptions;
use tracing::{Event, Metadata, Subscriber, span};

use crate::support::{self, open, options, scan};

#[test]
fn a_quiet_family_does_not_hold_replay_back() {
    let dir = tempfile::tempdir().unwrap();
    let mut options = options();
    options.replay_limit = 256 << 10;
    options.relocation.automatic = false;
    let (database, busy) = open(dir.path(), options.clone());
    let quiet = database.create_family("quiet", FamilyOptions::default()).unwrap();
    database.put(&quiet, b"only", b"write").unwrap();
    (0..4000u32).for_each(|n| database.put(&busy, &n.to_be_bytes(), &[0; 1000]).unwrap());

    let killed = support::copy_of(dir.path());
    let (database, busy) = open(killed.path(), options);
    assert!(database.stats().replayed_bytes <= 3 * (256 << 10) + 2000);
    assert_eq!(scan(&database, &busy).len(), 4000);
    assert_eq!(scan(&database, &database.family("quiet").unwrap()).len(), 1);
}

/// Keeps the fields of every event, as text.
struct Listener;

static EVENTS: Mutex<Vec<String>> = Mutex::new(Vec::new());

impl Subscriber for Listener {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && *metadata.level() == tracing::Level::INFO
    }

    fn event(&self, event: &Event<'_>) {
        EVENTS.lock().unwrap().push(format!("{event:?}"));
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        unreachable!("spans are not enabled")
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

#[test]
fn replay_reports_progress_and_obeys_a_smaller_budget_than_the_writer_had() {
    let dir = tempfile::tempdir().unwrap();
    let mut options = options();
    options.relocation.automatic = false;
    options.cell_size = 64 << 20;
    let (database, family) = open(dir.path(), options.clone());
    (0..100_000u32).for_each(|n| database.put(&family, &n.to_be_bytes(), &[7; 30]).unwrap());
    assert!(database.stats().dirty_bytes > 3 << 20);

    let killed = support::copy_of(dir.path());
    tracing::subscriber::set_global_default(Listener).unwrap();
    options.memory_budget = 256 << 10;
    let (database, family) = open(killed.path(), options);
    let stats = database.stats();
    assert!(stats.dirty_bytes <= 128 << 10 && stats.flushes > 20, "{stats:?}");
    assert_eq!(scan(&database, &family).len(), 100_000);
    let is_ours = |event: &String| {
        event.contains("recovering") && event.contains(killed.path().to_str().unwrap())
    };
    assert!(EVENTS.lock().unwrap().iter().any(is_ours));
}
