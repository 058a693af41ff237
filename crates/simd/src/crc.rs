//! A CRC of up to 16 bits, taken over a plane's bits as they lie.
//!
//! A plane has its earliest bit lowest, which is the reflected form of a CRC. The portable tier goes
//! eight bytes at a time, with a table for each. The vector tiers first *fold* the message: its first
//! 16 bytes are multiplied, with no carries, by what moves them 16 bytes on, and added to the bytes
//! there. That leaves the remainder as it was. The tables then take the few bytes that are left.

use std::ops::Range;

use crate::{PlaneView, Simd, low_bits};

/// What the tiers need to know of one CRC.
#[derive(Debug)]
pub struct CrcTables {
    reflected: u64,
    seed: u64,
    /// For each byte of a window, what it leaves in the register at the window's end.
    by_byte: Box<[[u16; 256]; 8]>,
    /// What folds the earlier and the later half of 16 bytes.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    folders: [u64; 2],
}

impl CrcTables {
    /// For a register of this many `bits`. The `polynomial` lacks its highest term.
    pub fn new(polynomial: u16, bits: u32, starts_from_ones: bool) -> CrcTables {
        let reflected = u64::from(polynomial.reverse_bits() >> (16 - bits));
        let mut by_byte = Box::new([[0; 256]; 8]);
        for byte in 0..256 {
            let mut register = byte as u64;
            for table in by_byte.iter_mut().rev() {
                register = shifted(register, 8, reflected);
                table[byte] = register as u16;
            }
        }
        // A remainder of x to this power, as the last bits of eight bytes. A product of reflected
        // numbers comes out one place early, so each power is one less than the distance.
        let folder = |power| shifted(1 << (bits - 1), power, reflected) << (64 - bits);
        CrcTables {
            reflected,
            seed: u64::from(starts_from_ones) * low_bits(bits),
            by_byte,
            folders: [folder(128 + 64 - 1), folder(128 - 1)],
        }
    }

    #[inline(always)]
    fn after_window(&self, register: u64) -> u64 {
        let bytes = register.to_le_bytes().into_iter().zip(&*self.by_byte);
        u64::from(bytes.fold(0, |sum, (byte, table)| sum ^ table[usize::from(byte)]))
    }

    /// The `register` after the bits of `range`.
    #[inline(always)]
    fn after(&self, mut register: u64, plane: PlaneView, range: Range<u64>) -> u16 {
        let windows = (range.end - range.start) / 64;
        for window in plane.whole_windows(range.start, windows as usize) {
            register = self.after_window(register ^ window);
        }
        let rest = (range.end - range.start) % 64;
        let fed = register ^ plane.field(range.end - rest, rest as u32);
        // The rest is put at a window's end, since zeros before it change nothing.
        (self.after_window(fed.unbounded_shl(64 - rest as u32)) ^ fed >> rest) as u16
    }
}

/// A register after so many bits, which have been XORed into it.
fn shifted(register: u64, bits: u64, reflected: u64) -> u64 {
    (0..bits).fold(register, |register, _| {
        register >> 1 ^ (register & 1).wrapping_neg() & reflected
    })
}

impl Simd {
    /// The CRC of `range`, with its earliest bit lowest.
    pub fn crc(self, tables: &CrcTables, plane: PlaneView, range: Range<u64>) -> u16 {
        dispatch!(self, crc(tables, plane, range))
    }
}

mod scalar {
    use super::*;

    pub(super) fn crc(tables: &CrcTables, plane: PlaneView, range: Range<u64>) -> u16 {
        let step = |register, at| shifted(register ^ u64::from(plane.bit(at)), 1, tables.reflected);
        range.fold(tables.seed, step) as u16
    }
}

mod portable {
    use super::*;

    pub(super) fn crc(tables: &CrcTables, plane: PlaneView, range: Range<u64>) -> u16 {
        tables.after(tables.seed, plane, range)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::read_ahead::ReadAhead;
    use crate::vector::load;
    use bytemuck::cast;
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx2,bmi2,pclmulqdq")]
    pub(super) fn crc(tables: &CrcTables, plane: PlaneView, range: Range<u64>) -> u16 {
        let before = range.start % 8;
        let blocks = (range.end - range.start + before) / 128;
        if blocks == 0 {
            return portable::crc(tables, plane, range);
        }
        let bytes = &plane.bytes_from(range.start)[..16 * blocks as usize];
        // Zeros before a message change nothing, so it may begin with a whole byte.
        let first = (load::<u128>(bytes, 0) >> before ^ u128::from(tables.seed)) << before;
        let folders: __m128i = cast(tables.folders);
        let mut sum: __m128i = cast(first);
        let mut ahead = ReadAhead::resume();
        for &block in &bytes.as_chunks::<16>().0[1..] {
            ahead.lines(1);
            let earlier = _mm_clmulepi64_si128::<0x00>(sum, folders);
            let later = _mm_clmulepi64_si128::<0x11>(sum, folders);
            sum = _mm_xor_si128(_mm_xor_si128(earlier, cast(block)), later);
        }
        let [earlier, later]: [u64; 2] = cast(sum);
        let register = tables.after_window(tables.after_window(earlier) ^ later);
        let rest = range.start - before + 128 * blocks..range.end;
        tables.after(register, plane, rest)
    }
}

#[cfg(target_arch = "x86_64")]
use avx2 as avx512;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Plane;

    #[test]
    fn a_line_of_a_python_sensor_has_its_published_crc_from_either_seed() {
        let mut plane = Plane::default();
        for word in [0x001u16, 0x002, 0x3ff, 0x155, 0x2aa] {
            plane.push((word.reverse_bits() >> 6).into(), 10);
        }
        for simd in Simd::available() {
            let crcs = [false, true].map(|starts_from_ones| {
                let tables = CrcTables::new(0x24f, 10, starts_from_ones);
                simd.crc(&tables, plane.view(), 0..50).reverse_bits() >> 6
            });
            assert_eq!(crcs, [0x22b, 0x0da]);
        }
    }

    #[test]
    fn every_tier_equals_the_model() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut plane = Plane::default();
        for _ in 0..20 {
            plane.push(random.u64(..), 64);
        }
        for _ in 0..500 {
            let bits = random.u32(8..=16);
            let tables = CrcTables::new(random.u16(..) >> (16 - bits), bits, random.bool());
            let start = random.u64(..200);
            let range = start..random.u64(start..=plane.end());
            let expected = scalar::crc(&tables, plane.view(), range.clone());
            for simd in Simd::available() {
                assert_eq!(simd.crc(&tables, plane.view(), range.clone()), expected);
            }
        }
    }
}
