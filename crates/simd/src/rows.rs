//! Rows of values: making them from columns, and checking each column against its own past.

use crate::{Simd, WordSlice};

/// What a value must be, given those above it in its column. A row is `columns` values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnRule {
    /// The one so many rows before, and its column's constant more.
    Step {
        /// How many rows.
        rows: usize,
    },
    /// A column is one stream of bits, `width` from each value with the highest first, from bit
    /// `shift` up. Each bit is the XOR of those `lags` before it, and of its column's constant.
    Recurrence {
        /// See above.
        lags: [u32; 2],
        /// See above.
        width: u32,
        /// See above.
        shift: u32,
    },
}

/// A rule for some of the columns.
#[derive(Clone, Debug)]
pub struct RowCheck {
    rule: ColumnRule,
    columns: usize,
    /// Each column's, again and again for a whole block of rows.
    constants: Vec<u16>,
    masks: Vec<u16>,
}

/// Rows in a block, which makes it whole vectors.
const BLOCK_ROWS: usize = 128;

impl RowCheck {
    /// Only the bits in a column's mask are judged.
    pub fn new(rule: ColumnRule, constants: &[u16], masks: &[u16]) -> RowCheck {
        RowCheck {
            rule,
            columns: masks.len(),
            constants: constants.repeat(BLOCK_ROWS),
            masks: masks.repeat(BLOCK_ROWS),
        }
    }
}

impl Simd {
    /// Reverses the low `width` bits of each value, which has no others.
    pub fn reverse_values(self, values: &mut [u16], width: u32) {
        dispatch!(self, reverse_values(values, width))
    }

    /// Fills `rows`, each with a value from every column. All values have one size.
    pub fn weave(self, columns: &[WordSlice], rows: &mut [u8]) {
        dispatch!(self, weave(columns, rows))
    }

    /// Fills `words` with the OR of one or more `parts`.
    pub fn overlay(self, parts: &[WordSlice], words: &mut [u8]) {
        dispatch!(self, overlay(parts, words))
    }

    /// Whether the `rows` from the one at index `from` on keep a rule. Its history comes before that.
    pub fn rows_keep(self, check: &RowCheck, rows: &[u16], from: usize) -> bool {
        dispatch!(self, rows_keep(check, rows, from))
    }
}

mod scalar {
    use super::*;

    pub(super) fn reverse_values(values: &mut [u16], width: u32) {
        for value in values {
            *value = (0..width).fold(0, |reversed, bit| reversed << 1 | *value >> bit & 1);
        }
    }

    pub(super) fn weave(columns: &[WordSlice], rows: &mut [u8]) {
        let size = columns[0].size;
        for (at, value) in rows.chunks_exact_mut(size).enumerate() {
            let (row, column) = (at / columns.len(), columns[at % columns.len()]);
            value.copy_from_slice(column.part(row..row + 1).bytes);
        }
    }

    pub(super) fn overlay(parts: &[WordSlice], words: &mut [u8]) {
        for (at, byte) in words.iter_mut().enumerate() {
            *byte = parts.iter().fold(0, |all, part| all | part.bytes[at]);
        }
    }

    pub(super) fn rows_keep(check: &RowCheck, rows: &[u16], from: usize) -> bool {
        (from * check.columns..rows.len()).all(|at| {
            let above = |count: usize| rows[at - count * check.columns];
            let column = at % check.columns;
            let wrong = match check.rule {
                ColumnRule::Step { rows } => {
                    above(0).wrapping_sub(above(rows)) ^ check.constants[column]
                }
                ColumnRule::Recurrence { lags, width, shift } => {
                    let bit =
                        |back: u32| above((back / width) as usize) >> (shift + back % width) & 1;
                    let sum =
                        |own: u32| (bit(own) ^ bit(own + lags[0]) ^ bit(own + lags[1])) << own;
                    (0..width).map(sum).sum::<u16>() << shift ^ check.constants[column]
                }
            };
            wrong & check.masks[column] == 0
        })
    }
}

