//! Crossing a long noise without trying to fit a clock to every stride of it.
//!
//! A fit costs a hundred times what the loop does. Once many have failed in a row, a stride is passed
//! over if those just ahead are full of pulses too short to be bits. A signal has few of those,
//! so its first edge is still fitted. In case it has many, some strides are fitted anyway.

use unserdes_simd::Plane;

use crate::recovery_config::RecoveryConfig;

/// Noise is long after this many failed fits. One that succeeds, as chance allows, takes back so many.
const LONG_FITS: u32 = 256;
const SUCCESS_FITS: u32 = 16;
/// One stride in this many is always fitted.
const STRIDES_PER_FIT: u64 = 128;
/// The strides after the one in question that must look like noise, and the most words looked at.
const NOISY_STRIDES: usize = 2;
const MOST_WORDS: usize = 16;
/// A pulse is short up to this many bits. In noise, at least one in so many is.
const SHORT_BITS: f64 = 0.55;
const PULSES_PER_SHORT_ONE: u32 = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LongNoise {
    /// A leaky counter of failed fits.
    failures: u32,
}

impl LongNoise {
    pub fn fit_failed(&mut self) {
        self.failures = (self.failures + 1).min(2 * LONG_FITS);
    }

    /// A fit has succeeded, or the loop has taken some strides.
    pub fn clock_held(&mut self, strides: u64) {
        let taken_back = strides.saturating_mul(SUCCESS_FITS.into());
        self.failures = u64::from(self.failures).saturating_sub(taken_back) as u32;
    }

    /// Whether the stride from sample `start` needs no fit. [`NOISY_STRIDES`] more are held.
    pub fn covers(self, config: &RecoveryConfig, plane: &Plane, start: u64) -> bool {
        let stride = config.stride();
        self.failures >= LONG_FITS
            && !config.is_marginal()
            && !((start - config.grid_origin) / stride).is_multiple_of(STRIDES_PER_FIT)
            && has_short_pulses(config, plane, start + stride)
    }
}

/// Only pulses within a word are seen.
fn has_short_pulses(config: &RecoveryConfig, plane: &Plane, start: u64) -> bool {
    let longest = ((SHORT_BITS * config.samples_per_bit) as u32).clamp(1, 32);
    let words =
        &plane.words_from(start)[..MOST_WORDS.min(NOISY_STRIDES * config.phase_loop.stride_words)];
    let mut pulses = 0;
    let mut short = 0;
    for word in words {
        let edges = (word ^ word << 1) & !1;
        let soon_after = (1..=longest).fold(0, |near, length| near | edges << length);
        pulses += edges.count_ones();
        short += (edges & soon_after).count_ones();
    }
    short > 0 && short * PULSES_PER_SHORT_ONE >= pulses
}

#[cfg(test)]
mod tests {
    use unserdes_simd::Simd;

    use super::*;
    use crate::testing::{random_bits, sampled};
    use crate::units::BitTiming;

    #[test]
    fn it_covers_only_a_long_noise_and_stops_short_of_the_signal() {
        let config = RecoveryConfig::new(Simd::best(), BitTiming::even(4.0), 0);
        let stride = config.stride();
        let mut plane = sampled(&random_bits(1, 20 * stride as usize), 1.0);
        plane.push_from(&sampled(&random_bits(2, 1000), 4.0), 0..4000);
        let mut noise = LongNoise::default();
        let covered = |noise: LongNoise| -> Vec<u64> {
            (0..30)
                .filter(|index| noise.covers(&config, &plane, index * stride))
                .collect()
        };
        assert_eq!(covered(noise), []);
        for _ in 0..LONG_FITS {
            noise.fit_failed();
        }
        assert_eq!(covered(noise), Vec::from_iter(1..=18));
        noise.clock_held(1);
        assert_eq!(covered(noise), []);
    }
}
