//! Checking the DS90CR485's balance rule on one lane.
//!
//! Seen on the wire, the rule is a bound on the running disparity (RD) before each 7-bit frame. A
//! frame with more ones than zeros needs RD < 0, one with fewer needs RD > 0, and an inverted frame
//! also allows RD = 0. So a stretch of frames comes down to a range in which RD must have started.
//!
//! The vector tiers give each frame a byte. A prefix sum finds RD before every frame, relative to
//! the start. Each frame then bounds the start from one side, and the tightest bounds are kept.

use crate::vector::load;
use crate::{Simd, Walk};

/// What a stretch of frames does to running disparity, and where it must have started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LaneSummary {
    /// Running disparity, relative to its start.
    pub walk: Walk,
    /// The least start that keeps the rule.
    pub least_start: i64,
    /// The greatest start that keeps the rule.
    pub greatest_start: i64,
}

/// Stands for "no bound". Stretches that keep the rule stay far from it, so bytes can hold every
/// sum.
const UNBOUNDED: i8 = 127;

/// RD stays within -6..=7, so a wider walk is broken. That is seen well before a byte overflows.
const WIDEST_WALK: i64 = 13;

/// A [`LaneSummary`] as a tier keeps it, spread over the `N` bytes of vectors.
struct Partial<const N: usize> {
    /// The same in every element.
    level: [i8; N],
    min: [i8; N],
    max: [i8; N],
    least_start: [i8; N],
    greatest_start: [i8; N],
}

impl LaneSummary {
    const EMPTY: LaneSummary = LaneSummary {
        walk: Walk {
            end: 0,
            min: 0,
            max: 0,
        },
        least_start: -(UNBOUNDED as i64),
        greatest_start: UNBOUNDED as i64,
    };

    /// Adds one frame; `flag` is the bit that says it is inverted.
    fn step(&mut self, frame: u8, flag: u8) {
        let disparity = 2 * i64::from(frame.count_ones()) - 7;
        // One if the bound leaves out RD = 0, as it does for a frame that is not inverted.
        let strict = i64::from(frame & flag == 0);
        if disparity > 0 {
            self.greatest_start = self.greatest_start.min(-strict - self.walk.end);
        } else {
            self.least_start = self.least_start.max(strict - self.walk.end);
        }
        self.walk.step(disparity);
    }

    /// Joins the elements of the vectors that a tier has kept, then adds the frames it left over.
    fn gather<const N: usize>(partial: Partial<N>, rest: &[u8], flag: u8) -> LaneSummary {
        let lowest = |values: [i8; N]| i64::from(values.into_iter().fold(i8::MAX, i8::min));
        let highest = |values: [i8; N]| i64::from(values.into_iter().fold(i8::MIN, i8::max));
        let mut summary = LaneSummary {
            walk: Walk {
                end: partial.level[0].into(),
                min: lowest(partial.min),
                max: highest(partial.max),
            },
            least_start: highest(partial.least_start),
            greatest_start: lowest(partial.greatest_start),
        };
        for &frame in rest {
            summary.step(frame, flag);
        }
        summary
    }
}

impl Simd {
    /// Sums up 7-bit frames, one to a byte. `None` if no start at all keeps the rule.
    pub fn check_balance(self, frames: &[u8], flag: u8) -> Option<LaneSummary> {
        let summary = dispatch!(self, check_balance(frames, flag));
        let has_a_start = summary.least_start <= summary.greatest_start;
        (has_a_start && summary.walk.max - summary.walk.min <= WIDEST_WALK).then_some(summary)
    }
}

mod scalar {
    use super::*;

    pub(super) fn check_balance(frames: &[u8], flag: u8) -> LaneSummary {
        let mut summary = LaneSummary::EMPTY;
        for &frame in frames {
            summary.step(frame, flag);
        }
        summary
    }
}

mod portable {
    use super::*;
    use crate::vector::ones_by_byte;
    use bytemuck::cast;
    use wide::{i8x16, u64x2};

