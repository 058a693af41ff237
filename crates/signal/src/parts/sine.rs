//! Fitting one sine to a track, by Gauss-Newton steps.
//!
//! Five things are fitted together: the sine's two amplitudes, its frequency, and a straight line.
//! The line is there because the clock that the errors are against has absorbed some of any slow
//! sine.
//!
//! The sums of the fit are taken a block at a time. A block's bits are multiplied by one short table
//! of the sine, and the result is turned to the block's phase, so no edge needs a sine of its own.

use std::f64::consts::TAU;

use realfft::num_complex::Complex;
use wide::f32x8;

use super::peaks::Peak;
use super::track::{Track, VECTOR};

const MOST_STEPS: usize = 16;
/// A step moves the frequency by at most this many cycles over the track.
const LONGEST_STEP: f64 = 0.2;
/// Where a peak's frequency is in doubt, others are tried that are this many cycles apart.
const SCAN_STEP: f64 = 0.1;
/// A step that moves the ends of the sine by less than this share of its peak is the last.
const SETTLED: f64 = 0.01;
/// A slower sine is hardly more than the line.
const FEWEST_CYCLES: f64 = 0.4;
const SLOW_CYCLES: f64 = 4.0;
/// A peak was an alias, or did not last, if the whole track has less than this share of it.
const LEAST_SHARE: f64 = 0.6;
/// It was an image of wander if less than this share is left without that.
const WANDERING_SHARE: f64 = 0.3;

/// The unknowns, in the order of their equations.
const COSINE: usize = 0;
const SINE: usize = 1;
const OFFSET: usize = 2;
const SLOPE: usize = 3;
const FREQUENCY: usize = 4;
const UNKNOWNS: usize = 5;

/// The phase of a frequency at each bit of a track.
struct Turns {
    /// Within a block.
    cos: Vec<f32>,
    sin: Vec<f32>,
    per_block: f64,
}

impl Turns {
    fn new(frequency: f64, track: &Track) -> Turns {
        let step = Complex::cis(TAU * frequency);
        let phases = std::iter::successors(Some(Complex::ONE), |phase| Some(phase * step));
        let parts = |phase: Complex<f64>| (phase.re as f32, phase.im as f32);
        let (cos, sin) = phases.take(track.block).map(parts).unzip();
        Turns {
            cos,
            sin,
            per_block: TAU * frequency * track.block as f64,
        }
    }

    /// The phase of its first bit.
    fn at_block(&self, block: usize) -> Complex<f64> {
        Complex::cis(self.per_block * block as f64)
    }

    /// `errors` and `has_edge` are those of the `block`.
    fn sums(&self, block: usize, errors: &[f32], has_edge: &[f32]) -> BlockSums {
        let mut sums = [f32x8::ZERO; 8];
        let phases = vectors(&self.cos).zip(vectors(&self.sin));
        for ((error, edge), (cos, sin)) in vectors(errors).zip(vectors(has_edge)).zip(phases) {
            let (edge_cos, edge_sin) = (edge * cos, edge * sin);
            sums[0] += error;
            sums[1] += error * cos;
            sums[2] += error * sin;
            sums[3] += edge;
            sums[4] += edge_cos;
            sums[5] += edge_sin;
            sums[6] += edge_cos * cos;
            sums[7] += edge_cos * sin;
        }
        let [
            errors,
            error_cos,
            error_sin,
            edges,
            cos,
            sin,
            cos_cos,
            cos_sin,
        ] = sums.map(|sum| f64::from(sum.reduce_add()));
        let start = self.at_block(block);
        BlockSums {
            errors,
            turned_errors: Complex::new(error_cos, error_sin) * start,
            edges,
            phases: Complex::new(cos, sin) * start,
            doubled_phases: Complex::new(2.0 * cos_cos - edges, 2.0 * cos_sin) * start * start,
        }
    }

    fn sums_by_block(&self, track: &Track) -> Vec<BlockSums> {
        let blocks = track
            .errors
            .chunks(track.block)
            .zip(track.has_edge.chunks(track.block));
        let sums = |(block, (errors, has_edge))| self.sums(block, errors, has_edge);
        blocks.enumerate().map(sums).collect()
    }
}

/// Over the edges of a block. A phase is a unit vector.
struct BlockSums {
    errors: f64,
    /// Each error times its phase.
    turned_errors: Complex<f64>,
    edges: f64,
    phases: Complex<f64>,
    doubled_phases: Complex<f64>,
}

fn vectors(values: &[f32]) -> impl Iterator<Item = f32x8> {
    values.as_chunks::<VECTOR>().0.iter().map(|&own| own.into())
}

