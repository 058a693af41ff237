//! Interleaving: a frame for each of eight lanes becomes a sample for each bit time.
//!
//! A word is a matrix of 8 lanes by 8 slots, so this transposes its bits, and widens each byte of
//! the result to a sample.

use crate::vector::store;
use crate::{Buffer, Simd};

/// The bit times of one word.
#[derive(Clone, Copy, Debug)]
pub struct Slots {
    /// How many there are, at most 8.
    pub count: usize,
    /// Bits to set in each one's sample, such as the clock lane's.
    pub extra: [u16; 8],
}

impl Simd {
    /// Appends a 16-bit sample for each slot of each word. Byte `n` of a word is lane `n`'s frame,
    /// bit 0 earliest, and bit `n` of a sample is lane `n`.
    pub fn interleave(self, words: &[u64], slots: Slots, samples: &mut Buffer) {
        // Stores are a whole vector wide, and each overwrites the excess of the one before.
        let out = samples.grow_past(words.len() * 2 * slots.count, 64);
        dispatch!(self, interleave(words, slots, out));
    }
}

/// Swaps the bits under `mask` with those `distance` above them.
#[derive(Clone, Copy)]
pub(crate) struct Exchange {
    pub distance: u32,
    pub mask: u64,
}

/// These transpose an 8 by 8 matrix of bits: within blocks of 2 by 2, then 4 by 4, then the whole.
pub(crate) const EXCHANGES: [Exchange; 3] = [
    Exchange {
        distance: 7,
        mask: 0x00aa_00aa_00aa_00aa,
    },
    Exchange {
        distance: 14,
        mask: 0x0000_cccc_0000_cccc,
    },
    Exchange {
        distance: 28,
        mask: 0x0000_0000_f0f0_f0f0,
    },
];

mod scalar {
    use super::*;

    pub(super) fn interleave(words: &[u64], slots: Slots, samples: &mut [u8]) {
        for (index, word) in words.iter().enumerate() {
            for slot in 0..slots.count {
                let lanes: u16 = (0..8)
                    .map(|lane| (word >> (8 * lane + slot) & 1) as u16 * (1 << lane))
                    .sum();
                store(
                    samples,
                    2 * (index * slots.count + slot),
                    lanes | slots.extra[slot],
                );
            }
        }
    }
}

mod portable {
    use super::*;
    use wide::{u16x8, u64x2};

    pub(super) fn interleave(words: &[u64], slots: Slots, samples: &mut [u8]) {
        let (pairs, rest) = words.as_chunks::<2>();
        let size = 2 * slots.count;
        let extra = u16x8::new(slots.extra);
        for (index, &pair) in pairs.iter().enumerate() {
            let transposed =
                EXCHANGES
                    .iter()
                    .fold(u64x2::new(pair), |bits, &Exchange { distance, mask }| {
                        let differing = (bits ^ bits >> distance) & u64x2::splat(mask);
                        bits ^ differing ^ differing << distance
                    });
            store(
                samples,
                2 * index * size,
                u16x8::from_u8x16_low(bytemuck::cast(transposed)) | extra,
            );
            store(
                samples,
                (2 * index + 1) * size,
                u16x8::from_u8x16_high(bytemuck::cast(transposed)) | extra,
            );
        }
        scalar::interleave(rest, slots, &mut samples[2 * pairs.len() * size..]);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use bytemuck::cast;
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx2")]
    pub(super) fn interleave(words: &[u64], slots: Slots, samples: &mut [u8]) {
        let (fours, rest) = words.as_chunks::<4>();
        // The count is never over 8; saying so spares bounds checks.
        let size = 2 * slots.count.min(8);
        let extra = cast([slots.extra; 2]);
        for (index, &four) in fours.iter().enumerate() {
            let mut bits: __m256i = cast(four);
            for Exchange { distance, mask } in EXCHANGES {
                let distance = _mm_cvtsi32_si128(distance as i32);
                let moved = _mm256_xor_si256(bits, _mm256_srl_epi64(bits, distance));
                let differing = _mm256_and_si256(moved, _mm256_set1_epi64x(mask as i64));
                bits = _mm256_xor_si256(
                    _mm256_xor_si256(bits, differing),
                    _mm256_sll_epi64(differing, distance),
                );
            }
            let even: [__m128i; 2] = cast(_mm256_or_si256(
                _mm256_unpacklo_epi8(bits, _mm256_setzero_si256()),
                extra,
            ));
            let odd: [__m128i; 2] = cast(_mm256_or_si256(
                _mm256_unpackhi_epi8(bits, _mm256_setzero_si256()),
                extra,
            ));
            let out = &mut samples[4 * index * size..][..64];
            for (word, vector) in [even[0], odd[0], even[1], odd[1]].into_iter().enumerate() {
                store(out, word * size, vector);
            }
        }
        portable::interleave(rest, slots, &mut samples[4 * fours.len() * size..]);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::vector::build;
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
    pub(super) fn interleave(words: &[u64], slots: Slots, samples: &mut [u8]) {
        unrolled!(slots.count, with_count(words, slots, samples));
    }

    #[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
    fn with_count<const COUNT: usize>(words: &[u64], slots: Slots, samples: &mut [u8]) {
        const LOW_BYTES: u64 = 0x5555_5555_5555_5555;
        let (eights, rest) = words.as_chunks::<8>();
        let size = 2 * COUNT;
        // The affine instruction reads its matrix last row first.
        let last_lane_first: __m512i = build::<u8, 64, _>(|i| (i % 16) as u8 ^ 7);
        let identity: __m512i = build::<u8, 64, _>(|i| 1 << (i % 8));
        let first_four: __m512i =
            build::<u8, 64, _>(|i| (8 * (i / (2 * COUNT)) + i % (2 * COUNT) / 2) as u8);
        let last_four = _mm512_add_epi8(first_four, _mm512_set1_epi8(32));
        let extra = _mm512_permutexvar_epi16(
            build::<u16, 32, _>(|i| (i % COUNT) as u16),
            bytemuck::cast([slots.extra; 4]),
        );
        for (index, &eight) in eights.iter().enumerate() {
            let matrices = _mm512_shuffle_epi8(bytemuck::cast(eight), last_lane_first);
            let transposed = _mm512_gf2p8affine_epi64_epi8::<0>(identity, matrices);
            let four = |spread| {
                _mm512_or_si512(
                    _mm512_maskz_permutexvar_epi8(LOW_BYTES, spread, transposed),
                    extra,
                )
            };
            let out = &mut samples[8 * index * size..][..4 * size + 64];
            store(out, 0, four(first_four));
            store(out, 4 * size, four(last_four));
        }
        portable::interleave(rest, slots, &mut samples[8 * eights.len() * size..]);
    }
}
