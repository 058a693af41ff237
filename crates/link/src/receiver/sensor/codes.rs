//! Sensors that send a code of four words on every lane: all ones, zero, zero, and a sync word.
//!
//! No pixels have two words' worth of zeros in a row, so codes are found on lane 0 as long runs. One
//! that is damaged there is missed, which shows when the next comes out of turn: a start after a
//! start, or an end after an end. The stretch is then searched for what is most like a code.

use std::ops::Range;

use unserdes_simd::low_bits;

use super::scan::{Grant, MOST_HELD_FRAMES, Sight, mark};
use crate::event::{Cause, Event, Kind};
use crate::findings::{Findings, LineEdge};
use crate::model::{SyncMeaning, SyncPlace};
use crate::receiver::frames::Frames;

pub(super) const CODE_WORDS: u64 = 4;

/// A damaged code has no more wrong bits than this, on each lane, in its first two words.
const MOST_WRONG_BITS: u32 = 2;

/// What is known of the line in progress.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::receiver) struct LineState {
    /// `None` until there has been a sync word.
    pub(super) is_open: Option<bool>,
    /// Whether the last line that began is a row of the picture.
    has_pixels: bool,
    /// Whether it must end with a code.
    needs_end: bool,
    /// The words of the last line that had both its codes.
    usual_words: Option<u64>,
}

/// The first position in `starts` from which lane 0 has ones and then zeros, as a code does.
fn preamble(sight: Sight, starts: Range<u64>) -> Option<u64> {
    let view = sight.view;
    let bits = view.frame_bits;
    let (mut from, end) = (starts.start + bits, starts.end + 3 * bits - 1);
    while from + 2 * bits <= end {
        let run = view.rules.simd.first_run(view.plane, from..end, 2 * bits)?;
        let at = run.start - bits;
        if view.plane.field(at, 3 * bits as u32) == low_bits(bits as u32) {
            return Some(at);
        }
        from = run.end;
    }
    None
}

/// The first position in `starts` at which lane 0 has a whole code.
pub(super) fn find(sight: Sight, mut starts: Range<u64>) -> Option<u64> {
    loop {
        let at = preamble(sight, starts.clone())?;
        if sight.meaning_at(at + 3 * sight.view.frame_bits).is_some() {
            return Some(at);
        }
        starts.start = at + 1;
    }
}

/// Grants up to the last code in `range`. There is none that ends before position `scanned`.
pub(super) fn grant(sight: Sight, range: Range<u64>, scanned: u64) -> Grant {
    let bits = sight.view.frame_bits;
    let code_bits = CODE_WORDS * bits;
    let mut grant = Grant {
        to: range.start,
        lost_at: None,
    };
    let mut from = range.start.max(scanned.saturating_sub(code_bits));
    while let Some(at) = preamble(sight, from..(range.end + 1).saturating_sub(code_bits)) {
        if at > grant.to + MOST_HELD_FRAMES * bits - code_bits {
            break;
        }
        from = at + 1;
        if (at - range.start).is_multiple_of(bits) {
            grant.to = at + code_bits;
            from = grant.to;
        } else if sight.meaning_at(at + 3 * bits).is_some() {
            grant.lost_at = Some(at);
            break;
        }
    }
    grant
}

pub(super) fn read(sight: Sight, frames: Frames, state: &mut LineState, out: &mut Findings) {
    let Range { start, end } = frames.range();
    let code_bits = CODE_WORDS * frames.bits;
    let last_start = (end + 1).saturating_sub(code_bits);
    let mut lines = Lines {
        sight,
        frames,
        state,
        out,
    };
    let (mut stretch_from, mut from) = (start, start);
    while let Some(at) = preamble(sight, from..last_start) {
        from = at + 1;
        if (at - start).is_multiple_of(frames.bits) {
            lines.take_code(stretch_from..at);
            stretch_from = at + code_bits;
            from = stretch_from;
        }
    }
    if stretch_from < end {
        lines.take_codeless(stretch_from..end);
    }
}

