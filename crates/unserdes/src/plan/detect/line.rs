//! One line that could be a lane, and telling when two are the legs of a differential pair.

use std::ops::RangeInclusive;

use unserdes_capture::Lane;
use unserdes_clock::{PlaneSamples, Timebase, edges_in};
use unserdes_simd::Plane;

use crate::plan::trial::count_edges;

/// A line with fewer edges than this is still.
const LEAST_EDGES: u64 = 8;

/// The legs of a pair have at least this many edges, and as many as each other to within a quarter.
const LEAST_PAIR_EDGES: u64 = 16;

/// They are at one level in under one sample of this many, which allows for skew between them.
const SAMPLES_PER_OVERLAP: u64 = 12;

/// A piece of a line has about this many edges, which bounds the time to weigh it.
const PIECE_EDGES: u64 = 6000;
/// Samples kept before a piece's first edge.
const PIECE_LEAD: u64 = 128;

/// A burst is sought in this many parts of a line, as one whose edges differ by one in so many.
const BURST_PARTS: u64 = 256;
const EDGES_PER_ODD_EDGE: u64 = 5;

/// A frame has no more bits than this.
const SHORTEST_BIT_SHARE: u64 = 34;

/// Pulses are about a bit long within these bounds, and it takes one in so many to show a rate.
const ONE_BIT: RangeInclusive<f64> = 0.3..=2.5;
const PULSES_PER_SHORT_ONE: usize = 10;

/// The edges from which a line is judged to be a clock: at least, and at most.
const LEAST_CLOCK_EDGES: usize = 32;
const MOST_CLOCK_EDGES: usize = 600;
/// Three of its periods in four are within this share of the usual one.
const CLOCK_TOLERANCE: f64 = 0.2;
/// With fewer samples in a period than this, any data is as regular.
const LEAST_CLOCK_PERIOD: f64 = 4.0;

#[derive(Clone)]
pub(crate) struct Line {
    pub lane: Lane,
    pub name: String,
    /// The span that was looked at.
    pub plane: Plane,
    /// How its samples stand to the capture's.
    pub timebase: Timebase,
    pub edges: u64,
    pub named: Named,
}

/// What the user has said that a line is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Named {
    Not,
    Lane,
    Clock,
    Frame,
}

impl Line {
    pub fn moves(&self) -> bool {
        self.edges >= LEAST_EDGES
    }

    pub fn is_named_clock(&self) -> bool {
        self.named == Named::Clock
    }

    /// Whether it is one signal, and not the bits of a bus.
    pub fn is_one_wire(&self) -> bool {
        self.lane.signals.len() == 1
    }

    /// The whole line if it has few edges, and else pieces from its start, its end, its middle, and
    /// any burst.
    pub fn pieces(&self) -> Vec<Plane> {
        // A clock, or one word over and over, shows all that it can in a few periods.
        if self.edges > PIECE_EDGES / 8 && self.repeats_one_pulse() {
            let from = self.edge(self.edges / 2);
            return vec![
                self.plane
                    .part(from..self.edge(self.edges / 2 + PIECE_EDGES / 20)),
            ];
        }
        let end = self.plane.end();
        let last = self.edges.saturating_sub(PIECE_EDGES);
        let mut firsts = match last / (PIECE_EDGES / 2) {
            0 => {
                return vec![
                    self.plane
                        .part(self.edge(0).saturating_sub(PIECE_LEAD)..end),
                ];
            }
            1 | 2 => vec![0, last],
            _ => vec![0, last, last / 2],
        };
        let is_seen =
            |edge: &u64| (firsts.iter()).any(|&first| (first..first + PIECE_EDGES).contains(edge));
        let burst = self.burst().filter(|edge| !is_seen(edge));
        firsts.extend(burst.map(|edge| edge - PIECE_EDGES / 2));
        let piece = |first: u64| {
            let from = self.edge(first).saturating_sub(PIECE_LEAD);
            self.plane.part(from..self.edge(first + PIECE_EDGES))
        };
        firsts.into_iter().map(piece).collect()
    }

