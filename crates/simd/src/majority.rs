//! Removing glitches: each sample takes the value of the majority around it.
//!
//! An edge between two runs longer than the radius stays exactly where it is. So most of a clean
//! line needs only copying, and the quick tiers have three ways to go:
//!
//! - For a small radius, all 64 samples of a word vote at once, in bit-sliced counters.
//! - For a larger one, the samples are copied, and only those in short runs are counted.
//! - Before either, where the radius allows, a quick test passes over tiles with no short run.

use crate::Simd;

impl Simd {
    /// Fills `out` with the majority of the samples within `radius` of each. `samples` has
    /// `radius.div_ceil(64)` more words than `out` at each end. Says whether any sample changed.
    pub fn majority(self, samples: &[u64], radius: usize, out: &mut [u64]) -> bool {
        dispatch!(self, majority(samples, radius, out))
    }
}

#[inline(always)]
fn sample(samples: &[u64], at: usize) -> usize {
    (samples[at / 64] >> (at % 64) & 1) as usize
}

mod scalar {
    use super::*;

    pub(super) fn majority(samples: &[u64], radius: usize, out: &mut [u64]) -> bool {
        let margin = radius.div_ceil(64);
        for (index, word) in out.iter_mut().enumerate() {
            let ones_around = |at: usize| {
                (at - radius..=at + radius)
                    .map(|at| sample(samples, at))
                    .sum::<usize>()
            };
            *word = (0..64)
                .map(|i| u64::from(ones_around(64 * (index + margin) + i) > radius) << i)
                .sum();
        }
        *out != samples[margin..][..out.len()]
    }
}

mod portable {
    use super::*;

    /// Words that are tested for short runs at a time.
    const TILE: usize = 256;
    /// The largest radius for which that test is made. It must be within [`has_short_run`]'s reach.
    const LARGEST_TESTED: usize = 24;

    #[inline(always)]
    pub(super) fn majority(samples: &[u64], radius: usize, out: &mut [u64]) -> bool {
        let mut changed = false;
        match radius {
            1 => changed = vote::<1>(samples, out),
            2..=LARGEST_TESTED => {
                for (index, out) in out.chunks_mut(TILE).enumerate() {
                    let samples = &samples[index * TILE..][..out.len() + 2];
                    match radius {
                        _ if !has_short_run(samples, radius as u32) => {
                            out.copy_from_slice(&samples[1..=out.len()])
                        }
                        2 => changed |= vote::<2>(samples, out),
                        3 => changed |= vote::<3>(samples, out),
                        4 => changed |= vote::<4>(samples, out),
                        _ => changed |= short_runs_only(samples, radius, out),
                    }
                }
            }
            _ => changed = short_runs_only(samples, radius, out),
        }
        changed
    }

    /// Whether two edges are within `radius` of each other. Any run of up to 30 samples lies whole,
    /// with both its edges, in a word or across the middles of two.
    #[inline(always)]
    fn has_short_run(samples: &[u64], radius: u32) -> bool {
        // Each shift up to doubles the samples marked after an edge, until there are `radius`.
        let steps = [1, 2, 4, 8, 16].map(|covered| radius.saturating_sub(covered).min(covered));
        let close_edges = |word: u64| {
            let edges = (word ^ word << 1) & !1;
            let [a, b, c, d, e] = steps;
            let smear = |after: u64, step: u32| after | after << step;
            edges & smear(smear(smear(smear(smear(edges << 1, a), b), c), d), e)
        };
        let mut found = 0;
        for (&word, &later) in samples.iter().zip(&samples[1..]) {
            found |= close_edges(word) | close_edges(word >> 32 | later << 32);
        }
        found != 0
    }

    /// The majority for a `RADIUS` of up to 4, with no branch.
    #[inline(always)]
    fn vote<const RADIUS: usize>(samples: &[u64], out: &mut [u64]) -> bool {
        let mut changed = 0;
        for (((out, &earlier), &word), &later) in out
            .iter_mut()
            .zip(samples)
            .zip(&samples[1..])
            .zip(&samples[2..])
        {
            // Element `k` marks the samples with more than `k` ones among the neighbours counted so
            // far.
            let mut more_than = [word, 0, 0, 0, 0];
            for distance in 1..=RADIUS {
                for neighbour in [
                    word << distance | earlier >> (64 - distance),
                    word >> distance | later << (64 - distance),
                ] {
                    for k in (1..=RADIUS).rev() {
                        more_than[k] |= more_than[k - 1] & neighbour;
                    }
                    more_than[0] |= neighbour;
                }
            }
            *out = more_than[RADIUS];
            changed |= *out ^ word;
        }
        changed != 0
    }

    /// A sample in a run longer than the radius keeps its value, so only short runs need counting.
    #[inline(always)]
    fn short_runs_only(samples: &[u64], radius: usize, out: &mut [u64]) -> bool {
        let margin = radius.div_ceil(64);
        out.copy_from_slice(&samples[margin..][..out.len()]);
        if radius == 0 {
            return false;
        }
        let first = 64 * margin;
        let last = 64 * (margin + out.len());
        let mut changed = false;
        let mut run_start = 0;
        // The count of ones around sample `counted`, kept because short runs come in crowds.
        let mut counted = usize::MAX;
        let mut ones = 0;
        let mut previous = samples[0] & 1;
        for (index, &word) in samples[..out.len() + 2 * margin].iter().enumerate() {
            let mut edges = word ^ (word << 1 | previous);
            previous = word >> 63;
            while edges != 0 {
                let run_end = 64 * index + edges.trailing_zeros() as usize;
                edges &= edges - 1;
                if run_end - run_start <= radius {
                    for at in run_start.max(first)..run_end.min(last) {
                        ones = if at == counted.wrapping_add(1) {
                            ones + sample(samples, at + radius) - sample(samples, at - radius - 1)
                        } else {
                            (at - radius..=at + radius)
                                .map(|at| sample(samples, at))
                                .sum()
                        };
                        counted = at;
                        let flips = usize::from(ones > radius) != sample(samples, at);
                        out[at / 64 - margin] ^= u64::from(flips) << (at % 64);
                        changed |= flips;
                    }
                }
                run_start = run_end;
            }
        }
        changed
    }
}

retarget! {
    fn majority(samples: &[u64], radius: usize, out: &mut [u64]) -> bool;
}
