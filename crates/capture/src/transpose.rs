//! From stored logic samples, which hold a bit of every channel, to a plane for each channel.

use std::ops::Range;

use unserdes_simd::{Plane, Simd, little_endian};

use crate::Layout;

/// Appends these `bits` of some stored logic samples, one to each plane.
pub(crate) fn slice_logic(
    simd: Simd,
    bytes: &[u8],
    layout: Layout,
    samples: Range<u64>,
    bits: &[u32],
    planes: &mut [Plane],
) {
    let bytes = layout.part(bytes, samples.clone());
    if let Layout::Logic(unit) = layout {
        return simd.slice(bytes, unit, bits, planes);
    }
    for plane in planes {
        let end = plane.end() + samples.end - samples.start;
        append_bits(
            bytes,
            (samples.start % 8) as u32,
            layout == Layout::BitsMsb,
            plane,
        );
        plane.set_end(end);
    }
}

/// Appends all the bits of `bytes` but the first `skipped`.
fn append_bits(bytes: &[u8], mut skipped: u32, reversed: bool, plane: &mut Plane) {
    let at = plane.end();
    if skipped == 0 && at.is_multiple_of(8) {
        plane.push_bytes(bytes);
        if reversed {
            for byte in &mut plane.bytes_from_mut(at)[..bytes.len()] {
                *byte = byte.reverse_bits();
            }
        }
        return;
    }
    for piece in bytes.chunks(8) {
        let bits = piece
            .try_into()
            .map_or_else(|_| little_endian(piece), u64::from_le_bytes);
        let bits = if reversed {
            bits.swap_bytes().reverse_bits()
        } else {
            bits
        };
        plane.push(bits >> skipped, 8 * piece.len() as u32 - skipped);
        skipped = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::levels;

    fn sliced(bytes: &[u8], layout: Layout, samples: Range<u64>, bit: u32) -> String {
        let mut planes = [Plane::default()];
        slice_logic(Simd::best(), bytes, layout, samples, &[bit], &mut planes);
        levels(&planes[0])
    }

    #[test]
    fn packed_bits_may_begin_within_a_byte() {
        let bytes = [0b0000_1101, 0b1000_0001];
        assert_eq!(sliced(&bytes, Layout::Bits, 2..10, 0), "11000010");
        assert_eq!(sliced(&bytes, Layout::BitsMsb, 2..10, 0), "00110110");
        assert_eq!(sliced(&bytes, Layout::BitsMsb, 0..6, 0), "000011");
    }

    #[test]
    fn a_channel_is_a_bit_of_each_sample() {
        assert_eq!(
            sliced(&[0, 2, 2, 0, 0, 3], Layout::Logic(2), 0..3, 9),
            "101"
        );
    }
}
