//! The figures that need a time base or the datasheet.

use unserdes_link::Link;
use unserdes_signal::Measured;

use crate::plan::Settings;

/// Word clocks in MHz that are common, though not round.
const STANDARD_CLOCKS: [f64; 8] = [
    25.175,
    66.666_667,
    74.25,
    106.25,
    133.333_333,
    148.5,
    156.25,
    161.132_812,
];

/// How far a crystal is from its nominal rate at most, and a clock with spread spectrum.
const CRYSTAL_TOLERANCE: f64 = 3e-4;
const SPREAD_TOLERANCE: f64 = 3e-3;

pub(crate) fn judge_signal(
    measured: &mut Measured,
    link: &Link,
    sample_rate: Option<f64>,
    settings: &Settings,
) {
    let frame_bits = f64::from(link.frame_bits());
    let expected = settings
        .rates
        .bit_rate
        .or(settings.refclk_hz.map(|hz| hz * frame_bits));
    let bit_rate = sample_rate.map(|rate| rate / measured.samples_per_bit);
    let report = &mut measured.report;
    if let Some(bit_rate) = bit_rate
        && let Some(nominal) = expected.or_else(|| round_rate(bit_rate, frame_bits))
    {
        report.nominal_bit_rate_hz = Some(nominal);
        report.frequency_offset_ppm = Some((bit_rate / nominal - 1.0) * 1e6);
    }
    let word_clock = bit_rate.or(expected).map(|rate| rate / frame_bits);
    report.checks =
        unserdes_signal::judge(link, report, word_clock, settings.signal.at_transmitter);
}

/// The bit rate that was likely meant: the fewer digits it or its word clock has, the further off
/// it may be.
fn round_rate(bit_rate: f64, frame_bits: f64) -> Option<f64> {
    let rounded = |digits: usize| {
        let round = |rate: f64| format!("{rate:.*e}", digits - 1).parse().unwrap_or(rate);
        [round(bit_rate / frame_bits) * frame_bits, round(bit_rate)]
    };
    let first_within = |rates: &[f64], tolerance: f64| {
        rates
            .iter()
            .copied()
            .find(|rate| (bit_rate / rate - 1.0).abs() < tolerance)
    };
    let standard = STANDARD_CLOCKS.map(|mhz| mhz * 1e6 * frame_bits);
    first_within(&rounded(2), CRYSTAL_TOLERANCE)
        .or(first_within(&standard, CRYSTAL_TOLERANCE))
        .or(first_within(&rounded(2), SPREAD_TOLERANCE))
        .or(first_within(&rounded(3), CRYSTAL_TOLERANCE))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_rounded_to_a_round_or_a_standard_word_clock() {
        assert_eq!(round_rate(66e6 * 12.0 * 1.0001, 12.0), Some(66e6 * 12.0));
        assert_eq!(round_rate(74.25e6 * 7.0 * 1.0001, 7.0), Some(74.25e6 * 7.0));
        assert_eq!(round_rate(1_235_700_000.0, 18.0), None);
    }
}
