//! Sorting one lane's edges into those that count and those that do not.
//!
//! Edges are numbered by a quick loop and judged in groups. A group counts only if it and both its
//! neighbours fit the loop, so that noise and the edges next to it are never taken for jitter. So
//! each group that fits is held back until the next has been judged. Silence is a good neighbour.
//!
//! Jitter can be too large and fast for the loop, and still be no noise. Such a group is numbered by
//! its runs.

use unserdes_simd::Simd;

use crate::edges::{Edge, Found, REACH};
use crate::mask_check::MaskCheck;
use crate::samples::Samples;
use crate::setup::{LaneSetup, SignalSetup};
use crate::sums::Sums;
use crate::tracking::{ClockLane, Loop, Numbered};

/// The edges that are judged together.
const GROUP: usize = 64;
/// The rms error of a group that fits, in bits. Noise has 0.29.
const FITTING_RMS: f64 = 0.21;
/// In a group that fits, at most one edge in this many shares its bit with the edge before.
const CROWDED_ONE_IN: usize = 8;
/// A loop that has strayed further than this share from the nominal period is following noise.
const MOST_PERIOD_ERROR: f64 = 0.03;
/// The loop is trusted to number a group only if the edge before was within this many bits of it.
const SAFE_LATENESS: f64 = 0.45;
/// A longer run than this is a silence, which ends a stretch.
const SILENT_BITS: f64 = 200.0;

/// What ended a stretch.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    /// The signal stopped, or the samples did.
    Silence,
    Noise,
}

pub(crate) struct Lane {
    /// The nominal samples in a bit.
    nominal: f64,
    samples: Samples,
    /// Edges not yet numbered.
    edges: Vec<Edge>,
    /// `None` between stretches.
    quick: Option<Loop>,
    /// The last group that fitted, which waits on the next.
    waiting: Vec<Numbered>,
    /// False if noise came just before `waiting`.
    follows_signal: bool,
    /// The group being judged.
    group: Vec<Numbered>,
    pub sums: Sums,
}

impl Lane {
    pub fn new(simd: Simd, setup: SignalSetup, own: LaneSetup, most_kept: usize) -> Lane {
        Lane {
            nominal: setup.samples_per_bit,
            samples: Samples::new(simd, own),
            edges: Vec::new(),
            quick: None,
            waiting: Vec::new(),
            follows_signal: true,
            group: Vec::new(),
            sums: Sums::new(setup, own, most_kept),
        }
    }

    /// Takes the next samples and their edges.
    pub fn add(&mut self, found: &Found) {
        let near = self.sums.mask.as_ref().map_or(0.0, MaskCheck::reach);
        self.samples.add(found, near);
        self.edges.extend_from_slice(&found.edges);
        if let Some(eye) = &mut self.sums.eye {
            eye.add_common_mode(&found.common_mode);
        }
    }

    /// Measures the edges found, in whole groups unless the signal has `ended`.
    pub fn measure(&mut self, clock: Option<&ClockLane>, ended: bool) {
        let silence = SILENT_BITS * self.nominal;
        // If the last edge is before this, a silence follows it, whatever samples come next.
        let silent_before = self.samples.searched as f64 - silence - REACH as f64;
        let mut edges = std::mem::take(&mut self.edges);
        let mut rest = &edges[..];
        while let Some(last) = rest.last() {
            if let Some(previous) = self.waiting.last()
                && rest[0].time - previous.edge.time > silence
            {
                self.end_stretch(clock, Ending::Silence);
            }
            let (group, after) = rest.split_at(group_length(rest, silence));
            let may_grow = after.is_empty() && group.len() < GROUP && last.time >= silent_before;
            if may_grow && !ended {
                break;
            }
            self.take_group(group, clock);
            rest = after;
        }
        let is_long_ago = |last: &Numbered| last.edge.time < silent_before;
        if ended || (rest.is_empty() && self.waiting.last().is_some_and(is_long_ago)) {
            self.end_stretch(clock, Ending::Silence);
        }
        edges.drain(..edges.len() - rest.len());
        self.edges = edges;
        self.samples.forget_before(self.needed_from());
    }

