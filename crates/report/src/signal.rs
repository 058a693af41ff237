//! Signal quality in words.

use unserdes_signal::{Check, EyeFigures, LaneFigures, ReferenceKind, SignalReport, Tone};

use crate::Report;
use crate::units::{counted, grouped, scaled};

/// The last cell of a row for a limit that fails the capture.
pub(crate) const BROKEN: &str = "BROKEN";
/// In UI.
const LEAST_PART: f64 = 0.005;
const TONES_SHOWN: usize = 2;
/// Less pre-emphasis than this is not worth a mention.
const LEAST_PRE_EMPHASIS_DB: f64 = 0.5;

/// A share of a bit with its time if that is known, or volts.
pub(crate) fn quantity(report: &Report, value: f64, unit: &str) -> String {
    match report.bit_rate_hz {
        Some(rate) if unit == "UI" => format!("{value:.3} UI ({})", scaled(value / rate, 3, "s")),
        None if unit == "UI" => format!("{value:.3} UI"),
        _ => scaled(value, 3, unit),
    }
}

/// An eye's level, as it was probed.
pub(crate) fn level(signal: &SignalReport, value: f64) -> String {
    if signal.volts_scale.is_some() {
        scaled(value, 3, "V")
    } else {
        format!("{} codes", (value * 10.0).round() / 10.0)
    }
}

/// The data lane with the most jitter.
pub(crate) fn worst_lane<'a>(
    report: &Report,
    signal: &'a SignalReport,
) -> Option<(usize, &'a LaneFigures)> {
    let data_lanes = signal.lanes.iter().take(report.lanes.len().max(1));
    let mut worst: Option<(usize, &LaneFigures)> = None;
    for (index, lane) in data_lanes.enumerate() {
        let is_worse = worst.is_none_or(|(_, worst)| lane.jitter_rms_ui > worst.jitter_rms_ui);
        if lane.edges > 0 && is_worse {
            worst = Some((index, lane));
        }
    }
    worst
}

pub(crate) fn reference(signal: &SignalReport) -> &'static str {
    match signal.reference {
        ReferenceKind::Clock => "the clock lane",
        ReferenceKind::Loop => "the loop",
        ReferenceKind::Constant => "a constant clock",
    }
}

pub(crate) fn jitter(report: &Report) -> Option<String> {
    let signal = report.jitter.as_ref()?;
    let (index, lane) = worst_lane(report, signal)?;
    let mut line = String::new();
    if let (Some(rms), Some(peak_to_peak)) = (lane.jitter_rms_ui, lane.jitter_pp_ui) {
        let rms = quantity(report, rms, "UI");
        line += &format!("{rms} rms, {peak_to_peak:.3} peak to peak");
        if report.lanes.len() > 1 {
            line += &format!(" on lane {index}");
        }
        line += &format!(", against {}", reference(signal));
    } else if report.topics.signal {
        line += "too little to see";
    } else {
        return None;
    }
    if let Some(floor) = signal.floor_ui {
        line += &format!("; the samples' own floor is {floor:.3} UI rms");
    }
    if let Some(share) = lane.baseline_wander {
        line += &format!("; the baseline wanders {:.2} % of the swing", 100.0 * share);
    }
    if signal.partial {
        let [from, to] = signal.samples;
        let samples = grouped(to - from);
        line += &format!("; from the first {samples} samples (--jitter takes all)");
    }
    Some(line)
}

/// The parts of the worst lane's jitter, apart from those that round to nothing.
pub(crate) fn parts(report: &Report) -> Option<String> {
    let (_, lane) = worst_lane(report, report.jitter.as_ref()?)?;
    let mut parts = Vec::from_iter(lane.random_ui.map(|rms| format!("random {rms:.3} UI rms")));
    let notable = |size: Option<f64>| size.filter(|size| size.abs() >= LEAST_PART);
    parts
        .extend(notable(lane.data_dependent_ui).map(|size| format!("data-dependent {size:.3} UI")));
    if lane.data_dependent_ui.is_some() {
        parts.extend(
            notable(lane.duty_cycle_distortion_ui).map(|size| format!("duty cycle {size:+.3} UI")),
        );
    }
    parts.extend(lane.tones.iter().take(TONES_SHOWN).map(tone));
    if lane.tones.len() > TONES_SHOWN {
        parts.push(counted(
            (lane.tones.len() - TONES_SHOWN) as u64,
            "more tone",
        ));
    }
    Some(parts.join("; "))
}

