//! The bits at hand, seen through a link's rules.

use std::ops::Range;

use unserdes_clock::Bits;
use unserdes_simd::{PlaneView, low_bits};

use super::rules::Rules;
use crate::event::{Cause, Event, Kind};

/// A file's last byte is padded, with fewer bits than this.
pub(super) const PADDING_BITS: u64 = 8;

/// The answer depends on bits that have not come yet.
pub(super) struct NeedsMore;

#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub rules: &'a Rules,
    pub frame_bits: u64,
    pub bits: &'a Bits,
    /// The lane that shows where frames begin.
    pub plane: PlaneView<'a>,
    pub end: u64,
    /// Whether `end` is the end of the capture.
    pub finished: bool,
}

impl<'a> View<'a> {
    pub fn new(rules: &'a Rules, bits: &'a Bits, finished: bool) -> View<'a> {
        let framing = rules.framing_lane().map(|lane| &bits.planes[lane]);
        View {
            rules,
            frame_bits: rules.frame_bits,
            bits,
            plane: framing.unwrap_or(bits.reference()).view(),
            // A frame is whole once its latest lane's word is.
            end: (bits.end.saturating_sub(rules.most_lateness)).max(bits.first.min(bits.end)),
            finished,
        }
    }

    /// The bits of a clock that does not frame the words, if one was captured.
    pub fn clock(self) -> Option<PlaneView<'a>> {
        self.rules.longest_clock_run?;
        Some(self.bits.planes.get(self.rules.link.data_lanes())?.view())
    }

    /// The first run in `range` for which that clock rests too long.
    pub fn clock_fault(self, range: Range<u64>) -> Option<Range<u64>> {
        let clock = self.clock().filter(|_| !range.is_empty())?;
        let least = self.rules.longest_clock_run? + 1;
        self.rules.simd.first_run(clock, range, least)
    }

    /// The bits of a data lane.
    pub fn lane(self, lane: usize) -> PlaneView<'a> {
        match &self.bits.planes[..] {
            [_] => self.plane,
            planes => planes[lane].view(),
        }
    }

    /// As if the bits from position `end` on had not yet come.
    pub fn up_to(self, end: u64) -> View<'a> {
        View {
            end: end.min(self.end),
            finished: false,
            ..self
        }
    }

    /// Whether the capture has a whole frame at position `at`.
    #[inline]
    pub fn holds_frame(self, at: u64) -> Result<bool, NeedsMore> {
        let is_held = at + self.frame_bits <= self.end;
        if is_held || self.finished {
            Ok(is_held)
        } else {
            Err(NeedsMore)
        }
    }

    /// The position of each whole frame in `range`, from its start.
    pub fn frames(self, range: Range<u64>) -> impl Iterator<Item = u64> + use<> {
        let bits = self.frame_bits;
        let count = range.end.saturating_sub(range.start) / bits;
        (0..count).map(move |frame| range.start + frame * bits)
    }

    /// The bits from position `from` to the next frame that is aligned with position `aligned`.
    pub fn offset_to(self, from: u64, aligned: u64) -> u64 {
        let bits = self.frame_bits;
        (aligned % bits + bits - from % bits) % bits
    }

    /// The bits of the frame at position `at`.
    pub fn frame(self, at: u64) -> u64 {
        self.plane.window(at) & low_bits(self.frame_bits as u32)
    }

    /// Whether the frame at position `at` has its fixed slots right.
    #[inline]
    pub fn fits(self, at: u64) -> bool {
        self.rules.pattern.fits(self.plane, at)
    }

    /// The position of the first bad frame in `range`, which is whole frames.
    pub fn first_bad_frame(self, range: Range<u64>) -> Option<u64> {
        if let Some(code) = self.rules.line_code() {
            return code.first_invalid(self.rules.simd, self.plane, range);
        }
        let from = range.start;
        let wrong_bit = self.rules.simd.first_mismatch(
            self.plane,
            range,
            &self.rules.pattern.for_kernels,
            0,
        )?;
        Some(wrong_bit - (wrong_bit - from) % self.frame_bits)
    }

    /// Whether the line stays still for two frames within `range`.
    pub fn has_silence(self, range: Range<u64>) -> bool {
        let range = range.start.max(self.bits.first)..range.end;
        !range.is_empty()
            && self
                .rules
                .simd
                .first_run(self.plane, range, 2 * self.frame_bits)
                .is_some()
    }

    /// Whether a silence ends within a frame of position `at`.
    pub fn follows_silence(self, at: u64) -> bool {
        self.has_silence(at.saturating_sub(3 * self.frame_bits)..at)
    }

    /// The nominal samples from one word to the next.
    pub fn word_spacing(self) -> f64 {
        self.bits.nominal * self.frame_bits as f64
    }

    /// The samples of the frame at position `at`.
    pub fn samples_of(self, at: u64) -> Range<u64> {
        self.bits.sample_at(at)..self.bits.sample_at(at + self.frame_bits)
    }

    /// An event that leaves the word of the frame at position `at` in doubt.
    pub fn fault(self, kind: Kind, cause: Cause, at: u64, word: u64) -> Event {
        Event {
            cause,
            suspect: 0..1,
            ..Event::new(kind, self.samples_of(at), word)
        }
    }

    /// The event for the frame at position `at`, if its fixed slots are wrong.
    pub fn damage(self, at: u64, word: u64) -> Option<Event> {
        let wrong = self.rules.pattern.wrong(self.plane, at);
        if wrong == 0 {
            return None;
        }
        if self.rules.link.has_clock() {
            return Some(self.fault(Kind::ClockPattern, Cause::Unstated, at, word));
        }
        let cause = if wrong == 1 {
            Cause::StartBit
        } else if wrong == 1 << (self.frame_bits - 1) {
            Cause::StopBit
        } else {
            Cause::Unstated
        };
        Some(self.fault(Kind::Framing, cause, at, word))
    }
}
