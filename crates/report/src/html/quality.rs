//! Signal quality on a page: margins, each lane's figures, eyes and jitter.

use maud::{Markup, html};
use unserdes_signal::{EyeFigures, LaneFigures, ReferenceKind, SignalReport};

use super::layout::{lane_name, table};
use super::{eye, jitter};
use crate::report::Report;
use crate::signal::{check_rows, level, reference, tone, worst_lane};
use crate::units::grouped;

/// The most slots whose pulse positions are listed.
const SLOTS_SHOWN: usize = 8;
const TONES_SHOWN: usize = 6;

pub(super) fn section(report: &Report) -> Markup {
    let Some(signal) = &report.jitter else {
        return html! {};
    };
    let has_eye = signal.lanes.iter().any(|lane| lane.eye.is_some());
    let has_jitter = signal.lanes.iter().any(|lane| lane.jitter_rms_ui.is_some());
    if !has_eye && !has_jitter && !report.topics.signal {
        return html! {};
    }
    let worst = worst_lane(report, signal).filter(|(_, lane)| lane.jitter_rms_ui.is_some());
    // A tone that all lanes share shows only on the clock lane.
    let clock = signal.lanes.iter().enumerate().skip(report.lanes.len());
    let plotted = worst
        .into_iter()
        .chain(clock.filter(|(_, lane)| !lane.tones.is_empty()));
    html! {
        h2 { "Signal quality" }
        @if has_eye {
            div.figures.eyes { @for index in 0..signal.lanes.len() { (eye::figure(report, signal, index)) } }
        }
        div.figures.pairs { @for (index, _) in plotted { (jitter::figures(report, signal, index)) } }
        @if !signal.checks.is_empty() { (table(&check_rows(report, |_| true))) }
        @if signal.checks.iter().any(|check| !check.judged) {
            p.faint {
                "A transmitter's limits are judged with --probe transmitter, "
                "and a receiver's on analog captures."
            }
        }
        (table(&lane_rows(report, signal)))
        (footnote(signal))
    }
}

fn footnote(signal: &SignalReport) -> Markup {
    html! {
        p.faint {
            "A UI is one bit's time. TIE, the time interval error, is against a constant clock"
            @if signal.reference != ReferenceKind::Constant {
                ", and jitter against " (reference(signal))
            }
            ". "
            @if let Some(floor) = signal.floor_ui {
                "Rounding edges to samples adds " (format!("{floor:.3}")) " UI rms, "
                "which is taken out of the figures but not the plots. "
            }
            "A figure that the capture cannot support is left out."
        }
    }
}

/// A heading, and a row for each figure that some lane has.
fn lane_rows(report: &Report, signal: &SignalReport) -> Vec<Vec<String>> {
    let mut head = vec![String::new()];
    head.extend((0..signal.lanes.len()).map(|lane| lane_name(report, lane)));
    let mut table = LaneTable {
        signal,
        rows: vec![head],
    };
    table.text("edges measured", |lane| Some(grouped(lane.edges)));
    table.number("TIE, rms (UI)", |lane| lane.tie_rms_ui);
    table.number("TIE, peak to peak (UI)", |lane| lane.tie_pp_ui);
    if signal.reference != ReferenceKind::Constant {
        table.number("jitter, rms (UI)", |lane| lane.jitter_rms_ui);
    }
    table.number("random jitter, rms (UI)", |lane| lane.random_ui);
    table.number("deterministic jitter (UI)", |lane| lane.deterministic_ui);
    table.number("data-dependent jitter (UI)", |lane| lane.data_dependent_ui);
    for index in 0..TONES_SHOWN {
        table.text(&format!("tone {}", index + 1), |lane| {
            lane.tones.get(index).map(tone)
        });
    }
    table.number("duty-cycle distortion (UI)", |lane| {
        lane.duty_cycle_distortion_ui
    });
    table.number("eye width at 1e-12 (UI)", |lane| lane.eye_width_at_1e12_ui);
    table.eye_number("eye width as seen (UI)", |eye| Some(eye.width_ui));
    table.eye_level("eye height", |eye| Some(eye.height));
    table.eye_level("swing", |eye| Some(eye.swing));
    table.eye_number("rise, 20 to 80 % (UI)", |eye| eye.rise_ui);
    table.eye_number("fall, 80 to 20 % (UI)", |eye| eye.fall_ui);
    table.text("pre-emphasis (dB)", |lane| {
        Some(format!("{:.1}", lane.eye.as_ref()?.pre_emphasis_db?))
    });
    table.eye_level("common mode", |eye| Some(eye.common_mode?[0]));
    table.eye_level("common mode, peak to peak", |eye| Some(eye.common_mode?[1]));
    table.number("baseline wander (% of swing)", |lane| {
        Some(100.0 * lane.baseline_wander?)
    });
    table.number("skew (UI)", |lane| lane.skew_ui);
    for slot in 0..SLOTS_SHOWN {
        let name = format!("position of slot {slot} (UI)");
        table.number(&name, |lane| *lane.pulse_position_ui.get(slot)?);
    }
    table.rows
}

/// A table with a column for each lane. Each method adds a row, unless no lane has its figure.
struct LaneTable<'a> {
    signal: &'a SignalReport,
    rows: Vec<Vec<String>>,
}

impl LaneTable<'_> {
    fn text(&mut self, name: &str, cell: impl Fn(&LaneFigures) -> Option<String>) {
        let cells: Vec<Option<String>> = self.signal.lanes.iter().map(cell).collect();
        if cells.iter().any(Option::is_some) {
            let mut row = vec![name.to_owned()];
            row.extend(cells.into_iter().map(Option::unwrap_or_default));
            self.rows.push(row);
        }
    }

    fn number(&mut self, name: &str, figure: impl Fn(&LaneFigures) -> Option<f64>) {
        // Rounding first and adding zero keeps a tiny negative value from showing as -0.000.
        let show = |value: f64| format!("{:.3}", (value * 1e3).round() / 1e3 + 0.0);
        self.text(name, |lane| figure(lane).map(show));
    }

    fn eye_number(&mut self, name: &str, figure: fn(&EyeFigures) -> Option<f64>) {
        self.number(name, |lane| figure(lane.eye.as_ref()?));
    }

    fn eye_level(&mut self, name: &str, figure: fn(&EyeFigures) -> Option<f64>) {
        let signal = self.signal;
        self.text(name, |lane| {
            Some(level(signal, figure(lane.eye.as_ref()?)?))
        });
    }
}