struct Lines<'a, 'b> {
    sight: Sight<'a>,
    frames: Frames,
    state: &'b mut LineState,
    out: &'b mut Findings,
}

impl Lines<'_, '_> {
    /// Takes a stretch, after which comes a code.
    fn take_code(&mut self, stretch: Range<u64>) {
        let at = stretch.end;
        let is_open = self.state.is_open;
        let awaits_end = is_open == Some(true) && self.state.needs_end;
        let meaning = self.checked_meaning(stretch.clone());
        if meaning.map_or(!awaits_end, SyncMeaning::is_start) {
            if awaits_end {
                self.end_with_no_code(stretch);
            } else {
                self.end_unmarked_line(stretch);
            }
            self.begin(at + CODE_WORDS * self.frames.bits, meaning);
            return;
        }
        if is_open == Some(false) {
            self.begin_with_no_code(stretch);
        } else if is_open == Some(true) && meaning.is_some() {
            self.state.usual_words = Some((at - stretch.start) / self.frames.bits);
        }
        self.end(at);
        if meaning == Some(SyncMeaning::FrameEnd) {
            mark(self.frames, at, LineEdge::BetweenFrames, self.out);
        }
    }

    /// Takes a stretch that blanking, or the end of the words, cuts off.
    fn take_codeless(&mut self, stretch: Range<u64>) {
        let words = (stretch.end - stretch.start) / self.frames.bits;
        let is_overlong = |usual: u64| words > 2 * usual + CODE_WORDS;
        if self.state.is_open != Some(true) {
            return;
        }
        if self.state.needs_end && self.state.usual_words.is_some_and(is_overlong) {
            self.end_with_no_code(stretch);
        } else if self.stated_words().is_some_and(|stated| stated <= words) {
            self.end_unmarked_line(stretch);
        }
    }

    /// What most lanes say in the code after a stretch. A fault is raised unless all have it whole.
    fn checked_meaning(&mut self, stretch: Range<u64>) -> Option<SyncMeaning> {
        let at = stretch.end;
        let Lines { sight, frames, .. } = *self;
        let lanes = 0..sight.map.lanes;
        let word_of = |lane: usize| sight.word(lane, at + 3 * frames.bits);
        let code_of = |lane: usize| {
            sight
                .view
                .lane(lane)
                .field(at, (CODE_WORDS * frames.bits) as u32)
        };
        let meaning_of = |lane: usize| sight.sync.meaning_of(word_of(lane));
        if lanes.clone().all(|lane| code_of(lane) == code_of(0)) && meaning_of(0).is_some() {
            return meaning_of(0);
        }
        let support = |&lane: &usize| {
            let alike = lanes
                .clone()
                .filter(|&other| code_of(other) == code_of(lane));
            let is_whole =
                code_of(lane) & low_bits(3 * frames.bits as u32) == low_bits(sight.map.bits);
            (is_whole && meaning_of(lane).is_some(), alike.count())
        };
        let best = lanes.clone().rev().max_by_key(support).unwrap_or(0);
        let odd: Vec<usize> = lanes
            .filter(|&lane| code_of(lane) != code_of(best))
            .collect();
        self.raise(at, &odd, Cause::Unstated);
        // More than a wrong bit is a lane that has slipped, or died, somewhere in the stretch.
        let is_far = |&lane: &usize| (code_of(lane) ^ code_of(best)).count_ones() > 1;
        if let Some(fault) = self
            .out
            .events
            .last_mut()
            .filter(|_| odd.iter().any(is_far))
        {
            fault.suspect.start = -(((at - stretch.start) / frames.bits) as i32);
        }
        meaning_of(best)
    }

    /// One fault for a code, which is on a lane if only that one is `odd`.
    fn raise(&mut self, at: u64, odd: &[usize], cause: Cause) {
        let end = self
            .frames
            .range()
            .end
            .min(at + CODE_WORDS * self.frames.bits);
        self.out.events.push(Event {
            lane: (odd.len() == 1).then(|| odd[0] as u8),
            ..self
                .sight
                .fault(self.frames, at..end, Kind::SyncCode, cause)
        });
    }

