//! The settings that the stages of clock recovery share: the rate, the loop and its grid of strides.

use unserdes_simd::{EdgeErrors, PhaseLoop, PhaseTables, Plane, Segment, Simd, UI};

use crate::fit;
use crate::marginal::is_marginal;
use crate::units::BitTiming;

/// The loop is corrected about this often, which is more than the longest run in a frame.
const STRIDE_BITS: f64 = 48.0;
/// With these gains the loop's natural frequency is near 1/1200 of the bit rate.
const PROPORTIONAL: f64 = 0.42;
const INTEGRAL: f64 = 0.06;
/// How far from the nominal rate the loop may go.
const RATE_RANGE: f64 = 0.02;

/// Strides between the points at which the loop's state is rounded.
pub(crate) const CHECKPOINT_STRIDES: u64 = 128;
/// There the phase is rounded to this.
const PHASE_ROUNDING: u64 = UI / 64;
/// The step is rounded to one part in this many of the nominal step: about 120 ppm.
const STEP_ROUNDING_PARTS: u64 = 1 << 13;

/// What stays the same for as long as the rate does.
#[derive(Debug)]
pub(crate) struct RecoveryConfig {
    pub simd: Simd,
    /// The nominal rate.
    pub samples_per_bit: f64,
    duty_error: f64,
    pub phase_loop: PhaseLoop,
    /// The sample from which strides are counted.
    pub grid_origin: u64,
}

impl RecoveryConfig {
    pub fn new(simd: Simd, timing: BitTiming, grid_origin: u64) -> RecoveryConfig {
        let BitTiming {
            samples_per_bit,
            duty_error,
        } = timing;
        let step = |factor: f64| fit::step_for(samples_per_bit / factor).max(1);
        let tables = PhaseTables::new(step(1.0 - RATE_RANGE)..=step(1.0 + RATE_RANGE));
        let stride_words = (STRIDE_BITS * samples_per_bit / 64.0).round().max(2.0) as usize;
        RecoveryConfig {
            simd,
            samples_per_bit,
            duty_error,
            phase_loop: PhaseLoop::new(tables, stride_words, PROPORTIONAL, INTEGRAL),
            grid_origin,
        }
    }

    pub fn timing(&self) -> BitTiming {
        BitTiming {
            samples_per_bit: self.samples_per_bit,
            duty_error: self.duty_error,
        }
    }

    pub fn is_marginal(&self) -> bool {
        is_marginal(self.timing())
    }

    /// Samples in a stride.
    pub fn stride(&self) -> u64 {
        64 * self.phase_loop.stride_words as u64
    }

    /// The first sample after `sample` that begins a group of this many strides.
    pub fn next_boundary(&self, sample: u64, strides: u64) -> u64 {
        self.grid_origin + (sample - self.grid_origin + 1).next_multiple_of(strides * self.stride())
    }

    /// Two loops that began apart come close but never agree to the last bit. Rounding both at the
    /// same samples makes them equal for good, which lets threads share a capture and give one
    /// thread's result.
    pub fn rounded(&self, clock: Segment) -> Segment {
        let nearest = |value: u64, unit: u64| value.wrapping_add(unit / 2) / unit * unit;
        let step_unit = (fit::step_for(self.samples_per_bit) / STEP_ROUNDING_PARTS).max(1);
        Segment {
            phase: nearest(clock.phase, PHASE_ROUNDING),
            step: nearest(clock.step, step_unit).max(1),
            ..clock
        }
    }

    /// How the edges of `plane` lie against `segments`; see [`Simd::edge_errors`].
    pub fn edge_errors(
        &self,
        plane: &Plane,
        segments: &[Segment],
        end: u64,
        offset: u64,
    ) -> EdgeErrors {
        self.simd
            .edge_errors(plane, &self.phase_loop.tables, segments, end, offset)
    }
}
