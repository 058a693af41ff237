//! Following the clock of the reference lane.
//!
//! The samples go by in strides of about 48 bits. On a healthy line a proportional-integral loop
//! ([`Simd::track`]) takes them, and makes a segment of the clock for each. It stops at a stride
//! with no edge or with a stray one. That stride is settled here, by looking ahead:
//!
//! - With no edge, the clock *coasts* at its last rate, and its phase is then unknown.
//! - If strays are rare in this stride and the next two, they were glitches, and the loop goes on.
//! - Otherwise a new clock is fitted to the edges ahead, and the phase *jumps* to it. If none fits,
//!   the edges are noise, and the clock coasts.
//!
//! So a new phase applies from its first edge: the loop never has to pull in while bits go by.

use std::sync::Arc;

use unserdes_simd::{Plane, Segment, UI};

use crate::edges::{MOST_EDGES_PER_CLEAN, append_edges, edges_in, without_chatter};
use crate::fit::{self, COHERENT, FIT_BITS, FIT_EDGES, Fit, NOISE_COHERENCE, lateness};
use crate::long_noise::LongNoise;
use crate::marginal::{in_every_pulse, missed_pulses};
use crate::recovery_config::{CHECKPOINT_STRIDES, RecoveryConfig};
use crate::strays::{self, Repair};
use crate::units::AMPLE_SAMPLES;

/// An edge later or earlier than this, in bits, is a stray. It is a little under the loop's 3/8,
/// since the loop goes by a rounded phase.
const STRAY_LATENESS: f64 = 0.36;
/// Strays are glitches, and no sign of a wrong clock, while there are this many edges for each.
const FEWEST_EDGES_PER_STRAY: u32 = 12;
/// The strides over which that is judged.
const LOOK_AHEAD_STRIDES: u64 = 3;
/// A run of this many bits is a silence, and what follows may have a phase of its own.
const SILENCE_BITS: f64 = 64.0;
/// With fewer edges than this, a fit keeps the rate and finds only the phase.
const FEWEST_EDGES_FOR_RATE: usize = 16;
/// An unknown phase may fit the first few edges by chance. To be kept for them it must beat the new
/// one by this sum of squared lateness, which is that of one edge half a bit out.
const CLEAR_ADVANTAGE: f64 = 0.25;

/// The clock so far, for the lanes to be sampled by. Each list is in order of sample.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct RecoveredClock {
    pub segments: Vec<Segment>,
    /// Each sample at which the phase jumped, and the last of each stride through which it coasted.
    pub discontinuities: Vec<u64>,
    /// The first stray edge of each stride that has one, where the phase was known. On a
    /// marginal line, all of them.
    pub strays: Vec<u64>,
    /// The reference lane's, each with the first sample of its segment.
    pub repairs: Vec<(u64, Repair)>,
}

#[derive(Clone, Debug)]
pub(crate) struct PhaseTracker {
    config: Arc<RecoveryConfig>,
    /// The clock at the start of the next stride.
    pub clock: Segment,
    /// False at first, and after silence or noise.
    pub phase_is_known: bool,
    pub long_noise: LongNoise,
}

impl PhaseTracker {
    /// A tracker that takes the bit at position `bit` to begin at `sample`, which begins a stride.
    pub fn new(config: Arc<RecoveryConfig>, sample: u64, bit: u64) -> PhaseTracker {
        let clock = Segment {
            sample,
            phase: (bit << 32) + UI / 2,
            step: fit::step_for(config.samples_per_bit).max(1),
        };
        PhaseTracker {
            config,
            clock,
            phase_is_known: false,
            long_noise: LongNoise::default(),
        }
    }

