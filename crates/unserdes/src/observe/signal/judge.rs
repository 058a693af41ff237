//! The figures that need a time base or the datasheet.

use unserdes_link::Link;
use unserdes_signal::{LaneFigures, Measured, Tone};

use crate::plan::Settings;

/// The word clocks in MHz that oscillators and standards commonly have.
const STANDARD_CLOCKS: [f64; 36] = [
    5.0,
    10.0,
    12.0,
    12.5,
    16.0,
    20.0,
    24.0,
    25.0,
    25.175,
    27.0,
    30.0,
    33.0,
    33.333_333,
    35.0,
    40.0,
    48.0,
    50.0,
    60.0,
    62.5,
    65.0,
    66.0,
    66.666_667,
    74.25,
    75.0,
    80.0,
    85.0,
    100.0,
    106.25,
    125.0,
    133.0,
    133.333_333,
    148.5,
    156.25,
    161.132_812,
    250.0,
    312.5,
];

/// The same for bit rates, in Mbit/s.
const STANDARD_BIT_RATES: [f64; 10] = [
    100.0, 125.0, 155.52, 500.0, 622.08, 1000.0, 1250.0, 2500.0, 3125.0, 5000.0,
];

/// Frequencies are compared as finely as this many edges show them.
const MOST_SPLIT_EDGES: f64 = 50_000.0;
/// A copy of wander is within this many cycles of a multiple of the frame rate, and under this share
/// of all the jitter.
const WANDER_CYCLES: f64 = 10.0;
const FAINT: f64 = 0.15;

/// How far a crystal is from its nominal rate at most.
const CRYSTAL_TOLERANCE: f64 = 3e-4;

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
        && let Some(nominal) = expected.or_else(|| standard_rate(bit_rate, frame_bits))
    {
        report.nominal_bit_rate_hz = Some(nominal);
        report.frequency_offset_ppm = Some((bit_rate / nominal - 1.0) * 1e6);
    }
    drop_images(&mut report.lanes, link);
    for tone in report.lanes.iter_mut().flat_map(|lane| &mut lane.tones) {
        tone.frequency_hz = bit_rate.or(expected).map(|rate| rate * tone.cycles_per_bit);
    }
    let word_clock = bit_rate.or(expected).map(|rate| rate / frame_bits);
    report.checks =
        unserdes_signal::judge(link, report, word_clock, settings.signal.at_transmitter);
}

/// A clock lane's rises sample its jitter once a frame, and framed data has more edges in some slots.
/// Either leaves small copies of a tone, or of wander, on both sides of multiples of the frame rate.
fn drop_images(lanes: &mut [LaneFigures], link: &Link) {
    let frame_bits = f64::from(link.frame_bits());
    let of_clock = lanes
        .get(link.data_lanes())
        .map_or(Vec::new(), |clock| clock.tones.clone());
    for lane in lanes {
        let sources = [&lane.tones[..], &of_clock].concat();
        // A lane has about twice as many bits as edges.
        let cycle = 0.5 / (lane.edges as f64).min(MOST_SPLIT_EDGES);
        let wander = lane.jitter_pp_ui.unwrap_or(0.0);
        lane.tones.retain(|tone| {
            let frames = (tone.cycles_per_bit * frame_bits).round();
            let offset = (tone.cycles_per_bit - frames / frame_bits).abs();
            let is_copy_of = |source: &Tone| {
                (offset - source.cycles_per_bit).abs() < cycle
                    && tone.peak_to_peak_ui < source.peak_to_peak_ui
            };
            let is_of_wander =
                offset < WANDER_CYCLES * cycle && tone.peak_to_peak_ui < FAINT * wander;
            frames == 0.0 || !(is_of_wander || sources.iter().any(is_copy_of))
        });
    }
}

/// The standard bit rate that this one is as near to as a crystal would be, if there is one.
fn standard_rate(bit_rate: f64, frame_bits: f64) -> Option<f64> {
    let of_clocks = STANDARD_CLOCKS.map(|mhz| mhz * 1e6 * frame_bits);
    let mut rates = of_clocks
        .into_iter()
        .chain(STANDARD_BIT_RATES.map(|mbps| mbps * 1e6));
    rates.find(|rate| (bit_rate / rate - 1.0).abs() < CRYSTAL_TOLERANCE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_standard_rate_is_taken_as_the_one_that_was_meant() {
        assert_eq!(standard_rate(66e6 * 12.0 * 1.0001, 12.0), Some(66e6 * 12.0));
        assert_eq!(
            standard_rate(74.25e6 * 7.0 * 1.0001, 7.0),
            Some(74.25e6 * 7.0)
        );
        assert_eq!(standard_rate(931e6, 18.0), None);
        assert_eq!(standard_rate(930e6, 18.0), None);
    }
}
