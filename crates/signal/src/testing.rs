//! Made-up signals for the unit tests.

use unserdes_simd::Plane;

use crate::edges::Edge;
use crate::setup::{Reference, SignalSetup};
use crate::tracking::Numbered;

/// A seeded xorshift generator.
pub struct Random(pub u64);

impl Random {
    /// From 0 up to 1.
    pub fn uniform(&mut self) -> f64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    /// By the Box-Muller transform.
    pub fn gaussian(&mut self) -> f64 {
        let radius = (-2.0 * (1.0 - self.uniform()).ln()).sqrt();
        radius * (std::f64::consts::TAU * self.uniform()).cos()
    }
}

/// An edge of a signal that changes at every bit, and rises at the even ones.
pub fn numbered(bit: u32, time: f64) -> Numbered {
    let rising = bit.is_multiple_of(2);
    Numbered {
        edge: Edge { time, rising },
        bit: bit.into(),
        late: 0.0,
    }
}

/// For a link with no clock lane.
pub fn setup(samples_per_bit: f64) -> SignalSetup {
    SignalSetup {
        samples_per_bit,
        reference: Reference::Constant,
        slots: 0,
        rise_slot: 0,
        resolution: 1.0,
        coupling: None,
        plots: false,
    }
}

/// Whether each sample is above zero.
pub fn levels(volts: &[f32]) -> Plane {
    let mut plane = Plane::default();
    for &sample in volts {
        plane.push(u64::from(sample > 0.0), 1);
    }
    plane
}
