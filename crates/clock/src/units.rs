//! The two kinds of sample, which must not be mixed up.
//!
//! A user counts in the capture's own samples, or in its ticks if it is a change list. A decoder
//! sees planes, whose samples differ from those in two cases: a change list is drawn on a grid of
//! several ticks, and a coarse analog lane is upsampled. A [`Timebase`] is the only way from one to
//! the other.

/// The fewest samples a bit that clock recovery attempts. A capture with exactly one needs none.
pub const LEAST_OVERSAMPLING: f64 = 1.95;

/// With fewer samples a bit than this, rounding to a sample takes much of the room about a centre.
pub(crate) const AMPLE_SAMPLES: f64 = 4.0;

/// A length in the capture's own samples or ticks: what users give, and reports show.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct CaptureSamples(pub f64);

/// A length in the samples of the planes that a decoder is fed.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct PlaneSamples(pub f64);

impl PlaneSamples {
    /// The length of a bit that has already been recovered.
    pub const ONE: PlaneSamples = PlaneSamples(1.0);
}

/// The length of a line's bits, in the samples of its plane.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BitTiming {
    pub samples_per_bit: f64,
    /// The bits by which one level's pulses are too short, and the other's too long.
    pub duty_error: f64,
}

impl BitTiming {
    /// With highs as long as lows.
    pub fn even(samples_per_bit: f64) -> BitTiming {
        BitTiming {
            samples_per_bit,
            duty_error: 0.0,
        }
    }
}

/// How the samples of planes stand to the capture's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timebase {
    /// For a change list, the ticks in each sample of the planes. Anchors then give exact
    /// positions.
    pub ticks_per_sample: Option<u64>,
    /// The planes' samples for each of the capture's. Anchors and ticks are multiplied by it too.
    pub upsampling: u64,
}

impl Default for Timebase {
    fn default() -> Timebase {
        Timebase {
            ticks_per_sample: None,
            upsampling: 1,
        }
    }
}

impl Timebase {
    /// Ticks in a sample of the planes; 1 unless the capture is a change list.
    pub fn step(self) -> u64 {
        self.ticks_per_sample.unwrap_or(1)
    }

    /// Whether positions come from anchors, and not from counting samples.
    pub fn is_anchored(self) -> bool {
        self.ticks_per_sample.is_some()
    }

    /// A length of the planes, as the user would count it.
    pub fn to_capture(self, length: PlaneSamples) -> CaptureSamples {
        CaptureSamples(length.0 * self.step() as f64 / self.upsampling as f64)
    }

    /// A user's length, as a decoder sees it.
    pub fn to_planes(self, length: CaptureSamples) -> PlaneSamples {
        PlaneSamples(length.0 / self.step() as f64 * self.upsampling as f64)
    }
}

/// A sample of a change list's planes whose tick is known exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Anchor {
    /// Counted from the last break.
    pub sample: u64,
    /// The tick at which it begins.
    pub tick: u64,
}

/// The whole part of a phase, which has wrapped around, given a position near it.
pub(crate) fn position(phase: u64, near: u64) -> u64 {
    near.wrapping_add_signed(phase.wrapping_sub(near << 32) as i64 >> 32)
}

#[cfg(test)]
mod tests {
    use unserdes_simd::UI;

    use super::*;

    #[test]
    fn positions_go_on_where_the_phase_wraps_around() {
        let wrap = 1 << 32;
        assert_eq!(position(3 * UI + 5, wrap - 10), wrap + 3);
        assert_eq!(position((2 * UI).wrapping_neg(), wrap + 10), wrap - 2);
    }

    #[test]
    fn lengths_convert_both_ways() {
        let upsampled = Timebase {
            ticks_per_sample: None,
            upsampling: 4,
        };
        assert_eq!(
            upsampled.to_capture(PlaneSamples(9.0)),
            CaptureSamples(2.25)
        );
        let drawn = Timebase {
            ticks_per_sample: Some(50),
            upsampling: 1,
        };
        assert_eq!(drawn.to_planes(CaptureSamples(800.0)), PlaneSamples(16.0));
    }
}
