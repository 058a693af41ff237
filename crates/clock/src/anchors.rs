//! From the samples that a change list was drawn on, back to its exact ticks.

use std::collections::VecDeque;

use crate::units::Anchor;

/// A recovered bit may begin this many samples from the edge that began it, and still gets that
/// edge's tick.
const SNAP: u64 = 6;

/// Samples whose ticks are known. With none, a sample is its own position.
#[derive(Clone, Debug, Default)]
pub struct Anchors {
    known: VecDeque<Anchor>,
    /// Ticks in a sample, less one, so that the default is one tick.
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

    /// The tick of a sample. `snapping` is for a sample that is only an estimate of where an edge
    /// was.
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
        let anchor = self.known[self.index_at(sample + snap)];
        if sample <= anchor.sample + snap {
            return anchor.tick;
        }
        let ticks_since = (sample - anchor.sample).saturating_mul(self.step());
        anchor.tick.saturating_add(ticks_since)
    }

    /// Lets go of what only earlier samples need.
    pub fn forget_before(&mut self, sample: u64) {
        self.known.drain(..self.index_at(sample));
    }

    /// The index of the last anchor at or before `sample`, or else of the first.
    #[inline]
    fn index_at(&self, sample: u64) -> usize {
        self.known
            .partition_point(|anchor| anchor.sample <= sample)
            .saturating_sub(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn two_anchors() -> Anchors {
        let mut anchors = Anchors::every(10);
        anchors.extend(&[
            Anchor { sample: 0, tick: 3 },
            Anchor {
                sample: 50,
                tick: 507,
            },
        ]);
        anchors
    }

    #[test]
    fn only_an_estimate_snaps_to_an_anchor_near_it() {
        let anchors = two_anchors();
        assert_eq!(anchors.place(48, false), 483);
        assert_eq!(anchors.place(48, true), 507);
        assert_eq!(anchors.place(50 + SNAP, true), 507);
        assert_eq!(anchors.place(60, true), 607);
    }

    #[test]
    fn forgetting_keeps_the_anchor_that_later_samples_need() {
        let mut anchors = two_anchors();
        anchors.forget_before(70);
        assert_eq!(anchors.known.len(), 1);
        assert_eq!(anchors.place(70, false), 707);
    }
}
