//! Searches that start from a guess, and so touch one or two cache lines where a binary search
//! touches a dozen. The worst guess costs twice a binary search.

/// Guesses places in a sorted list of numbers, as if they were evenly spread.
#[derive(Clone, Copy, Default)]
pub(crate) struct Slope {
    first: u64,
    places_per_unit: f32,
}

impl Slope {
    #[inline]
    pub(crate) fn of<T>(items: &[T], number: impl Fn(&T) -> u64) -> Self {
        let [first, last] = [items.first(), items.last()].map(|end| end.map_or(0, &number));
        Self { first, places_per_unit: items.len() as f32 / (halved(last, first) + 1.0) }
    }

    /// It may lie past the end.
    #[inline]
    pub(crate) fn guess(&self, wanted: u64) -> usize {
        (halved(wanted, self.first) * self.places_per_unit) as usize
    }

    /// A second guess, from the number that was found at the first.
    #[inline]
    pub(crate) fn correct(&self, guess: usize, found: u64, wanted: u64) -> usize {
        guess.saturating_add_signed((halved(wanted, found) * self.places_per_unit) as isize)
    }
}

/// Half of `a - b`, which fits a signed integer and so converts in one instruction.
#[inline]
pub(super) fn halved(a: u64, b: u64) -> f32 {
    ((a >> 1) as i64 - (b >> 1) as i64) as f32
}

/// [`slice::partition_point`], in time logarithmic in its distance from `guess`.
#[inline]
pub(crate) fn partition_near<T>(
    items: &[T],
    guess: usize,
    is_before: impl Fn(&T) -> bool,
) -> usize {
    const FIRST_STEP: usize = 4;
    let guess = guess.min(items.len());
    let (mut low, mut high, mut step) = (guess, guess, FIRST_STEP);
    if items.get(guess).is_some_and(&is_before) {
        while items.get(high).is_some_and(&is_before) {
            (low, high, step) = (high + 1, (high + step).min(items.len()), 2 * step);
        }
    } else {
        while low > 0 && !is_before(&items[low - 1]) {
            (low, high, step) = (low.saturating_sub(step), low - 1, 2 * step);
        }
    }
    low + items[low..high].partition_point(is_before)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_guess_leads_to_the_right_place() {
        for len in 0..40 {
            let items: Vec<usize> = (0..len).collect();
            for (place, guess) in (0..=len).flat_map(|place| (0..len + 3).map(move |g| (place, g)))
            {
                assert_eq!(partition_near(&items, guess, |&item| item < place), place);
            }
        }
    }

    #[test]
    fn the_second_guess_among_random_numbers_is_a_few_places_out() {
        let mut rng = crate::base::testing::test_rng();
        let mut numbers: Vec<_> = (0..10_000).map(|_| rng.u64(..)).collect();
        numbers.sort_unstable();
        let slope = Slope::of(&numbers, |&number| number);
        let error = |(place, &wanted): (usize, &u64)| {
            let guess = slope.guess(wanted).min(numbers.len() - 1);
            slope.correct(guess, numbers[guess], wanted).abs_diff(place)
        };
        assert!(numbers.iter().enumerate().map(error).sum::<usize>() / numbers.len() < 12);
    }
}
