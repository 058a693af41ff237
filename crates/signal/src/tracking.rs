//! Clocks that follow a lane's edges.

use std::f64::consts::TAU;

use crate::edges::Edge;
use crate::rounding::nearest;

/// The quick loop is as quick as a receiver's, so that it never slips where one would not.
const QUICK_GAIN: f64 = 0.012;
const QUICK_INTEGRAL: f64 = 0.2;
/// Low, so that the slow loop has little peaking.
const SLOW_INTEGRAL: f64 = 0.05;
/// The edges whose mean phase starts the quick loop.
const STARTING_EDGES: usize = 16;
/// A first period further than this share from the nominal one is not believed.
const MOST_SPREAD: f64 = 0.005;
/// Eight edges share a correction only within this many bits, over which the loop moves little.
const SHARED_BITS: f64 = 48.0;
/// After a long run, no more than this share of one error is taken out.
const MOST_PULL: f64 = 0.5;

/// Runs are clearly whole bits if their errors are within the first of these and have an rms under
/// the second, and their period is within the third share of the loop's.
const MOST_RUN_ERROR: f64 = 0.35;
const RUN_RMS: f64 = 0.13;
const MOST_SWING: f64 = 0.015;

/// The clock lane's period is the mean of this many cycles.
const CLOCK_CYCLES: usize = 8;
/// It is steady if that is within this share of the data lane's.
const CLOCK_TOLERANCE: f64 = 0.02;
/// Rises that are kept from before the first edge that needs them; more than `CLOCK_CYCLES`.
const SPARE_RISES: usize = 32;

/// An edge, the bit that it begins, and how late it was for the quick loop, in samples.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Numbered {
    pub edge: Edge,
    pub bit: f64,
    pub late: f64,
}

impl Numbered {
    /// When the quick loop expected it.
    #[inline]
    pub fn ideal_time(&self) -> f64 {
        self.edge.time - self.late
    }
}

/// A phase-locked loop with proportional and integral gain.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loop {
    /// The time at which bit `bit` begins, and the samples in a bit.
    time: f64,
    bit: f64,
    pub period: f64,
    /// The share of the error that is taken out for each bit since the last correction.
    gain: f64,
    /// How far below the loop's bandwidth its integrator takes over.
    integral: f64,
}

impl Loop {
    /// The loop that numbers the edges. It starts in step with these, so that the first are not
    /// measured by its pulling in.
    pub fn quick(edges: &[Edge], period: f64) -> Loop {
        // With spread spectrum, the period here is not the mean one.
        let mut numbered = Vec::new();
        Loop::in_phase(edges, period).number(edges, &mut numbered);
        let fitted = period_of(&numbered).filter(|own| (own / period - 1.0).abs() < MOST_SPREAD);
        Loop::in_phase(edges, fitted.unwrap_or(period))
    }

    fn in_phase(edges: &[Edge], period: f64) -> Loop {
        // Phases wrap, so their mean is the angle of a sum of unit vectors.
        let (mut sines, mut cosines) = (0.0, 0.0);
        for edge in edges.iter().take(STARTING_EDGES) {
            let (sine, cosine) = ((edge.time - edges[0].time) / period * TAU).sin_cos();
            sines += sine;
            cosines += cosine;
        }
        Loop {
            time: edges[0].time + f64::atan2(sines, cosines) / TAU * period,
            bit: 0.0,
            period,
            gain: QUICK_GAIN,
            integral: QUICK_INTEGRAL,
        }
    }

    /// A loop that follows jitter of up to `bandwidth` cycles a bit, with little peaking.
    pub fn slow(first: Numbered, period: f64, bandwidth: f64) -> Loop {
        Loop {
            time: first.ideal_time(),
            bit: first.bit,
            period,
            gain: TAU * bandwidth,
            integral: SLOW_INTEGRAL,
        }
    }

    /// Takes an edge whose bit is known, and returns how many samples late it was.
    #[inline]
    pub fn take(&mut self, bit: f64, time: f64) -> f64 {
        let late = time - self.time - (bit - self.bit) * self.period;
        self.correct(bit - self.bit, late);
        late
    }

    /// Numbers some edges. Eight that are close together share one correction, by their mean error,
    /// so that none waits for the one before.
    pub fn number(&mut self, mut edges: &[Edge], out: &mut Vec<Numbered>) {
        let rate = 1.0 / self.period;
        while !edges.is_empty() {
            let Loop {
                time, bit, period, ..
            } = *self;
            let number = |edge: Edge| {
                let bits = nearest((edge.time - time) * rate).abs();
                Numbered {
                    edge,
                    bit: bit + bits,
                    late: edge.time - time - bits * period,
                }
            };
            let (last_bit, late) = match edges
                .first_chunk::<8>()
                .filter(|eight| (eight[7].time - time) * rate < SHARED_BITS)
            {
                Some(eight) => {
                    let numbered: [Numbered; 8] = std::array::from_fn(|index| number(eight[index]));
                    let pair = |index: usize| numbered[index].late + numbered[index + 1].late;
                    out.extend_from_slice(&numbered);
                    edges = &edges[8..];
                    let sum = pair(0) + pair(2) + (pair(4) + pair(6));
                    (numbered[7].bit, sum / 8.0)
                }
                None => {
                    let numbered = number(edges[0]);
                    out.push(numbered);
                    edges = &edges[1..];
                    (numbered.bit, numbered.late)
                }
            };
            self.correct(last_bit - bit, late);
        }
    }

