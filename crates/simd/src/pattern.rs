//! Comparing a plane with a pattern that repeats, such as the clock bits of every frame.
//!
//! The pattern is unrolled ahead of time to a *span*: the fewest repeats that fill whole steps of
//! 64 bytes. There is a copy for each of the eight bit offsets, so the pattern at any phase can be
//! read as plain bytes, and comparing needs no shifts. A search first finds the step that holds
//! what is sought, with vectors, and then the place within that step.

use std::ops::Range;

use bytemuck::cast_slice;

use crate::vector::{fetch, load};
use crate::view::LINE_BITS;
use crate::{Plane, PlaneView, Simd};

/// Bytes compared in one step.
const STEP: usize = 64;

/// A repeating sequence of bits, any of which may be left open.
#[derive(Clone, Debug)]
pub struct Pattern {
    slots: Vec<Option<bool>>,
    /// Bytes after which the pattern, at any phase, lines up with a step again.
    span: usize,
    /// The pattern from each of its first eight slots, long enough to read a span from any phase.
    copies: Vec<Unrolled>,
}

#[derive(Clone, Debug)]
struct Unrolled {
    /// Set for each bit that is not left open.
    fixed: Vec<u64>,
    /// Set for each bit that must be high.
    levels: Vec<u64>,
}

/// One span of an [`Unrolled`].
#[derive(Clone, Copy)]
struct Span<'a> {
    fixed: &'a [u8],
    levels: &'a [u8],
}

impl Pattern {
    /// A pattern with these slots, earliest first; `None` accepts either level.
    pub fn new(slots: Vec<Option<bool>>) -> Pattern {
        let period = slots.len();
        // The least common multiple of the period and the bits in a step, in bytes.
        let span = STEP * (period >> period.trailing_zeros().min((8 * STEP).ilog2()));
        let length = span + period / 8 + 1;
        let unroll = |is_set: fn(Option<bool>) -> bool| -> Plane {
            let mut bits = Plane::default();
            for &slot in slots.iter().cycle().take(8 * period) {
                bits.push(is_set(slot).into(), 1);
            }
            // Eight periods are whole bytes.
            let bytes = bits.bytes_from(0)[..period].to_vec();
            bits.push_bytes(&bytes.repeat(length / period + 1));
            bits
        };
        let fixed = unroll(|slot| slot.is_some());
        let levels = unroll(|slot| slot == Some(true));
        let copy = |bits: &Plane, first: u64| -> Vec<u64> {
            bits.whole_windows(first, length.div_ceil(8)).collect()
        };
        let copies = (0..8)
            .map(|first| Unrolled {
                fixed: copy(&fixed, first),
                levels: copy(&levels, first),
            })
            .collect();
        Pattern {
            slots,
            span,
            copies,
        }
    }

    /// The span that starts at `slot`.
    #[inline(always)]
    fn span_from(&self, slot: usize) -> Span<'_> {
        let copy = &self.copies[slot % 8];
        Span {
            fixed: &cast_slice(&copy.fixed)[slot / 8..][..self.span],
            levels: &cast_slice(&copy.levels)[slot / 8..][..self.span],
        }
    }

    /// The slot `back` bits before `slot`.
    fn rewind(&self, slot: usize, back: u64) -> usize {
        (slot + self.slots.len() * back as usize - back as usize) % self.slots.len()
    }

    fn accepts(&self, slot: u64, level: bool) -> bool {
        self.slots[(slot % self.slots.len() as u64) as usize].is_none_or(|fixed| fixed == level)
    }
}

impl Simd {
    /// The first position in `range` that breaks the pattern, whose slot `slot` lies at the range's
    /// start.
    pub fn first_mismatch<'a>(
        self,
        plane: impl Into<PlaneView<'a>>,
        range: Range<u64>,
        pattern: &Pattern,
        slot: usize,
    ) -> Option<u64> {
        let plane = plane.into();
        dispatch!(self, first_mismatch(plane, range, pattern, slot))
    }

    /// The first multiple of 32 in `range` from which 32 bits of the range fit a pattern with no
    /// open slot, whose slot 0 lies at the range's start. Any 63 bits that fit hold such a
    /// position.
    pub fn first_match<'a>(
        self,
        plane: impl Into<PlaneView<'a>>,
        range: Range<u64>,
        pattern: &Pattern,
    ) -> Option<u64> {
        let plane = plane.into();
        dispatch!(self, first_match(plane, range, pattern))
    }
}

mod scalar {
    use super::*;

    pub(super) fn first_mismatch(
        plane: PlaneView,
        range: Range<u64>,
        pattern: &Pattern,
        slot: usize,
    ) -> Option<u64> {
        range
            .clone()
            .find(|&at| !pattern.accepts(at - range.start + slot as u64, plane.bit(at)))
    }

    pub(super) fn first_match(
        plane: PlaneView,
        range: Range<u64>,
        pattern: &Pattern,
    ) -> Option<u64> {
        (range.start.next_multiple_of(32)..range.end.saturating_sub(31))
            .step_by(32)
            .find(|&first| {
                (first..first + 32).all(|at| pattern.accepts(at - range.start, plane.bit(at)))
            })
    }
}

mod portable {
    use super::*;

    type Lanes = [u32; STEP / 4];
    /// Steps at the same place in the pattern that share one load of it.
    const SHARING: usize = 8;

