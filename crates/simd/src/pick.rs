//! Picking the sample at the centre of each bit.
//!
//! For each word of samples, a table gives the mask of those that hold a centre. The samples under
//! it are moved together (by PEXT, where that is quick) and appended to the bits.
//!
//! How many of them count follows the exact phase, not the tables' rounded one, which may see a
//! centre near the end of the word on the other side of it. So the count of bits written is always
//! the whole part of the phase.

use crate::phase::{PhaseLoop, by_stride};
use crate::phase_tables::{PhaseTables, holds_centre};
use crate::segment::{Segment, UI};
use crate::vector::store;
use crate::{Plane, PlaneView, Simd, low_bits};

/// The samples to pick from, and when.
#[derive(Clone, Copy)]
struct Picking<'a> {
    samples: PlaneView<'a>,
    tables: &'a PhaseTables,
    segments: &'a [Segment],
    end: u64,
    offset: u64,
}

impl Simd {
    /// Samples a lane under `segments`, which end at sample `end`, with `offset` added to their
    /// phase.
    ///
    /// The whole part of the phase is the position in `bits`. So where the phase jumps over a
    /// centre the bit is filled in, and where it jumps back the bit is taken again: none is lost or
    /// doubled.
    pub fn pick<'a>(
        self,
        samples: impl Into<PlaneView<'a>>,
        phase_loop: &PhaseLoop,
        segments: &[Segment],
        end: u64,
        offset: u64,
        bits: &mut Plane,
    ) {
        let samples = samples.into();
        let picking = Picking {
            samples,
            tables: &phase_loop.tables,
            segments,
            end,
            offset,
        };
        by_stride!(self, phase_loop.stride_words, pick(picking, bits));
    }
}

/// The loop over segments that all tiers share. They differ in two functions:
///
/// - `taker(step)` makes a `take(word, phase)`, which gives the samples of `word` that hold
///   centres, and then its last sample.
/// - `fast_path(segments, phase, out)` may pick the first few of `segments`, and says how many.
#[inline(always)]
fn pick_with<T: Fn(u64, u64) -> u64>(
    picking: Picking,
    bits: &mut Plane,
    taker: impl Fn(u64) -> T,
    fast_path: impl Fn(&[Segment], u64, &mut Writer) -> usize,
) {
    let Picking {
        samples,
        segments,
        end,
        offset,
        ..
    } = picking;
    let Some(last) = segments.last() else { return };
    // Counted from the start of `bits`, phases do not wrap around.
    let base = bits.start();
    let relative = |phase: u64| phase.wrapping_add(offset).wrapping_sub(base << 32);
    let written = bits.end() - base;
    bits.set_end(base + written.max(relative(last.phase_at(end)) / UI) + 64);
    let mut out = Writer::at(bits.bytes_from_mut(base), written);

    let mut index = 0;
    while let Some(segment) = segments.get(index) {
        let phase = relative(segment.phase);
        // The phase jumped back over a centre, so that bit is taken again.
        if phase / UI < out.written {
            out = Writer::at(out.bytes, phase / UI);
        }
        // It may have jumped forward over one, which gets the level of the first sample.
        if index == 0 || segment.phase != segments[index - 1].phase_after(segment.sample) {
            let level = if samples.bit(segment.sample) {
                u64::MAX
            } else {
                0
            };
            out.put(level, phase / UI);
        }
        if let done @ 1.. = fast_path(&segments[index..], phase, &mut out) {
            index += done;
            continue;
        }
        index += 1;
        let take = taker(segment.step);
        let stop = segments.get(index).map_or(end, |next| next.sample);
        pick_segment(samples, Segment { phase, ..*segment }, stop, take, &mut out);
    }
    let written = out.written;
    bits.set_end(base + written);
}

/// Picks one segment, which ends at sample `stop` and whose phase is a position in `out`.
#[inline(always)]
fn pick_segment(
    samples: PlaneView,
    segment: Segment,
    stop: u64,
    take: impl Fn(u64, u64) -> u64,
    out: &mut Writer,
) {
    let mut at = segment.sample;
    let mut phase = segment.phase;
    // Aligned words need no shifting.
    if at.is_multiple_of(64) {
        for &word in &samples.words_from(at)[..((stop - at) / 64) as usize] {
            out.put(take(word, phase), (phase + segment.step) / UI);
            phase += segment.step;
        }
        at = stop & !63;
    }
    while at < stop {
        let next = phase + segment.step * (stop - at).min(64) / 64;
        out.put(take(samples.window(at), phase), next / UI);
        phase = next;
        at += 64;
    }
}

/// Appends bits, with the unfinished byte kept in a register.
struct Writer<'a> {
    bytes: &'a mut [u8],
    /// The count of bits in `bytes`.
    written: u64,
    /// The bits of the unfinished byte.
    pending: u64,
}

