//! Applying the DS90CR485's balance rule to eight lanes side by side.
//!
//! A frame is six data bits and a flag. Sent plain, with the flag clear, its disparity is odd, and
//! inverting it negates that. The rule comes down to this: a frame is sent plain if that disparity
//! and the lane's running disparity (RD) have opposite signs, and otherwise inverted.
//!
//! Each frame depends on the RD that the one before left, so the tiers differ in how they shorten
//! that chain.

use crate::Simd;

/// Inverting a frame whose flag is clear flips its six data bits and sets the flag.
const WHOLE_FRAME: u8 = 0x7f;

impl Simd {
    /// Inverts the frames that the rule says to. Each word holds a 7-bit frame for each lane, a
    /// byte each, with its flag clear; `running` holds each lane's running disparity.
    pub fn balance(self, words: &mut [u64], running: &mut [i8; 8]) {
        dispatch!(self, balance(words, running));
    }
}

mod scalar {
    use super::*;

    pub(super) fn balance(words: &mut [u64], running: &mut [i8; 8]) {
        for frames in bytemuck::cast_slice_mut::<_, [u8; 8]>(words) {
            for (frame, running) in frames.iter_mut().zip(running.iter_mut()) {
                let data = 2 * frame.count_ones() as i8 - 6;
                if *running == 0 || (*running > 0) == (data > 0) {
                    *frame ^= WHOLE_FRAME;
                    *running += 1 - data;
                } else {
                    *running += data - 1;
                }
            }
        }
    }
}

mod portable {
    use super::*;
    use crate::vector::ones_by_byte;
    use bytemuck::cast;
    use wide::{i8x16, u64x2};

    pub(super) fn balance(words: &mut [u64], running: &mut [i8; 8]) {
        let zero = i8x16::splat(0);
        let mut level: i8x16 = cast([*running; 2]);
        for word in words {
            let ones = ones_by_byte(u64x2::splat(*word));
            let plain = cast::<_, i8x16>(ones + ones) - i8x16::splat(7);
            // All ones where the frame is sent plain.
            let keep = (level ^ plain).simd_lt(zero) & !level.simd_eq(zero);
            // This adds `plain` where it is kept, and subtracts it elsewhere.
            level += keep - (plain ^ keep);
            *word ^= cast::<_, [u64; 2]>(!keep & i8x16::splat(WHOLE_FRAME as i8))[0];
        }
        *running = cast::<_, [[i8; 8]; 2]>(level)[0];
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::vector::ymm::ones_by_byte;
    use bytemuck::cast;
    use std::arch::x86_64::*;

    /// Words in each of the three passes: count the ones, follow RD, invert.
    const TILE: usize = 256;

    /// The serial part. From each word's `plain` disparities, fills `nudged_levels` with the lanes'
    /// RD before that word, doubled and then nudged by one toward the sign of the word's.
    ///
    /// The nudge makes zero side with the word, as the rule does. So a frame is inverted where the
    /// signs agree.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn follow_levels(plain: &[u64], nudged_levels: &mut [u64], running: &mut [i8; 8]) {
        let mut doubled = _mm_cvtsi64_si128(cast(running.map(|level| 2 * level)));
        for (&plain, out) in plain.iter().zip(nudged_levels) {
            let plain = _mm_cvtsi64_si128(plain as i64);
            let nudged = _mm_add_epi8(doubled, _mm_sign_epi8(_mm_set1_epi8(1), plain));
            doubled = _mm_sub_epi8(
                doubled,
                _mm_sign_epi8(_mm_abs_epi8(_mm_add_epi8(plain, plain)), nudged),
            );
            *out = _mm_cvtsi128_si64(nudged) as u64;
        }
        *running = cast::<_, [i8; 8]>(_mm_cvtsi128_si64(doubled)).map(|level| level / 2);
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn balance(words: &mut [u64], running: &mut [i8; 8]) {
        let (vectors, rest) = words.as_chunks_mut::<4>();
        let mut plain = [[0; 4]; TILE / 4];
        let mut nudged_levels = [[0; 4]; TILE / 4];
        for tile in vectors.chunks_mut(TILE / 4) {
            for (frames, plain) in tile.iter().zip(&mut plain) {
                let ones = ones_by_byte(cast(*frames));
                *plain = cast(_mm256_sub_epi8(
                    _mm256_add_epi8(ones, ones),
                    _mm256_set1_epi8(7),
                ));
            }
            follow_levels(
                plain[..tile.len()].as_flattened(),
                nudged_levels.as_flattened_mut(),
                running,
            );
            for ((frames, &plain), &nudged) in tile.iter_mut().zip(&plain).zip(&nudged_levels) {
                let keep = _mm256_cmpgt_epi8(
                    _mm256_setzero_si256(),
                    _mm256_xor_si256(cast(plain), cast(nudged)),
                );
                let flips = _mm256_andnot_si256(keep, _mm256_set1_epi8(WHOLE_FRAME as i8));
                *frames = cast(_mm256_xor_si256(cast(*frames), flips));
            }
        }
        portable::balance(rest, running);
    }
}

/// Eight stretches of words go side by side, each from a guess at its running disparity. Then each
/// is redone from where the one before ended, until it meets its earlier course. That is soon, for
/// the rule forgets the past.
#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::vector::zmm::{disparity_of_seven, transpose, transpose_bytes};
    use bytemuck::cast;
    use std::arch::x86_64::*;

