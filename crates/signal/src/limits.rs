//! Figures against a link's datasheet.

use unserdes_link::{Link, Window};

use crate::{Check, LaneFigures, Limit, Mask, SignalReport};

/// A window's early and late side in bits, at a word clock; with none, at the fastest that the datasheet gives.
///
/// Between two rates it is interpolated by the period. With one rate and `keeps_rest`, it is what lies outside
/// the window that stays the same in time, as a receiver's setup and hold do.
fn in_bits(
    link: &Link,
    windows: &[Window],
    word_clock_hz: Option<f64>,
    keeps_rest: bool,
) -> Option<[f64; 2]> {
    let bit_s = |hz: f64| 1.0 / hz / f64::from(link.frame_bits());
    let own = bit_s(word_clock_hz.unwrap_or(windows.first()?.word_clock_hz));
    let sides = |window: &Window| [window.early_s, window.late_s];
    let seconds = match windows
        .windows(2)
        .find(|pair| own <= bit_s(pair[1].word_clock_hz))
        .or(windows.rchunks_exact(2).next())
    {
        Some([fast, slow]) => {
            let share = ((own - bit_s(fast.word_clock_hz))
                / (bit_s(slow.word_clock_hz) - bit_s(fast.word_clock_hz)))
            .max(0.0);
            let share = if keeps_rest { share } else { share.min(1.0) };
            [0, 1].map(|side| sides(fast)[side] + share * (sides(slow)[side] - sides(fast)[side]))
        }
        _ => sides(windows.first()?).map(|side| {
            side + if keeps_rest {
                (own - bit_s(windows[0].word_clock_hz)).max(0.0) / 2.0
            } else {
                0.0
            }
        }),
    };
    Some(seconds.map(|side| (side / own).min(0.49)))
}

/// The receiver's mask, with its threshold in volts if it has one.
pub fn mask(link: &Link, word_clock_hz: Option<f64>) -> Option<Mask> {
    let limits = &link.signal;
    let [early, late] = limits
        .noise_margin_ui
        .map(|margin| [margin; 2])
        .or_else(|| in_bits(link, &limits.noise_margin, word_clock_hz, true))?;
    Some(Mask {
        early,
        late,
        volts: limits.threshold_v.unwrap_or(0.0) as f32,
    })
}

/// The transmitter's limits are `judged` only `at_transmitter`.
pub fn judge(
    link: &Link,
    report: &SignalReport,
    word_clock_hz: Option<f64>,
    at_transmitter: bool,
) -> Vec<Check> {
    let (limits, is_analog) = (&link.signal, report.floor_ui.is_none());
    let mut checks = Vec::new();
    // `sign` is 1 for a limit that the figure must stay under, and -1 for one that it must reach.
    let mut check = |name: Limit,
                     unit: &str,
                     limit: Option<f64>,
                     sign: f64,
                     judged: bool,
                     figure: &dyn Fn(&LaneFigures) -> Option<f64>| {
        let figures = (0..)
            .zip(&report.lanes)
            .take(link.data_lanes())
            .filter_map(|(lane, figures)| Some((lane, figure(figures)?)));
        if let Some(((lane, measured), limit)) = figures
            .max_by(|a, b| (a.1 * sign).total_cmp(&(b.1 * sign)))
            .zip(limit)
        {
            checks.push(Check {
                name,
                lane,
                unit: unit.to_owned(),
                measured,
                limit,
                margin: (limit - measured) * sign,
                judged,
            });
        }
    };
    let receiver = mask(link, word_clock_hz);
    check(
        Limit::EarliestEdge,
        "UI",
        receiver.map(|mask| mask.early),
        1.0,
        is_analog,
        &|lane| Some(-lane.edge_range_ui?[0]),
    );
    check(
        Limit::LatestEdge,
        "UI",
        receiver.map(|mask| mask.late),
        1.0,
        is_analog,
        &|lane| Some(lane.edge_range_ui?[1]),
    );
    check(
        Limit::LevelInMask,
        "V",
        limits.threshold_v,
        -1.0,
        true,
        &|lane| Some(lane.eye.as_ref()?.least_in_mask? * report.volts_scale?),
    );

    let bit_s = word_clock_hz.map(|hz| 1.0 / hz / f64::from(link.frame_bits()));
    let timed = |windows: &[Window]| {
        in_bits(link, windows, word_clock_hz, false).filter(|_| bit_s.is_some())
    };
    let bounded = timed(&limits.deterministic_jitter).map(|[early, late]| early + late);
    check(
        Limit::DeterministicJitter,
        "UI",
        bounded,
        1.0,
        at_transmitter,
        &|lane| lane.deterministic_ui,
    );
    check(
        Limit::RandomJitter,
        "UI",
        limits
            .random_jitter_s
            .zip(bit_s)
            .map(|(rms, bit)| rms / bit),
        1.0,
        at_transmitter,
        &|lane| lane.random_ui,
    );
    check(
        Limit::EyeWidth,
        "UI",
        limits.eye_ui,
        -1.0,
        at_transmitter,
        &|lane| lane.edge_range_ui.map(|[early, late]| 1.0 - (late - early)),
    );
    let furthest = |lane: &LaneFigures| {
        lane.pulse_position_ui
            .iter()
            .flatten()
            .map(|late| late.abs())
            .reduce(f64::max)
    };
    let resolved = report.floor_ui.is_none_or(|floor| floor < 0.03);
    check(
        Limit::PulsePosition,
        "UI",
        timed(&limits.pulse_position).map(|sides| sides[1]),
        1.0,
        at_transmitter && resolved,
        &furthest,
    );
    checks
}
