//! Random keys and values, and random walks over them.

use fastrand::Rng;

use super::rocksdb::{DBAccess, DBRawIteratorWithThreadMode, Error, ReadOptions};
use super::{Log, text};

/// Few enough that transactions meet on them.
pub fn key(rng: &mut Rng) -> String {
    let first = rng.char('a'..='l');
    if rng.u8(..3) == 0 { format!("{first}{}", rng.u8(..2)) } else { first.into() }
}

/// Some are empty, and some too long for Tidewal's index to hold.
pub fn value(rng: &mut Rng) -> String {
    rng.u16(..1000).to_string().repeat([0, 1, 1, 1, 20][rng.usize(..5)])
}

/// Sets bounds on half of all walks, and returns them for the log.
pub fn bound(options: &mut ReadOptions, is_reversed: bool, rng: &mut Rng) -> [Option<String>; 2] {
    let mut keys = [key(rng), key(rng)];
    keys.sort();
    if is_reversed {
        keys.reverse();
    }
    let bounds = keys.map(|key| (rng.u8(..10) < 3).then_some(key));
    bounds[0].iter().for_each(|key| options.set_iterate_lower_bound(key.clone()));
    bounds[1].iter().for_each(|key| options.set_iterate_upper_bound(key.clone()));
    bounds
}

/// Seeks, and steps both ways.
pub fn wander<D: DBAccess>(
    iterator: &mut DBRawIteratorWithThreadMode<'_, D>,
    rng: &mut Rng,
    log: &mut Log,
) {
    for _ in 0..rng.usize(1..16) {
        let (choice, target) = (rng.u8(..if iterator.valid() { 20 } else { 4 }), key(rng));
        match choice {
            0 => iterator.seek_to_first(),
            1 => iterator.seek_to_last(),
            2 => iterator.seek(&target),
            3 => iterator.seek_for_prev(&target),
            4..12 => iterator.next(),
            _ => iterator.prev(),
        }
        let call = match choice {
            0 => "first".into(),
            1 => "last".into(),
            2 => format!("seek {target}"),
            3 => format!("seek back {target}"),
            4..12 => "next".into(),
            _ => "prev".into(),
        };
        log.note(format!("  {call}"), entry(iterator));
    }
}

pub fn entry<D: DBAccess>(
    iterator: &DBRawIteratorWithThreadMode<'_, D>,
) -> Result<Option<(String, String)>, Error> {
    iterator.status().map(|()| iterator.item().map(|(key, value)| (text(key), text(value))))
}