    /// Follows the clock as far as `plane` allows. With `end`, the capture stops there and `plane`
    /// is padded.
    pub fn run(&mut self, plane: &Plane, end: Option<u64>, out: &mut RecoveredClock) {
        let config = Arc::clone(&self.config);
        while self.clock.sample + config.stride() <= plane.end()
            && end.is_none_or(|end| self.clock.sample < end)
        {
            let from = self.clock.sample;
            let checkpoint = config.next_boundary(from, CHECKPOINT_STRIDES);
            let stop = checkpoint.min(end.unwrap_or(plane.end()));
            if self.phase_is_known && !self.would_miss_pulse(plane) {
                let most_strides = if config.is_marginal() { 1 } else { u64::MAX };
                config.simd.track(
                    plane,
                    &config.phase_loop,
                    &mut self.clock,
                    ((stop - from) / config.stride()).min(most_strides) as usize,
                    &mut out.segments,
                );
            }
            self.long_noise
                .clock_held((self.clock.sample - from) / config.stride());
            let loop_is_stuck = self.clock.sample == from;
            if loop_is_stuck && !self.settle(plane, end.is_some(), out) {
                return;
            }
            if self.clock.sample == checkpoint {
                self.clock = config.rounded(self.clock);
            }
        }
    }

    /// Deals with one stride that the loop will not take. False, with nothing changed, if more
    /// samples are needed first.
    fn settle(&mut self, plane: &Plane, finished: bool, out: &mut RecoveredClock) -> bool {
        let start = self.clock.sample;
        let stop = start + self.config.stride();
        if edges_in(plane, start..stop).next().is_none() {
            self.coast(stop, out);
            return true;
        }
        // Waiting for the whole look ahead keeps the outcome apart from where blocks end.
        let horizon = stop + (FIT_BITS * self.config.samples_per_bit) as u64;
        if !finished && plane.end() < horizon {
            return false;
        }
        if !self.phase_is_known
            && horizon <= plane.end()
            && self.long_noise.covers(&self.config, plane, start)
        {
            self.coast(stop, out);
            return true;
        }
        let horizon = horizon.min(plane.end());
        let mut edges = Vec::new();
        append_edges(plane, start..stop, usize::MAX, &mut edges);

        let mut fit_from = start;
        if self.phase_is_known {
            let is_stray = |&edge: &u64| lateness(self.clock.phase_at(edge)).abs() > STRAY_LATENESS;
            let strays = edges.iter().copied().filter(is_stray);
            // The edges before the first still belong to the old clock.
            fit_from = strays.clone().next().unwrap_or(start);
            let noted = if self.config.is_marginal() {
                usize::MAX
            } else {
                1
            };
            out.strays.extend(strays.take(noted));
            if !self.would_miss_pulse(plane) && self.ride_through_glitches(plane, horizon, out) {
                return true;
            }
        }

        let in_stride = edges.len();
        append_edges(plane, stop..horizon, FIT_EDGES, &mut edges);
        match self.fit(&edges, fit_from, stop) {
            Some(line) => {
                self.long_noise.clock_held(1);
                if let Some(new) = self.jump(line, &edges[..in_stride], stop, out) {
                    self.repair(plane, new, horizon, out);
                }
            }
            None => {
                self.long_noise.fit_failed();
                self.coast(stop, out);
            }
        }
        true
    }

    /// Takes the next stride as the loop would, if its strays are only glitches. Says if it did.
    fn ride_through_glitches(
        &mut self,
        plane: &Plane,
        horizon: u64,
        out: &mut RecoveredClock,
    ) -> bool {
        let config = &self.config;
        let start = self.clock.sample;
        let errors_to = |end: u64| config.edge_errors(plane, &[self.clock], end, 0);
        let here = errors_to(start + config.stride());
        let horizon = horizon.min(start + LOOK_AHEAD_STRIDES * config.stride());
        let ahead = errors_to(horizon);
        let clock_holds = here.strays == 0 || ahead.strays * FEWEST_EDGES_PER_STRAY <= ahead.edges;
        if clock_holds {
            self.repair(plane, self.clock, horizon, out);
            out.segments
                .push(config.phase_loop.advance(&mut self.clock, here));
        }
        clock_holds
    }

