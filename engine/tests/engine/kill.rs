//! Kills a process with eight writers, over and over, and checks what each kill left.
//!
//! Writer `w`'s history is a function of its step number alone. The child reports each write that
//! returned, and the database must then be exactly at that step or the one after.
//!
//! One reader in this process follows all the children, and takes checkpoints while they run.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use tidewal_engine::{Database, Family, FamilyOptions, Op, Options};

use crate::support::{self, appending, noise, rounds, tiny_options};

const WRITERS: u8 = 8;
const CHILD_DIR: &str = "TIDEWAL_KILL_DIR";

type State = BTreeMap<Vec<u8>, Vec<u8>>;

struct Opened {
    database: Database,
    data: Family,
    steps: Family,
}

fn families() -> Vec<(String, FamilyOptions)> {
    vec![("data".into(), appending()), ("steps".into(), Default::default())]
}

impl Opened {
    fn new(dir: &Path, options: Options) -> Self {
        Self::of(Database::open(dir, options, families()).unwrap())
    }

    fn of(database: Database) -> Self {
        let [data, steps] = ["data", "steps"].map(|name| database.family(name).unwrap());
        Self { database, data, steps }
    }

    fn steps_of(&self, writer: u8) -> u64 {
        let stored = support::get(&self.database, &self.steps, &[writer]);
        stored.map_or(0, |bytes| u64::from_be_bytes(bytes.try_into().unwrap()))
    }
}

/// The data operation of one step, given to `apply`.
fn with_op<T>(writer: u8, step: u64, family: u32, apply: impl FnOnce(Op<'_>) -> T) -> T {
    let mut rng = fastrand::Rng::with_seed(step << 8 | u64::from(writer));
    let slot = rng.u8(..200);
    let (key, to, value) = (&[writer, slot], &[writer, slot + 3], &noise(step, rng.usize(..900)));
    apply(match rng.u8(..20) {
        0 => Op::DeleteRange { family, from: key, to },
        1..3 => Op::Delete { family, key },
        3..8 => Op::Merge { family, key, operand: &value[..value.len() / 30] },
        _ => Op::Put { family, key, value },
    })
}

fn apply(state: &mut State, op: Op<'_>) {
    match op {
        Op::Put { key, value, .. } => drop(state.insert(key.into(), value.into())),
        Op::Delete { key, .. } => drop(state.remove(key)),
        Op::Merge { key, operand, .. } => state.entry(key.into()).or_default().extend(operand),
        Op::DeleteRange { from, to, .. } => state.retain(|key, _| !(from..to).contains(&&key[..])),
        _ => unreachable!(),
    }
}

/// What the database held when it was last looked at.
#[derive(Default)]
struct Model {
    state: State,
    steps: [u64; WRITERS as usize],
}

impl Model {
    /// Moves on to the steps that `opened` is at, which must be no earlier, and compares.
    #[track_caller]
    fn follow(&mut self, opened: &Opened) {
        for (writer, known) in (0..).zip(&mut self.steps) {
            let stored = opened.steps_of(writer);
            assert!(stored >= *known, "writer {writer} went back from {known} to {stored}");
            (*known + 1..=stored)
                .for_each(|step| with_op(writer, step, 0, |op| apply(&mut self.state, op)));
            *known = stored;
        }
        assert!(State::from_iter(support::scan(&opened.database, &opened.data)) == self.state);
        assert_eq!(opened.database.sequence(), 2 * self.steps.iter().sum::<u64>());
    }
}

fn write_until_killed(dir: &Path) {
    let mut options = tiny_options();
    options.segment_size = 128 << 10;
    println!("\nopening");
    let opened = &Opened::new(dir, options);
    std::thread::scope(|scope| {
        for writer in 0..WRITERS {
            scope.spawn(move || {
                for step in opened.steps_of(writer) + 1.. {
                    let count = Op::Put {
                        family: opened.steps.id(),
                        key: &[writer],
                        value: &step.to_be_bytes(),
                    };
                    with_op(writer, step, opened.data.id(), |op| {
                        opened.database.write(&[op, count])
                    })
                    .unwrap();
                    std::io::stdout()
                        .write_all(format!("returned {writer} {step}\n").as_bytes())
                        .unwrap();
                }
            });
        }
    });
}

/// Runs the child and kills it, once it has reported `writes` or, for none, a moment into `open`.
/// Raises `returned` to the steps that it reported, and shows them to `watch` now and then.
fn run_and_kill(
    dir: &Path,
    writes: usize,
    delay: Duration,
    returned: &mut [u64],
    mut watch: impl FnMut(&[u64]),
) {
    let mut child = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "kill::no_write_that_returned_is_lost", "--nocapture"])
        .env(CHILD_DIR, dir)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    for (seen, line) in lines.skip_while(|line| line != "opening").enumerate() {
        if let Some((writer, step)) =
            line.strip_prefix("returned ").and_then(|rest| rest.split_once(' '))
        {
            returned[writer.parse::<usize>().unwrap()] = step.parse().unwrap();
        }
        if seen % 1000 == 999 {
            watch(returned);
        }
        if seen == writes {
            std::thread::sleep(delay);
            child.kill().unwrap();
        }
    }
    assert_eq!(child.wait().unwrap().code(), None, "the child ended by itself");
}

#[test]
fn no_write_that_returned_is_lost() {
    if let Some(dir) = std::env::var_os(CHILD_DIR) {
        return write_until_killed(Path::new(&dir));
    }
    let mut rng = fastrand::Rng::with_seed(support::seed());
    let dir = tempfile::tempdir().unwrap();
    drop(Opened::new(dir.path(), tiny_options()));
    let reader =
        Opened::of(Database::open_read_only(dir.path(), tiny_options(), families()).unwrap());
    let mut model = Model::default();
    let (mut replayed, mut relocating_rounds) = (0, 0);
    let last_cold_segment =
        || support::files(dir.path(), ".seg").pop().filter(|last| *last > dir.path().join("4"));
    for round in 0..rounds(20) {
        let (mut returned, cold_before) = (model.steps, last_cold_segment());
        let (writes, delay) = (rng.usize(1..6000), Duration::from_micros(rng.u64(..2000)));
        run_and_kill(dir.path(), writes, delay, &mut returned, |returned| {
            model.follow(&reader);
            reader.database.catch_up().unwrap();
            model.follow(&reader);
            assert!(model.steps.iter().zip(returned).all(|(seen, returned)| seen >= returned));
            if rng.u8(..4) == 0 {
                let parent = tempfile::tempdir().unwrap();
                reader.database.checkpoint(parent.path().join("copy")).unwrap();
                let steps = model.steps;
                model.follow(&Opened::new(&parent.path().join("copy"), tiny_options()));
                assert_eq!(model.steps, steps);
            }
        });
        relocating_rounds += u64::from(last_cold_segment() > cold_before);
        let mut unreported = 1;
        if round % 4 == 3 {
            let delay = Duration::from_micros(rng.u64(..20_000));
            run_and_kill(dir.path(), 0, delay, &mut returned, |_| ());
            unreported += 1;
        }

        let opened = Opened::new(dir.path(), tiny_options());
        model.follow(&opened);
        for (stored, returned) in model.steps.into_iter().zip(returned) {
            assert!(
                (returned..=returned + unreported).contains(&stored),
                "round {round}: {returned} returned, {stored} stored"
            );
        }
        replayed += opened.database.stats().replayed_bytes;
        reader.database.catch_up().unwrap();
        model.follow(&reader);
    }
    println!("{replayed} bytes replayed; values were being moved in {relocating_rounds} rounds");
    assert!(replayed > 0 && relocating_rounds > 0);
}
