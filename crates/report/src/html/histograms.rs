//! The report's histograms, as a table and as charts.

use maud::{Markup, html};

use super::axis::Axis;
use super::chart::{Chart, SMALL};
use super::layout::table;
use crate::histogram::Summary;
use crate::report::Report;
use crate::summary::telling_histograms;
use crate::text::percentiles;

const BARS: usize = 40;

pub(super) fn section(report: &Report) -> Markup {
    let head = ["", "count", "min", "p50", "p99", "p99.9", "max"];
    let mut rows = vec![head.map(str::to_owned).to_vec()];
    let mut figures = Vec::new();
    for (name, summary) in telling_histograms(report) {
        rows.push(percentiles(name, summary));
        figures.extend(figure(name, summary));
    }
    html! {
        @if rows.len() > 1 {
            h2 { "Histograms" }
            (table(&rows))
            div.figures { @for figure in figures { (figure) } }
        }
    }
}

/// `None` if all its values are the same.
fn figure(name: &str, summary: &Summary) -> Option<Markup> {
    let bins = summary.bins(BARS)?;
    let seconds = summary.seconds();
    // As in the bins, adding one gives zero a place on a logarithmic scale.
    let place = |value: u64| (value as f64 + 1.0) * seconds.unwrap_or(1.0);
    let x = Axis::over([place(summary.min), place(summary.max)]);
    let chart = Chart {
        x: x.logarithmic().in_unit(seconds.map(|_| "s")),
        y: Axis::with_zero(bins.iter().copied()),
        size: SMALL,
    };
    let label = if seconds.is_some() {
        "time"
    } else {
        &summary.unit
    };
    Some(chart.figure(&name.replace('_', " "), label, chart.bars(bins.into_iter())))
}
