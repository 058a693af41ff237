//! Integers as sets of bits.

/// The least of 1, 2, 4 and 8 bytes that holds `bits`.
pub(crate) fn bytes_for(bits: u32) -> usize {
    bits.div_ceil(8).next_power_of_two() as usize
}

/// The integer whose bit 0 is the first of up to 64 `levels`.
pub(crate) fn bits_of(levels: impl IntoIterator<Item = bool>) -> u64 {
    let numbered = levels.into_iter().enumerate();
    numbered
        .map(|(index, level)| u64::from(level) << index)
        .sum()
}

/// The index of each set bit, lowest first.
pub(crate) fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        if mask == 0 {
            return None;
        }
        let lowest = mask.trailing_zeros() as usize;
        mask &= mask - 1;
        Some(lowest)
    })
}
