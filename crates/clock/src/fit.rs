//! Fitting a clock to a few edges, with no loop to settle.
//!
//! A clock is a straight line of phase against samples. To fit one:
//!
//! 1. For a trial step, draw each edge as a unit vector, with one turn of the circle for each bit,
//!    and add them up. That is a [`Phasor`]. Its length, the *coherence*, says how well the step
//!    fits, and its angle gives the phase. No edge has to be matched to a bit.
//! 2. If the step is not known, try evenly spaced ones, and keep the most coherent.
//! 3. Each edge is now nearest to its own bit boundary, so refine step and phase by least squares.

use unserdes_simd::{Segment, UI};

use crate::phasor::Phasor;

/// How far from the nominal rate a fit looks. A nearly idle link has false peaks one bit a frame
/// away, which is 2.9 % for the longest frame.
const RATE_SEARCH: f64 = 0.014;

/// The most edges in a fit.
pub(crate) const FIT_EDGES: usize = 128;

/// The longest fit, in bits. Beyond it, spread spectrum bends the clock too far from a line.
pub(crate) const FIT_BITS: f64 = 512.0;

/// Noise stays under this coherence.
pub(crate) const NOISE_COHERENCE: f64 = 0.3;
/// The least coherence of a real clock. A clean line at 2.1 samples a bit reaches 0.67.
pub(crate) const COHERENT: f64 = 0.45;

/// An edge that is later or earlier than this is within an eighth of a bit of a centre.
const STRAY_LATENESS: f64 = 0.375;

/// The phase gained in 64 samples.
pub(crate) fn step_for(samples_per_bit: f64) -> u64 {
    (64.0 * UI as f64 / samples_per_bit) as u64
}

/// How late an edge is that comes at `phase`, in bits from -0.5 to 0.5.
pub(crate) fn lateness(phase: u64) -> f64 {
    f64::from(phase as u32) / UI as f64 - 0.5
}

/// Whether some edges, which rise and fall in turn, are plainly on no clock near this step. That is
/// far quicker to tell than a fit is to make, since it needs no phase and no exact rate: on a clock,
/// each short time from an edge to the next but one is near a whole number of bits.
pub(crate) fn is_scattered(edges: &[u64], step: u64) -> bool {
    const SHORT_BITS: u64 = 10;
    const LEAST_SHORT_TIMES: u32 = 40;
    /// A fit that is just coherent has twice this, and noise about none.
    const LEAST_PUNCTUALITY: f64 = 0.1;
    let mut times = Phasor::default();
    for three in edges.windows(3) {
        let phase = (three[2] - three[0]).saturating_mul(step) / 64;
        if phase < SHORT_BITS * UI {
            times.add(phase + UI / 2, false);
        }
    }
    times.count >= LEAST_SHORT_TIMES && times.punctuality() < LEAST_PUNCTUALITY
}

/// A clock through some edges. Only the fraction of its phase means anything.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fit {
    pub line: Segment,
    pub coherence: f64,
    /// How far the rising edges are from the falling ones' times, in bits.
    pub duty_error: f64,
    /// How many edges are within an eighth of a bit of a centre.
    pub strays: usize,
}

impl Fit {
    /// The best phase for a known step. `edges` is not empty, and they rise and fall in turn.
    pub fn at_step(edges: &[u64], step: u64) -> Fit {
        let phasor = Phasor::at_step(edges, step);
        let line = Segment {
            sample: edges[0],
            phase: (-phasor.lateness() * UI as f64) as i64 as u64,
            step,
        };
        Fit::new(line, phasor, edges)
    }

    /// The best phase and step, within [`RATE_SEARCH`] of `nominal`. `edges` is not empty.
    pub fn near_step(edges: &[u64], nominal: u64) -> Fit {
        Fit::drifting(edges, nominal, f64::MAX)
    }

