//! Following the sequence of shuffles that the marks show. The DS90C241 calls its mark DCA.
//!
//! The *phase* is a frame's place in the sequence. It is found by comparing a period of marks with
//! those of every phase. From then on a kernel compares all the marks with what is due. At a wrong
//! one, the next period is compared again: if another phase clearly fits it better, the sequence
//! has jumped, and otherwise that one mark is wrong.

use crate::event::{Cause, Event, Kind};
use crate::receiver::frames::Frames;
use crate::receiver::rules::Marks;
use crate::receiver::view::{NeedsMore, View};

/// The frames looked at beyond one period.
const EXTRA_FRAMES: u64 = 4;
/// After a jump, the new phase misses at most the first of these, and the old that many more.
const MOST_NEW_MISSES: u32 = 1;
const MARGIN: u32 = 2;

/// The marks of some frames; only those of frames with good fixed slots are `valid`.
struct Seen {
    levels: u64,
    valid: u64,
}

struct BestPhase {
    phase: u32,
    /// Whether no other fits as well.
    is_certain: bool,
}

impl Seen {
    /// A period and a little more from position `from`, or as far as the frames go on.
    fn from(view: View, marks: &Marks, from: u64) -> Result<Seen, NeedsMore> {
        let mut seen = Seen {
            levels: 0,
            valid: 0,
        };
        for index in 0..(marks.from_phase.len() as u64 + EXTRA_FRAMES).min(64) {
            let at = from + index * view.frame_bits;
            if !view.holds_frame(at)? {
                break;
            }
            if view.fits(at) {
                seen.levels |= u64::from(view.plane.bit(at + marks.slot)) << index;
                seen.valid |= 1 << index;
            } else if index >= 2 && seen.valid >> (index - 2) != 0b11 {
                // Two bad frames in three: the run has ended.
                break;
            }
        }
        Ok(seen)
    }

    fn misses(&self, marks: &Marks, phase: u32) -> u32 {
        ((self.levels ^ marks.from_phase[phase as usize]) & self.valid).count_ones()
    }

    fn best(&self, marks: &Marks) -> BestPhase {
        let phases = 0..marks.from_phase.len() as u32;
        let phase = phases
            .clone()
            .min_by_key(|&phase| self.misses(marks, phase))
            .unwrap_or(0);
        let fewest = self.misses(marks, phase);
        let equals = phases.filter(|&other| self.misses(marks, other) == fewest);
        BestPhase {
            phase,
            is_certain: equals.count() == 1,
        }
    }

    /// The phase that the sequence has jumped to from `old`, if it has.
    fn jump_from(&self, marks: &Marks, old: u32) -> Option<u32> {
        let best = self.best(marks);
        let misses = self.misses(marks, best.phase);
        let is_clear = misses <= MOST_NEW_MISSES && self.misses(marks, old) >= misses + MARGIN;
        (best.is_certain && is_clear).then_some(best.phase)
    }
}

/// Settles `phase` for the first of `frames`, and returns how many of them follow on from it: none
/// if that needs bits that have not come. The first `unchecked` frames raise no event.
pub(super) fn check(
    view: View,
    marks: &Marks,
    frames: Frames,
    phase: &mut Option<u32>,
    unchecked: u64,
    events: &mut Vec<Event>,
) -> u64 {
    let fault = |cause, index| {
        view.fault(
            Kind::Sequence,
            cause,
            frames.position(index),
            frames.word + index,
        )
    };
    let first_phase = match phase {
        Some(phase) => phase,
        None => {
            let Ok(seen) = Seen::from(view, marks, frames.at) else {
                return 0;
            };
            let best = seen.best(marks);
            if !best.is_certain {
                let seen_frames = 64 - seen.valid.leading_zeros() as i32;
                events.push(Event {
                    suspect: 0..seen_frames,
                    ..fault(Cause::UnknownState, 0)
                });
            }
            phase.insert(best.phase)
        }
    };
    let mut index = unchecked.min(frames.count);
    loop {
        let phase_of =
            |index| ((u64::from(*first_phase) + index) % marks.from_phase.len() as u64) as u32;
        let slot = phase_of(index) as usize * frames.bits as usize;
        let rest = frames.part(index..frames.count).range();
        let Some(at) = view
            .rules
            .simd
            .first_mismatch(view.plane, rest, &marks.for_kernels, slot)
        else {
            return frames.count;
        };
        index = frames.index_of(at);
        let Ok(seen) = Seen::from(view, marks, frames.position(index)) else {
            return index;
        };
        let old = phase_of(index);
        match seen.jump_from(marks, old) {
            None => events.push(fault(Cause::Unstated, index)),
            // The frames before the jump are read first, in the old phase.
            Some(_) if index > 0 => return index,
            Some(new) => {
                let suspect = -(frames_alike_before(marks, old, new) as i32)..0;
                events.push(Event {
                    suspect,
                    ..fault(Cause::Jump, 0)
                });
                *first_phase = new;
            }
        }
        index += 1;
    }
}

/// A jump may have come earlier than it shows, in frames where both phases have the same marks.
fn frames_alike_before(marks: &Marks, old: u32, new: u32) -> u32 {
    let period = marks.from_phase.len();
    let last_64_marks = |phase: u32| marks.from_phase[(phase as usize + 64 * period - 64) % period];
    (last_64_marks(old) ^ last_64_marks(new)).leading_zeros()
}
