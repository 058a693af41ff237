//! From the samples that a change list was drawn on, back to its exact ticks.

use std::collections::VecDeque;

use crate::units::Anchor;

/// A recovered bit may begin this many samples from the edge that began it, and still gets that edge's tick.
const SNAP: u64 = 6;

/// Samples whose ticks are known. With none, a sample is its own position.
#[derive(Clone, Debug, Default)]
pub struct Anchors {
    known: VecDeque<Anchor>,
    /// Ticks in a sample, less one.
    extra_ticks: u64,
}

impl Anchors {
    /// For samples this many ticks apart.
    pub fn every(step: u64) -> Anchors {
        Anchors {
            known: VecDeque::new(),
            extra_ticks: step - 1,
        }
    }

    /// Ticks in a sample.
    pub fn step(&self) -> u64 {
        self.extra_ticks + 1
    }

    /// Adds samples and their ticks, in order.
    pub fn extend(&mut self, anchors: &[Anchor]) {
        self.known.extend(anchors);
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.known.is_empty()
    }

    /// The tick of a sample. `snapping` is for a sample that is only an estimate of where an edge was.
    #[inline]
    pub fn place(&self, sample: u64, snapping: bool) -> u64 {
        if self.known.is_empty() {
            return sample;
        }
        let snap = if snapping && self.extra_ticks > 0 {
            SNAP
        } else {
            0
        };
        let Anchor {
            sample: anchor,
            tick,
        } = self.known[self
            .known
            .partition_point(|anchor| anchor.sample <= sample + snap)
            .saturating_sub(1)];
        if sample <= anchor + snap {
            tick
        } else {
            tick.saturating_add((sample - anchor).saturating_mul(self.step()))
        }
    }

    /// Lets go of what only earlier samples need.
    pub fn forget_before(&mut self, sample: u64) {
        self.known.drain(
            ..self
                .known
                .partition_point(|anchor| anchor.sample <= sample)
                .saturating_sub(1),
        );
    }
}
