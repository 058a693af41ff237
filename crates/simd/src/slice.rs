//! Bit-slicing: samples that hold a bit for each channel become a plane for each channel.
//!
//! It is a transposition, done in two steps. First the byte that holds the channel is taken from
//! each sample, to make a *column* of bytes. Then the channel's bit is shifted to the top of each
//! byte, where one instruction collects it from a whole vector. Samples before and after the whole
//! words of the planes go one by one.

use crate::vector::load;
use crate::{Plane, Simd};

impl Simd {
    /// Appends bit `channels[i]` of each little-endian sample of `unit` bytes to `planes[i]`.
    ///
    /// The planes must end at the same position.
    pub fn slice(self, samples: &[u8], unit: usize, channels: &[u32], planes: &mut [Plane]) {
        let Some(at) = planes.first().map(Plane::end) else {
            return;
        };
        let to_word_edge = at.wrapping_neg() as usize % 64 * unit;
        let (head, rest) = samples.split_at(to_word_edge.min(samples.len()));
        let (body, tail) = rest.split_at(rest.len() - rest.len() % (64 * unit));

        push_samples(head, unit, channels, planes);
        let at = planes[0].end();
        for plane in planes.iter_mut() {
            plane.set_end(at + (body.len() / unit) as u64);
        }
        let mut lanes: Vec<Lane> = channels
            .iter()
            .zip(planes.iter_mut())
            .map(|(&channel, plane)| Lane {
                channel: channel as usize,
                words: plane.words_from_mut(at),
            })
            .collect();
        dispatch!(self, slice(body, unit, &mut lanes));
        push_samples(tail, unit, channels, planes);
    }
}

/// A channel, and the words that it fills.
struct Lane<'a> {
    channel: usize,
    words: &'a mut [u64],
}

/// Fills the lanes from word `first` on, by taking a byte of each sample and then a bit of each
/// byte.
///
/// The tier gives `byte_column(samples, unit, byte, column)` and `bit_column(column, bit, words)`.
#[inline(always)]
fn by_columns(
    samples: &[u8],
    unit: usize,
    lanes: &mut [Lane],
    mut first: usize,
    byte_column: impl Fn(&[u8], usize, usize, &mut [u8]),
    bit_column: impl Fn(&[u8], u32, &mut [u64]),
) {
    // Every lane reads the same samples, so they go by in pieces that stay in the L1 cache.
    const TILE_BYTES: usize = 8192;
    let mut column = [0; TILE_BYTES];
    for tile in samples[64 * unit * first..].chunks(TILE_BYTES / (64 * unit) * 64 * unit) {
        let count = tile.len() / unit;
        // Lanes that follow each other in the same byte share its column.
        let mut column_holds = None;
        for Lane { channel, words } in lanes.iter_mut() {
            if unit > 1 && column_holds.replace(*channel / 8) != Some(*channel / 8) {
                byte_column(tile, unit, *channel / 8, &mut column[..count]);
            }
            bit_column(
                if unit == 1 { tile } else { &column[..count] },
                *channel as u32 % 8,
                &mut words[first..],
            );
        }
        first += count / 64;
    }
}

/// The lanes that are in the first byte of a sample, and the rest.
#[cfg(target_arch = "x86_64")]
fn by_byte<'a, 'b>(lanes: &'a mut [Lane<'b>]) -> [&'a mut [Lane<'b>]; 2] {
    lanes.sort_unstable_by_key(|lane| lane.channel);
    let in_first = lanes.partition_point(|lane| lane.channel < 8);
    lanes.split_at_mut(in_first).into()
}

fn push_samples(samples: &[u8], unit: usize, channels: &[u32], planes: &mut [Plane]) {
    for sample in samples.chunks_exact(unit) {
        for (&channel, plane) in channels.iter().zip(planes.iter_mut()) {
            plane.push(
                u64::from(sample[channel as usize / 8] >> (channel % 8) & 1),
                1,
            );
        }
    }
}

mod scalar {
    use super::*;

    pub(super) fn slice(samples: &[u8], unit: usize, lanes: &mut [Lane]) {
        for Lane { channel, words } in lanes {
            for (group, word) in samples.chunks_exact(64 * unit).zip(words.iter_mut()) {
                *word = (0..64)
                    .map(|i| u64::from(group[i * unit + *channel / 8] >> (*channel % 8) & 1) << i)
                    .sum();
            }
        }
    }
}

mod portable {
    use super::*;
    use wide::{i16x8, u8x16, u16x8, u64x2};

