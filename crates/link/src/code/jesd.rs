//! JESD204B's control characters, its scrambler, and how samples lie in a frame's octets.

use crate::model::Jesd;

/// /K/, which is sent while the receiver asks for code-group sync.
pub const K: u16 = 0x1bc;
/// /R/, which begins each multiframe of the ILAS.
pub const R: u16 = 0x11c;
/// /Q/, after which come the link's parameters.
pub const Q: u16 = 0x19c;
/// /A/, which may end a multiframe.
pub const A: u16 = 0x17c;
/// /F/, which may end a frame.
pub const F: u16 = 0x1fc;

/// The two octets that the scrambler takes to have come before the first.
pub(crate) const FIRST_HISTORY: [u8; 2] = [0x7f, 0x80];

/// What is XORed with the octet that follows these two as they were sent: the bits 14 and 15 before.
#[inline(always)]
pub(crate) fn scrambling([older, newer]: [u8; 2]) -> u8 {
    (older << 1 | newer >> 7) ^ (older << 2 | newer >> 6)
}

/// A converter's sample, from the octets of a frame, lane after lane.
pub(crate) fn sample_in(frame: &[u8], jesd: &Jesd, converter: usize, sample: usize) -> u32 {
    let first = jesd.first_bit(converter, sample);
    let end = first + jesd.bits as usize;
    let octets = frame[first / 8..end.div_ceil(8)].iter();
    let joined = octets.fold(0, |high, &octet| high << 8 | u64::from(octet));
    (joined >> (end.next_multiple_of(8) - end) & unserdes_simd::low_bits(jesd.bits)) as u32
}

/// The reverse of [`sample_in`], into a frame that has zeros there.
pub(crate) fn put_sample(frame: &mut [u8], jesd: &Jesd, first_bit: usize, value: u64) {
    let end = first_bit + jesd.bits as usize;
    let mut placed = value << (end.next_multiple_of(8) - end);
    for octet in frame[first_bit / 8..end.div_ceil(8)].iter_mut().rev() {
        *octet |= placed as u8;
        placed >>= 8;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scrambled(octets: &[u8]) -> Vec<u8> {
        let mut history = FIRST_HISTORY;
        let send = |octet: &u8| {
            history = [history[1], octet ^ scrambling(history)];
            history[1]
        };
        octets.iter().map(send).collect()
    }

    #[test]
    fn the_scrambler_gives_the_published_octets() {
        assert_eq!(scrambled(&[0; 8]), [1, 0, 6, 0, 0x14, 0, 0x78, 1]);
        assert_eq!(
            scrambled(&[0x12, 0x34, 0x56, 0x78]),
            [0x13, 0x34, 0x3c, 0xc0]
        );
    }

    #[test]
    fn two_samples_of_14_bits_fill_the_published_frame() {
        let jesd = Jesd {
            lanes: 2,
            frame_octets: 2,
            multiframe_frames: 32,
            converters: 2,
            bits: 14,
            word_bits: 16,
            control_bits: 0,
            is_scrambled: false,
        };
        let mut frame = [0; 4];
        put_sample(&mut frame, &jesd, jesd.first_bit(0, 0), 0x1df1);
        put_sample(&mut frame, &jesd, jesd.first_bit(1, 0), 0x3cc8);
        assert_eq!(frame, [0x77, 0xc4, 0xf3, 0x20]);
        assert_eq!(sample_in(&frame, &jesd, 1, 0), 0x3cc8);
    }
}
