//! Slicing analog samples into levels, with hysteresis.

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

impl Band {
    /// The same for integers from `-range` to `range - 1`, once unsigned bytes have had their top bit flipped.
    fn in_integers(self, range: f32) -> (i16, i16) {
        let shift = if self.codes == Codes::U8 { 128.0 } else { 0.0 };
        let fit = |value: f32| (value - shift).max(-range).min(range - 1.0) as i16;
        (fit(self.low.ceil()), fit(self.high.floor()))
    }

    fn flip(self) -> i8 {
        if self.codes == Codes::U8 { i8::MIN } else { 0 }
    }
}

impl Simd {
    /// Appends a level for each sample: high above `band`, low below it, and within it the level before.
    /// A band beyond the range of integer samples is moved to its end.
    pub fn compare(
        self,
        samples: &[u8],
        codes: Codes,
        band: RangeInclusive<f64>,
        inverted: bool,
        plane: &mut Plane,
    ) {
        const TILE: usize = 64;
        let band = Band {
            codes,
            low: *band.start() as f32,
            high: *band.end() as f32,
        };
        let (mut masks, mut padded) = ([[0; 2]; TILE], [0; 256]);
        for tile in samples.chunks(TILE * 64 * band.codes.size()) {
            let (count, whole) = (
                tile.len() / band.codes.size(),
                tile.len() / (64 * band.codes.size()),
            );
            let (body, tail) = tile.split_at(whole * 64 * band.codes.size());
            dispatch!(self, compare(body, band, &mut masks));
            if !tail.is_empty() {
                padded[..tail.len()].copy_from_slice(tail);
                dispatch!(
                    self,
                    compare(&padded[..64 * band.codes.size()], band, &mut masks[whole..])
                );
            }
            if inverted {
                masks.iter_mut().for_each(|masks| masks.reverse());
            }
            plane.push_latched(&masks, count as u64);
        }
    }
}

mod scalar {
    use super::*;
    use crate::vector::load;

    pub(super) fn compare(samples: &[u8], band: Band, masks: &mut [[u64; 2]]) {
        let (low, high) = band.in_integers(if band.codes == Codes::I16 {
            32768.0
        } else {
            128.0
        });
        let place = |sample: &[u8]| match band.codes {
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
                    .map(|(at, sample)| u64::from(place(sample)[side]) << at)
                    .sum()
            };
            *masks = [mask(0), mask(1)];
        }
    }
}

/// Fills `masks` from `step`, which gives the high and low bits of the `COUNT` samples in its `BYTES`.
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
                let (low, high) = band.in_integers(128.0);
                let [low, high, flip] = [low as i8, high as i8, band.flip()].map(i8x16::splat);
                in_steps!(samples, masks, 16, 16, |bytes| {
                    let codes = load::<i8x16>(bytes, 0) ^ flip;
                    [
                        codes.simd_gt(high).to_bitmask(),
                        codes.simd_lt(low).to_bitmask(),
                    ]
                });
            }
            Codes::I16 => {
                let (low, high) = band.in_integers(32768.0);
                let [low, high] = [low, high].map(i16x8::splat);
                in_steps!(samples, masks, 8, 16, |bytes| {
                    [
                        load::<i16x8>(bytes, 0).simd_gt(high).to_bitmask(),
                        load::<i16x8>(bytes, 0).simd_lt(low).to_bitmask(),
                    ]
                });
            }
            Codes::F32 => {
                let [low, high] = [band.low, band.high].map(f32x4::splat);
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
                let (low, high) = band.in_integers(128.0);
                let (low, high, flip) = (
                    _mm256_set1_epi8(low as i8),
                    _mm256_set1_epi8(high as i8),
                    _mm256_set1_epi8(band.flip()),
                );
                let over = |a, b| _mm256_movemask_epi8(_mm256_cmpgt_epi8(a, b)) as u32;
                in_steps!(samples, masks, 32, 32, |bytes| {
                    let codes = _mm256_xor_si256(load(bytes, 0), flip);
                    [over(codes, high), over(low, codes)]
                });
            }
            Codes::I16 => {
                let (low, high) = band.in_integers(32768.0);
                let (low, high) = (_mm256_set1_epi16(low), _mm256_set1_epi16(high));
                let signs = |a, b| {
                    _mm256_movemask_epi8(_mm256_permute4x64_epi64::<0b11_01_10_00>(
                        _mm256_packs_epi16(a, b),
                    )) as u32
                };
                in_steps!(samples, masks, 32, 64, |bytes| {
                    let (a, b) = (load(bytes, 0), load(bytes, 32));
                    [
                        signs(_mm256_cmpgt_epi16(a, high), _mm256_cmpgt_epi16(b, high)),
                        signs(_mm256_cmpgt_epi16(low, a), _mm256_cmpgt_epi16(low, b)),
                    ]
                });
            }
            Codes::F32 => {
                let (low, high) = (_mm256_set1_ps(band.low), _mm256_set1_ps(band.high));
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
                let (low, high) = band.in_integers(128.0);
                let (low, high, flip) = (
                    _mm512_set1_epi8(low as i8),
                    _mm512_set1_epi8(high as i8),
                    _mm512_set1_epi8(band.flip()),
                );
                for (&group, masks) in samples.as_chunks::<64>().0.iter().zip(masks) {
                    let codes = _mm512_xor_si512(bytemuck::cast(group), flip);
                    *masks = [
                        _mm512_cmpgt_epi8_mask(codes, high),
                        _mm512_cmpgt_epi8_mask(low, codes),
                    ];
                }
            }
            Codes::I16 => {
                let (low, high) = band.in_integers(32768.0);
                let (low, high) = (_mm512_set1_epi16(low), _mm512_set1_epi16(high));
                in_steps!(samples, masks, 32, 64, |bytes| {
                    [
                        _mm512_cmpgt_epi16_mask(load(bytes, 0), high),
                        _mm512_cmpgt_epi16_mask(low, load(bytes, 0)),
                    ]
                });
            }
            Codes::F32 => {
                let (low, high) = (_mm512_set1_ps(band.low), _mm512_set1_ps(band.high));
                let over = |a, b| _mm512_cmp_ps_mask::<_CMP_GT_OQ>(a, b);
                in_steps!(samples, masks, 16, 64, |bytes| [
                    over(load(bytes, 0), high),
                    over(low, load(bytes, 0))
                ]);
            }
        }
    }
}
