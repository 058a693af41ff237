//! Signal quality on a page: margins, each lane's figures, eyes and jitter.

use maud::{Markup, html};
use unserdes_signal::{LaneFigures, ReferenceKind, SignalReport, bathtub};

use super::chart::{Axis, Chart};
use super::{lane_name, table};
use crate::Report;
use crate::signal::{check_rows, level, reference, worst_lane};
use crate::units::grouped;

pub(super) fn quality(report: &Report) -> Markup {
    let Some(signal) = &report.jitter else {
        return html! {};
    };
    let checks = check_rows(report);
    html! {
        h2 { "Signal quality" }
        @if checks.len() > 1 { (table(&checks)) }
        @if signal.checks.iter().any(|check| !check.judged) {
            p.faint {
                "A transmitter's limits are judged with --probe transmitter, and a receiver's on analog captures."
            }
        }
        div.figures {
            @for (index, lane) in signal.lanes.iter().enumerate() { (eye(report, signal, index, lane)) }
            @if let Some((index, lane)) = worst_lane(report, signal).filter(|worst| worst.1.jitter_rms_ui.is_some()) {
                (jitter_plots(report, signal, index, lane))
            }
        }
        (table(&lane_rows(report, signal)))
        p.faint {
            "TIE is against a constant clock"
            @if signal.reference != ReferenceKind::Constant { ", and jitter against " (reference(signal)) }
            ". "
            @if let Some(floor) = signal.floor_ui {
                "Rounding edges to samples adds " (format!("{floor:.3}")) " UI rms, "
                "which is taken out of the figures but not the plots. "
            }
            "A figure that the capture cannot support is left out."
        }
    }
}

/// A row for each figure that some lane has.
fn lane_rows(report: &Report, signal: &SignalReport) -> Vec<Vec<String>> {
    let names = (0..signal.lanes.len()).map(|lane| lane_name(report, lane));
    let mut rows = vec![[String::new()].into_iter().chain(names).collect::<Vec<_>>()];
    let mut row =
        |name: &str, show: &dyn Fn(f64) -> String, figure: &dyn Fn(&LaneFigures) -> Option<f64>| {
            let cells: Vec<String> = signal
                .lanes
                .iter()
                .map(|lane| figure(lane).map(show).unwrap_or_default())
                .collect();
            rows.extend(
                cells
                    .iter()
                    .any(|cell| !cell.is_empty())
                    .then(|| [vec![name.to_owned()], cells].concat()),
            );
        };
    let (plain, volts) = (
        |value: f64| format!("{:.3}", (value * 1e3).round() / 1e3 + 0.0),
        |value: f64| level(signal, value),
    );
    row("edges measured", &|count| grouped(count as u64), &|lane| {
        Some(lane.edges as f64)
    });
    row("TIE, rms (UI)", &plain, &|lane| lane.tie_rms_ui);
    row("TIE, peak to peak (UI)", &plain, &|lane| lane.tie_pp_ui);
    row("jitter, rms (UI)", &plain, &|lane| {
        lane.jitter_rms_ui
            .filter(|_| signal.reference != ReferenceKind::Constant)
    });
    row("random jitter, rms (UI)", &plain, &|lane| lane.random_ui);
    row("deterministic jitter (UI)", &plain, &|lane| {
        lane.deterministic_ui
    });
    row("duty-cycle distortion (UI)", &plain, &|lane| {
        lane.duty_cycle_distortion_ui
    });
    row("eye width at 1e-12 (UI)", &plain, &|lane| {
        lane.eye_width_at_1e12_ui
    });
    row("eye width as seen (UI)", &plain, &|lane| {
        Some(lane.eye.as_ref()?.width_ui)
    });
    row("eye height", &volts, &|lane| {
        Some(lane.eye.as_ref()?.height)
    });
    row("swing", &volts, &|lane| Some(lane.eye.as_ref()?.swing));
    row("rise, 20 to 80 % (UI)", &plain, &|lane| {
        lane.eye.as_ref()?.rise_ui
    });
    row("fall, 80 to 20 % (UI)", &plain, &|lane| {
        lane.eye.as_ref()?.fall_ui
    });
    row("pre-emphasis (dB)", &|db| format!("{db:.1}"), &|lane| {
        lane.eye.as_ref()?.pre_emphasis_db
    });
    row("common mode", &volts, &|lane| {
        Some(lane.eye.as_ref()?.common_mode?[0])
    });
    row("common mode, peak to peak", &volts, &|lane| {
        Some(lane.eye.as_ref()?.common_mode?[1])
    });
    row("baseline wander (% of swing)", &plain, &|lane| {
        Some(100.0 * lane.baseline_wander?)
    });
    row("skew (UI)", &plain, &|lane| lane.skew_ui);
    for slot in 0..8 {
        row(&format!("position of slot {slot} (UI)"), &plain, &|lane| {
            *lane.pulse_position_ui.get(slot)?
        });
    }
    rows
}

