//! Searching for frames, at 64 positions a step, and looking back for their beginning.

use unserdes_simd::{Plane, low_bits};

use super::framing::Odds;
use super::{NeedsMore, View};

/// A bad frame takes back this many good ones, so a run may have up to a fifth of its frames bad.
const BAD_FRAME_COST: i64 = 4;
/// The most frames looked at in either direction from a promising position.
pub(super) const REACH_FRAMES: u64 = 128;
/// A signal is expected for this many frames after the search begins.
const EXPECTED_FRAMES: u64 = 64;
/// Deskew words in a row that count as a run of them.
const DESKEW_FRAMES: u64 = 8;

#[derive(Clone, Debug)]
pub(super) struct Hunt {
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

impl Hunt {
    pub fn from(at: u64, frame_bits: u64) -> Hunt {
        Hunt {
            at,
            expected_until: at + EXPECTED_FRAMES * frame_bits,
            edges: 0,
        }
    }

    pub fn search(&mut self, view: View) -> Result<Found, NeedsMore> {
        let (framing, plane) = (&view.rules.framing, view.plane);
        let trusted = framing.frames_for(Odds::Trust);
        while self.at < view.end {
            if !view.finished && self.at + 64 + trusted.max(DESKEW_FRAMES) * framing.bits > view.end
            {
                return Err(NeedsMore);
            }
            let deskews = self.repeating(view, DESKEW_FRAMES, |at| view.deskew_starts(at));
            let mut seeds = deskews | self.repeating(view, trusted, |at| framing.starts(plane, at));
            while seeds != 0 {
                let offset = seeds.trailing_zeros();
                let (at, is_deskew) = (self.at + u64::from(offset), deskews >> offset & 1 == 1);
                if is_deskew || self.qualifies(view, at)? {
                    self.pass_over(plane, offset);
                    return Ok(if is_deskew {
                        Found::Deskew(at)
                    } else {
                        Found::Frames(at)
                    });
                }
                seeds &= seeds - 1;
            }
            self.pass_over(plane, (view.end - self.at).min(64) as u32);
        }
        if view.finished {
            Ok(Found::Nothing)
        } else {
            Err(NeedsMore)
        }
    }

    fn pass_over(&mut self, plane: &Plane, count: u32) {
        let window = plane.window(self.at);
        self.edges += u64::from(((window ^ window >> 1) & low_bits(count) >> 1).count_ones());
        self.at += u64::from(count);
    }

    /// Which of the next 64 positions begin `frames` in a row that `starts` accepts.
    #[inline]
    fn repeating(&self, view: View, frames: u64, starts: impl Fn(u64) -> u64) -> u64 {
        let bits = view.rules.framing.bits;
        let mut alive = low_bits(
            (view.end + 1)
                .saturating_sub(self.at + frames * bits)
                .min(64) as u32,
        );
        for frame in 0..frames {
            if alive == 0 {
                break;
            }
            alive &= starts(self.at + frame * bits);
        }
        alive
    }

    /// Whether the frames from `seed` are too good to be chance.
    fn qualifies(&self, view: View, seed: u64) -> Result<bool, NeedsMore> {
        let framing = &view.rules.framing;
        let before = |frames: u64| seed.saturating_sub(frames * framing.bits);
        let expected = seed < self.expected_until || view.has_silence(before(3)..before(1));
        let needed = framing.frames_for(if expected {
            Odds::Expected
        } else {
            Odds::Anywhere
        }) as i64;
        let mut score = 0;
        for at in (0..REACH_FRAMES).map(|frame| seed + frame * framing.bits) {
            if !view.holds_frame(at)? {
                return Ok(expected && score >= framing.frames_for(Odds::LastChance) as i64);
            }
            score += if framing.fits(view.plane, at) {
                1
            } else {
                -BAD_FRAME_COST
            };
            if score < 0 || score >= needed {
                break;
            }
        }
        Ok(score >= needed)
    }
}

/// The first frame of the run that holds the good frame at `from`, going no further back than `floor`.
///
/// Bad frames are crossed only from position `cross_from` on, and only with good reason: enough good
/// frames before them, or the capture's first frame.
pub(super) fn look_back(view: View, from: u64, floor: u64, cross_from: u64) -> u64 {
    let framing = &view.rules.framing;
    let floor = floor
        .max(from.saturating_sub(REACH_FRAMES * framing.bits))
        .max(view.bits.first);
    let (mut first, mut at) = (from, from);
    let (mut streak, mut good, mut bad) = (0, 0, 0);
    while at >= floor + framing.bits && bad <= 4 {
        at -= framing.bits;
        if !framing.fits(view.plane, at) {
            (streak, bad) = (0, bad + 1);
            continue;
        }
        (streak, good) = (streak + 1, good + 1);
        if bad > 0 && at < cross_from {
            break;
        }
        let begins_capture = at < view.bits.origin + framing.bits && (bad == 1 || good >= 2 * bad);
        if bad == 0 || streak + 2 >= framing.frames_for(Odds::Trust) + 2 * bad || begins_capture {
            (first, good, bad) = (at, 0, 0);
        }
    }
    first
}

/// Whether a finished capture, too short to lock to, is whole frames from its first bit, as `encode` writes.
pub(super) fn is_whole_frames(view: View) -> bool {
    let (framing, from) = (&view.rules.framing, view.bits.origin);
    if view.bits.first != from || view.end - from > REACH_FRAMES * framing.bits {
        return false;
    }
    let good = view
        .frames(from..view.end)
        .take_while(|&at| framing.fits(view.plane, at))
        .count() as u64;
    let padding = from + good * framing.bits..view.end;
    good > 0 && padding.end - padding.start < 8 && view.plane.run_end(padding, false) == view.end
}
