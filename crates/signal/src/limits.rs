//! Figures against a link's datasheet.

use unserdes_link::{Link, Window};

use crate::figures::{Check, LaneFigures, Limit, SignalReport};
use crate::mask::Mask;

/// The most that either side of a window may take of a bit, so that the two never meet.
const WIDEST_SIDE: f64 = 0.49;
/// With a floor of this many bits or more, a capture is too coarse to fail on pulse positions.
const COARSE_FLOOR: f64 = 0.03;

/// What a window does at word clocks slower than any that the datasheet gives.
#[derive(Clone, Copy, PartialEq, Eq)]
enum WhenSlower {
    /// It grows with the bit, since a receiver's setup and hold stay the same in time.
    Grows,
    /// It stays the same in time, as a transmitter's jitter does.
    Stays,
}

fn bit_seconds(link: &Link, word_clock_hz: f64) -> f64 {
    1.0 / word_clock_hz / f64::from(link.frame_bits())
}

/// A window's early and late side in bits, at a word clock; with none, at the fastest that the
/// datasheet gives. Between two rates it is interpolated by the period.
fn window_in_bits(
    link: &Link,
    windows: &[Window],
    word_clock_hz: Option<f64>,
    when_slower: WhenSlower,
) -> Option<[f64; 2]> {
    let fastest = windows.first()?;
    let bit_s = bit_seconds(link, word_clock_hz.unwrap_or(fastest.word_clock_hz));
    let bit_s_of = |window: &Window| bit_seconds(link, window.word_clock_hz);
    let around = windows.windows(2).find(|pair| bit_s <= bit_s_of(&pair[1]));
    let slowest_two = windows.rchunks_exact(2).next();
    let seconds = if let Some([fast, slow]) = around.or(slowest_two) {
        let mut share = ((bit_s - bit_s_of(fast)) / (bit_s_of(slow) - bit_s_of(fast))).max(0.0);
        if when_slower == WhenSlower::Stays {
            share = share.min(1.0);
        }
        [
            fast.early_s + share * (slow.early_s - fast.early_s),
            fast.late_s + share * (slow.late_s - fast.late_s),
        ]
    } else {
        let growth = match when_slower {
            WhenSlower::Grows => (bit_s - bit_s_of(fastest)).max(0.0) / 2.0,
            WhenSlower::Stays => 0.0,
        };
        [fastest.early_s + growth, fastest.late_s + growth]
    };
    Some(seconds.map(|side| (side / bit_s).min(WIDEST_SIDE)))
}

/// The receiver's mask, with its threshold in volts if it has one.
pub fn mask(link: &Link, word_clock_hz: Option<f64>) -> Option<Mask> {
    let limits = &link.signal;
    let [early, late] = match limits.noise_margin_ui {
        Some(margin) => [margin; 2],
        None => window_in_bits(link, &limits.noise_margin, word_clock_hz, WhenSlower::Grows)?,
    };
    Some(Mask {
        early,
        late,
        volts: limits.threshold_v.unwrap_or(0.0) as f32,
    })
}

/// Checks the worst data lane against each limit that both the datasheet and the report have a
/// figure for. The transmitter's limits are `judged` only `at_transmitter`.
pub fn judge(
    link: &Link,
    report: &SignalReport,
    word_clock_hz: Option<f64>,
    at_transmitter: bool,
) -> Vec<Check> {
    const LIMITS: [Limit; 7] = [
        Limit::EarliestEdge,
        Limit::LatestEdge,
        Limit::LevelInMask,
        Limit::DeterministicJitter,
        Limit::RandomJitter,
        Limit::EyeWidth,
        Limit::PulsePosition,
    ];
    let check = |name: Limit| {
        let limit = allowed(name, link, word_clock_hz)?;
        // These two must be reached, and the rest must not be passed.
        let is_minimum = matches!(name, Limit::LevelInMask | Limit::EyeWidth);
        let sign = if is_minimum { -1.0 } else { 1.0 };
        let (lane, measured) = (0..)
            .zip(&report.lanes)
            .take(link.data_lanes())
            .filter_map(|(lane, figures)| Some((lane, figure(name, figures, report)?)))
            .max_by(|(_, a), (_, b)| (a * sign).total_cmp(&(b * sign)))?;
        let unit = if name == Limit::LevelInMask {
            "V"
        } else {
            "UI"
        };
        Some(Check {
            name,
            lane,
            unit: unit.to_owned(),
            measured,
            limit,
            margin: (limit - measured) * sign,
            judged: is_judged(name, report, at_transmitter),
        })
    };
    LIMITS.into_iter().filter_map(check).collect()
}