    /// Notes the repairs for the rest of the stride in which `clock` begins.
    fn repair(&self, plane: &Plane, clock: Segment, horizon: u64, out: &mut RecoveredClock) {
        let config = &self.config;
        let stop = config.next_boundary(clock.sample, 1);
        let horizon = horizon.min(stop + (LOOK_AHEAD_STRIDES - 1) * config.stride());
        let repairs = strays::of_reference_lane(config, plane, clock, stop, horizon);
        out.repairs
            .extend(repairs.into_iter().map(|own| (clock.sample, own)));
    }

    /// The clock of the edges from sample `from`, if a signal begins there or by sample `stop`.
    fn fit(&self, edges: &[u64], from: u64, stop: u64) -> Option<Segment> {
        // The short pulses of a marginal line would pass for chatter.
        let has_short_pulse = || edges.windows(2).any(|ends| ends[1] - ends[0] == 1);
        if self.config.is_marginal() && edges.len() >= FEWEST_EDGES_FOR_RATE && has_short_pulse() {
            let mut steps =
                [self.clock.step, fit::step_for(self.config.samples_per_bit)].into_iter();
            let sampling_all = steps.find_map(|step| {
                let line = in_every_pulse(Fit::at_step(edges, step).line, edges);
                (missed_pulses(&line, edges) == 0).then_some(line)
            });
            if sampling_all.is_some() {
                return sampling_all;
            }
        }
        let samples_per_bit = self.config.samples_per_bit;
        // Take the edges from after any noise in this stride, up to the first silence.
        let in_stride = &edges[..edges.partition_point(|&edge| edge < stop)];
        let noise_end = without_chatter(in_stride, samples_per_bit).noise_end;
        let from = from.max(noise_end.map_or(0, |end| end + 1));
        let silence = (SILENCE_BITS * samples_per_bit) as u64;
        let edges = edges[edges.partition_point(|&edge| edge < from)..]
            .chunk_by(|earlier, later| later - earlier < silence)
            .next()?;

        let clean = without_chatter(edges, samples_per_bit).edges;
        if clean.len() * MOST_EDGES_PER_CLEAN < edges.len() || *clean.first()? >= stop {
            return None;
        }
        if fit::is_scattered(&clean, self.clock.step) {
            return None;
        }
        let mut fit = Fit::at_step(&clean, self.clock.step);
        if clean.len() >= FEWEST_EDGES_FOR_RATE {
            let searched = Fit::near_step(&clean, fit::step_for(samples_per_bit));
            // Fast sine jitter has sidebands that can outshine the clock, but they leave more
            // strays.
            if searched.strays <= fit.strays {
                fit = searched;
            }
        }
        let has_few_strays = fit.strays * FEWEST_EDGES_PER_STRAY as usize <= clean.len();
        // With few samples a bit, all the samples may miss the centres, and so may noise.
        let can_stray = samples_per_bit >= AMPLE_SAMPLES || fit.coherence >= NOISE_COHERENCE;
        (fit.coherence >= COHERENT || (has_few_strays && can_stray)).then_some(fit.line)
    }

    /// Whether the clock would pass over a pulse in the next stride, where that is a risk.
    fn would_miss_pulse(&self, plane: &Plane) -> bool {
        let stride = self.clock.sample..self.clock.sample + self.config.stride();
        self.config.is_marginal()
            && missed_pulses(&self.clock, &Vec::from_iter(edges_in(plane, stride))) > 0
    }

    /// Changes to `line` within the stride that has these `edges` and ends at sample `stop`.
    /// Returns its segment there, if it has one.
    fn jump(
        &mut self,
        line: Segment,
        edges: &[u64],
        stop: u64,
        out: &mut RecoveredClock,
    ) -> Option<Segment> {
        let at = self.change_point(line, edges, stop);
        if at > self.clock.sample {
            out.segments.push(self.clock);
        }
        // Only the fraction of a fit's phase means anything. Going to it the nearer way round, by
        // at most half a bit, keeps the count of bits.
        let old_phase = self.clock.phase_at(at);
        let nearer_way = line.phase_at(at).wrapping_sub(old_phase) as i32;
        let new = Segment {
            sample: at,
            phase: old_phase.wrapping_add_signed(nearer_way.into()),
            step: self.config.phase_loop.tables.clamp(line.step),
        };
        if at < stop {
            out.segments.push(new);
        }
        self.clock = new.moved_to(stop);
        self.phase_is_known = true;
        out.discontinuities.push(at);
        (at < stop).then_some(new)
    }

