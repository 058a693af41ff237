//! Where the samples of a reading's blocks are in the capture.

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
    jumps: Vec<[u64; 2]>,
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
            jumps: vec![[
                0,
                reading
                    .first_sample()
                    .saturating_mul(reading.timebase.upsampling),
            ]],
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
            let ([last, last_tick], sample) =
                (self.jumps[self.jumps.len() - 1], self.last_break + sample);
            let even =
                last_tick.saturating_add(sample.saturating_sub(last).saturating_mul(self.step));
            if tick.abs_diff(even) >= self.step && self.jumps.len() < MOST_JUMPS {
                self.jumps.push([sample, tick]);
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
        let [from, tick] = self.jumps[self
            .jumps
            .partition_point(|jump| jump[0] as f64 <= sample)
            .max(1)
            - 1];
        tick as f64 / self.upsampling + (sample - from as f64) * self.scale()
    }

    /// The sample at a place, or after it if the place was skipped.
    pub fn sample(&self, place: f64) -> f64 {
        let next = self
            .jumps
            .partition_point(|jump| jump[1] as f64 <= place * self.upsampling)
            .max(1);
        let [from, tick] = self.jumps[next - 1];
        let sample = from as f64 + (place - tick as f64 / self.upsampling) / self.scale();
        sample.min(self.jumps.get(next).map_or(f64::MAX, |jump| jump[0] as f64))
    }
}
