//! The first faults, each with the waveform around it.

use std::f64::consts::TAU;

use maud::{Markup, html};
use unserdes_link::{Kind, Link, Slot};

use super::chart::path;
use super::{Closeup, PageExtras, Trace};
use crate::text::explanation;
use crate::units::{grouped, scaled};
use crate::{Report, ReportedEvent, plain};

const FAULTS_LISTED: usize = 40;
const WIDTH: f64 = 1040.0;
const LABEL_WIDTH: f64 = 84.0;
const TOP: f64 = 18.0;

pub(super) fn faults(report: &Report) -> Markup {
    let faults: Vec<&ReportedEvent> = report
        .events
        .iter()
        .filter(|event| event.kind.is_violation())
        .collect();
    let places: Vec<&[&ReportedEvent]> = faults
        .chunk_by(|a, b| a.sample == b.sample)
        .take(FAULTS_LISTED)
        .collect();
    let unlisted = report
        .violations()
        .saturating_sub(places.iter().map(|events| events.len() as u64).sum());
    let drawing = |events: &[&ReportedEvent]| {
        let extras = report.extras.as_deref()?;
        let closeup = extras
            .closeups
            .iter()
            .find(|closeup| closeup.sample == events[0].sample)?;
        (closeup.traces[0].0.len() > 1).then_some(waveform(
            extras,
            closeup,
            events,
            report.samples_per_bit?,
        ))
    };
    html! {
        @if !places.is_empty() { h2 { "First faults" } }
        @for (index, events) in places.iter().enumerate() {
            details.fault data-sample=(events[0].sample) open[index == 0] {
                summary {
                    b { (events[0].kind.name()) }
                    @if let Some(time) = events[0].time_s { " at " (scaled(time, 7, "s")) "," } @else { " at" }
                    " sample " (grouped(events[0].sample)) ", word " (grouped(events[0].word))
                    @if events.len() > 1 { span.faint { " and " (events.len() - 1) " more here" } }
                }
                ul { @for event in *events {
                    li { (event.kind.name()) @if let Some(lane) = event.lane { " on lane " (lane) } ": " (explanation(event)) }
                } }
                @if let Some(drawing) = drawing(events) { (drawing) }
            }
        }
        @if unlisted > 0 { p.faint { "And " (grouped(unlisted)) " more. The JSON report lists the first thousands." } }
    }
}

/// How far a lane's edges are from the even bits that begin at `origin`, in bits; 0 if they keep no rhythm.
fn phase(trace: &Trace, origin: f64, period: f64) -> f64 {
    let turns = trace
        .edges()
        .map(|edge| ((edge - origin) / period * TAU).sin_cos());
    let (sine, cosine, count) = turns.fold((0.0, 0.0, 0.0), |sum, turn| {
        (sum.0 + turn.0, sum.1 + turn.1, sum.2 + 1.0)
    });
    if f64::hypot(sine, cosine) > 0.5 * count {
        sine.atan2(cosine) / TAU
    } else {
        0.0
    }
}

/// Whether a slot of the fault's own frame, which holds `level`, is to blame.
fn is_bad(link: &Link, event: &ReportedEvent, lane: usize, slot: usize, level: bool) -> bool {
    let own = link.slots(lane).get(slot).copied();
    match event.kind {
        Kind::Framing | Kind::ClockPattern | Kind::LockLoss if link.slot_map().is_some() => {
            match link.clock_lane() {
                Some(clock) => own.is_none() && clock.accept[slot] == Some(!level),
                None => own == Some(Slot::Fixed(!level)),
            }
        }
        Kind::Sequence => own == Some(Slot::Mark),
        Kind::Prbs
            if event.bit.is_some() && link.sequence().is_none() && link.slot_map().is_some() =>
        {
            own == event.bit.map(|bit| Slot::Data(bit.into()))
        }
        Kind::Mask => false,
        _ => usize::from(event.lane.unwrap_or(0)) == lane,
    }
}

fn waveform(
    extras: &PageExtras,
    closeup: &Closeup,
    events: &[&ReportedEvent],
    period: f64,
) -> Markup {
    let (link, origin, [from, to]) = (&extras.link, closeup.sample as f64, closeup.span);
    let (frame, row) = (
        i64::from(link.frame_bits()),
        if closeup.traces.len() > 1 { 46.0 } else { 96.0 },
    );
    let x = |sample: f64| {
        ((LABEL_WIDTH + (sample - from) / (to - from) * (WIDTH - LABEL_WIDTH)) * 10.0).round()
            / 10.0
    };
    let bits = ((from - origin) / period).round() as i64..((to - origin) / period).round() as i64;
    let (bit_width, height) = (
        x(from + period) - x(from),
        TOP + row * closeup.traces.len() as f64,
    );
    let y = |top: f64, level: f64| {
        top + if closeup.traces.len() > 1 {
            row
        } else {
            row - 14.0
        } * (0.48 - level * 0.6)
    };
    // A hit on the mask is at a sample, which says nothing of where its frame begins.
    let is_framed = events.iter().any(|event| event.kind != Kind::Mask);
    html! {
        svg.wave viewBox={ "0 0 " (WIDTH) " " (height) } role="img" aria-label="The waveform around the fault" {
            @for bit in bits.clone().filter(|bit| is_framed && bit % frame == 0) {
                @let edge = x(origin + bit as f64 * period);
                path.frame d=(path([[edge, 0.0], [edge, height]])) {}
                text x=(edge + 4.0) y="11" { @if bit == 0 { "this frame" } @else { (format!("{:+}", bit / frame)) } }
            }
            @for (lane, trace) in closeup.traces.iter().enumerate() {
                @let top = TOP + row * lane as f64;
                @let digits = top + if closeup.traces.len() > 1 { row / 2.0 + 3.0 } else { row - 5.0 };
                @let start = origin + phase(trace, origin, period) * period;
                @let name = if lane < link.data_lanes() { format!("lane {lane}") } else { "clock".to_owned() };
                text y=(top + row / 2.0 - 8.0) { (name) }
                text.faint y=(top + row / 2.0 + 5.0) { (tail(&plain(&extras.lanes[lane]))) }
                @for bit in bits.clone() {
                    @let left = start + bit as f64 * period;
                    @if let Some(level) = trace.level_at(left + period / 2.0).map(|level| level > 0.0) {
                        @if (0..frame).contains(&bit) && events.iter().any(|event| is_bad(link, event, lane, bit as usize, level)) {
                            rect.bad x=(x(left)) y=(top) width=(format!("{bit_width:.1}")) height=(row - 2.0) {}
                        }
                        @if bit_width > 6.0 && left + period < to + period / 4.0 {
                            text.middle.faint x=(x(left + period / 2.0)) y=(digits) { (u8::from(level)) }
                        }
                    }
                }
                @if events.iter().any(|event| event.kind == Kind::Mask && event.lane == Some(lane as u8)) {
                    rect.bad x=(x(origin) - 4.0) y=(top) width="8" height=(row - 2.0) {}
                }
                path.line d=(path(trace.0.iter().map(|&[sample, level]| [x(sample), y(top, level)]))) {}
            }
        }
    }
}

/// The end of a long name, where a scoped one differs from its neighbours.
fn tail(name: &str) -> String {
    match name.char_indices().rev().nth(10) {
        Some((at, _)) if at > 0 => format!("…{}", &name[at..]),
        _ if name.parse::<u32>().is_ok() => format!("channel {name}"),
        _ => name.to_owned(),
    }
}
