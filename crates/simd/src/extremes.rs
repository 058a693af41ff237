//! The least and greatest of some analog samples.

use crate::vector::load;
use crate::{Codes, Simd};

impl Simd {
    /// The least and greatest code, among those that are finite. `None` if none is.
    pub fn extremes(self, samples: &[u8], codes: Codes) -> Option<[f32; 2]> {
        let [least, most] = dispatch!(self, extremes(samples, codes));
        (least <= most).then_some([least, most])
    }
}

mod scalar {
    use super::*;

    pub(super) fn extremes(samples: &[u8], codes: Codes) -> [f32; 2] {
        let code = |sample: &[u8]| match codes {
            Codes::I8 => f32::from(sample[0] as i8),
            Codes::U8 => f32::from(sample[0]),
            Codes::I16 => f32::from(load::<i16>(sample, 0)),
            Codes::F32 => load(sample, 0),
        };
        let finite = samples
            .chunks_exact(codes.size())
            .map(code)
            .filter(|code| code.is_finite());
        finite.fold([f32::MAX, f32::MIN], |[least, most], code| {
            [least.min(code), most.max(code)]
        })
    }
}

mod portable {
    use super::*;

    macro_rules! of_integers {
        ($samples:ident, $type:ty) => {{
            let (mut least, mut most) = (<$type>::MAX, <$type>::MIN);
            for &sample in $samples.as_chunks().0 {
                least = least.min(<$type>::from_le_bytes(sample));
                most = most.max(<$type>::from_le_bytes(sample));
            }
            [f32::from(least), f32::from(most)]
        }};
    }

    /// Turns the bits of a float into an integer of the same order, and back.
    #[inline(always)]
    fn in_order(bits: i32) -> i32 {
        bits ^ (bits >> 31 & i32::MAX)
    }

    #[inline(always)]
    fn of_floats(samples: &[u8]) -> [f32; 2] {
        let greatest = f32::MAX.to_bits() as i32;
        let (mut least, mut most) = (greatest, !greatest);
        for &sample in samples.as_chunks().0 {
            let bits = i32::from_le_bytes(sample);
            let is_finite = bits & i32::MAX <= greatest;
            least = least.min(if is_finite { in_order(bits) } else { greatest });
            most = most.max(if is_finite { in_order(bits) } else { !greatest });
        }
        [least, most].map(|key| f32::from_bits(in_order(key) as u32))
    }

    #[inline(always)]
    pub(super) fn extremes(samples: &[u8], codes: Codes) -> [f32; 2] {
        match codes {
            Codes::I8 => of_integers!(samples, i8),
            Codes::U8 => of_integers!(samples, u8),
            Codes::I16 => of_integers!(samples, i16),
            Codes::F32 => of_floats(samples),
        }
    }
}

retarget! {
    fn extremes(samples: &[u8], codes: Codes) -> [f32; 2];
}