/// The error at a bit is the real part of `amplitude`, turned by the phase from bit 0.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sine {
    /// In cycles a bit.
    pub frequency: f64,
    amplitude: Complex<f64>,
}

/// The normal equations. The last column is their right side.
type Equations = [[f64; UNKNOWNS + 1]; UNKNOWNS];

impl Sine {
    /// Fits the sine at a peak, and leaves the track without it. `None` if it is not there.
    pub fn take_out(track: &mut Track, peak: Peak) -> Option<Sine> {
        let mut sine = Sine {
            frequency: strongest_near(track, peak),
            amplitude: Complex::ZERO,
        };
        let blocks = sine.sums(track);
        let is_fast = sine.frequency * track.block as f64 > 1.0;
        if is_fast && height_without_wander(&blocks) < WANDERING_SHARE * peak.height {
            return None;
        }
        let first = solve(sine.equations(track, &blocks), Some(0.0));
        if first[COSINE].hypot(first[SINE]) < LEAST_SHARE * peak.height && !sine.is_slow(track) {
            return None;
        }
        sine.step(track, first);
        sine.refit(track);
        Some(sine)
    }

    /// Fits it again, to a track that it has been taken out of. Returns the share by which its peak
    /// has changed.
    pub fn refit(&mut self, track: &mut Track) -> f64 {
        let old_peak = self.peak();
        let least_steps = if self.is_slow(track) { 4 } else { 1 };
        for steps in 1..=MOST_STEPS {
            let equations = self.equations(track, &self.sums(track));
            let cycles = self.frequency * track.bits as f64;
            let wanted = solve(equations, None)[FREQUENCY];
            let allowed = if steps < MOST_STEPS {
                wanted.clamp(-LONGEST_STEP, LONGEST_STEP)
            } else {
                0.0
            };
            let more_cycles = allowed.max(FEWEST_CYCLES - cycles);
            self.step(track, solve(equations, Some(more_cycles)));
            if more_cycles.abs() * TAU / 2.0 < SETTLED && steps >= least_steps {
                break;
            }
        }
        (self.peak() / old_peak - 1.0).abs()
    }

    /// Whether it is so like the line that one step leaves some of each in the other.
    fn is_slow(&self, track: &Track) -> bool {
        self.cycles_from(0.0, track) < SLOW_CYCLES
    }

    pub fn peak(&self) -> f64 {
        self.amplitude.norm()
    }

    /// By how many cycles it differs from a frequency, over the track.
    pub fn cycles_from(&self, frequency: f64, track: &Track) -> f64 {
        (self.frequency - frequency).abs() * track.bits as f64
    }

    fn sums(&self, track: &Track) -> Vec<BlockSums> {
        Turns::new(self.frequency, track).sums_by_block(track)
    }

    fn equations(&self, track: &Track, blocks: &[BlockSums]) -> Equations {
        let mut equations = Equations::default();
        for (block, sums) in blocks.iter().enumerate() {
            // Within a block, each unknown acts as some mix of a cosine, a sine and a constant.
            let along = (block as f64 + 0.5) * track.block as f64 / track.bits as f64 - 0.5;
            let turned = self.amplitude * (-TAU * along);
            let mut mixes = [[0.0; 3]; UNKNOWNS];
            mixes[COSINE] = [1.0, 0.0, 0.0];
            mixes[SINE] = [0.0, 1.0, 0.0];
            mixes[OFFSET] = [0.0, 0.0, 1.0];
            mixes[SLOPE] = [0.0, 0.0, along];
            mixes[FREQUENCY] = [turned.im, turned.re, 0.0];

            // The sums over its edges of the products of those three, with each other and the errors.
            let (count, once, twice) = (sums.edges, sums.phases, sums.doubled_phases);
            let products = [
                [(count + twice.re) / 2.0, twice.im / 2.0, once.re],
                [twice.im / 2.0, (count - twice.re) / 2.0, once.im],
                [once.re, once.im, count],
            ];
            let with_errors = [sums.turned_errors.re, sums.turned_errors.im, sums.errors];

            for (equation, mix) in equations.iter_mut().zip(mixes) {
                let with_each = products.map(|row| dot(row, mix));
                for (term, other) in equation.iter_mut().zip(mixes) {
                    *term += dot(with_each, other);
                }
                equation[UNKNOWNS] += dot(with_errors, mix);
            }
        }
        equations
    }

