//! When a lane's edges are, between samples where there are volts to tell.

use unserdes_simd::{Plane, Simd, low_bits};
use wide::f32x4;

use crate::meter::{LaneSamples, LaneSetup};
use crate::tie::Kept;
use crate::tracking::nearest_index;

/// An edge's crossing is sought this far before the sample at which hysteresis let the level change.
pub(crate) const REACH: usize = 64;
/// Samples searched at a time.
const TILE: u64 = 1 << 13;
/// Edges timed side by side; an even number.
const BATCH: usize = 32;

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
    changes: Vec<u16>,
}

impl Samples {
    pub fn new(simd: Simd, own: LaneSetup) -> Samples {
        let searched = if own.swing.is_some() { REACH as u64 } else { 1 };
        let (near, levels, changes) = (
            Plane::default(),
            Plane::default(),
            vec![0; TILE as usize + 4],
        );
        Samples {
            simd,
            own,
            volts: Vec::new(),
            first_volt: 0,
            near,
            levels,
            searched,
            changes,
        }
    }

    /// Takes the next samples, of which those within `near` of the threshold are marked, and adds their edges.
    pub fn add(&mut self, samples: &LaneSamples, near: f32, edges: &mut Vec<Edge>) {
        let centring = [
            self.own.threshold,
            if self.own.inverted { -1.0 } else { 1.0 },
            near,
        ];
        self.levels.push_from(samples.levels, samples.range.clone());
        let room = self.volts().len()..self.volts().len() + samples.volts.len();
        self.volts.resize(self.volts.len().max(room.end), 0.0);
        self.simd.centre(
            samples.volts,
            centring,
            &mut self.volts[room],
            &mut self.near,
        );
        let end = self
            .levels
            .end()
            .saturating_sub(self.own.swing.is_some().into());
        while self.searched < end {
            let (from, was_high) = (self.searched, self.levels.bit(self.searched - 1));
            self.searched = end.min(from + TILE);
            let count = self.find_changes(from);
            let rising = |index: usize| was_high == (index % 2 == 1);
            if self.own.swing.is_none() {
                let edge = |(index, &at): (usize, &u16)| Edge {
                    time: from as f64 + f64::from(at),
                    rising: rising(index),
                };
                edges.extend(self.changes[..count].iter().enumerate().map(edge));
                continue;
            }
            let (volts, start) = (
                &self.volts()[(from - self.first_volt) as usize - REACH..],
                (from - REACH as u64) as f64,
            );
            for changes in self.changes[..count].chunks(BATCH) {
                let (samples, fractions) = crossings(volts, changes, !was_high);
                let edge = |index: usize| Edge {
                    time: start + f64::from(samples[index]) + f64::from(fractions[index]),
                    rising: rising(index),
                };
                edges.extend((0..changes.len()).map(edge));
            }
        }
        self.levels.forget_before(self.searched - 1);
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
        (nearest_index(time + 0.5 - self.first_volt as i64 as f64).max(0) as usize)
            .min(self.volts().len())
    }

    /// Lets go of the volts that no edge from this time on needs.
    pub fn forget_before(&mut self, time: f64) {
        let needed = (time.min(self.searched as f64) as u64).saturating_sub(REACH as u64 + 2);
        let unneeded = (needed.saturating_sub(self.first_volt) as usize).min(self.volts().len());
        let held = self.volts().len();
        if unneeded > 8 * (held - unneeded) {
            self.volts.copy_within(unneeded..held, 0);
            self.first_volt += unneeded as u64;
            self.near.forget_before(self.first_volt);
        }
    }
}

/// For each change of level, the sample and the fraction at which `volts` last crossed zero, by the cubic
/// through the four nearest samples. `volts` begins [`REACH`] samples early, and ends at least one late.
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
        (*sample, rising) = (at as i32 - 1, !rising);
    }
    let mut fractions = [0.0; BATCH];
    for (four, fractions) in nearest
        .as_chunks::<4>()
        .0
        .iter()
        .zip(fractions.as_chunks_mut().0)
    {
        let [before, left, right, after] = f32x4::transpose(four.map(f32x4::from));
        let slope = 1.0 / (right - left);
        let straight = -left * slope;
        // The cubic is the chord plus a bow that is zero at both samples. Steps along the chord's slope undo it.
        let bends = [before - 2.0 * left + right, left - 2.0 * right + after]
            .map(|bend| bend * slope * (1.0 / 6.0));
        let bow = |x: f32x4| x * (x - 1.0) * ((2.0 - x) * bends[0] + (1.0 + x) * bends[1]);
        *fractions = (straight - bow(straight - bow(straight)))
            .max(f32x4::ZERO)
            .min(f32x4::ONE)
            .into();
    }
    (samples, fractions)
}

/// The rms error of timing edges between samples `spacing` apart, which is large if they are over within one.
///
/// Unless the sampling keeps step with the bits, true edges fall evenly between samples. So any bunching of the
/// measured ones is error.
pub(crate) fn interpolation_error(edges: &[Kept], spacing: f64) -> f64 {
    let edges = &edges[..edges.len().min(1 << 13)];
    let unevenness = |time: fn(&Kept, &Kept) -> f64| {
        let mut shares: Vec<f64> = edges
            .iter()
            .zip(edges.iter().rev())
            .map(|(edge, other)| (time(edge, other) / spacing).fract())
            .collect();
        shares.sort_unstable_by(f64::total_cmp);
        let count = shares.len() as f64;
        let apart = || {
            shares
                .iter()
                .enumerate()
                .map(|(rank, share)| share - rank as f64 / count)
        };
        let mean = apart().sum::<f64>() / count;
        (apart().map(|apart| (apart - mean).powi(2)).sum::<f64>() / count).sqrt()
    };
    // With another edge's error in place of its own, each shows where true ones would fall.
    if unevenness(|edge, other| edge.time - edge.error + other.error) < 0.012 {
        spacing * unevenness(|edge, _| edge.time)
    } else {
        0.0
    }
}
