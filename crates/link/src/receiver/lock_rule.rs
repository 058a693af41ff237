//! After a bad frame: does the alignment hold? The real receiver's own rule decides.

use std::ops::Range;

use unserdes_simd::low_bits;

use super::frame_pattern::Odds;
use super::line_code::LineCode;
use super::view::{NeedsMore, View};

/// Noise keeps even a four-edge rule waiting this long only once in millions of times.
const PATIENCE_FRAMES: u64 = 96;
/// It waits this much longer if the last edge was bad, to see how that ends.
const GRACE_FRAMES: u64 = 8;
/// A line code is judged over this many frames, or until this many in a row are good.
const CODE_WINDOW_FRAMES: u64 = 64;
const CODE_RECOVERY_FRAMES: u64 = 24;
/// In 8b/10b, this many good symbols in a row forgive one bad one.
const FORGIVING_SYMBOLS: u64 = 4;

pub(super) enum Ruling {
    /// Frames go on, at least to this position.
    HoldsTo(u64),
    /// Lock is lost. The frames up to this position are the ones that lost it.
    LostBy(u64),
}

/// Judges the frames from the bad one at position `from`.
pub(super) fn judge(view: View, from: u64) -> Result<Ruling, NeedsMore> {
    match view.rules.line_code() {
        Some(code) => by_code_errors(view, code, from),
        None => by_clock_edges(view, from),
    }
}

/// The chips count bad clock edges in a row.
fn by_clock_edges(view: View, from: u64) -> Result<Ruling, NeedsMore> {
    let pattern = &view.rules.pattern;
    // An embedded clock edge is one frame's stop bit and the next one's start bit.
    let edge_slots = if view.rules.link.has_clock() {
        u64::MAX
    } else {
        low_bits(view.frame_bits as u32 / 2)
    };
    let mut at = from;
    let mut bad_edges_in_a_row = 0;
    let mut good_frames_in_a_row = 0;
    let mut bad_frames = 0;
    let mut had_bad_stop = false;
    while view.holds_frame(at)? {
        let wrong = pattern.wrong(view.plane, at);
        at += view.frame_bits;
        let is_bad_edge = had_bad_stop || wrong & edge_slots != 0;
        bad_edges_in_a_row = if is_bad_edge {
            bad_edges_in_a_row + 1
        } else {
            0
        };
        good_frames_in_a_row = if wrong == 0 {
            good_frames_in_a_row + 1
        } else {
            0
        };
        bad_frames += u64::from(wrong != 0);
        had_bad_stop = wrong & !edge_slots != 0;
        if bad_edges_in_a_row >= view.rules.link.lock.lost_after {
            return Ok(Ruling::LostBy(at));
        }
        // At half the rate, changing data fits for a while by chance. An idle word may have such runs.
        let may_be_chance = || {
            let [last, before] = [1, 2].map(|back| view.frame(at - back * view.frame_bits));
            last != before && !view.rules.link.has_clock() && has_slowed(view, from..at)
        };
        if good_frames_in_a_row >= pattern.frames_for(Odds::Trust) && !may_be_chance() {
            return Ok(Ruling::HoldsTo(at));
        }
        let frames = (at - from) / view.frame_bits;
        // Slow data can keep a chip locked to the wrong edge for ever, and a line at half its rate to
        // every second one, but the words are no good.
        let is_often_bad = bad_frames * 4 >= frames;
        let is_misread = || has_moved(view, from..at) || has_slowed(view, from..at);
        if frames == PATIENCE_FRAMES && is_often_bad && is_misread() {
            return Ok(Ruling::LostBy(at));
        }
        let grace = if is_bad_edge || had_bad_stop {
            GRACE_FRAMES
        } else {
            0
        };
        if frames >= PATIENCE_FRAMES + grace {
            return Ok(Ruling::HoldsTo(at));
        }
    }
    Ok(if is_damaged_tail(view, from) {
        Ruling::HoldsTo(at)
    } else {
        Ruling::LostBy(at)
    })
}

/// Whether every frame in the later half of `range` fits at some other alignment.
fn has_moved(view: View, range: Range<u64>) -> bool {
    let mut other_alignments = low_bits(view.frame_bits as u32) & !1;
    let frames = view.frames(range.start..range.end - view.frame_bits);
    for at in frames.skip(PATIENCE_FRAMES as usize / 2) {
        other_alignments &= view.rules.pattern.starts(view.plane, at);
    }
    other_alignments != 0
}

/// Whether the later half of `range` has no run of a single bit, as when each bit has become several.
fn has_slowed(view: View, range: Range<u64>) -> bool {
    let is_single = |at: u64| matches!(view.plane.field(at, 3), 0b010 | 0b101);
    !(range.start.midpoint(range.end)..range.end - 2).any(is_single)
}

/// Whether the rest of a finished capture, from position `from`, is frames with a wrong bit or two.
/// Otherwise it is noise, silence or padding.
pub(super) fn is_damaged_tail(view: View, from: u64) -> bool {
    let frames = (view.end - from) / view.frame_bits;
    if frames == 0 || frames > PATIENCE_FRAMES {
        return false;
    }
    let wrong_in = |at| u64::from(view.rules.pattern.wrong(view.plane, at).count_ones());
    let wrong_bits: u64 = view.frames(from..view.end).map(wrong_in).sum();
    let moves = view.plane.run_end(from..view.end, view.plane.bit(from)) < view.end;
    moves && wrong_bits <= (frames / 3).max(1) && !view.has_silence(from..view.end)
}

/// IEEE 802.3 counts bad frames: for 8b/10b in a leaky counter, and for 64b/66b in a window.
fn by_code_errors(view: View, code: LineCode, from: u64) -> Result<Ruling, NeedsMore> {
    let count = ((view.end - from) / view.frame_bits).min(CODE_WINDOW_FRAMES);
    let end = from + count * view.frame_bits;
    let mut errors = 0u64;
    let mut good_in_a_row = 0;
    for at in view.frames(from..end) {
        if code.is_valid(view.plane, at) {
            good_in_a_row += 1;
            if matches!(code, LineCode::EightTen(_)) && good_in_a_row % FORGIVING_SYMBOLS == 0 {
                errors = errors.saturating_sub(1);
            }
        } else {
            errors += 1;
            good_in_a_row = 0;
        }
        if errors >= view.rules.link.lock.lost_after.into() {
            return Ok(Ruling::LostBy(from));
        }
        if good_in_a_row >= CODE_RECOVERY_FRAMES {
            return Ok(Ruling::HoldsTo(at + view.frame_bits));
        }
    }
    if count == CODE_WINDOW_FRAMES {
        return Ok(Ruling::HoldsTo(end));
    }
    if !view.finished {
        return Err(NeedsMore);
    }
    // The last frames of a capture are kept if no more than a quarter of them are bad.
    let is_mostly_good = count > 1 && errors <= count.div_ceil(4);
    Ok(if is_mostly_good {
        Ruling::HoldsTo(end)
    } else {
        Ruling::LostBy(from)
    })
}
