//! How well the lengths of a line's pulses bear out a length of bit.
//!
//! Two links can have the same word clock and different numbers of bits in a word, and plain data
//! gives good frames in both. But only at the true rate is each pulse a whole number of bits. Each
//! length of pulse is evidence once or so, however often it comes. All highs may be a little long
//! and all lows as much too short, at a price, since that is rarer than an even duty cycle.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ops::Range;

use unserdes_clock::{MOST_DUTY_ERROR, edges_in};
use unserdes_simd::Plane;

/// The errors of a pulse's length, as standard deviations: jitter in bits, rounding at both ends
/// in samples, and a wandering rate as a share of the length.
const JITTER_BITS: f64 = 0.06;
const ROUNDING_SAMPLES: f64 = 0.41;
const WANDER: f64 = 0.003;
/// The share of pulses that may be any length, which bounds what one can take away.
const OUTLIERS: f64 = 0.1;
/// A length that comes often counts up to this many times.
const MOST_WEIGHT: f64 = 2.0;

/// The steps in which a duty error is tried, and its price in bits: once, and for each bit of it.
const DUTY_STEP: f64 = 0.05;
const DUTY_PRICE: f64 = 2.0;
const PRICE_PER_BIT: f64 = 6.0;

/// Lengths within this many bits are tallied together.
const LENGTH_STEP: f64 = 1.0 / 32.0;

/// In bits of evidence; negative if the pulses within `samples` fit worse than any lengths would.
pub(super) fn evidence(plane: &Plane, samples: Range<u64>, bit: f64) -> f64 {
    // By whether it is high, and then by its length in steps.
    let mut counts: BTreeMap<(bool, u64), f64> = BTreeMap::new();
    let edges: Vec<u64> = edges_in(plane, samples).collect();
    for pair in edges.windows(2) {
        let steps = ((pair[1] - pair[0]) as f64 / bit / LENGTH_STEP).round() as u64;
        *counts.entry((plane.bit(pair[0]), steps)).or_default() += 1.0;
    }
    let counts = Vec::from_iter(counts);
    let most_steps = (MOST_DUTY_ERROR / DUTY_STEP) as i32 - 1;
    let with_duty = |steps: i32| {
        let duty_error = f64::from(steps) * DUTY_STEP;
        let price = if steps == 0 {
            0.0
        } else {
            DUTY_PRICE + PRICE_PER_BIT * duty_error.abs()
        };
        fit(&counts, bit, duty_error) - price
    };
    (-most_steps..=most_steps)
        .map(with_duty)
        .fold(f64::MIN, f64::max)
}

/// The log of the odds, for highs that are `duty_error` bits too long.
fn fit(counts: &[((bool, u64), f64)], bit: f64, duty_error: f64) -> f64 {
    let bits_of = |&(is_high, steps): &(bool, u64)| {
        steps as f64 * LENGTH_STEP - if is_high { duty_error } else { -duty_error }
    };
    let class_of = |pulse: &(bool, u64)| (pulse.0, bits_of(pulse).round());
    let mut evidence = 0.0;
    for class in counts.chunk_by(|(one, _), (other, _)| class_of(one) == class_of(other)) {
        let mut sum = 0.0;
        let mut pulses = 0.0;
        for (pulse, count) in class {
            sum += count * log_odds(bits_of(pulse), bit);
            pulses += count;
        }
        evidence += sum / pulses * pulses.sqrt().min(MOST_WEIGHT);
    }
    evidence
}

/// For a pulse of this many bits: that it is a whole number of them, against any length.
fn log_odds(bits: f64, bit: f64) -> f64 {
    let variance = JITTER_BITS.powi(2) + (ROUNDING_SAMPLES / bit).powi(2) + (WANDER * bits).powi(2);
    let density =
        |whole: f64| (-(bits - whole).powi(2) / variance / 2.0).exp() / (TAU * variance).sqrt();
    let nearest = bits.floor().max(1.0);
    ((1.0 - OUTLIERS) * (density(nearest) + density(nearest + 1.0)) + OUTLIERS).log2()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Frames of 360 samples, each with one high of the next of these lengths.
    fn pulses(lengths: &[u64]) -> Plane {
        let mut plane = Plane::default();
        for &length in lengths.iter().cycle().take(200) {
            plane.push_run(true, length);
            plane.push_run(false, 360 - length);
        }
        plane
    }

    fn margin_of_12_over_18(plane: &Plane) -> f64 {
        evidence(plane, 0..plane.end(), 30.0) - evidence(plane, 0..plane.end(), 20.0)
    }

    #[test]
    fn one_length_of_pulse_hints_and_several_decide() {
        assert!(margin_of_12_over_18(&pulses(&[180])).abs() < 0.5);
        assert!((-8.0..-2.0).contains(&margin_of_12_over_18(&pulses(&[20]))));
        // Each is a third of a bit too long for 12 bits a frame, and the first is 2 bits of 18.
        assert!(margin_of_12_over_18(&pulses(&[40, 70, 130, 220])) > 10.0);
    }
}