    /// The index of an edge in the part that is most unlike the rest in how often it changes, if one
    /// stands out. That is where an idle link sends its data.
    fn burst(&self) -> Option<u64> {
        let start_of = |part: u64| self.plane.end() * part / BURST_PARTS;
        let edges_of = |part| count_edges(&self.plane.part(start_of(part)..start_of(part + 1)));
        let counts: Vec<u64> = (0..BURST_PARTS).map(edges_of).collect();
        // Parts in or next to a silence say nothing.
        let moves_throughout =
            |&part: &usize| counts[part - 1..=part + 1].iter().all(|&own| own > 0);
        let mut parts: Vec<usize> = (1..counts.len() - 1).filter(moves_throughout).collect();
        parts.sort_by_key(|&part| counts[part]);
        let usual = counts[*parts.get(parts.len() / 2)?];
        let odd = parts
            .into_iter()
            .max_by_key(|&part| counts[part].abs_diff(usual))?;
        let stands_out = counts[odd].abs_diff(usual) * EDGES_PER_ODD_EDGE > usual;
        stands_out.then(|| counts[..odd].iter().sum::<u64>() + counts[odd] / 2)
    }

    /// Whether each run between the first and the last is as long as the one before the one before.
    pub(super) fn repeats_one_pulse(&self) -> bool {
        let mut edges = edges_in(&self.plane, 0..self.plane.end()).skip(1);
        let first: Vec<u64> = edges.by_ref().take(3).collect();
        let [start, middle, mut last] = first[..] else {
            return false;
        };
        let runs = [middle - start, last - middle];
        let slack = 1 + runs[0]
            .min(runs[1])
            .min((last - start) / SHORTEST_BIT_SHARE)
            / 2;
        let mut expected = runs.into_iter().cycle();
        let mut is_alike = |edge: u64| {
            let run = edge - std::mem::replace(&mut last, edge);
            expected
                .next()
                .is_some_and(|own| own.abs_diff(run) <= slack)
        };
        edges
            .take(self.edges.saturating_sub(6) as usize)
            .all(&mut is_alike)
    }

    /// About where the edge with this index is, or the end if there are fewer.
    pub(super) fn edge(&self, index: u64) -> u64 {
        let mut passed = 0;
        for at in (0..self.plane.end().saturating_sub(64)).step_by(64) {
            passed += u64::from((self.plane.window(at) ^ self.plane.window(at + 1)).count_ones());
            if passed > index {
                return at;
            }
        }
        if index == 0 { 0 } else { self.plane.end() }
    }

    /// Whether it is a clock for bits of this length, or has such bits itself.
    pub(super) fn has_pulses_of(&self, bit: PlaneSamples) -> bool {
        let edges = edges_in(&self.plane, 0..self.plane.end()).take(PIECE_EDGES as usize);
        let edges: Vec<u64> = edges.collect();
        let is_short = |pair: &&[u64]| ONE_BIT.contains(&((pair[1] - pair[0]) as f64 / bit.0));
        self.moves()
            && edges.windows(2).filter(is_short).count() * PULSES_PER_SHORT_ONE > edges.len()
    }

    /// Its period, if it is a clock. It may pause, as that of a serial bus does.
    pub fn clock_period(&self) -> Option<PlaneSamples> {
        let edges = edges_in(&self.plane, 0..self.plane.end()).take(MOST_CLOCK_EDGES);
        let edges: Vec<u64> = edges.collect();
        let mut periods: Vec<u64> = edges.windows(3).map(|three| three[2] - three[0]).collect();
        periods.sort_unstable();
        let usual = *periods.get(periods.len() / 2)? as f64;
        let slack = (CLOCK_TOLERANCE * usual).max(1.0);
        periods.retain(|&period| (period as f64 - usual).abs() <= slack);
        let is_clock = edges.len() >= LEAST_CLOCK_EDGES
            && usual >= LEAST_CLOCK_PERIOD
            && periods.len() * 4 >= edges.len() * 3;
        is_clock.then(|| PlaneSamples(periods.iter().sum::<u64>() as f64 / periods.len() as f64))
    }

    /// Whether it is a clock whose period is within the share `tolerance` of one bit, or of two as
    /// when both its edges are used.
    pub(super) fn is_bit_clock(&self, bit: PlaneSamples, tolerance: f64) -> bool {
        self.clock_period().is_some_and(|period| {
            let is_near = |bits: f64| (period.0 / bit.0 / bits - 1.0).abs() < tolerance;
            is_near(1.0) || is_near(2.0)
        })
    }

