//! A map of bits taken apart by bytes, in the forms that the x86 vector tiers look up.

/// What one input byte gives to one output byte.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ByteTerm {
    pub from: usize,
    /// As the affine instruction takes it, with the row of output bit 0 in the highest byte.
    pub matrix: u64,
    /// By the input's low four bits, and by its high four.
    pub by_nibble: [[u8; 16]; 2],
}

/// The terms of each output byte, from a map's tables.
pub(crate) fn byte_terms(tables: &[[u64; 256]]) -> [Vec<ByteTerm>; 8] {
    std::array::from_fn(|to| {
        let term = |(from, table): (usize, &[u64; 256])| {
            let output = |input: usize| table[input].to_le_bytes()[to];
            if (0..8).all(|bit| output(1 << bit) == 0) {
                return None;
            }
            let cell = |at: usize| u64::from(output(1 << (at % 8)) >> (7 - at / 8) & 1) << at;
            Some(ByteTerm {
                from,
                matrix: (0..64).map(cell).sum(),
                by_nibble: [0, 4].map(|shift| std::array::from_fn(|low| output(low << shift))),
            })
        };
        tables.iter().enumerate().filter_map(term).collect()
    })
}
