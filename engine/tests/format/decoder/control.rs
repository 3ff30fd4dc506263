//! The page's "The control file".

use std::collections::BTreeMap;

use super::bytes::Input;
use crate::support::text;

#[derive(Debug, Default, PartialEq)]
pub struct Control {
    pub database_id: u64,
    pub replay_from: u64,
    pub synced: u64,
    pub sequence: u64,
    pub next_family: u64,
    pub next_index_file: u64,
    pub cold_unused_from: u64,
    pub families: BTreeMap<u64, Family>,
    pub segments: BTreeMap<u64, u64>,
    pub annotation: Vec<u8>,
    /// The tags of all edits, in order.
    pub tags: Vec<u64>,
}

#[derive(Debug, PartialEq)]
pub struct Family {
    pub name: String,
    pub comparator: Option<String>,
    pub cells: BTreeMap<Option<Vec<u8>>, Cell>,
}

#[derive(Debug, PartialEq)]
pub struct Cell {
    pub replay_from: u64,
    pub runs: Vec<RunFields>,
}

/// The thirteen varints of a `run`.
pub type RunFields = [u64; 13];

impl Control {
    pub fn decode(file: &[u8]) -> Option<Self> {
        let mut input = Input(file);
        let mut header = input.frame(24, 0)?;
        assert_eq!((header.take(8)?, header.fixed(4)?), (&b"TIDEWCTL"[..], 1));
        let database_id = header.fixed(8)?;
        assert!(input.frame(12, database_id)?.fixed(8)? <= file.len() as u64);

        let mut control = Self { database_id, ..Self::default() };
        while !input.0.is_empty() {
            let offset = (file.len() - input.0.len()) as u64;
            let len = input.fixed(8)?;
            let mut edits = input.frame(len, database_id ^ offset)?;
            while let Some(tag) = edits.fixed(1) {
                control.apply(tag, &mut edits)?;
            }
        }
        Some(control)
    }

    fn apply(&mut self, tag: u64, input: &mut Input<'_>) -> Option<()> {
        self.tags.push(tag);
        match tag {
            1 => {
                [self.replay_from, self.synced, self.sequence] = input.varints()?;
                [self.next_family, self.next_index_file, self.cold_unused_from] =
                    input.varints()?;
            }
            2 => {
                let (id, name) = (input.varint()?, text(&input.bytes()?));
                let comparator = input.optional()?.as_deref().map(text);
                self.families.insert(id, Family { name, comparator, cells: BTreeMap::new() });
            }
            3 => drop(self.families.remove(&input.varint()?)?),
            4 => {
                let (id, lower) = (input.varint()?, input.optional()?);
                let cell = Cell { replay_from: input.varint()?, runs: input.list(Input::varints)? };
                self.families.get_mut(&id)?.cells.insert(lower, cell);
            }
            5 => drop(self.families.get_mut(&input.varint()?)?.cells.remove(&input.optional()?)?),
            6 => _ = self.segments.insert(input.varint()?, input.varint()?),
            7 => _ = self.segments.remove(&input.varint()?)?,
            8 => self.annotation = input.bytes()?,
            _ => return None,
        }
        Some(())
    }
}
