//! The page's worked example is a real database.

use tidewal_engine::{DEFAULT_FAMILY, Database, Options};

use crate::decoder::Decoded;
use crate::decoder::control::Control;
use crate::support::{Contents, Files, contents, directory_of, read_files};

const PAGE: &str = include_str!("../../../docs/format.md");

const ROWS: [(&str, &str); 2] = [("tidal", "estuary"), ("tide", "in")];

/// Each listing is a file's name, and then lines of bytes with a comment after each.
fn files_on_the_page() -> Files {
    let (_, example) = PAGE.split_once("\n## A worked example\n").unwrap();
    let listings = example.split("\n## ").next().unwrap().split("```text\n").skip(1);
    let bytes = |word: &str| {
        let (byte, count) = word.split_once('*').unwrap_or((word, "1"));
        vec![u8::from_str_radix(byte, 16).unwrap(); count.parse().unwrap()]
    };
    let file = |listing: &str| {
        let mut lines = listing.lines().take_while(|&line| line != "```");
        let name = lines.next().unwrap().to_owned();
        let words = lines.flat_map(|line| line.split('#').next().unwrap().split_whitespace());
        (name, words.flat_map(bytes).collect())
    };
    listings.map(file).collect()
}

#[test]
fn the_engine_reads_the_bytes_on_the_page() {
    let files = files_on_the_page();
    let rows = ROWS.map(|(key, value)| (key.to_owned(), value.to_owned()));
    let expected = Contents::from([(DEFAULT_FAMILY.into(), rows.into())]);
    assert_eq!(Decoded::of(&files).contents(), expected);

    let dir = directory_of(&files);
    let report = Database::check(&dir).unwrap();
    assert_eq!((report.damage.len(), report.records, report.entries), (0, 2, 2));
    assert_eq!(contents(&Database::open(&dir, Options::default(), Vec::new()).unwrap()), expected);
}

fn without_random_fields(mut control: Control) -> Control {
    control.database_id = 0;
    // There may have been a commit in between.
    control.tags.clear();
    let cells = control.families.values_mut().flat_map(|family| family.cells.values_mut());
    cells.flat_map(|cell| &mut cell.runs).for_each(|[_, _, salt, ..]| *salt = 0);
    control
}

#[test]
fn the_engine_writes_the_bytes_on_the_page_but_for_the_time_and_the_salts() {
    let dir = tempfile::tempdir().unwrap();
    let mut options = Options::default();
    options.create_if_missing = true;
    options.inline_value_len = 4;
    options.relocation.automatic = false;
    let database = Database::open(&dir, options, Vec::new()).unwrap();
    let family = database.family(DEFAULT_FAMILY).unwrap();
    for (key, value) in ROWS {
        database.put(&family, key.as_bytes(), value.as_bytes()).unwrap();
    }
    database.close().unwrap();

    let [written, shown] = [read_files(dir.path()), files_on_the_page()].map(|it| Decoded::of(&it));
    assert_eq!(written.segments, shown.segments);
    assert_eq!(Vec::from_iter(written.runs.values()), Vec::from_iter(shown.runs.values()));
    assert_eq!(without_random_fields(written.control), without_random_fields(shown.control));
}