    /// Folds a step into `seen`. With `MATCH` a lane becomes zero when it fits; else nonzero when
    /// it does not.
    #[inline(always)]
    fn fold<const MATCH: bool>(seen: &mut Lanes, bytes: Lanes, fixed: &Lanes, levels: &Lanes) {
        for lane in 0..seen.len() {
            let differing = bytes[lane] ^ levels[lane];
            seen[lane] = if MATCH {
                seen[lane].min(differing)
            } else {
                seen[lane] | differing & fixed[lane]
            };
        }
    }

    /// Whether `TIMES` repeats of `steps` steps, from step `first` of the span, hold what is
    /// sought.
    #[inline(always)]
    fn found<const MATCH: bool, const TIMES: usize>(
        bytes: &[u8],
        span: Span,
        first: usize,
        steps: usize,
    ) -> bool {
        let mut seen = [if MATCH { u32::MAX } else { 0 }; STEP / 4];
        let bytes = &bytes.as_chunks::<STEP>().0[..TIMES * steps];
        for step in 0..steps {
            let fixed = load(span.fixed, STEP * (first + step));
            let levels = load(span.levels, STEP * (first + step));
            for repeat in 0..TIMES {
                // This is the first to read a file in place, and not in the order of memory.
                if TIMES > 1 && !MATCH {
                    let line = step * TIMES + repeat + TIMES * steps.max(8);
                    fetch(bytes.as_ptr().addr() + STEP * line);
                }
                fold::<MATCH>(
                    &mut seen,
                    bytemuck::cast(bytes[repeat * steps + step]),
                    &fixed,
                    &levels,
                );
            }
        }
        let mut any = false;
        for lane in seen {
            any |= (lane == 0) == MATCH;
        }
        any
    }

    /// The first step of `bytes`, from step `from` on, that holds what is sought.
    ///
    /// Plain loops keep it all inlined: a closure or adapter left out of line loses the caller's
    /// instruction set.
    #[inline(always)]
    fn find_step<const MATCH: bool>(bytes: &[u8], from: usize, span: Span) -> Option<usize> {
        let steps = bytes.len() / STEP;
        let period = span.fixed.len() / STEP;
        let mut step = from;
        let mut phase = from % period;
        // Where faults are dense the next is near, so whole tiles are tried only after a clean
        // span.
        let mut singly_to = from + period;
        while step < steps {
            if phase == 0 && step >= singly_to {
                let tile = SHARING * period;
                while step + tile <= steps
                    && !found::<MATCH, SHARING>(&bytes[step * STEP..], span, 0, period)
                {
                    step += tile;
                }
                // What is sought is in this tile, or else less than a tile is left.
                singly_to = usize::MAX;
                continue;
            }
            if found::<MATCH, 1>(&bytes[step * STEP..], span, phase, 1) {
                return Some(step);
            }
            step += 1;
            phase = if phase + 1 == period { 0 } else { phase + 1 };
        }
        None
    }

    /// The whole steps that cover `from..to`.
    #[inline(always)]
    fn covering(plane: PlaneView<'_>, from: u64, to: u64) -> &[u8] {
        &plane.bytes_from(from)
            [..(to.saturating_sub(from).div_ceil(8) as usize).next_multiple_of(STEP)]
    }

    #[inline(always)]
    pub(super) fn first_mismatch(
        plane: PlaneView,
        range: Range<u64>,
        pattern: &Pattern,
        slot: usize,
    ) -> Option<u64> {
        let from = range.start / LINE_BITS * LINE_BITS;
        let span = pattern.span_from(pattern.rewind(slot, range.start - from));
        let bytes = covering(plane, from, range.end);
        // The first step may start before the range, so it is always searched bit by bit.
        let mut step = 0;
        let mut first_byte = (range.start - from) as usize / 64 * 8;
        while step * STEP < bytes.len() {
            let phase = step * STEP % pattern.span;
            for at in (std::mem::take(&mut first_byte)..STEP).step_by(8) {
                let position = from + 8 * (step * STEP + at) as u64;
                let in_range = u64::MAX << range.start.saturating_sub(position);
                let differing =
                    load::<u64>(bytes, step * STEP + at) ^ load::<u64>(span.levels, phase + at);
                let wrong = differing & load::<u64>(span.fixed, phase + at) & in_range;
                if wrong != 0 {
                    return Some(position + u64::from(wrong.trailing_zeros()))
                        .filter(|&at| at < range.end);
                }
            }
            step = find_step::<false>(bytes, step + 1, span)?;
        }
        None
    }

    #[inline(always)]
    pub(super) fn first_match(
        plane: PlaneView,
        range: Range<u64>,
        pattern: &Pattern,
    ) -> Option<u64> {
        let from = range.start / LINE_BITS * LINE_BITS;
        let span = pattern.span_from(pattern.rewind(0, range.start - from));
        let bytes = covering(plane, from, range.end);
        let mut step = 0;
        while step * STEP < bytes.len() {
            let phase = step * STEP % pattern.span;
            for at in (0..STEP).step_by(4) {
                let position = from + 8 * (step * STEP + at) as u64;
                if position >= range.start
                    && load::<u32>(bytes, step * STEP + at) == load::<u32>(span.levels, phase + at)
                {
                    return Some(position).filter(|at| at + 32 <= range.end);
                }
            }
            step = find_step::<true>(bytes, step + 1, span)?;
        }
        None
    }
}

retarget! {
    fn first_mismatch(
        plane: PlaneView, range: Range<u64>, pattern: &Pattern, slot: usize
    ) -> Option<u64>;
    fn first_match(plane: PlaneView, range: Range<u64>, pattern: &Pattern) -> Option<u64>;
}
