//! The waveform around a fault, with its frames, its bits, and the bits that are to blame.
//!
//! The decoder's own bit times are not kept. So bits are laid out evenly from the fault's sample,
//! which begins a frame, and each lane's are then shifted to fit that lane's edges.

use std::f64::consts::TAU;
use std::ops::Range;

use maud::{Markup, html};
use unserdes_link::{Kind, Link, Slot};

use super::chart::{path, rounded};
use super::extras::{Closeup, PageExtras, Trace};
use crate::report::{Report, ReportedEvent};
use crate::text::plain;

const WIDTH: f64 = 1040.0;
/// Room for the lanes' names on the left, and for the frames' numbers on top.
const LABEL_WIDTH: f64 = 84.0;
const TOP: f64 = 18.0;
/// The characters of a channel's name that fit.
const LABEL_CHARS: usize = 11;
/// A bit must be wider than this for its digit to fit.
const DIGIT_WIDTH: f64 = 6.0;
/// Edges keep a rhythm if the mean of their phases, as unit vectors, is longer than this.
const RHYTHM: f64 = 0.5;

/// The layout of one lane, down from its top.
struct Row {
    height: f64,
    trace_height: f64,
    digits: f64,
}

/// A lane alone has its digits under its trace.
const ONLY_ROW: Row = Row {
    height: 96.0,
    trace_height: 82.0,
    digits: 91.0,
};
/// One of several has them within it.
const STACKED_ROW: Row = Row {
    height: 46.0,
    trace_height: 46.0,
    digits: 26.0,
};

pub(super) struct Waveform<'a> {
    extras: &'a PageExtras,
    closeup: &'a Closeup,
    /// The faults, which all begin at sample `origin`.
    events: &'a [&'a ReportedEvent],
    origin: f64,
    /// The samples in a bit.
    period: f64,
    row: Row,
}