    /// Makes these changes to itself, and takes them out of the track.
    fn step(&mut self, track: &mut Track, changes: [f64; UNKNOWNS]) {
        let old = *self;
        self.frequency += changes[FREQUENCY] / track.bits as f64;
        self.amplitude += Complex::new(changes[COSINE], -changes[SINE]);
        // The phase in the middle of the track stays as it was.
        self.amplitude *= Complex::cis(-TAU * changes[FREQUENCY] / 2.0);

        let [old_turns, turns] = [old, *self].map(|sine| Turns::new(sine.frequency, track));
        let slope = changes[SLOPE] / track.bits as f64;
        let ramp: Vec<f32> = (0..track.block)
            .map(|bit| (slope * bit as f64) as f32)
            .collect();
        let length = track.block;
        let blocks = track
            .errors
            .chunks_mut(length)
            .zip(track.has_edge.chunks(length));
        for (block, (errors, has_edge)) in blocks.enumerate() {
            let offset = changes[OFFSET] - changes[SLOPE] / 2.0 + slope * (block * length) as f64;
            let narrow = |wide: Complex<f64>| Complex::new(wide.re as f32, wide.im as f32);
            let before = narrow(old.amplitude * old_turns.at_block(block));
            let after = narrow(self.amplitude * turns.at_block(block));
            // Slices of one length let the compiler use vectors.
            let [old_cos, old_sin, cos, sin, ramp, has_edge] = [
                &old_turns.cos,
                &old_turns.sin,
                &turns.cos,
                &turns.sin,
                &ramp,
                has_edge,
            ]
            .map(|values| &values[..errors.len()]);
            for bit in 0..errors.len() {
                let was = before.re * old_cos[bit] - before.im * old_sin[bit];
                let is = after.re * cos[bit] - after.im * sin[bit];
                errors[bit] -= has_edge[bit] * (is - was + offset as f32 + ramp[bit]);
            }
        }
    }
}

/// Framed data has more edges in some slots than others, so wander has images at multiples of the
/// frame rate. This is a sine's height once each block's mean is out, which leaves none of those.
fn height_without_wander(blocks: &[BlockSums]) -> f64 {
    let of_block =
        |own: &BlockSums| own.turned_errors - own.phases * own.errors / own.edges.max(1.0);
    let edges: f64 = blocks.iter().map(|own| own.edges).sum();
    2.0 * blocks.iter().map(of_block).sum::<Complex<f64>>().norm() / edges
}

/// The frequency within a peak's doubt at which the whole track has the most.
fn strongest_near(track: &Track, peak: Peak) -> f64 {
    if peak.doubt < 1.0 {
        return peak.frequency;
    }
    let sums = Turns::new(peak.frequency, track).sums_by_block(track);
    let strength = |offset: f64| {
        let turn = Complex::cis(TAU * offset * track.block as f64);
        sums.iter()
            .rfold(Complex::<f64>::ZERO, |later, sum| {
                later * turn + sum.turned_errors
            })
            .norm_sqr()
    };
    let steps = (peak.doubt / SCAN_STEP) as i32;
    let offsets = (-steps..=steps).map(|step| f64::from(step) * SCAN_STEP / track.bits as f64);
    let tried = offsets.map(|offset| (strength(offset), offset));
    let best = tried.max_by(|(one, _), (other, _)| one.total_cmp(other));
    peak.frequency + best.map_or(0.0, |(_, offset)| offset)
}

fn dot(one: [f64; 3], other: [f64; 3]) -> f64 {
    one[0] * other[0] + one[1] * other[1] + one[2] * other[2]
}

/// By Gauss-Jordan elimination, with the change of frequency given or not.
fn solve(mut equations: Equations, more_cycles: Option<f64>) -> [f64; UNKNOWNS] {
    // Edges may fall only where a sine is zero. A little on the diagonal leaves that one alone.
    let ridge = 1e-7 * equations[OFFSET][OFFSET];
    for unknown in [COSINE, SINE] {
        equations[unknown][unknown] += ridge;
    }
    equations[FREQUENCY][FREQUENCY] *= 1.0 + 1e-7;
    if let Some(cycles) = more_cycles {
        equations[FREQUENCY] = [0.0, 0.0, 0.0, 0.0, 1.0, cycles];
    }
    for unknown in 0..UNKNOWNS {
        let pivot = equations[unknown];
        if pivot[unknown] <= 0.0 {
            return [0.0; UNKNOWNS];
        }
        for (_, equation) in (0..).zip(&mut equations).filter(|(row, _)| *row != unknown) {
            let times = equation[unknown] / pivot[unknown];
            for (term, of_pivot) in equation.iter_mut().zip(pivot) {
                *term -= times * of_pivot;
            }
        }
    }
    std::array::from_fn(|unknown| equations[unknown][UNKNOWNS] / equations[unknown][unknown])
}
