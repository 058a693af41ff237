//! Running disparity: ones minus zeros, read at the end of each frame.
//!
//! What is wanted is its last value and its *records*: the least and greatest that it reaches. A
//! *level* is its value at some bit. There are two ways to find them.
//!
//! [`Simd::follow`] counts the ones of every frame, and takes a prefix sum.
//!
//! [`Simd::walk`] avoids most of that work on an unbalanced line, where records are rare:
//!
//! 1. Count the ones of each cache line, which gives the level at the end of every line.
//! 2. From those, bound what the records will be.
//! 3. Follow the frames only in the lines that could reach those bounds.

use std::ops::Range;

use crate::vector::load;
use crate::view::LINE_BITS;
use crate::{Fields, PlaneView, Simd};

/// Where running disparity went from a start at zero, which counts as one of its values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Walk {
    /// Its last value.
    pub end: i64,
    /// Its least value.
    pub min: i64,
    /// Its greatest value.
    pub max: i64,
}

impl Walk {
    /// Adds one frame of this disparity.
    #[inline(always)]
    pub fn step(&mut self, disparity: i64) {
        self.extend(Walk {
            end: disparity,
            min: disparity,
            max: disparity,
        });
    }

    /// Adds a walk that starts where this one ends.
    #[inline(always)]
    pub fn extend(&mut self, next: Walk) {
        self.min = self.min.min(self.end + next.min);
        self.max = self.max.max(self.end + next.max);
        self.end += next.end;
    }
}

/// Cache lines whose ones are counted at a time, and the lines that a kernel takes in a step.
const TILE_LINES: usize = 1024;
const STEP_LINES: usize = 16;
/// Frames that a kernel follows in a step.
const STEP_FRAMES: u64 = 32;

/// The next line that may set a record is followed in the same go if it is within this many.
const JOINED_LINES: usize = 6;
/// The tiers follow frames in 16 bits, which hold the disparity of this many.
const TILE_FRAMES: u64 = 1024;
/// Only frames shorter than this are followed in vectors, each in a 32-bit element.
const VECTOR_FRAME_BITS: u32 = 32;

/// Frames of `bits` from position `at`.
#[derive(Clone, Copy)]
struct Frames<'a> {
    plane: PlaneView<'a>,
    at: u64,
    bits: u32,
}

impl Frames<'_> {
    fn skip(self, count: u64) -> Self {
        Frames {
            at: self.at + count * u64::from(self.bits),
            ..self
        }
    }

    fn disparity(self, range: Range<u64>) -> i64 {
        let ones: u32 = self.plane.windows(range.clone()).map(u64::count_ones).sum();
        2 * i64::from(ones) - (range.end - range.start) as i64
    }
}

