//! Lock and faults against time. The page's script draws and zooms it.

use maud::{Markup, PreEscaped, html};
use serde_json::{Value, json};
use unserdes_link::Kind;

use crate::report::{Report, ReportedEvent};

pub(super) fn section(report: &Report) -> Markup {
    let Some(extras) = report.extras.as_ref().filter(|_| report.samples > 0) else {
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
        "rows": rows(report, word_samples, end),
    });
    let is_cut = |(&kind, &count): (&Kind, &u64)| count > events_of(report, kind).count() as u64;
    html! {
        h2 { "Timeline" }
        p.controls {
            button #zoom-in { "Zoom in" }
            button #zoom-out { "Zoom out" }
            button #zoom-all { "Show all" }
            span.faint { "Scroll to zoom, drag to move, and click a fault to open it." }
        }
        svg #timeline data-timeline=(data.to_string())
            role="img" aria-label="Lock and faults against time" {}
        @if report.counts.iter().any(is_cut) {
            p.faint { "Each kind's row shows only its first events." }
        }
        noscript { p.faint { "The timeline needs JavaScript." } }
        script { (PreEscaped(include_str!("timeline.js"))) }
    }
}

fn events_of(report: &Report, kind: Kind) -> impl Iterator<Item = &ReportedEvent> {
    report.events.iter().filter(move |event| event.kind == kind)
}

/// A row for lock, and one for each other kind of event. The capture ends at sample `end`.
fn rows(report: &Report, word_samples: f64, end: u64) -> Vec<Value> {
    let mut rows = vec![row("locked", "good", locked_spans(report, end))];
    for &kind in report.counts.keys().filter(|&&kind| kind != Kind::Lock) {
        let spans = events_of(report, kind).map(|event| {
            let length = (event.length as f64 * word_samples) as u64;
            [event.sample, end.min(event.sample + length)]
        });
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
    json!({ "name": name, "class": class, "spans": spans.collect::<Vec<_>>() })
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
