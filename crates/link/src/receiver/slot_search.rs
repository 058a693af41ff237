//! Searching for frames by their fixed slots, and looking back for where they began.
//!
//! 1. Test 64 positions at once, for a few good frames in a row. Noise leaves few of these seeds.
//! 2. From each seed, score frames one by one until they are too good to be chance, or fail. The
//!    bar is lower where a signal is expected than in the middle of a long noise.
//! 3. Once the alignment is settled, [`look_back`] recovers the frames before the seed.

use unserdes_simd::{Plane, low_bits};

use super::frame_pattern::Odds;
use super::view::{NeedsMore, PADDING_BITS, View};
use crate::bit_sets::set_bits;

/// A bad frame takes back this many good ones, so a run may have up to a fifth of its frames bad.
const BAD_FRAME_COST: i64 = 4;
/// The most frames looked at in either direction from a seed.
pub(super) const REACH_FRAMES: u64 = 128;
/// A signal is expected for this many frames after the search begins.
const EXPECTED_FRAMES: u64 = 64;
/// Deskew words in a row that count as a run of them.
const DESKEW_FRAMES: u64 = 8;
/// Looking back ends after more bad frames than this.
const MOST_BAD_FRAMES_CROSSED: u64 = 4;

#[derive(Clone, Debug)]
pub(super) struct FrameSearch {
    /// The next position to try.
    pub at: u64,
    expected_until: u64,
    /// The edges passed over.
    pub edges: u64,
}

pub(super) enum Found {
    /// A run of frames, one of which begins here.
    Frames(u64),
    /// A run of deskew words begins here.
    Deskew(u64),
    /// The capture has ended.
    Nothing,
}

impl FrameSearch {
    pub fn from(at: u64, frame_bits: u64) -> FrameSearch {
        FrameSearch {
            at,
            expected_until: at + EXPECTED_FRAMES * frame_bits,
            edges: 0,
        }
    }

    pub fn search(&mut self, view: View) -> Result<Found, NeedsMore> {
        let pattern = &view.rules.pattern;
        let trusted = pattern.frames_for(Odds::Trust);
        let looked_at = 64 + trusted.max(DESKEW_FRAMES) * view.frame_bits;
        while self.at < view.end {
            if !view.finished && self.at + looked_at > view.end {
                return Err(NeedsMore);
            }
            let deskews = self.repeating(view, DESKEW_FRAMES, |at| deskew_starts(view, at));
            let seeds = self.repeating(view, trusted, |at| pattern.starts(view.plane, at));
            for offset in set_bits(deskews | seeds) {
                let at = self.at + offset as u64;
                let is_deskew = deskews >> offset & 1 == 1;
                if is_deskew || self.qualifies(view, at)? {
                    self.pass_over(view.plane, offset as u32);
                    return Ok(if is_deskew {
                        Found::Deskew(at)
                    } else {
                        Found::Frames(at)
                    });
                }
            }
            self.pass_over(view.plane, (view.end - self.at).min(64) as u32);
        }
        if view.finished {
            Ok(Found::Nothing)
        } else {
            Err(NeedsMore)
        }
    }

    fn pass_over(&mut self, plane: &Plane, count: u32) {
        let window = plane.window(self.at);
        let edges = (window ^ window >> 1) & low_bits(count) >> 1;
        self.edges += u64::from(edges.count_ones());
        self.at += u64::from(count);
    }

    /// Which of the next 64 positions begin `frames` in a row that `starts` accepts.
    #[inline]
    fn repeating(&self, view: View, frames: u64, starts: impl Fn(u64) -> u64) -> u64 {
        let with_room = (view.end + 1).saturating_sub(self.at + frames * view.frame_bits);
        let mut alive = low_bits(with_room.min(64) as u32);
        for frame in 0..frames {
            if alive == 0 {
                break;
            }
            alive &= starts(self.at + frame * view.frame_bits);
        }
        alive
    }

    /// Whether the frames from `seed` are too good to be chance.
    fn qualifies(&self, view: View, seed: u64) -> Result<bool, NeedsMore> {
        let frames_for = |odds| view.rules.pattern.frames_for(odds) as i64;
        let before = |frames: u64| seed.saturating_sub(frames * view.frame_bits);
        let is_expected = seed < self.expected_until || view.has_silence(before(3)..before(1));
        let needed = frames_for(if is_expected {
            Odds::Expected
        } else {
            Odds::Anywhere
        });
        let mut score = 0;
        for at in (0..REACH_FRAMES).map(|frame| seed + frame * view.frame_bits) {
            if !view.holds_frame(at)? {
                return Ok(is_expected && score >= frames_for(Odds::LastChance));
            }
            score += if view.fits(at) { 1 } else { -BAD_FRAME_COST };
            if score < 0 || score >= needed {
                break;
            }
        }
        Ok(score >= needed)
    }
}

/// Which of the 64 positions from `at` could begin a deskew word.
#[inline]
fn deskew_starts(view: View, at: u64) -> u64 {
    let patterns = view.rules.deskew.iter();
    patterns.fold(0, |any, pattern| any | pattern.starts(view.plane, at))
}

/// The first frame of the run that holds the good frame at `from`, no earlier than `floor`.
///
/// Bad frames are crossed only from position `cross_from` on, and only with good reason: enough
/// good frames before them, or the capture's first frame.
pub(super) fn look_back(view: View, from: u64, floor: u64, cross_from: u64) -> u64 {
    let bits = view.frame_bits;
    let floor = floor
        .max(from.saturating_sub(REACH_FRAMES * bits))
        .max(view.bits.first);
    let trusted = view.rules.pattern.frames_for(Odds::Trust);
    let mut first = from;
    let mut at = from;
    let mut good_in_a_row = 0;
    // Between `at` and `first`.
    let mut good = 0;
    let mut bad = 0;
    while at >= floor + bits && bad <= MOST_BAD_FRAMES_CROSSED {
        at -= bits;
        if !view.fits(at) {
            good_in_a_row = 0;
            bad += 1;
            continue;
        }
        good_in_a_row += 1;
        good += 1;
        if bad > 0 && at < cross_from {
            break;
        }
        // Each bad frame after the first asks for two more good ones.
        let is_convincing = good_in_a_row + 2 >= trusted + 2 * bad;
        let begins_capture = at < view.bits.origin + bits && (bad == 1 || good >= 2 * bad);
        if bad == 0 || is_convincing || begins_capture {
            first = at;
            good = 0;
            bad = 0;
        }
    }
    first
}

/// Whether a finished capture that is too short to lock to is whole frames from its first bit, as
/// `encode` writes.
pub(super) fn is_whole_frames(view: View) -> bool {
    let from = view.bits.origin;
    if view.bits.first != from || view.end - from > REACH_FRAMES * view.frame_bits {
        return false;
    }
    let good = view
        .frames(from..view.end)
        .take_while(|&at| view.fits(at))
        .count() as u64;
    let padding = from + good * view.frame_bits..view.end;
    good > 0
        && padding.end - padding.start < PADDING_BITS
        && view.plane.run_end(padding, false) == view.end
}
