//! When a lane's edges are, between samples where there are volts to tell.
//!
//! Edges are found in the levels, which have been through hysteresis. A logic edge's time is the
//! sample at which the level changed. For an analog one, the search steps back from there to where
//! the volts crossed the threshold, and interpolates.

use unserdes_simd::{CROSSING_BATCH, CROSSING_REACH, Plane, SPARE_CHANGES, Simd};

use crate::setup::{LaneSamples, LaneSetup};

/// A crossing is sought this far before the sample at which hysteresis let the level change.
pub(crate) const REACH: usize = CROSSING_REACH;
/// Samples searched at a time. An offset into them fits a `u16`.
const TILE: u64 = 1 << 13;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Edge {
    pub time: f64,
    pub rising: bool,
}

/// Some samples of a lane with their edges, ready to be measured.
#[derive(Default)]
pub(crate) struct Found {
    pub edges: Vec<Edge>,
    /// Every edge before this sample has been found.
    pub searched: u64,
    /// From the threshold, with so many of the samples `before` these at the start.
    volts: Vec<f32>,
    before: usize,
    pub common_mode: Vec<f32>,
}

impl Found {
    /// Empty for logic.
    pub fn new_volts(&self) -> &[f32] {
        &self.volts[self.before..]
    }

    /// Empties it, to go on from `earlier`.
    pub fn follow(&mut self, earlier: &Found) {
        self.edges.clear();
        self.common_mode.clear();
        self.volts.clear();
        // The last sample has yet to be searched.
        let needed = &earlier.volts[earlier.volts.len().saturating_sub(REACH + 1)..];
        self.volts.extend_from_slice(needed);
        self.before = needed.len();
        self.searched = earlier.searched;
    }
}

pub(crate) struct EdgeFinder {
    simd: Simd,
    own: LaneSetup,
    levels: Plane,
    searched: u64,
    /// The changes of level in one tile.
    changes: Vec<u16>,
}

impl EdgeFinder {
    pub fn new(simd: Simd, own: LaneSetup) -> EdgeFinder {
        EdgeFinder {
            simd,
            own,
            levels: Plane::default(),
            searched: if own.swing.is_some() { REACH as u64 } else { 1 },
            changes: vec![0; TILE as usize + SPARE_CHANGES],
        }
    }

    /// Adds the next samples, and their edges, to `found`.
    pub fn add(&mut self, samples: &LaneSamples, found: &mut Found) {
        self.levels.push_from(samples.levels, samples.range.clone());
        let sign = if self.own.inverted { -1.0 } else { 1.0 };
        let threshold = self.own.threshold;
        found
            .volts
            .extend(samples.volts.iter().map(|volts| (volts - threshold) * sign));
        found.common_mode.extend_from_slice(samples.common_mode);
        // Interpolation needs a sample after the change.
        let is_analog = self.own.swing.is_some();
        let end = self.levels.end().saturating_sub(is_analog.into());
        while self.searched < end {
            let from = self.searched;
            self.searched = end.min(from + TILE);
            let count =
                self.simd
                    .list_changes(self.levels.view(), from..self.searched, &mut self.changes);
            self.time_changes(from, &self.changes[..count], found);
        }
        found.searched = self.searched;
        self.levels.forget_before(self.searched - 1);
    }

    /// Adds an edge for each of `changes`, which count from sample `from`.
    fn time_changes(&self, from: u64, changes: &[u16], found: &mut Found) {
        if changes.is_empty() {
            return;
        }
        let was_high = self.levels.bit(from - 1);
        let rising = |index: usize| was_high == (index % 2 == 1);
        if self.own.swing.is_none() {
            let edge = |(index, &at): (usize, &u16)| Edge {
                time: from as f64 + f64::from(at),
                rising: rising(index),
            };
            found.edges.extend(changes.iter().enumerate().map(edge));
            return;
        }
        let needed = (self.levels.end() - from) as usize + REACH;
        let volts = &found.volts[found.volts.len() - needed..];
        let start = (from - REACH as u64) as f64;
        for batch in changes.chunks(CROSSING_BATCH) {
            let crossings = self.simd.crossings(volts, batch, !was_high);
            let places = crossings.samples.iter().zip(&crossings.fractions);
            let edge = |(index, (&sample, &fraction)): (usize, (&i32, &f32))| Edge {
                time: start + f64::from(sample) + f64::from(fraction),
                rising: rising(index),
            };
            found
                .edges
                .extend(places.take(batch.len()).enumerate().map(edge));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::testing::levels;

    #[test]
    fn a_sine_is_timed_to_a_hundredth_of_a_sample() {
        const HALF_CYCLE: f64 = 4.321;
        let sine = |sample: u32| (PI * f64::from(sample) / HALF_CYCLE).sin() as f32;
        let volts: Vec<f32> = (0..20_000).map(sine).collect();
        let own = LaneSetup {
            swing: Some(2.0),
            ..LaneSetup::default()
        };
        let block = LaneSamples {
            levels: &levels(&volts),
            range: 0..20_000,
            volts: &volts,
            common_mode: &[],
        };
        let mut found = Found::default();
        EdgeFinder::new(Simd::best(), own).add(&block, &mut found);
        let edges = found.edges;

        // The first 14 crossings are within `REACH` of the start.
        assert_eq!(edges.len(), (20_000.0 / HALF_CYCLE) as usize - 14);
        for (crossing, edge) in (15u32..).zip(edges) {
            assert!((edge.time - f64::from(crossing) * HALF_CYCLE).abs() < 0.01);
            assert_eq!(edge.rising, crossing.is_multiple_of(2));
        }
    }
}