    /// Numbers edges by the runs between them, from the one `before`, however far they stray from
    /// the loop. Returns false if the runs are not clearly whole bits of much the same period.
    pub fn number_by_runs(
        &mut self,
        mut before: Numbered,
        edges: &[Edge],
        out: &mut Vec<Numbered>,
    ) -> bool {
        let first = before;
        let mut squares = 0.0;
        for &edge in edges {
            let run = (edge.time - before.edge.time) / self.period;
            let bits = nearest(run);
            if bits < 1.0 || (run - bits).abs() > MOST_RUN_ERROR {
                return false;
            }
            squares += (run - bits).powi(2);
            let bit = before.bit + bits;
            let late = self.take(bit, edge.time);
            before = Numbered { edge, bit, late };
            out.push(before);
        }
        let period = (before.edge.time - first.edge.time) / (before.bit - first.bit);
        squares < RUN_RMS.powi(2) * edges.len() as f64
            && (period / self.period - 1.0).abs() < MOST_SWING
    }

    /// Moves on by `bits`, to an edge that was `late`.
    #[inline]
    fn correct(&mut self, bits: f64, late: f64) {
        let pull = late * (self.gain * bits).min(MOST_PULL);
        self.time = self.time + bits * self.period + pull;
        self.bit += bits;
        self.period += pull * self.gain * self.integral;
    }
}

/// The slope of time against bits, by least squares. `None` if the edges are too few to show it.
fn period_of(edges: &[Numbered]) -> Option<f64> {
    if edges.len() < 2 * STARTING_EDGES {
        return None;
    }
    let mean_bit = edges.iter().map(|own| own.bit).sum::<f64>() / edges.len() as f64;
    let (mut covariance, mut spread) = (0.0, 0.0);
    for own in edges {
        covariance += (own.bit - mean_bit) * (own.edge.time - edges[0].edge.time);
        spread += (own.bit - mean_bit).powi(2);
    }
    Some(covariance / spread)
}

/// The rising edges of a clock lane, for the data lanes to be measured by.
#[derive(Clone, Debug, Default)]
pub(crate) struct ClockLane {
    pub rises: Vec<f64>,
}

impl ClockLane {
    pub fn add(&mut self, edges: &[Edge]) {
        let rises = edges.iter().filter(|edge| edge.rising);
        self.rises.extend(rises.map(|edge| edge.time));
    }

    /// Lets go of rises that no edge from `time` on needs, and returns how many.
    pub fn forget_before(&mut self, time: f64) -> usize {
        let earlier = self.rises.partition_point(|&rise| rise < time);
        let unneeded = earlier.saturating_sub(SPARE_RISES);
        self.rises.drain(..unneeded);
        unneeded
    }

    /// The bits from the last rise before `time`, of the `slots` between rises. `None` where the
    /// clock is not steady. `next` is moved on to the index of the first rise after `time`.
    #[inline]
    pub fn phase(&self, next: &mut usize, time: f64, slots: f64, period: f64) -> Option<f64> {
        *next = (*next).min(self.rises.len());
        while self.rises.get(*next).is_some_and(|&rise| rise <= time) {
            *next += 1;
        }
        let first = self.rises.get(next.checked_sub(CLOCK_CYCLES + 1)?)?;
        let last = self.rises[*next - 1];
        let own_period = (last - first) / CLOCK_CYCLES as f64 / slots;
        let is_steady = (own_period / period - 1.0).abs() < CLOCK_TOLERANCE;
        let is_running = time - last < (slots + 0.5) * period;
        (is_steady && is_running).then(|| (time - last) / own_period)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, numbered};

    #[test]
    fn the_quick_loop_numbers_jittered_edges_at_a_rate_that_is_off() {
        let mut random = Random(0x5eed);
        let mut bits = vec![0];
        for index in 0..5000 {
            bits.push(bits[index] + 1 + (random.uniform() * 5.0) as u32);
        }
        let edge =
            |&bit: &u32| numbered(bit, f64::from(bit) * 10.01 + 0.5 * random.gaussian()).edge;
        let edges: Vec<Edge> = bits.iter().map(edge).collect();
        let mut quick = Loop::quick(&edges, 10.0);
        let mut out = Vec::new();
        quick.number(&edges, &mut out);
        assert!(out.iter().map(|edge| edge.bit as u32).eq(bits));
        assert!((quick.period - 10.01).abs() < 0.003);
    }

    #[test]
    fn the_clock_lane_gives_a_phase_only_while_it_is_steady() {
        let rises = (0..20).map(|cycle| f64::from(cycle) * 70.0).collect();
        let clock = ClockLane { rises };
        let phase = |time, period| clock.phase(&mut 0, time, 7.0, period);
        assert_eq!(phase(725.0, 10.0), Some(2.5));
        assert_eq!(phase(25.0, 10.0), None, "too few cycles so far");
        assert_eq!(phase(725.0, 11.0), None, "another rate");
        assert_eq!(phase(1500.0, 10.0), None, "it has stopped");
    }
}