    /// With no `meaning`, the line is taken to be like the one before.
    fn begin(&mut self, at: u64, meaning: Option<SyncMeaning>) {
        let has_word_for = |meaning| self.sight.sync.word_for(meaning).is_some();
        self.state.needs_end = match meaning {
            Some(SyncMeaning::BlankStart) => has_word_for(SyncMeaning::BlankEnd),
            _ => has_word_for(SyncMeaning::LineEnd),
        };
        self.state.has_pixels = meaning.map_or(self.state.has_pixels, SyncMeaning::begins_pixels);
        self.state.is_open = Some(true);
        if meaning.is_some_and(SyncMeaning::is_between_frames) {
            mark(self.frames, at, LineEdge::BetweenFrames, self.out);
        }
        if self.state.has_pixels {
            mark(self.frames, at, LineEdge::Begin, self.out);
        }
    }

    fn end(&mut self, at: u64) {
        self.state.is_open = Some(false);
        mark(self.frames, at, LineEdge::End, self.out);
    }

    fn stated_words(&self) -> Option<u64> {
        match self.sight.sync.place {
            SyncPlace::InCodes { line_words } => line_words,
            SyncPlace::OnOwnLane { .. } => None,
        }
    }

    /// Ends any line that is not meant to have an end code.
    fn end_unmarked_line(&mut self, stretch: Range<u64>) {
        if self.state.is_open == Some(true) {
            let stated = self
                .stated_words()
                .map(|words| stretch.start + words * self.frames.bits);
            self.end(stated.map_or(stretch.end, |at| at.min(stretch.end)));
        }
    }

    fn usual_bits(&self) -> Option<u64> {
        Some(self.state.usual_words? * self.frames.bits)
    }

    fn end_with_no_code(&mut self, stretch: Range<u64>) {
        let due = self.usual_bits().map(|bits| stretch.start + bits);
        let due = due.filter(|&at| at < stretch.end);
        let at = self.report_missing(stretch, due);
        self.end(at);
    }

    fn begin_with_no_code(&mut self, stretch: Range<u64>) {
        let code_bits = CODE_WORDS * self.frames.bits;
        let due = (self.usual_bits()).and_then(|bits| stretch.end.checked_sub(bits + code_bits));
        let due = due.filter(|&at| at >= stretch.start);
        let at = self.report_missing(stretch.clone(), due);
        self.begin(stretch.end.min(at + code_bits), None);
    }

    /// Raises the fault for a code that a stretch lacks, and says where it was: at what is most like
    /// one, or else where it was `due`.
    fn report_missing(&mut self, stretch: Range<u64>, due: Option<u64>) -> u64 {
        let Lines { sight, frames, .. } = *self;
        let lanes = 0..sight.map.lanes;
        let wrong_bits = |lane: usize, at: u64, words: u64| {
            let sent = sight
                .view
                .lane(lane)
                .field(at, (words * frames.bits) as u32);
            (sent ^ low_bits(sight.map.bits)).count_ones()
        };
        let on_all_lanes = |at: u64| {
            lanes
                .clone()
                .map(|lane| wrong_bits(lane, at, 2))
                .sum::<u32>()
        };
        let places = sight
            .view
            .frames(stretch.start..stretch.end.saturating_sub(frames.bits));
        let likest = places
            .filter(|&at| on_all_lanes(at) <= MOST_WRONG_BITS * sight.map.lanes as u32)
            .min_by_key(|&at| (Some(at) != due, on_all_lanes(at)));
        if let Some(at) = likest {
            let words = 3.min((frames.range().end - at) / frames.bits);
            let is_odd = |&lane: &usize| wrong_bits(lane, at, words) > 0;
            self.raise(
                at,
                &Vec::from_iter(lanes.clone().filter(is_odd)),
                Cause::Unstated,
            );
            return at;
        }
        let at = due.unwrap_or(stretch.end.min(frames.range().end - frames.bits));
        self.raise(at, &[], Cause::Missing);
        at
    }
}
