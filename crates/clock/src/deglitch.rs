//! Filtering glitches out of the samples, and noting where they were.
//!
//! Each sample takes the level of the majority within a radius of a third of a bit. That removes a
//! pulse no longer than the radius, and leaves an edge between longer runs where it is. Each run of
//! samples that the filter changed is one glitch.

use unserdes_simd::{Plane, Simd};

use crate::units::BitTiming;

/// Added to the samples a bit, so that a rate measured just under a multiple of three counts as it.
const RATE_ALLOWANCE: f64 = 0.05;
/// Jitter may shorten a bit by this much, on top of what a wrong duty cycle takes.
const JITTER_BITS: f64 = 0.17;
/// Bounds the filter's work and margin on a very slow link.
const LARGEST_RADIUS: usize = 4096;

/// Removes pulses of up to a third of a bit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deglitcher {
    radius: usize,
}

impl Deglitcher {
    pub fn new(rate: BitTiming) -> Deglitcher {
        // Under three samples a bit, jitter can leave a real bit with only one, so nothing is
        // removed.
        let third = (rate.samples_per_bit + RATE_ALLOWANCE) / 3.0;
        // A duty error is measured only to the nearest sample, so one that shows may be worse.
        let unseen = rate.duty_error.min(0.5 / rate.samples_per_bit);
        let shortest_bit = rate.samples_per_bit * (1.0 - rate.duty_error - unseen - JITTER_BITS);
        Deglitcher {
            radius: (third.min(shortest_bit - 1.0) as usize).min(LARGEST_RADIUS),
        }
    }

    /// The samples needed on each side of those being filtered; a multiple of 64.
    pub fn margin(self) -> u64 {
        64 * self.radius.div_ceil(64) as u64
    }

    /// Extends `clean` to sample `end`, a multiple of 64, and calls `found` with the start of each
    /// glitch.
    pub fn filter(
        self,
        simd: Simd,
        raw: &Plane,
        clean: &mut Plane,
        end: u64,
        mut found: impl FnMut(u64),
    ) {
        let from = clean.end();
        let words = ((end - from) / 64) as usize;
        let margin_words = (self.margin() / 64) as usize;
        clean.set_end(end);
        let around = &raw.words_from(from - self.margin())[..words + 2 * margin_words];
        let any_changed = simd.majority(
            around,
            self.radius,
            &mut clean.words_from_mut(from)[..words],
        );
        if !any_changed {
            return;
        }

        // The word before shows whether a glitch at `from` began earlier, and so was already found.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::all_edges;

    #[test]
    fn a_short_pulse_goes_and_is_found_once_even_across_two_calls() {
        let mut raw = Plane::default();
        raw.push_run(false, 127);
        raw.push_run(true, 3);
        raw.push_run(false, 70);
        raw.push_run(true, 4);
        raw.push_run(false, 200);

        let mut clean = Plane::default();
        clean.push_run(false, 64);
        let mut glitches = Vec::new();
        for end in [128, 256] {
            let note = |at| glitches.push(at);
            Deglitcher::new(BitTiming::even(9.0)).filter(Simd::best(), &raw, &mut clean, end, note);
        }
        assert_eq!(glitches, [127]);
        assert_eq!(all_edges(&clean), [200, 204]);
    }

    #[test]
    fn nothing_is_removed_under_three_samples_a_bit() {
        assert_eq!(Deglitcher::new(BitTiming::even(2.9)).radius, 0);
        assert_eq!(Deglitcher::new(BitTiming::even(2.99)).radius, 1);
    }
}
