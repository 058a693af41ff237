//! Each lane's running disparity against its words.

use maud::{Markup, html};
use unserdes_link::DisparityTrace;

use super::axis::Axis;
use super::chart::{BandPoint, Chart, SMALL};
use crate::report::Report;
use crate::summary::has_balance;
use crate::units::grouped;

pub(super) fn section(report: &Report) -> Markup {
    let Some(trace) = drawable_trace(report) else {
        return html! {};
    };
    html! {
        h2 { "Running disparity" }
        div.figures { @for lane in 0..report.lanes.len() { (figure(report, trace, lane)) } }
    }
}

fn drawable_trace(report: &Report) -> Option<&DisparityTrace> {
    let extras = report.extras.as_ref()?;
    let trace = extras.disparity.as_ref()?;
    (has_balance(report) && trace.lanes.first()?.len() > 1).then_some(trace)
}

fn figure(report: &Report, trace: &DisparityTrace, lane: usize) -> Markup {
    let mut points = Vec::new();
    for (index, extremes) in (0u64..).zip(&trace.lanes[lane]) {
        points.push(BandPoint {
            x: (index << trace.power) as f64,
            least: extremes.least as f64,
            most: extremes.greatest as f64,
        });
    }
    let with_room = |point: &BandPoint| [point.least - 1.0, point.most + 1.0];
    let chart = Chart {
        x: Axis::over(points.iter().map(|point| point.x)),
        y: Axis::over(points.iter().flat_map(with_room)),
        size: SMALL,
    };
    let span = grouped(report.lanes[lane].disparity_span);
    let title = format!("Lane {lane}: a span of {span}");
    chart.figure(&title, "word", chart.band(&points))
}
