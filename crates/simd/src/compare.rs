//! Slicing analog samples into levels, with hysteresis.
//!
//! Hysteresis makes each level depend on the one before, which vectors cannot follow. So the tiers
//! only make two masks for each 64 samples: those above the band, then those below it.
//! [`Plane::push_latched`] fills in the samples that are in neither.

use std::ops::RangeInclusive;

use crate::{Plane, Simd};

/// The type of the little-endian samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Codes {
    I8,
    U8,
    I16,
    F32,
}

/// A sample is low if it is under `low`, and high if it is over `high`.
#[derive(Clone, Copy)]
struct Band {
    codes: Codes,
    low: f32,
    high: f32,
}

impl Codes {
    pub(crate) fn size(self) -> usize {
        match self {
            Codes::I8 | Codes::U8 => 1,
            Codes::I16 => 2,
            Codes::F32 => 4,
        }
    }
}

/// Signed samples of 8 and of 16 bits run from minus this to just under it.
const RANGE_8: f32 = 128.0;
const RANGE_16: f32 = 32768.0;

impl Band {
    /// `low` for signed integers of this `range`.
    fn low_code(self, range: f32) -> i16 {
        self.signed_code(self.low.ceil(), range)
    }

    /// `high` for signed integers of this `range`.
    fn high_code(self, range: f32) -> i16 {
        self.signed_code(self.high.floor(), range)
    }

    fn signed_code(self, value: f32, range: f32) -> i16 {
        let shift = if self.codes == Codes::U8 {
            RANGE_8
        } else {
            0.0
        };
        (value - shift).max(-range).min(range - 1.0) as i16
    }

    /// What to XOR a byte with to make it signed, since vectors compare only signed bytes.
    fn flip(self) -> i8 {
        if self.codes == Codes::U8 { i8::MIN } else { 0 }
    }
}

impl Simd {
    /// Appends a level for each sample: high above `band`, low below it, and within it the level
    /// before. A band beyond the range of integer samples is moved to its end.
    pub fn compare(
        self,
        samples: &[u8],
        codes: Codes,
        band: RangeInclusive<f64>,
        inverted: bool,
        plane: &mut Plane,
    ) {
        /// Words of levels that are made at a time.
        const TILE: usize = 64;
        let band = Band {
            codes,
            low: *band.start() as f32,
            high: *band.end() as f32,
        };
        let word_bytes = 64 * codes.size();
        let mut masks = [[0; 2]; TILE];
        // The tiers take whole words, so the last samples are copied to room for one.
        let mut padded = [0; 64 * size_of::<f32>()];
        for tile in samples.chunks(TILE * word_bytes) {
            let count = tile.len() / codes.size();
            let whole = tile.len() / word_bytes;
            let (body, tail) = tile.split_at(whole * word_bytes);
            dispatch!(self, compare(body, band, &mut masks));
            if !tail.is_empty() {
                padded[..tail.len()].copy_from_slice(tail);
                dispatch!(
                    self,
                    compare(&padded[..word_bytes], band, &mut masks[whole..])
                );
            }
            if inverted {
                for pair in &mut masks {
                    pair.reverse();
                }
            }
            plane.push_latched(&masks, count as u64);
        }
    }
}

mod scalar {
    use super::*;
    use crate::vector::load;

    pub(super) fn compare(samples: &[u8], band: Band, masks: &mut [[u64; 2]]) {
        let range = if band.codes == Codes::I16 {
            RANGE_16
        } else {
            RANGE_8
        };
        let low = band.low_code(range);
        let high = band.high_code(range);
        // Whether a sample is above the band, and whether it is below.
        let sides = |sample: &[u8]| match band.codes {
            Codes::I8 | Codes::U8 => [
                i16::from(sample[0] as i8 ^ band.flip()) > high,
                i16::from(sample[0] as i8 ^ band.flip()) < low,
            ],
            Codes::I16 => [load::<i16>(sample, 0) > high, load::<i16>(sample, 0) < low],
            Codes::F32 => [
                load::<f32>(sample, 0) > band.high,
                load::<f32>(sample, 0) < band.low,
            ],
        };
        for (group, masks) in samples.chunks_exact(64 * band.codes.size()).zip(masks) {
            let mask = |side: usize| {
                group
                    .chunks(band.codes.size())
                    .enumerate()
                    .map(|(at, sample)| u64::from(sides(sample)[side]) << at)
                    .sum()
            };
            *masks = [mask(0), mask(1)];
        }
    }
}

/// Fills `$masks` from `$step`, which gives the high and low bits of `$count` samples in `$bytes`.
macro_rules! in_steps {
    ($samples:expr, $masks:expr, $count:literal, $bytes:literal, |$vector:ident| $step:expr) => {
        for (group, masks) in $samples
            .chunks_exact(64 / $count * $bytes)
            .zip($masks.iter_mut())
        {
            *masks = [0; 2];
            for index in 0..64 / $count {
                let $vector = &group[index * $bytes..][..$bytes];
                let [high, low] = $step;
                *masks = [
                    masks[0] | u64::from(high) << (index * $count),
                    masks[1] | u64::from(low) << (index * $count),
                ];
            }
        }
    };
}

