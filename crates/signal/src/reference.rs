//! Each edge's error against a moving reference: a loop, or the link's clock lane.
//!
//! Skew and pulse positions come from here too. They are measured whenever there is a clock lane,
//! whatever the reference is.

use crate::parts::EdgeError;
use crate::rounding::nearest;
use crate::setup::{Reference, SignalSetup};
use crate::stats::{Extent, Jitter, Moments};
use crate::tracking::{ClockLane, Loop, Numbered};

/// One lane's errors, in bits.
pub(crate) struct ReferenceErrors {
    setup: SignalSetup,
    /// For [`Reference::Loop`]. Each stretch starts its own.
    slow: Option<Loop>,
    /// The index of the next rise of the clock lane.
    pub next_rise: usize,
    /// The first `most_kept` errors.
    pub kept: Vec<EdgeError>,
    most_kept: usize,
    moments: Moments,
    extent: Extent,
    /// Against the clock lane, for each slot of the frame.
    by_slot: Vec<Moments>,
}

impl ReferenceErrors {
    pub fn new(setup: SignalSetup, most_kept: usize) -> ReferenceErrors {
        ReferenceErrors {
            setup,
            slow: None,
            next_rise: 0,
            kept: Vec::new(),
            most_kept,
            moments: Moments::default(),
            extent: Extent::EMPTY,
            by_slot: vec![Moments::default(); setup.slots.into()],
        }
    }

    pub fn end_stretch(&mut self) {
        self.slow = None;
    }

    pub fn add(&mut self, group: &[Numbered], period: f64, clock: Option<&ClockLane>) {
        if clock.is_some() || matches!(self.setup.reference, Reference::Loop(_)) {
            for &numbered in group {
                self.add_edge(numbered, period, clock);
            }
        }
    }

    fn add_edge(&mut self, numbered: Numbered, period: f64, clock: Option<&ClockLane>) {
        let time = numbered.edge.time;
        let slots = f64::from(self.setup.slots);
        let phase = clock.and_then(|clock| clock.phase(&mut self.next_rise, time, slots, period));
        let against_clock = phase.map(|phase| self.add_to_slot(phase));
        let error = match self.setup.reference {
            Reference::Loop(bandwidth) => {
                let nominal = self.setup.samples_per_bit;
                let start = || Loop::slow(numbered, nominal, bandwidth);
                let slow = self.slow.get_or_insert_with(start);
                Some(slow.take(numbered.bit, time) / period)
            }
            Reference::ClockLane => against_clock,
            Reference::Constant => None,
        };
        if let Some(error) = error {
            self.moments.add(error);
            self.extent.include(error);
            if self.kept.len() < self.most_kept {
                self.kept.push(EdgeError {
                    bit: numbered.bit as u32,
                    error: error as f32,
                    rising: numbered.edge.rising,
                });
            }
        }
    }

    /// Counts an edge that comes `phase` bits after the clock rose, and returns how late it is.
    fn add_to_slot(&mut self, phase: f64) -> f64 {
        // With a skew near half a bit, plain rounding would share the edges between two slots.
        let mut seen = Moments::default();
        for slot in &self.by_slot {
            seen.count += slot.count;
            seen.sum += slot.sum;
        }
        let bit = nearest(phase - seen.mean().unwrap_or(0.0));
        let slot = bit as i64 + i64::from(self.setup.rise_slot);
        let slot = slot.rem_euclid(self.setup.slots.into());
        self.by_slot[slot as usize].add(phase - bit);
        phase - bit
    }

    /// `None` if the reference is the constant clock, or too few edges were measured against it.
    pub fn jitter(&self) -> Option<Jitter> {
        Some(Jitter {
            rms: self.moments.deviation()?,
            peak_to_peak: self.extent.peak_to_peak(),
        })
    }

    /// How late the lane is against the clock lane.
    pub fn skew(&self) -> Option<f64> {
        let count: f64 = self.by_slot.iter().map(|slot| slot.count).sum();
        let sum: f64 = self.by_slot.iter().map(|slot| slot.sum).sum();
        (count > 0.0).then(|| sum / count)
    }

    /// The same for each slot; empty if there is no skew to tell.
    pub fn pulse_positions(&self) -> Vec<Option<f64>> {
        if self.skew().is_none() {
            return Vec::new();
        }
        self.by_slot.iter().map(|slot| slot.mean()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{numbered, setup};

    #[test]
    fn a_late_slot_shows_in_its_own_position() {
        let setup = SignalSetup {
            reference: Reference::ClockLane,
            slots: 4,
            rise_slot: 1,
            ..setup(10.0)
        };
        let rises = (0..100).map(|frame| f64::from(frame) * 40.0).collect();
        let late = |bit: u32| if bit % 4 == 2 { 3.0 } else { 1.0 };
        let edges: Vec<Numbered> = (0..400)
            .map(|bit| numbered(bit, f64::from(bit) * 10.0 + late(bit)))
            .collect();
        let mut errors = ReferenceErrors::new(setup, 0);
        errors.add(&edges, 10.0, Some(&ClockLane { rises }));

        let positions = errors.pulse_positions();
        assert_eq!(positions.len(), 4);
        for (position, expected) in positions.into_iter().zip([0.1, 0.1, 0.1, 0.3]) {
            assert!((position.unwrap() - expected).abs() < 1e-9);
        }
        assert!((errors.skew().unwrap() - 0.15).abs() < 1e-9);
    }
}