impl<'a> Waveform<'a> {
    /// `None` if the signal around these events was not kept.
    pub fn new(report: &'a Report, events: &'a [&'a ReportedEvent]) -> Option<Waveform<'a>> {
        let extras = report.extras.as_deref()?;
        let sample = events[0].sample;
        let closeup = extras.closeups.iter().find(|kept| kept.sample == sample)?;
        if closeup.traces[0].points.len() < 2 {
            return None;
        }
        Some(Waveform {
            extras,
            closeup,
            events,
            origin: sample as f64,
            period: report.samples_per_bit?,
            row: if closeup.traces.len() > 1 {
                STACKED_ROW
            } else {
                ONLY_ROW
            },
        })
    }

    pub fn draw(&self) -> Markup {
        let lanes = self.closeup.traces.len();
        let height = self.top_of(lanes);
        // A hit on the mask is at a sample, which says nothing of where its frame begins.
        let is_framed = self.events.iter().any(|event| event.kind != Kind::Mask);
        html! {
            svg.wave viewBox={ "0 0 " (WIDTH) " " (height) }
                role="img" aria-label="The waveform around the fault"
            {
                @if is_framed { (self.frames(height)) }
                @for lane in 0..lanes { (self.lane(lane)) }
            }
        }
    }

    fn x(&self, sample: f64) -> f64 {
        let [from, to] = self.closeup.span;
        rounded(LABEL_WIDTH + (sample - from) / (to - from) * (WIDTH - LABEL_WIDTH))
    }

    fn top_of(&self, lane: usize) -> f64 {
        TOP + self.row.height * lane as f64
    }

    /// The bits that are shown, counted from `origin`.
    fn bits(&self) -> Range<i64> {
        let bit_at = |sample: f64| ((sample - self.origin) / self.period).round() as i64;
        let [from, to] = self.closeup.span;
        bit_at(from)..bit_at(to)
    }

    fn frame_bits(&self) -> i64 {
        self.extras.link.frame_bits().into()
    }

    /// A line and a number at the start of each frame.
    fn frames(&self, height: f64) -> Markup {
        let frame_bits = self.frame_bits();
        html! {
            @for bit in self.bits().filter(|bit| bit % frame_bits == 0) {
                @let x = self.x(self.origin + bit as f64 * self.period);
                path.frame d=(path([[x, 0.0], [x, height]])) {}
                text x=(x + 4.0) y="11" {
                    @if bit == 0 { "this frame" } @else { (format!("{:+}", bit / frame_bits)) }
                }
            }
        }
    }

    fn lane(&self, lane: usize) -> Markup {
        let trace = &self.closeup.traces[lane];
        let top = self.top_of(lane);
        let middle = top + self.row.height / 2.0;
        let name = if lane < self.extras.link.data_lanes() {
            format!("lane {lane}")
        } else {
            "clock".to_owned()
        };
        let start = self.origin + phase(trace, self.origin, self.period) * self.period;
        let hits_mask =
            |event: &&ReportedEvent| event.kind == Kind::Mask && event.lane == Some(lane as u8);
        let y = |level: f64| top + self.row.trace_height * (0.48 - level * 0.6);
        let points = trace
            .points
            .iter()
            .map(|point| [self.x(point.sample), y(point.level)]);
        html! {
            text y=(middle - 8.0) { (name) }
            text.faint y=(middle + 5.0) { (tail(&plain(&self.extras.lanes[lane]))) }
            @for bit in self.bits() { (self.bit(lane, bit, start + bit as f64 * self.period)) }
            @if self.events.iter().any(hits_mask) {
                @let x = self.x(self.origin) - 4.0;
                rect.bad x=(x) y=(top) width="8" height=(self.row.height - 2.0) {}
            }
            path.line d=(path(points)) {}
        }
    }

    /// The digit of a bit that begins at sample `left`, and its shading if it is to blame.
    fn bit(&self, lane: usize, bit: i64, left: f64) -> Markup {
        let middle = left + self.period / 2.0;
        let Some(level) = self.closeup.traces[lane].level_at(middle) else {
            return html! {};
        };
        let is_high = level > 0.0;
        let link = &self.extras.link;
        let blames = |event: &&ReportedEvent| is_bad(link, event, lane, bit as usize, is_high);
        let is_blamed = (0..self.frame_bits()).contains(&bit) && self.events.iter().any(blames);
        let [from, to] = self.closeup.span;
        let width = self.x(from + self.period) - self.x(from);
        let has_room = width > DIGIT_WIDTH && left + self.period < to + self.period / 4.0;
        let top = self.top_of(lane);
        html! {
            @if is_blamed {
                rect.bad x=(self.x(left)) y=(top)
                    width=(format!("{width:.1}")) height=(self.row.height - 2.0) {}
            }
            @if has_room {
                @let y = top + self.row.digits;
                text.middle.faint x=(self.x(middle)) y=(y) { (u8::from(is_high)) }
            }
        }
    }
}

/// How far a lane's edges are from the even bits that begin at `origin`, in bits; 0 if they keep no
/// rhythm.
fn phase(trace: &Trace, origin: f64, period: f64) -> f64 {
    let (mut sines, mut cosines) = (0.0, 0.0);
    let mut count = 0.0;
    for edge in trace.edges() {
        let (sine, cosine) = ((edge - origin) / period * TAU).sin_cos();
        sines += sine;
        cosines += cosine;
        count += 1.0;
    }
    if f64::hypot(sines, cosines) > RHYTHM * count {
        f64::atan2(sines, cosines) / TAU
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

/// The end of a long name, where a scoped one differs from its neighbours.
fn tail(name: &str) -> String {
    match name.char_indices().rev().nth(LABEL_CHARS - 1) {
        Some((at, _)) if at > 0 => format!("…{}", &name[at..]),
        _ if name.parse::<u32>().is_ok() => format!("channel {name}"),
        _ => name.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_are_shifted_only_to_edges_that_keep_a_rhythm() {
        let mut trace = Trace::default();
        for sample in 0..100 {
            trace.add_level(f64::from(sample), (sample + 6) / 8 % 2 == 1);
        }
        assert!((phase(&trace, 0.0, 8.0) - 0.25).abs() < 1e-9);
        assert_eq!(phase(&trace, 0.0, 11.0), 0.0);
    }

    #[test]
    fn a_long_name_keeps_its_end() {
        assert_eq!(tail("top.dut.rx.lane_p"), "…t.rx.lane_p");
        assert_eq!(tail("3"), "channel 3");
        assert_eq!(tail("D0"), "D0");
    }
}
