//! Runs of SYNC words.

use super::reader::Frames;
use super::view::View;
use crate::{Event, Kind};

/// Notes each run of SYNC words that fills 63 bits, and any at either end, which may be part of a longer one.
pub(super) fn find_runs(view: View, frames: Frames, events: &mut Vec<Event>) {
    let Some((sync, pattern)) = &view.rules.sync else {
        return;
    };
    let (simd, plane, end) = (view.rules.simd, view.plane, frames.range().end);
    let is_sync = |index: &u64| plane.field(frames.position(*index), frames.bits as u32) == *sync;
    let mut from = 0;
    while from < frames.count {
        // A hit lies within a run, or ends in the first frame of one, or is part of two frames by chance.
        let hit = if from == 0 && is_sync(&0) {
            0
        } else {
            let hit = simd.first_match(plane, frames.position(from)..end, pattern);
            hit.map_or(frames.count - 1, |at| frames.index_of(at + 31))
        };
        let start = hit - (from..hit).rev().take_while(is_sync).count() as u64;
        let stop = simd.first_mismatch(plane, frames.position(hit)..end, pattern, 0);
        let stop = stop.map_or(frames.count, |at| frames.index_of(at));
        if stop > start {
            let samples = view.bits.sample_at(frames.position(start))
                ..view.bits.sample_at(frames.position(stop));
            events.push(Event {
                length: stop - start,
                ..Event::new(Kind::Sync, samples, frames.word + start)
            });
        }
        from = stop + 1;
    }
}
