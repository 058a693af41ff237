//! Fitting a clock to a few edges, with no loop to settle.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::LazyLock;

use unserdes_simd::{Plane, Segment, UI};

/// How far from the nominal rate a fit looks. A nearly idle link has false peaks one bit a frame away,
/// which is 2.9 % for the longest frame.
pub(crate) const RATE_SEARCH: f64 = 0.014;

/// The most edges in a fit.
pub(crate) const FIT_EDGES: usize = 128;

/// The longest fit, in bits. Beyond it, spread spectrum bends the clock too far from a line.
pub(crate) const FIT_BITS: f64 = 512.0;

/// Noise stays under 0.3, and a clean line at 2.1 samples a bit reaches 0.67.
pub(crate) const COHERENT: f64 = 0.45;

/// The samples in `range` that differ from the one before.
pub(crate) fn edges(plane: &Plane, range: Range<u64>) -> impl Iterator<Item = u64> {
    let mut at = range.start.max(plane.start() + 1);
    std::iter::from_fn(move || {
        let edge = (at < range.end).then(|| plane.run_end(at..range.end, plane.bit(at - 1)))?;
        at = edge + 1;
        (edge < range.end).then_some(edge)
    })
}

/// Edges with chatter taken out, and where the last burst too wide to be chatter ends.
pub(crate) fn without_chatter(edges: &[u64], samples_per_bit: f64) -> (Vec<u64>, Option<u64>) {
    let (mut clean, mut noise_end) = (Vec::with_capacity(edges.len()), None);
    let close = (samples_per_bit * 0.42) as u64;
    for burst in edges.chunk_by(|earlier, later| later - earlier <= close) {
        let last = burst[burst.len() - 1];
        if (last - burst[0]) as f64 > 0.9 * samples_per_bit {
            noise_end = Some(last);
        } else if burst.len() % 2 == 1 {
            clean.push(burst[burst.len() / 2]);
        }
    }
    (clean, noise_end)
}

/// The phase gained in 64 samples.
pub(crate) fn step_for(samples_per_bit: f64) -> u64 {
    (64.0 * UI as f64 / samples_per_bit) as u64
}

/// How late an edge is that comes at `phase`, in bits from -0.5 to 0.5.
pub(crate) fn lateness(phase: u64) -> f64 {
    f64::from(phase as u32) / UI as f64 - 0.5
}

/// A sum of unit vectors, one for each edge, at the angle of its lateness.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Phasor {
    real: i64,
    imaginary: i64,
    pub count: u32,
}

const UNIT: f64 = 16384.0;

static CIRCLE: LazyLock<[(i16, i16); 256]> = LazyLock::new(|| {
    std::array::from_fn(|index| {
        let (sin, cos) = (TAU * ((index as f64 + 0.5) / 256.0 - 0.5)).sin_cos();
        ((cos * UNIT) as i16, (sin * UNIT) as i16)
    })
});

impl Phasor {
    pub fn add(&mut self, phases: impl IntoIterator<Item = u64>) {
        let circle = &*CIRCLE;
        for phase in phases {
            let (cos, sin) = circle[usize::from((phase >> 24) as u8)];
            (self.real, self.imaginary) =
                (self.real + i64::from(cos), self.imaginary + i64::from(sin));
            self.count += 1;
        }
    }

    /// One when every edge is equally late, near zero when they are scattered.
    pub fn coherence(self) -> f64 {
        ((self.real as f64).powi(2) + (self.imaginary as f64).powi(2)).sqrt()
            / UNIT
            / f64::from(self.count.max(1))
    }

    /// The mean lateness, in bits from -0.5 to 0.5.
    pub fn lateness(self) -> f64 {
        (self.imaginary as f64).atan2(self.real as f64) / TAU
    }
}

/// A clock through some edges. Only the fraction of its phase means anything.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fit {
    pub line: Segment,
    pub coherence: f64,
    /// How many edges are within an eighth of a bit of a centre.
    pub strays: usize,
}

impl Fit {
    /// The best phase for a known step. `edges` is not empty.
    pub fn at_step(edges: &[u64], step: u64) -> Fit {
        let phasor = phasor(edges, step);
        let phase = (-phasor.lateness() * UI as f64) as i64 as u64;
        Fit::judge(
            Segment {
                sample: edges[0],
                phase,
                step,
            },
            phasor.coherence(),
            edges,
        )
    }

    /// The best phase and step, within [`RATE_SEARCH`] of `nominal`. `edges` is not empty.
    pub fn near_step(edges: &[u64], nominal: u64) -> Fit {
        let bits = (edges[edges.len() - 1] - edges[0]) as f64 * nominal as f64 / (64 * UI) as f64;
        // Neighbouring candidates drift a quarter of a bit apart over the edges.
        let each_side = (4.0 * RATE_SEARCH * bits).ceil().max(1.0) as i64;
        let (step, coherence) = (-each_side..=each_side)
            .map(|index| {
                (nominal as f64 * (1.0 + RATE_SEARCH * index as f64 / each_side as f64)) as u64
            })
            .map(|step| (step, phasor(edges, step).coherence()))
            .fold(
                (nominal, 0.0),
                |best, other| if other.1 > best.1 { other } else { best },
            );
        Fit::judge(
            least_squares(Fit::at_step(edges, step).line, edges),
            coherence,
            edges,
        )
    }

    fn judge(line: Segment, coherence: f64, edges: &[u64]) -> Fit {
        let strays = edges
            .iter()
            .filter(|&&edge| lateness(line.phase_at(edge)).abs() > 0.375)
            .count();
        Fit {
            line,
            coherence,
            strays,
        }
    }
}

fn phasor(edges: &[u64], step: u64) -> Phasor {
    let mut phasor = Phasor::default();
    phasor.add(
        edges
            .iter()
            .map(|edge| (edge - edges[0]).wrapping_mul(step) / 64),
    );
    phasor
}

fn least_squares(line: Segment, edges: &[u64]) -> Segment {
    let points = || {
        edges
            .iter()
            .map(|&edge| ((edge - line.sample) as f64, lateness(line.phase_at(edge))))
    };
    let count = edges.len() as f64;
    let (mean_time, mean_error) = points().fold((0.0, 0.0), |sum, (time, error)| {
        (sum.0 + time / count, sum.1 + error / count)
    });
    let spread: f64 = points().map(|(time, _)| (time - mean_time).powi(2)).sum();
    let slope = points()
        .map(|(time, error)| (time - mean_time) * error)
        .sum::<f64>()
        / spread.max(1.0);
    Segment {
        sample: line.sample,
        phase: line
            .phase
            .wrapping_add_signed(((slope * mean_time - mean_error) * UI as f64) as i64),
        step: line
            .step
            .saturating_add_signed((-slope * (64 * UI) as f64) as i64)
            .max(1),
    }
}
