//! Lock and faults against time. The page's script draws and zooms it.

use maud::{Markup, PreEscaped, html};
use serde_json::json;
use unserdes_link::Kind;

use crate::Report;

pub(super) fn timeline(report: &Report) -> Markup {
    let Some(extras) = report.extras.as_ref().filter(|_| report.samples > 0) else {
        return html! {};
    };
    let (first, end) = (extras.first_sample, extras.first_sample + report.samples);
    let word_samples = report.samples_per_bit.unwrap_or(0.0) * f64::from(extras.link.frame_bits());
    let lasting = |sample: u64, words: u64| {
        [
            sample,
            end.min(sample + (words as f64 * word_samples) as u64),
        ]
    };
    let of = |kind: Kind| report.events.iter().filter(move |event| event.kind == kind);

    // Each run of words lasts until the next stretch with no lock.
    let ends_run = |kind: Kind| matches!(kind, Kind::LockLoss | Kind::Idle | Kind::Break);
    let ends: Vec<u64> = report
        .events
        .iter()
        .filter(|event| ends_run(event.kind))
        .map(|event| event.sample)
        .collect();
    let locked = of(Kind::Lock).map(|lock| {
        [
            lock.sample,
            *ends
                .get(ends.partition_point(|&end| end <= lock.sample))
                .unwrap_or(&end),
        ]
    });
    let mut rows =
        vec![json!({ "name": "locked", "class": "good", "spans": locked.collect::<Vec<_>>() })];
    for &kind in report.counts.keys().filter(|&&kind| kind != Kind::Lock) {
        let spans: Vec<_> = of(kind)
            .map(|event| lasting(event.sample, event.length))
            .collect();
        rows.push(json!({ "name": kind.name(), "class": if kind.is_violation() { "bad" } else { "note" }, "spans": spans }));
    }
    let is_cut = report
        .counts
        .iter()
        .any(|(&kind, &count)| count > of(kind).count() as u64);
    if report.violations()
        > report
            .events
            .iter()
            .filter(|event| event.kind.is_violation())
            .count() as u64
    {
        let spans: Vec<_> = report
            .clusters
            .iter()
            .map(|cluster| [cluster.sample, cluster.end_sample])
            .collect();
        rows.push(json!({ "name": "all faults", "class": "bad", "spans": spans }));
    }
    // With breaks, a sample's time does not follow from its number.
    let rate = report
        .sample_rate_hz
        .filter(|_| report.count(Kind::Break) == 0);
    let data = json!({ "span": [first, end], "rate": rate, "start": report.start_s.unwrap_or(0.0), "rows": rows });
    html! {
        h2 { "Timeline" }
        p.controls {
            button #zoom-in { "Zoom in" } button #zoom-out { "Zoom out" } button #zoom-all { "Show all" }
            span.faint { "Scroll to zoom, drag to move, and click a fault to open it." }
        }
        svg #timeline data-timeline=(data.to_string()) role="img" aria-label="Lock and faults against time" {}
        @if is_cut { p.faint { "Each kind's row shows only its first events." } }
        noscript { p.faint { "The timeline needs JavaScript." } }
        script { (PreEscaped(include_str!("timeline.js"))) }
    }
}
