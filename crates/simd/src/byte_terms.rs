//! A map of bits taken apart by bytes, in the forms that the x86 vector tiers look up, and
//! the steps that their kernels for rows and for columns share.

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

/// A perfect shuffle of the first half of the vectors with the second, `rounds` times over. `zip`
/// gives the low and the high bytes of two. Each round rotates the binary digits of a byte's place
/// by one.
#[inline(always)]
fn shuffled<V: Copy, const SIZE: usize>(
    mut vectors: [V; SIZE],
    rounds: u32,
    zip: impl Fn(V, V) -> [V; 2],
) -> [V; SIZE] {
    for _ in 0..rounds {
        let before = vectors;
        for pair in 0..SIZE / 2 {
            [vectors[2 * pair], vectors[2 * pair + 1]] = zip(before[pair], before[pair + SIZE / 2]);
        }
    }
    vectors
}

/// Zips `SIZE` columns into rows.
#[inline(always)]
pub(crate) fn into_rows<V: Copy, const SIZE: usize>(
    columns: [V; SIZE],
    zip: impl Fn(V, V) -> [V; 2],
) -> [V; SIZE] {
    shuffled(columns, SIZE.ilog2(), zip)
}

/// For AVX2, in which each half of a vector is shuffled apart, with 16 rows of its own.
pub(crate) mod ymm {
    use std::arch::x86_64::*;

    use super::{ByteTerm, into_rows, shuffled};
    use crate::vector::{load, store, ymm::load_halves};

    /// Vectors that share one load of a term, and the rows in them.
    const SHARING: usize = 4;
    pub(crate) const STEP_ROWS: usize = 32 * SHARING;

    /// The same byte of each row of a step.
    pub(crate) type Column = [__m256i; SHARING];

    #[inline]
    #[target_feature(enable = "avx2")]
    fn zip(first: __m256i, second: __m256i) -> [__m256i; 2] {
        [
            _mm256_unpacklo_epi8(first, second),
            _mm256_unpackhi_epi8(first, second),
        ]
    }

    /// Takes apart a step's rows of `SIZE` bytes.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(crate) fn into_columns<const SIZE: usize>(rows: &[u8]) -> [Column; SIZE] {
        let mut columns = [[_mm256_setzero_si256(); SHARING]; SIZE];
        for (part, rows) in rows[..STEP_ROWS * SIZE].chunks_exact(32 * SIZE).enumerate() {
            let mut vectors = [_mm256_setzero_si256(); SIZE];
            for (index, vector) in vectors.iter_mut().enumerate() {
                *vector = load_halves(rows, 16 * index, 16 * (SIZE + index));
            }
            // A byte's place is its row's number, then its column's. Rotating by the digits of the
            // 16 rows in a half puts the column's first.
            let by_column = shuffled(vectors, 16usize.ilog2(), |a, b| zip(a, b));
            for (column, bytes) in columns.iter_mut().zip(by_column) {
                column[part] = bytes;
            }
        }
        columns
    }

    /// Writes a step's outputs of `SIZE` bytes, given the `column` of each input byte.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(crate) fn map_step<const SIZE: usize>(
        terms: &[Vec<ByteTerm>; 8],
        column: impl Fn(usize) -> Column,
        out: &mut [u8],
    ) {
        let nibble = _mm256_set1_epi8(15);
        let mut mapped = [[_mm256_setzero_si256(); SIZE]; SHARING];
        for (to, terms) in terms[..SIZE].iter().enumerate() {
            let mut sums = [_mm256_setzero_si256(); SHARING];
            for term in terms {
                let by_low = _mm256_broadcastsi128_si256(load(&term.by_nibble[0], 0));
                let by_high = _mm256_broadcastsi128_si256(load(&term.by_nibble[1], 0));
                for (sum, input) in sums.iter_mut().zip(column(term.from)) {
                    let low = _mm256_and_si256(input, nibble);
                    let high = _mm256_and_si256(_mm256_srli_epi16::<4>(input), nibble);
                    *sum = _mm256_xor_si256(*sum, _mm256_shuffle_epi8(by_low, low));
                    *sum = _mm256_xor_si256(*sum, _mm256_shuffle_epi8(by_high, high));
                }
            }
            for (mapped, sum) in mapped.iter_mut().zip(sums) {
                mapped[to] = sum;
            }
        }
        for (mapped, out) in mapped.into_iter().zip(out.chunks_exact_mut(32 * SIZE)) {
            for (index, rows) in into_rows(mapped, |a, b| zip(a, b)).into_iter().enumerate() {
                store(out, 16 * index, _mm256_castsi256_si128(rows));
                store(
                    out,
                    16 * (SIZE + index),
                    _mm256_extracti128_si256::<1>(rows),
                );
            }
        }
    }
}
