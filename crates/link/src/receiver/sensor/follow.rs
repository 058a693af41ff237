//! A sensor's frames, once there is a lock.

use std::ops::Range;

use super::codes::{self, CODE_WORDS, LineState};
use super::scan::{Grant, MOST_HELD_FRAMES, Sight, changed_bits};
use super::sync_lane;
use crate::findings::Findings;
use crate::receiver::frames::Frames;
use crate::receiver::view::View;

/// The most frames that are granted in one step, beyond those that were held.
const STEP_FRAMES: u64 = 1 << 15;
/// The link has stopped if its clock is still for this many frames.
const STOPPED_FRAMES: u64 = 4;

/// Judges the frames from position `from`, where a stretch begins. `scanned` saves looking at held
/// bits twice. `None` for any link but a sensor.
pub(in crate::receiver) fn grant(view: View, from: u64, scanned: &mut u64) -> Option<Grant> {
    let sight = Sight::of(view)?;
    let bits = view.frame_bits;
    let whole_frames = |to: u64| from + to.saturating_sub(from) / bits * bits;
    let seen = whole_frames(view.end.min(from + (STEP_FRAMES + MOST_HELD_FRAMES) * bits));
    let is_last = view.finished && seen + bits > view.end;
    // The last few frames wait, since the clock may have stopped in them.
    let sure = if is_last {
        seen
    } else {
        seen.saturating_sub(STOPPED_FRAMES * bits)
    };
    let stop = clock_stop(view, from.max(*scanned)..seen).filter(|&at| at < sure);
    let end = whole_frames(stop.unwrap_or(sure));

    let mut grant = match view.rules.crc {
        None => codes::grant(sight, from..end, *scanned),
        Some(_) => sync_lane::grant(sight, from..end),
    };
    *scanned = end;
    let held_end = grant.to + MOST_HELD_FRAMES * bits;
    if grant.lost_at.is_none() && held_end <= end {
        // Only blanking goes on for so long with no sync word, and its words repeat.
        if view.rules.crc.is_none() && repeats(view, grant.to.midpoint(held_end)..held_end - bits) {
            grant.to = held_end - CODE_WORDS * bits;
        } else {
            grant.lost_at = Some(held_end - CODE_WORDS * bits);
        }
        *scanned = 0;
    } else if grant.lost_at.is_none() && (stop.is_some() || is_last) {
        grant = Grant {
            to: end,
            lost_at: stop.map(|at| at + 1),
        };
    }
    if grant.lost_at.is_some() {
        *scanned = 0;
    }
    Some(grant)
}

/// Where the bit clock first stands still within `range`.
fn clock_stop(view: View, range: Range<u64>) -> Option<u64> {
    let clock = view.clock().filter(|_| !range.is_empty())?;
    let least = STOPPED_FRAMES * view.frame_bits;
    Some(view.rules.simd.first_run(clock, range, least)?.start)
}

fn repeats(view: View, range: Range<u64>) -> bool {
    let frames = (range.end - range.start) / view.frame_bits;
    changed_bits(view, range) * 4 < frames
}

/// Marks the lines of a sensor's whole stretches, and reports what is wrong with their sync words.
pub(in crate::receiver) fn read(
    view: View,
    frames: Frames,
    state: &mut LineState,
    out: &mut Findings,
) {
    match (Sight::of(view), &view.rules.crc) {
        (None, _) => (),
        (Some(sight), None) => codes::read(sight, frames, state, out),
        (Some(sight), Some(crc)) => sync_lane::read(sight, crc, frames, state, out),
    }
}
