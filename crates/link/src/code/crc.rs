//! A sensor lane's CRC, taken over the lane's bits as they lie.
//!
//! Words are sent high bit first, so a plane's order, the earliest bit lowest, is the reflected form
//! of the CRC. That goes eight bytes at a time, with a table for each.

use std::ops::Range;

use unserdes_simd::{PlaneView, low_bits};

use crate::model::Crc;

#[derive(Debug)]
pub(crate) struct CrcTables {
    reflected: u64,
    seed: u64,
    /// For each byte of a window, what it leaves in the register at the window's end.
    tables: Box<[[u16; 256]; 8]>,
}

impl CrcTables {
    pub fn new(crc: Crc, bits: u32) -> CrcTables {
        let mut own = CrcTables {
            reflected: u64::from(crc.polynomial.reverse_bits() >> (16 - bits)),
            seed: if crc.starts_from_ones {
                low_bits(bits)
            } else {
                0
            },
            tables: Box::new([[0; 256]; 8]),
        };
        for place in 0..8 {
            for byte in 0..256 {
                own.tables[place][byte] = own.shifted(byte as u64, 64 - 8 * place as u64) as u16;
            }
        }
        own
    }

    /// The register after so many bits, which have been XORed into it.
    fn shifted(&self, register: u64, bits: u64) -> u64 {
        (0..bits).fold(register, |register, _| {
            register >> 1 ^ (register & 1).wrapping_neg() & self.reflected
        })
    }

    #[inline(always)]
    fn after_window(&self, register: u64) -> u64 {
        let bytes = register.to_le_bytes().into_iter().zip(&*self.tables);
        u64::from(bytes.fold(0, |sum, (byte, table)| sum ^ table[usize::from(byte)]))
    }

    /// The CRC of `range`, in wire order.
    pub fn of(&self, plane: PlaneView, range: Range<u64>) -> u16 {
        let windows = (range.end - range.start) / 64;
        let mut register = self.seed;
        for window in plane.whole_windows(range.start, windows as usize) {
            register = self.after_window(register ^ window);
        }
        let rest = (range.end - range.start) % 64;
        let last = plane.window(range.end - rest) & low_bits(rest as u32);
        // The rest is put at a window's end, since zeros before it change nothing.
        let fed = register ^ last;
        (self.after_window(fed.unbounded_shl(64 - rest as u32)) ^ fed >> rest) as u16
    }
}

#[cfg(test)]
mod tests {
    use unserdes_simd::Plane;

    use super::*;

    fn crc_of(words: &[u16], starts_from_ones: bool) -> u16 {
        let mut plane = Plane::default();
        for word in words {
            plane.push((word.reverse_bits() >> 6).into(), 10);
        }
        let crc = Crc {
            polynomial: 0x24f,
            starts_from_ones,
        };
        let in_wire_order = CrcTables::new(crc, 10).of(plane.view(), 0..plane.end());
        in_wire_order.reverse_bits() >> 6
    }

    #[test]
    fn the_published_line_has_its_crc_from_either_seed() {
        let line = [0x001, 0x002, 0x3ff, 0x155, 0x2aa];
        assert_eq!([crc_of(&line, false), crc_of(&line, true)], [0x22b, 0x0da]);
    }

    #[test]
    fn a_line_with_its_crc_leaves_nothing_at_any_length() {
        let mut line = Vec::new();
        for word in 0..70 {
            line.push(word * 13 + 5);
            let checked = [&line[..], &[crc_of(&line, true)]].concat();
            assert_eq!(crc_of(&checked, true), 0);
        }
    }
}
