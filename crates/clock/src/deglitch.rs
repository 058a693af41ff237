//! Filtering glitches out of the samples, and noting where they were.

use unserdes_simd::{Plane, Simd};

/// Removes pulses of up to a third of a bit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deglitcher {
    radius: usize,
}

impl Deglitcher {
    pub fn new(samples_per_bit: f64) -> Deglitcher {
        // Under three samples a bit, jitter can leave a real bit with only one, so nothing is removed.
        Deglitcher {
            radius: (((samples_per_bit + 0.05) / 3.0) as usize).min(4096),
        }
    }

    /// The samples needed on each side of those being filtered.
    pub fn margin(self) -> u64 {
        64 * self.radius.div_ceil(64) as u64
    }

    /// Extends `clean` to sample `end`, a multiple of 64, and calls `found` with the start of each glitch.
    pub fn filter(
        self,
        simd: Simd,
        raw: &Plane,
        clean: &mut Plane,
        end: u64,
        mut found: impl FnMut(u64),
    ) {
        let from = clean.end();
        let count = ((end - from) / 64) as usize;
        clean.set_end(end);
        let around = &raw.words_from(from - self.margin())[..count + (self.margin() / 32) as usize];
        if simd.majority(
            around,
            self.radius,
            &mut clean.words_from_mut(from)[..count],
        ) {
            let mut changes = raw
                .words_from(from - 64)
                .iter()
                .zip(clean.words_from(from - 64))
                .map(|(raw, clean)| raw ^ clean);
            let mut previous = changes.next().unwrap_or(0);
            for (at, changed) in (from..end).step_by(64).zip(changes) {
                let mut starts = changed & !(changed << 1 | previous >> 63);
                while starts != 0 {
                    found(at + u64::from(starts.trailing_zeros()));
                    starts &= starts - 1;
                }
                previous = changed;
            }
        }
    }
}
