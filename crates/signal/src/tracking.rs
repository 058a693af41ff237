//! Clocks that follow a lane's edges.

use std::f64::consts::TAU;

use crate::edges::Edge;

/// An edge, the bit that it begins, and how late it was for the quick loop, in samples.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Numbered {
    pub edge: Edge,
    pub bit: f64,
    pub late: f64,
}

/// A proportional-integral loop.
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
    /// The loop that numbers the edges. It is as quick as a receiver's, so that it never slips where one would
    /// not, and starts in step with these, so that the first are not measured by its pulling in.
    pub fn quick(edges: &[Edge], period: f64) -> Loop {
        let turns = edges
            .iter()
            .take(16)
            .map(|edge| ((edge.time - edges[0].time) / period * TAU).sin_cos());
        let (sine, cosine) = turns.fold((0.0, 0.0), |sum, turn| (sum.0 + turn.0, sum.1 + turn.1));
        Loop {
            time: edges[0].time + sine.atan2(cosine) / TAU * period,
            bit: 0.0,
            period,
            gain: 0.012,
            integral: 0.2,
        }
    }

    /// A loop that follows jitter of up to `bandwidth` cycles a bit, with little peaking.
    pub fn slow(first: Numbered, period: f64, bandwidth: f64) -> Loop {
        Loop {
            time: first.edge.time - first.late,
            bit: first.bit,
            period,
            gain: TAU * bandwidth,
            integral: 0.05,
        }
    }

    /// Takes an edge whose bit is known, and returns how many samples late it was.
    #[inline]
    pub fn take(&mut self, bit: f64, time: f64) -> f64 {
        let late = time - self.time - (bit - self.bit) * self.period;
        self.correct(bit - self.bit, late);
        late
    }

    /// Numbers some edges. Those close together share one correction, so that none waits for the one before.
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
            let (last, late) = match edges
                .first_chunk::<8>()
                .filter(|eight| (eight[7].time - time) * rate < 48.0)
            {
                Some(eight) => {
                    let numbered: [Numbered; 8] = std::array::from_fn(|index| number(eight[index]));
                    let pair = |index: usize| numbered[index].late + numbered[index + 1].late;
                    out.extend_from_slice(&numbered);
                    edges = &edges[8..];
                    (
                        numbered[7].bit,
                        (pair(0) + pair(2) + (pair(4) + pair(6))) / 8.0,
                    )
                }
                None => {
                    let numbered = number(edges[0]);
                    out.push(numbered);
                    edges = &edges[1..];
                    (numbered.bit, numbered.late)
                }
            };
            self.correct(last - bit, late);
        }
    }

    #[inline]
    fn correct(&mut self, bits: f64, late: f64) {
        let pull = late * (self.gain * bits).min(0.5);
        (self.time, self.bit) = (self.time + bits * self.period + pull, self.bit + bits);
        self.period += pull * self.gain * self.integral;
    }
}

/// Adding this leaves no room for a fraction, which rounds without a call to the maths library.
const PAST_FRACTIONS: f64 = 6_755_399_441_055_744.0;

#[inline]
pub(crate) fn nearest(value: f64) -> f64 {
    value + PAST_FRACTIONS - PAST_FRACTIONS
}

#[inline]
pub(crate) fn nearest_index(value: f64) -> i32 {
    (value + PAST_FRACTIONS).to_bits() as i32
}

/// The rising edges of a clock lane, for the data lanes to be measured by.
#[derive(Clone, Debug, Default)]
pub(crate) struct ClockLane {
    pub rises: Vec<f64>,
}

impl ClockLane {
    /// The bits from the last rise before `time`, of the `slots` between rises. `None` where the clock is not steady.
    #[inline]
    pub fn phase(&self, cursor: &mut usize, time: f64, slots: f64, period: f64) -> Option<f64> {
        *cursor = (*cursor).min(self.rises.len());
        while self.rises.get(*cursor).is_some_and(|&rise| rise <= time) {
            *cursor += 1;
        }
        let (first, last) = (
            self.rises.get(cursor.checked_sub(9)?)?,
            self.rises[*cursor - 1],
        );
        let own_period = (last - first) / 8.0 / slots;
        ((own_period / period - 1.0).abs() < 0.02 && time - last < (slots + 0.5) * period)
            .then(|| (time - last) / own_period)
    }
}
