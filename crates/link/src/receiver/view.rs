//! The bits at hand, seen through a link's rules.

use std::ops::Range;
use std::sync::OnceLock;

use unserdes_clock::Bits;
use unserdes_simd::{Pattern, Plane, Simd};

use super::framing::Framing;
use crate::link::bits_of;
use crate::word_map::WordMap;
use crate::{Cause, Event, Kind, Link, Slot};

/// The answer depends on bits that have not come yet.
pub(super) struct NeedsMore;

/// What stays the same for a whole capture.
#[derive(Debug)]
pub(super) struct Rules {
    pub simd: Simd,
    pub link: Link,
    pub map: WordMap,
    pub framing: Framing,
    pub deskew: Vec<Framing>,
    /// The SYNC frame, and the same for the kernels.
    pub sync: Option<(u64, Pattern)>,
    pub marks: Option<Marks>,
    /// The longest run that each lane's balance rule allows, once that is wanted.
    pub longest_balanced: [OnceLock<Option<u64>>; 8],
}

/// The marks of a sequence.
#[derive(Debug)]
pub(super) struct Marks {
    pub slot: u64,
    /// For each phase, the marks of the 64 frames from it.
    pub from_phase: Vec<u64>,
    /// A whole period of frames, with every other slot open.
    pub pattern: Pattern,
}

impl Rules {
    pub fn new(simd: Simd, link: &Link) -> Rules {
        let (map, frame_bits) = (WordMap::new(link), link.frame_bits());
        let sync = link.lock.sync_word.map(|word| {
            let frame = map.first().encode.apply(word) | map.first().constant;
            (
                frame,
                Pattern::new(
                    (0..frame_bits)
                        .map(|slot| Some(frame >> slot & 1 == 1))
                        .collect(),
                ),
            )
        });
        let marks = link.sequence.as_ref().map(|sequence| {
            let (slot, period) = (
                link.mask_of(0, Slot::Mark).trailing_zeros(),
                sequence.period(),
            );
            let mark =
                |frame: u32| sequence.marks[(frame % period / sequence.frames_in_state) as usize];
            let slots = (0..period * frame_bits)
                .map(|at| (at % frame_bits == slot).then(|| mark(at / frame_bits)));
            Marks {
                slot: slot.into(),
                from_phase: (0..period)
                    .map(|phase| bits_of((phase..phase + 64).map(mark)))
                    .collect(),
                pattern: Pattern::new(slots.collect()),
            }
        });
        let deskew = link
            .clock
            .iter()
            .flat_map(|clock| &clock.deskew)
            .cloned()
            .map(Framing::new)
            .collect();
        Rules {
            simd,
            link: link.clone(),
            map,
            framing: Framing::new(link.framing()),
            deskew,
            sync,
            marks,
            longest_balanced: Default::default(),
        }
    }

    /// Whether a frame means the same, and is as healthy, wherever it comes and however often.
    pub fn frames_stand_alone(&self) -> bool {
        let balance = self.link.balance;
        let limited = balance.max_disparity.is_some() || balance.max_run.is_some();
        self.link.clock.is_none() && self.marks.is_none() && !limited
    }
}

#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub rules: &'a Rules,
    pub bits: &'a Bits,
    /// The lane that shows where frames begin.
    pub plane: &'a Plane,
    pub end: u64,
    /// Whether `end` is the end of the capture.
    pub finished: bool,
}

impl<'a> View<'a> {
    pub fn new(rules: &'a Rules, bits: &'a Bits, finished: bool) -> View<'a> {
        View {
            rules,
            bits,
            plane: bits.reference(),
            end: bits.end,
            finished,
        }
    }

    /// Whether the capture has a whole frame at position `at`.
    #[inline]
    pub fn holds_frame(self, at: u64) -> Result<bool, NeedsMore> {
        let held = at + self.rules.framing.bits <= self.end;
        if held || self.finished {
            Ok(held)
        } else {
            Err(NeedsMore)
        }
    }

    /// The position of each whole frame in `range`, from its start.
    pub fn frames(self, range: Range<u64>) -> impl Iterator<Item = u64> + use<> {
        let bits = self.rules.framing.bits;
        (0..range.end.saturating_sub(range.start) / bits)
            .map(move |frame| range.start + frame * bits)
    }

    /// Whether the line stays still for two frames within `range`.
    pub fn has_silence(self, range: Range<u64>) -> bool {
        let range = range.start.max(self.bits.first)..range.end;
        !range.is_empty()
            && self
                .rules
                .simd
                .first_run(self.plane, range, 2 * self.rules.framing.bits)
                .is_some()
    }

    /// Which of the 64 positions from `at` could begin a deskew word.
    #[inline]
    pub fn deskew_starts(self, at: u64) -> u64 {
        self.rules
            .deskew
            .iter()
            .fold(0, |any, framing| any | framing.starts(self.plane, at))
    }

    /// The samples of the frame at position `at`.
    pub fn samples_of(self, at: u64) -> Range<u64> {
        self.bits.sample_at(at)..self.bits.sample_at(at + self.rules.framing.bits)
    }

    /// An event that leaves the word of the frame at position `at` in doubt.
    pub fn fault(self, kind: Kind, cause: Cause, at: u64, word: u64) -> Event {
        Event {
            cause,
            suspect: 0..1,
            ..Event::new(kind, self.samples_of(at), word)
        }
    }

    /// The event for the frame at position `at`, if its clock bits are wrong.
    pub fn damage(self, at: u64, word: u64) -> Option<Event> {
        let (kind, cause) = match self.rules.framing.wrong(self.plane, at) {
            0 => return None,
            _ if self.rules.link.clock.is_some() => (Kind::ClockPattern, Cause::Unstated),
            1 => (Kind::Framing, Cause::StartBit),
            wrong if wrong == 1 << (self.rules.framing.bits - 1) => (Kind::Framing, Cause::StopBit),
            _ => (Kind::Framing, Cause::Unstated),
        };
        Some(self.fault(kind, cause, at, word))
    }
}
