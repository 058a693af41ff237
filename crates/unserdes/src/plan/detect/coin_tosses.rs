//! Telling from a raw file's bytes that it has no samples a byte wide or wider.
//!
//! Such a sample is much like the one before, on any channel that is still, oversampled, a clock or
//! analog. So bits that are a sample apart agree more often than not. Where they do so at no
//! distance, the file is noise or packed bits, and the slow search of each other layout is spared.

use unserdes_capture::{Format, Lane, Layout, Signal};
use unserdes_simd::Plane;

use crate::plan::excerpt::Excerpt;

/// Enough to show one such channel among 64.
const LOOK_BITS: u64 = 1 << 22;
const SAMPLE_BITS: [u64; 4] = [8, 16, 32, 64];
/// How far chance may take a count, in standard deviations.
const MOST_DEVIATIONS: f64 = 5.0;

pub(super) fn is_like_coin_tosses(excerpt: &Excerpt) -> bool {
    let lane = Lane::of(Signal { channel: 0, bit: 0 });
    let as_bits = excerpt.as_format(Format::Raw(Layout::Bits));
    let look = as_bits.and_then(|bits| bits.start(&[lane], LOOK_BITS));
    look.is_ok_and(|look| look.planes[0].end() == LOOK_BITS && has_no_likeness(&look.planes[0]))
}

fn has_no_likeness(bits: &Plane) -> bool {
    let windows = (bits.end() / 64 - 1) as usize;
    let tosses = 64.0 * windows as f64;
    SAMPLE_BITS.into_iter().all(|distance| {
        let pairs = bits
            .whole_windows(0, windows)
            .zip(bits.whole_windows(distance, windows));
        let unlike: u32 = pairs.map(|(own, later)| (own ^ later).count_ones()).sum();
        (2.0 * f64::from(unlike) - tosses).abs() <= MOST_DEVIATIONS * tosses.sqrt()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_oversampled_channel_shows_among_63_of_noise() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut noise = Plane::default();
        let mut with_link = Plane::default();
        for _ in 0..LOOK_BITS / 128 {
            let level = rng.u64(..2);
            for sample in [rng.u64(..), rng.u64(..)] {
                noise.push(sample, 64);
                with_link.push(sample & !1 | level, 64);
            }
        }
        assert!(has_no_likeness(&noise));
        assert!(!has_no_likeness(&with_link));
    }
}
