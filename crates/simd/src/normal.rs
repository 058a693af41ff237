//! Normal random numbers from uniform ones, by the Box-Muller transform.
//!
//! The logarithm and the cosine are series, good to the last digit or so of an `f64`. Unlike the
//! system's functions they turn into vectors, and are the same on every machine.

use std::f64::consts::{LN_2, SQRT_2, TAU};

use crate::Simd;

impl Simd {
    /// Replaces each of `draws` by a normal number made from it and its partner in `angles`. Both
    /// are from 0 up to 1.
    pub fn box_muller(self, draws: &mut [f64], angles: &[f64]) {
        dispatch!(self, box_muller(draws, angles));
    }
}

/// The sum of `terms[n] * x^n`.
#[inline(always)]
fn series<const TERMS: usize>(terms: &[f64; TERMS], x: f64) -> f64 {
    let mut sum = 0.0;
    for term in terms.iter().rev() {
        sum = sum * x + term;
    }
    sum
}

/// Of a positive, normal number.
#[inline(always)]
fn ln(value: f64) -> f64 {
    const FRACTION_BITS: u32 = 52;
    const TWO_TO_52: f64 = (1u64 << FRACTION_BITS) as f64;
    /// Of `atanh(x) / x`, in powers of `x^2`.
    const TERMS: [f64; 11] = {
        let mut terms = [0.0; 11];
        let mut index = 0;
        while index < terms.len() {
            terms[index] = 1.0 / (2 * index + 1) as f64;
            index += 1;
        }
        terms
    };
    // Splits it into a power of two and a factor within the root of two of 1.
    let rounded_up = value.to_bits() + (2f64.to_bits() - SQRT_2.to_bits());
    let biased = rounded_up >> FRACTION_BITS;
    let power = f64::from_bits(TWO_TO_52.to_bits() | biased) - (TWO_TO_52 + 1023.0);
    let factor = f64::from_bits(value.to_bits() + 1f64.to_bits() - (biased << FRACTION_BITS));
    let x = (factor - 1.0) / (factor + 1.0);
    power * LN_2 + 2.0 * x * series(&TERMS, x * x)
}

/// Of an angle from 0 to 1 turn.
#[inline(always)]
fn cos_of_turns(turns: f64) -> f64 {
    /// Of `sin(x) / x`, in powers of `x^2`.
    const TERMS: [f64; 11] = {
        let mut terms = [1.0; 11];
        let mut index = 1;
        while index < terms.len() {
            terms[index] = -terms[index - 1] / (2 * index * (2 * index + 1)) as f64;
            index += 1;
        }
        terms
    };
    // It is the sine of an angle within a quarter turn of zero.
    let x = TAU * ((turns - 0.5).abs() - 0.25);
    x * series(&TERMS, x * x)
}

use portable as scalar;

mod portable {
    use super::*;

    #[inline(always)]
    pub(super) fn box_muller(draws: &mut [f64], angles: &[f64]) {
        for (draw, &angle) in draws.iter_mut().zip(angles) {
            *draw = (-2.0 * ln(1.0 - *draw)).sqrt() * cos_of_turns(angle);
        }
    }
}

retarget! {
    fn box_muller(draws: &mut [f64], angles: &[f64]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_agree_with_the_standard_library() {
        let mut rng = fastrand::Rng::with_seed(1);
        let random = (0..10_000).map(|index| (1.0 - rng.f64()) / (1u64 << (index % 54)) as f64);
        for value in random.chain([1.0, 0.5, SQRT_2 / 2.0]) {
            assert!(
                (ln(value) - value.ln()).abs() <= 1e-15 * value.ln().abs(),
                "{value}"
            );
            assert!(
                (cos_of_turns(value) - (TAU * value).cos()).abs() < 2e-15,
                "{value}"
            );
        }
    }
}
