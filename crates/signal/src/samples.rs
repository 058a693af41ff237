//! The volts of a lane that its measurements still need.

use unserdes_simd::{Plane, Simd};

use crate::edges::{Found, REACH};
use crate::rounding::nearest_index;
use crate::setup::LaneSetup;

/// No edge of a driven line takes this many bits.
const REST_BITS: f64 = 2.0;
/// Volts are moved down only once this many can go for each that stays, so that moving is cheap.
const FORGOTTEN_PER_MOVED: usize = 8;

pub(crate) struct Samples {
    simd: Simd,
    own: LaneSetup,
    /// The volts from sample `first_volt`, and then room for more.
    volts: Vec<f32>,
    pub first_volt: u64,
    /// Marks the samples that are near the threshold.
    pub near: Plane,
    /// Every edge before this sample has been found.
    pub searched: u64,
}

impl Samples {
    pub fn new(simd: Simd, own: LaneSetup) -> Samples {
        Samples {
            simd,
            own,
            volts: Vec::new(),
            first_volt: 0,
            near: Plane::default(),
            searched: 0,
        }
    }

    /// Takes the next samples. Those within `near` of the threshold are marked.
    pub fn add(&mut self, found: &Found, near: f32) {
        let volts = found.new_volts();
        let held = self.volts().len();
        let end = held + volts.len();
        self.volts.resize(self.volts.len().max(end), 0.0);
        self.simd.centre(
            volts,
            [0.0, 1.0, near],
            &mut self.volts[held..end],
            &mut self.near,
        );
        self.searched = found.searched;
    }

    /// From the threshold, from sample `first_volt`; empty for logic.
    #[inline]
    pub fn volts(&self) -> &[f32] {
        &self.volts[..(self.near.end() - self.first_volt) as usize]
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
