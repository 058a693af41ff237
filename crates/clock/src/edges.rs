//! Finding a lane's edges, and telling them from chatter and noise.
//!
//! An edge is given as the first sample at the new level. Edges that follow each other closely
//! form a burst. A burst that is narrower than a bit is chatter, and a wider one is noise.

use std::ops::Range;

use unserdes_simd::{Plane, low_bits};

/// Edges this many bits apart or less are in one burst. Under a half, so that a bit which jitter
/// has shortened still counts as a bit.
const BURST_GAP_BITS: f64 = 0.42;

/// A burst wider than this, in bits, may hide a real bit, so it is noise and not chatter.
const WIDEST_CHATTER_BITS: f64 = 0.9;

/// Chatter triples the edges at worst. Of noise, fewer than one edge in this many is left once the
/// bursts are taken out.
pub(crate) const MOST_EDGES_PER_CLEAN: usize = 4;

/// The samples in `range` that differ from the one before.
pub fn edges_in(plane: &Plane, range: Range<u64>) -> impl Iterator<Item = u64> {
    let view = plane.view();
    let mut next = range.start.max(plane.start() + 1);
    // The edges of the 64 samples from `from` that have yet to be given.
    let mut from = next;
    let mut waiting = 0u64;
    std::iter::from_fn(move || {
        while waiting == 0 {
            if next >= range.end {
                return None;
            }
            from = next;
            waiting = (view.window(from) ^ view.window(from - 1))
                & low_bits((range.end - from).min(64) as u32);
            next = from + 64;
            if waiting == 0 && next < range.end {
                next = view.run_end(next..range.end, view.bit(from));
            }
        }
        let edge = from + u64::from(waiting.trailing_zeros());
        waiting &= waiting - 1;
        Some(edge)
    })
}

/// The most samples between two edges of one burst.
pub(crate) fn burst_gap(samples_per_bit: f64) -> u64 {
    (samples_per_bit * BURST_GAP_BITS) as u64
}

/// Whether a burst, which is not empty, is too wide to be chatter.
pub(crate) fn is_noise(burst: &[u64], samples_per_bit: f64) -> bool {
    (burst[burst.len() - 1] - burst[0]) as f64 > WIDEST_CHATTER_BITS * samples_per_bit
}

/// Edges with chatter and noise taken out.
pub(crate) struct CleanEdges {
    pub edges: Vec<u64>,
    /// The last edge of the last burst of noise, if there was one.
    pub noise_end: Option<u64>,
}

/// Keeps one edge for each burst that changes the level.
pub(crate) fn without_chatter(edges: &[u64], samples_per_bit: f64) -> CleanEdges {
    let mut clean = CleanEdges {
        edges: Vec::with_capacity(edges.len()),
        noise_end: None,
    };
    let gap = burst_gap(samples_per_bit);
    for burst in edges.chunk_by(|earlier, later| later - earlier <= gap) {
        if is_noise(burst, samples_per_bit) {
            clean.noise_end = Some(burst[burst.len() - 1]);
            // If it changes the level, one edge more must go for the rest to rise and fall in turn.
            if burst.len() % 2 == 1 {
                clean.edges.pop();
            }
        } else if burst.len() % 2 == 1 {
            // An even count of edges would leave the level as it was.
            clean.edges.push(burst[burst.len() / 2]);
        }
    }
    clean
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::sampled;

    #[test]
    fn an_edge_is_the_first_sample_at_the_new_level() {
        let plane = sampled(&[true, false, false, true, false], 10.0);
        assert!(edges_in(&plane, 0..50).eq([10, 30, 40]));
        assert!(edges_in(&plane, 10..40).eq([10, 30]));
    }

    #[test]
    fn chatter_leaves_its_middle_edge_and_a_glitch_leaves_none() {
        let clean = without_chatter(&[10, 29, 30, 31, 55, 56, 80], 10.0);
        assert_eq!(clean.edges, [10, 30, 80]);
        assert_eq!(clean.noise_end, None);
    }

    #[test]
    fn a_burst_as_wide_as_a_bit_is_noise() {
        let clean = without_chatter(&[10, 13, 16, 19, 22, 50], 10.0);
        assert_eq!(clean.edges, [50]);
        assert_eq!(clean.noise_end, Some(22));
    }
}
