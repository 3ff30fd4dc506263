//! Picks ranks, uniformly or by Zipf's law, in a few nanoseconds.
//!
//! The usual samplers take a power for each pick, which costs as much as a quick get. This one cuts
//! the ranks into buckets, picks a bucket with Walker's alias method, and picks evenly within it.
//! Each of the first 128 ranks has a bucket to itself, and no later rank's chance is off by more
//! than 2%. Unlike a list of picks made in advance, it reaches every rank.

use std::ops::Range;

use fastrand::Rng;

use super::spec::Skew;

/// A bucket is at most this fraction of its first rank wide.
const WIDTH_FRACTION: u64 = 64;

pub struct Ranks {
    len: u64,
    /// Empty if the picks are uniform.
    columns: Vec<Column>,
}

/// Its own bucket and another share each column's equal chance.
struct Column {
    /// Its own bucket's part, out of 2^32.
    share: u32,
    buckets: [Range<u64>; 2],
}

impl Ranks {
    /// Of `0..len`, which must not be empty. A skew favours the low ones.
    pub fn new(skew: Skew, len: u64) -> Self {
        Self { len, columns: skew.exponent().map_or(Vec::new(), |exponent| columns(exponent, len)) }
    }

    #[inline]
    pub fn pick(&self, rng: &mut Rng) -> u64 {
        let within = |len: u64, random: u64| ((u128::from(random) * u128::from(len)) >> 64) as u64;
        let random = rng.u64(..);
        if self.columns.is_empty() {
            return within(self.len, random);
        }
        let column = &self.columns[within(self.columns.len() as u64, random) as usize];
        let bucket = &column.buckets[usize::from(random as u32 >= column.share)];
        bucket.start + within(bucket.end - bucket.start, rng.u64(..))
    }
}

fn columns(exponent: f64, len: u64) -> Vec<Column> {
    let (mut columns, mut weights, mut start) = (Vec::new(), Vec::new(), 0);
    while start < len {
        let end = len.min(start + (start / WIDTH_FRACTION).max(1));
        let middle = (start + 1 + end) as f64 / 2.0;
        weights.push((end - start) as f64 * middle.powf(-exponent));
        columns.push(Column { share: u32::MAX, buckets: [start..end, start..end] });
        start = end;
    }
    let mean = weights.iter().sum::<f64>() / weights.len() as f64;
    weights.iter_mut().for_each(|weight| *weight /= mean);

    let (mut light, mut heavy): (Vec<_>, Vec<_>) =
        (0..weights.len()).partition(|&at| weights[at] < 1.0);
    while let Some((short, tall)) = light.pop().zip(heavy.pop()) {
        columns[short].share = (weights[short] * f64::from(u32::MAX)) as u32;
        columns[short].buckets[1] = columns[tall].buckets[0].clone();
        weights[tall] -= 1.0 - weights[short];
        if weights[tall] < 1.0 { light.push(tall) } else { heavy.push(tall) }
    }
    columns
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn picks_follow_the_law() {
        const PICKS: usize = 400_000;
        let rng = &mut Rng::with_seed(1);
        for skew in [Skew::Uniform, Skew::Mild, Skew::Steep] {
            for len in [1, 2, 100, 100_000] {
                let ranks = Ranks::new(skew, len);
                let picks: Vec<_> = (0..PICKS).map(|_| ranks.pick(rng)).collect();
                assert!(picks.iter().all(|&pick| pick < len));
                let exponent = skew.exponent().unwrap_or(0.0);
                let weight =
                    |ranks| (1..=ranks).map(|rank| (rank as f64).powf(-exponent)).sum::<f64>();
                for below in [1, 2, 10, 1000, 50_000].map(|below: u64| below.min(len)) {
                    let share = picks.iter().filter(|&&pick| pick < below).count() as f64;
                    let error = share / PICKS as f64 - weight(below) / weight(len);
                    assert!(error.abs() < 0.004, "{skew:?} of {len}, below {below}: {error}");
                }
            }
        }
    }
}
