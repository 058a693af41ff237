//! The lines of a probe, sorted by what the user said of them, for the links of several lanes.

use unserdes_link::Role;
use unserdes_simd::Plane;

use super::line::{Line, Named};
use super::probe::Probe;
use crate::plan::beat::Beat;

/// A lane with no more edges than this only woke up, or went to sleep.
pub(super) const STILL_EDGES: u64 = 2;

/// A clock is as fast as another if its period is under this many times as long.
const LIKE_PERIOD: f64 = 1.1;

#[derive(Clone, Copy)]
pub(super) struct Wires<'a> {
    pub probe: &'a Probe,
    pub lines: &'a [Line],
}

/// A line that is a clock.
#[derive(Clone, Copy)]
pub(super) struct Ticking<'a> {
    pub index: usize,
    pub line: &'a Line,
    pub beat: Beat,
}

impl Ticking<'_> {
    /// Whether its name holds any of these.
    pub fn is_named_like(&self, parts: &[&str]) -> bool {
        let name = self.line.name.to_lowercase();
        parts.iter().any(|part| name.contains(part))
    }
}

impl<'a> Wires<'a> {
    /// The lines that may be the clock or the frame clock: the one that was named, or else the free
    /// ones that tick.
    pub fn clocks(self, role: Named) -> Vec<Ticking<'a>> {
        let wiring = &self.probe.wiring;
        let is_absent = if role == Named::Frame {
            wiring.is_frame_absent
        } else {
            wiring.is_clock_absent
        };
        let is_named = self.lines.iter().any(|line| line.named == role);
        let wanted = if is_named { role } else { Named::Not };
        let lines = self.lines.iter().enumerate();
        let lines = lines.filter(|(_, line)| line.named == wanted && line.moves() && !is_absent);
        lines
            .filter_map(|(index, line)| {
                Some(Ticking {
                    index,
                    line,
                    beat: Beat::of(&line.plane)?,
                })
            })
            .collect()
    }

    /// Whether a link may be read with no such line, since the user named none.
    pub fn may_lack(self, role: Named) -> bool {
        self.lines.iter().all(|line| line.named != role)
    }

    pub fn has_named_lanes(self) -> bool {
        self.probe.has_chosen_lines()
    }

    /// The lines that may be data lanes beside these `clocks`: those that were named, or else all.
    pub fn others(self, clocks: &[usize]) -> Vec<&'a Line> {
        let wanted = if self.has_named_lanes() {
            Named::Lane
        } else {
            Named::Not
        };
        let lines = self.lines.iter().enumerate();
        let lines = lines.filter(|(index, line)| line.named == wanted && !clocks.contains(index));
        lines.map(|(_, line)| line).collect()
    }

    /// The same, less any still ones at either end, unless they were named.
    pub fn lanes(self, clocks: &[usize]) -> Vec<&'a Line> {
        let mut lines = self.others(clocks);
        if !self.has_named_lanes() {
            let moves = |line: &&Line| line.edges > STILL_EDGES;
            lines.truncate(lines.iter().rposition(moves).map_or(0, |last| last + 1));
            lines.drain(..lines.iter().position(moves).unwrap_or(0));
        }
        lines
    }

    /// Lines as the user says that they are to be read, for data lanes and then these other `roles`.
    pub fn as_stated(self, lanes: &[&Line], others: &[(Role, &Line)]) -> Vec<Line> {
        let lanes = lanes
            .iter()
            .enumerate()
            .map(|(number, &line)| (Role::Data(number), line));
        let all = lanes.chain(others.iter().copied());
        all.map(|(role, line)| self.probe.as_stated(line, role).into_owned())
            .collect()
    }
}

/// Those of the `clocks` that are as fast as any, in the same order.
pub(super) fn fastest(mut clocks: Vec<Ticking>) -> Vec<Ticking> {
    let periods = clocks.iter().map(|own| own.beat.period);
    let shortest = periods.fold(f64::MAX, f64::min);
    clocks.retain(|own| own.beat.period < LIKE_PERIOD * shortest);
    clocks
}

pub(super) fn planes_of(lines: &[Line]) -> Vec<Plane> {
    lines.iter().map(|line| line.plane.clone()).collect()
}

/// The same line in the other polarity.
pub(super) fn flipped(line: &Line) -> Line {
    let mut line = line.clone();
    line.lane.inverted ^= true;
    line.plane.invert_from(0);
    line
}
