//! The page is enough to read a database by, and the fixtures hold all that it describes.

use std::collections::BTreeSet;

use crate::decoder::bytes::Input;
use crate::decoder::log::{COLD, Record};
use crate::decoder::run::{Place, Run};
use crate::decoder::{Decoded, PREPARED};
use crate::history::{ANNOTATION, DESCENDING, SEQUENCE, Writer, expected};
use crate::support::{fixture, read_files, text};

fn fixtures() -> [Decoded; 2] {
    ["closed", "killed"].map(|name| Decoded::of(&fixture(name)))
}

fn set<T: Ord>(items: impl IntoIterator<Item = T>) -> BTreeSet<T> {
    items.into_iter().collect()
}

#[test]
fn the_page_is_enough_to_read_the_fixtures_and_what_this_release_writes() {
    let dir = tempfile::tempdir().unwrap();
    Writer::write(dir.path()).close();
    for decoded in fixtures().into_iter().chain([Decoded::of(&read_files(dir.path()))]) {
        assert_eq!(decoded.contents(), expected());
        assert_eq!((decoded.sequence(), &decoded.control.annotation[..]), (SEQUENCE, ANNOTATION));
        assert_eq!(decoded.control.families[&PREPARED].name, "\0prepared transactions");
        let prepared = decoded.rows(PREPARED);
        assert!(prepared.iter().map(|(name, _)| text(name)).eq(["flushed", "logged"]));
        for (_, records) in prepared {
            let put = Record::decode(&records, 0, 0).unwrap();
            let delete = Record::decode(&records[put.len as usize..], 0, 0).unwrap();
            assert_eq!((put.tag, delete.tag, put.len + delete.len), (1, 2, records.len() as u64));
        }
    }
}

#[test]
fn the_killed_fixture_leaves_every_kind_of_record_to_replay_and_a_torn_batch() {
    let [closed, killed] = fixtures();
    assert_eq!(closed.replayed, []);
    assert_eq!(set(killed.replayed.iter().map(Record::kind)), set(1..=11));
    let tags = set(killed.replayed.iter().map(|record| record.tag));
    // A compressed put, a put and a delete that are not counted, and padding of both sorts.
    assert!(tags.is_superset(&set([0x11, 0x41, 0x42, 0x06, 0x46])), "{tags:x?}");
    assert!(killed.replayed.iter().any(|record| record.position >= killed.control.synced));

    let (_, last) = killed.segments.range(..COLD).next_back().unwrap();
    assert_eq!(Vec::from_iter(last.torn.iter().map(Record::kind)), [5, 1, 4]);
}

#[test]
fn each_fixture_has_every_kind_of_record_and_edit() {
    for Decoded { control, segments, .. } in fixtures() {
        let hot = segments.range(..COLD).flat_map(|(_, segment)| &segment.records);
        assert_eq!(set(hot.clone().map(Record::kind)), set(1..=11));
        let creations = hot.filter(|record| record.kind() == 8);
        let orders = creations.map(|record| Input(&record.value).optional().unwrap());
        assert_eq!(set(orders), set([None, Some(DESCENDING.into())]));
        let cold = segments.range(COLD..).flat_map(|(_, segment)| &segment.records);
        // A moved put, a moved operand and a moved compressed put.
        assert_eq!(set(cold.map(|record| record.tag)), set([0x81, 0x83, 0x91]));

        assert_eq!(set(control.tags), set(1..=8));
        assert!(control.families.values().any(|it| it.comparator.as_deref() == Some(DESCENDING)));
        assert!(control.families.values().any(|family| family.cells.len() > 1));
        let mut cells = control.families.values().flat_map(|family| family.cells.values());
        assert!(cells.any(|cell| cell.runs.len() > 1));
    }
}

#[test]
fn each_fixture_has_every_part_of_a_run() {
    for Decoded { runs, .. } in fixtures() {
        let entries = runs.values().flat_map(|run| &run.entries);
        let sorts = entries.map(|entry| match entry.place {
            Place::Log { position, .. } => (entry.kind, u64::from(position >= COLD)),
            Place::Inline(_) => (entry.kind, 2),
        });
        assert_eq!(set(sorts), set([(0, 0), (0, 1), (0, 2), (1, 2), (2, 0), (2, 1), (2, 2)]));

        let tombstones = runs.values().flat_map(|run| &run.tombstones);
        let sorts = tombstones.map(|it| (it.lower.is_some(), it.hides_below == it.version));
        assert!(set(sorts).is_superset(&set([(true, true), (false, false)])));

        let any = |has: fn(&Run) -> bool| runs.values().any(has);
        assert!(any(|run| run.spans.iter().any(|span| span.page_len > 1024)));
        assert!(any(|run| run.spans.iter().any(|span| span.pages > 3)));
        assert!(any(|run| run.filter.len() > 8));
        assert!(any(|run| run.filter.is_empty() && !run.entries.is_empty()));
    }
}
