//! Running disparity and runs of equal bits on one lane, in a form that adds up over stretches.

use std::ops::Range;

use unserdes_simd::{PlaneView, Walk};

/// Running disparity and runs on one lane.
#[derive(Clone, Copy, Debug, Default)]
pub struct LaneStats {
    pub(crate) walk: Walk,
    pub(crate) runs: Runs,
}

impl LaneStats {
    /// Adds the stretch that follows.
    pub fn extend(&mut self, next: &LaneStats) {
        self.walk.extend(next.walk);
        self.runs.extend(next.runs);
    }

    /// For the stretch that follows. The records so far are kept, which spares looking for lesser
    /// ones.
    pub(crate) fn moved_on(self) -> LaneStats {
        let Walk { end, min, max } = self.walk;
        LaneStats {
            walk: Walk {
                end: 0,
                min: min - end,
                max: max - end,
            },
            runs: Runs {
                longest: self.runs.longest,
                ..Runs::default()
            },
        }
    }

    /// The greatest running disparity less the least, read at frame ends.
    pub fn disparity_span(&self) -> u64 {
        self.walk.max.abs_diff(self.walk.min)
    }

    /// The most equal bits in a row.
    pub fn longest_run(&self) -> u64 {
        self.runs.longest
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Run {
    pub level: bool,
    pub length: u64,
}

impl Run {
    /// The run that `range` begins with.
    pub fn first_of(plane: PlaneView, range: Range<u64>) -> Run {
        let level = plane.bit(range.start);
        Run {
            level,
            length: plane.run_end(range.clone(), level) - range.start,
        }
    }

    /// The run that `range` ends with.
    pub fn last_of(plane: PlaneView, range: Range<u64>) -> Run {
        let level = plane.bit(range.end - 1);
        Run {
            level,
            length: range.end - plane.run_start(range, level),
        }
    }
}

/// The runs of a stretch: those at its ends may go on in its neighbours.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Runs {
    pub first: Run,
    pub last: Run,
    pub longest: u64,
    /// Whether the first run ends within the stretch.
    pub divided: bool,
}

impl Runs {
    /// Stands for a gap between words, which no run crosses.
    pub fn gap() -> Runs {
        Runs {
            divided: true,
            ..Runs::default()
        }
    }

    /// Adds the stretch that follows, joining the two runs that meet if they have one level.
    pub fn extend(&mut self, next: Runs) {
        self.longest = self.longest.max(next.longest);
        if self.last.level != next.first.level && self.last.length > 0 && next.first.length > 0 {
            self.last = next.last;
            self.divided = true;
            return;
        }
        let level = if self.last.length > 0 {
            self.last.level
        } else {
            next.first.level
        };
        let joined = Run {
            level,
            length: self.last.length + next.first.length,
        };
        self.longest = self.longest.max(joined.length);
        self.first = if self.divided { self.first } else { joined };
        self.last = if next.divided { next.last } else { joined };
        self.divided |= next.divided;
    }
}
