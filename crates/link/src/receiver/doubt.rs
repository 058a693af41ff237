//! After a bad frame: does the alignment hold? The chip's own rule decides.

use unserdes_simd::low_bits;

use super::framing::Odds;
use super::{NeedsMore, View};

/// Noise keeps even a four-edge rule waiting this long only once in millions of times.
const PATIENCE_FRAMES: u64 = 96;

pub(super) enum Verdict {
    /// Frames go on, at least to this position.
    HoldsTo(u64),
    /// The chip loses lock by this position.
    LostBy(u64),
}

/// Judges the frames from the bad one at position `from`.
pub(super) fn judge(view: View, from: u64) -> Result<Verdict, NeedsMore> {
    let framing = &view.rules.framing;
    // An embedded clock edge is one frame's stop bit and the next one's start bit.
    let edge_slots = if view.rules.link.clock.is_some() {
        u64::MAX
    } else {
        low_bits(framing.bits as u32 / 2)
    };
    let (mut bad_edges, mut good_frames, mut bad_stop) = (0, 0, false);
    let (mut at, mut bad_frames) = (from, 0);
    while view.holds_frame(at)? {
        let wrong = framing.wrong(view.plane, at);
        at += framing.bits;
        bad_edges = if bad_stop || wrong & edge_slots != 0 {
            bad_edges + 1
        } else {
            0
        };
        good_frames = if wrong == 0 { good_frames + 1 } else { 0 };
        bad_stop = wrong & !edge_slots != 0;
        if bad_edges >= view.rules.link.lock.lost_after {
            return Ok(Verdict::LostBy(at));
        }
        if good_frames >= framing.frames_for(Odds::Trust) {
            return Ok(Verdict::HoldsTo(at));
        }
        bad_frames += u64::from(wrong != 0);
        let frames = (at - from) / framing.bits;
        // Slow data can keep a chip locked to the wrong edge for ever, but its words are no good then.
        if frames == PATIENCE_FRAMES && bad_frames * 4 >= frames && has_moved(view, from..at) {
            return Ok(Verdict::LostBy(at));
        } else if frames >= PATIENCE_FRAMES + if bad_edges == 0 && !bad_stop { 0 } else { 8 } {
            return Ok(Verdict::HoldsTo(at));
        }
    }
    Ok(if is_damaged_tail(view, from) {
        Verdict::HoldsTo(at)
    } else {
        Verdict::LostBy(at)
    })
}

/// Whether every frame in the later half of `range` fits at some other alignment.
fn has_moved(view: View, range: std::ops::Range<u64>) -> bool {
    let (framing, half) = (&view.rules.framing, PATIENCE_FRAMES as usize / 2);
    let frames = view
        .frames(range.start..range.end - framing.bits)
        .skip(half);
    frames.fold(low_bits(framing.bits as u32) & !1, |fitting, at| {
        fitting & framing.starts(view.plane, at)
    }) != 0
}

/// Whether the rest of a finished capture, from position `from`, is frames with a wrong bit or two.
/// Otherwise it is noise, silence or padding.
pub(super) fn is_damaged_tail(view: View, from: u64) -> bool {
    let framing = &view.rules.framing;
    let frames = (view.end - from) / framing.bits;
    if frames == 0 || frames > PATIENCE_FRAMES {
        return false;
    }
    let wrong = view
        .frames(from..view.end)
        .map(|at| u64::from(framing.wrong(view.plane, at).count_ones()));
    let moves = view.plane.run_end(from..view.end, view.plane.bit(from)) < view.end;
    moves && wrong.sum::<u64>() <= (frames / 3).max(1) && !view.has_silence(from..view.end)
}
