//! The period of a clock, and how many bits other lines have in it.

use std::f64::consts::TAU;

use unserdes_clock::edges_in;
use unserdes_simd::Plane;

/// The edges from which a line is judged: at least, and at most.
const LEAST_EDGES: usize = 16;
const MOST_EDGES: usize = 1200;
/// A period is usual within this share of the median, or else a sample.
const TOLERANCE: f64 = 0.15;
/// All but one period in so many must be usual. With few samples in each, data is nearly as regular.
const PERIODS_PER_ODD_ONE: usize = 10;
const SHORT_PERIODS_PER_ODD_ONE: usize = 100;
const SHORT_PERIOD: f64 = 6.0;

/// Edges lie on a grid if their arrows, each at its phase on it, add up to this share of their count.
const LEAST_COHERENCE: f64 = 0.6;
/// A lane with fewer edges than this shows no grid.
const GRID_EDGES: usize = 8;

/// A line that is a clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Beat {
    /// In samples.
    pub period: f64,
    /// The share of that for which it is high.
    pub duty: f64,
}

impl Beat {
    /// Judged at the line's start, or else its middle or its end, since a clock may start late.
    pub fn of(plane: &Plane) -> Option<Beat> {
        let places = [0, plane.end() / 2, plane.end() / 16 * 15];
        places.into_iter().find_map(|from| Beat::from(plane, from))
    }

    fn from(plane: &Plane, from: u64) -> Option<Beat> {
        let edges: Vec<u64> = edges_in(plane, from..plane.end())
            .take(MOST_EDGES)
            .collect();
        if edges.len() < LEAST_EDGES {
            return None;
        }
        let cycles = edges[usize::from(!plane.bit(edges[0]))..]
            .windows(3)
            .step_by(2);
        let mut cycles: Vec<(u64, u64)> = cycles
            .map(|own| (own[2] - own[0], own[1] - own[0]))
            .collect();
        cycles.sort_unstable();
        let (all, median) = (cycles.len(), cycles[cycles.len() / 2].0 as f64);
        let is_short = median < SHORT_PERIOD;
        let slack = if median < 4.0 {
            0.0
        } else {
            (TOLERANCE * median).max(1.0)
        };
        cycles.retain(|&(period, _)| (period as f64 - median).abs() <= slack);
        let per_odd_one = if is_short {
            SHORT_PERIODS_PER_ODD_ONE
        } else {
            PERIODS_PER_ODD_ONE
        };
        let (periods, highs) = cycles
            .iter()
            .fold((0, 0), |sums, own| (sums.0 + own.0, sums.1 + own.1));
        ((all - cycles.len()) * per_odd_one <= all).then(|| Beat {
            period: periods as f64 / cycles.len() as f64,
            duty: highs as f64 / periods as f64,
        })
    }

    /// Whether it is high for half its period, to within what its samples can show and `slack` more.
    pub fn is_square(self, slack: f64) -> bool {
        (self.duty - 0.5).abs() <= slack + 0.51 / self.period
    }

    /// The bits in its period, if a `bit_clock` has an edge for each.
    pub fn bits_by(self, bit_clock: Beat) -> Option<u32> {
        let bits = 2.0 * self.period / bit_clock.period;
        ((bits - bits.round()).abs() < 0.15).then_some(bits.round() as u32)
    }
}

/// The fewest `counts` of bits in each period of a `clock` on which the edges of the `lanes` lie.
pub(crate) fn bits_by_edges(
    clock: &Plane,
    lanes: &[&Plane],
    counts: std::ops::RangeInclusive<u32>,
) -> Option<u32> {
    let rises = edges_in(clock, 0..clock.end()).filter(|&at| clock.bit(at));
    let rises: Vec<u64> = rises.take(4 * MOST_EDGES).collect();
    let span = *rises.first()?..*rises.last()?;
    let phases_of = |lane: &&Plane| -> Vec<f64> {
        let phase = |edge: u64| {
            let next = rises.partition_point(|&rise| rise <= edge);
            (edge - rises[next - 1]) as f64 / (rises[next] - rises[next - 1]) as f64
        };
        edges_in(lane, span.clone())
            .take(MOST_EDGES)
            .map(phase)
            .collect()
    };
    let mut phases: Vec<Vec<f64>> = lanes.iter().map(phases_of).collect();
    phases.retain(|own| own.len() >= GRID_EDGES);
    let edges: usize = phases.iter().map(Vec::len).sum();
    // Each lane may have a skew of its own.
    let coherence = |bits: u32| {
        let length = |phases: &Vec<f64>| {
            let arrows = phases
                .iter()
                .map(|phase| (TAU * f64::from(bits) * phase).sin_cos());
            let (sines, cosines) =
                arrows.fold((0.0, 0.0), |sums, own| (sums.0 + own.0, sums.1 + own.1));
            f64::hypot(sines, cosines)
        };
        phases.iter().map(length).sum::<f64>() / edges.max(1) as f64
    };
    let all: Vec<(u32, f64)> = counts.map(|bits| (bits, coherence(bits))).collect();
    // Data that keeps to a few slots fits other grids roughly, but none as well.
    let best = all.iter().map(|own| own.1).fold(LEAST_COHERENCE, f64::max);
    let fitting = all
        .into_iter()
        .find(|&(_, own)| own >= LEAST_COHERENCE.max(0.95 * best));
    fitting.map(|(bits, _)| bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sampled(samples_per_bit: f64, level: impl Fn(usize) -> bool) -> Plane {
        let mut plane = Plane::default();
        for sample in 0..20_000 {
            plane.push(
                level((f64::from(sample) / samples_per_bit) as usize).into(),
                1,
            );
        }
        plane
    }

    #[test]
    fn a_frame_has_the_same_bits_by_its_bit_clock_and_by_its_data() {
        let mut random = fastrand::Rng::with_seed(1);
        let bits: Vec<bool> = (0..20_000).map(|_| random.bool()).collect();
        for samples_per_bit in [1.0, 2.7, 6.25] {
            let frame = sampled(samples_per_bit, |bit| bit % 14 < 7);
            let clock = sampled(samples_per_bit, |bit| bit % 2 == 0);
            let data = sampled(samples_per_bit, |bit| bits[bit]);
            let beat = Beat::of(&frame).unwrap();
            assert!(beat.is_square(0.0) && Beat::of(&data).is_none());
            assert_eq!(beat.bits_by(Beat::of(&clock).unwrap()), Some(14));
            assert_eq!(bits_by_edges(&frame, &[&data], 4..=32), Some(14));
        }
    }
}
