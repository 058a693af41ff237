//! Finding a lane's edges, and telling them from chatter and noise.
//!
//! An edge is given as the first sample at the new level. Edges that follow each other closely
//! form a burst. A burst that is narrower than a bit is chatter, and a wider one is noise.

use std::hint::select_unpredictable;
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

/// Appends the same, up to `most` of them. It is the quicker where there are many.
pub(crate) fn append_edges(plane: &Plane, range: Range<u64>, most: usize, edges: &mut Vec<u64>) {
    let view = plane.view();
    let full = edges.len().saturating_add(most);
    let mut from = range.start.max(plane.start() + 1);
    while from < range.end && edges.len() < full {
        let count = (range.end - from).min(64) as u32;
        let mut left = (view.window(from) ^ view.window(from - 1)) & low_bits(count);
        if left == 0 {
            from = view.run_end(from..range.end, view.bit(from));
            continue;
        }
        edges.extend((0..left.count_ones()).map(|_| {
            let edge = from + u64::from(left.trailing_zeros());
            left &= left - 1;
            edge
        }));
        from += 64;
    }
    edges.truncate(full);
}

/// The most samples between two edges of one burst.
pub(crate) fn burst_gap(samples_per_bit: f64) -> u64 {
    (samples_per_bit * BURST_GAP_BITS) as u64
}

/// The bursts of one set of edges. Many rates have the same, so they are kept from one to the next.
#[derive(Default)]
pub(crate) struct Bursts {
    gap: u64,
    /// The samples from the first edge to the last, and the count of edges, of each that has several.
    widths: Vec<f64>,
    counts: Vec<usize>,
}

impl Bursts {
    /// The share of `edges` that are in bursts of noise.
    pub fn noise_share(&mut self, edges: &[u64], samples_per_bit: f64) -> f64 {
        let gap = burst_gap(samples_per_bit).max(1);
        if gap != self.gap {
            self.gap = gap;
            self.widths.clear();
            self.counts.clear();
            let bursts = edges.chunk_by(|earlier, later| later - earlier <= gap);
            for burst in bursts.filter(|burst| burst.len() > 1) {
                self.widths.push((burst[burst.len() - 1] - burst[0]) as f64);
                self.counts.push(burst.len());
            }
        }
        let widest = WIDEST_CHATTER_BITS * samples_per_bit;
        let bursts = self.widths.iter().zip(&self.counts);
        let in_noise: usize = bursts
            .map(|(&width, count)| count * usize::from(width > widest))
            .sum();
        in_noise as f64 / edges.len() as f64
    }
}

/// Edges with chatter and noise taken out.
pub(crate) struct CleanEdges {
    pub edges: Vec<u64>,
    /// The last edge of the last burst of noise, if there was one.
    pub noise_end: Option<u64>,
}

/// Keeps one edge for each burst that changes the level.
pub(crate) fn without_chatter(edges: &[u64], samples_per_bit: f64) -> CleanEdges {
    let gap = burst_gap(samples_per_bit);
    if gap == 0 {
        return CleanEdges {
            edges: edges.to_vec(),
            noise_end: None,
        };
    }
    let widest_chatter = (WIDEST_CHATTER_BITS * samples_per_bit) as u64;
    let mut clean = vec![0; edges.len()];
    let mut count = 0;
    let mut noise_end = None;
    let mut first = 0;
    // In noise any branch here would be a coin toss, so each edge is taken as if it ended its burst.
    for (index, &edge) in edges.iter().enumerate() {
        let ends_burst = edges.get(index + 1).is_none_or(|next| next - edge > gap);
        let is_noise = ends_burst & (edge - edges[first] > widest_chatter);
        // An even count of edges would leave the level as it was.
        let changes_level = ends_burst & (index - first).is_multiple_of(2);
        clean[count] = edges[first.midpoint(index)];
        count += usize::from(changes_level & !is_noise);
        // If noise changes the level, one edge more must go for the rest to rise and fall in turn.
        count = count.saturating_sub(usize::from(changes_level & is_noise));
        noise_end = select_unpredictable(is_noise, Some(edge), noise_end);
        first = select_unpredictable(ends_burst, index + 1, first);
    }
    clean.truncate(count);
    CleanEdges {
        edges: clean,
        noise_end,
    }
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

    #[test]
    fn edges_in_bulk_are_those_that_come_singly() {
        for mean_run in [2, 9, 300] {
            let plane = crate::testing::chatter(mean_run, 5000, mean_run);
            let expected: Vec<u64> = (71..4321)
                .filter(|&at| plane.bit(at) != plane.bit(at - 1))
                .collect();
            assert_eq!(Vec::from_iter(edges_in(&plane, 71..4321)), expected);
            for most in [0, 7, usize::MAX] {
                let mut edges = vec![1];
                append_edges(&plane, 71..4321, most, &mut edges);
                assert_eq!(edges[1..], expected[..most.min(expected.len())]);
            }
        }
    }
}
