//! Searching for frames by a line code.
//!
//! Each position is tried in turn, for [`LOCK_FRAMES`] valid frames in a row. Data that repeats can
//! be valid at several alignments; then the one with commas is taken, or else the user's, or else
//! the search goes on until the data changes. Looking back from there recovers the
//! last [`LOOK_BACK_FRAMES`].

use super::line_code::LineCode;
use super::outage::Outage;
use super::view::{NeedsMore, PADDING_BITS, View};

/// Good frames in a row that give lock.
const LOCK_FRAMES: u64 = 64;
/// The most frames that are looked back over.
const LOOK_BACK_FRAMES: u64 = 256;

/// Looking back crosses this many bad frames, if this many good ones come before them.
const MOST_BAD_FRAMES_CROSSED: u64 = 2;
const CONVINCING_FRAMES: u64 = 20;

/// Frames passed over at a time where several alignments fit, as they do all along a clock.
const AMBIGUOUS_STEP_FRAMES: u64 = 8;

/// Positions passed over at a time where the next 64 bits are all the same.
const SILENT_STEP: u64 = 48;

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
        self.at.saturating_sub(LOOK_BACK_FRAMES * frame_bits)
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
        let bits = view.frame_bits;
        // One frame more, since the alignments up to a frame later are tried too.
        while self.at + (LOCK_FRAMES + 1) * bits <= view.end {
            if self.commas_from(view, self.at).is_some() {
                if let Some(run) = self.best_alignment(view, self.at) {
                    return Some(self.look_back(view, run, floor));
                }
                let passed = self.at..self.at + AMBIGUOUS_STEP_FRAMES * bits;
                let has_edge = |&at: &u64| view.plane.bit(at) != view.plane.bit(at + 1);
                self.edges += passed.clone().filter(has_edge).count() as u64;
                self.at = passed.end;
                continue;
            }
            // No frame of either code begins with so long a run, so a silence is crossed quickly.
            let window = view.plane.window(self.at);
            let is_silent = window == 0 || window == u64::MAX;
            self.edges += (window ^ window >> 1) & 1;
            self.at += if is_silent { SILENT_STEP } else { 1 };
        }
        None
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
        let mut first = from;
        let mut good_in_a_row = 0;
        let mut bad = 0;
        for back in 1..=LOOK_BACK_FRAMES.min((from - floor) / bits) {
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
