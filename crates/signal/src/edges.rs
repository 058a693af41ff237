//! When a lane's edges are, between samples where there are volts to tell.
//!
//! Edges are found in the levels, which have been through hysteresis. A logic edge's time is the
//! sample at which the level changed. For an analog one, the search steps back from there to where
//! the volts crossed the threshold, and interpolates.

use unserdes_simd::{Plane, Simd, low_bits};
use wide::f32x4;

use crate::rounding::nearest_index;
use crate::setup::{LaneSamples, LaneSetup};

/// A crossing is sought this far before the sample at which hysteresis let the level change.
pub(crate) const REACH: usize = 64;
/// No edge of a driven line takes this many bits.
const REST_BITS: f64 = 2.0;
/// Samples searched at a time. An offset into them fits a `u16`.
const TILE: u64 = 1 << 13;
/// Edges timed side by side. It is even, so that every batch begins with an edge the same way.
const BATCH: usize = 32;
/// Volts are moved down only once this many can go for each that stays, so that moving is cheap.
const FORGOTTEN_PER_MOVED: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Edge {
    pub time: f64,
    pub rising: bool,
}

/// The samples of a lane that are still needed.
pub(crate) struct Samples {
    simd: Simd,
    own: LaneSetup,
    /// The volts from sample `first_volt`, and then room for more.
    volts: Vec<f32>,
    pub first_volt: u64,
    /// Marks the samples that are near the threshold.
    pub near: Plane,
    levels: Plane,
    /// Every edge before this sample has been found.
    pub searched: u64,
    /// The changes of level in one tile, with room for the spare ones that `find_changes` writes.
    changes: Vec<u16>,
}

impl Samples {
    pub fn new(simd: Simd, own: LaneSetup) -> Samples {
        let searched = if own.swing.is_some() { REACH as u64 } else { 1 };
        Samples {
            simd,
            own,
            volts: Vec::new(),
            first_volt: 0,
            near: Plane::default(),
            levels: Plane::default(),
            searched,
            changes: vec![0; TILE as usize + 4],
        }
    }

    /// Takes the next samples and adds their edges. Those within `near` of the threshold are
    /// marked.
    pub fn add(&mut self, samples: &LaneSamples, near: f32, edges: &mut Vec<Edge>) {
        self.levels.push_from(samples.levels, samples.range.clone());
        self.add_volts(samples.volts, near);
        // Interpolation needs a sample after the change.
        let is_analog = self.own.swing.is_some();
        let end = self.levels.end().saturating_sub(is_analog.into());
        while self.searched < end {
            let from = self.searched;
            self.searched = end.min(from + TILE);
            let count = self.find_changes(from);
            self.time_changes(from, &self.changes[..count], edges);
        }
        self.levels.forget_before(self.searched - 1);
    }

    fn add_volts(&mut self, volts: &[f32], near: f32) {
        let sign = if self.own.inverted { -1.0 } else { 1.0 };
        let held = self.volts().len();
        let end = held + volts.len();
        self.volts.resize(self.volts.len().max(end), 0.0);
        let centring = [self.own.threshold, sign, near];
        self.simd
            .centre(volts, centring, &mut self.volts[held..end], &mut self.near);
    }

    /// Adds an edge for each of `changes`, which count from sample `from`.
    fn time_changes(&self, from: u64, changes: &[u16], edges: &mut Vec<Edge>) {
        let was_high = self.levels.bit(from - 1);
        let rising = |index: usize| was_high == (index % 2 == 1);
        if self.own.swing.is_none() {
            let edge = |(index, &at): (usize, &u16)| Edge {
                time: from as f64 + f64::from(at),
                rising: rising(index),
            };
            edges.extend(changes.iter().enumerate().map(edge));
            return;
        }
        let volts = &self.volts()[(from - self.first_volt) as usize - REACH..];
        let start = (from - REACH as u64) as f64;
        for batch in changes.chunks(BATCH) {
            let (samples, fractions) = crossings(volts, batch, !was_high);
            let edge = |index: usize| Edge {
                time: start + f64::from(samples[index]) + f64::from(fractions[index]),
                rising: rising(index),
            };
            edges.extend((0..batch.len()).map(edge));
        }
    }

    /// From the threshold, from sample `first_volt`; empty for logic.
    #[inline]
    pub fn volts(&self) -> &[f32] {
        &self.volts[..(self.near.end() - self.first_volt) as usize]
    }