impl Simd {
    /// Extends `walk` by `count` frames of `frame_bits` from position `at`.
    ///
    /// Counting the ones of each cache line is much cheaper than following frames, and shows which
    /// lines cannot set a record. On a line that is kept in balance they all can, so use
    /// [`follow`](Self::follow).
    pub fn walk<'a>(
        self,
        plane: impl Into<PlaneView<'a>>,
        at: u64,
        frame_bits: u32,
        count: u64,
        walk: &mut Walk,
    ) {
        let plane = plane.into();
        let frames = Frames {
            plane,
            at,
            bits: frame_bits,
        };
        let end = frames.skip(count).at;
        let mut from = at.next_multiple_of(LINE_BITS);
        let mut left = (end.saturating_sub(from) / LINE_BITS) as usize;
        if left < STEP_LINES || self.tier() == crate::Tier::Scalar {
            return walk.extend(self.follow(plane, at, frame_bits, count));
        }
        // The bits before the first whole line, and after the last, are always followed.
        let mut level = walk.end + frames.disparity(at..from);
        self.seek_records(frames, at..from, walk.end, walk);
        let mut levels = [0; TILE_LINES];
        while left > 0 {
            let levels = &mut levels[..left.min(TILE_LINES)];
            self.seek_records_in_tile(frames, from, level, levels, walk);
            level += i64::from(levels[levels.len() - 1]);
            from += LINE_BITS * levels.len() as u64;
            left -= levels.len();
        }
        self.seek_records(frames, from..end, level, walk);
        walk.end = level + frames.disparity(from..end);
    }

    /// Takes into the records of `walk` the lines from position `from`, which begin at `level`.
    /// Fills `levels` with the level after each of them, relative to that.
    #[inline(always)]
    fn seek_records_in_tile(
        self,
        frames: Frames,
        from: u64,
        level: i64,
        levels: &mut [i32],
        walk: &mut Walk,
    ) {
        let (lines, _) = frames.plane.words_from(from).as_chunks();
        let [low, high] = dispatch!(self, line_levels(lines, levels)).map(i64::from);
        // Some frame ends within a frame's length of every line's end, so the records will be at
        // least this far out.
        let slack = i64::from(frames.bits) + 1;
        let sure_min = walk.min.min(level + low + slack);
        let sure_max = walk.max.max(level + high - slack);
        // Within a line, the level is no further than half a line from the mean of those at its
        // ends. So a line sets no record if the sum of those two is from `floor` to `ceiling`.
        let floor = 2 * (sure_min - level) + LINE_BITS as i64;
        let ceiling = 2 * (sure_max - level) - LINE_BITS as i64;
        if 2 * low >= floor && 2 * high <= ceiling {
            return;
        }
        let before = |line: usize| {
            line.checked_sub(1)
                .map_or(0, |line| i64::from(levels[line]))
        };
        let matters =
            |&line: &usize| !(floor..=ceiling).contains(&(before(line) + before(line + 1)));
        let mut last = 0;
        while let Some(first) = (last..levels.len()).find(matters) {
            last = first + 1;
            while let Some(next) = (last..levels.len().min(last + JOINED_LINES)).rfind(matters) {
                last = next + 1;
            }
            let bits = from + LINE_BITS * first as u64..from + LINE_BITS * last as u64;
            self.seek_records(frames, bits, level + before(first), walk);
        }
    }

    /// Takes into the records of `walk` the frames that end within `bits`, which begin at `level`.
    fn seek_records(self, frames: Frames, bits: Range<u64>, level: i64, walk: &mut Walk) {
        let frame_at = |at: u64| (at - frames.at) / u64::from(frames.bits);
        let first = frame_at(bits.start);
        let last = frame_at(bits.end);
        // The first frame may begin before `bits` do.
        let start = frames.skip(first).at;
        let level = level - frames.disparity(start..bits.start);
        let part = self.follow(frames.plane, start, frames.bits, last - first);
        walk.min = walk.min.min(level + part.min);
        walk.max = walk.max.max(level + part.max);
    }

    /// The walk of `count` frames of `frame_bits` from position `at`, found by following every one.
    pub fn follow<'a>(
        self,
        plane: impl Into<PlaneView<'a>>,
        at: u64,
        frame_bits: u32,
        count: u64,
    ) -> Walk {
        let plane = plane.into();
        // AVX-512 follows two tiles at once.
        let tile = if self.tier() == crate::Tier::Avx512 {
            2 * TILE_FRAMES
        } else {
            TILE_FRAMES
        };
        let frames = Frames {
            plane,
            at,
            bits: frame_bits,
        };
        let mut walk = Walk::default();
        let in_vectors = if frame_bits < VECTOR_FRAME_BITS {
            count / STEP_FRAMES * STEP_FRAMES
        } else {
            0
        };
        for first in (0..in_vectors).step_by(tile as usize) {
            let count = tile.min(in_vectors - first) as usize;
            walk.extend(dispatch!(self, follow(self, frames.skip(first), count)));
        }
        let rest = frames.skip(in_vectors);
        walk.extend(dispatch!(self, follow_singly(rest, count - in_vectors)));
        walk
    }
}

/// Gives `walk` the frames, in four bytes each.
#[inline(always)]
fn unpacked(simd: Simd, frames: Frames, count: usize, walk: impl Fn(&[u8], i32) -> Walk) -> Walk {
    let mut room = [0; 4 * TILE_FRAMES as usize];
    let fields = Fields::at(frames.at, frames.bits, frames.bits);
    simd.unpack(
        frames.plane.bytes_from(frames.at),
        fields,
        4,
        &mut room[..4 * count],
    );
    walk(&room[..4 * count], frames.bits as i32)
}

mod scalar {
    use super::*;

    /// Fills `levels` with running disparity after each line, and gives their least and greatest,
    /// or zero.
    #[inline(always)]
    pub(super) fn line_levels(lines: &[[u64; 8]], levels: &mut [i32]) -> [i32; 2] {
        levels_after(0, [0, 0], lines, levels)
    }

    /// The same, going on from this level, and from this least and greatest.
    #[inline(always)]
    pub(super) fn levels_after(
        mut level: i32,
        [mut low, mut high]: [i32; 2],
        lines: &[[u64; 8]],
        levels: &mut [i32],
    ) -> [i32; 2] {
        for (line, after) in lines.iter().zip(levels) {
            let ones: i32 = line.iter().map(|word| word.count_ones() as i32).sum();
            level += 2 * ones - LINE_BITS as i32;
            *after = level;
            low = low.min(level);
            high = high.max(level);
        }
        [low, high]
    }

