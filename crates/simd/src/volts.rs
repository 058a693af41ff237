//! Analog samples as volts, for measuring a signal's shape.

use crate::{Codes, Plane, Simd};

impl Simd {
    /// Appends `code * gain + zero` for each sample.
    pub fn to_volts(
        self,
        samples: &[u8],
        codes: Codes,
        gain: f32,
        zero: f32,
        volts: &mut Vec<f32>,
    ) {
        dispatch!(self, to_volts(samples, codes, gain, zero, volts));
    }

    /// Fills `centred` with `(volts - middle) * sign`, and appends to `near` whether that is within
    /// `reach` of zero. `sign` is 1 or -1.
    pub fn centre(
        self,
        volts: &[f32],
        [middle, sign, reach]: [f32; 3],
        centred: &mut [f32],
        near: &mut Plane,
    ) {
        dispatch!(self, centre(volts, middle, sign, reach, centred, near));
    }
}

mod scalar {
    use super::*;
    use crate::vector::load;

    pub(super) fn to_volts(
        samples: &[u8],
        codes: Codes,
        gain: f32,
        zero: f32,
        volts: &mut Vec<f32>,
    ) {
        let code = |sample: &[u8]| match codes {
            Codes::I8 => f32::from(sample[0] as i8),
            Codes::U8 => f32::from(sample[0]),
            Codes::I16 => f32::from(load::<i16>(sample, 0)),
            Codes::F32 => load(sample, 0),
        };
        volts.extend(
            samples
                .chunks_exact(codes.size())
                .map(|sample| code(sample) * gain + zero),
        );
    }

    pub(super) fn centre(
        volts: &[f32],
        middle: f32,
        sign: f32,
        reach: f32,
        centred: &mut [f32],
        near: &mut Plane,
    ) {
        for (volts, centred) in volts.iter().zip(centred) {
            *centred = (volts - middle) * sign;
            near.push(u64::from((volts - middle).abs() < reach), 1);
        }
    }
}

mod portable {
    use super::*;

    #[inline(always)]
    fn extend_with<const SIZE: usize>(
        samples: &[u8],
        volts: &mut Vec<f32>,
        value: impl Fn([u8; SIZE]) -> f32,
    ) {
        let (samples, _) = samples.as_chunks::<SIZE>();
        volts.extend(samples.iter().map(|&sample| value(sample)));
    }

    #[inline(always)]
    pub(super) fn to_volts(
        samples: &[u8],
        codes: Codes,
        gain: f32,
        zero: f32,
        volts: &mut Vec<f32>,
    ) {
        match codes {
            Codes::I8 => extend_with(samples, volts, |code| {
                f32::from(i8::from_le_bytes(code)) * gain + zero
            }),
            Codes::U8 => extend_with(samples, volts, |code| {
                f32::from(u8::from_le_bytes(code)) * gain + zero
            }),
            Codes::I16 => extend_with(samples, volts, |code| {
                f32::from(i16::from_le_bytes(code)) * gain + zero
            }),
            Codes::F32 => extend_with(samples, volts, |code| {
                f32::from_le_bytes(code) * gain + zero
            }),
        }
    }

    #[inline(always)]
    pub(super) fn centre(
        volts: &[f32],
        middle: f32,
        sign: f32,
        reach: f32,
        centred: &mut [f32],
        near: &mut Plane,
    ) {
        // Each group of 32 makes one mask, and the masks of a tile are appended together.
        let (groups, rest) = volts.as_chunks::<32>();
        let (values, last_values) = centred.as_chunks_mut::<32>();
        for (tile, values) in groups.chunks(32).zip(values.chunks_mut(32)) {
            let mut masks = [0u32; 32];
            for ((group, values), mask) in tile.iter().zip(values).zip(&mut masks) {
                for (index, (value, volts)) in values.iter_mut().zip(group).enumerate() {
                    *value = (volts - middle) * sign;
                    *mask |= u32::from(value.abs() < reach) << index;
                }
            }
            near.push_bytes(bytemuck::cast_slice(&masks[..tile.len()]));
        }
        scalar::centre(rest, middle, sign, reach, last_values, near);
    }
}

retarget! {
    fn to_volts(samples: &[u8], codes: Codes, gain: f32, zero: f32, volts: &mut Vec<f32>);
    fn centre(
        volts: &[f32], middle: f32, sign: f32, reach: f32, centred: &mut [f32], near: &mut Plane
    );
}