    /// The same for a step that is known to drift no more than `most_bits` over the edges.
    pub fn drifting(edges: &[u64], nominal: u64, most_bits: f64) -> Fit {
        let bits = (edges[edges.len() - 1] - edges[0]) as f64 * nominal as f64 / (64 * UI) as f64;
        let range = RATE_SEARCH.min(most_bits / bits);
        // Neighbouring candidates drift a quarter of a bit apart over the edges.
        let each_side = (4.0 * range * bits).ceil().max(1.0) as i64;
        let mut best_step = nominal;
        let mut best_coherence = 0.0;
        let mut best_phasor = Phasor::default();
        for index in -each_side..=each_side {
            let factor = 1.0 + range * index as f64 / each_side as f64;
            let step = (nominal as f64 * factor) as u64;
            let phasor = Phasor::at_step(edges, step);
            let coherence = phasor.sharpness();
            if coherence > best_coherence {
                best_step = step;
                best_coherence = coherence;
                best_phasor = phasor;
            }
        }
        let line = least_squares(Fit::at_step(edges, best_step).line, edges);
        Fit::new(line, best_phasor, edges)
    }

    fn new(line: Segment, phasor: Phasor, edges: &[u64]) -> Fit {
        let strays = edges
            .iter()
            .filter(|&&edge| lateness(line.phase_at(edge)).abs() > STRAY_LATENESS)
            .count();
        Fit {
            line,
            coherence: phasor.coherence(),
            duty_error: phasor.duty_error().abs(),
            strays,
        }
    }
}

/// Regresses the edges' lateness on time, and takes that trend out of `line`.
///
/// Lateness wraps at half a bit, so `line` must be closer than that already.
fn least_squares(line: Segment, edges: &[u64]) -> Segment {
    let time = |edge: u64| (edge - line.sample) as f64;
    let error = |edge: u64| lateness(line.phase_at(edge));

    let count = edges.len() as f64;
    let mut mean_time = 0.0;
    let mut mean_error = 0.0;
    for &edge in edges {
        mean_time += time(edge) / count;
        mean_error += error(edge) / count;
    }
    let from_mean = |edge: u64| time(edge) - mean_time;
    let spread: f64 = edges.iter().map(|&edge| from_mean(edge).powi(2)).sum();
    let covariance: f64 = edges
        .iter()
        .map(|&edge| from_mean(edge) * error(edge))
        .sum();
    // A single edge has no spread.
    let slope = covariance / spread.max(1.0);

    let phase_change = ((slope * mean_time - mean_error) * UI as f64) as i64;
    let step_change = (-slope * (64 * UI) as f64) as i64;
    Segment {
        sample: line.sample,
        phase: line.phase.wrapping_add_signed(phase_change),
        step: line.step.saturating_add_signed(step_change).max(1),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{all_edges, random_bits, sampled};

    #[test]
    fn a_fit_finds_a_rate_that_is_one_percent_off() {
        let edges = all_edges(&sampled(&random_bits(1, 250), 8.08));
        assert!(Fit::at_step(&edges, step_for(8.0)).coherence < COHERENT);

        let fit = Fit::near_step(&edges, step_for(8.0));
        assert!((fit.line.step as f64 / step_for(8.08) as f64 - 1.0).abs() < 2e-4);
        assert_eq!(fit.strays, 0);
        for &edge in &edges {
            assert!(lateness(fit.line.phase_at(edge)).abs() < 0.1, "{edge}");
        }
    }

    #[test]
    fn a_fit_lies_midway_between_early_rises_and_late_falls() {
        let mut edges = all_edges(&sampled(&random_bits(1, 250), 20.0));
        for edge in edges.iter_mut().step_by(2) {
            *edge += 7;
        }
        let fit = Fit::near_step(&edges, step_for(20.0));
        assert!(fit.coherence > 0.95 && (fit.duty_error - 0.35).abs() < 0.02);
        for &edge in &edges {
            assert!((lateness(fit.line.phase_at(edge)).abs() - 0.175).abs() < 0.03);
        }
    }

    #[test]
    fn noise_is_not_coherent() {
        let edges = all_edges(&sampled(&random_bits(2, 250), 1.0));
        assert!(Fit::near_step(&edges, step_for(5.3)).coherence < COHERENT);
    }
}
