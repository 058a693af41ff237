//! One lane's jitter as a histogram, a trend, a spectrum and a bathtub curve.

use maud::{Markup, html};
use unserdes_signal::{LaneFigures, SignalReport, bathtub};

use super::axis::Axis;
use super::chart::{BandPoint, Chart, WIDE};
use super::layout::lane_name;
use crate::report::Report;
use crate::signal::tone;

const TONES_NAMED: usize = 2;
const BATHTUB_STEPS: u32 = 200;

pub(super) fn figures(report: &Report, signal: &SignalReport, index: usize) -> Markup {
    let lane = &signal.lanes[index];
    // The end of each title.
    let which = if signal.lanes.len() > 1 {
        format!(", {}", lane_name(report, index))
    } else {
        String::new()
    };
    let [first_sample, _] = signal.samples;
    html! {
        (histogram(&lane.plots.histogram, &which))
        (trend(&lane.plots.trend, first_sample, report.sample_rate_hz, &which))
        (spectrum(lane, report.bit_rate_hz, &which))
        (bathtub_curve(lane, &which))
    }
}

fn histogram(bins: &[[f64; 2]], which: &str) -> Markup {
    let counts = bins.iter().map(|&[_, count]| count);
    let chart = Chart {
        x: Axis::over(bins.iter().map(|&[error, _]| error)),
        y: Axis::with_zero(counts.clone()),
        size: WIDE,
    };
    let title = format!("Edges by their error{which}");
    chart.figure(&title, "UI", chart.bars(counts))
}

fn trend(trend: &[[f64; 3]], first_sample: u64, sample_rate: Option<f64>, which: &str) -> Markup {
    let per_sample = 1.0 / sample_rate.unwrap_or(1.0);
    let mut points = Vec::new();
    for &[sample, least, most] in trend {
        let x = (sample - first_sample as f64) * per_sample;
        points.push(BandPoint { x, least, most });
    }
    let chart = Chart {
        x: Axis::over(points.iter().map(|point| point.x)).in_unit(sample_rate.map(|_| "s")),
        y: Axis::over(points.iter().flat_map(|point| [point.least, point.most])),
        size: WIDE,
    };
    let label = if sample_rate.is_some() {
        "time"
    } else {
        "samples"
    };
    chart.figure(&format!("TIE (UI){which}"), label, chart.band(&points))
}

fn spectrum(lane: &LaneFigures, bit_rate: Option<f64>, which: &str) -> Markup {
    let lines = &lane.plots.spectrum;
    if lines.is_empty() {
        return html! {};
    }
    let points = lines
        .iter()
        .map(|&[cycles, peak]| [cycles * bit_rate.unwrap_or(1.0), 2.0 * peak]);
    let x = Axis::over(points.clone().map(|[frequency, _]| frequency));
    let chart = Chart {
        x: x.logarithmic().in_unit(bit_rate.map(|_| "Hz")),
        y: Axis::with_zero(points.clone().map(|[_, peak]| 1.1 * peak)),
        size: WIDE,
    };
    let title = format!("Spectrum of jitter (UI peak to peak){which}");
    let label = if bit_rate.is_some() {
        "frequency"
    } else {
        "cycles a bit"
    };
    let content = html! {
        (chart.shape("line", points))
        @for own in lane.tones.iter().take(TONES_NAMED) {
            (chart.label([own.cycles_per_bit * bit_rate.unwrap_or(1.0), own.peak_to_peak_ui], &tone(own)))
        }
    };
    chart.figure(&title, label, content)
}

fn bathtub_curve(lane: &LaneFigures, which: &str) -> Markup {
    let (Some(random), Some(deterministic)) = (lane.random_ui, lane.deterministic_ui) else {
        return html! {};
    };
    let chart = Chart {
        x: Axis::over([0.0, 1.0]),
        y: Axis::over([1e-12, 1.0]).logarithmic(),
        size: WIDE,
    };
    let curve = (0..=BATHTUB_STEPS)
        .map(|step| f64::from(step) / f64::from(BATHTUB_STEPS))
        .map(|at| [at, bathtub(random, deterministic, at)]);
    let title = format!("Bathtub: the model's error rate{which}");
    chart.figure(&title, "sampling point (UI)", chart.shape("line", curve))
}
