//! The values that flags take.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use crate::data::STAMP_LEN;

/// Parses a positive size or count, such as `4GiB` or `100M`.
pub fn parse_amount(text: &str) -> Result<u64> {
    let amount = parse_size::parse_size(text).context("expected a number such as 4GiB or 100M")?;
    // The upper limit keeps every product of sizes far from overflow.
    ensure!((1..=1 << 44).contains(&amount), "must be from 1 to 16TiB");
    Ok(amount)
}

/// Parses the bytes in a value.
pub fn parse_value_size(text: &str) -> Result<usize> {
    let size = usize::try_from(parse_amount(text)?)?;
    ensure!((STAMP_LEN..=1 << 30).contains(&size), "must be from {STAMP_LEN} bytes to 1GiB");
    Ok(size)
}

/// Parses a positive number of seconds, such as `0.5`.
pub fn parse_seconds(text: &str) -> Result<Duration> {
    let duration = Duration::try_from_secs_f64(text.parse().context("expected seconds")?)?;
    ensure!(!duration.is_zero(), "must be more than zero");
    Ok(duration)
}

/// The variants in `named`, or all if it is empty, once each and in the order of their declaration.
pub fn chosen<T: ValueEnum + PartialEq>(named: &[T]) -> Vec<T> {
    let wanted = |variant: &&T| named.is_empty() || named.contains(variant);
    T::value_variants().iter().filter(wanted).cloned().collect()
}