/// Its size from peak to peak, and its frequency or its period.
pub(crate) fn tone(tone: &Tone) -> String {
    let size = tone.peak_to_peak_ui;
    match tone.frequency_hz {
        Some(hz) => format!("{size:.3} UI at {}", scaled(hz, 4, "Hz")),
        None => format!("{size:.3} UI every {:.1} bits", 1.0 / tone.cycles_per_bit),
    }
}

/// The data lane's eye that has the least area.
pub(crate) fn eye(report: &Report) -> Option<String> {
    let signal = report.jitter.as_ref()?;
    let data_lanes = signal.lanes.iter().take(report.lanes.len());
    let area = |eye: &EyeFigures| eye.height * eye.width_ui;
    let eye = data_lanes
        .filter_map(|lane| lane.eye.as_ref())
        .min_by(|a, b| area(a).total_cmp(&area(b)))?;
    let (height, swing) = (level(signal, eye.height), level(signal, eye.swing));
    let mut line = format!("{:.2} UI by {height}, swing {swing}", eye.width_ui);
    if signal.volts_scale == Some(2.0) {
        line += " on one leg";
    }
    if let (Some(rise), Some(fall)) = (eye.rise_ui, eye.fall_ui) {
        line += &format!("; rise {rise:.2} UI, fall {fall:.2}");
    }
    if let Some(db) = eye.pre_emphasis_db.filter(|&db| db > LEAST_PRE_EMPHASIS_DB) {
        line += &format!("; pre-emphasis {db:.1} dB");
    }
    if let Some([mean, _]) = eye.common_mode {
        line += &format!("; common mode {}", level(signal, mean));
    }
    Some(line)
}

pub(crate) fn clock(report: &Report) -> Option<String> {
    let signal = report.jitter.as_ref()?;
    let mut parts = Vec::new();
    if let (Some(ppm), Some(rate)) = (signal.frequency_offset_ppm, signal.nominal_bit_rate_hz)
        && ppm.abs() >= 0.5
    {
        let rate = scaled(rate, 6, "bit/s");
        parts.push(format!("{:+} ppm from {rate}", ppm.round() as i64));
    }
    if let Some(ppm) = signal.spread_ppm {
        parts.push(format!("spread over {:.2} %", ppm / 1e4));
    }
    (!parts.is_empty()).then(|| parts.join("; "))
}

/// A heading, and a row for each of the datasheet's limits that is `wanted`.
pub(crate) fn check_rows(report: &Report, wanted: fn(&Check) -> bool) -> Vec<Vec<String>> {
    let head = ["datasheet", "lane", "measured", "limit", "margin", ""];
    let mut rows = vec![head.map(str::to_owned).to_vec()];
    if let Some(signal) = &report.jitter {
        rows.extend(
            signal
                .checks
                .iter()
                .filter(|check| wanted(check))
                .map(|check| check_row(report, check)),
        );
    }
    rows
}

fn check_row(report: &Report, check: &Check) -> Vec<String> {
    let lane = if report.lanes.len() > 1 {
        check.lane.to_string()
    } else {
        String::new()
    };
    let outcome = if check.is_broken() {
        BROKEN
    } else if check.judged {
        "met"
    } else {
        "not judged"
    };
    vec![
        check.name.to_string(),
        lane,
        quantity(report, check.measured, &check.unit),
        quantity(report, check.limit, &check.unit),
        quantity(report, check.margin, &check.unit),
        outcome.to_owned(),
    ]
}
