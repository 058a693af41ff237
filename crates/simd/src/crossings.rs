//! Listing a lane's changes of level, and timing an analog one's between samples.

use std::ops::Range;

use wide::f32x4;

use crate::vector::store;
use crate::{PlaneView, Simd, low_bits};

/// A list of changes needs room for this many more than there can be.
pub const SPARE_CHANGES: usize = 32;
/// A crossing is sought this many samples before the change that hysteresis let through.
pub const CROSSING_REACH: usize = 64;
/// Crossings that are timed at a time. It is even, so that every batch begins the same way.
pub const CROSSING_BATCH: usize = 32;

/// For each change of level, where the volts last crossed zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Crossings {
    /// The sample before.
    pub samples: [i32; CROSSING_BATCH],
    /// The share of the way to the next.
    pub fractions: [f32; CROSSING_BATCH],
}

impl Simd {
    /// Lists the samples of `range` that differ from the one before, counted from its start, and says
    /// how many there are. The range is at most 2^15 long.
    pub fn list_changes(self, levels: PlaneView, range: Range<u64>, changes: &mut [u16]) -> usize {
        dispatch!(self, list_changes(levels, range, changes))
    }

    /// Times up to a batch of `changes`, of which the first is `rising` or not. `volts` begins
    /// [`CROSSING_REACH`] samples before the one that they count from, and ends at least one late.
    /// What lies past their count is unspecified.
    pub fn crossings(self, volts: &[f32], changes: &[u16], rising: bool) -> Crossings {
        dispatch!(self, crossings(volts, changes, rising))
    }
}

/// The changes among the 64 samples from `at` that are before `end`.
#[inline(always)]
fn changes_from(levels: PlaneView, at: u64, end: u64) -> u64 {
    (levels.window(at) ^ levels.window(at - 1)) & low_bits((end - at).min(64) as u32)
}

/// The first sample of the run on one side of zero that leads up to a change.
#[inline(always)]
fn first_past_zero(volts: &[f32], change: u16, rising: bool) -> usize {
    let mut at = usize::from(change) + CROSSING_REACH;
    // One step back is common, and is taken without a branch.
    at -= usize::from((volts[at - 1] > 0.0) == rising);
    while (volts[at - 1] > 0.0) == rising && at > usize::from(change) + 2 {
        at -= 1;
    }
    at
}

/// Where the cubic through four samples is zero, as a share of the way from the second to the third.
/// It is a macro so as to take a number or a vector.
macro_rules! cubic_zero {
    ($samples:expr) => {{
        let [before, left, right, after] = $samples;
        let per_volt = 1.0 / (right - left);
        let chord_zero = -left * per_volt;
        // The cubic is the chord plus a bow that is zero at both samples. Two steps along the chord's
        // slope undo the bow.
        let early_bend = (before - 2.0 * left + right) * per_volt * (1.0 / 6.0);
        let late_bend = (left - 2.0 * right + after) * per_volt * (1.0 / 6.0);
        let mut zero = chord_zero;
        for _ in 0..2 {
            let bend = (2.0 - zero) * early_bend + (1.0 + zero) * late_bend;
            zero = chord_zero - zero * (zero - 1.0) * bend;
        }
        zero
    }};
}

#[inline(always)]
#[allow(clippy::manual_clamp, reason = "this turns NaN into 0")]
fn fraction_of(samples: [f32; 4]) -> f32 {
    cubic_zero!(samples).max(0.0).min(1.0)
}

mod scalar {
    use super::*;

    pub(super) fn list_changes(levels: PlaneView, range: Range<u64>, changes: &mut [u16]) -> usize {
        let mut count = 0;
        for at in range
            .clone()
            .filter(|&at| levels.bit(at) != levels.bit(at - 1))
        {
            changes[count] = (at - range.start) as u16;
            count += 1;
        }
        count
    }

    pub(super) fn crossings(volts: &[f32], changes: &[u16], rising: bool) -> Crossings {
        let mut found = Crossings::default();
        for (index, &change) in changes.iter().enumerate() {
            let at = first_past_zero(volts, change, rising == (index % 2 == 0));
            found.samples[index] = at as i32 - 1;
            found.fractions[index] =
                fraction_of([volts[at - 2], volts[at - 1], volts[at], volts[at + 1]]);
        }
        found
    }
}

mod portable {
    use super::*;

    #[inline(always)]
    pub(super) fn list_changes(levels: PlaneView, range: Range<u64>, changes: &mut [u16]) -> usize {
        let mut count = 0;
        for at in range.clone().step_by(64) {
            let mut left = changes_from(levels, at, range.end);
            let end = count + left.count_ones() as usize;
            // Eight at a time, wanted or not, since a branch on each would be mispredicted.
            loop {
                for place in &mut changes[count..count + 8] {
                    *place = (at - range.start) as u16 + left.trailing_zeros() as u16;
                    left &= left.wrapping_sub(1);
                }
                count += 8;
                if left == 0 {
                    break;
                }
            }
            count = end;
        }
        count
    }

