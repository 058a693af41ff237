//! Runs of SYNC words.
//!
//! A kernel looks for 63 bits of the SYNC pattern, which data seldom imitates. From each hit, the
//! run is followed both ways a frame at a time.

use crate::event::{Event, Kind};
use crate::receiver::frames::Frames;
use crate::receiver::view::View;

/// The middle of the bits that a hit covers.
const HIT_MIDDLE: u64 = 31;

/// Notes each run that fills 63 bits, and any at either end, which may be part of a longer one.
pub(super) fn find_runs(view: View, frames: Frames, events: &mut Vec<Event>) {
    let Some(sync) = &view.rules.sync else { return };
    let simd = view.rules.simd;
    let rest_from = |index: u64| frames.position(index)..frames.range().end;
    let is_sync =
        |index: u64| view.plane.field(frames.position(index), frames.bits as u32) == sync.bits;
    let sample = |index: u64| view.bits.sample_at(frames.position(index));
    let mut from = 0;
    while from < frames.count {
        // A hit lies within a run, or ends in the first frame of one, or is two frames by chance.
        let hit = if from == 0 && is_sync(0) {
            0
        } else {
            let hit = simd.first_match(view.plane, rest_from(from), &sync.for_kernels);
            hit.map_or(frames.count - 1, |at| frames.index_of(at + HIT_MIDDLE))
        };
        let start = hit
            - (from..hit)
                .rev()
                .take_while(|&index| is_sync(index))
                .count() as u64;
        let mismatch = simd.first_mismatch(view.plane, rest_from(hit), &sync.for_kernels, 0);
        let stop = mismatch.map_or(frames.count, |at| frames.index_of(at));
        if stop > start {
            let run = Event::new(Kind::Sync, sample(start)..sample(stop), frames.word + start);
            events.push(Event {
                length: stop - start,
                ..run
            });
        }
        from = stop + 1;
    }
}