    pub(super) fn slice(samples: &[u8], unit: usize, lanes: &mut [Lane]) {
        by_columns(samples, unit, lanes, 0, byte_column, bit_column);
    }

    #[inline(always)]
    pub(super) fn byte_column(samples: &[u8], unit: usize, byte: usize, column: &mut [u8]) {
        let shift = 8 * byte as u32;
        match unit {
            2 => {
                for (pair, out) in samples.chunks_exact(32).zip(column.as_chunks_mut::<16>().0) {
                    let half = |at| -> i16x8 {
                        bytemuck::cast(load::<u16x8>(pair, at) >> shift & u16x8::splat(255))
                    };
                    *out = u8x16::narrow_i16x8(half(0), half(16)).to_array();
                }
            }
            4 => {
                for (sample, out) in samples.as_chunks().0.iter().zip(column) {
                    *out = (u32::from_le_bytes(*sample) >> shift) as u8;
                }
            }
            _ => {
                for (sample, out) in samples.chunks_exact(unit).zip(column) {
                    *out = sample[byte];
                }
            }
        }
    }

    fn bit_column(bytes: &[u8], bit: u32, words: &mut [u64]) {
        for (group, word) in bytes.chunks_exact(64).zip(words) {
            let signs =
                |at| bytemuck::cast::<_, u8x16>(load::<u64x2>(group, at) << (7 - bit)).to_bitmask();
            *word = (0..4)
                .map(|quarter| u64::from(signs(16 * quarter)) << (16 * quarter))
                .sum();
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::vector::{build, fetch_ahead, ymm::SHUFFLE_ZERO};
    use std::arch::x86_64::*;

    /// Words of each lane that are made from one load of their samples. Their column fills half
    /// the registers.
    const GROUP_WORDS: usize = 4;

    #[target_feature(enable = "avx2")]
    pub(super) fn slice(samples: &[u8], unit: usize, lanes: &mut [Lane]) {
        let first = match unit {
            1 => by_groups::<1>(samples, lanes),
            2 => by_groups::<2>(samples, lanes),
            _ => 0,
        };
        by_columns(
            samples,
            unit,
            lanes,
            first,
            portable::byte_column,
            |bytes, bit, words| bit_column(bytes, bit, words),
        );
    }

    /// Fills every lane in one pass, so that memory is read at an even pace, and says how many
    /// words that was.
    #[target_feature(enable = "avx2")]
    fn by_groups<const UNIT: usize>(samples: &[u8], lanes: &mut [Lane]) -> usize {
        let [low, high] = by_byte(lanes);
        let group_bytes = 64 * GROUP_WORDS * UNIT;
        for (index, group) in samples.chunks_exact(group_bytes).enumerate() {
            for line in 0..GROUP_WORDS * UNIT {
                fetch_ahead(group, 64 * line);
            }
            slice_byte::<UNIT, 0>(group, index, low);
            if UNIT > 1 && !high.is_empty() {
                slice_byte::<UNIT, 1>(group, index, high);
            }
        }
        samples.len() / group_bytes * GROUP_WORDS
    }

    /// Fills group `index` of each lane that is in byte `BYTE` of the samples.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn slice_byte<const UNIT: usize, const BYTE: usize>(
        group: &[u8],
        index: usize,
        lanes: &mut [Lane],
    ) {
        let mut column = [_mm256_setzero_si256(); 2 * GROUP_WORDS];
        for (bytes, samples) in column.iter_mut().zip(group.chunks_exact(32 * UNIT)) {
            *bytes = if UNIT == 1 {
                load(samples, 0)
            } else {
                byte_of_pairs::<BYTE>(samples)
            };
        }
        for Lane { channel, words } in lanes {
            let shift = _mm256_set1_epi32(7 - (*channel % 8) as i32);
            let words = &mut words.as_chunks_mut::<GROUP_WORDS>().0[index];
            let halves: &mut [i32; 2 * GROUP_WORDS] = bytemuck::cast_mut(words);
            for (half, &bytes) in halves.iter_mut().zip(&column) {
                *half = _mm256_movemask_epi8(_mm256_sllv_epi32(bytes, shift));
            }
        }
    }

    /// Byte `BYTE` of 32 samples of two bytes.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn byte_of_pairs<const BYTE: usize>(samples: &[u8]) -> __m256i {
        let select: __m256i = build::<u8, 32, _>(|i| [(i % 16 + BYTE) as u8, SHUFFLE_ZERO][i % 2]);
        let half = |at| _mm256_shuffle_epi8(load(samples, at), select);
        _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packus_epi16(half(0), half(32)))
    }

    #[target_feature(enable = "avx2")]
    fn bit_column(bytes: &[u8], bit: u32, words: &mut [u64]) {
        let shift = _mm256_set1_epi32(7 - bit as i32);
        for (group, word) in bytes
            .chunks_exact(64)
            .zip(bytemuck::cast_slice_mut::<_, [i32; 2]>(words))
        {
            let signs = |at| _mm256_movemask_epi8(_mm256_sllv_epi32(load(group, at), shift));
            *word = [signs(0), signs(32)];
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::vector::{build, fetch_ahead, zmm::exchange};
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx512bw,avx512vl,avx512vbmi,gfni")]
    pub(super) fn slice(samples: &[u8], unit: usize, lanes: &mut [Lane]) {
        let first = match unit {
            1 if lanes.len() > 2 => by_lines::<1>(samples, lanes),
            2 => by_lines::<2>(samples, lanes),
            _ => 0,
        };
        by_columns(
            samples,
            unit,
            lanes,
            first,
            portable::byte_column,
            |bytes, bit, words| bit_column(bytes, bit, words),
        );
    }

    /// Fills whole cache lines of every lane in one pass, and says how many words that was.
    #[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
    fn by_lines<const UNIT: usize>(samples: &[u8], lanes: &mut [Lane]) -> usize {
        let [low, high] = by_byte(lanes);
        for (line, group) in samples.chunks_exact(512 * UNIT).enumerate() {
            (0..8 * UNIT).for_each(|line| fetch_ahead(group, 64 * line));
            slice_byte::<UNIT, 0>(group, line, low);
            if UNIT > 1 {
                slice_byte::<UNIT, 1>(group, line, high);
            }
        }
        samples.len() / (512 * UNIT) * 8
    }

    /// Fills a line of each lane that is in byte `BYTE` of 512 samples.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
    fn slice_byte<const UNIT: usize, const BYTE: usize>(
        group: &[u8],
        line: usize,
        lanes: &mut [Lane],
    ) {
        let forward = build::<u8, 64, _>(|i| (UNIT * i + BYTE) as u8);
        // The affine instruction reads its matrix last row first.
        let backward = build::<u8, 64, _>(|i| (UNIT * (i ^ 7) + BYTE) as u8);
        let column = |word: usize, places: __m512i| {
            _mm512_permutex2var_epi8(
                load(group, 64 * UNIT * word),
                places,
                load(group, 64 * (UNIT * word + UNIT - 1)),
            )
        };
        // For so few lanes, testing each one's bit is less work than transposing all eight.
        if lanes.len() <= 2 {
            for Lane { channel, words } in lanes {
                let select = _mm512_set1_epi8((1u8 << (*channel % 8)) as i8);
                for (word, bits) in words.as_chunks_mut::<8>().0[line].iter_mut().enumerate() {
                    *bits = _mm512_test_epi8_mask(column(word, forward), select);
                }
            }
            return;
        }
        let mut rows = [forward; 8];
        for word in [0, 2, 4, 6] {
            let bits = |word| {
                _mm512_gf2p8affine_epi64_epi8::<0>(
                    build::<u8, 64, _>(|i| 1 << (i % 8)),
                    column(word, backward),
                )
            };
            // This both gathers each channel's bytes and is the first step of transposing the
            // words.
            let even = build::<u8, 64, _>(|i| (i / 8 % 2 * 64 + i % 8 * 8 + i / 16 * 2) as u8);
            let odd = _mm512_add_epi8(even, _mm512_set1_epi8(1));
            let first = bits(word);
            let second = bits(word + 1);
            rows[word] = _mm512_permutex2var_epi8(first, even, second);
            rows[word + 1] = _mm512_permutex2var_epi8(first, odd, second);
        }
        let lines = exchange::<4>(exchange::<2>(rows));
        for Lane { channel, words } in lanes {
            words.as_chunks_mut::<8>().0[line] = bytemuck::cast(lines[*channel % 8]);
        }
    }

    #[target_feature(enable = "avx512bw")]
    fn bit_column(bytes: &[u8], bit: u32, words: &mut [u64]) {
        let select = _mm512_set1_epi8((1u8 << bit) as i8);
        for (group, word) in bytes.chunks_exact(64).zip(words) {
            *word = _mm512_test_epi8_mask(load(group, 0), select);
        }
    }
}
