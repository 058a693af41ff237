//! Searching for frames by their fixed slots, and looking back for where they began.
//!
//! 1. Test many positions at once, for a few good frames in a row. Noise leaves few of these seeds.
//! 2. From each seed, score frames one by one until they are too good to be chance, or fail. The
//!    bar is lower where a signal is expected than in the middle of a long noise.
//! 3. Once the alignment is settled, [`look_back`] recovers the frames before the seed.

use unserdes_simd::{FixedSlots, FrameRun, MOST_START_WINDOWS, RunStarts, WordSlice, low_bits};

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
        let trusted = view.rules.pattern.frames_for(Odds::Trust);
        let looked_at = 64 + trusted.max(DESKEW_FRAMES) * view.frame_bits;
        let deskew_words: Vec<FixedSlots> =
            view.rules.deskew.iter().map(|word| word.slots).collect();
        let mut seeds = RunStarts::default();
        let mut deskews = RunStarts::default();
        // Frames often come back at once, so the search begins with small steps.
        let mut step = 2;
        while self.at < view.end {
            let count = match view.end.checked_sub(self.at + looked_at) {
                Some(room) => step.min(room as usize / 64 + 1),
                None if view.finished => 1,
                None => return Err(NeedsMore),
            };
            step = (2 * step).min(MOST_START_WINDOWS);
            self.mark_runs(
                view,
                &[view.rules.pattern.slots],
                trusted,
                count,
                &mut seeds,
            );
            self.mark_runs(view, &deskew_words, DESKEW_FRAMES, count, &mut deskews);
            if let Some(found) = self.try_starts(view, &seeds.windows, &deskews.windows, count)? {
                return Ok(found);
            }
        }
        if view.finished {
            Ok(Found::Nothing)
        } else {
            Err(NeedsMore)
        }
    }

    /// Marks which positions of the next `count` windows begin so many `frames` in a row that are of these `kinds`.
    fn mark_runs(
        &self,
        view: View,
        kinds: &[FixedSlots],
        frames: u64,
        count: usize,
        starts: &mut RunStarts,
    ) {
        if kinds.is_empty() {
            return;
        }
        let with_room = (view.end + 1).saturating_sub(self.at + frames * view.frame_bits);
        if with_room > 0 {
            let run = FrameRun {
                kinds,
                frame_bits: view.frame_bits,
                frames,
            };
            view.rules
                .simd
                .run_starts(view.plane, self.at, count, run, starts);
        }
        // Only at a capture's end is there no room, and there windows come singly.
        starts.windows[0] &= low_bits(with_room.min(64) as u32);
    }

    /// Moves on to the first marked position that begins a run, or else past `count` windows.
    fn try_starts(
        &mut self,
        view: View,
        seeds: &[u64],
        deskews: &[u64],
        count: usize,
    ) -> Result<Option<Found>, NeedsMore> {
        let from = self.at;
        let mut marked = [0; MOST_START_WINDOWS / 64];
        let kinds = 1 + usize::from(!view.rules.deskew.is_empty());
        for starts in &[seeds, deskews][..kinds] {
            let mut own = [0; MOST_START_WINDOWS / 64];
            let words = WordSlice::of(&starts[..count.next_multiple_of(64)]);
            view.rules.simd.flag_unequal(words, u64::MAX, 0, &mut own);
            marked = std::array::from_fn(|group| marked[group] | own[group]);
        }
        let windows = (0..).step_by(64).zip(marked);
        for window in windows.flat_map(|(first, marks)| set_bits(marks).map(move |at| first + at)) {
            if window >= count {
                break;
            }
            let first = from + 64 * window as u64;
            for offset in set_bits(seeds[window] | deskews[window]) {
                let at = first + offset as u64;
                let found = if deskews[window] >> offset & 1 == 1 {
                    Found::Deskew(at)
                } else {
                    match self.qualifies(view, at) {
                        Ok(true) => Found::Frames(at),
                        Ok(false) => continue,
                        Err(NeedsMore) => {
                            self.pass_to(view, first);
                            return Err(NeedsMore);
                        }
                    }
                };
                self.pass_to(view, at);
                return Ok(Some(found));
            }
        }
        self.pass_to(view, view.end.min(from + 64 * count as u64));
        Ok(None)
    }

    /// Counts the edges within each window up to position `to`, and moves there.
    fn pass_to(&mut self, view: View, to: u64) {
        let simd = view.rules.simd;
        let whole_windows = (to - self.at) / 64;
        let rest = low_bits(((to - self.at) % 64) as u32);
        self.edges += simd.count_edges(view.plane, self.at, whole_windows as usize, u64::MAX >> 1);
        self.edges += simd.count_edges(view.plane, self.at + 64 * whole_windows, 1, rest >> 1);
        self.at = to;
    }

    /// Whether the frames from `seed` are too good to be chance.
    fn qualifies(&self, view: View, seed: u64) -> Result<bool, NeedsMore> {
        let frames_for = |odds| view.rules.pattern.frames_for(odds) as i64;
        let before = |frames: u64| seed.saturating_sub(frames * view.frame_bits);
        // Most seeds fail before they have the lower score, so this is asked only then.
        let is_expected = || seed < self.expected_until || view.has_silence(before(3)..before(1));
        let if_expected = frames_for(Odds::Expected);
        let anywhere = frames_for(Odds::Anywhere);
        // It is a seed for its first frames being good.
        let mut score = frames_for(Odds::Trust) - 1;
        for at in (score as u64..REACH_FRAMES).map(|frame| seed + frame * view.frame_bits) {
            if !view.holds_frame(at)? {
                return Ok(score >= frames_for(Odds::LastChance) && is_expected());
            }
            score += if view.fits(at) { 1 } else { -BAD_FRAME_COST };
            if score < 0 {
                break;
            }
            if score >= anywhere || (score == if_expected && is_expected()) {
                return Ok(true);
            }
        }
        Ok(false)
    }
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
