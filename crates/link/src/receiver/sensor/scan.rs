//! Looking at a sensor's lanes a word at a time.

use std::ops::Range;

use unserdes_simd::{WordSlice, low_bits};

use crate::event::{Cause, Event, Kind};
use crate::findings::{Findings, LineEdge, LineMark};
use crate::model::{SampleMap, SyncMeaning, SyncWords};
use crate::receiver::frames::Frames;
use crate::receiver::view::View;

/// The most frames before the first sync word that are given as words.
pub(super) const LOOK_BACK_FRAMES: u64 = 1 << 15;
/// The most that wait for a sync word. No line is as long.
pub(super) const MOST_HELD_FRAMES: u64 = LOOK_BACK_FRAMES + 64;

/// How far an alignment is borne out.
pub(in crate::receiver) struct Grant {
    pub to: u64,
    /// Set if the lock ends there, to the position that shows it.
    pub lost_at: Option<u64>,
}

/// The bits at hand, and what they may mean.
#[derive(Clone, Copy)]
pub(super) struct Sight<'a> {
    pub view: View<'a>,
    pub map: &'a SampleMap,
    pub sync: &'a SyncWords,
}

impl<'a> Sight<'a> {
    /// `None` unless the link is a sensor.
    pub fn of(view: View<'a>) -> Option<Sight<'a>> {
        let link = &view.rules.link;
        Some(Sight {
            view,
            sync: link.sync_words()?,
            map: link.sample_map()?,
        })
    }

    /// A lane's word at position `at`.
    pub fn word(self, lane: usize, at: u64) -> u16 {
        let slots = self.view.lane(lane).field(at, self.map.bits);
        self.map.in_wire_order(slots as u16)
    }

    /// What the word at position `at` of the lane that is watched would say.
    #[inline]
    pub fn meaning_at(self, at: u64) -> Option<SyncMeaning> {
        let slots = self.view.plane.field(at, self.map.bits);
        self.view.rules.sync_meanings[slots as usize]
    }

    /// A fault of the frames in `range`, which are among `frames`.
    pub fn fault(self, frames: Frames, range: Range<u64>, kind: Kind, cause: Cause) -> Event {
        let word = frames.word + frames.index_of(range.start);
        let length = (range.end - range.start) / frames.bits;
        Event {
            length,
            suspect: 0..length as i32,
            ..self.view.fault(kind, cause, range.start, word)
        }
    }
}

/// Notes an edge just before the frame at position `at`.
pub(super) fn mark(frames: Frames, at: u64, edge: LineEdge, out: &mut Findings) {
    let word = frames.word + frames.index_of(at);
    out.lines.push(LineMark { word, edge });
}

/// How many bits of `range` differ from those a word later, on the lane that is watched.
pub(super) fn changed_bits(view: View, range: Range<u64>) -> u64 {
    let end = range.end.min(view.end.saturating_sub(view.frame_bits));
    let changed = |at: u64| {
        let differ = view.plane.window(at) ^ view.plane.window(at + view.frame_bits);
        u64::from((differ & low_bits((end - at).min(64) as u32)).count_ones())
    };
    (range.start..end).step_by(64).map(changed).sum()
}

/// The end of the run of equal words that `range` begins with.
pub(super) fn end_of_repeats(view: View, range: Range<u64>) -> u64 {
    let bits = view.frame_bits;
    let compared_end = range.end - bits;
    let mut at = range.start;
    while at < compared_end {
        let differing = view.plane.window(at) ^ view.plane.window(at + bits);
        if differing != 0 {
            let same = at + u64::from(differing.trailing_zeros()) - range.start;
            return range.end.min(range.start + (same / bits + 1) * bits);
        }
        at += 64;
        // Once eight words repeat, so do the bytes that they fill, and those are quicker to compare.
        let first = range.start.next_multiple_of(8);
        if at < compared_end && (first + 8 * bits..first + 8 * bits + 64).contains(&at) {
            let bytes = &view.plane.bytes_from(first)[..((range.end - first) / 8) as usize];
            let bytes = WordSlice::of(bytes);
            let later = bytes.skip(bits as usize);
            let same = view.rules.simd.first_difference(bytes, later, 0, 0xff);
            at = at.max(first + 8 * same.unwrap_or(later.len()) as u64 + 7 * bits);
        }
    }
    range.end
}
