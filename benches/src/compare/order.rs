//! The order of turns.

/// Each of `0..len` for each repeat, forwards and backwards in turn, so that a machine's steady
/// drift favours none.
pub fn alternating(len: usize, repeats: u16) -> impl Iterator<Item = usize> {
    (0..repeats).flat_map(move |repeat| {
        (0..len).map(move |at| if repeat.is_multiple_of(2) { at } else { len - 1 - at })
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn turns_go_forwards_and_backwards() {
        assert!(super::alternating(3, 3).eq([0, 1, 2, 2, 1, 0, 0, 1, 2]));
    }
}
