//! Signal quality: what the user asked for, and the figures in the capture's own terms.

mod closeups;
mod gauge;

use unserdes_link::Link;
use unserdes_signal::Measured;

pub(crate) use closeups::closeups;
pub(crate) use gauge::Gauge;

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

/// What jitter is measured against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Against {
    /// The even clock that fits best
    Constant,
    /// The link's clock lane
    Clock,
    /// A loop that follows slow jitter
    Loop,
}

/// How to measure.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SignalOptions {
    /// Whether to measure all of a long capture, and not only its start.
    pub whole: bool,
    /// Whether the figures are for a page, which also needs plots.
    pub for_page: bool,
    pub against: Option<Against>,
    pub loop_bandwidth_hz: Option<f64>,
    pub coupling_farads: Option<f64>,
    pub at_transmitter: bool,
}

/// Adds the figures that need a time base or the datasheet. `nominal` is the bit rate that the user expects.
pub(crate) fn judge(
    measured: &mut Measured,
    link: &Link,
    sample_rate: Option<f64>,
    nominal: Option<f64>,
    at_transmitter: bool,
) {
    let (report, frame_bits) = (&mut measured.report, f64::from(link.frame_bits()));
    let bit_rate = sample_rate.map(|rate| rate / measured.samples_per_bit);
    report.nominal_bit_rate_hz =
        bit_rate.and_then(|rate| nominal.or_else(|| round_rate(rate, frame_bits)));
    report.frequency_offset_ppm = bit_rate
        .zip(report.nominal_bit_rate_hz)
        .map(|(rate, nominal)| (rate / nominal - 1.0) * 1e6);
    let word_clock = bit_rate.or(nominal).map(|rate| rate / frame_bits);
    report.checks = unserdes_signal::judge(link, report, word_clock, at_transmitter);
}

/// The bit rate that was likely meant: the fewer digits its word clock or itself has, the further off it may be.
fn round_rate(bit_rate: f64, frame_bits: f64) -> Option<f64> {
    let rounded = |digits: usize| {
        let round = |rate: f64| format!("{rate:.*e}", digits - 1).parse().unwrap_or(rate);
        [round(bit_rate / frame_bits) * frame_bits, round(bit_rate)]
    };
    let within = |share: f64| move |rate: &f64| (bit_rate / rate - 1.0).abs() < share;
    let standard = STANDARD_CLOCKS.map(|mhz| mhz * 1e6 * frame_bits);
    let near = rounded(2).into_iter().chain(standard).find(within(3e-4));
    near.or(rounded(2).into_iter().find(within(3e-3)))
        .or(rounded(3).into_iter().find(within(3e-4)))
}
