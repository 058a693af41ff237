//! Runs of equal bits: the longest, and those over a limit.

use std::ops::Range;

use unserdes_simd::{PlaneView, Simd};

use crate::event::{Cause, Event, Kind};
use crate::lane_stats::{Run, Runs};
use crate::receiver::frames::Frames;
use crate::receiver::view::View;

/// The runs of `range`. Only a longest above `sought.start` matters, and none is above
/// `sought.end`.
pub(super) fn measure(simd: Simd, plane: PlaneView, range: Range<u64>, sought: Range<u64>) -> Runs {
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
        longest = run.end - run.start;
        from = run.end;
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
        let range = frames.range();
        if range.is_empty() {
            return;
        }
        let plane = view.lane(self.lane);
        let limit = u64::from(self.limit);
        let mut report = |at: u64| {
            let index = frames.index_of(at);
            let samples = view.samples_of(frames.position(index));
            events.push(Event {
                cause: Cause::Run(self.limit),
                lane: Some(self.lane as u8),
                ..Event::new(Kind::DcBalance, samples, frames.word + index)
            });
        };

        // The first run may have begun in the batch before.
        let first = Run::first_of(plane, range.clone());
        let carried = if self.open.level == first.level {
            self.open.length
        } else {
            0
        };
        if carried <= limit && carried + first.length > limit {
            report(range.start + limit - carried);
        }
        let mut from = range.start + first.length;
        self.open = if from < range.end {
            Run::last_of(plane, range.clone())
        } else {
            Run {
                length: carried + first.length,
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
