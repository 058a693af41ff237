//! Following the clock of the reference lane.
//!
//! A fast loop follows a healthy line and stops at the first stride that it cannot judge. That stride is
//! settled here by looking ahead, so that a new phase applies from its first edge: the loop never has to
//! pull in while bits go by.

use std::sync::Arc;

use unserdes_simd::{PhaseLoop, PhaseTables, Plane, Segment, Simd, UI};

use crate::fit::{self, COHERENT, FIT_BITS, FIT_EDGES, Fit, lateness};

/// The loop is corrected about this often, which is more than the longest run in a frame.
const STRIDE_BITS: f64 = 48.0;
/// With these gains the loop's natural frequency is near 1/1200 of the bit rate.
const PROPORTIONAL: f64 = 0.42;
const INTEGRAL: f64 = 0.06;
/// How far from the nominal rate the loop may go.
const RATE_RANGE: f64 = 0.02;
/// Strides between the points at which the loop's state is rounded.
pub(crate) const CHECKPOINT_STRIDES: u64 = 128;

/// What stays the same for a whole capture.
#[derive(Debug)]
pub(crate) struct Timing {
    pub simd: Simd,
    pub samples_per_bit: f64,
    pub lock: PhaseLoop,
    /// The sample from which strides are counted.
    pub grid_origin: u64,
}

impl Timing {
    pub fn new(simd: Simd, samples_per_bit: f64, grid_origin: u64) -> Timing {
        let step = |factor: f64| fit::step_for(samples_per_bit / factor).max(1);
        let tables = PhaseTables::new(step(1.0 - RATE_RANGE)..=step(1.0 + RATE_RANGE));
        let stride_words = (STRIDE_BITS * samples_per_bit / 64.0).round().max(2.0) as usize;
        Timing {
            simd,
            samples_per_bit,
            lock: PhaseLoop::new(tables, stride_words, PROPORTIONAL, INTEGRAL),
            grid_origin,
        }
    }

    /// Samples in a stride.
    pub fn stride(&self) -> u64 {
        64 * self.lock.stride_words as u64
    }

    /// The first sample after `sample` that begins a group of this many strides.
    pub fn next_boundary(&self, sample: u64, strides: u64) -> u64 {
        self.grid_origin + (sample - self.grid_origin + 1).next_multiple_of(strides * self.stride())
    }
}

/// The clock so far, for the lanes to be sampled by.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Track {
    pub segments: Vec<Segment>,
    /// The last sample of each stretch in which the clock was unknown.
    pub gaps: Vec<u64>,
    /// Edges in the middle of a bit, where the clock was known.
    pub strays: Vec<u64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Tracker {
    timing: Arc<Timing>,
    /// The clock at the start of the next stride.
    pub clock: Segment,
    /// Whether silence or noise has left the phase unknown.
    pub adrift: bool,
}

impl Tracker {
    pub fn new(timing: Arc<Timing>, sample: u64, bit: u64) -> Tracker {
        let clock = Segment {
            sample,
            phase: (bit << 32) + UI / 2,
            step: fit::step_for(timing.samples_per_bit).max(1),
        };
        Tracker {
            timing,
            clock,
            adrift: true,
        }
    }

    /// Follows the clock as far as `plane` allows. With `end`, the capture stops there and `plane` is padded.
    pub fn run(&mut self, plane: &Plane, end: Option<u64>, track: &mut Track) {
        let timing = Arc::clone(&self.timing);
        while self.clock.sample + timing.stride() <= plane.end()
            && end.is_none_or(|end| self.clock.sample < end)
        {
            let checkpoint = timing.next_boundary(self.clock.sample, CHECKPOINT_STRIDES);
            let stop = checkpoint.min(end.unwrap_or(plane.end()));
            let (from, strides) = (
                self.clock.sample,
                (stop - self.clock.sample) / timing.stride(),
            );
            if !self.adrift {
                timing.simd.track(
                    plane,
                    &timing.lock,
                    &mut self.clock,
                    strides as usize,
                    &mut track.segments,
                );
            }
            if self.clock.sample == from && !self.settle(plane, end, track) {
                return;
            }
            if self.clock.sample == checkpoint {
                self.round();
            }
        }
    }

    /// Two loops that began apart come close but never agree to the last bit. Rounding both at the same
    /// samples makes them equal for good, which lets threads share a capture and give one thread's result.
    fn round(&mut self) {
        let nearest = |value: u64, unit: u64| value.wrapping_add(unit / 2) / unit * unit;
        let step_unit = (fit::step_for(self.timing.samples_per_bit) >> 13).max(1);
        self.clock.phase = nearest(self.clock.phase, UI / 64);
        self.clock.step = nearest(self.clock.step, step_unit).max(1);
    }

