//! Rounding without a call to the maths library, which baseline x86-64 needs for `f64::round`.

/// 1.5 × 2^52. A sum with this has no room for a fraction, so the addition itself rounds, and the
/// low bits of the result hold the integer in two's complement.
const PAST_FRACTIONS: f64 = 6_755_399_441_055_744.0;

/// The nearest whole number, with ties to even. `value` must be within 2^51 of zero.
#[inline]
pub(crate) fn nearest(value: f64) -> f64 {
    value + PAST_FRACTIONS - PAST_FRACTIONS
}

/// The same as an integer, which must fit.
#[inline]
pub(crate) fn nearest_index(value: f64) -> i32 {
    (value + PAST_FRACTIONS).to_bits() as i32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_round_as_the_library_does() {
        for value in [-1e6 - 0.7, -2.5, -0.51, 0.49, 0.5, 1.5, 7.0, 1e9 + 0.6] {
            assert_eq!(nearest(value), value.round_ties_even());
            assert_eq!(nearest_index(value), value.round_ties_even() as i32);
        }
    }
}
