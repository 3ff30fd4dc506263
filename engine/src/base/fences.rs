//! A sorted list of keys that is searched as a dense array of integers.

use super::search::halved;
use super::{
    Gap, KeyOrder, Prefetches, Slope, common_prefix_len, head, partition_near, strip_prefix,
};

/// From this many keys on, a search starts from a guess.
const MIN_GUESSED: usize = 32;

/// How far the first guess is expected to be out, among hashes.
const REACH: usize = 8;

#[derive(Clone, Default)]
pub(crate) struct Fences {
    /// Bytes that every key starts with. Zero under a custom order.
    prefix_len: usize,
    /// Their first few, which spare most searches a look at `bytes`.
    lead: [u8; 16],
    /// The eight bytes after that prefix. All zero under a custom order.
    heads: Vec<u64>,
    slope: Slope,
    ends: Vec<usize>,
    bytes: Vec<u8>,
}

impl Fences {
    /// `keys` must be sorted.
    pub(crate) fn new(order: &KeyOrder, keys: &[&[u8]]) -> Self {
        let prefix_len = match keys {
            [first, .., last] if order.is_bytewise() => common_prefix_len(first, last),
            _ => 0,
        };
        let head_of = |key: &&[u8]| if order.is_bytewise() { head(key, prefix_len) } else { 0 };
        let ends = keys.iter().scan(0, |end, key| {
            *end += key.len();
            Some(*end)
        });
        let heads: Vec<_> = keys.iter().map(head_of).collect();
        let first = keys.first().copied().unwrap_or_default();
        Self {
            prefix_len,
            lead: std::array::from_fn(|at| first.get(at).copied().unwrap_or(0)),
            slope: Slope::of(&heads, |&head| head),
            heads,
            ends: ends.collect(),
            bytes: keys.concat(),
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.heads.len()
    }

    #[inline]
    pub(crate) fn key(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start..self.ends[index]]
    }

    /// Prefetches what [`Self::rank`] is likely to look at.
    #[inline]
    pub(crate) fn prefetch(&self, key: &[u8], prefetches: &mut Prefetches) {
        let from = self.slope.guess(head(key, self.prefix_len)).saturating_sub(REACH);
        let near = self.heads.get(from..).unwrap_or_default();
        prefetches.add(&near[..near.len().min(2 * REACH)]);
    }

    /// Roughly how far `key` lies along the way from the key at `index` to the next, from 0 to 1.
    /// `None` if their heads do not tell.
    #[inline]
    pub(crate) fn share(&self, index: usize, key: &[u8]) -> Option<f32> {
        let &[from, to] = self.heads.get(index..)?.first_chunk()?;
        let wanted = head(key, self.prefix_len);
        (from..to).contains(&wanted).then(|| halved(wanted, from) / (halved(to, from) + 1.0))
    }

    /// How many keys lie before `gap`.
    #[inline]
    pub(crate) fn rank(&self, order: &KeyOrder, gap: Gap<'_>) -> usize {
        let (mut low, mut high) = (0, self.heads.len());
        if let Some(key) = gap.key().filter(|_| order.is_bytewise()) {
            let prefix =
                self.lead.get(..self.prefix_len).unwrap_or_else(|| &self.bytes[..self.prefix_len]);
            if strip_prefix(key, prefix).is_none() {
                return if key < prefix { low } else { high };
            }
            let wanted = head(key, self.prefix_len);
            low = if high < MIN_GUESSED {
                self.heads.partition_point(|&head| head < wanted)
            } else {
                let guess = self.slope.guess(wanted).min(high - 1);
                let guess = self.slope.correct(guess, self.heads[guess], wanted);
                partition_near(&self.heads, guess, |&head| head < wanted)
            };
            if self.heads.get(low) != Some(&wanted) {
                return low;
            }
            high = partition_near(&self.heads, low, |&head| head <= wanted);
        }
        while low < high {
            let middle = low.midpoint(high);
            if gap.follows_key(order, self.key(middle)) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.bytes.capacity() + 8 * (self.heads.capacity() + self.ends.capacity())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rank_agrees_with_a_plain_search() {
        let mut rng = crate::base::testing::test_rng();
        let order = KeyOrder::default();
        for _ in 0..500 {
            let prefix = vec![1; rng.usize(..12)];
            let count = rng.usize(8..4 * MIN_GUESSED);
            let mut key = |prefix: &[u8]| {
                let mut key = prefix.to_vec();
                key.extend((0..rng.usize(..12)).map(|_| rng.u8(..3)));
                key
            };
            let mut keys: Vec<_> = (0..count).map(|_| key(&prefix)).collect();
            keys.sort();
            let fences = Fences::new(&order, &keys.iter().map(Vec::as_slice).collect::<Vec<_>>());
            for probe in [key(&prefix), key(&[]), keys[7].clone()] {
                let below = keys.partition_point(|key| *key < probe);
                let through = keys.partition_point(|key| *key <= probe);
                assert_eq!(fences.rank(&order, Gap::Before(&probe)), below);
                assert_eq!(fences.rank(&order, Gap::After(&probe)), through);
            }
        }
    }
}
