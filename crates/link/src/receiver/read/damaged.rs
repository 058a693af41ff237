//! Reporting the frames whose fixed slots are wrong.

use std::ops::Range;

use crate::bad_frames::{BadFrames, FrameStarts};
use crate::bit_sets::set_bits;
use crate::event::Kind;
use crate::findings::Findings;
use crate::receiver::damage::flag_frames;
use crate::receiver::frames::Frames;
use crate::receiver::view::View;

/// A damaged stretch of fewer frames than this has too few bad ones to repay a record.
const LEAST_FOLDED_FRAMES: u64 = 256;

/// Reports the bad frames within the `damaged` ranges. The events of the other checks on these
/// frames begin at `first_event`.
pub(super) fn report(
    view: View,
    frames: Frames,
    damaged: &[Range<u64>],
    first_event: usize,
    out: &mut Findings,
) {
    let ranges = damaged.iter().map(|range| frames.clip(range.clone()));
    let stretches = ranges.filter(|range| !range.is_empty());
    let stretches = stretches
        .map(|range| frames.part(frames.index_of(range.start)..frames.index_of(range.end)));
    // A record cannot have other faults among its own, and tells only a start bit from a stop bit.
    let is_alone = out.events[first_event..]
        .iter()
        .all(|event| event.kind == Kind::Sync);
    let is_start_stop = view.rules.pattern.slots.fixed == 1 | 1 << (frames.bits - 1);
    let may_fold = out.may_fold && is_alone && (is_start_stop || view.rules.link.has_clock());
    if may_fold
        && stretches
            .clone()
            .any(|stretch| stretch.count >= LEAST_FOLDED_FRAMES)
    {
        let folded = stretches.map(|stretch| fold(view, stretch, first_event));
        out.bad_frames.extend(folded);
        return;
    }
    for stretch in stretches {
        let (mut early, mut late) = ([0], [0]);
        for first in (0..stretch.count).step_by(64) {
            let group = stretch.part(first..stretch.count.min(first + 64));
            flag_frames(view, group.at, group.count, &mut early, &mut late);
            for index in set_bits(early[0] | late[0]).map(|index| index as u64) {
                out.events
                    .extend(view.damage(group.position(index), group.word + index));
            }
        }
    }
}

fn fold(view: View, frames: Frames, after_events: usize) -> BadFrames {
    let mut early = vec![0; frames.count.div_ceil(64) as usize];
    let mut late = early.clone();
    flag_frames(view, frames.at, frames.count, &mut early, &mut late);
    let starts = if view.bits.positions_are_samples() {
        FrameStarts::Even {
            first: frames.at,
            spacing: frames.bits,
        }
    } else {
        let mut starts = Vec::new();
        view.bits
            .append_samples(frames.at, frames.bits, frames.count + 1, &mut starts);
        FrameStarts::Listed(starts)
    };
    BadFrames {
        kind: if view.rules.link.has_clock() {
            Kind::ClockPattern
        } else {
            Kind::Framing
        },
        after_events,
        first_word: frames.word,
        early,
        late,
        starts,
    }
}
