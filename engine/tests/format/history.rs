//! The writes that the fixtures hold, and what they come to.

use std::cmp::Ordering;
use std::path::Path;
use std::sync::{Arc, Mutex};

use tidewal_engine::{
    Comparator, Compression, DEFAULT_FAMILY, Database, Error, FamilyOptions, MergeOperator, Op,
    Options, Snapshot,
};

use crate::support::Contents;

pub const DESCENDING: &str = "descending bytes";
pub const ANNOTATION: &[u8] = b"the application's own";

/// The operations of splitting, relocating, the two rounds and the race.
pub const SEQUENCE: u64 = 61 + 306 + 2 * 20 + 1;

/// The key at which [`Descending`] can be made to interrupt a write. It is never stored.
pub const TRAP: &[u8] = b"trap";

type Interruption = Box<dyn FnOnce() + Send>;

#[derive(Default)]
pub struct Descending(Mutex<Option<Interruption>>);

impl Descending {
    /// Runs `interruption` inside the next comparison with [`TRAP`].
    pub fn set_trap(&self, interruption: impl FnOnce() + Send + 'static) {
        *self.0.lock().unwrap() = Some(Box::new(interruption));
    }
}

impl Comparator for Descending {
    fn name(&self) -> &str {
        DESCENDING
    }

    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        let sprung = self.0.lock().unwrap().take_if(|_| a == TRAP || b == TRAP);
        sprung.into_iter().for_each(|interruption| interruption());
        b.cmp(a)
    }
}

struct Append;

impl MergeOperator for Append {
    fn full_merge(&self, _: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Option<Vec<u8>> {
        Some([base.unwrap_or_default(), &operands.concat()].concat())
    }

    fn partial_merge(&self, _: &[u8], _: &[&[u8]]) -> Option<Vec<u8>> {
        None
    }
}

const DEFAULT_ID: u32 = 0;
pub const DESCENDING_ID: u32 = 1;

fn families(order: Arc<Descending>) -> Vec<(String, FamilyOptions)> {
    let names = [DEFAULT_FAMILY, "descending", "split", "aged", "curve"];
    let mut families = names.map(|name| (name.into(), FamilyOptions::default()));
    families[0].1.compression = Compression::Lz4;
    families[1].1.comparator = Some(order);
    families.into()
}

/// The writer has no merge operator, so that its operands stay operands.
pub fn families_to_read() -> Vec<(String, FamilyOptions)> {
    let mut families = families(Arc::default());
    families[0].1.merge_operator = Some(Arc::new(Append));
    families
}

/// Too long to be inline, and too short to be compressed.
fn long(word: &str) -> String {
    format!("{word:.<48}")
}

fn compressible(word: &str) -> String {
    word.repeat(100)
}

/// Keys that thin out slowly, so that their pages' estimates are near, and not all exact.
fn curve() -> impl Iterator<Item = (String, String)> {
    (0..300u32).map(|n| {
        let place = n * (n + 900) / 41;
        let [high, low] = [place / 94, place % 94].map(|digit| char::from(b'!' + digit as u8));
        (format!("curve/{high}{low}"), format!("{n:.<20}"))
    })
}

fn split_row(n: u32) -> (String, String) {
    (format!("{n:02}"), format!("row {n:02} of a family of several cells"))
}

/// Its entry needs a longer page.
fn long_key() -> String {
    "long key ".repeat(120)
}

pub struct Writer {
    pub database: Arc<Database>,
    pub order: Arc<Descending>,
}

impl Writer {
    /// Writes it all, and leaves the last round unflushed.
    pub fn write(path: &Path) -> Self {
        Self::open(path, 256).split_and_join();
        let writer = Self::open(path, 1 << 20);
        writer.relocate();
        // It keeps old versions, deletes and range tombstones in the runs.
        let since = writer.database.transaction_snapshot();
        writer.every_kind("flushed");
        writer.database.flush().unwrap();
        writer.every_kind("logged");
        writer.lose_a_race(&since);
        writer
    }

    pub fn close(self) {
        Arc::into_inner(self.database).unwrap().close().unwrap();
    }

    fn open(path: &Path, cell_size: usize) -> Self {
        let mut options = Options::default();
        options.create_if_missing = true;
        options.create_missing_families = true;
        options.segment_size = 4096;
        options.cell_size = cell_size;
        options.relocation.automatic = false;
        let order = Arc::<Descending>::default();
        let database = Database::open(path, options, families(order.clone())).unwrap();
        Self { database: Arc::new(database), order }
    }

    fn put(&self, family: &str, key: &str, value: &str) {
        let family = self.database.family(family).unwrap();
        self.database.put(&family, key.as_bytes(), value.as_bytes()).unwrap();
    }

    fn split_and_join(self) {
        let (database, family) = (&self.database, self.database.family("split").unwrap());
        (0..60).map(split_row).for_each(|(key, value)| self.put("split", &key, &value));
        database.compact(&family, None, None).unwrap();
        database.delete_range(&family, b"05", b"55").unwrap();
        database.compact(&family, None, None).unwrap();
        self.close();
    }