    fn is_opposite_of(&self, other: &Line) -> bool {
        let are_alike = self.edges >= LEAST_PAIR_EDGES
            && self.edges.abs_diff(other.edges) * 4 < self.edges
            && self.lane.negative.is_none()
            && other.lane.negative.is_none();
        if !are_alike {
            return false;
        }
        let samples = self.plane.end();
        let count = |of: fn(u64, u64) -> u64| -> u64 {
            let windows = self
                .plane
                .windows(0..samples)
                .zip(other.plane.windows(0..samples));
            windows
                .map(|(own, other)| u64::from(of(own, other).count_ones()))
                .sum()
        };
        let overlap = samples - count(|own, other| own ^ other);
        if overlap * SAMPLES_PER_OVERLAP >= samples {
            return false;
        }
        // Two lines that rest at opposite levels seldom overlap either. A pair is opposite at its
        // rarer level too. The last window is padded with lows, which are not counted.
        let high = count(|own, _| own);
        let both_high = count(|own, other| own & other);
        let both_low = count(|own, other| !own & !other).saturating_sub(64);
        (both_high + both_low) * 2 < high.min(samples - high)
    }
}

/// Takes lines that are each other's opposite as the two legs of one.
pub(super) fn join_pairs(lines: &mut Vec<Line>) {
    let mut index = 0;
    while index < lines.len() {
        let partner =
            (index + 1..lines.len()).find(|&other| lines[index].is_opposite_of(&lines[other]));
        if let Some(partner) = partner {
            let mut negative = lines.remove(partner);
            let positive = &mut lines[index];
            let is_reversed = names_negative(&positive.name) && !names_negative(&negative.name);
            if is_reversed || negative.is_named_clock() {
                std::mem::swap(positive, &mut negative);
            }
            positive.lane.negative = Some(negative.lane.signals[0]);
        }
        index += 1;
    }
}

/// Whether two names differ only in the sign of a leg, as `d0p` and `d0n` do.
pub(super) fn name_one_pair(positive: &str, negative: &str) -> bool {
    let [positive, negative] = [positive, negative].map(str::to_lowercase);
    let letters = positive.chars().zip(negative.chars());
    let differences: Vec<(char, char)> = letters.filter(|(one, other)| one != other).collect();
    positive.len() == negative.len() && matches!(differences[..], [('p', 'n' | 'm') | ('+', '-')])
}

fn names_negative(name: &str) -> bool {
    let name = name.to_lowercase();
    let stem =
        name.trim_end_matches(|symbol: char| symbol.is_ascii_digit() || "[]".contains(symbol));
    stem.ends_with(['n', '-', 'm']) || stem.ends_with("neg")
}

#[cfg(test)]
mod tests {
    use unserdes_capture::Signal;

    use super::*;
    use crate::plan::trial::inverted;

    fn line(channel: usize, name: &str, plane: Plane) -> Line {
        Line {
            lane: Lane::of(Signal { channel, bit: 0 }),
            name: name.to_owned(),
            edges: count_edges(&plane),
            plane,
            timebase: Timebase::default(),
            named: Named::Not,
        }
    }

    fn random(seed: u64) -> Plane {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut plane = Plane::default();
        for _ in 0..1000 {
            plane.push_run(random.bool(), 4);
        }
        plane
    }

    #[test]
    fn the_legs_of_a_pair_differ_in_their_sign_alone() {
        assert!(name_one_pair("DCOP", "dcon") && name_one_pair("d_p[3]", "d_m[3]"));
        assert!(!name_one_pair("d0p", "d1n") && !name_one_pair("CH1", "CH2"));
    }

    #[test]
    fn opposite_lines_are_joined_with_the_leg_that_is_named_negative_second() {
        let mut lines = vec![
            line(0, "rx_n", inverted(&random(1))),
            line(1, "other", random(2)),
            line(2, "rx_p", random(1)),
        ];
        join_pairs(&mut lines);
        let names: Vec<&str> = lines.iter().map(|line| line.name.as_str()).collect();
        assert_eq!(names, ["rx_p", "other"]);
        assert_eq!(lines[0].lane.negative, Some(Signal { channel: 0, bit: 0 }));
    }
}