mod portable {
    use super::*;

    #[inline(always)]
    pub(super) fn reverse_values(values: &mut [u16], width: u32) {
        for value in values {
            *value = value.reverse_bits() >> ((16 - width) & 15);
        }
    }

    #[inline(always)]
    fn weave_exactly<const SIZE: usize, const COUNT: usize>(
        columns: &[WordSlice],
        rows: &mut [u8],
    ) {
        let rows = rows.as_chunks_mut::<SIZE>().0.as_chunks_mut::<COUNT>().0;
        let columns: [&[[u8; SIZE]]; COUNT] =
            std::array::from_fn(|place| &columns[place].bytes.as_chunks().0[..rows.len()]);
        for (at, row) in rows.iter_mut().enumerate() {
            for place in 0..COUNT {
                row[place] = columns[place][at];
            }
        }
    }

    #[inline(always)]
    fn weave_any<const SIZE: usize>(columns: &[WordSlice], rows: &mut [u8]) {
        let values = rows.as_chunks_mut::<SIZE>().0;
        for (place, column) in columns.iter().enumerate() {
            let own = column.bytes.as_chunks().0;
            for (row, value) in values.chunks_exact_mut(columns.len()).zip(own) {
                row[place] = *value;
            }
        }
    }

    /// The usual shapes are compiled apart, so that they become shuffles.
    #[inline(always)]
    pub(super) fn weave(columns: &[WordSlice], rows: &mut [u8]) {
        match (columns[0].size, columns.len()) {
            (2, 1) => weave_exactly::<2, 1>(columns, rows),
            (2, 2) => weave_exactly::<2, 2>(columns, rows),
            (2, 4) => weave_exactly::<2, 4>(columns, rows),
            (2, 8) => weave_exactly::<2, 8>(columns, rows),
            (4, 3) => weave_exactly::<4, 3>(columns, rows),
            (1, _) => weave_any::<1>(columns, rows),
            (2, _) => weave_any::<2>(columns, rows),
            (4, _) => weave_any::<4>(columns, rows),
            _ => weave_any::<8>(columns, rows),
        }
    }

    #[inline(always)]
    pub(super) fn overlay(parts: &[WordSlice], words: &mut [u8]) {
        // Two are usual, and take one pass.
        let pairs = parts[0].bytes.iter().zip(parts[parts.len() - 1].bytes);
        for (byte, (first, second)) in words.iter_mut().zip(pairs) {
            *byte = first | second;
        }
        for part in parts.get(1..parts.len() - 1).unwrap_or_default() {
            for (byte, own) in words.iter_mut().zip(part.bytes) {
                *byte |= own;
            }
        }
    }

    #[inline(always)]
    pub(super) fn rows_keep(check: &RowCheck, rows: &[u16], from: usize) -> bool {
        let mut wrong = 0;
        for first in (from * check.columns..rows.len()).step_by(check.masks.len()) {
            let count = check.masks.len().min(rows.len() - first);
            let above = |rows_back: usize| &rows[first - rows_back * check.columns..][..count];
            let (now, constants, masks) =
                (above(0), &check.constants[..count], &check.masks[..count]);
            match check.rule {
                ColumnRule::Step { rows } => {
                    let before = above(rows);
                    for at in 0..count {
                        wrong |= (now[at].wrapping_sub(before[at]) ^ constants[at]) & masks[at];
                    }
                }
                ColumnRule::Recurrence { lags, width, shift } => {
                    // The bits at a lag are the top of one value, under the bottom of the one before.
                    let field = (crate::low_bits(width) << shift) as u16;
                    let [far, near] = lags.map(|lag| Lagged {
                        newer: above((lag / width) as usize),
                        older: above((lag / width) as usize + 1),
                        down: lag % width,
                        up: width - lag % width - 1,
                        field,
                    });
                    for at in 0..count {
                        wrong |= (now[at] ^ far.at(at) ^ near.at(at) ^ constants[at]) & masks[at];
                    }
                }
            }
        }
        wrong == 0
    }