    /// Lists the changes of level from sample `from` up to `searched`, and returns their count.
    fn find_changes(&mut self, from: u64) -> usize {
        let mut count = 0;
        for at in (from..self.searched).step_by(64) {
            let mut changes = (self.levels.window(at) ^ self.levels.window(at - 1))
                & low_bits((self.searched - at).min(64) as u32);
            // Four at a time, wanted or not, since a branch on each would be mispredicted.
            loop {
                let mut found = 0;
                for place in &mut self.changes[count..count + 4] {
                    *place = (at - from) as u16 + changes.trailing_zeros() as u16;
                    found += usize::from(changes != 0);
                    changes &= changes.wrapping_sub(1);
                }
                count += found;
                if changes == 0 {
                    break;
                }
            }
        }
        count
    }

    /// The index in `volts` of the first sample from a time on.
    #[inline]
    pub fn index(&self, time: f64) -> usize {
        // By way of `i64`, the conversion is one instruction.
        let index = nearest_index(time + 0.5 - self.first_volt as i64 as f64);
        (index.max(0) as usize).min(self.volts().len())
    }

    /// Whether the volts stay near the threshold for a while before an edge, as an undriven pair's
    /// do. A bit is this many samples long.
    pub fn rests_before(&self, time: f64, bit: f64) -> bool {
        let Some(swing) = self.own.swing else {
            return false;
        };
        let from = time - (REST_BITS * bit).min(REACH as f64);
        let before = &self.volts()[self.index(from)..self.index(time)];
        let shows_enough = bit < (4 * REACH) as f64 && !before.is_empty();
        shows_enough && before.iter().all(|volts| volts.abs() < swing / 4.0)
    }

    /// Lets go of the volts that no edge from this time on needs.
    pub fn forget_before(&mut self, time: f64) {
        let needed = (time.min(self.searched as f64) as u64).saturating_sub(REACH as u64 + 2);
        let held = self.volts().len();
        let unneeded = (needed.saturating_sub(self.first_volt) as usize).min(held);
        if unneeded > FORGOTTEN_PER_MOVED * (held - unneeded) {
            self.volts.copy_within(unneeded..held, 0);
            self.first_volt += unneeded as u64;
            self.near.forget_before(self.first_volt);
        }
    }
}

/// For each change of level, the sample and the fraction at which `volts` last crossed zero.
/// `volts` begins [`REACH`] samples early, and ends at least one late.
fn crossings(volts: &[f32], changes: &[u16], mut rising: bool) -> ([i32; BATCH], [f32; BATCH]) {
    let (mut samples, mut nearest) = ([0; BATCH], [[0.0; 4]; BATCH]);
    for ((&change, sample), nearest) in changes.iter().zip(&mut samples).zip(&mut nearest) {
        let mut at = usize::from(change) + REACH;
        // One step back is common, and is taken without a branch.
        at -= usize::from((volts[at - 1] > 0.0) == rising);
        while (volts[at - 1] > 0.0) == rising && at > usize::from(change) + 2 {
            at -= 1;
        }
        nearest.copy_from_slice(&volts[at - 2..at + 2]);
        *sample = at as i32 - 1;
        rising = !rising;
    }
    let mut fractions = [0.0; BATCH];
    let (fours, _) = nearest.as_chunks::<4>();
    for (four, fractions) in fours.iter().zip(fractions.as_chunks_mut().0) {
        *fractions = cubic_zeros(f32x4::transpose(four.map(f32x4::from))).into();
    }
    (samples, fractions)
}

/// Where the cubic through four samples is zero, as a share of the way from `left` to `right`.
#[inline(always)]
fn cubic_zeros([before, left, right, after]: [f32x4; 4]) -> f32x4 {
    let per_volt = 1.0 / (right - left);
    let chord_zero = -left * per_volt;
    // The cubic is the chord plus a bow that is zero at both samples. Two steps along the chord's
    // slope undo the bow.
    let bends = [before - 2.0 * left + right, left - 2.0 * right + after]
        .map(|bend| bend * per_volt * (1.0 / 6.0));
    let bow = |x: f32x4| x * (x - 1.0) * ((2.0 - x) * bends[0] + (1.0 + x) * bends[1]);
    let zero = chord_zero - bow(chord_zero - bow(chord_zero));
    zero.max(f32x4::ZERO).min(f32x4::ONE)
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
        let mut edges = Vec::new();
        Samples::new(Simd::best(), own).add(&block, 0.0, &mut edges);

        // The first 14 crossings are within `REACH` of the start.
        assert_eq!(edges.len(), (20_000.0 / HALF_CYCLE) as usize - 14);
        for (crossing, edge) in (15u32..).zip(edges) {
            assert!((edge.time - f64::from(crossing) * HALF_CYCLE).abs() < 0.01);
            assert_eq!(edge.rising, crossing.is_multiple_of(2));
        }
    }
}
