//! A report as one page that needs no network. Every user's text goes through `maud`, which escapes it.

mod chart;
mod closeup;
mod extras;
mod index;
mod quality;
mod timeline;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use unserdes_link::Extremes;
use unserdes_payload::Picture;

use crate::text::{percentiles, summary};
use crate::units::grouped;
use crate::{Report, Summary, Verdict, plain};
use chart::{Axis, Chart, png_address};
pub use extras::{Closeup, PageExtras, Trace};
pub use index::Index;

/// A picture is shrunk until its PNG is this small.
const PICTURE_BYTES: usize = 200_000;
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// One capture's page, which ends with the `command` that made it.
pub fn page(report: &Report, command: &str) -> String {
    let body = html! {
        @for cause in &report.diagnosis { p.why { (plain(&cause.to_string())) } }
        dl { @for (label, value) in summary(report) { dt { (label) } dd { (plain(&value)) } } }
        (timeline::timeline(report))
        (closeup::faults(report))
        (quality::quality(report))
        (pictures(report))
        (disparity(report))
        (histograms(report))
    };
    document(report.verdict, &plain(&report.input), body, command)
}

fn document(verdict: Verdict, title: &str, body: Markup, command: &str) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { (badge(verdict)) " " (title) }
                (body)
                h2 { "Made by unserdes " (env!("CARGO_PKG_VERSION")) }
                pre { (plain(command)) }
            }
        }
    };
    page.into_string()
}

fn badge(verdict: Verdict) -> Markup {
    let name = format!("{verdict:?}");
    html! { span class={ "verdict " (name.to_lowercase()) } { (name.to_uppercase()) } }
}

/// The first row is the heading. Columns with nothing under it are left out.
fn table(rows: &[Vec<String>]) -> Markup {
    let used: Vec<usize> = (0..rows[0].len())
        .filter(|&column| rows[1..].iter().any(|row| !row[column].is_empty()))
        .collect();
    html! {
        div.table { table {
            tr { @for &column in &used { th { (rows[0][column]) } } }
            @for row in &rows[1..] {
                tr.broken[row.last().is_some_and(|last| last == crate::signal::BROKEN)] {
                    @for &column in &used { td { (row[column]) } }
                }
            }
        } }
    }
}

fn lane_name(report: &Report, lane: usize) -> String {
    if lane < report.lanes.len() {
        format!("lane {lane}")
    } else {
        "the clock".to_owned()
    }
}

/// The bits that its values use, if that leaves it too dark to see; otherwise all that they have.
fn lit_bits(picture: &Picture) -> u32 {
    let used = picture
        .values
        .iter()
        .max()
        .and_then(|most| most.checked_ilog2())
        .map(|power| power + 1);
    used.filter(|used| used + 2 <= picture.depth)
        .unwrap_or(picture.depth)
}

fn pictures(report: &Report) -> Markup {
    let pictures = report
        .extras
        .as_ref()
        .map_or(&[][..], |extras| &extras.pictures);
    let small = |picture: &Picture| {
        let sizes = std::iter::successors(
            Some(Picture {
                depth: lit_bits(picture),
                ..picture.clone()
            }),
            |picture| Some(picture.halved()),
        );
        sizes
            .map(|picture| picture.to_png())
            .find(|png| png.len() <= PICTURE_BYTES)
            .unwrap_or_default()
    };
    html! {
        @if !pictures.is_empty() { h2 { "Frames" } }
        div.figures { @for (index, picture) in pictures.iter().enumerate() {
            figure {
                figcaption {
                    "Frame " (index) ", " (picture.width) "x" (picture.height())
                    @if lit_bits(picture) < picture.depth { ", brightened " (1 << (picture.depth - lit_bits(picture))) " times" }
                }
                img src=(png_address(&small(picture))) alt={ "Frame " (index) };
            }
        } }
    }
}

fn disparity(report: &Report) -> Markup {
    let extras = report
        .extras
        .as_ref()
        .filter(|extras| !extras.link.is_bus());
    let Some(trace) = extras
        .and_then(|extras| extras.disparity.as_ref())
        .filter(|trace| trace.lanes.first().is_some_and(|points| points.len() > 1))
    else {
        return html! {};
    };
    let figure = |lane: usize| {
        let point = |(index, point): (u64, &Extremes)| {
            [
                (index << trace.power) as f64,
                point.least as f64,
                point.greatest as f64,
            ]
        };
        let points: Vec<[f64; 3]> = (0..).zip(&trace.lanes[lane]).map(point).collect();
        let y = Axis::over(
            points
                .iter()
                .flat_map(|point| [point[1] - 1.0, point[2] + 1.0]),
        );
        let chart = Chart {
            x: Axis::over(points.iter().map(|point| point[0])),
            y,
        };
        chart.figure(
            &format!(
                "Lane {lane}: a span of {}",
                grouped(report.lanes[lane].disparity_span)
            ),
            "word",
            chart.band(&points),
        )
    };
    html! {
        h2 { "Running disparity" }
        div.figures { @for lane in 0..report.lanes.len() { (figure(lane)) } }
    }
}

fn histograms(report: &Report) -> Markup {
    let head = ["", "count", "min", "p50", "p99", "p99.9", "max"]
        .map(str::to_owned)
        .to_vec();
    let rows: Vec<_> = [head]
        .into_iter()
        .chain(
            report
                .histograms
                .iter()
                .map(|(name, summary)| percentiles(name, summary)),
        )
        .collect();
    let figure = |(name, summary): (&String, &Summary)| {
        let (bins, unit) = (summary.bins(40)?, summary.seconds());
        let x = Axis::over(
            [summary.min, summary.max].map(|value| (value as f64 + 1.0) * unit.unwrap_or(1.0)),
        );
        let chart = Chart {
            x: x.logarithmic().in_unit(unit.map(|_| "s")),
            y: Axis::over(bins.iter().copied().chain([0.0])),
        };
        let label = if unit.is_some() {
            "time"
        } else {
            &summary.unit
        };
        Some(chart.figure(&name.replace('_', " "), label, chart.bars(bins.into_iter())))
    };
    html! {
        @if rows.len() > 1 { h2 { "Histograms" } (table(&rows)) }
        div.figures { @for figure in report.histograms.iter().filter_map(figure) { (figure) } }
    }
}
