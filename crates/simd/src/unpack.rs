//! Unpacking: evenly spaced fields of a bit stream become integers.
//!
//! Eight fields are a whole number of bytes, so every eight lie at the same offsets. The vector
//! tiers work those offsets out once. Then each step shuffles every field's bytes into an element
//! of its own, shifts it down, and masks it. Layouts too wide for that fall back to a slower tier.

use crate::vector::{load, steps_within, store};
use crate::{Simd, low_bits};

/// Where the fields lie in a stream of bytes whose bit 0 is earliest.
#[derive(Clone, Copy, Debug)]
pub struct Fields {
    /// The position of the first field's lowest bit, under 8.
    pub first: usize,
    /// Bits from one field to the next.
    pub stride: usize,
    /// Bits in a field, at most `stride` and 64.
    pub width: u32,
}

impl Fields {
    /// Fields from position `at` of a plane, to go with `plane.bytes_from(at)`.
    pub fn at(at: u64, stride: u32, width: u32) -> Fields {
        Fields {
            first: (at % 8) as usize,
            stride: stride as usize,
            width,
        }
    }

    pub(crate) fn position(self, index: usize) -> usize {
        self.first + index * self.stride
    }
}

/// Eight bytes hold this many bits from any bit of the first.
const BITS_IN_EIGHT_BYTES: usize = 57;

impl Simd {
    /// Fills `out` with the fields of `stream`, each a little-endian integer of `size` bytes: 1, 2,
    /// 4 or 8.
    pub fn unpack(self, stream: &[u8], fields: Fields, size: usize, out: &mut [u8]) {
        match size {
            1 => dispatch!(self, unpack::<1>(stream, fields, out)),
            2 => dispatch!(self, unpack::<2>(stream, fields, out)),
            4 => dispatch!(self, unpack::<4>(stream, fields, out)),
            _ => dispatch!(self, unpack::<8>(stream, fields, out)),
        }
    }
}

/// Runs `step` on each `COUNT` fields whose `REACH` bytes are in bounds, and leaves the rest to
/// `finish`. `COUNT` is a multiple of eight.
#[inline(always)]
fn in_steps<const COUNT: usize, const REACH: usize, const SIZE: usize>(
    stream: &[u8],
    fields: Fields,
    out: &mut [u8],
    step: impl Fn(&[u8; REACH], &mut [u8]),
    finish: impl FnOnce(&[u8], Fields, &mut [u8]),
) {
    let advance = COUNT / 8 * fields.stride;
    let steps = steps_within(stream.len(), advance, REACH).min(out.len() / (COUNT * SIZE));
    let (body, tail) = out.split_at_mut(steps * COUNT * SIZE);
    let mut rest = stream;
    for out in body.chunks_exact_mut(COUNT * SIZE) {
        let Some(window) = rest.first_chunk() else {
            break;
        };
        step(window, out);
        // `advance` is never over `REACH`; saying so spares a bounds check.
        rest = &rest[advance.min(REACH)..];
    }
    finish(rest, fields, tail);
}

mod scalar {
    use super::*;

    pub(super) fn unpack<const SIZE: usize>(stream: &[u8], fields: Fields, out: &mut [u8]) {
        for (index, out) in out.chunks_exact_mut(SIZE).enumerate() {
            let bit = |at: usize| u64::from(stream[at / 8] >> (at % 8) & 1);
            let value: u64 = (0..fields.width as usize)
                .map(|i| bit(fields.position(index) + i) << i)
                .sum();
            out.copy_from_slice(&value.to_le_bytes()[..SIZE]);
        }
    }
}

mod portable {
    use super::*;
    use wide::u64x2;

