//! Feeds arbitrary bytes to this layer's decoders. An input is flags, and then either a control file
//! or the edits of some commits.

use fastrand::Rng;

use super::file::{Contents, ControlFile};
use super::state::{ControlState, FamilyImage};
use crate::DEFAULT_FAMILY;
use crate::base::Health;
use crate::base::codec::{CHECKSUM_LEN, Reader, seal};
use crate::fs::{Dir, FileName};
use crate::fuzz::{
    DATABASE_ID, Flags, SEPARATOR, some_bytes, take_part, unless_damaged, write_file,
};
use crate::run::RunInfo;
use crate::table::CellImage;

/// Bare edits can grow and shrink without a commit's length having to match.
const WHOLE_FILE: u8 = 0;

const HEADER_LEN: usize = CHECKSUM_LEN + 20;
const FIRST_COMMIT: usize = HEADER_LEN + CHECKSUM_LEN + 8;

pub(crate) fn generate(rng: &mut Rng, dir: &Dir) -> Vec<u8> {
    let flags = Flags(rng.u8(..));
    // A database opens only if it has all the files that its state cites.
    let cites_files = !flags.opens_database();
    let states: Vec<_> = (0..rng.usize(1..4)).map(|_| some_state(rng, cites_files)).collect();
    let mut input = vec![flags.0];
    if flags.has(WHOLE_FILE) {
        let mut file = create(dir, states[0].clone());
        let commit = |state| file.commit(state, &Health::default());
        states.into_iter().try_for_each(commit).expect("a writable directory");
        let bytes = dir.open(FileName::Control).and_then(|file| file.read(0, file.len()? as usize));
        input.extend(bytes.expect("just written"));
    } else {
        let empty = ControlState::default();
        for (before, state) in [&empty].into_iter().chain(&states).zip(&states) {
            input.extend([&state.edits_since(before), SEPARATOR].concat());
        }
    }
    input
}

fn empty_state() -> ControlState {
    let mut state = ControlState::default();
    state.families.insert(0, empty_family(DEFAULT_FAMILY.into()));
    state.marks.next_family = 1;
    state
}

fn empty_family(name: String) -> FamilyImage {
    FamilyImage { name, comparator: None, cells: [(None, CellImage::default())].into() }
}

fn some_state(rng: &mut Rng, cites_files: bool) -> ControlState {
    let mut state = empty_state();
    state.marks.next_family = 4;
    state.marks.synced.sequence = rng.u64(..1000);
    state.annotation = some_bytes(rng, 3).into();
    for id in (1..4).filter(|_| rng.bool()) {
        let comparator = (cites_files && id == 2).then(|| "reversed".into());
        state.families.insert(id, FamilyImage { comparator, ..empty_family(format!("é{id}")) });
    }
    for family in state.families.values_mut() {
        for _ in 0..rng.usize(..3) {
            let lower = rng.bool().then(|| some_bytes(rng, 3));
            let runs = (0..if cites_files { rng.usize(..3) } else { 0 }).map(|_| RunInfo {
                file: rng.u64(..3),
                pages_len: rng.u64(..1 << 20),
                ..RunInfo::default()
            });
            let cell = CellImage { lower: lower.clone(), replay_from: 0, runs: runs.collect() };
            family.cells.insert(lower, cell);
        }
    }
    if cites_files {
        state.marks.synced.position = rng.u64(..1 << 40);
        state.marks.replay_from = rng.u64(..=state.marks.synced.position);
        state.segments = (0..3).map(|_| (rng.u64(..5) << 20, rng.u64(..1 << 20))).collect();
    }
    state
}

fn create(dir: &Dir, state: ControlState) -> ControlFile {
    ControlFile::create(dir, DATABASE_ID, state, &Health::default()).expect("a writable directory")
}

/// Writes the control file of a new database, which replays whatever log it finds.
pub(crate) fn create_empty(dir: &Dir) {
    create(dir, empty_state());
}

fn reseal(file: &mut [u8]) -> Option<()> {
    let header = file.get_mut(..HEADER_LEN)?;
    seal(header, 0);
    let database_id = u64::from_le_bytes(*header.last_chunk()?);
    seal(file.get_mut(HEADER_LEN..FIRST_COMMIT)?, database_id);
    let mut offset = FIRST_COMMIT;
    loop {
        let len = usize::try_from(Reader(&file[offset..]).u64()?).ok()?;
        let frame = file[offset + 8..].get_mut(..len).filter(|_| len >= CHECKSUM_LEN)?;
        seal(frame, database_id ^ offset as u64);
        offset += 8 + len;
    }
}

/// If the input is valid and its flags ask for a database, leaves a control file in `dir`.
pub(crate) fn decode(input: &[u8], dir: &Dir) -> bool {
    let (flags, input) = Flags::split(input);
    let state = if flags.has(WHOLE_FILE) { read_file(input, flags, dir) } else { apply(input) };
    let Some(state) = state else { return false };
    let mut again = ControlState::default();
    again.apply(&state.edits_since(&again)).expect("a state that was accepted once");
    assert_eq!(again, state);
    if flags.opens_database() && !flags.has(WHOLE_FILE) {
        create(dir, state);
    }
    true
}

fn read_file(bytes: &[u8], flags: Flags, dir: &Dir) -> Option<ControlState> {
    let mut bytes = bytes.to_vec();
    if flags.repairs_checksums() {
        reseal(&mut bytes);
    }
    write_file(dir, FileName::Control, &bytes);
    let contents = dir.open(FileName::Control).and_then(|file| Contents::read(&file));
    Some(unless_damaged(contents)?.state)
}

fn apply(mut commits: &[u8]) -> Option<ControlState> {
    let mut state = ControlState::default();
    loop {
        state.apply(take_part(&mut commits))?;
        if commits.is_empty() {
            return Some(state);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Random mutations seldom put the largest number in just the right place.
    #[test]
    fn a_mark_at_its_limit_overflows_nothing() {
        let setters: [fn(&mut ControlState, u64); 6] = [
            |state, n| state.marks.synced.sequence = n,
            |state, n| state.marks.next_family = n as u32,
            |state, n| state.marks.next_index_file = n,
            |state, n| state.marks.cold_unused_from = n,
            |state, n| (state.marks.replay_from, state.marks.synced.position) = (n, n),
            |state, n| {
                let cells = state.families.values_mut().flat_map(|it| it.cells.values_mut());
                cells.for_each(|cell| cell.replay_from = n);
            },
        ];
        let scratch = crate::base::testing::temp_dir();
        for (index, set) in setters.iter().enumerate() {
            for limit in (0..4).map(|shift| u64::MAX >> shift) {
                println!("mark {index} at {limit:#x}");
                let mut state = empty_state();
                set(&mut state, limit);
                let opens_database = vec![0xe0];
                let input = [opens_database, state.edits_since(&ControlState::default())].concat();
                crate::fuzz::CONTROL.run(&input, scratch.path());
            }
        }
    }
}