    /// Deals with one stride that the loop will not take. False if more samples are needed first.
    fn settle(&mut self, plane: &Plane, end: Option<u64>, track: &mut Track) -> bool {
        let timing = Arc::clone(&self.timing);
        let (start, stop) = (self.clock.sample, self.clock.sample + timing.stride());
        let mut edges: Vec<u64> = fit::edges(plane, start..stop).collect();
        if edges.is_empty() {
            self.coast(stop, track);
            return true;
        }
        let horizon = stop + (FIT_BITS * timing.samples_per_bit) as u64;
        if end.is_none() && plane.end() < horizon {
            return false;
        }
        let horizon = horizon.min(plane.end());

        let clock = self.clock;
        let first_stray = edges
            .iter()
            .copied()
            .find(|&edge| lateness(clock.phase_at(edge)).abs() > 0.36);
        if !self.adrift {
            track.strays.extend(first_stray);
            let errors = |end: u64| {
                timing
                    .simd
                    .edge_errors(plane, &timing.lock.tables, &[clock], end, 0)
            };
            let (here, ahead) = (
                errors(stop),
                errors(horizon.min(start + 3 * timing.stride())),
            );
            if here.strays == 0 || ahead.strays * 12 <= ahead.edges {
                track
                    .segments
                    .push(timing.lock.advance(&mut self.clock, here));
                return true;
            }
        }

        let in_stride = edges.len();
        edges.extend(fit::edges(plane, stop..horizon).take(FIT_EDGES));
        match self.fit(
            &edges,
            first_stray.filter(|_| !self.adrift).unwrap_or(start),
            stop,
        ) {
            Some(line) => self.jump(line, &edges[..in_stride], stop, track),
            None => self.coast(stop, track),
        }
        true
    }

    /// The clock of the edges from sample `from`, if a signal begins there or by sample `stop`.
    fn fit(&self, edges: &[u64], from: u64, stop: u64) -> Option<Segment> {
        let samples_per_bit = self.timing.samples_per_bit;
        let (_, noise_end) = fit::without_chatter(
            &edges[..edges.partition_point(|&edge| edge < stop)],
            samples_per_bit,
        );
        let from = from.max(noise_end.map_or(0, |end| end + 1));
        let mut edges = &edges[edges.partition_point(|&edge| edge < from)..];
        // What follows a silence may have a phase of its own.
        let silence = (64.0 * samples_per_bit) as u64;
        edges = edges
            .chunk_by(|earlier, later| later - earlier < silence)
            .next()?;

        let (clean, _) = fit::without_chatter(edges, samples_per_bit);
        if clean.len() * 4 < edges.len() || clean.first()? >= &stop {
            return None;
        }
        let mut fit = Fit::at_step(&clean, self.clock.step);
        if clean.len() >= 16 {
            let searched = Fit::near_step(&clean, fit::step_for(samples_per_bit));
            // Fast sine jitter has sidebands that can outshine the clock, but they leave more strays.
            if searched.strays <= fit.strays {
                fit = searched;
            }
        }
        (fit.coherence >= COHERENT || fit.strays * 12 <= clean.len()).then_some(fit.line)
    }

    /// Changes to `line` at the edge that best divides the old clock's edges from the new one's.
    fn jump(&mut self, line: Segment, edges: &[u64], stop: u64, track: &mut Track) {
        let misfit = |clock: &Segment, edge: u64| lateness(clock.phase_at(edge)).powi(2);
        let (mut at, mut gain, mut best) = (self.clock.sample, 0.0, 0.0);
        for (index, &edge) in edges.iter().enumerate() {
            gain += misfit(&line, edge) - misfit(&self.clock, edge);
            if gain > best {
                (at, best) = (edges.get(index + 1).copied().unwrap_or(stop), gain);
            }
        }
        // An unknown phase may fit the first few edges by chance; that is no reason to keep it.
        if self.adrift && best < 0.25 {
            at = self.clock.sample;
        }
        if at > self.clock.sample {
            track.segments.push(self.clock);
        }
        let old = self.clock.phase_at(at);
        let nearest_way = line.phase_at(at).wrapping_sub(old) as i32;
        let step = self.timing.lock.tables.clamp(line.step);
        let new = Segment {
            sample: at,
            phase: old.wrapping_add_signed(nearest_way.into()),
            step,
        };
        if at < stop {
            track.segments.push(new);
        }
        self.clock = new.moved_to(stop);
        self.adrift = false;
        track.gaps.push(at);
    }

    fn coast(&mut self, stop: u64, track: &mut Track) {
        track.segments.push(self.clock);
        track.gaps.push(stop - 1);
        self.clock = self.clock.moved_to(stop);
        self.adrift = true;
    }
}