    /// The sample that best divides the old clock's edges from those of `line`: the one that leaves
    /// the least sum of squared lateness.
    fn change_point(&self, line: Segment, edges: &[u64], stop: u64) -> u64 {
        let misfit = |clock: &Segment, edge: u64| lateness(clock.phase_at(edge)).powi(2);
        let mut at = self.clock.sample;
        // How much better the old clock fits the edges so far.
        let mut advantage = 0.0;
        let mut best_advantage = 0.0;
        for (index, &edge) in edges.iter().enumerate() {
            advantage += misfit(&line, edge) - misfit(&self.clock, edge);
            if advantage > best_advantage {
                best_advantage = advantage;
                at = edges.get(index + 1).copied().unwrap_or(stop);
            }
        }
        if !self.phase_is_known && best_advantage < CLEAR_ADVANTAGE {
            return self.clock.sample;
        }
        at
    }

    /// Runs on at the same rate to sample `stop`, with no edge to go by.
    fn coast(&mut self, stop: u64, out: &mut RecoveredClock) {
        out.segments.push(self.clock);
        out.discontinuities.push(stop - 1);
        self.clock = self.clock.moved_to(stop);
        self.phase_is_known = false;
    }
}

#[cfg(test)]
mod tests {
    use unserdes_simd::Simd;

    use super::*;
    use crate::testing::{all_edges, framed_bits, sampled};
    use crate::units::BitTiming;

    /// The tracker needs a word before its first sample.
    const START: u64 = 64;

    /// Tracks a line of nominally eight samples a bit.
    fn track(plane: &Plane) -> RecoveredClock {
        let config = Arc::new(RecoveryConfig::new(
            Simd::best(),
            BitTiming::even(8.0),
            START,
        ));
        let mut clock = RecoveredClock::default();
        PhaseTracker::new(config, START, 0).run(plane, None, &mut clock);
        clock
    }

    /// How far from a bit boundary the worst edge is, in bits.
    fn worst_lateness(plane: &Plane, clock: &RecoveredClock) -> f64 {
        let mut worst: f64 = 0.0;
        for pair in clock.segments.windows(2) {
            for edge in edges_in(plane, pair[0].sample..pair[1].sample) {
                worst = worst.max(lateness(pair[0].phase_at(edge)).abs());
            }
        }
        worst
    }

    #[test]
    fn an_offset_rate_is_followed_from_the_first_edge() {
        let plane = sampled(&framed_bits(1, 1000), 8.07);
        let clock = track(&plane);
        assert_eq!(clock.discontinuities, [START]);
        assert!(clock.segments.len() > 240);
        assert!(worst_lateness(&plane, &clock) < 0.15);
    }

    #[test]
    fn a_step_of_half_a_bit_is_taken_at_its_first_edge() {
        let line = sampled(&framed_bits(2, 300), 8.0);
        let mut plane = Plane::default();
        plane.push_from(&line, 0..9700);
        plane.push_from(&line, 9696..line.end());
        let first_late_edge = all_edges(&plane).into_iter().find(|&edge| edge >= 9700);

        let clock = track(&plane);
        assert_eq!(clock.discontinuities, [START, first_late_edge.unwrap()]);
        assert!(worst_lateness(&plane, &clock) < 0.15);
    }

    #[test]
    fn a_glitch_is_noted_and_leaves_the_clock_alone() {
        let mut plane = sampled(&framed_bits(3, 300), 8.0);
        plane.words_from_mut(6400)[0] ^= 1 << 4;
        let clock = track(&plane);
        assert_eq!(clock.strays, [6404]);
        assert_eq!(clock.discontinuities, [START]);
    }
}
