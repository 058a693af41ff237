//! The first faults. The one that is selected shows its waveform, its bits and its words.

use maud::{Markup, html};

use super::places::places;
use super::waveform::Waveform;
use super::words;
use crate::report::{Report, ReportedEvent};
use crate::text::explanation;
use crate::units::{grouped, scaled};

/// The faults that are spelt out at one place.
const FAULTS_LISTED: usize = 8;
/// Later faults have no waveform once the earlier ones have taken this many bytes.
const WAVEFORM_BYTES: usize = 700_000;

pub(super) fn section(report: &Report) -> Markup {
    let places = places(report);
    let listed = places.iter().map(|events| events.len() as u64).sum();
    let unlisted = report.violations().saturating_sub(listed);
    let mut bytes = 0;
    let mut waveform = |events: &[&ReportedEvent]| {
        let drawn = Waveform::new(report, events)
            .filter(|_| bytes < WAVEFORM_BYTES)?
            .draw();
        bytes += drawn.0.len();
        Some(drawn)
    };
    html! {
        @if !places.is_empty() {
            h2 { @if unlisted > 0 { "First faults" } @else { "Faults" } }
            div.faults { @for (index, events) in places.iter().enumerate() {
                @let first = events[0];
                details.fault name="fault" data-sample=(first.sample) data-word=(first.word) open[index == 0] {
                    summary { (heading(events)) }
                    ul { @for event in events.iter().take(FAULTS_LISTED) { (item(event)) } }
                    @if let Some(waveform) = waveform(events) { div.wave-box { (waveform) } }
                    (words::beside_fault(report, first.word))
                }
            } }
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