    struct Lagged<'a> {
        newer: &'a [u16],
        older: &'a [u16],
        down: u32,
        /// Less one, since it may be the whole width.
        up: u32,
        field: u16,
    }

    impl Lagged<'_> {
        #[inline(always)]
        fn at(&self, at: usize) -> u16 {
            let older = (self.older[at] & self.field) << 1 << (self.up & 15);
            (self.newer[at] & self.field) >> (self.down & 15) | older
        }
    }
}

retarget! {
    fn reverse_values(values: &mut [u16], width: u32);
    fn weave(columns: &[WordSlice], rows: &mut [u8]);
    fn overlay(parts: &[WordSlice], words: &mut [u8]);
    fn rows_keep(check: &RowCheck, rows: &[u16], from: usize) -> bool;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_tier_reverses_as_the_model_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in 1..=16 {
            let column: Vec<u16> = (0..300).map(|_| random.u16(..) >> (16 - width)).collect();
            let mut reversed = column.clone();
            scalar::reverse_values(&mut reversed, width);
            for simd in Simd::available() {
                let mut values = column.clone();
                simd.reverse_values(&mut values, width);
                assert_eq!(values, reversed);
            }
        }
    }

    #[test]
    fn every_tier_weaves_and_overlays_as_the_model_does() {
        const ROWS: usize = 277;
        let mut random = fastrand::Rng::with_seed(1);
        let bytes: Vec<u8> = (0..3000).map(|_| 1 << random.u8(..8)).collect();
        for size in [1, 2, 4, 8] {
            for count in 1..=16 {
                let column = |from: usize| WordSlice {
                    bytes: &bytes[from..][..ROWS * size],
                    size,
                };
                let columns: Vec<WordSlice> = (0..count).map(column).collect();
                let made_by = |simd: Simd| {
                    let mut woven = vec![0; ROWS * size * count];
                    let mut overlaid = vec![0xff; ROWS * size];
                    simd.weave(&columns, &mut woven);
                    simd.overlay(&columns, &mut overlaid);
                    (woven, overlaid)
                };
                let all: Vec<_> = Simd::available().map(made_by).collect();
                assert!(all.iter().all(|own| *own == all[0]), "{count} of {size}");
            }
        }
    }

    #[test]
    fn every_tier_sees_a_wrong_bit_in_a_column_that_it_checks() {
        let mut random = fastrand::Rng::with_seed(2);
        for round in 0..200 {
            let (lags, width) = ([[9, 5], [23, 18]][round % 2], random.u32(8..=16));
            let shift = random.u32(0..=16 - width);
            let mut stream = vec![1u16; 23];
            while stream.len() < 400 * 16 {
                stream.push(stream[stream.len() - lags[0]] ^ stream[stream.len() - lags[1]]);
            }
            let word = |bits: &[u16]| bits.iter().fold(0, |word, bit| word << 1 | bit) << shift;
            let words = stream[23..].chunks(width as usize).map(word).zip(0u16..300);
            let mut rows: Vec<u16> = words
                .flat_map(|(word, row)| [word, 3 * row, random.u16(..)])
                .collect();
            let field = (crate::low_bits(width) << shift) as u16;
            let lags = lags.map(|lag| lag as u32);
            let checks = [
                RowCheck::new(
                    ColumnRule::Recurrence { lags, width, shift },
                    &[0; 3],
                    &[field, 0, 0],
                ),
                RowCheck::new(ColumnRule::Step { rows: 2 }, &[0, 6, 0], &[0, !0, 0]),
            ];
            let spoiled = round / 2 % 3;
            rows[3 * random.usize(4..300) + spoiled] ^= 1 << (shift + random.u32(..width));
            for simd in Simd::available() {
                for (column, check) in checks.iter().enumerate() {
                    assert_eq!(
                        simd.rows_keep(check, &rows, 4),
                        column != spoiled,
                        "{round}"
                    );
                }
            }
        }
    }
}
