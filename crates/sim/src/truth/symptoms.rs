//! What one frame shows to a checker, by comparing what was sent with what arrived.

use unserdes_link::{Kind, Link, Slot};
use unserdes_simd::Plane;

use super::disparity::Disparity;
use super::fault::graver;
use crate::Scenario;
use crate::channel::Delivered;
use crate::frame::{Frame, Lanes};
use crate::serializer::Sent;

/// What is wrong with one frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct Symptoms {
    /// The gravest violation.
    pub kind: Option<Kind>,
    /// A set bit for each data lane that is wrong.
    pub lanes: u32,
}

impl Symptoms {
    pub fn loses_lock(self) -> bool {
        self.kind == Some(Kind::LockLoss)
    }
}

/// What is wrong with the bits that frame a word.
#[derive(Clone, Copy, Debug)]
struct FramingErrors {
    /// The receiver misses its clock edge, which counts toward a loss of lock.
    misses_edge: bool,
    /// A start or stop bit, or the clock lane's pattern, is wrong.
    has_wrong_bit: bool,
}

impl FramingErrors {
    fn both(is_wrong: bool) -> FramingErrors {
        FramingErrors {
            misses_edge: is_wrong,
            has_wrong_bit: is_wrong,
        }
    }
}

/// A frame as the link defines it, beside the one that arrived.
struct Comparison<'a> {
    link: &'a Link,
    expected: &'a Lanes,
    arrived: &'a Frame,
}

impl Comparison<'_> {
    /// Whether a lane differs in any slot of the kinds that `is_wanted` picks.
    fn differs_in(&self, lane: usize, is_wanted: impl Fn(Slot) -> bool) -> bool {
        let errors = self.expected[lane] ^ self.arrived.lanes[lane];
        let mut slots = self.link.slots(lane).iter().enumerate();
        errors != 0 && slots.any(|(at, &slot)| is_wanted(slot) && errors >> at & 1 == 1)
    }

    fn has_wrong_data(&self, lane: usize) -> bool {
        if self.link.slot_map().is_some() {
            self.differs_in(lane, |slot| matches!(slot, Slot::Data(_) | Slot::Invert))
        } else {
            self.expected[lane] != self.arrived.lanes[lane]
        }
    }

    /// A set bit for each.
    fn lanes_with_wrong_data(&self) -> u32 {
        (0..self.link.data_lanes())
            .map(|lane| u32::from(self.has_wrong_data(lane)) << lane)
            .sum()
    }

    fn framing_errors(&self, follows_high_bit: bool, is_deskew: bool) -> FramingErrors {
        if self.arrived.is_silent() {
            return FramingErrors::both(true);
        }
        if let Some(clock) = self.link.clock_lane() {
            let lane = self.link.data_lanes();
            let pattern = self.arrived.lanes[lane];
            if is_deskew && pattern == self.expected[lane] {
                return FramingErrors::both(false);
            }
            let is_accepted = clock.accept.iter().enumerate().all(|(at, accepted)| {
                accepted.is_none_or(|level| level == (pattern >> at & 1 == 1))
            });
            return FramingErrors::both(!is_accepted);
        }
        // A line code has no framing bits of its own.
        if self.link.slot_map().is_none() {
            return FramingErrors::both(false);
        }
        FramingErrors {
            misses_edge: follows_high_bit || self.arrived.lanes[0] & 1 == 0,
            has_wrong_bit: self.differs_in(0, |slot| matches!(slot, Slot::Fixed(_))),
        }
    }
}

/// Applies a link's rules to each frame in turn.
pub(super) struct FrameChecker<'a> {
    link: &'a Link,
    payload_is_checkable: bool,
    /// Frames in a row with no clock edge.
    missed_edges: u32,
    last_bit_is_high: bool,
    /// One for each data lane.
    disparities: Vec<Disparity>,
}

impl<'a> FrameChecker<'a> {
    pub fn new(scenario: &'a Scenario) -> FrameChecker<'a> {
        FrameChecker {
            link: &scenario.link,
            payload_is_checkable: scenario.payload_is_checkable,
            missed_edges: 0,
            last_bit_is_high: false,
            disparities: vec![Disparity::default(); scenario.link.data_lanes()],
        }
    }

    /// Takes the next frame. `is_relocking` says that lock was lost just before it.
    pub fn check(&mut self, sent: &Sent, delivered: &Delivered, is_relocking: bool) -> Symptoms {
        let arrived = &delivered.aligned;
        let has_word = sent.word.is_some();
        let comparison = Comparison {
            link: self.link,
            expected: sent
                .word
                .as_ref()
                .map_or(&sent.frame.lanes, |word| &word.lanes),
            arrived,
        };
        let framing = comparison.framing_errors(self.last_bit_is_high, !has_word);
        self.last_bit_is_high = arrived.lanes[0] >> (arrived.bits - 1) == 1;
        self.missed_edges = if framing.misses_edge {
            self.missed_edges + 1
        } else {
            0
        };

        let is_lost = self.missed_edges >= self.link.lock.lost_after || delivered.has_slipped();
        let lanes = comparison.lanes_with_wrong_data();
        let kind = if is_lost {
            Some(Kind::LockLoss)
        } else if framing.has_wrong_bit && self.link.has_clock() {
            Some(Kind::ClockPattern)
        } else if framing.has_wrong_bit {
            Some(Kind::Framing)
        } else if comparison.differs_in(0, |slot| slot == Slot::Mark) {
            Some(Kind::Sequence)
        } else if lanes != 0 && has_word && self.payload_is_checkable {
            Some(Kind::Prbs)
        } else {
            None
        };

        let mut symptoms = Symptoms { kind, lanes };
        if has_word && !is_lost && !is_relocking {
            self.check_balance(arrived, &mut symptoms);
        } else {
            // A checker loses count of the disparity wherever it has no words.
            self.disparities.fill(Disparity::default());
        }
        symptoms
    }

    /// Takes whole frames that arrived as they were sent, unless they break a rule of balance.
    pub fn take_if_balanced(&mut self, lanes: &[Plane]) -> bool {
        let rules = self.link.balance;
        if !rules.exact && rules.max_disparity.is_none() {
            return true;
        }
        let bits = self.link.frame_bits();
        let mut disparities = self.disparities.clone();
        for (kept, plane) in disparities.iter_mut().zip(lanes) {
            if kept.is_broken_in(plane, bits, rules) {
                return false;
            }
        }
        self.disparities = disparities;
        true
    }

    fn check_balance(&mut self, frame: &Frame, symptoms: &mut Symptoms) {
        for (lane, disparity) in self.disparities.iter_mut().enumerate() {
            if disparity.is_broken_by(frame.lanes[lane], frame.bits, self.link.balance) {
                symptoms.kind = graver(symptoms.kind, Some(Kind::DcBalance));
                symptoms.lanes |= 1 << lane;
            }
        }
    }
}
