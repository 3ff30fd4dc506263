//! Random histories, under each of Tidewal's modes.

use std::env;
use std::time::Duration;

use tidewal_compat::engine::{RelocationStrategy, Stats};
use tidewal_compat::{DBCompressionType, Options};

use crate::comparison::{Mode, compare, reduce};
use crate::generator;
use crate::history::Step;

const STEPS: usize = 3_000;
const TIME_TO_REDUCE: Duration = Duration::from_secs(60);
const MOST_STEPS_PRINTED: usize = 50;

#[test]
fn default_options() {
    agree(&|_| {});
}

#[test]
fn tiny_segments_cells_and_buffers() {
    let stats = agree(&tiny);
    assert!(stats.iter().any(|stats| stats.splits > 0 && stats.flushes > 0));
}

#[test]
fn reads_without_maps() {
    agree(&|options| {
        tiny(options);
        options.tune_tidewal(|engine| {
            engine.max_mapped_bytes = 0;
            engine.max_open_files = 4;
        });
    });
}

#[test]
fn compression() {
    agree(&|options| {
        tiny(options);
        options.set_compression_type(DBCompressionType::Lz4);
    });
}

#[test]
fn log_based_relocation() {
    agree_while_relocating(RelocationStrategy::LogBased);
}

#[test]
fn index_based_relocation() {
    agree_while_relocating(RelocationStrategy::IndexBased);
}

#[test]
fn cheaper_relocation() {
    agree_while_relocating(RelocationStrategy::Cheaper);
}

#[test]
fn with_a_time_to_live() {
    agree_after(&[Step::UseTtl], &tiny);
}

/// The fault is a wrong merge operator, which Tidewal alone gets in every family.
#[test]
fn a_planted_fault_is_found_and_reduced() {
    let faulty: Mode = &|options| {
        options.set_merge_operator_associative("forgetful", |_, _, operands| {
            Some(operands.iter().flatten().copied().collect())
        });
    };
    let history = generator::history(1, 300);
    let difference = compare(&history, faulty).expect_err("the fault shows");
    let (reduced, _) = reduce(history, difference, faulty, Duration::MAX);
    assert!(reduced.len() <= 4, "{reduced:#?}");
    assert!(compare(&reduced, faulty).is_err());
    assert!(compare(&reduced, &|_| {}).is_ok());
}

pub fn tiny(options: &mut Options) {
    options.set_compression_type(DBCompressionType::None);
    options.tune_tidewal(|engine| {
        engine.segment_size = 16 << 10;
        engine.index_file_size = 16 << 10;
        engine.cell_size = 512;
        engine.memory_budget = 64 << 10;
        engine.replay_limit = 128 << 10;
        engine.flusher_threads = 2;
    });
}

fn agree_while_relocating(strategy: RelocationStrategy) {
    let stats = agree(&|options| {
        tiny(options);
        options.tune_tidewal(move |engine| {
            engine.relocation.strategy = strategy;
            engine.relocation.garbage_share = 0.0;
            engine.relocation.interval = Duration::from_millis(1);
        });
    });
    assert!(stats.iter().any(|stats| stats.relocated_bytes > 0));
}

/// Panics at the first difference. Returns Tidewal's statistics, which show what a mode exercised.
fn agree(mode: Mode) -> Vec<Stats> {
    agree_after(&[], mode)
}

fn agree_after(first_steps: &[Step], mode: Mode) -> Vec<Stats> {
    let mut stats = Vec::new();
    for seed in seeds() {
        let history = [first_steps, &generator::history(seed, STEPS)].concat();
        match compare(&history, mode) {
            Ok(more) => stats.extend(more),
            Err(difference) => {
                let step = &history[difference.step];
                let summary = format!("TIDEWAL_SEED={seed} differs at {difference}\n  {step:?}");
                println!("{summary}\nReducing it...");
                let (reduced, difference) = reduce(history, difference, mode, TIME_TO_REDUCE);
                let unprinted = reduced.len().saturating_sub(MOST_STEPS_PRINTED);
                for (index, step) in reduced.iter().enumerate().skip(unprinted) {
                    println!("{index:>5} {step:?}");
                }
                println!("That history differs at {difference}");
                panic!("{summary}");
            }
        }
    }
    stats
}

/// The seeds of one test's histories, each printed as it is taken.
pub fn seeds() -> impl Iterator<Item = u64> {
    let chosen_seed = number_from_env("TIDEWAL_SEED");
    let first_seed = chosen_seed.unwrap_or_else(|| fastrand::u64(..1 << 48));
    let usual_count = if chosen_seed.is_some() { 1 } else { 2 };
    (0..number_from_env("TIDEWAL_HISTORIES").unwrap_or(usual_count))
        .map(move |offset| first_seed.wrapping_add(offset))
        .inspect(|seed| println!("TIDEWAL_SEED={seed}"))
}

fn number_from_env(name: &str) -> Option<u64> {
    let text = env::var_os(name)?;
    let number = text.to_str().and_then(|text| text.parse().ok());
    Some(number.unwrap_or_else(|| panic!("{name} must be a whole number, not {text:?}")))
}
