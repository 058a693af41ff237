//! Signal quality in words.

use unserdes_signal::{Check, LaneFigures, ReferenceKind, SignalReport};

use crate::Report;
use crate::units::{grouped, scaled};

pub(crate) const BROKEN: &str = "BROKEN";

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
    let lanes = signal
        .lanes
        .iter()
        .take(report.lanes.len().max(1))
        .enumerate()
        .filter(|(_, lane)| lane.edges > 0);
    lanes.reduce(|worst, next| {
        if next.1.jitter_rms_ui > worst.1.jitter_rms_ui {
            next
        } else {
            worst
        }
    })
}

pub(crate) fn reference(signal: &SignalReport) -> &'static str {
    match signal.reference {
        ReferenceKind::Clock => "the clock lane",
        ReferenceKind::Loop => "the loop",
        ReferenceKind::Constant => "a constant clock",
    }
}

pub(crate) fn jitter(report: &Report) -> String {
    let Some(signal) = &report.jitter else {
        return String::new();
    };
    let Some((index, lane)) = worst_lane(report, signal) else {
        return String::new();
    };
    let mut parts = vec![match lane.jitter_rms_ui.zip(lane.jitter_pp_ui) {
        Some((rms, peak_to_peak)) => {
            let which = if report.lanes.len() > 1 {
                format!(" on lane {index}")
            } else {
                String::new()
            };
            format!(
                "{} rms, {peak_to_peak:.3} peak to peak{which}, against {}",
                quantity(report, rms, "UI"),
                reference(signal)
            )
        }
        None => "too little to see".to_owned(),
    }];
    let split = lane.random_ui.zip(lane.deterministic_ui);
    parts.extend(
        split.map(|(random, bounded)| format!("random {random:.3}, deterministic {bounded:.3}")),
    );
    parts.extend(
        signal
            .floor_ui
            .map(|floor| format!("the samples' own floor is {floor:.3} UI rms")),
    );
    parts.extend(
        lane.baseline_wander
            .map(|share| format!("the baseline wanders {:.2} % of the swing", 100.0 * share)),
    );
    let [from, to] = signal.samples;
    parts.extend(signal.partial.then(|| {
        format!(
            "from the first {} samples (--jitter takes all)",
            grouped(to - from)
        )
    }));
    parts.join("; ")
}

pub(crate) fn eye(report: &Report) -> String {
    let Some(signal) = &report.jitter else {
        return String::new();
    };
    let eyes = signal
        .lanes
        .iter()
        .take(report.lanes.len())
        .filter_map(|lane| lane.eye.as_ref());
    let Some(eye) = eyes.min_by(|a, b| (a.height * a.width_ui).total_cmp(&(b.height * b.width_ui)))
    else {
        return String::new();
    };
    let leg = if signal.volts_scale == Some(2.0) {
        " on one leg"
    } else {
        ""
    };
    let mut parts = vec![format!(
        "{:.2} UI by {}, swing {}{leg}",
        eye.width_ui,
        level(signal, eye.height),
        level(signal, eye.swing)
    )];
    parts.extend(
        eye.rise_ui
            .zip(eye.fall_ui)
            .map(|(rise, fall)| format!("rise {rise:.2} UI, fall {fall:.2}")),
    );
    parts.extend(
        eye.pre_emphasis_db
            .filter(|&db| db > 0.5)
            .map(|db| format!("pre-emphasis {db:.1} dB")),
    );
    parts.extend(
        eye.common_mode
            .map(|[mean, _]| format!("common mode {}", level(signal, mean))),
    );
    parts.join("; ")
}

pub(crate) fn clock(report: &Report) -> String {
    let Some(signal) = &report.jitter else {
        return String::new();
    };
    let offset = signal.frequency_offset_ppm.zip(signal.nominal_bit_rate_hz);
    let offset = offset.map(|(ppm, rate)| {
        format!(
            "{:+} ppm from {}",
            ppm.round() as i64,
            scaled(rate, 6, "bit/s")
        )
    });
    let spread = signal
        .spread_ppm
        .map(|ppm| format!("spread over {:.2} %", ppm / 1e4));
    offset
        .into_iter()
        .chain(spread)
        .collect::<Vec<_>>()
        .join("; ")
}

/// A heading, and a row for each of the datasheet's limits.
pub(crate) fn check_rows(report: &Report) -> Vec<Vec<String>> {
    let row = |check: &Check| {
        let lane = if report.lanes.len() > 1 {
            check.lane.to_string()
        } else {
            String::new()
        };
        let outcome = match (check.judged, check.margin < 0.0) {
            (true, true) => BROKEN,
            (true, false) => "met",
            (false, _) => "not judged",
        };
        let figures = [check.measured, check.limit, check.margin]
            .map(|value| quantity(report, value, &check.unit));
        [
            &[check.name.to_string(), lane][..],
            &figures,
            &[outcome.to_owned()],
        ]
        .concat()
    };
    let head = ["datasheet", "lane", "measured", "limit", "margin", ""]
        .map(str::to_owned)
        .to_vec();
    [head]
        .into_iter()
        .chain(
            report
                .jitter
                .iter()
                .flat_map(|signal| &signal.checks)
                .map(row),
        )
        .collect()
}
