//! Coverage and faults against time. The page's script draws and zooms it.

use maud::{Markup, html};
use serde_json::{Value, json};
use unserdes_link::Kind;

use crate::report::{Coverage, Report, ReportedEvent};
use crate::summary::LEAST_SHARE_SHOWN;

pub(super) fn is_drawn(report: &Report) -> bool {
    report.extras.is_some() && report.samples > 0
}

pub(super) fn section(report: &Report) -> Markup {
    let Some(extras) = report.extras.as_ref().filter(|_| is_drawn(report)) else {
        return html! {};
    };
    let end = extras.first_sample + report.samples;
    let word_samples = report.samples_per_bit.unwrap_or(0.0) * extras.link.row_bits();
    // With breaks, a sample's time does not follow from its number.
    let has_breaks = report.count(Kind::Break) > 0;
    let data = json!({
        "span": [extras.first_sample, end],
        "rate": if has_breaks { None } else { report.sample_rate_hz },
        "start": report.start_s.unwrap_or(0.0),
        "rows": rows(report, word_samples, [extras.first_sample, end]),
    });
    let is_cut = |(&kind, &count): (&Kind, &u64)| count > events_of(report, kind).count() as u64;
    html! {
        h2 { "Timeline" }
        @if let Some(coverage) = &report.coverage { (legend(coverage)) }
        svg #timeline data-timeline=(data.to_string())
            role="img" aria-label="Coverage and faults against time" {}
        p.controls {
            button #zoom-in { "Zoom in" }
            button #zoom-out { "Zoom out" }
            button #zoom-all { "Show all" }
            span.faint {
                "Scroll to zoom and drag to move."
                @if report.violations() > 0 { " Click a fault to select it." }
            }
        }
        @if report.counts.iter().any(is_cut) {
            p.faint { "Each kind's row shows only its first events." }
        }
        noscript { p.faint { "The timeline needs JavaScript." } }
    }
}

fn legend(coverage: &Coverage) -> Markup {
    let shares = [
        (coverage.decoded, "decoded", "good"),
        (coverage.quiet, "quiet", "quiet"),
        (coverage.unexplained, "unexplained", "unexplained"),
    ];
    html! {
        p.legend { @for (share, name, class) in shares {
            @if share >= LEAST_SHARE_SHOWN { span class=(class) { (format!("{:.1} % {name}", 100.0 * share)) } }
        } }
    }
}

fn events_of(report: &Report, kind: Kind) -> impl Iterator<Item = &ReportedEvent> {
    report.events.iter().filter(move |event| event.kind == kind)
}

/// A row for coverage, and one for each kind of event. The capture is from sample `start` to `end`.
fn rows(report: &Report, word_samples: f64, [start, end]: [u64; 2]) -> Vec<Value> {
    let span = |event: &ReportedEvent| {
        let length = (event.length as f64 * word_samples) as u64;
        [event.sample, end.min(event.sample + length)]
    };
    // Each layer is drawn over the one before, so what is neither quiet nor decoded stays.
    let is_accounted_for = report
        .coverage
        .as_ref()
        .is_some_and(|own| own.unexplained < LEAST_SHARE_SHOWN);
    let quiet = report
        .events
        .iter()
        .filter(|event| event.kind == Kind::Idle || event.is_silence);
    let layers = [
        layer(
            if is_accounted_for {
                "quiet"
            } else {
                "unexplained"
            },
            [[start, end]].into_iter(),
        ),
        layer("quiet", quiet.map(span)),
        layer("good", locked_spans(report, end)),
    ];
    let mut rows = vec![json!({ "name": "coverage", "layers": layers })];
    for &kind in report.counts.keys().filter(|&&kind| kind != Kind::Lock) {
        let spans = events_of(report, kind).map(span);
        let class = if report.violations_of(kind) > 0 {
            "bad"
        } else {
            "note"
        };
        rows.push(row(kind.name(), class, spans));
    }
    // The clusters cover the faults that are not listed too.
    if report.violations() > report.listed_faults().count() as u64 {
        let clusters = report.clusters.iter();
        let spans = clusters.map(|cluster| [cluster.sample, cluster.end_sample]);
        rows.push(row("all faults", "bad", spans));
    }
    rows
}

fn row(name: &str, class: &str, spans: impl Iterator<Item = [u64; 2]>) -> Value {
    json!({ "name": name, "layers": [layer(class, spans)] })
}

fn layer(class: &str, spans: impl Iterator<Item = [u64; 2]>) -> Value {
    json!({ "class": class, "spans": spans.collect::<Vec<_>>() })
}

/// Each run of words lasts until the next stretch with no lock, or else until `end`.
fn locked_spans(report: &Report, end: u64) -> impl Iterator<Item = [u64; 2]> {
    let gaps: Vec<u64> = report
        .events
        .iter()
        .filter(|event| matches!(event.kind, Kind::LockLoss | Kind::Idle | Kind::Break))
        .map(|event| event.sample)
        .collect();
    events_of(report, Kind::Lock).map(move |lock| {
        let next = gaps.partition_point(|&gap| gap <= lock.sample);
        [lock.sample, gaps.get(next).copied().unwrap_or(end)]
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::with_faults;

    #[test]
    fn lock_lasts_until_it_is_lost_or_the_capture_ends() {
        let kinds = [Kind::Lock, Kind::Framing, Kind::LockLoss, Kind::Lock];
        let mut report = with_faults("a.bin", 4);
        for (event, kind) in report.events.iter_mut().zip(kinds) {
            event.kind = kind;
        }
        assert!(locked_spans(&report, 999).eq([[0, 200], [300, 999]]));
    }
}
