//! Sensors whose last lane says what each word of the others is.
//!
//! A line on that lane is a start, a window's number, image or black words, an end, the number
//! again, and the word that marks the other lanes' CRC. Training words fill the time between lines.
//! The lane is read as runs of equal words, of which a line has only a few.

use std::ops::Range;

use unserdes_simd::CrcTables;

use super::codes::LineState;
use super::scan::{Grant, MOST_HELD_FRAMES, Sight, end_of_repeats, mark};
use crate::event::{Cause, Event, Kind};
use crate::findings::{Findings, LineEdge};
use crate::model::SyncMeaning::{self, Black, Image, Training};
use crate::receiver::frames::Frames;

/// This many equal words give lock.
const LOCK_WORDS: u64 = 4;

/// Equal words, or a start or an end with the window's number after it.
struct Run {
    range: Range<u64>,
    meaning: Option<SyncMeaning>,
}

fn has_number(meaning: Option<SyncMeaning>) -> bool {
    meaning.is_some_and(|own| own.is_start() || own.is_end())
}

fn runs(sight: Sight, mut range: Range<u64>) -> impl Iterator<Item = Run> {
    let bits = sight.view.frame_bits;
    std::iter::from_fn(move || {
        let start = Some(range.start).filter(|&start| start < range.end)?;
        let meaning = sight.meaning_at(start);
        range.start = match meaning {
            _ if has_number(meaning) => range.end.min(start + 2 * bits),
            Some(Image | Black | Training) => end_of_repeats(sight.view, range.clone()),
            _ => start + bits,
        };
        Some(Run {
            range: start..range.start,
            meaning,
        })
    })
}

/// The first position in `starts` from which one of the words that come in runs repeats.
pub(super) fn find(sight: Sight, starts: Range<u64>) -> Option<u64> {
    let plane = sight.view.plane;
    let bits = sight.view.frame_bits;
    let words = [Training, Image, Black].map(|meaning| sight.sync.word_for(meaning));
    for first in starts.clone().step_by(64) {
        // A bit for each of 64 positions, which is cleared at the first slot that does not fit.
        let mut found = 0;
        for slots in words
            .into_iter()
            .flatten()
            .map(|word| sight.map.in_wire_order(word))
        {
            let mut fitting = unserdes_simd::low_bits((starts.end - first).min(64) as u32);
            for slot in 0..LOCK_WORDS * bits {
                let wanted = u64::from(slots >> (slot % bits) & 1).wrapping_neg();
                fitting &= !(plane.window(first + slot) ^ wanted);
                if fitting == 0 {
                    break;
                }
            }
            found |= fitting;
        }
        if found != 0 {
            return Some(first + u64::from(found.trailing_zeros()));
        }
    }
    None
}

/// The first frame, from position `floor` on, of the sync words that lead up to position `from`.
pub(super) fn look_back(sight: Sight, from: u64, floor: u64) -> u64 {
    let bits = sight.view.frame_bits;
    let mut first = from;
    while first >= floor + bits {
        let is_number = first >= floor + 2 * bits && has_number(sight.meaning_at(first - 2 * bits));
        if is_number {
            first -= 2 * bits;
        } else if sight.meaning_at(first - bits).is_some() {
            first -= bits;
        } else {
            break;
        }
    }
    first
}

/// Grants up to the last CRC or training word in `range`, unless bad words come thick before it.
pub(super) fn grant(sight: Sight, range: Range<u64>) -> Grant {
    let bits = sight.view.frame_bits;
    let mut grant = Grant {
        to: range.start,
        lost_at: None,
    };
    let mut bad_words = 0;
    let mut is_in_line = false;
    for run in runs(sight, range) {
        if run.range.start >= grant.to + MOST_HELD_FRAMES * bits {
            break;
        }
        match run.meaning {
            None => bad_words += 1,
            // A damaged word could pass for one training word, but not for several.
            Some(Training) if is_in_line && run.range.end < run.range.start + LOCK_WORDS * bits => {
            }
            Some(Training | SyncMeaning::Crc) => {
                grant.to = run.range.end;
                (bad_words, is_in_line) = (0, false);
            }
            Some(_) => is_in_line = true,
        }
        if bad_words > sight.view.rules.link.lock.lost_after {
            grant.lost_at = Some(run.range.start);
            break;
        }
    }
    grant
}

/// A line whose start was seen.
struct Line {
    start: u64,
    meaning: SyncMeaning,
    /// What its first words of pixels were.
    body: Option<SyncMeaning>,
    ends_frame: bool,
}

pub(super) fn read(
    sight: Sight,
    crc: &CrcTables,
    frames: Frames,
    state: &mut LineState,
    out: &mut Findings,
) {
    let mut line: Option<Line> = None;
    // One damaged word is one fault, though it leaves the next ones out of turn.
    let mut is_excused = state.is_open.is_none();
    for Run { range, meaning } in runs(sight, frames.range()) {
        let mut is_in_turn = true;
        match (meaning, &mut line) {
            (None, _) => is_in_turn = false,
            (Some(meaning), None) if meaning.is_start() => {
                is_excused = false;
                line = Some(Line {
                    start: range.start,
                    meaning,
                    body: None,
                    ends_frame: false,
                });
            }
            (Some(Training), None) => is_excused = false,
            (Some(_), None) => is_in_turn = false,
            (Some(body @ (Image | Black)), Some(line)) => {
                is_in_turn = *line.body.get_or_insert(body) == body;
            }
            (Some(SyncMeaning::Crc), Some(whole)) => {
                check_crc(sight, crc, frames, whole.start..range.end, out);
                mark_line(frames, whole, range.start, out);
                line = None;
            }
            (Some(Training), Some(_)) => {
                is_in_turn = false;
                line = line.filter(|_| range.end < range.start + LOCK_WORDS * frames.bits);
            }
            // Windows that overlap have starts and ends within a line.
            (Some(meaning), Some(line)) => line.ends_frame |= meaning == SyncMeaning::FrameEnd,
        }
        if !is_in_turn && !is_excused {
            let first_word = range.start..range.start + frames.bits;
            out.events.push(Event {
                lane: Some(sight.map.lanes as u8 - 1),
                ..sight.fault(frames, first_word, Kind::SyncCode, Cause::Unstated)
            });
            is_excused = true;
        }
        if line.is_none() && meaning == Some(SyncMeaning::Crc) {
            is_excused = false;
        }
    }
    state.is_open = Some(false);
}

fn mark_line(frames: Frames, line: &Line, end: u64, out: &mut Findings) {
    if line.meaning == SyncMeaning::FrameStart {
        mark(frames, line.start, LineEdge::BetweenFrames, out);
    }
    if line.meaning.begins_pixels() && line.body != Some(Black) {
        mark(frames, line.start, LineEdge::Begin, out);
        mark(frames, end, LineEdge::End, out);
    }
    if line.ends_frame {
        mark(frames, end, LineEdge::BetweenFrames, out);
    }
}

/// The last word of a `line` is each lane's CRC of the rest.
fn check_crc(sight: Sight, crc: &CrcTables, frames: Frames, line: Range<u64>, out: &mut Findings) {
    let simd = sight.view.rules.simd;
    for lane in 0..sight.map.lanes - 1 {
        if simd.crc(crc, sight.view.lane(lane), line.clone()) != 0 {
            out.events.push(Event {
                lane: Some(lane as u8),
                ..sight.fault(frames, line.clone(), Kind::Crc, Cause::Unstated)
            });
        }
    }
}
