//! Searching for frames by a line code.
//!
//! Each position is tried in turn, for [`LOCK_FRAMES`] valid frames in a row. Data that repeats can
//! be valid at several alignments; then the one with commas is taken, or else the user's, or else
//! the search goes on until the data changes. Looking back from there recovers the
//! last [`LOOK_BACK_FRAMES`].
//!
//! Most positions need no trial. The frames that a lock would take are tested from the last back,
//! at every alignment at once, and a bad one rules out each start up to it. So noise is crossed
//! nearly 64 frames at a time.

use unserdes_simd::low_bits;

use super::line_code::{LineCode, STILL_TMDS_BITS};
use super::outage::Outage;
use super::view::{NeedsMore, PADDING_BITS, View};
use crate::code::eight_ten::LONGEST_RUN;

/// Good frames in a row that give lock.
const LOCK_FRAMES: u64 = 64;
/// The most frames that are looked back over.
const LOOK_BACK_FRAMES: u64 = 256;
/// A flat line of pixels fits many alignments, up to its end.
const TMDS_LOOK_BACK_FRAMES: u64 = 8192;

/// Looking back crosses this many bad frames, if this many good ones come before them.
const MOST_BAD_FRAMES_CROSSED: u64 = 2;
const CONVINCING_FRAMES: u64 = 20;

/// Frames passed over at a time where several alignments fit, as they do all along a clock.
const AMBIGUOUS_STEP_FRAMES: u64 = 8;

#[derive(Clone, Debug)]
pub(super) struct CodeSearch {
    code: LineCode,
    /// The next position to try.
    pub at: u64,
    /// The edges passed over.
    pub edges: u64,
    /// A position at which the user says that a frame begins.
    preferred: Option<u64>,
}

impl CodeSearch {
    pub fn new(code: LineCode, at: u64, preferred: Option<u64>) -> CodeSearch {
        CodeSearch {
            code,
            at,
            edges: 0,
            preferred,
        }
    }

    /// The earliest position that a run found from here on could begin at.
    pub fn reach(&self, frame_bits: u64) -> u64 {
        self.at.saturating_sub(self.look_back_frames() * frame_bits)
    }

    fn look_back_frames(&self) -> u64 {
        match self.code {
            LineCode::Tmds => TMDS_LOOK_BACK_FRAMES,
            _ => LOOK_BACK_FRAMES,
        }
    }

    /// The first frame of the next run. `None` if the capture ends with none.
    pub fn search(&mut self, view: View, outage: &Outage) -> Result<Option<u64>, NeedsMore> {
        let found = match self.code {
            LineCode::Plain => self.first_plain_word(view),
            _ => self.next_run(view, outage.from.max(view.bits.first)),
        };
        if found.is_some() {
            return Ok(found);
        }
        if !view.finished {
            return Err(NeedsMore);
        }
        let is_whole = outage.is_at_start() && self.is_whole_frames(view, outage.from);
        Ok(is_whole.then_some(outage.from))
    }

    fn first_plain_word(&self, view: View) -> Option<u64> {
        let first = match self.preferred {
            Some(preferred) => preferred.max(self.at + view.offset_to(self.at, preferred)),
            None => self.at,
        };
        (first + view.frame_bits <= view.end).then_some(first)
    }

    fn next_run(&mut self, view: View, floor: u64) -> Option<u64> {
        let from = self.at;
        let run = self.seek(view);
        let passed = self.at - from;
        let simd = view.rules.simd;
        let whole_windows = (passed / 64) as usize;
        self.edges += simd.count_edges(view.plane, from, whole_windows, u64::MAX);
        let rest = low_bits((passed % 64) as u32);
        self.edges += simd.count_edges(view.plane, self.at - passed % 64, 1, rest);
        Some(self.look_back(view, run?, floor))
    }

    /// Moves on to the first position that gives lock, and returns the alignment that wins there.
    fn seek(&mut self, view: View) -> Option<u64> {
        let bits = view.frame_bits;
        // One frame more, since the alignments up to a frame later are tried too.
        let stop = (view.end + 1).saturating_sub((LOCK_FRAMES + 1) * bits);
        while self.at < stop {
            let hopeful = self.first_hopeful(view);
            if hopeful > self.at {
                self.at = hopeful.min(stop);
            } else if self.commas_from(view, self.at).is_none() {
                self.at += 1;
            } else if let Some(run) = self.best_alignment(view, self.at) {
                return Some(run);
            } else {
                self.pass_ambiguous(view);
            }
        }
        None
    }