mod portable {
    use super::*;
    use crate::vector::load;
    use wide::{f32x4, i8x16, i16x8};

    pub(super) fn compare(samples: &[u8], band: Band, masks: &mut [[u64; 2]]) {
        match band.codes {
            Codes::I8 | Codes::U8 => {
                let low = i8x16::splat(band.low_code(RANGE_8) as i8);
                let high = i8x16::splat(band.high_code(RANGE_8) as i8);
                let flip = i8x16::splat(band.flip());
                in_steps!(samples, masks, 16, 16, |bytes| {
                    let codes = load::<i8x16>(bytes, 0) ^ flip;
                    [
                        codes.simd_gt(high).to_bitmask(),
                        codes.simd_lt(low).to_bitmask(),
                    ]
                });
            }
            Codes::I16 => {
                let low = i16x8::splat(band.low_code(RANGE_16));
                let high = i16x8::splat(band.high_code(RANGE_16));
                in_steps!(samples, masks, 8, 16, |bytes| {
                    [
                        load::<i16x8>(bytes, 0).simd_gt(high).to_bitmask(),
                        load::<i16x8>(bytes, 0).simd_lt(low).to_bitmask(),
                    ]
                });
            }
            Codes::F32 => {
                let low = f32x4::splat(band.low);
                let high = f32x4::splat(band.high);
                in_steps!(samples, masks, 4, 16, |bytes| {
                    [
                        load::<f32x4>(bytes, 0).simd_gt(high).to_bitmask(),
                        load::<f32x4>(bytes, 0).simd_lt(low).to_bitmask(),
                    ]
                });
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::vector::load;
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx2")]
    pub(super) fn compare(samples: &[u8], band: Band, masks: &mut [[u64; 2]]) {
        match band.codes {
            Codes::I8 | Codes::U8 => {
                let low = _mm256_set1_epi8(band.low_code(RANGE_8) as i8);
                let high = _mm256_set1_epi8(band.high_code(RANGE_8) as i8);
                let flip = _mm256_set1_epi8(band.flip());
                let over = |a, b| _mm256_movemask_epi8(_mm256_cmpgt_epi8(a, b)) as u32;
                in_steps!(samples, masks, 32, 32, |bytes| {
                    let codes = _mm256_xor_si256(load(bytes, 0), flip);
                    [over(codes, high), over(low, codes)]
                });
            }
            Codes::I16 => {
                let low = _mm256_set1_epi16(band.low_code(RANGE_16));
                let high = _mm256_set1_epi16(band.high_code(RANGE_16));
                // Packing works within halves, so the quarters must be put back in order.
                let signs = |a, b| {
                    _mm256_movemask_epi8(_mm256_permute4x64_epi64::<0b11_01_10_00>(
                        _mm256_packs_epi16(a, b),
                    )) as u32
                };
                in_steps!(samples, masks, 32, 64, |bytes| {
                    let a = load(bytes, 0);
                    let b = load(bytes, 32);
                    [
                        signs(_mm256_cmpgt_epi16(a, high), _mm256_cmpgt_epi16(b, high)),
                        signs(_mm256_cmpgt_epi16(low, a), _mm256_cmpgt_epi16(low, b)),
                    ]
                });
            }
            Codes::F32 => {
                let low = _mm256_set1_ps(band.low);
                let high = _mm256_set1_ps(band.high);
                let over = |a, b| _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_GT_OQ>(a, b)) as u32;
                in_steps!(samples, masks, 8, 32, |bytes| [
                    over(load(bytes, 0), high),
                    over(low, load(bytes, 0))
                ]);
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::vector::load;
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx512bw")]
    pub(super) fn compare(samples: &[u8], band: Band, masks: &mut [[u64; 2]]) {
        match band.codes {
            Codes::I8 | Codes::U8 => {
                let low = _mm512_set1_epi8(band.low_code(RANGE_8) as i8);
                let high = _mm512_set1_epi8(band.high_code(RANGE_8) as i8);
                let flip = _mm512_set1_epi8(band.flip());
                for (&group, masks) in samples.as_chunks::<64>().0.iter().zip(masks) {
                    let codes = _mm512_xor_si512(bytemuck::cast(group), flip);
                    *masks = [
                        _mm512_cmpgt_epi8_mask(codes, high),
                        _mm512_cmpgt_epi8_mask(low, codes),
                    ];
                }
            }
            Codes::I16 => {
                let low = _mm512_set1_epi16(band.low_code(RANGE_16));
                let high = _mm512_set1_epi16(band.high_code(RANGE_16));
                in_steps!(samples, masks, 32, 64, |bytes| {
                    [
                        _mm512_cmpgt_epi16_mask(load(bytes, 0), high),
                        _mm512_cmpgt_epi16_mask(low, load(bytes, 0)),
                    ]
                });
            }
            Codes::F32 => {
                let low = _mm512_set1_ps(band.low);
                let high = _mm512_set1_ps(band.high);
                let over = |a, b| _mm512_cmp_ps_mask::<_CMP_GT_OQ>(a, b);
                in_steps!(samples, masks, 16, 64, |bytes| [
                    over(load(bytes, 0), high),
                    over(low, load(bytes, 0))
                ]);
            }
        }
    }
}