    /// Groups of eight words in a stretch. Each word changes RD by an odd number, so the guess has
    /// the right parity.
    const GROUPS: usize = 32;

    /// Takes a group of words from each stretch, and marks the frames that stay as they are.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
    fn advance(mut level: __m512i, vectors: &[[u64; 8]], kept: &mut [u64; 8]) -> __m512i {
        let mut rows = [level; 8];
        for (stretch, row) in rows.iter_mut().enumerate() {
            *row = disparity_of_seven(cast(vectors[GROUPS * stretch]));
        }
        for (&plain, kept) in transpose(rows).iter().zip(kept) {
            // All ones in each byte whose disparity is negative.
            let signs = _mm512_gf2p8affine_epi64_epi8::<0>(plain, _mm512_set1_epi8(i8::MIN));
            *kept = _mm512_cmplt_epi8_mask(_mm512_xor_si512(level, signs), signs);
            level = _mm512_mask_add_epi8(_mm512_sub_epi8(level, plain), *kept, level, plain);
        }
        level
    }

    #[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
    pub(super) fn balance(words: &mut [u64], running: &mut [i8; 8]) {
        let (tiles, rest) = words.as_chunks_mut::<{ 64 * GROUPS }>();
        let mut kept = [[0; 8]; GROUPS];
        for tile in tiles {
            let (vectors, _) = tile.as_chunks_mut::<8>();
            let first = _mm512_set1_epi64(cast(*running));
            // RD after each group, as last worked out. No real course meets this first one.
            let mut course = [_mm512_set1_epi8(i8::MAX); GROUPS];
            let mut starts = first;
            loop {
                let mut level = starts;
                for group in 0..GROUPS {
                    level = advance(level, &vectors[group..], &mut kept[group]);
                    if _mm512_cmpneq_epi8_mask(std::mem::replace(&mut course[group], level), level)
                        == 0
                    {
                        break;
                    }
                }
                // Each stretch should start where the one before it ended. Once all do, all are
                // right.
                let ends = _mm512_alignr_epi64::<7>(course[GROUPS - 1], first);
                if _mm512_cmpneq_epi8_mask(std::mem::replace(&mut starts, ends), ends) == 0 {
                    break;
                }
            }
            *running = cast::<_, [[i8; 8]; 8]>(course[GROUPS - 1])[7];
            kept.iter_mut()
                .for_each(|kept| *kept = cast(transpose_bytes(cast(*kept))));
            for (stretch, vectors) in vectors.chunks_exact_mut(GROUPS).enumerate() {
                for (frames, kept) in vectors.iter_mut().zip(&kept) {
                    let inverted =
                        _mm512_xor_si512(cast(*frames), _mm512_set1_epi8(WHOLE_FRAME as i8));
                    *frames = cast(_mm512_mask_mov_epi8(inverted, kept[stretch], cast(*frames)));
                }
            }
        }
        avx2::balance(rest, running);
    }
}