    pub(super) fn check_balance(frames: &[u8], flag: u8) -> LaneSummary {
        let zero = i8x16::splat(0);
        let no_least = i8x16::splat(-UNBOUNDED);
        let no_greatest = i8x16::splat(UNBOUNDED);
        let mut level = zero;
        let mut min = zero;
        let mut max = zero;
        let mut least = no_least;
        let mut greatest = no_greatest;
        let vectors = frames.chunks_exact(16);
        let rest = vectors.remainder();
        for frames in vectors {
            // Sums of eight counts of ones fit a byte, so whole words add without a carry between
            // bytes.
            let ones = ones_by_byte(load(frames, 0));
            let mut counts = ones + (ones << 8u32);
            counts += counts << 16u32;
            counts += counts << 32u32;
            let low_half = (counts.to_array()[0] >> 56) * 0x0101_0101_0101_0101;
            let counts: i8x16 = cast(counts + u64x2::new([0, low_half]));
            let sums = counts + counts - i8x16::new(std::array::from_fn(|i| 7 * (i as i8 + 1)));

            let disparity = cast::<_, i8x16>(ones + ones) - i8x16::splat(7);
            let after = sums + level;
            let before = after - disparity;
            // A comparison gives -1 for true, so this is `-strict` of `LaneSummary::step`.
            let minus_strict = (load::<i8x16>(frames, 0) & i8x16::splat(flag as i8)).simd_eq(zero);
            let rises = disparity.simd_gt(zero);
            greatest = greatest.min(rises & (minus_strict - before) | !rises & no_greatest);
            least = least.max(rises & no_least | !rises & (zero - minus_strict - before));
            min = min.min(after);
            max = max.max(after);
            level += i8x16::splat(sums.to_array()[15]);
        }
        let partial = Partial {
            level: level.to_array(),
            min: min.to_array(),
            max: max.to_array(),
            least_start: least.to_array(),
            greatest_start: greatest.to_array(),
        };
        LaneSummary::gather(partial, rest, flag)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::read_ahead::ReadAhead;
    use crate::vector::ymm::ones_by_byte;
    use bytemuck::cast;
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx2,popcnt")]
    pub(super) fn check_balance(frames: &[u8], flag: u8) -> LaneSummary {
        let zero = _mm256_setzero_si256();
        let no_least = _mm256_set1_epi8(-UNBOUNDED);
        let no_greatest = _mm256_set1_epi8(UNBOUNDED);
        let mut level = zero;
        let mut min = zero;
        let mut max = zero;
        let mut least = no_least;
        let mut greatest = no_greatest;
        let vectors = frames.chunks_exact(32);
        let rest = vectors.remainder();
        let mut ahead = ReadAhead::resume();
        for frames in vectors {
            ahead.lines(1);
            let frames: __m256i = load(frames, 0);
            let ones = ones_by_byte(frames);
            let disparity = _mm256_sub_epi8(_mm256_add_epi8(ones, ones), _mm256_set1_epi8(7));
            // A prefix sum within each half; then the upper half gets the lower one's total.
            let mut sums = _mm256_add_epi8(disparity, _mm256_bslli_epi128::<1>(disparity));
            sums = _mm256_add_epi8(sums, _mm256_bslli_epi128::<2>(sums));
            sums = _mm256_add_epi8(sums, _mm256_bslli_epi128::<4>(sums));
            sums = _mm256_add_epi8(sums, _mm256_bslli_epi128::<8>(sums));
            let totals = _mm256_shuffle_epi8(sums, _mm256_set1_epi8(15));
            let swapped = _mm256_permute2x128_si256::<0x01>(totals, totals);
            let after = _mm256_add_epi8(
                _mm256_add_epi8(sums, _mm256_blend_epi32::<0xf0>(zero, swapped)),
                level,
            );

            let minus_before = _mm256_sub_epi8(disparity, after);
            let minus_strict =
                _mm256_cmpeq_epi8(_mm256_and_si256(frames, _mm256_set1_epi8(flag as i8)), zero);
            let upper = _mm256_add_epi8(minus_before, minus_strict);
            let lower = _mm256_sub_epi8(minus_before, minus_strict);
            // The blends choose by the sign of the disparity.
            greatest = _mm256_min_epi8(greatest, _mm256_blendv_epi8(upper, no_greatest, disparity));
            least = _mm256_max_epi8(least, _mm256_blendv_epi8(no_least, lower, disparity));
            min = _mm256_min_epi8(min, after);
            max = _mm256_max_epi8(max, after);
            level = _mm256_add_epi8(level, _mm256_add_epi8(totals, swapped));
        }
        let partial = Partial::<32> {
            level: cast(level),
            min: cast(min),
            max: cast(max),
            least_start: cast(least),
            greatest_start: cast(greatest),
        };
        LaneSummary::gather(partial, rest, flag)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::low_bits;
    use crate::read_ahead::ReadAhead;
    use crate::vector::{build, zmm::disparity_of_seven};
    use bytemuck::cast;
    use std::arch::x86_64::*;

    /// The sums of each byte and all before it.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vbmi")]
    fn prefix_sums(values: __m512i) -> __m512i {
        let quarter_ends =
            |back: usize| build::<u8, 64, _>(|i| (i | 15).wrapping_sub(16 * back) as u8);
        let mut sums = _mm512_add_epi8(values, _mm512_bslli_epi128::<1>(values));
        sums = _mm512_add_epi8(sums, _mm512_bslli_epi128::<2>(sums));
        sums = _mm512_add_epi8(sums, _mm512_bslli_epi128::<4>(sums));
        sums = _mm512_add_epi8(sums, _mm512_bslli_epi128::<8>(sums));
        sums = _mm512_add_epi8(
            sums,
            _mm512_maskz_permutexvar_epi8(u64::MAX << 16, quarter_ends(1), sums),
        );
        _mm512_add_epi8(
            sums,
            _mm512_maskz_permutexvar_epi8(u64::MAX << 32, quarter_ends(2), sums),
        )
    }

    /// The least of the signed bytes.
    #[inline]
    #[target_feature(enable = "avx512bw")]
    fn lowest(bytes: __m512i) -> i64 {
        let pairs = _mm512_min_epi8(bytes, _mm512_slli_epi32::<8>(bytes));
        (_mm512_reduce_min_epi32(_mm512_min_epi8(pairs, _mm512_slli_epi32::<16>(pairs))) >> 24)
            .into()
    }

    /// The even bytes of two vectors, and the odd.
    #[inline]
    #[target_feature(enable = "avx512vbmi")]
    fn deinterleave(first: __m512i, second: __m512i) -> [__m512i; 2] {
        let every_other = |from: usize| {
            _mm512_permutex2var_epi8(first, build::<u8, 64, _>(|i| (2 * i + from) as u8), second)
        };
        [every_other(0), every_other(1)]
    }

    /// Adds 256 frames, of which those under `valid` count. Each byte of a vector takes four in a
    /// row, so that the costly sum across the vector is needed only once.
    ///
    /// `kept` and the result are the fields of a [`Partial`], in order. `tables` give each frame's
    /// bound on the least start, and then on the greatest.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vbmi")]
    fn add(
        kept: [__m512i; 5],
        frames: &[u8; 256],
        valid: [u64; 4],
        tables: [[__m512i; 2]; 2],
    ) -> [__m512i; 5] {
        let [kept_level, kept_min, kept_max, kept_least, kept_greatest] = kept;
        let [a, b] = deinterleave(load(frames, 0), load(frames, 64));
        let [c, d] = deinterleave(load(frames, 128), load(frames, 192));
        let [first, third] = deinterleave(a, c);
        let [second, fourth] = deinterleave(b, d);
        let [mut level, mut min, mut max] = [_mm512_setzero_si512(); 3];
        let mut least = _mm512_set1_epi8(-UNBOUNDED);
        let mut greatest = _mm512_set1_epi8(UNBOUNDED);
        for (frames, valid) in [
            (first, valid[0]),
            (second, valid[1]),
            (third, valid[2]),
            (fourth, valid[3]),
        ] {
            let bound = |[low, high]: [__m512i; 2]| {
                _mm512_sub_epi8(_mm512_permutex2var_epi8(low, frames, high), level)
            };
            least = _mm512_mask_max_epi8(least, valid, least, bound(tables[0]));
            greatest = _mm512_mask_min_epi8(greatest, valid, greatest, bound(tables[1]));
            level = _mm512_mask_add_epi8(level, valid, level, disparity_of_seven(frames));
            min = _mm512_min_epi8(min, level);
            max = _mm512_max_epi8(max, level);
        }
        let sums = prefix_sums(level);
        let before = _mm512_add_epi8(_mm512_sub_epi8(sums, level), kept_level);
        [
            _mm512_add_epi8(
                kept_level,
                _mm512_permutexvar_epi8(_mm512_set1_epi8(63), sums),
            ),
            _mm512_min_epi8(kept_min, _mm512_adds_epi8(min, before)),
            _mm512_max_epi8(kept_max, _mm512_adds_epi8(max, before)),
            _mm512_max_epi8(kept_least, _mm512_subs_epi8(least, before)),
            _mm512_min_epi8(kept_greatest, _mm512_subs_epi8(greatest, before)),
        ]
    }

    #[target_feature(enable = "avx512bw,avx512vbmi,bmi2")]
    pub(super) fn check_balance(frames: &[u8], flag: u8) -> LaneSummary {
        // What the tables hold for a frame that sets no bound: far from any real one, and from
        // overflow.
        const FAR: i8 = 96;
        let bounds = |top: usize| {
            let frames = build::<u8, 64, _>(|i| (top + i) as u8);
            let minus_strict =
                _mm512_movm_epi8(_mm512_testn_epi8_mask(frames, _mm512_set1_epi8(flag as i8)));
            let falls = _mm512_movepi8_mask(disparity_of_seven(frames));
            [
                _mm512_mask_abs_epi8(_mm512_set1_epi8(-FAR), falls, minus_strict),
                _mm512_mask_mov_epi8(minus_strict, falls, _mm512_set1_epi8(FAR)),
            ]
        };
        let low = bounds(0);
        let high = bounds(64);
        let tables = [[low[0], high[0]], [low[1], high[1]]];
        let zero = _mm512_setzero_si512();
        let mut kept = [
            zero,
            zero,
            zero,
            _mm512_set1_epi8(-UNBOUNDED),
            _mm512_set1_epi8(UNBOUNDED),
        ];
        let (groups, rest) = frames.as_chunks();
        let mut padded = [0; 256];
        padded[..rest.len()].copy_from_slice(rest);
        // For each of a byte's four frames, the bytes of the last group that have one.
        let last = [3, 2, 1, 0].map(|spare| low_bits((rest.len() as u32 + spare) / 4));
        let mut ahead = ReadAhead::resume();
        for index in 0..frames.len().div_ceil(256) {
            ahead.lines(4);
            let (group, valid) = groups
                .get(index)
                .map_or((&padded, &last), |group| (group, &[u64::MAX; 4]));
            kept = add(kept, group, *valid, tables);
        }
        let [kept_level, kept_min, kept_max, kept_least, kept_greatest] = kept;
        // Complementing reverses the order, so `lowest` also finds the highest.
        let not = |values| _mm512_xor_si512(values, _mm512_set1_epi8(-1));
        let mut summary = LaneSummary {
            walk: Walk {
                end: cast::<_, [i8; 64]>(kept_level)[0].into(),
                min: lowest(kept_min),
                max: !lowest(not(kept_max)),
            },
            least_start: !lowest(not(kept_least)),
            greatest_start: lowest(kept_greatest),
        };
        // A bound that came only from `FAR` is none.
        for start in [&mut summary.least_start, &mut summary.greatest_start] {
            *start = if start.abs() > i64::from(FAR / 2) {
                start.signum() * i64::from(UNBOUNDED)
            } else {
                *start
            };
        }
        summary
    }
}
