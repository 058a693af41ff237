//! The frames of a converter or a sensor to rows, and the checks on its padding and its clock.

use unserdes_simd::{Fields, WordSlice};

use crate::event::{Cause, Event, Kind};
use crate::model::{SampleMap, Split};
use crate::receiver::frames::Frames;
use crate::receiver::view::View;

/// Frames handled at a time, so that sixteen lanes of them stay in the L1 cache.
const BATCH: usize = 512;

/// Fills `out` with the rows of `frames`.
pub(super) fn decode(view: View, map: &SampleMap, frames: Frames, out: &mut [u8]) {
    let simd = view.rules.simd;
    let value_bytes = view.rules.link.word_bytes();
    let frame_bytes = value_bytes * map.values();
    let mut lanes = vec![[0u16; BATCH]; map.lanes];
    for (first, out) in (0..)
        .step_by(BATCH)
        .zip(out.chunks_mut(BATCH * frame_bytes))
    {
        let count = out.len() / frame_bytes;
        for (lane, shares) in lanes.iter_mut().enumerate() {
            let at = frames.position(first) + map.lateness(lane);
            let fields = Fields::at(at, map.slots(), map.slots());
            let bytes = bytemuck::cast_slice_mut(&mut shares[..count]);
            simd.unpack(view.lane(lane).bytes_from(at), fields, 2, bytes);
            if map.is_high_first {
                simd.reverse_values(&mut shares[..count], map.slots());
            }
        }
        for channel in lanes.chunks_mut(map.split.lanes()) {
            join(map, channel);
        }
        let column = |place| &lanes[map.value_at(place) * map.split.lanes()][..count];
        let columns = (0..map.values()).map(column);
        if value_bytes == 2 {
            simd.weave(&Vec::from_iter(columns.map(WordSlice::of)), out);
            continue;
        }
        for (place, column) in columns.enumerate() {
            for (row, &value) in out.chunks_exact_mut(frame_bytes).zip(column) {
                row[place] = value as u8;
            }
        }
    }
}

/// Leaves a channel's values in the first of its lanes.
fn join(map: &SampleMap, channel: &mut [[u16; BATCH]]) {
    let (slots, pad) = (map.slots() & 15, map.pad & 15);
    match channel {
        [first, second] if map.split == Split::Bytewise => {
            for (first, &second) in first.iter_mut().zip(&*second) {
                *first = Split::Bytewise.join(*first, second, slots) >> pad;
            }
        }
        [first, second] => {
            for (first, &second) in first.iter_mut().zip(&*second) {
                *first = Split::Bitwise.join(*first, second, slots) >> pad;
            }
        }
        [only] if pad > 0 => {
            for value in only {
                *value >>= pad;
            }
        }
        _ => (),
    }
}

pub(super) fn check_padding(view: View, map: &SampleMap, frames: Frames, events: &mut Vec<Event>) {
    for (lane, pattern) in &view.rules.padding {
        let late = map.lateness(*lane);
        let mut rest = frames.at + late..frames.range().end + late;
        while let Some(high) =
            (view.rules.simd).first_mismatch(view.lane(*lane), rest.clone(), pattern, 0)
        {
            let index = frames.index_of(high - late);
            let at = frames.position(index);
            events.push(Event {
                lane: Some(*lane as u8),
                ..view.fault(Kind::Framing, Cause::PadBit, at, frames.word + index)
            });
            rest.start = at + frames.bits + late;
        }
    }
}

/// Reports each frame in which a clock that does not frame the words has missed an edge. `goes_on`
/// if the frames follow others.
pub(super) fn check_clock(view: View, frames: Frames, goes_on: bool, events: &mut Vec<Event>) {
    let Some(longest) = view.rules.longest_clock_run else {
        return;
    };
    // A run counts from the frame before, unless it was too long there already.
    let scan_from = |at: u64| match view.clock_fault(at - longest - 1..at) {
        Some(_) => at,
        None => at - longest,
    };
    // A capture's first bit may have been read from before its first sample.
    let mut from = if goes_on {
        scan_from(frames.at)
    } else {
        frames.at + 1
    };
    while let Some(fault) = view.clock_fault(from..frames.range().end) {
        let index = frames.index_of(fault.start + longest);
        let at = frames.position(index);
        events.push(view.fault(Kind::ClockPattern, Cause::Missing, at, frames.word + index));
        from = scan_from(at + frames.bits);
    }
}
