//! Phase, and the straight pieces of which a recovered clock is made.
//!
//! Phase counts bits in fixed point and wraps around. It passes a whole number at the centre of
//! each bit, so edges belong at one half. Sample `i` spans the times from `i` to `i + 1`.

/// One bit time, or unit interval, of phase.
pub const UI: u64 = 1 << 32;

/// A stretch of samples over which phase grows evenly. It lasts until the next segment's sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    /// Its first sample.
    pub sample: u64,
    /// The phase as that sample begins.
    pub phase: u64,
    /// The phase gained in 64 samples.
    pub step: u64,
}

impl Segment {
    /// The phase as `sample` begins, which may be before the segment.
    pub fn phase_at(&self, sample: u64) -> u64 {
        let elapsed = sample.wrapping_sub(self.sample) as i64;
        self.phase
            .wrapping_add(((i128::from(elapsed) * i128::from(self.step)) >> 6) as u64)
    }

    /// The same line, starting at `sample`.
    pub fn moved_to(&self, sample: u64) -> Segment {
        Segment {
            sample,
            phase: self.phase_at(sample),
            step: self.step,
        }
    }

    /// A quicker [`phase_at`](Segment::phase_at), for a sample a little after the start.
    #[inline(always)]
    pub(crate) fn phase_after(&self, sample: u64) -> u64 {
        self.phase
            .wrapping_add((sample - self.sample).wrapping_mul(self.step) / 64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phase_runs_both_ways_and_wraps_around() {
        let segment = Segment {
            sample: 100,
            phase: UI,
            step: 16 * UI,
        };
        assert_eq!(segment.phase_at(110), 3 * UI + UI / 2);
        assert_eq!(segment.phase_after(110), segment.phase_at(110));
        assert_eq!(segment.phase_at(92), UI.wrapping_neg());
        assert_eq!(segment.moved_to(92).phase_at(110), segment.phase_at(110));
    }
}
