//! Runs of equal bits: the longest, and those over a limit.

use std::ops::Range;

use unserdes_simd::{Plane, Simd};

use super::reader::Frames;
use super::view::View;
use crate::findings::{Run, Runs};
use crate::{Cause, Event, Kind};

/// The runs of `range`. Only a longest above `sought.start` matters, and none is above `sought.end`.
pub(crate) fn measure(simd: Simd, plane: &Plane, range: Range<u64>, sought: Range<u64>) -> Runs {
    let first = Run::first_of(plane, range.clone());
    let divided = first.length < range.end - range.start;
    let last = if divided {
        Run::last_of(plane, range.clone())
    } else {
        first
    };
    let mut longest = sought.start.max(first.length).max(last.length);
    let mut from = range.start + first.length;
    while longest < sought.end
        && let Some(run) = simd.first_run(plane, from..range.end, longest + 1)
    {
        (longest, from) = (run.end - run.start, run.end);
    }
    Runs {
        first,
        last,
        longest,
        divided,
    }
}

/// Reports each run on one lane at the bit where it becomes too long.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct RunLimit {
    lane: usize,
    limit: u32,
    /// The run so far, counted no further than one past the limit.
    open: Run,
}

impl RunLimit {
    pub fn new(lane: usize, limit: u32) -> RunLimit {
        RunLimit {
            lane,
            limit,
            open: Run::default(),
        }
    }

    pub fn reset(&mut self) {
        self.open = Run::default();
    }

    pub fn check(&mut self, view: View, frames: Frames, events: &mut Vec<Event>) {
        let (plane, range, limit) = (
            &view.bits.planes[self.lane],
            frames.range(),
            u64::from(self.limit),
        );
        if range.is_empty() {
            return;
        }
        let mut report = |at: u64| {
            let index = frames.index_of(at);
            let event = Event::new(
                Kind::DcBalance,
                view.samples_of(frames.position(index)),
                frames.word + index,
            );
            events.push(Event {
                cause: Cause::Run(self.limit),
                lane: Some(self.lane as u8),
                ..event
            });
        };
        let first = Run::first_of(plane, range.clone());
        let before = if self.open.level == first.level {
            self.open.length
        } else {
            0
        };
        if before <= limit && before + first.length > limit {
            report(range.start + limit - before);
        }
        let mut from = range.start + first.length;
        self.open = if from < range.end {
            Run::last_of(plane, range.clone())
        } else {
            Run {
                length: before + first.length,
                ..first
            }
        };
        self.open.length = self.open.length.min(limit + 1);
        while let Some(run) = view.rules.simd.first_run(plane, from..range.end, limit + 1) {
            report(run.start + limit);
            from = run.end;
        }
    }
}
