//! The polynomials, and finding where bits follow one.

use std::ops::Range;

use unserdes_simd::{Plane, Simd, low_bits};

/// The bits at the end of a candidate stretch that are tried before the rest.
const PROBE_BITS: u64 = 16;

/// Bits that do not follow a rule by chance.
const UNLIKELY_BITS: u64 = 128;

/// x^`order` + x^`tap` + 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Polynomial {
    /// Its degree.
    pub order: u32,
    pub(super) tap: u32,
}

impl Polynomial {
    /// Those of ITU-T O.150, and PRBS-7.
    pub fn all() -> impl Iterator<Item = Polynomial> {
        [(7, 6), (9, 5), (11, 9), (15, 14), (23, 18), (31, 28)]
            .into_iter()
            .map(|(order, tap)| Polynomial { order, tap })
    }

    /// How far back the two bits are whose XOR is the next.
    pub(crate) fn lags(self) -> [u32; 2] {
        [self.order, self.tap]
    }

    /// Such as `prbs23`.
    pub fn name(self) -> String {
        format!("prbs{}", self.order)
    }

    /// Whether enough of the bits in `range` follow it, in either polarity, to rule out chance.
    pub fn is_in(self, simd: Simd, plane: &Plane, range: Range<u64>) -> bool {
        [false, true].into_iter().any(|inverted| {
            let rule = Rule {
                polynomial: self,
                inverted,
            };
            matches!(
                rule.find(simd, plane, range.clone(), UNLIKELY_BITS),
                Search::Found(_)
            )
        })
    }

    /// Its [`bits`](Self::bits) in words of up to 64 bits, the earliest bit lowest.
    ///
    /// A sequence also follows the square of its polynomial, whose lags are twice as long. With lags
    /// of over 32 bits, that many come at a time.
    pub fn words(self, word_bits: u32) -> impl Iterator<Item = u64> {
        let doublings = (127 / self.order).ilog2();
        let (far, near) = (self.order << doublings, self.tap << doublings);
        let first_bits = self
            .bits()
            .zip(0..far)
            .map(|(bit, at)| u128::from(bit) << at);
        let mut ahead: u128 = first_bits.sum();
        let mut take = move |count: u32| {
            let taken = ahead as u64 & low_bits(count);
            let new = taken ^ (ahead >> (far - near)) as u64 & low_bits(count);
            ahead = ahead >> count | u128::from(new) << (far - count);
            taken
        };
        std::iter::repeat_with(move || match word_bits {
            ..=32 => take(word_bits),
            _ => take(32) | take(word_bits - 32) << 32,
        })
    }

    /// The sequence that follows all ones.
    pub fn bits(self) -> impl Iterator<Item = bool> {
        let mut state = u32::MAX;
        std::iter::repeat_with(move || {
            state = state << 1 | (state >> (self.order - 1) ^ state >> (self.tap - 1)) & 1;
            state & 1 == 1
        })
    }
}

/// One polynomial in one polarity.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rule {
    pub polynomial: Polynomial,
    pub inverted: bool,
}

/// What came of looking for bits that follow a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Search {
    /// They begin here.
    Found(u64),
    /// Look again from here when there are more bits.
    ResumeAt(u64),
}

impl Rule {
    /// Each polynomial in each polarity.
    pub fn all() -> impl Iterator<Item = Rule> {
        Polynomial::all().flat_map(|polynomial| {
            [false, true].map(|inverted| Rule {
                polynomial,
                inverted,
            })
        })
    }

    /// The first bit in `range` that is not what the earlier ones make it.
    pub fn first_breach(self, simd: Simd, plane: &Plane, range: Range<u64>) -> Option<u64> {
        simd.first_breach(
            plane,
            range,
            [self.polynomial.order, self.polynomial.tap],
            self.inverted,
        )
    }

    /// Looks for the first `length` bits in `range` that follow the rule and are not all the same.
    pub fn find(self, simd: Simd, plane: &Plane, range: Range<u64>, length: u64) -> Search {
        let order = u64::from(self.polynomial.order);
        let mut from = range.start;
        while from + order + length <= range.end {
            let end = from + order + length;
            // Searching the last bits first passes over the most when they fail.
            let breach = self
                .first_breach(simd, plane, end - PROBE_BITS..end)
                .or_else(|| self.first_breach(simd, plane, from + order..end));
            if let Some(breach) = breach {
                from = breach + 1 - order;
                continue;
            }
            // A still line follows every rule, but no sequence has a run longer than its order.
            let flat_to = plane.run_end(from..range.end, plane.bit(from));
            if flat_to <= from + order {
                return Search::Found(from);
            }
            from = flat_to - order;
        }
        Search::ResumeAt(from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_sequences_are_of_maximal_length() {
        for polynomial in Polynomial::all().take(4) {
            let period = (1 << polynomial.order) - 1;
            let bits: Vec<bool> = polynomial.bits().take(2 * period).collect();
            assert_eq!(bits[..period], bits[period..]);
            let ones = bits[..period].iter().filter(|&&bit| bit).count();
            assert_eq!(ones, period / 2 + 1);
        }
    }

    #[test]
    fn a_still_line_is_no_sequence() {
        let mut plane = Plane::default();
        plane.push_run(false, 1000);
        for polynomial in Polynomial::all() {
            let rule = Rule {
                polynomial,
                inverted: false,
            };
            let search = rule.find(Simd::best(), &plane, 0..1000, 96);
            assert_eq!(search, Search::ResumeAt(1000 - u64::from(polynomial.order)));
        }
    }

    #[test]
    fn words_are_the_bits_in_turn() {
        for polynomial in Polynomial::all() {
            for width in [1, 10, 32, 33, 64] {
                let bits_of = |word: u64| (0..width).map(move |bit| word >> bit & 1 == 1);
                let bits = polynomial.words(width).flat_map(bits_of);
                assert!(bits.take(2000).eq(polynomial.bits().take(2000)));
            }
        }
    }
}