fn eye(report: &Report, signal: &SignalReport, index: usize, lane: &LaneFigures) -> Markup {
    let plots = &lane.plots;
    let Some(png) = eye_picture(&plots.eye) else {
        return html! {};
    };
    let y = Axis::over(plots.eye_range).in_unit(signal.volts_scale.map(|_| "V"));
    let chart = Chart {
        x: Axis::over([-0.5, 1.5]),
        y,
    };
    let mask = plots.mask.map(|mask| {
        let (left, right, volts) = (mask.late, 1.0 - mask.early, f64::from(mask.volts));
        chart.shape(
            "mask",
            [
                [left, volts],
                [right, volts],
                [right, -volts],
                [left, -volts],
                [left, volts],
            ],
        )
    });
    let title = format!(
        "Eye of {}{}",
        lane_name(report, index),
        if mask.is_some() {
            ", with the receiver's mask"
        } else {
            ""
        }
    );
    chart.figure(
        &title,
        "UI",
        html! { (chart.image(&png)) @if let Some(mask) = mask { (mask) } },
    )
}

/// Two bits wide, from blue for rare to amber for common, and clear where there was no sample.
fn eye_picture(rows: &[Vec<u32>]) -> Option<Vec<u8>> {
    const COLOURS: [[f64; 4]; 3] = [
        [50.0, 120.0, 235.0, 150.0],
        [20.0, 175.0, 160.0, 255.0],
        [245.0, 170.0, 20.0, 255.0],
    ];
    let (columns, most) = (
        rows.first()?.len(),
        f64::from(*rows.iter().flatten().max()?),
    );
    let colour = |count: u32| {
        let heat = 1.999 * f64::from(count).ln_1p() / most.ln_1p();
        let (low, high) = (COLOURS[heat as usize], COLOURS[heat as usize + 1]);
        [0, 1, 2, 3].map(|part| {
            if count == 0 {
                0
            } else {
                (low[part] + (high[part] - low[part]) * heat.fract()) as u8
            }
        })
    };
    let counts = rows
        .iter()
        .rev()
        .flat_map(|row| row.iter().cycle().skip(columns / 2).take(2 * columns));
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 2 * columns as u32, rows.len() as u32);
    encoder.set_color(png::ColorType::Rgba);
    encoder
        .write_header()
        .ok()?
        .write_image_data(&counts.flat_map(|&count| colour(count)).collect::<Vec<_>>())
        .ok()?;
    Some(bytes)
}

fn jitter_plots(
    report: &Report,
    signal: &SignalReport,
    index: usize,
    lane: &LaneFigures,
) -> Markup {
    let (plots, which) = (
        &lane.plots,
        if signal.lanes.len() > 1 {
            format!(", lane {index}")
        } else {
            String::new()
        },
    );
    let over = |points: &[[f64; 2]], side: usize| {
        Axis::over(
            points
                .iter()
                .map(|point| point[side])
                .chain((side == 1).then_some(0.0)),
        )
    };
    let histogram = Chart {
        x: over(&plots.histogram, 0),
        y: over(&plots.histogram, 1),
    };

    let seconds = report.sample_rate_hz.map(|rate| 1.0 / rate);
    let since_first = |point: &[f64; 3]| {
        [
            (point[0] - signal.samples[0] as f64) * seconds.unwrap_or(1.0),
            point[1],
            point[2],
        ]
    };
    let errors: Vec<[f64; 3]> = plots.trend.iter().map(since_first).collect();
    let x = Axis::over(errors.iter().map(|point| point[0])).in_unit(seconds.map(|_| "s"));
    let trend = Chart {
        x,
        y: Axis::over(errors.iter().flat_map(|point| [point[1], point[2]])),
    };

    let lines: Vec<[f64; 2]> = plots
        .spectrum
        .iter()
        .map(|&[cycles, peak]| [cycles * report.bit_rate_hz.unwrap_or(1.0), peak])
        .collect();
    let spectrum = Chart {
        x: over(&lines, 0)
            .logarithmic()
            .in_unit(report.bit_rate_hz.map(|_| "Hz")),
        y: over(&lines, 1),
    };
    let tub = Chart {
        x: Axis::over([0.0, 1.0]),
        y: Axis::over([1e-12, 1.0]).logarithmic(),
    };
    html! {
        (histogram.figure(&format!("Edges by their error{which}"), "UI", histogram.bars(plots.histogram.iter().map(|bin| bin[1]))))
        (trend.figure(&format!("TIE (UI){which}"), if seconds.is_some() { "time" } else { "samples" }, trend.band(&errors)))
        @if !lines.is_empty() {
            @let label = if report.bit_rate_hz.is_some() { "frequency" } else { "cycles a bit" };
            (spectrum.figure(&format!("Spectrum of TIE (UI peak){which}"), label, spectrum.shape("line", lines)))
        }
        @if let Some((random, bounded)) = lane.random_ui.zip(lane.deterministic_ui) {
            @let curve = (0..=200).map(|step| f64::from(step) / 200.0).map(|at| [at, bathtub(random, bounded, at)]);
            (tub.figure(&format!("Bathtub: the model's error rate{which}"), "sampling point (UI)", tub.shape("line", curve)))
        }
    }
}