    #[inline(always)]
    pub(super) fn crossings(volts: &[f32], changes: &[u16], mut rising: bool) -> Crossings {
        let mut found = Crossings::default();
        let mut nearest = [[0.0; 4]; CROSSING_BATCH];
        for ((&change, sample), nearest) in changes.iter().zip(&mut found.samples).zip(&mut nearest)
        {
            let at = first_past_zero(volts, change, rising);
            nearest.copy_from_slice(&volts[at - 2..at + 2]);
            *sample = at as i32 - 1;
            rising = !rising;
        }
        let (fours, _) = nearest.as_chunks::<4>();
        for (four, fractions) in fours.iter().zip(found.fractions.as_chunks_mut().0) {
            let zeros = cubic_zero!(f32x4::transpose(four.map(f32x4::from)));
            *fractions = zeros.max(f32x4::ZERO).min(f32x4::ONE).into();
        }
        found
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::vector::load;
    use bytemuck::{cast, cast_slice};
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    pub(super) fn list_changes(levels: PlaneView, range: Range<u64>, changes: &mut [u16]) -> usize {
        portable::list_changes(levels, range, changes)
    }

    /// Gives each of eight rows' elements a vector of its own.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn columns(volts: &[f32], firsts: [usize; 8]) -> [__m256; 4] {
        let row = |index: usize| load::<__m128>(cast_slice(volts), 4 * firsts[index]);
        let two = |index: usize| _mm256_set_m128(row(index + 4), row(index));
        let low = [
            _mm256_unpacklo_ps(two(0), two(1)),
            _mm256_unpacklo_ps(two(2), two(3)),
        ];
        let high = [
            _mm256_unpackhi_ps(two(0), two(1)),
            _mm256_unpackhi_ps(two(2), two(3)),
        ];
        [
            _mm256_shuffle_ps::<0x44>(low[0], low[1]),
            _mm256_shuffle_ps::<0xee>(low[0], low[1]),
            _mm256_shuffle_ps::<0x44>(high[0], high[1]),
            _mm256_shuffle_ps::<0xee>(high[0], high[1]),
        ]
    }

    /// Nearly every crossing is just before its change, or one sample earlier. Eight are taken so at
    /// a time, with no branch; a batch that has any other is done again one by one.
    #[target_feature(enable = "avx2")]
    pub(super) fn crossings(volts: &[f32], changes: &[u16], rising: bool) -> Crossings {
        if changes.len() < CROSSING_BATCH {
            return portable::crossings(volts, changes, rising);
        }
        let falls: __m256 = cast(std::array::from_fn::<i32, 8, _>(|index| {
            -i32::from(rising != (index % 2 == 0))
        }));
        let is_past = |volts| {
            _mm256_xor_ps(
                _mm256_cmp_ps::<_CMP_GT_OQ>(volts, _mm256_setzero_ps()),
                falls,
            )
        };
        let mut found = Crossings::default();
        let mut nearest = [[0.0; CROSSING_BATCH]; 4];
        let mut are_earlier = 0;
        for (group, eight) in changes[..CROSSING_BATCH]
            .as_chunks::<8>()
            .0
            .iter()
            .enumerate()
        {
            let from =
                |back: usize| eight.map(|change| usize::from(change) + CROSSING_REACH - back);
            let usual = columns(volts, from(2));
            let earlier = columns(volts, from(3));
            let steps_back = is_past(usual[1]);
            are_earlier |= _mm256_movemask_ps(_mm256_and_ps(steps_back, is_past(usual[0])));
            for (place, nearest) in nearest.iter_mut().enumerate() {
                let chosen = _mm256_blendv_ps(usual[place], earlier[place], steps_back);
                store(bytemuck::cast_slice_mut(nearest), 32 * group, chosen);
            }
            let before = _mm256_add_epi32(
                _mm256_cvtepu16_epi32(cast(*eight)),
                _mm256_set1_epi32(CROSSING_REACH as i32 - 1),
            );
            let samples = _mm256_add_epi32(before, cast(steps_back));
            store(
                bytemuck::cast_slice_mut(&mut found.samples),
                32 * group,
                samples,
            );
        }
        if are_earlier != 0 {
            return portable::crossings(volts, changes, rising);
        }
        let [before, left, right, after] = &nearest;
        for (index, fraction) in found.fractions.iter_mut().enumerate() {
            *fraction = fraction_of([before[index], left[index], right[index], after[index]]);
        }
        found
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::vector::build;
    pub(super) use avx2::crossings;
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx512bw,avx512vbmi2,bmi2,popcnt")]
    pub(super) fn list_changes(levels: PlaneView, range: Range<u64>, changes: &mut [u16]) -> usize {
        let mut places = build::<u16, 32, _>(|index| index as u16);
        let mut count = 0;
        for at in range.clone().step_by(64) {
            let all = changes_from(levels, at, range.end);
            for half in [all as u32, (all >> 32) as u32] {
                let listed = _mm512_maskz_compress_epi16(half, places);
                store(bytemuck::cast_slice_mut(changes), 2 * count, listed);
                count += half.count_ones() as usize;
                places = _mm512_add_epi16(places, _mm512_set1_epi16(32));
            }
        }
        count
    }
}
