//! Telling a line that moves like data from noise, while no frames are found on it.
//!
//! Data keeps to a bit clock and noise does not. So groups of the edges that a search has passed
//! over are given to `free_rate`, ever more rarely as the search goes on.

use std::ops::Range;

use unserdes_simd::Plane;

use crate::edges::edges_in;
use crate::free_rate;

/// The groups are apart by the samples passed over so far, over this.
const SKIP_DIVISOR: u64 = 8;
/// A run this many times the mean of those before it ends a burst.
const SILENCE_FACTOR: u64 = 256;

#[derive(Clone, Debug, Default)]
pub(crate) struct SteadyWatch {
    first_edge: Option<u64>,
    /// The sample from which the next group is taken.
    next: u64,
    /// The sample by which the line had moved like data, if it has.
    pub shown_by: Option<u64>,
}

impl SteadyWatch {
    /// Judges what is new in the samples that were `passed` over. Unless `is_last`, a group that is
    /// not yet full waits for more.
    pub fn pass_over(&mut self, plane: &Plane, passed: Range<u64>, is_last: bool) {
        while self.shown_by.is_none() {
            let from = self.next.max(passed.start);
            let mut edges: Vec<u64> = edges_in(plane, from..passed.end)
                .take(free_rate::EDGES)
                .collect();
            let is_full = edges.len() == free_rate::EDGES;
            if edges.is_empty() || !(is_full || is_last) {
                return;
            }
            edges.truncate(burst_length(&edges));
            let last = edges[edges.len() - 1];
            if free_rate::measure(&edges).is_some() {
                self.shown_by = Some(last);
            }
            let first_edge = *self.first_edge.get_or_insert(edges[0]);
            self.next = last + 1 + (last - first_edge) / SKIP_DIVISOR;
        }
    }
}

/// Whether some stretch of a lane keeps to a bit clock.
pub fn moves_like_data(plane: &Plane) -> bool {
    let mut watch = SteadyWatch::default();
    watch.pass_over(plane, 0..plane.end(), true);
    watch.shown_by.is_some()
}

/// How many of `edges`, which is not empty, come before the first silence.
fn burst_length(edges: &[u64]) -> usize {
    let follows_silence = |&index: &usize| {
        let mean_run = (edges[index - 1] - edges[0]) / (index as u64 - 1);
        edges[index] - edges[index - 1] > SILENCE_FACTOR * mean_run
    };
    (2..edges.len())
        .find(follows_silence)
        .unwrap_or(edges.len())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{chatter, random_bits, sampled};

    fn shown_by(plane: &Plane) -> Option<u64> {
        let mut watch = SteadyWatch::default();
        watch.pass_over(plane, 0..plane.end(), true);
        watch.shown_by
    }

    #[test]
    fn a_short_burst_of_data_shows_before_a_silence() {
        let mut plane = sampled(&random_bits(1, 300), 5.3);
        let end = plane.end();
        plane.push_run(false, 100_000);
        plane.push_from(&chatter(2, 20_000, 5), 0..20_000);
        assert!(shown_by(&plane).is_some_and(|sample| sample <= end));
    }

    #[test]
    fn noise_never_does() {
        for mean_run in [2, 3, 7, 40] {
            assert_eq!(shown_by(&chatter(3, 400_000, mean_run)), None);
        }
    }
}
