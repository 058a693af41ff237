//! Whether a frame's fixed slots are right, and how many right frames are enough to believe.

use unserdes_simd::{FixedSlots, Pattern, PlaneView};

use crate::bit_sets::{bits_of, set_bits};

/// The fixed slots of a frame: start and stop bits, or a clock lane's pattern.
#[derive(Clone, Debug)]
pub(super) struct FramePattern {
    pub slots: FixedSlots,
    fixed_count: u32,
    /// The same slots for the kernels.
    pub for_kernels: Pattern,
}

/// How unlikely, in bits, a run of good frames must be for each purpose.
#[derive(Clone, Copy)]
pub(super) enum Odds {
    /// To be unlikely as the end of some noise.
    Chance = 8,
    /// To be followed up, or to show that an alignment still holds.
    Trust = 12,
    /// To lock where a signal is expected and the capture ends too soon for more.
    LastChance = 16,
    /// To lock where a signal is expected: at the start, after silence, or soon after a loss.
    Expected = 24,
    /// To lock anywhere in a long stretch of noise.
    Anywhere = 64,
}

impl FramePattern {
    /// `None` is a slot that may have either level.
    pub fn new(slots: Vec<Option<bool>>) -> FramePattern {
        FramePattern {
            slots: FixedSlots {
                fixed: bits_of(slots.iter().map(Option::is_some)),
                levels: bits_of(slots.iter().map(|&slot| slot == Some(true))),
            },
            fixed_count: slots.iter().flatten().count() as u32,
            for_kernels: Pattern::new(slots),
        }
    }

    /// The slots of the frame at position `at` that have the wrong level.
    #[inline]
    pub fn wrong(&self, plane: PlaneView, at: u64) -> u64 {
        (plane.window(at) ^ self.slots.levels) & self.slots.fixed
    }

    #[inline]
    pub fn fits(&self, plane: PlaneView, at: u64) -> bool {
        self.wrong(plane, at) == 0
    }

    /// Which of the 64 positions from `at` could begin a frame.
    #[inline]
    pub fn starts(&self, plane: PlaneView, at: u64) -> u64 {
        let mut starts = u64::MAX;
        for slot in set_bits(self.slots.fixed) {
            let invert_if_low = (self.slots.levels >> slot & 1).wrapping_sub(1);
            starts &= plane.window(at + slot as u64) ^ invert_if_low;
        }
        starts
    }

    /// Frames at the start of a run that may be noise with the right fixed slots.
    pub fn unproven_frames(&self) -> u64 {
        self.frames_for(Odds::Chance)
    }

    /// The frames in a row that noise would imitate at one position in `2^odds`.
    pub fn frames_for(&self, odds: Odds) -> u64 {
        (odds as u32).div_ceil(self.fixed_count).into()
    }
}