    /// For frames of up to 128 bits.
    #[inline(always)]
    pub(super) fn follow_singly(frames: Frames, count: u64) -> Walk {
        let Frames { plane, bits, .. } = frames;
        let mut walk = Walk::default();
        for frame in 0..count {
            let at = frames.skip(frame).at;
            let mut ones = plane.field(at, bits).count_ones();
            if bits > 64 {
                ones += plane.field(at + 64, bits - 64).count_ones();
            }
            walk.step(2 * i64::from(ones) - i64::from(bits));
        }
        walk
    }

    pub(super) fn follow(simd: Simd, frames: Frames, count: usize) -> Walk {
        unpacked(simd, frames, count, walk_frames)
    }

    fn walk_frames(frames: &[u8], frame_bits: i32) -> Walk {
        let mut walk = Walk::default();
        for frame in frames.chunks_exact(4) {
            walk.step(2 * i64::from(load::<u32>(frame, 0).count_ones()) - i64::from(frame_bits));
        }
        walk
    }
}

mod portable {
    use super::*;
    use crate::vector::ones_by_byte;
    pub(super) use scalar::{follow_singly, line_levels};
    use wide::u32x4;

    pub(super) fn follow(simd: Simd, frames: Frames, count: usize) -> Walk {
        unpacked(simd, frames, count, walk_frames)
    }

