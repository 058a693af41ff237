//! What was captured of a board, and the spans of time that it shows.

use std::ops::Range;

use unserdes_link::{Kind, Link};

use crate::line_history::{LineEvent, LineHistory};

/// A stretch of time, in seconds.
pub(crate) type Span = Range<f64>;

/// `None` if they have no time in common.
pub(crate) fn overlap(a: &Span, b: &Span) -> Option<Span> {
    let both = a.start.max(b.start)..a.end.min(b.end);
    if both.is_empty() { None } else { Some(both) }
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
}

impl Board<'_> {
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
        for kind in [Kind::LockLoss, Kind::Idle, Kind::Break] {
            ends.extend(self.events(kind).iter().map(|event| event.time_s));
        }
        ends.sort_by(f64::total_cmp);
        let until_next_end = |lock: &LineEvent| {
            let next = ends.partition_point(|&end| end <= lock.time_s);
            lock.time_s..ends.get(next).copied().unwrap_or(self.span.end)
        };
        self.events(Kind::Lock).iter().map(until_next_end).collect()
    }

    /// The index of the line's word at this time, counted in clocks from the lock before it.
    pub(crate) fn word_at(&self, time_s: f64) -> u64 {
        let Some(line) = self.line else {
            return 0;
        };
        let locks = line.events(Kind::Lock).iter();
        let Some(lock) = locks.take_while(|lock| lock.time_s <= time_s).last() else {
            return 0;
        };
        let clocks = ((time_s - lock.time_s) / self.period_s).round() as u64;
        (lock.word + clocks).min(line.words)
    }

    /// Whether LOCK comes out of tri-state at this time, as it does when the receiver is woken.
    pub(crate) fn wakes_at(&self, time_s: f64) -> bool {
        self.lock
            .windows(2)
            .any(|pair| pair[0].level.is_none() && pair[1].time_s == time_s)
    }
}
