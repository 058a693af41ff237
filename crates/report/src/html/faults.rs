//! The first faults, each with the waveform around it.

use maud::{Markup, html};

use super::waveform::Waveform;
use crate::report::{Report, ReportedEvent};
use crate::text::explanation;
use crate::units::{grouped, scaled};

/// Faults that begin at the same sample share a place.
const PLACES_LISTED: usize = 40;

pub(super) fn section(report: &Report) -> Markup {
    let faults: Vec<&ReportedEvent> = report.listed_faults().collect();
    let places: Vec<&[&ReportedEvent]> = faults
        .chunk_by(|a, b| a.sample == b.sample)
        .take(PLACES_LISTED)
        .collect();
    let listed = places.iter().map(|events| events.len() as u64).sum();
    let unlisted = report.violations().saturating_sub(listed);
    html! {
        @if !places.is_empty() { h2 { "First faults" } }
        @for (index, events) in places.iter().enumerate() {
            details.fault data-sample=(events[0].sample) open[index == 0] {
                summary { (heading(events)) }
                ul { @for event in *events { (item(event)) } }
                @if let Some(waveform) = Waveform::new(report, events) { (waveform.draw()) }
            }
        }
        @if unlisted > 0 {
            p.faint {
                "And " (grouped(unlisted)) " more. The JSON report lists the first thousands."
            }
        }
    }
}

fn heading(events: &[&ReportedEvent]) -> Markup {
    let first = events[0];
    html! {
        b { (first.kind.name()) }
        " at"
        @if let Some(time) = first.time_s { " " (scaled(time, 7, "s")) "," }
        " sample " (grouped(first.sample)) ", word " (grouped(first.word))
        @if events.len() > 1 { span.faint { " and " (events.len() - 1) " more here" } }
    }
}

fn item(event: &ReportedEvent) -> Markup {
    html! {
        li {
            (event.kind.name())
            @if let Some(lane) = event.lane { " on lane " (lane) }
            ": " (explanation(event))
        }
    }
}
