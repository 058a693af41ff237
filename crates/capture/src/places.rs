//! Where the samples of a reading's blocks are in the capture.
//!
//! Places go on evenly but for jumps, where a silence was drawn short or there was a break. Only
//! the anchors that mark those are kept, and the rest is interpolated.

use unserdes_clock::Anchor;

use crate::{Block, Reading};

/// After this many jumps, places go on as if there were no more.
const MOST_JUMPS: usize = 1 << 16;

/// Samples here are those of the planes, counted from the first of the first block.
#[derive(Clone, Debug)]
pub struct Places {
    step: u64,
    upsampling: f64,
    bits_a_sample: u64,
    /// Samples from which places go on evenly, and those places, times `upsampling`.
    jumps: Vec<Anchor>,
    last_break: u64,
    /// The samples of the blocks so far.
    pub samples: u64,
}

impl Places {
    /// Before the first block.
    pub fn of(reading: &Reading) -> Places {
        Places {
            step: reading.timebase.step(),
            upsampling: reading.timebase.upsampling as f64,
            bits_a_sample: reading.slicer.bits_a_sample(),
            jumps: vec![Anchor {
                sample: 0,
                tick: reading
                    .first_sample()
                    .saturating_mul(reading.timebase.upsampling),
            }],
            last_break: 0,
            samples: 0,
        }
    }

    /// Takes the next block.
    pub fn add(&mut self, block: &Block) {
        if block.after_break.is_some() {
            self.last_break = self.samples;
        }
        for &Anchor { sample, tick } in &block.anchors {
            let sample = self.last_break + sample;
            let last = self.jumps[self.jumps.len() - 1];
            let ticks_since = sample.saturating_sub(last.sample).saturating_mul(self.step);
            let even = last.tick.saturating_add(ticks_since);
            if tick.abs_diff(even) >= self.step && self.jumps.len() < MOST_JUMPS {
                self.jumps.push(Anchor { sample, tick });
            }
        }
        self.samples += block.count() * self.bits_a_sample;
    }

    /// The capture's samples or ticks in one sample here.
    pub fn scale(&self) -> f64 {
        self.step as f64 / self.upsampling
    }

    /// The capture's sample or tick.
    pub fn place(&self, sample: f64) -> f64 {
        let next = self
            .jumps
            .partition_point(|jump| jump.sample as f64 <= sample);
        let jump = self.jumps[next.max(1) - 1];
        jump.tick as f64 / self.upsampling + (sample - jump.sample as f64) * self.scale()
    }

    /// The sample at a place, or after it if the place was skipped.
    pub fn sample(&self, place: f64) -> f64 {
        let next = self
            .jumps
            .partition_point(|jump| jump.tick as f64 <= place * self.upsampling)
            .max(1);
        let jump = self.jumps[next - 1];
        let sample =
            jump.sample as f64 + (place - jump.tick as f64 / self.upsampling) / self.scale();
        let limit = self
            .jumps
            .get(next)
            .map_or(f64::MAX, |next| next.sample as f64);
        sample.min(limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_skipped_place_is_at_the_sample_after_the_jump() {
        let places = Places {
            step: 10,
            upsampling: 1.0,
            bits_a_sample: 1,
            jumps: [(0, 0), (5, 1000)]
                .map(|(sample, tick)| Anchor { sample, tick })
                .to_vec(),
            last_break: 0,
            samples: 10,
        };
        assert_eq!([4.0, 7.0].map(|at| places.place(at)), [40.0, 1020.0]);
        assert_eq!(
            [40.0, 500.0, 1020.0].map(|at| places.sample(at)),
            [4.0, 5.0, 7.0]
        );
    }
}
