//! Rows of 16-bit values: making them from columns, and checking each column against its own past.

use crate::Simd;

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

    /// Fills little-endian `rows`, each with a value from every column.
    pub fn weave(self, columns: &[&[u16]], rows: &mut [[u8; 2]]) {
        dispatch!(self, weave(columns, rows))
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

    #[inline(always)]
    pub(super) fn weave(columns: &[&[u16]], rows: &mut [[u8; 2]]) {
        for (place, column) in columns.iter().enumerate() {
            for (row, value) in rows.chunks_exact_mut(columns.len()).zip(*column) {
                row[place] = value.to_le_bytes();
            }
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
    fn weave_exactly<const COUNT: usize>(columns: &[&[u16]], rows: &mut [[u8; 2]]) {
        let rows = rows.as_chunks_mut::<COUNT>().0;
        let columns: [&[u16]; COUNT] = std::array::from_fn(|place| &columns[place][..rows.len()]);
        for (at, row) in rows.iter_mut().enumerate() {
            for place in 0..COUNT {
                row[place] = columns[place][at].to_le_bytes();
            }
        }
    }

    #[inline(always)]
    pub(super) fn weave(columns: &[&[u16]], rows: &mut [[u8; 2]]) {
        match columns.len() {
            1 => weave_exactly::<1>(columns, rows),
            2 => weave_exactly::<2>(columns, rows),
            4 => weave_exactly::<4>(columns, rows),
            8 => weave_exactly::<8>(columns, rows),
            _ => scalar::weave(columns, rows),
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
    fn weave(columns: &[&[u16]], rows: &mut [[u8; 2]]);
    fn rows_keep(check: &RowCheck, rows: &[u16], from: usize) -> bool;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_tier_reverses_and_weaves_as_the_model_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in 1..=16 {
            let column: Vec<u16> = (0..300).map(|_| random.u16(..) >> (16 - count)).collect();
            let columns: Vec<&[u16]> = (0..count).map(|from| &column[from..][..277]).collect();
            let (mut reversed, mut woven) = (column.clone(), vec![[0; 2]; 277 * count]);
            scalar::reverse_values(&mut reversed, count as u32);
            scalar::weave(&columns, &mut woven);
            for simd in Simd::available() {
                let (mut values, mut rows) = (column.clone(), vec![[0; 2]; woven.len()]);
                simd.reverse_values(&mut values, count as u32);
                simd.weave(&columns, &mut rows);
                assert_eq!((&values, &rows), (&reversed, &woven));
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
