//! An [`XorMap`] on inputs that have each of their bytes in an array of its own, as the lanes of a
//! link do.
//!
//! Each output byte is the XOR of a few *terms*, each a function of one input byte. So the vector
//! tiers map whole columns, a term at a time, and only then zip the output's columns into rows.

use crate::{Simd, XorMap};

/// The most inputs in [`Columns`].
pub const COLUMN_ROWS: usize = 2048;

/// Inputs with each of their bytes in an array of its own.
pub type Columns = [[u8; COLUMN_ROWS]; 8];

impl Simd {
    /// Maps inputs whose byte `n` is in `columns[n]`, to outputs of `size` bytes: 1, 2, 4 or 8.
    pub fn map_columns(self, map: &XorMap, columns: &Columns, outputs: &mut [u8], size: usize) {
        match size {
            1 => dispatch!(self, map_columns::<1>(map, columns, outputs)),
            2 => dispatch!(self, map_columns::<2>(map, columns, outputs)),
            4 => dispatch!(self, map_columns::<4>(map, columns, outputs)),
            _ => dispatch!(self, map_columns::<8>(map, columns, outputs)),
        }
    }
}

mod scalar {
    use super::*;

    pub(super) fn map_columns<const SIZE: usize>(map: &XorMap, columns: &Columns, out: &mut [u8]) {
        for (row, output) in out.chunks_exact_mut(SIZE).enumerate() {
            let input = u64::from_le_bytes(columns.each_ref().map(|column| column[row]));
            output.copy_from_slice(&map.apply_by_bits(input).to_le_bytes()[..SIZE]);
        }
    }
}

mod portable {
    use super::*;

    pub(super) fn map_columns<const SIZE: usize>(map: &XorMap, columns: &Columns, out: &mut [u8]) {
        let (outputs, _) = out.as_chunks_mut::<SIZE>();
        unrolled!(
            map.tables.len(),
            by_row::<SIZE>(&map.tables, columns, outputs)
        );
    }

    fn by_row<const BYTES: usize, const SIZE: usize>(
        tables: &[[u64; 256]],
        columns: &Columns,
        outputs: &mut [[u8; SIZE]],
    ) {
        let tables = &tables[..BYTES];
        for (row, output) in (0..COLUMN_ROWS).zip(outputs) {
            let mapped: u64 = (0..BYTES).fold(0, |output, byte| {
                output ^ tables[byte][usize::from(columns[byte][row])]
            });
            output.copy_from_slice(&mapped.to_le_bytes()[..SIZE]);
        }
    }
}

/// Has `fill(row, bytes)` write each `ROWS` outputs, which for the last may be too many.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn in_steps<const ROWS: usize>(out: &mut [u8], size: usize, fill: impl Fn(usize, &mut [u8])) {
    let whole_rows = out.len() / (ROWS * size) * ROWS;
    let (body, tail) = out.split_at_mut(whole_rows * size);
    let mut ahead = crate::read_ahead::ReadAhead::resume();
    for (step, out) in body.chunks_exact_mut(ROWS * size).enumerate() {
        ahead.lines(ROWS / 16);
        fill(step * ROWS, out);
    }
    if !tail.is_empty() {
        let mut room = [[0; ROWS]; 8];
        fill(whole_rows, room.as_flattened_mut());
        tail.copy_from_slice(&room.as_flattened()[..tail.len()]);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::byte_terms::ymm::{STEP_ROWS, map_step};
    use crate::vector::load;

    #[target_feature(enable = "avx2")]
    pub(super) fn map_columns<const SIZE: usize>(map: &XorMap, columns: &Columns, out: &mut [u8]) {
        in_steps::<STEP_ROWS>(out, SIZE, |row, out| {
            map_step::<SIZE>(&map.byte_terms, |byte| load(&columns[byte], row), out);
        });
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::byte_terms::into_rows;
    use crate::vector::{build, load, store};
    use std::arch::x86_64::*;

    /// Vectors that share one load of a term.
    const SHARING: usize = 4;

    #[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
    pub(super) fn map_columns<const SIZE: usize>(map: &XorMap, columns: &Columns, out: &mut [u8]) {
        let low = build::<u8, 64, _>(|i| (i / 2 + i % 2 * 64) as u8);
        let high = _mm512_add_epi8(low, _mm512_set1_epi8(32));
        in_steps::<{ 64 * SHARING }>(out, SIZE, |row, out| {
            let mut mapped = [[_mm512_setzero_si512(); SIZE]; SHARING];
            for (to, terms) in map.byte_terms[..SIZE].iter().enumerate() {
                let mut sums = [_mm512_setzero_si512(); SHARING];
                for term in terms {
                    let matrix = _mm512_set1_epi64(term.matrix as i64);
                    let inputs: [__m512i; SHARING] = load(&columns[term.from], row);
                    for (sum, input) in sums.iter_mut().zip(inputs) {
                        let given = _mm512_gf2p8affine_epi64_epi8::<0>(input, matrix);
                        *sum = _mm512_xor_si512(*sum, given);
                    }
                }
                for (mapped, sum) in mapped.iter_mut().zip(sums) {
                    mapped[to] = sum;
                }
            }
            let zip = |a, b| {
                [
                    _mm512_permutex2var_epi8(a, low, b),
                    _mm512_permutex2var_epi8(a, high, b),
                ]
            };
            for (mapped, out) in mapped.into_iter().zip(out.chunks_exact_mut(64 * SIZE)) {
                for (index, rows) in into_rows(mapped, zip).into_iter().enumerate() {
                    store(out, 64 * index, rows);
                }
            }
        });
    }
}
