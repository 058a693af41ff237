//! Picking the sample at the centre of each bit.

use crate::phase::{PhaseLoop, Segment, UI, by_stride};
use crate::phase_tables::{PhaseTables, holds_centre};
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
    /// Samples a lane under `segments`, which end at sample `end`, with `offset` added to their phase.
    ///
    /// The whole part of the phase is the position in `bits`. So where the phase jumps over a centre the
    /// bit is filled in, and where it jumps back the bit is taken again: none is lost or doubled.
    pub fn pick<'a>(
        self,
        samples: impl Into<PlaneView<'a>>,
        lock: &PhaseLoop,
        segments: &[Segment],
        end: u64,
        offset: u64,
        bits: &mut Plane,
    ) {
        let samples = samples.into();
        let picking = Picking {
            samples,
            tables: &lock.tables,
            segments,
            end,
            offset,
        };
        by_stride!(self, lock.stride_words, pick(picking, bits));
    }
}

/// `take(word, phase)` gives the samples of `word` that hold centres, and then its last sample. `many` may pick
/// some segments from the first of those it is given, at this phase, and says how many.
///
/// How many samples count follows the exact phase, not the tables' rounded one, which may see a centre
/// near the end of the word on the other side of it.
#[inline(always)]
fn pick_with<T: Fn(u64, u64) -> u64>(
    picking: Picking,
    bits: &mut Plane,
    taker: impl Fn(u64) -> T,
    many: impl Fn(&[Segment], u64, &mut Writer) -> usize,
) {
    let Picking {
        samples,
        segments,
        end,
        offset,
        ..
    } = picking;
    let Some(last) = segments.last() else { return };
    let base = bits.start();
    let relative = |phase: u64| phase.wrapping_add(offset).wrapping_sub(base << 32);
    let written = bits.end() - base;
    bits.set_end(base + written.max(relative(last.phase_at(end)) / UI) + 64);
    let mut out = Writer::at(bits.bytes_from_mut(base), written);

    let mut index = 0;
    while let Some(segment) = segments.get(index) {
        let mut phase = relative(segment.phase);
        if phase / UI < out.written {
            out = Writer::at(out.bytes, phase / UI);
        }
        if index == 0 || segment.phase != segments[index - 1].phase_after(segment.sample) {
            out.put(
                if samples.bit(segment.sample) {
                    u64::MAX
                } else {
                    0
                },
                phase / UI,
            );
        }
        if let done @ 1.. = many(&segments[index..], phase, &mut out) {
            index += done;
            continue;
        }
        index += 1;
        let take = taker(segment.step);
        let stop = segments.get(index).map_or(end, |next| next.sample);
        let mut at = segment.sample;
        if at % 64 == 0 {
            for &word in &samples.words_from(at)[..((stop - at) / 64) as usize] {
                out.put(take(word, phase), (phase + segment.step) / UI);
                phase += segment.step;
            }
            at = stop & !63;
        }
        while at < stop {
            let next = phase + segment.step * (stop - at).min(64) / 64;
            out.put(take(samples.window(at), phase), next / UI);
            (phase, at) = (next, at + 64);
        }
    }
    let written = out.written;
    bits.set_end(base + written);
}

/// Appends bits, with the unfinished byte kept in a register.
struct Writer<'a> {
    bytes: &'a mut [u8],
    written: u64,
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

impl Segment {
    /// [`phase_at`](Segment::phase_at) for a sample a little after the start.
    #[inline(always)]
    fn phase_after(&self, sample: u64) -> u64 {
        self.phase
            .wrapping_add((sample - self.sample).wrapping_mul(self.step) / 64)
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
                let (mut centres, mut picked, mut bit) = (*table.at(phase), 0, 0);
                while centres != 0 {
                    picked |= (word >> centres.trailing_zeros() & 1) << bit;
                    (centres, bit) = (centres & (centres - 1), bit + 1);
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

    #[target_feature(enable = "bmi1,bmi2,popcnt")]
    pub(super) fn pick<const WORDS: usize>(picking: Picking, bits: &mut Plane) {
        if crate::dispatch::has_slow_pext() {
            return portable::pick::<0>(picking, bits);
        }
        let taker = |step| {
            let table = picking.tables.centres(step);
            move |word, phase| _pext_u64(word, *table.at(phase))
        };
        let fits_a_store = WORDS as u64 * picking.tables.clamp(u64::MAX) < 55 * UI;
        pick_with(
            picking,
            bits,
            taker,
            |segments, phase, out| match fits_a_store {
                _ if WORDS == 0 || segments[0].sample % 64 != 0 => 0,
                true => whole_strides::<WORDS, false>(picking, segments, phase, out),
                false => whole_strides::<WORDS, true>(picking, segments, phase, out),
            },
        );
    }

    /// Picks for as long as each segment is a whole stride that the next goes on from, which is nearly all.
    #[inline(never)]
    #[target_feature(enable = "bmi1,bmi2")]
    fn whole_strides<const WORDS: usize, const IN_HALVES: bool>(
        picking: Picking,
        segments: &[Segment],
        mut phase: u64,
        out: &mut Writer,
    ) -> usize {
        let (bytes, mut value, mut done) = (&mut *out.bytes, out.pending, 0);
        for (pair, words) in segments.windows(2).zip(
            picking
                .samples
                .words_from(segments[0].sample)
                .chunks_exact(WORDS),
        ) {
            let step = pair[0].step;
            let goes_on = pair[1].sample == pair[0].sample + 64 * WORDS as u64
                && pair[1].phase == pair[0].phase.wrapping_add(WORDS as u64 * step);
            let Some(table) = picking.tables.own_centres(step).filter(|_| goes_on) else {
                break;
            };
            let halves = words.split_at(if IN_HALVES { WORDS / 2 } else { WORDS });
            for words in &[halves.0, halves.1][..1 + usize::from(IN_HALVES)] {
                let mut within = phase % (8 * UI);
                for &word in *words {
                    value = _bzhi_u64(value, (within / UI) as u32)
                        | _pext_u64(word, *table.at(within)) << (within / UI);
                    within += step;
                }
                store(bytes, (phase / (8 * UI)) as usize, value);
                (value, phase) = (
                    value >> ((within / UI) & 56),
                    phase + words.len() as u64 * step,
                );
            }
            done += 1;
        }
        (out.written, out.pending) = (phase / UI, _bzhi_u64(value, (phase / UI % 8) as u32));
        done
    }
}
