//! Sorting one lane's edges into those that count and those that do not.
//!
//! Edges are numbered by a quick loop and judged in groups. A group counts only if it and both its neighbours
//! fit the loop, so that noise and the edges next to it are never taken for jitter.

use unserdes_simd::Simd;

use crate::edges::{Edge, REACH, Samples};
use crate::meter::{LaneSamples, LaneSetup, SignalSetup};
use crate::sums::Sums;
use crate::tracking::{ClockLane, Loop, Numbered};

const GROUP: usize = 64;
/// The rms error of a group that fits, in bits. Noise has 0.29.
const FITTING_RMS: f64 = 0.21;
/// A longer run than this is a silence, which ends a stretch.
const SILENT_BITS: f64 = 200.0;

pub(crate) struct Lane {
    nominal: f64,
    samples: Samples,
    /// Edges not yet numbered.
    pub edges: Vec<Edge>,
    quick: Option<Loop>,
    /// The last group that fitted, which waits on the next; and whether the one before it fitted.
    waiting: Vec<Numbered>,
    follows_signal: bool,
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

    /// Finds the edges in the next samples, and returns the index of the first of them.
    pub fn find_edges(&mut self, samples: &LaneSamples) -> usize {
        let first = self.edges.len();
        self.samples.add(
            samples,
            self.sums.mask.as_ref().map_or(0.0, |mask| mask.reach()),
            &mut self.edges,
        );
        self.sums
            .eye
            .iter_mut()
            .for_each(|eye| eye.add_common_mode(samples.common_mode));
        first
    }

    /// Measures the edges found, in whole groups unless the signal has `ended`.
    pub fn measure(&mut self, clock: Option<&ClockLane>, ended: bool) {
        let (mut edges, silence) = (std::mem::take(&mut self.edges), SILENT_BITS * self.nominal);
        let silent_before = self.samples.searched as f64 - silence - REACH as f64;
        let mut rest = &edges[..];
        while let Some(last) = rest.last() {
            if self
                .waiting
                .last()
                .is_some_and(|previous| rest[0].time - previous.edge.time > silence)
            {
                self.end_stretch(clock, true);
            }
            let unbroken = match rest.get(GROUP - 1) {
                Some(last) if last.time - rest[0].time <= silence => GROUP,
                _ => {
                    1 + rest
                        .windows(2)
                        .take(GROUP - 1)
                        .take_while(|pair| pair[1].time - pair[0].time <= silence)
                        .count()
                }
            };
            if unbroken == rest.len() && unbroken < GROUP && !ended && last.time >= silent_before {
                break;
            }
            self.take_group(rest.split_off(..unbroken).unwrap_or_default(), clock);
        }
        if ended
            || (rest.is_empty()
                && self
                    .waiting
                    .last()
                    .is_some_and(|last| last.edge.time < silent_before))
        {
            self.end_stretch(clock, true);
        }
        edges.drain(..edges.len() - rest.len());
        self.edges = edges;
        self.samples.forget_before(self.needed_from());
    }

    /// The time of the first edge that is still to be measured.
    pub fn needed_from(&self) -> f64 {
        let edge = self
            .sums
            .last
            .or(self.waiting.first().copied())
            .map(|numbered| numbered.edge);
        edge.or(self.edges.first().copied())
            .map_or(f64::MAX, |edge| edge.time)
    }

    fn take_group(&mut self, edges: &[Edge], clock: Option<&ClockLane>) {
        let mut quick = self
            .quick
            .unwrap_or_else(|| Loop::quick(edges, self.nominal));
        self.group.clear();
        quick.number(edges, &mut self.group);
        let squares: f64 = self
            .group
            .iter()
            .map(|numbered| numbered.late * numbered.late)
            .sum();
        // Noise has edges within a bit of each other, which share a number.
        let crowded = self
            .group
            .windows(2)
            .filter(|pair| pair[0].bit == pair[1].bit)
            .count();
        let fits = squares <= (FITTING_RMS * quick.period).powi(2) * edges.len() as f64
            && crowded * 8 <= edges.len();
        if !fits || (quick.period / self.nominal - 1.0).abs() > 0.03 {
            return self.end_stretch(clock, false);
        }
        self.commit(clock, self.follows_signal);
        self.follows_signal |= self.quick.replace(quick).is_some();
        std::mem::swap(&mut self.waiting, &mut self.group);
    }

    /// `cleanly` if the signal stopped, and did not turn to noise.
    fn end_stretch(&mut self, clock: Option<&ClockLane>, cleanly: bool) {
        self.commit(clock, cleanly && self.follows_signal);
        self.sums.end_stretch();
        (self.quick, self.follows_signal) = (None, cleanly);
    }

    fn commit(&mut self, clock: Option<&ClockLane>, counts: bool) {
        if let Some(quick) = self.quick.filter(|_| counts && !self.waiting.is_empty()) {
            self.sums
                .add(&self.waiting, quick.period, &self.samples, clock);
        }
        self.waiting.clear();
    }
}