    fn relocate(&self) {
        let (database, default) = (&self.database, self.database.family(DEFAULT_FAMILY).unwrap());
        self.put(DEFAULT_FAMILY, "moved/plain", &long("moved"));
        self.put(DEFAULT_FAMILY, "moved/compressed", &compressible("moved"));
        database.merge(&default, b"moved/plain", long("operand").as_bytes()).unwrap();
        self.put(DEFAULT_FAMILY, "", "the empty key");
        self.put(DEFAULT_FAMILY, "empty value", "");
        self.put(DEFAULT_FAMILY, &long_key(), "long key");
        curve().for_each(|(key, value)| self.put("curve", &key, &value));
        database.compact(&default, None, None).unwrap();
        database.set_annotation(ANNOTATION).unwrap();
    }

    fn every_kind(&self, round: &str) {
        let (database, family) = (&self.database, DEFAULT_ID);
        let key = |name: &str| format!("{round}/{name}");
        for name in ["deleted", "in range", "short", "single"] {
            self.put(DEFAULT_FAMILY, &key(name), name);
        }
        self.put(DEFAULT_FAMILY, &key("long"), &long(round));
        self.put(DEFAULT_FAMILY, &key("compressed"), &compressible(round));
        let (from, to) = (key("i"), key("j"));
        let batch = [
            Op::Merge { family, key: b"merged", operand: round.as_bytes() },
            Op::Merge { family, key: b"merged", operand: &long("+").into_bytes() },
            Op::Delete { family, key: &key("deleted").into_bytes() },
            Op::SingleDelete { family, key: &key("single").into_bytes() },
            Op::DeleteRange { family, from: from.as_bytes(), to: to.as_bytes() },
            Op::LogData(round.as_bytes()),
        ];
        database.write(&batch).unwrap();
        let ingested = Op::Put { family, key: &key("ingested").into_bytes(), value: b"ingested" };
        database.ingest(&[ingested], 1).unwrap();

        ["a", "b", "c"].iter().for_each(|name| self.put("descending", &key(name), name));
        let descending = database.family("descending").unwrap();
        database.delete_range(&descending, key("b").as_bytes(), key("a").as_bytes()).unwrap();

        self.put("aged", &key("old"), "old");
        let position = database.position();
        self.put("aged", &key("young"), "young");
        database.drop_before(&database.family("aged").unwrap(), position).unwrap();

        let mut options = FamilyOptions::default();
        options.comparator = (round == "logged").then(|| self.order.clone() as _);
        let dropped = database.create_family("dropped", options).unwrap();
        self.put("dropped", "gone", "gone");
        database.drop_family(&dropped).unwrap();

        let committed = [Op::Put { family, key: &key("committed").into_bytes(), value: b"yes" }];
        database.prepare(b"committed", &committed).unwrap();
        database.commit_prepared(b"committed", &committed).unwrap();
        database.prepare(round.as_bytes(), &PREPARED_OPS).unwrap();
    }

    /// A conditional write that passes its first check and fails in its turn leaves padding.
    fn lose_a_race(&self, since: &Snapshot) {
        let rival = self.database.clone();
        let winner = Op::Put { family: DEFAULT_ID, key: b"race", value: b"winner" };
        self.order.set_trap(move || rival.write(&[winner]).unwrap());
        let families = self.database.families();
        let watched = [(&families[0], &b"race"[..], since), (&families[1], TRAP, since)];
        let loser = Op::Put { family: DEFAULT_ID, key: b"race", value: b"loser" };
        let outcome = self.database.write_if_unchanged(&[loser], &watched);
        assert!(matches!(outcome, Err(Error::Conflict)), "{outcome:?}");
    }
}

/// What the transactions named after the two rounds would do.
pub const PREPARED_OPS: [Op<'static>; 2] = [
    Op::Put { family: DEFAULT_ID, key: b"prepared", value: b"not yet" },
    Op::Delete { family: DEFAULT_ID, key: b"race" },
];

pub fn expected() -> Contents {
    let row = |key: &str, value: &str| (key.to_owned(), value.to_owned());
    let mut default = vec![
        row("", "the empty key"),
        row("empty value", ""),
        row(&long_key(), "long key"),
        row("merged", &format!("flushed{0}logged{0}", long("+"))),
        row("moved/compressed", &compressible("moved")),
        row("moved/plain", &(long("moved") + &long("operand"))),
        row("race", "winner"),
    ];
    for round in ["flushed", "logged"] {
        default.extend([
            row(&format!("{round}/committed"), "yes"),
            row(&format!("{round}/compressed"), &compressible(round)),
            row(&format!("{round}/ingested"), "ingested"),
            row(&format!("{round}/long"), &long(round)),
            row(&format!("{round}/short"), "short"),
        ]);
    }
    default.sort();
    let descending = ["logged/c", "logged/a", "flushed/c", "flushed/a"];
    Contents::from([
        (DEFAULT_FAMILY.into(), default),
        ("descending".into(), descending.map(|key| row(key, &key[key.len() - 1..])).into()),
        ("split".into(), (0..5).chain(55..60).map(split_row).collect()),
        ("aged".into(), vec![row("logged/young", "young")]),
        ("curve".into(), curve().collect()),
    ])
}
