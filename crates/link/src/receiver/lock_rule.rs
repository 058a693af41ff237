//! After a bad frame: does the alignment hold? The real receiver's own rule decides.

use std::ops::Range;

use unserdes_simd::low_bits;

use super::damage::{Damage, DamageMap};
use super::frame_pattern::Odds;
use super::line_code::{LineCode, STILL_TMDS_BITS};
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
pub(super) fn judge(view: View, from: u64, map: &mut DamageMap) -> Result<Ruling, NeedsMore> {
    match view.rules.line_code() {
        Some(code) => by_code_errors(view, code, from),
        None => by_clock_edges(view, from, map.from(view, from)),
    }
}

/// The bits at which so many set `flags` in a row end.
fn ends_of_runs(flags: u128, length: u64) -> u128 {
    let mut ends = flags;
    let mut covered = 1;
    while covered < length && ends != 0 {
        let shift = covered.min(length - covered);
        ends &= ends.unbounded_shl(shift as u32);
        covered += shift;
    }
    ends
}

/// The chips count bad clock edges in a row.
///
/// Each way in which the wait can end is worked out for all frames at once, as a bit for each. The
/// earliest frame decides, and of those that end it at one frame, the first below.
fn by_clock_edges(view: View, from: u64, damage: Damage) -> Result<Ruling, NeedsMore> {
    let Damage { early, late, held } = damage;
    let end_of = |frame: u32| from + u64::from(frame + 1) * view.frame_bits;
    let bad_frames = early | late;
    let bad_edges = early | late << 1;
    let lost = ends_of_runs(bad_edges, view.rules.link.lock.lost_after.into());
    let trusted = view.rules.pattern.frames_for(Odds::Trust);
    let recovered = ends_of_runs(!bad_frames, trusted);
    let last_patient = PATIENCE_FRAMES as u32 - 1;
    let given_up = !(bad_edges | late) >> last_patient << last_patient
        | 1 << (last_patient + GRACE_FRAMES as u32);

    let mut telling = lost | recovered | 1 << last_patient | given_up;
    while telling.trailing_zeros() < held {
        let frame = telling.trailing_zeros();
        telling &= telling - 1;
        let at = end_of(frame);
        let has = |flags: u128| flags >> frame & 1 == 1;
        if has(lost) {
            return Ok(Ruling::LostBy(at));
        }
        // At half the rate, changing data fits for a while by chance. An idle word may have such runs.
        let may_be_chance = || {
            let [last, before] = [1, 2].map(|back| view.frame(at - back * view.frame_bits));
            last != before && !view.rules.link.has_clock() && has_slowed(view, from..at)
        };
        if has(recovered) && !may_be_chance() {
            return Ok(Ruling::HoldsTo(at));
        }
        // Slow data can keep a chip locked to the wrong edge for ever, and a line at half its rate to
        // every second one, but the words are no good.
        let is_often_bad = || {
            let bad = (bad_frames << (127 - last_patient)).count_ones();
            u64::from(bad) * 4 >= PATIENCE_FRAMES
        };
        let is_misread = || has_moved(view, from..at) || has_slowed(view, from..at);
        if frame == last_patient && is_often_bad() && is_misread() {
            return Ok(Ruling::LostBy(at));
        }
        if has(given_up) {
            return Ok(Ruling::HoldsTo(at));
        }
    }
    if !view.finished {
        return Err(NeedsMore);
    }
    let end = from + u64::from(held) * view.frame_bits;
    Ok(if is_damaged_tail(view, from) {
        Ruling::HoldsTo(end)
    } else {
        Ruling::LostBy(end)
    })
}

/// Whether every frame in the later half of `range` fits at some other alignment.
fn has_moved(view: View, range: Range<u64>) -> bool {
    let mut other_alignments = low_bits(view.frame_bits as u32) & !1;
    let later_half = range.start + PATIENCE_FRAMES / 2 * view.frame_bits;
    let mut at = later_half;
    while other_alignments != 0 && at + view.frame_bits < range.end {
        other_alignments &= view.rules.pattern.starts(view.plane, at);
        at += view.frame_bits;
    }
    other_alignments != 0
}

/// Whether the later half of `range` has no run of a single bit, as when each bit has become several.
fn has_slowed(view: View, range: Range<u64>) -> bool {
    // A window shows whether the second of three bits stands alone, for 62 places.
    let has_single = |at: u64| {
        let window = view.plane.window(at);
        let edges = window ^ window >> 1;
        edges & edges >> 1 & low_bits((range.end - 2 - at).min(62) as u32) != 0
    };
    !(range.start.midpoint(range.end)..range.end - 2)
        .step_by(62)
        .any(has_single)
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
    let is_still = |at: u64| {
        let range = at..view.end.min(at + view.frame_bits + STILL_TMDS_BITS);
        view.rules
            .simd
            .first_run(view.plane, range, STILL_TMDS_BITS)
            .is_some()
    };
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
        let has_stopped = code == LineCode::Tmds && is_still(at);
        if errors >= view.rules.link.lock.lost_after.into() || has_stopped {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_end_where_enough_flags_have_come_in_a_row() {
        let flags = 0b0111_1101_1100_1011;
        assert_eq!(ends_of_runs(flags, 1), flags);
        assert_eq!(ends_of_runs(flags, 3), 0b0111_0001_0000_0000);
        assert_eq!(ends_of_runs(flags, 5), 0b0100_0000_0000_0000);
        assert_eq!(ends_of_runs(u128::MAX, 128), 1 << 127);
        assert_eq!(ends_of_runs(u128::MAX, 1000), 0);
    }
}
