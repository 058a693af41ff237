//! How well some edges keep to a clock, and how late they are for it.
//!
//! Each edge is a unit vector, with one turn of the circle for each bit. Edges on the clock point
//! one way and add up, and others cancel. A receiver whose threshold is off makes every rise early
//! and every fall late, or the reverse, which would half cancel a sound line. So the two ways are
//! summed apart, and then turned toward each other by as much as a duty cycle can be off.

use std::f64::consts::TAU;
use std::sync::LazyLock;

/// The furthest that rises may be from falls, in bits. At a half, a bit cannot be told from none.
pub const MOST_DUTY_ERROR: f64 = 0.4;

/// A duty error of more bits than this is no effect of rounding alone.
const POOR_DUTY: f64 = 0.3;

/// The bits to add to the lateness of some edges, which were expected on time.
///
/// Rounding to a sample can put a poor duty cycle over half a bit out. It then reads as the opposite
/// one on edges that are half a bit late, which is far the less likely of the two.
pub(crate) fn unwrapping(late: f64, duty_error: f64, samples_per_bit: f64) -> f64 {
    let may_have_wrapped = duty_error.abs() > (0.5 - 0.5 / samples_per_bit).max(POOR_DUTY);
    if may_have_wrapped && late.abs() > 0.25 {
        -0.5 * late.signum()
    } else {
        0.0
    }
}

/// The length of a [`UnitVector`].
const UNIT: f64 = 16384.0;

#[derive(Clone, Copy)]
struct UnitVector {
    cos: i16,
    sin: i16,
}

/// A vector for each value of the top eight bits of a phase's fraction.
static CIRCLE: LazyLock<[UnitVector; 256]> = LazyLock::new(|| {
    std::array::from_fn(|index| {
        let (sin, cos) = (TAU * ((index as f64 + 0.5) / 256.0 - 0.5)).sin_cos();
        UnitVector {
            cos: (cos * UNIT) as i16,
            sin: (sin * UNIT) as i16,
        }
    })
});

/// It is kept in integers, so it does not depend on the order or grouping of the edges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Sum {
    real: i64,
    imaginary: i64,
}

impl Sum {
    #[inline]
    fn add(&mut self, circle: &[UnitVector; 256], phase: u64) {
        let vector = circle[usize::from((phase >> 24) as u8)];
        self.real += i64::from(vector.cos);
        self.imaginary += i64::from(vector.sin);
    }

    fn lateness(self) -> f64 {
        (self.imaginary as f64).atan2(self.real as f64) / TAU
    }

    /// Its real and imaginary parts, once it is made this many bits later.
    fn delayed(self, bits: f64) -> [f64; 2] {
        let (sin, cos) = (TAU * bits).sin_cos();
        let (real, imaginary) = (self.real as f64, self.imaginary as f64);
        [real * cos - imaginary * sin, real * sin + imaginary * cos]
    }
}

/// The sums of the edges that go each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Phasor {
    by_way: [Sum; 2],
    pub count: u32,
}

impl Phasor {
    /// Edges that rise and fall in turn, against a clock of this step whose phase is zero at the
    /// first of them.
    pub fn at_step(edges: &[u64], step: u64) -> Phasor {
        let circle = &*CIRCLE;
        let sum_of = |way: usize| {
            let mut sum = Sum::default();
            for edge in edges.iter().skip(way).step_by(2) {
                sum.add(circle, (edge - edges[0]).wrapping_mul(step) / 64);
            }
            sum
        };
        Phasor {
            by_way: [sum_of(0), sum_of(1)],
            count: edges.len() as u32,
        }
    }

    /// Adds an edge that comes at this phase. `way` tells rises from falls.
    #[inline]
    pub fn add(&mut self, phase: u64, way: bool) {
        self.by_way[usize::from(way)].add(&CIRCLE, phase);
        self.count += 1;
    }

    /// How much later the edges of the `true` way are than the others, in bits.
    pub fn duty_error(self) -> f64 {
        if self.by_way.contains(&Sum::default()) {
            return 0.0;
        }
        let apart = self.by_way[1].lateness() - self.by_way[0].lateness();
        (apart - apart.round()).clamp(-MOST_DUTY_ERROR, MOST_DUTY_ERROR)
    }

    /// The mean lateness of the edges of each way, in bits from -0.5 to 0.5.
    pub fn lateness_by_way(self) -> [f64; 2] {
        self.by_way.map(Sum::lateness)
    }

    fn total(self) -> [f64; 2] {
        let half = self.duty_error() / 2.0;
        let early = self.by_way[0].delayed(half);
        let late = self.by_way[1].delayed(-half);
        [early[0] + late[0], early[1] + late[1]]
    }

    /// A quick stand-in for [`coherence`](Self::coherence), that allows any duty error.
    pub fn sharpness(self) -> f64 {
        let length =
            |sum: &Sum| ((sum.real as f64).powi(2) + (sum.imaginary as f64).powi(2)).sqrt();
        self.by_way.iter().map(length).sum::<f64>() / UNIT / f64::from(self.count.max(1))
    }

    /// The mean cosine of the edges' lateness: one if all are on time.
    pub fn punctuality(self) -> f64 {
        (self.by_way[0].real + self.by_way[1].real) as f64 / UNIT / f64::from(self.count.max(1))
    }

    /// One when the edges of each way are equally late, near zero when they are scattered.
    pub fn coherence(self) -> f64 {
        let [real, imaginary] = self.total();
        real.hypot(imaginary) / UNIT / f64::from(self.count.max(1))
    }

    /// The lateness midway between the two ways, in bits from -0.5 to 0.5.
    pub fn lateness(self) -> f64 {
        let [real, imaginary] = self.total();
        imaginary.atan2(real) / TAU
    }
}

#[cfg(test)]
mod tests {
    use unserdes_simd::UI;

    use super::*;

    #[test]
    fn only_a_poor_duty_cycle_with_few_samples_may_have_wrapped() {
        assert_eq!(unwrapping(0.45, 0.39, 2.6), -0.5);
        assert_eq!(unwrapping(0.45, 0.1, 2.6), 0.0);
        assert_eq!(unwrapping(0.45, 0.39, 10.0), 0.0);
        assert_eq!(unwrapping(0.1, 0.39, 2.6), 0.0);
    }

    #[test]
    fn a_phasor_averages_across_the_wrap() {
        let mut phasor = Phasor::default();
        // These are 0.4 and 0.5 of a bit late, but the second reads as early.
        phasor.add(UI / 10 * 9, false);
        phasor.add(UI, true);
        assert!((phasor.lateness() - 0.45).abs() < 0.01);
        assert!((phasor.duty_error() - 0.1).abs() < 0.01);
        assert!(phasor.coherence() > 0.99);
    }
}