    fn walk_frames(frames: &[u8], frame_bits: i32) -> Walk {
        let mut walk = Walk::default();
        for four in frames.chunks_exact(16) {
            let bytes: u32x4 = bytemuck::cast(ones_by_byte(load(four, 0)));
            let halves = bytes + (bytes >> 16u32);
            for ones in ((halves + (halves >> 8u32)) & u32x4::splat(0xff)).to_array() {
                walk.step(2 * i64::from(ones) - i64::from(frame_bits));
            }
        }
        walk
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::read_ahead::ReadAhead;
    use crate::unpack::avx2::{EightFields, FOUR_IN_A_HALF};
    use crate::vector::{build, ymm::ones_by_byte};
    use std::arch::x86_64::*;

    #[target_feature(enable = "popcnt")]
    pub(super) fn line_levels(lines: &[[u64; 8]], levels: &mut [i32]) -> [i32; 2] {
        /// Lines that are counted at a time, while as many of the next piece are asked for.
        const GROUP_LINES: usize = 4;
        let mut ahead = ReadAhead::resume();
        let mut level = 0;
        let mut reach = [0, 0];
        let (groups, rest) = levels.as_chunks_mut::<GROUP_LINES>();
        for (lines, after) in lines
            .as_chunks::<GROUP_LINES>()
            .0
            .iter()
            .zip(groups.iter_mut())
        {
            ahead.lines(GROUP_LINES);
            reach = scalar::levels_after(level, reach, lines, after);
            level = after[GROUP_LINES - 1];
        }
        scalar::levels_after(level, reach, &lines[GROUP_LINES * groups.len()..], rest)
    }

    #[target_feature(enable = "bmi1,bmi2,popcnt")]
    pub(super) fn follow_singly(frames: Frames, count: u64) -> Walk {
        scalar::follow_singly(frames, count)
    }

    /// Takes sixteen frames a step, straight from the plane. Each gets a 32-bit element, in which it
    /// is not shifted, since only its count matters. What it has in a fifth byte takes the place of
    /// the bits before it.
    #[target_feature(enable = "avx2")]
    pub(super) fn follow(simd: Simd, frames: Frames, count: usize) -> Walk {
        let frame_bits = frames.bits as usize;
        if frame_bits > FOUR_IN_A_HALF {
            return portable::follow(simd, frames, count);
        }
        let fields = Fields::at(frames.at, frames.bits, frames.bits);
        let eight_frames = EightFields::new(fields);
        let own = |frame: usize| crate::low_bits(frames.bits) << (fields.position(frame) % 8);
        let in_four: __m256i = build::<u32, 8, _>(|i| own(i) as u32);
        let in_fifth: __m256i = build::<u32, 8, _>(|i| (own(i) >> 32) as u32);

        let bytes = frames.plane.bytes_from(frames.at);
        let [mut level, mut min, mut max] = [_mm256_setzero_si256(); 3];
        let last_of_half = _mm256_set1_epi16(0x0f0e);
        let mut ahead = ReadAhead::resume();
        for step in 0..count / 16 {
            ahead.lines(1);
            // Eight frames are as many bytes as one has bits.
            let window = &bytes[2 * frame_bits * step..][..64];
            let pairs = |at: usize| {
                let bytes = eight_frames.load(window, at);
                let eight = _mm256_or_si256(
                    _mm256_and_si256(bytes.four, in_four),
                    _mm256_and_si256(bytes.fifth, in_fifth),
                );
                _mm256_maddubs_epi16(ones_by_byte(eight), _mm256_set1_epi8(1))
            };
            // Twice the ones of each frame, in 16 bits, and back in order after the packing.
            let ones = _mm256_maddubs_epi16(
                _mm256_packus_epi16(pairs(0), pairs(frame_bits)),
                _mm256_set1_epi8(2),
            );
            let ones = _mm256_permute4x64_epi64::<0b11_01_10_00>(ones);
            let mut sums = _mm256_sub_epi16(ones, _mm256_set1_epi16(frame_bits as i16));
            // A prefix sum within each half; then the upper half gets the lower one's total.
            sums = _mm256_add_epi16(sums, _mm256_bslli_epi128::<2>(sums));
            sums = _mm256_add_epi16(sums, _mm256_bslli_epi128::<4>(sums));
            sums = _mm256_add_epi16(sums, _mm256_bslli_epi128::<8>(sums));
            let totals = _mm256_shuffle_epi8(sums, last_of_half);
            let swapped = _mm256_permute2x128_si256::<0x01>(totals, totals);
            let from_low_half = _mm256_blend_epi32::<0xf0>(_mm256_setzero_si256(), swapped);
            let values = _mm256_add_epi16(_mm256_add_epi16(sums, from_low_half), level);
            min = _mm256_min_epi16(min, values);
            max = _mm256_max_epi16(max, values);
            level = _mm256_add_epi16(level, _mm256_add_epi16(totals, swapped));
        }
        let [level, min, max] = [level, min, max].map(bytemuck::cast::<_, [i16; 16]>);
        Walk {
            end: level[0].into(),
            min: min.into_iter().fold(0, i16::min).into(),
            max: max.into_iter().fold(0, i16::max).into(),
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::read_ahead::ReadAhead;
    use crate::vector::build;
    pub(super) use avx2::follow_singly;
    use bytemuck::cast;
    use std::arch::x86_64::*;

    /// The ones in each of eight lines. Packing gathers the count of every word, in a byte, into
    /// one vector.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vbmi,avx512vpopcntdq")]
    fn ones_by_line(lines: &[[u64; 8]]) -> __m512i {
        let two = |line: usize| {
            _mm512_packus_epi32(
                _mm512_popcnt_epi64(cast(lines[line])),
                _mm512_popcnt_epi64(cast(lines[line + 1])),
            )
        };
        let packed = _mm512_packus_epi16(
            _mm512_packus_epi32(two(0), two(2)),
            _mm512_packus_epi32(two(4), two(6)),
        );
        let in_order = build::<u8, 64, _>(|i| (i % 8 / 2 * 16 + i / 8 * 2 + i % 2) as u8);
        _mm512_sad_epu8(
            _mm512_permutexvar_epi8(in_order, packed),
            _mm512_setzero_si512(),
        )
    }

    /// The sums of each 32-bit element and all before it.
    #[inline]
    #[target_feature(enable = "avx512f")]
    fn prefix_sums(values: __m512i, add: impl Fn(__m512i, __m512i) -> __m512i) -> __m512i {
        let zero = _mm512_setzero_si512();
        let sums = add(values, _mm512_alignr_epi32::<15>(values, zero));
        let sums = add(sums, _mm512_alignr_epi32::<14>(sums, zero));
        let sums = add(sums, _mm512_alignr_epi32::<12>(sums, zero));
        add(sums, _mm512_alignr_epi32::<8>(sums, zero))
    }

    #[target_feature(enable = "avx512bw,avx512vbmi,avx512vpopcntdq,popcnt")]
    pub(super) fn line_levels(lines: &[[u64; 8]], levels: &mut [i32]) -> [i32; 2] {
        let [mut level, mut low, mut high] = [_mm512_setzero_si512(); 3];
        let mut ahead = ReadAhead::resume();
        let (steps, rest) = levels.as_chunks_mut::<STEP_LINES>();
        for (lines, after) in lines
            .as_chunks::<STEP_LINES>()
            .0
            .iter()
            .zip(steps.iter_mut())
        {
            ahead.lines(4);
            let even = build::<u32, 16, _>(|i| 2 * i as u32);
            let ones = _mm512_permutex2var_epi32(
                ones_by_line(&lines[..8]),
                even,
                ones_by_line(&lines[8..]),
            );
            let disparities = _mm512_sub_epi32(
                _mm512_add_epi32(ones, ones),
                _mm512_set1_epi32(LINE_BITS as i32),
            );
            let sums = prefix_sums(disparities, |a, b| _mm512_add_epi32(a, b));
            let values = _mm512_add_epi32(sums, level);
            *after = cast(values);
            low = _mm512_min_epi32(low, values);
            high = _mm512_max_epi32(high, values);
            level = _mm512_add_epi32(level, _mm512_permutexvar_epi32(_mm512_set1_epi32(15), sums));
        }
        let reach = [_mm512_reduce_min_epi32(low), _mm512_reduce_max_epi32(high)];
        scalar::levels_after(
            cast::<_, [i32; 16]>(level)[0],
            reach,
            &lines[STEP_LINES * steps.len()..],
            rest,
        )
    }

    /// The two halves of the frames are followed side by side, in the halves of each 32-bit
    /// element.
    #[target_feature(enable = "avx512bw,avx512vbmi,avx512vpopcntdq")]
    pub(super) fn follow(_: Simd, frames: Frames, count: usize) -> Walk {
        let bits = frames.bits as usize;
        // The byte at which the second half begins.
        let half = count / 16 * frames.bits as usize;
        let frame_bits = _mm512_set1_epi32(bits as i32);
        let places = _mm512_add_epi32(
            _mm512_mullo_epi32(build::<u32, 16, _>(|i| i as u32), frame_bits),
            _mm512_set1_epi32(frames.at as i32 & 7),
        );
        let first_bytes = _mm512_mullo_epi32(
            _mm512_srli_epi32::<3>(places),
            _mm512_set1_epi32(0x0101_0101),
        );
        let [gather, gather_fifth] = [0x0302_0100, 0x0404_0404]
            .map(|bytes| _mm512_add_epi8(first_bytes, _mm512_set1_epi32(bytes)));
        let whole = _mm512_set1_epi32(crate::low_bits(frames.bits) as i32);
        let shifts = _mm512_and_si512(places, _mm512_set1_epi32(7));
        // Only the count matters, so what a frame has in a fifth byte takes the place of bits
        // before the frame.
        let own = _mm512_sllv_epi32(whole, shifts);
        let wrapped = _mm512_rolv_epi32(whole, shifts);
        let ones = |bytes: &[u8], at: usize| {
            let bytes = load(bytes, at);
            let four = _mm512_permutexvar_epi8(gather, bytes);
            let fifth = _mm512_permutexvar_epi8(gather_fifth, bytes);
            // Truth table 0xca takes `four` where `own` is set, and `fifth` elsewhere.
            _mm512_popcnt_epi32(_mm512_and_si512(
                _mm512_ternarylogic_epi32::<0xca>(own, four, fifth),
                wrapped,
            ))
        };
        let bytes = frames.plane.bytes_from(frames.at);
        let [mut level, mut min, mut max] = [_mm512_setzero_si512(); 3];
        let mut ahead = ReadAhead::resume();
        for step in 0..count / STEP_FRAMES as usize {
            ahead.lines(2);
            let early = ones(bytes, 2 * bits * step);
            let late = ones(bytes, half + 2 * bits * step);
            let doubled = _mm512_or_si512(
                _mm512_add_epi32(early, early),
                _mm512_slli_epi32::<17>(late),
            );
            let sums = prefix_sums(
                _mm512_sub_epi16(doubled, _mm512_set1_epi16(bits as i16)),
                |a, b| _mm512_add_epi16(a, b),
            );
            let values = _mm512_add_epi16(sums, level);
            min = _mm512_min_epi16(min, values);
            max = _mm512_max_epi16(max, values);
            level = _mm512_add_epi16(level, _mm512_permutexvar_epi32(_mm512_set1_epi32(15), sums));
        }
        let walk_of = |shift: i32| {
            let widened = |values| {
                _mm512_srai_epi32::<16>(_mm512_sllv_epi32(values, _mm512_set1_epi32(shift)))
            };
            Walk {
                end: cast::<_, [i32; 16]>(widened(level))[0].into(),
                min: _mm512_reduce_min_epi32(widened(min)).into(),
                max: _mm512_reduce_max_epi32(widened(max)).into(),
            }
        };
        let mut walk = walk_of(16);
        walk.extend(walk_of(0));
        walk
    }
}