/// The datasheet's value for a limit.
fn allowed(name: Limit, link: &Link, word_clock_hz: Option<f64>) -> Option<f64> {
    let limits = &link.signal;
    // The transmitter's limits are times, which say nothing without a time base.
    let transmitted =
        |windows: &[Window]| window_in_bits(link, windows, Some(word_clock_hz?), WhenSlower::Stays);
    match name {
        Limit::EarliestEdge => Some(mask(link, word_clock_hz)?.early),
        Limit::LatestEdge => Some(mask(link, word_clock_hz)?.late),
        Limit::LevelInMask => limits.threshold_v,
        Limit::DeterministicJitter => {
            transmitted(&limits.deterministic_jitter).map(|[early, late]| early + late)
        }
        Limit::RandomJitter => Some(limits.random_jitter_s? / bit_seconds(link, word_clock_hz?)),
        Limit::EyeWidth => limits.eye_ui,
        Limit::PulsePosition => transmitted(&limits.pulse_position).map(|[_, late]| late),
    }
}

/// The figure of a lane that a limit applies to.
fn figure(name: Limit, lane: &LaneFigures, report: &SignalReport) -> Option<f64> {
    match name {
        Limit::EarliestEdge => lane.edge_range_ui.map(|[early, _]| -early),
        Limit::LatestEdge => lane.edge_range_ui.map(|[_, late]| late),
        Limit::LevelInMask => Some(lane.eye.as_ref()?.least_in_mask? * report.volts_scale?),
        Limit::DeterministicJitter => lane.deterministic_ui,
        Limit::RandomJitter => lane.random_ui,
        Limit::EyeWidth => lane.edge_range_ui.map(|[early, late]| 1.0 - (late - early)),
        Limit::PulsePosition => {
            let positions = lane.pulse_position_ui.iter().flatten();
            positions.map(|late| late.abs()).reduce(f64::max)
        }
    }
}

/// Whether breaking a limit fails the capture.
fn is_judged(name: Limit, report: &SignalReport, at_transmitter: bool) -> bool {
    let is_analog = report.floor_ui.is_none();
    match name {
        Limit::EarliestEdge | Limit::LatestEdge => is_analog,
        Limit::LevelInMask => true,
        Limit::DeterministicJitter | Limit::RandomJitter | Limit::EyeWidth => at_transmitter,
        Limit::PulsePosition => {
            at_transmitter && report.floor_ui.is_none_or(|floor| floor < COARSE_FLOOR)
        }
    }
}

#[cfg(test)]
mod tests {
    use unserdes_link::Definition;

    use super::*;

    /// 18 bits a frame. It bears 230 ps each way at 80 MHz, and 630 ps at 35 MHz.
    fn link() -> Link {
        Definition::named("ds92lv16").unwrap().link(&[]).unwrap()
    }

    #[test]
    fn a_window_is_interpolated_by_the_period() {
        let link = link();
        let late_ps = |hz: f64, when_slower| {
            let window = window_in_bits(&link, &link.signal.noise_margin, Some(hz), when_slower);
            (window.unwrap()[1] * bit_seconds(&link, hz) * 1e12).round()
        };
        let halfway = 2.0 / (1.0 / 80e6 + 1.0 / 35e6);
        assert_eq!(late_ps(90e6, WhenSlower::Grows), 230.0);
        assert_eq!(late_ps(halfway, WhenSlower::Grows), 430.0);
        assert_eq!(late_ps(25e6, WhenSlower::Stays), 630.0);
        assert_eq!(late_ps(25e6, WhenSlower::Grows), 914.0);
    }

    #[test]
    fn a_late_edge_fails_only_an_analog_capture() {
        let broken = |floor_ui| {
            let lane = LaneFigures {
                edge_range_ui: Some([-0.1, 0.4]),
                ..LaneFigures::default()
            };
            let report = SignalReport {
                floor_ui,
                lanes: vec![lane],
                ..SignalReport::default()
            };
            let checks = judge(&link(), &report, Some(80e6), false);
            let broken = checks.into_iter().filter(Check::is_broken);
            broken.map(|check| check.name).collect::<Vec<_>>()
        };
        assert_eq!(broken(None), [Limit::LatestEdge]);
        assert_eq!(broken(Some(0.05)), []);
    }
}