    /// No run of [`LOCK_FRAMES`] begins from the next position up to the one returned.
    fn first_hopeful(&self, view: View) -> u64 {
        let bits = view.frame_bits;
        if let LineCode::EightTen(_) = self.code {
            // A run too long for the code is quicker to see than a bad symbol, and noise has many.
            for back in [64, 128, 192] {
                let from = self.at + LOCK_FRAMES * bits - back;
                if let Some(run) = last_long_run(view.plane.window(from)) {
                    return from + u64::from(run) + 1;
                }
            }
        }
        let mut alignments = u128::MAX;
        for frame in (0..LOCK_FRAMES).rev() {
            alignments &= self.code.valid_starts(view.plane, self.at + frame * bits);
            if alignments == 0 {
                return self.at + (frame + 1) * bits;
            }
        }
        self.at + u64::from(alignments.trailing_zeros())
    }

    /// Takes a step, and another for as long as the bits that the trial would see are the same again.
    fn pass_ambiguous(&mut self, view: View) {
        let step = AMBIGUOUS_STEP_FRAMES * view.frame_bits;
        let seen = (LOCK_FRAMES + 1) * view.frame_bits;
        let windows = ((view.end - self.at - step) / 64) as usize;
        let later = view.plane.whole_windows(self.at + step, windows);
        let pairs = view.plane.whole_windows(self.at, windows).zip(later);
        let repeated = 64 * pairs.take_while(|(own, later)| own == later).count() as u64;
        self.at += step * (1 + repeated.saturating_sub(seen) / step);
    }

    #[inline]
    fn commas_from(&self, view: View, at: u64) -> Option<usize> {
        self.code
            .commas_in(view.plane, at, LOCK_FRAMES, view.frame_bits)
    }

    /// The alignment within a frame of position `at`, where frames fit, if one wins.
    fn best_alignment(&self, view: View, at: u64) -> Option<u64> {
        let commas_from = |at| self.commas_from(view, at);
        let mut fitting = 0;
        let mut most_commas = 0;
        let mut best = at;
        for start in at..at + view.frame_bits {
            let Some(commas) = commas_from(start) else {
                continue;
            };
            fitting += 1;
            if commas >= most_commas {
                most_commas = commas;
                best = start;
            }
        }
        if most_commas > 0 || fitting == 1 {
            return Some(best);
        }
        let preferred = self
            .preferred
            .map(|preferred| at + view.offset_to(at, preferred));
        preferred.filter(|&start| commas_from(start).is_some())
    }

    /// The first frame of the run that holds position `from`. The line began, or was lost, at
    /// `floor`.
    fn look_back(&self, view: View, from: u64, floor: u64) -> u64 {
        let bits = view.frame_bits;
        let mut floor = floor.max(from.saturating_sub((self.look_back_frames() + 1) * bits));
        let seen_to = from + LOCK_FRAMES * bits;
        while self.code == LineCode::Tmds
            && floor < seen_to
            && let Some(still) =
                (view.rules.simd).first_run(view.plane, floor..seen_to, STILL_TMDS_BITS)
        {
            floor = still.end;
        }
        if floor > from {
            return floor + view.offset_to(floor, from);
        }
        let mut first = from;
        let mut good_in_a_row = 0;
        let mut bad = 0;
        for back in 1..=self.look_back_frames().min((from - floor) / bits) {
            let at = from - back * bits;
            if self.code.is_valid(view.plane, at) {
                good_in_a_row += 1;
            } else {
                good_in_a_row = 0;
                bad += 1;
            }
            let is_convincing =
                bad <= MOST_BAD_FRAMES_CROSSED && good_in_a_row >= CONVINCING_FRAMES;
            let begins_line = at < floor + bits && bad == 1 && good_in_a_row > 2;
            if bad == 0 || is_convincing || begins_line {
                first = at;
                bad = 0;
            }
        }
        first
    }

    /// Whether a capture that is too short to lock to is whole frames from its first bit, as
    /// `encode` writes.
    fn is_whole_frames(&self, view: View, from: u64) -> bool {
        let length = view.end - from;
        let frames = length / view.frame_bits;
        self.code != LineCode::Plain
            && from == view.bits.first
            && (1..=LOCK_FRAMES).contains(&frames)
            && length % view.frame_bits < PADDING_BITS
            && self
                .code
                .commas_in(view.plane, from, frames, view.frame_bits)
                .is_some()
    }
}

/// The last place in a window at which more equal bits begin than 8b/10b allows.
#[inline]
fn last_long_run(window: u64) -> Option<u32> {
    let same_as_next = !(window ^ window >> 1) & u64::MAX >> 1;
    let starts = (0..LONGEST_RUN).fold(u64::MAX, |starts, shift| starts & same_as_next >> shift);
    starts.checked_ilog2()
}
