//! Following the sequence that the marks (DCA) show.

use super::reader::Frames;
use super::view::{Marks, NeedsMore, View};
use crate::{Cause, Event, Kind};

/// The marks of some frames; only those of frames with good clock bits are `valid`.
struct Seen {
    levels: u64,
    valid: u64,
}

impl Seen {
    /// A period and a little more from position `from`, or as far as the frames go on.
    fn from(view: View, marks: &Marks, from: u64) -> Result<Seen, NeedsMore> {
        let framing = &view.rules.framing;
        let mut seen = Seen {
            levels: 0,
            valid: 0,
        };
        for index in 0..(marks.from_phase.len() as u64 + 4).min(64) {
            let at = from + index * framing.bits;
            if !view.holds_frame(at)? {
                break;
            }
            if framing.fits(view.plane, at) {
                seen.levels |= u64::from(view.plane.bit(at + marks.slot)) << index;
                seen.valid |= 1 << index;
            } else if index >= 2 && seen.valid >> (index - 2) != 0b11 {
                break;
            }
        }
        Ok(seen)
    }

    fn misses(&self, marks: &Marks, phase: u32) -> u32 {
        ((self.levels ^ marks.from_phase[phase as usize]) & self.valid).count_ones()
    }

    /// The phase that fits best, and whether it alone does.
    fn best(&self, marks: &Marks) -> (u32, bool) {
        let phases = 0..marks.from_phase.len() as u32;
        let best = phases
            .clone()
            .min_by_key(|&phase| self.misses(marks, phase))
            .unwrap_or(0);
        (
            best,
            phases
                .filter(|&phase| self.misses(marks, phase) == self.misses(marks, best))
                .count()
                == 1,
        )
    }
}

/// Settles `phase` for the first of `frames`, and returns how many of them follow on from it: none if
/// that needs bits that have not come. The first `unchecked` frames raise no event.
pub(super) fn check(
    view: View,
    frames: Frames,
    phase: &mut Option<u32>,
    unchecked: u64,
    events: &mut Vec<Event>,
) -> u64 {
    let Some(marks) = &view.rules.marks else {
        return frames.count;
    };
    let period = marks.from_phase.len() as u64;
    let mut first_phase = match *phase {
        Some(phase) => u64::from(phase),
        None => {
            let Ok(seen) = Seen::from(view, marks, frames.at) else {
                return 0;
            };
            let (best, certain) = seen.best(marks);
            if !certain {
                let event = view.fault(Kind::Sequence, Cause::UnknownState, frames.at, frames.word);
                events.push(Event {
                    suspect: 0..64 - seen.valid.leading_zeros() as i32,
                    ..event
                });
            }
            u64::from(*phase.insert(best))
        }
    };

    let mut index = unchecked.min(frames.count);
    loop {
        let slot = ((first_phase + index) % period * frames.bits) as usize;
        let rest = frames.part(index..frames.count).range();
        let Some(at) = view
            .rules
            .simd
            .first_mismatch(view.plane, rest, &marks.pattern, slot)
        else {
            return frames.count;
        };
        index = frames.index_of(at);
        let Ok(seen) = Seen::from(view, marks, frames.position(index)) else {
            return index;
        };
        let (old, (new, certain)) = (((first_phase + index) % period) as u32, seen.best(marks));
        let mut event = view.fault(
            Kind::Sequence,
            Cause::Unstated,
            frames.position(index),
            frames.word + index,
        );
        if certain
            && seen.misses(marks, new) <= 1
            && seen.misses(marks, old) >= seen.misses(marks, new) + 2
        {
            if index > 0 {
                return index;
            }
            // The jump may have come earlier, in frames where both phases have the same marks.
            let before = |phase: u32| {
                marks.from_phase[((u64::from(phase) + 64 * period - 64) % period) as usize]
            };
            event.suspect = -((before(old) ^ before(new)).leading_zeros() as i32)..0;
            event.cause = Cause::Jump;
            first_phase = u64::from(*phase.insert(new));
        }
        events.push(event);
        index += 1;
    }
}