    pub(super) fn unpack<const SIZE: usize>(stream: &[u8], fields: Fields, out: &mut [u8]) {
        if fields.stride > BITS_IN_EIGHT_BYTES {
            return one_by_one::<SIZE>(stream, fields, out);
        }
        // Fields `i` and `i + 8` start at the same bit of a byte, so one shift serves both.
        let mask = u64x2::splat(low_bits(fields.width));
        let step = |window: &[u8; 128], out: &mut [u8]| {
            for word in 0..SIZE {
                let mut packed = u64x2::splat(0);
                for slot in 0..8 / SIZE {
                    let at = fields.position(word * (8 / SIZE) + slot);
                    let pair =
                        u64x2::new([load(window, at / 8), load(window, at / 8 + fields.stride)]);
                    packed |= (pair >> (at % 8) as u32 & mask) << (8 * SIZE * slot) as u32;
                }
                store(out, 8 * word, packed.to_array()[0]);
                store(out, 8 * (word + SIZE), packed.to_array()[1]);
            }
        };
        in_steps::<16, 128, SIZE>(stream, fields, out, step, one_by_one::<SIZE>);
    }

    fn one_by_one<const SIZE: usize>(stream: &[u8], fields: Fields, out: &mut [u8]) {
        for (index, out) in out.chunks_exact_mut(SIZE).enumerate() {
            let at = fields.position(index);
            let bytes = &stream[at / 8..];
            let window = match bytes.first_chunk() {
                Some(&window) => u128::from_le_bytes(window),
                None => bytes
                    .iter()
                    .rev()
                    .fold(0, |value, &byte| value << 8 | u128::from(byte)),
            };
            let value = (window >> (at % 8)) as u64 & low_bits(fields.width);
            out.copy_from_slice(&value.to_le_bytes()[..SIZE]);
        }
    }
}

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2 {
    use super::*;
    use crate::vector::{build, ymm::load_halves};
    use std::arch::x86_64::*;

    /// A shuffle stays within a half of 16 bytes. These are the longest strides for which that
    /// holds eight fields, and four. The kernels clamp to them again only to spare bounds checks.
    const EIGHT_IN_A_HALF: usize = 15;
    pub(crate) const FOUR_IN_A_HALF: usize = 30;
    /// Four bytes hold this many bits from any bit of the first.
    const BITS_IN_FOUR_BYTES: u32 = 25;

    #[target_feature(enable = "avx2,bmi2")]
    pub(super) fn unpack<const SIZE: usize>(stream: &[u8], fields: Fields, out: &mut [u8]) {
        match SIZE {
            1 if fields.stride <= EIGHT_IN_A_HALF => to_bytes(stream, fields, out),
            2 | 4 if fields.stride <= FOUR_IN_A_HALF && fields.width <= BITS_IN_FOUR_BYTES => {
                to_integers::<SIZE, false>(stream, fields, out)
            }
            4 if fields.stride <= FOUR_IN_A_HALF => to_integers::<SIZE, true>(stream, fields, out),
            _ => portable::unpack::<SIZE>(stream, fields, out),
        }
    }

    /// Each half of a vector takes eight fields, two bytes each; a multiplication stands in for the
    /// shift.
    #[target_feature(enable = "avx2")]
    fn to_bytes(stream: &[u8], fields: Fields, out: &mut [u8]) {
        let gather: __m256i =
            build::<u8, 32, _>(|i| (fields.position(i % 16 / 2) / 8 + i % 2) as u8);
        let scale: __m256i = build::<u16, 16, _>(|i| 256 >> (fields.position(i % 8) % 8));
        let mask = _mm256_set1_epi8(low_bits(fields.width) as i8);
        // The bytes in eight fields.
        let group = fields.stride.min(EIGHT_IN_A_HALF);
        let step = |window: &[u8; 64], out: &mut [u8]| {
            let sixteen = |first: usize| {
                let bytes = _mm256_shuffle_epi8(
                    load_halves(window, first * group, (first + 2) * group),
                    gather,
                );
                _mm256_srli_epi16::<8>(_mm256_mullo_epi16(bytes, scale))
            };
            store(
                out,
                0,
                _mm256_and_si256(_mm256_packus_epi16(sixteen(0), sixteen(1)), mask),
            );
        };
        in_steps::<32, 64, 1>(stream, fields, out, step, portable::unpack::<1>);
    }

    /// Moves the bytes of eight fields, four to each half of a vector, into a 32-bit element each.
    pub(crate) struct EightFields {
        /// The byte in which the second four begin.
        half: usize,
        gather: __m256i,
        gather_fifth: __m256i,
    }

    /// Not yet shifted or masked.
    pub(crate) struct FieldBytes {
        /// The first four bytes of each field.
        pub four: __m256i,
        /// Its fifth, which one of over 25 bits may reach, four times over.
        pub fifth: __m256i,
    }

    impl EightFields {
        /// The stride is at most `FOUR_IN_A_HALF`.
        #[inline]
        #[target_feature(enable = "avx2")]
        pub fn new(fields: Fields) -> EightFields {
            // The clamp only spares bounds checks.
            let half = (fields.position(4) / 8).min(15);
            let byte = |field: usize| fields.position(field) / 8 - field / 4 * half;
            EightFields {
                half,
                gather: build::<u8, 32, _>(|i| (byte(i / 4) + i % 4) as u8),
                gather_fifth: build::<u8, 32, _>(|i| (byte(i / 4) + 4) as u8),
            }
        }

        /// The eight that begin in byte `at`.
        #[inline]
        #[target_feature(enable = "avx2")]
        pub fn load(&self, stream: &[u8], at: usize) -> FieldBytes {
            let bytes = load_halves(stream, at, at + self.half);
            FieldBytes {
                four: _mm256_shuffle_epi8(bytes, self.gather),
                fifth: _mm256_shuffle_epi8(bytes, self.gather_fifth),
            }
        }
    }

    /// `FIFTH` says that a field may reach a fifth byte.
    #[target_feature(enable = "avx2")]
    fn to_integers<const SIZE: usize, const FIFTH: bool>(
        stream: &[u8],
        fields: Fields,
        out: &mut [u8],
    ) {
        // The bytes in eight fields.
        let group = fields.stride.min(FOUR_IN_A_HALF);
        let eight_fields = EightFields::new(fields);
        let right: __m256i = build::<u32, 8, _>(|i| (fields.position(i) % 8) as u32);
        let left = _mm256_sub_epi32(_mm256_set1_epi32(32), right);
        let mask = _mm256_set1_epi32(low_bits(fields.width) as i32);
        let step = |window: &[u8; 64], out: &mut [u8]| {
            let eight = |at: usize| {
                let bytes = eight_fields.load(window, at);
                let mut values = _mm256_srlv_epi32(bytes.four, right);
                if FIFTH {
                    values = _mm256_or_si256(values, _mm256_sllv_epi32(bytes.fifth, left));
                }
                _mm256_and_si256(values, mask)
            };
            if SIZE == 2 {
                store(
                    out,
                    0,
                    _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packus_epi32(
                        eight(0),
                        eight(group),
                    )),
                );
            } else {
                store(out, 0, [eight(0), eight(group)]);
            }
        };
        in_steps::<16, 64, SIZE>(stream, fields, out, step, portable::unpack::<SIZE>);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::vector::{build, fetch_ahead};
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx512bw,avx512vl,avx512vbmi,avx512vbmi2,bmi2")]
    pub(super) fn unpack<const SIZE: usize>(stream: &[u8], fields: Fields, out: &mut [u8]) {
        match SIZE {
            1 if fields.stride <= 7 => to_bytes(stream, fields, out),
            2 if fields.stride <= 31 => to_pairs(stream, fields, out),
            1 | 4 if fields.stride <= 31 => to_integers::<SIZE>(stream, fields, out),
            _ if fields.stride <= BITS_IN_EIGHT_BYTES && SIZE == 8 => {
                to_long_integers(stream, fields, out)
            }
            _ => portable::unpack::<SIZE>(stream, fields, out),
        }
    }

    /// Each 64-bit element takes eight fields, and a multishift moves each to its own byte.
    #[target_feature(enable = "avx512bw,avx512vbmi")]
    fn to_bytes(stream: &[u8], fields: Fields, out: &mut [u8]) {
        let gather: __m512i = build::<u8, 64, _>(|i| (i / 8 * fields.stride + i % 8) as u8);
        let shifts: __m512i = build::<u8, 64, _>(|i| fields.position(i % 8) as u8);
        let mask = _mm512_set1_epi8(low_bits(fields.width) as i8);
        let step = |window: &[u8; 64], out: &mut [u8]| {
            let groups = _mm512_permutexvar_epi8(gather, load(window, 0));
            store(
                out,
                0,
                _mm512_and_si512(_mm512_multishift_epi64_epi8(shifts, groups), mask),
            );
        };
        in_steps::<64, 64, 1>(stream, fields, out, step, portable::unpack::<1>);
    }

    /// Two vectors take the first two bytes of each field and the next two, and are shifted as one.
    #[target_feature(enable = "avx512bw,avx512vbmi,avx512vbmi2")]
    fn to_pairs(stream: &[u8], fields: Fields, out: &mut [u8]) {
        let gather: __m512i = build::<u8, 64, _>(|i| (fields.position(i / 2) / 8 + i % 2) as u8);
        let gather_next = _mm512_add_epi8(gather, _mm512_set1_epi8(2));
        let right: __m512i = build::<u16, 32, _>(|i| (fields.position(i) % 8) as u16);
        let mask = _mm512_set1_epi16(low_bits(fields.width) as i16);
        let step = |window: &[u8; 128], out: &mut [u8]| {
            fetch_ahead(out, 0);
            let bytes =
                |places| _mm512_permutex2var_epi8(load(window, 0), places, load(window, 64));
            let values = _mm512_shrdv_epi16(bytes(gather), bytes(gather_next), right);
            store(out, 0, _mm512_and_si512(values, mask));
        };
        in_steps::<32, 128, 2>(stream, fields, out, step, portable::unpack::<2>);
    }

    /// Each 32-bit element takes one field, which may reach a fifth byte if `SIZE` is 4.
    #[target_feature(enable = "avx512bw,avx512vl,avx512vbmi")]
    fn to_integers<const SIZE: usize>(stream: &[u8], fields: Fields, out: &mut [u8]) {
        let gather: __m512i = build::<u8, 64, _>(|i| (fields.position(i / 4) / 8 + i % 4) as u8);
        let gather_fifth = _mm512_add_epi8(gather, _mm512_set1_epi8(4));
        let right: __m512i = build::<u32, 16, _>(|i| (fields.position(i) % 8) as u32);
        let left = _mm512_sub_epi32(_mm512_set1_epi32(32), right);
        let mask = _mm512_set1_epi32(low_bits(fields.width) as i32);
        let step = |window: &[u8; 64], out: &mut [u8]| {
            let bytes = load(window, 0);
            let mut values = _mm512_srlv_epi32(_mm512_permutexvar_epi8(gather, bytes), right);
            if SIZE == 4 {
                values = _mm512_or_si512(
                    values,
                    _mm512_sllv_epi32(_mm512_permutexvar_epi8(gather_fifth, bytes), left),
                );
            }
            let values = _mm512_and_si512(values, mask);
            match SIZE {
                1 => store(out, 0, _mm512_cvtepi32_epi8(values)),
                _ => store(out, 0, values),
            }
        };
        in_steps::<16, 64, SIZE>(stream, fields, out, step, portable::unpack::<SIZE>);
    }

    #[target_feature(enable = "avx512bw,avx512vbmi")]
    fn to_long_integers(stream: &[u8], fields: Fields, out: &mut [u8]) {
        let gather: __m512i = build::<u8, 64, _>(|i| (fields.position(i / 8) / 8 + i % 8) as u8);
        let right: __m512i = build::<u64, 8, _>(|i| (fields.position(i) % 8) as u64);
        let mask = _mm512_set1_epi64(low_bits(fields.width) as i64);
        let step = |window: &[u8; 64], out: &mut [u8]| {
            fetch_ahead(window, 0);
            let values = _mm512_srlv_epi64(_mm512_permutexvar_epi8(gather, load(window, 0)), right);
            store(out, 0, _mm512_and_si512(values, mask));
        };
        in_steps::<8, 64, 8>(stream, fields, out, step, portable::unpack::<8>);
    }
}
