//! Seeks in cells that are wholly in memory, which take a short cut where they can.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use tidewal_engine::{Bounds, Comparator, Database, Family, Snapshot};

use crate::support::{self, Caseless, appending, eventually, noise, open_with, options, rounds};

/// Values, by their keys in lower case.
type Model = BTreeMap<Vec<u8>, Vec<u8>>;

struct Keys {
    prefix: Vec<u8>,
    alphabet: &'static [u8],
}

impl Keys {
    /// Short ones come up again and again, and so have many versions.
    fn any(&self, rng: &mut Rng) -> Vec<u8> {
        let rest = (0..rng.usize(..7)).map(|_| self.alphabet[rng.usize(..self.alphabet.len())]);
        self.prefix.iter().copied().chain(rest).collect()
    }
}

fn write(database: &Database, family: &Family, key: Vec<u8>, model: &mut Model, rng: &mut Rng) {
    let (value, name) = (noise(rng.u64(..), rng.usize(..60)), key.to_ascii_lowercase());
    match rng.u8(..10) {
        0 => {
            database.delete(family, &key).unwrap();
            model.remove(&name);
        }
        1 => {
            database.merge(family, &key, &value).unwrap();
            model.entry(name).or_default().extend(value);
        }
        _ => {
            database.put(family, &key, &value).unwrap();
            model.insert(name, value);
        }
    }
}

/// A seek within random bounds, and one step on from there.
fn check_seek(
    database: &Database,
    family: &Family,
    (snapshot, model): &(Snapshot, Model),
    keys: &Keys,
    rng: &mut Rng,
) {
    let [lower, upper] = [(); 2].map(|()| (rng.u8(..4) == 0).then(|| keys.any(rng)));
    let (target, kind) = (keys.any(rng), rng.u8(..10));
    let cmp = |name: &[u8], key: &[u8]| Caseless.compare(name, key);
    let is_inside = |name: &[u8]| {
        lower.as_ref().is_none_or(|lower| cmp(name, lower).is_ge())
            && upper.as_ref().is_none_or(|upper| cmp(name, upper).is_lt())
    };
    let (name, is_forward) = (target.to_ascii_lowercase(), kind < 5);
    let bounds = Bounds { lower: lower.clone(), upper: upper.clone() };
    let mut cursor = database.cursor(family, bounds, Some(snapshot));
    let (sought, rows): (_, Box<dyn Iterator<Item = _>>) = match kind {
        0 => (cursor.seek_first(), Box::new(model.iter())),
        1..5 => (cursor.seek(&target), Box::new(model.range(name..))),
        5 => (cursor.seek_last(), Box::new(model.iter().rev())),
        _ => (cursor.seek_back(&target), Box::new(model.range(..=name).rev())),
    };
    sought.unwrap();
    let mut rows = rows.filter(|(name, _)| is_inside(name));
    for _ in 0..2 {
        let value = cursor.value().unwrap().map(|value| value.into_vec());
        let found = cursor.key().map(|key| key.to_ascii_lowercase()).zip(value);
        let expected = rows.next().map(|(name, value)| (name.clone(), value.clone()));
        assert_eq!(found, expected, "seek {kind} to {target:?} within {lower:?}..{upper:?}");
        if is_forward { cursor.move_next() } else { cursor.move_prev() }.unwrap();
    }
}

#[test]
fn they_agree_with_a_model_at_every_snapshot() {
    let rng = &mut Rng::with_seed(support::seed());
    for round in 0..rounds(6) {
        let (dir, mut options, mut family) = (tempfile::tempdir().unwrap(), options(), appending());
        options.cell_size = 16 << 10;
        options.residency_interval = Duration::from_millis(1);
        let is_caseless = round % 3 == 2;
        family.comparator = is_caseless.then(|| Arc::new(Caseless) as _);
        let alphabet: &[u8] = if is_caseless { b"aAbBcC" } else { b"\0ab\xff" };
        let keys = Keys { prefix: vec![b'p'; [0, 3, 20][rng.usize(..3)]], alphabet };
        let (database, family) = &open_with(dir.path(), options, family);

        let (mut model, mut moments) = (Model::new(), Vec::new());
        for stage in 0..8 {
            for step in 1..=rng.usize(1..800) {
                write(database, family, keys.any(rng), &mut model, rng);
                if step % 16 == 1 {
                    moments.push((database.snapshot(), model.clone()));
                }
            }
            if stage >= 6 {
                let start = if stage == 6 { keys.prefix.clone() } else { keys.any(rng) };
                let [from, to] =
                    [b"a", b"b"].map(|end| [&start.to_ascii_lowercase(), &end[..]].concat());
                database.delete_range(family, &from, &to).unwrap();
                model.retain(|name, _| !(&from..&to).contains(&name));
            }
            moments.push((database.snapshot(), model.clone()));
            let mut check = |count| {
                for _ in 0..count {
                    let index =
                        if rng.bool() { moments.len() - 1 } else { rng.usize(..moments.len()) };
                    check_seek(database, family, &moments[index], &keys, rng);
                }
            };
            check(200);
            database.flush().unwrap();
            eventually("most cells are loaded", || {
                check(200);
                let stats = database.stats();
                2 * stats.loaded_cells > stats.cells
            });
            check(200);
        }
    }
}
