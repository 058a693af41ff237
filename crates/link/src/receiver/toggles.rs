//! A frame clock that changes once a frame, turned into one that pulses once a frame.
//!
//! Frames of either level then look the same, so the receiver needs no rules of its own for them.

use unserdes_clock::Bits;
use unserdes_simd::{Plane, PlaneView};

/// High at each bit at which the frame clock changes.
#[derive(Clone, Debug, Default)]
pub(super) struct Toggles {
    plane: Plane,
    /// The position after the last bit that is final. `None` until the bits have begun.
    done: Option<u64>,
}

impl Toggles {
    /// Catches up with the frame clock, and lets go of what `bits` have.
    pub fn follow(&mut self, bits: &Bits) -> PlaneView<'_> {
        let clock = bits.reference();
        if self.done.is_none() {
            self.plane.restart_at(clock.start());
            self.plane
                .push_run(false, bits.first.saturating_sub(clock.start()));
            if bits.end == bits.first {
                return self.plane.view();
            }
            // A capture may begin with a frame, and then has no edge to show that.
            self.plane.push(1, 1);
        }
        let from = self.done.unwrap_or(bits.first + 1);
        self.plane.set_end(from);
        let end = bits.end + u64::from(bits.has_cut_bit);
        for (before, now) in clock
            .windows(from - 1..end - 1)
            .zip(clock.windows(from..end))
        {
            self.plane.push(before ^ now, 64);
        }
        self.plane.set_end(end);
        self.plane.forget_before(clock.start());
        self.done = Some(bits.end);
        self.plane.view()
    }
}
