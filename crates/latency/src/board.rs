//! What was captured of a board, and the spans of time that it shows.

use std::ops::Range;

use unserdes_link::{Kind, Link};

use crate::bus_clock::BusClock;
use crate::line_history::{LineEvent, LineHistory};
use crate::outcome::{Fault, Outcome};
use crate::spans::{Span, SpanLog, overlap};

/// Allowed on top of a chip's own count, since pins act on whole clocks at both ends.
pub(crate) const MARGIN_CLOCKS: u32 = 2;

/// When the words were the SYNC word, on each side that was captured.
#[derive(Clone, Debug, Default)]
pub struct SyncWords {
    /// On the serializer's input pins.
    pub input: Option<SpanLog>,
    /// On the line.
    pub line: Option<SpanLog>,
}

/// A pin's level from some time on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PinChange {
    /// When it begins.
    pub time_s: f64,
    /// `None` if the pin is not driven.
    pub level: Option<bool>,
}

/// What was captured of a board.
pub struct Board<'a> {
    /// Its chipset.
    pub link: &'a Link,
    /// The line's events; `None` if it was not captured.
    pub line: Option<&'a LineHistory>,
    /// The word clock's period.
    pub period_s: f64,
    /// The time that is judged.
    pub span: Range<f64>,
    /// The delay from the probe to the receiver.
    pub cable_s: f64,
    /// The deserializer's LOCK pin; empty if it was not captured.
    pub lock: &'a [PinChange],
    /// The serializer's SYNC pin; empty if it was not captured.
    pub sync: &'a [PinChange],
    /// What SYNC is checked against.
    pub sync_words: &'a SyncWords,
    /// The deserializer's RCLK, if it was captured.
    pub output_clock: Option<&'a BusClock>,
}

impl Board<'_> {
    pub(crate) fn report(&self, kind: Kind, time_s: f64, detail: &str, out: &mut Outcome) {
        let word = self.line.map(|line| line.word_at(time_s, self.period_s));
        let fault = Fault {
            kind,
            time_s,
            word: word.unwrap_or(0),
            length: 1,
        };
        out.add_fault(fault, || detail.to_owned());
    }

    pub(crate) fn clocks_in(&self, span: &Span) -> u64 {
        ((span.end - span.start) / self.period_s).round() as u64
    }

    /// The times in which a pin has this level.
    pub(crate) fn pin_spans(&self, changes: &[PinChange], level: bool) -> Vec<Span> {
        let mut spans = Vec::new();
        for (index, change) in changes.iter().enumerate() {
            if change.level == Some(level) {
                let end_s = changes
                    .get(index + 1)
                    .map_or(self.span.end, |next| next.time_s);
                spans.extend(overlap(&(change.time_s..end_s), &self.span));
            }
        }
        spans
    }

    /// Empty if the line was not captured.
    pub(crate) fn events(&self, kind: Kind) -> &[LineEvent] {
        self.line.map_or(&[], |line| line.events(kind))
    }

    /// The times that the line's events of this kind last.
    pub(crate) fn event_spans(&self, kind: Kind) -> Vec<Span> {
        let span =
            |event: &LineEvent| event.time_s..event.time_s + event.length as f64 * self.period_s;
        self.events(kind).iter().map(span).collect()
    }

    /// The times in which the line has frames. A line that was not captured is taken to be sound.
    pub(crate) fn framed_spans(&self) -> Vec<Span> {
        if self.line.is_none() {
            return vec![self.span.clone()];
        }
        let mut ends = Vec::new();
        for kind in [Kind::LockLoss, Kind::Idle, Kind::Undecoded, Kind::Break] {
            ends.extend(self.events(kind).iter().map(|event| event.time_s));
        }
        ends.sort_by(f64::total_cmp);
        let until_next_end = |lock: &LineEvent| {
            let next = ends.partition_point(|&end| end <= lock.time_s);
            lock.time_s..ends.get(next).copied().unwrap_or(self.span.end)
        };
        self.events(Kind::Lock).iter().map(until_next_end).collect()
    }

    /// Whether LOCK comes out of tri-state at this time, as it does when the receiver is woken.
    pub(crate) fn wakes_at(&self, time_s: f64) -> bool {
        self.lock
            .windows(2)
            .any(|pair| pair[0].level.is_none() && pair[1].time_s == time_s)
    }
}
