//! When samples were taken.

use crate::text::PLAUSIBLE_RATES;

/// The significant digits to trust in an interval that was stored as an `f32`; as an `f64` or as
/// text, which the instrument may have computed with some error; and in one that is exact.
pub(crate) const F32_DIGITS: usize = 7;
pub(crate) const F64_DIGITS: usize = 12;
pub(crate) const EXACT_DIGITS: usize = 15;

/// When samples were taken.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TimeAxis {
    /// Samples a second, or for a change list ticks a second.
    pub rate: Option<f64>,
    /// The time of sample 0.
    pub start_s: f64,
}

impl TimeAxis {
    /// From an interval that may have been stored with as few as `digits` significant digits.
    pub(crate) fn every(interval_s: f64, digits: usize, start_s: f64) -> TimeAxis {
        let round =
            |value: f64, digits: usize| format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
        // Either the rate or the interval is a round number, and the shorter is the likelier.
        let mut candidates = (1..=digits).flat_map(|digits| {
            [
                round(1.0 / interval_s, digits),
                1.0 / round(interval_s, digits),
            ]
        });
        let tolerance = 10f64.powi(1 - digits as i32);
        let rate = candidates.find(|rate| (rate * interval_s - 1.0).abs() <= tolerance);
        let rate = rate
            .map(|rate| round(rate, EXACT_DIGITS))
            .filter(|rate| PLAUSIBLE_RATES.contains(rate));
        TimeAxis {
            rate,
            start_s: if start_s.is_finite() { start_s } else { 0.0 },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_snapped_to_whichever_of_it_and_its_interval_is_round() {
        let rate = |interval: f32| TimeAxis::every(interval.into(), F32_DIGITS, 0.0).rate;
        assert_eq!(rate(1e-9), Some(1e9));
        assert_eq!(rate(1.0 / 3e9), Some(3e9));
        assert_eq!(rate(3e-9), Some(333_333_333.333_333));
        assert_eq!(rate(0.0), None);
    }
}