    /// The time of the first edge that is still to be measured.
    pub fn needed_from(&self) -> f64 {
        match self.sums.last.as_ref().or(self.waiting.first()) {
            Some(numbered) => numbered.edge.time,
            None => self.edges.first().map_or(f64::MAX, |edge| edge.time),
        }
    }

    fn take_group(&mut self, edges: &[Edge], clock: Option<&ClockLane>) {
        // An undriven pair rests near the threshold. Noise there makes edges, and so does the
        // driver when it wakes, at any time. Neither is jitter.
        let is_undriven = |edge: &Edge| self.samples.rests_before(edge.time, self.nominal);
        let edges = match self.quick {
            None => &edges[edges.iter().take_while(|edge| is_undriven(edge)).count()..],
            Some(_) if edges.last().is_some_and(is_undriven) => {
                return self.end_stretch(clock, Ending::Noise);
            }
            Some(_) => edges,
        };
        if edges.is_empty() {
            return;
        }
        let Some(quick) = self.number(edges) else {
            self.end_stretch(clock, Ending::Noise);
            return;
        };
        self.release_waiting(clock, self.follows_signal);
        self.follows_signal |= self.quick.is_some();
        self.quick = Some(quick);
        std::mem::swap(&mut self.waiting, &mut self.group);
    }

    /// Makes them the `group`, and returns the loop after them. `None` if they are noise.
    fn number(&mut self, edges: &[Edge]) -> Option<Loop> {
        let start = self
            .quick
            .unwrap_or_else(|| Loop::quick(edges, self.nominal));
        let before = self.waiting.last().copied();
        let has_strayed =
            |quick: &Loop| (quick.period / self.nominal - 1.0).abs() > MOST_PERIOD_ERROR;
        // An edge that is half a bit from the loop would get its neighbour's number.
        if before.is_none_or(|before| before.late.abs() < SAFE_LATENESS * start.period) {
            let mut quick = start;
            self.group.clear();
            quick.number(edges, &mut self.group);
            if !has_strayed(&quick) && fits(&self.group, quick.period) {
                return Some(quick);
            }
        }
        let mut quick = start;
        self.group.clear();
        let is_clear = quick.number_by_runs(before?, edges, &mut self.group);
        (is_clear && !has_strayed(&quick)).then_some(quick)
    }

    fn end_stretch(&mut self, clock: Option<&ClockLane>, ending: Ending) {
        let is_clean = ending == Ending::Silence;
        self.release_waiting(clock, is_clean && self.follows_signal);
        self.sums.end_stretch();
        self.quick = None;
        self.follows_signal = is_clean;
    }

    /// Lets go of the waiting group, which is measured if it `counts`.
    fn release_waiting(&mut self, clock: Option<&ClockLane>, counts: bool) {
        if counts
            && !self.waiting.is_empty()
            && let Some(quick) = self.quick
        {
            self.sums
                .add(&self.waiting, quick.period, &self.samples, clock);
        }
        self.waiting.clear();
    }
}

/// How many of `edges`, which is not empty, make the next group: it ends early at a `silence`.
fn group_length(edges: &[Edge], silence: f64) -> usize {
    if let Some(last) = edges.get(GROUP - 1)
        && last.time - edges[0].time <= silence
    {
        return GROUP;
    }
    let runs = edges.windows(2).take(GROUP - 1);
    1 + runs
        .take_while(|run| run[1].time - run[0].time <= silence)
        .count()
}

/// Whether a group keeps to the loop that numbered it.
fn fits(group: &[Numbered], period: f64) -> bool {
    let squares: f64 = group.iter().map(|edge| edge.late * edge.late).sum();
    // Noise has edges within a bit of each other, which share a number.
    let crowded = group
        .windows(2)
        .filter(|pair| pair[0].bit == pair[1].bit)
        .count();
    squares <= (FITTING_RMS * period).powi(2) * group.len() as f64
        && crowded * CROWDED_ONE_IN <= group.len()
}