impl Writer<'_> {
    #[inline(always)]
    fn at(bytes: &mut [u8], written: u64) -> Writer<'_> {
        let pending = u64::from(bytes[written as usize / 8]) & low_bits(written as u32 % 8);
        Writer {
            bytes,
            written,
            pending,
        }
    }

    /// Adds low bits of `value`, up to position `until`.
    #[inline(always)]
    fn put(&mut self, value: u64, until: u64) {
        self.pending |= (value & ((1 << (until - self.written)) - 1)) << (self.written % 8);
        store(self.bytes, self.written as usize / 8, self.pending);
        self.pending >>= (until & !7) - (self.written & !7);
        self.written = until;
    }
}

mod scalar {
    use super::*;

    pub(super) fn pick<const WORDS: usize>(picking: Picking, bits: &mut Plane) {
        let taker = |step| {
            move |word: u64, phase| {
                let centres = (0..64)
                    .filter(|&i| i == 63 || holds_centre(phase, picking.tables.clamp(step), i));
                centres
                    .enumerate()
                    .map(|(bit, i)| (word >> i & 1) << bit)
                    .sum()
            }
        };
        pick_with(picking, bits, taker, |_, _, _| 0);
    }
}

mod portable {
    use super::*;

    pub(super) fn pick<const WORDS: usize>(picking: Picking, bits: &mut Plane) {
        let taker = |step| {
            let table = picking.tables.centres(step);
            move |word: u64, phase| {
                let mut centres = *table.at(phase);
                let mut picked = 0;
                let mut bit = 0;
                while centres != 0 {
                    picked |= (word >> centres.trailing_zeros() & 1) << bit;
                    centres &= centres - 1;
                    bit += 1;
                }
                picked
            }
        };
        pick_with(picking, bits, taker, |_, _, _| 0);
    }
}

#[cfg(target_arch = "x86_64")]
use avx2 as avx512;

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use std::arch::x86_64::{_bzhi_u64, _pext_u64};

    /// A stride of fewer bits than this fits in one 64-bit store, beside an unfinished byte.
    const STORE_BITS: u64 = 55;

    #[target_feature(enable = "bmi1,bmi2,popcnt")]
    pub(super) fn pick<const WORDS: usize>(picking: Picking, bits: &mut Plane) {
        if crate::dispatch::has_slow_pext() {
            return portable::pick::<0>(picking, bits);
        }
        let taker = |step| {
            let table = picking.tables.centres(step);
            move |word, phase| _pext_u64(word, *table.at(phase))
        };
        let fits_a_store = WORDS as u64 * picking.tables.clamp(u64::MAX) < STORE_BITS * UI;
        pick_with(picking, bits, taker, |segments, phase, out| {
            if WORDS == 0 || segments[0].sample % 64 != 0 {
                0
            } else if fits_a_store {
                whole_strides::<WORDS, false>(picking, segments, phase, out)
            } else {
                whole_strides::<WORDS, true>(picking, segments, phase, out)
            }
        });
    }

    /// Picks for as long as each segment is a whole stride that the next goes on from, which is
    /// nearly all. It makes one store for each stride, or two if `IN_HALVES`.
    #[inline(never)]
    #[target_feature(enable = "bmi1,bmi2")]
    fn whole_strides<const WORDS: usize, const IN_HALVES: bool>(
        picking: Picking,
        segments: &[Segment],
        mut phase: u64,
        out: &mut Writer,
    ) -> usize {
        let bytes = &mut *out.bytes;
        let mut value = out.pending;
        let mut done = 0;
        let strides = picking
            .samples
            .words_from(segments[0].sample)
            .chunks_exact(WORDS);
        for (pair, words) in segments.windows(2).zip(strides) {
            let step = pair[0].step;
            let goes_on = pair[1].sample == pair[0].sample + 64 * WORDS as u64
                && pair[1].phase == pair[0].phase.wrapping_add(WORDS as u64 * step);
            let Some(table) = picking.tables.own_centres(step).filter(|_| goes_on) else {
                break;
            };
            let (early, late) = words.split_at(if IN_HALVES { WORDS / 2 } else { WORDS });
            for words in &[early, late][..1 + usize::from(IN_HALVES)] {
                // The phase from the start of the unfinished byte: its whole part is a bit of
                // `value`.
                let mut within = phase % (8 * UI);
                for &word in *words {
                    // Clear what the word before gave beyond its share, and add this one's.
                    value = _bzhi_u64(value, (within / UI) as u32)
                        | _pext_u64(word, *table.at(within)) << (within / UI);
                    within += step;
                }
                store(bytes, (phase / (8 * UI)) as usize, value);
                // Drop the bytes that are finished.
                value >>= (within / UI) & 56;
                phase += words.len() as u64 * step;
            }
            done += 1;
        }
        out.written = phase / UI;
        out.pending = _bzhi_u64(value, (phase / UI % 8) as u32);
        done
    }
}
