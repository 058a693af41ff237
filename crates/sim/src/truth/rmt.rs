//! Repetitive multi-transition (RMT): data with a rising edge in the same slot of every frame.
//!
//! A receiver that is searching cannot tell that edge from the start bit's. So from each point at
//! which a search would begin, this follows the slots that have always risen until one is left.

use unserdes_link::Kind;

use super::fault::PlantedFault;
use crate::frame::{Frame, rising_edges};

/// A second edge must last for more frames than this to count as RMT, and not as chance.
const RMT_FRAMES: u64 = 32;

pub(super) struct RmtWatch {
    /// The slots that have risen in each of the `frames` so far.
    steady_edges: u128,
    frames: u64,
    /// What to report if it lasts.
    pub fault: PlantedFault,
}

impl RmtWatch {
    /// Begins at the place of `start`.
    pub fn new(start: &PlantedFault) -> RmtWatch {
        RmtWatch {
            steady_edges: u128::MAX,
            frames: 0,
            fault: PlantedFault {
                cause: "rmt",
                kind: Some(Kind::FalseLockRisk),
                ..start.clone()
            },
        }
    }

    pub fn add_frame(&mut self, frame: &Frame, end_time_s: f64) {
        // The bit before the frame is taken to be a good stop bit, which is low.
        self.steady_edges &= rising_edges(frame.lanes[0] << 1, frame.bits);
        self.frames += 1;
        self.fault.end_time_s = end_time_s;
    }

    /// Whether more than one alignment still fits.
    pub fn is_ambiguous(&self) -> bool {
        self.steady_edges.count_ones() > 1
    }

    pub fn is_rmt(&self) -> bool {
        self.frames > RMT_FRAMES
    }
}
