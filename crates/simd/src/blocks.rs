//! Checking and descrambling 64b/66b, 64 blocks at a time.
//!
//! Eight blocks are 66 bytes, and block `n` of them begins `2n` bits into their 64-bit word `n`. So
//! one load, with a different shift in each element, gives eight headers, and two give eight
//! payloads. The descrambler needs only the payload before, which is read from the line in the same
//! way; so no block waits for another.

use crate::vector::{load, store};
use crate::{PlaneView, Simd};

/// Blocks in a group.
pub const GROUP_BLOCKS: u64 = 64;
const BLOCK_BITS: u64 = 66;

/// How a block is sent.
#[derive(Clone, Copy, Debug)]
pub struct BlockLayout {
    /// Whether the header comes after the payload.
    pub ends_in_header: bool,
    /// Whether the payload's bits come in the reverse of the standard order.
    pub is_reversed: bool,
    /// The first bit of a control block's header.
    pub control_level: bool,
}

/// Whole groups of blocks.
#[derive(Clone, Copy)]
pub struct BlockGroups<'a> {
    /// How they are sent.
    pub layout: BlockLayout,
    /// The line.
    pub plane: PlaneView<'a>,
    /// The position of the first block.
    pub at: u64,
    /// How many groups there are.
    pub count: usize,
}

/// Groups in which every block has a valid header, and every control block a known type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CleanBlocks {
    /// How many groups there are.
    pub count: usize,
    /// The control blocks in them.
    pub controls: u64,
}

impl Simd {
    /// How many groups come before the first that has a header of two equal bits.
    pub fn headed_groups(self, groups: BlockGroups) -> usize {
        dispatch!(self, headed_groups(groups))
    }

    /// Goes to the first group that has a fault. Unless `words` is empty, it gets each descrambled
    /// payload; those of that last group are unspecified. The block before the first must be held.
    pub fn clean_blocks(self, groups: BlockGroups, words: &mut [u8]) -> CleanBlocks {
        dispatch!(self, clean_blocks(groups, words))
    }
}

impl BlockGroups<'_> {
    #[inline(always)]
    fn header_at(self, block: u64) -> u64 {
        self.at + block * BLOCK_BITS + if self.layout.ends_in_header { 64 } else { 0 }
    }

    #[inline(always)]
    fn payload_at(self, block: u64) -> u64 {
        self.at + block * BLOCK_BITS + if self.layout.ends_in_header { 0 } else { 2 }
    }
}

/// What the scrambler, x^58 + x^39 + 1, adds to a payload, given that payload and the one before,
/// both as sent.
#[inline(always)]
pub fn scrambling(sent: u64, before: u64) -> u64 {
    (sent << 39 | before >> 25) ^ (sent << 58 | before >> 6)
}

/// Whether a payload's first byte is a type that a control block may have. Ethernet and Aurora use
/// the same fifteen, one for each low digit but zero. Each one's mirror image is among them, so
/// this holds whichever end of a word is sent first.
#[inline(always)]
pub fn has_block_type(payload: u64) -> bool {
    /// Digit `n` is the high digit of the type whose low digit is `n`.
    const HIGH_DIGITS: u64 = 0xf12c_4a97_865b_3de0;
    let low = payload & 15;
    (low != 0) & ((HIGH_DIGITS >> (4 * low) ^ payload >> 4) & 15 == 0)
}

mod scalar {
    use super::*;

    fn blocks_of(group: usize) -> std::ops::Range<u64> {
        group as u64 * GROUP_BLOCKS..(group as u64 + 1) * GROUP_BLOCKS
    }

    pub(super) fn headed_groups(groups: BlockGroups) -> usize {
        let is_valid = |block| matches!(groups.plane.field(groups.header_at(block), 2), 1 | 2);
        (0..groups.count)
            .take_while(|&group| blocks_of(group).all(is_valid))
            .count()
    }

    pub(super) fn clean_blocks(groups: BlockGroups, words: &mut [u8]) -> CleanBlocks {
        let payload = |at: u64| match groups.plane.window(at) {
            sent if groups.layout.is_reversed => sent.reverse_bits(),
            sent => sent,
        };
        let mut clean = CleanBlocks::default();
        for group in 0..headed_groups(groups) {
            let mut controls = 0;
            for block in blocks_of(group) {
                let at = groups.payload_at(block);
                let word = payload(at) ^ scrambling(payload(at), payload(at - BLOCK_BITS));
                if groups.plane.bit(groups.header_at(block)) == groups.layout.control_level {
                    if !has_block_type(word) {
                        return clean;
                    }
                    controls += 1;
                }
                if !words.is_empty() {
                    store(words, 8 * block as usize, word);
                }
            }
            clean.count += 1;
            clean.controls += controls;
        }
        clean
    }
}

mod portable {
    use super::*;

    type Eight = [u64; 8];
    const BLOCKS: usize = GROUP_BLOCKS as usize;
    /// The bytes of eight blocks, and those that are read for a group.
    const EIGHT_BYTES: usize = 66;
    const REACH: usize = 8 * EIGHT_BYTES + 8;

    /// The same place in each block of a group.
    #[derive(Clone, Copy)]
    struct Places<'a> {
        bytes: &'a [u8; REACH],
        first_bit: u64,
    }

    impl Places<'_> {
        #[inline(always)]
        fn from(plane: PlaneView<'_>, at: u64) -> Places<'_> {
            let bytes = plane.bytes_from(at).first_chunk();
            Places {
                bytes: bytes.expect("a plane has slack"),
                first_bit: at % 8,
            }
        }

        /// At least 40 bits from each of eight places.
        #[inline(always)]
        fn starts(self, eight: usize) -> Eight {
            // Without this the compiler makes vectors across the eights, which takes gathers.
            std::hint::black_box(());
            let mut words: Eight = load(self.bytes, EIGHT_BYTES * eight);
            for (lane, word) in words.iter_mut().enumerate() {
                *word >>= self.first_bit + 2 * lane as u64;
            }
            words
        }

        /// 64 bits from each of all the places.
        #[inline(always)]
        fn windows(self, out: &mut [u64]) {
            for (eight, out) in out.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                let starts = self.starts(eight);
                let next: Eight = load(self.bytes, EIGHT_BYTES * eight + 8);
                for lane in 0..8 {
                    let shift = 63 - self.first_bit - 2 * lane as u64;
                    out[lane] = starts[lane] | next[lane] << 1 << shift;
                }
            }
        }
    }

    /// How many headers of a group begin with a one. `None` if any has two equal bits.
    #[inline(always)]
    fn high_headers(headers: Places) -> Option<u64> {
        let mut unequal = [1; 8];
        let mut high = [0; 8];
        for eight in 0..8 {
            let headers = headers.starts(eight);
            for lane in 0..8 {
                unequal[lane] &= headers[lane] ^ headers[lane] >> 1;
                high[lane] += headers[lane] & 1;
            }
        }
        let mut are_valid = 1;
        let mut sum = 0;
        for lane in 0..8 {
            are_valid &= unequal[lane];
            sum += high[lane];
        }
        (are_valid == 1).then_some(sum)
    }

    #[inline(always)]
    pub(super) fn headed_groups(groups: BlockGroups) -> usize {
        for group in 0..groups.count {
            let at = groups.header_at(group as u64 * GROUP_BLOCKS);
            if high_headers(Places::from(groups.plane, at)).is_none() {
                return group;
            }
        }
        groups.count
    }

    /// The descrambled payloads of the group from block `first`.
    #[inline(always)]
    fn descrambled(groups: BlockGroups, first: u64) -> [u64; BLOCKS] {
        let at = groups.payload_at(first);
        let mut sent = [0; BLOCKS];
        let mut before = [0; BLOCKS];
        Places::from(groups.plane, at).windows(&mut sent);
        Places::from(groups.plane, at - BLOCK_BITS).windows(&mut before);
        if groups.layout.is_reversed {
            for block in 0..BLOCKS {
                sent[block] = sent[block].reverse_bits();
                before[block] = before[block].reverse_bits();
            }
        }
        for block in 0..BLOCKS {
            sent[block] ^= scrambling(sent[block], before[block]);
        }
        sent
    }

    #[inline(always)]
    fn has_known_types(headers: Places, control_level: bool, payloads: &[u64; BLOCKS]) -> bool {
        let mut unknown = [0; 8];
        for (eight, payloads) in payloads.as_chunks::<8>().0.iter().enumerate() {
            let headers = headers.starts(eight);
            for lane in 0..8 {
                let is_control = headers[lane] ^ u64::from(!control_level);
                unknown[lane] |= is_control & u64::from(!has_block_type(payloads[lane]));
            }
        }
        unknown == [0; 8]
    }

    #[inline(always)]
    pub(super) fn clean_blocks(groups: BlockGroups, words: &mut [u8]) -> CleanBlocks {
        let control_level = groups.layout.control_level;
        let mut clean = CleanBlocks::default();
        while clean.count < groups.count {
            let first = clean.count as u64 * GROUP_BLOCKS;
            let headers = Places::from(groups.plane, groups.header_at(first));
            let Some(high) = high_headers(headers) else {
                break;
            };
            let controls = if control_level {
                high
            } else {
                GROUP_BLOCKS - high
            };
            if controls > 0 || !words.is_empty() {
                let payloads = descrambled(groups, first);
                if controls > 0 && !has_known_types(headers, control_level, &payloads) {
                    break;
                }
                if !words.is_empty() {
                    store(words, 8 * first as usize, payloads);
                }
            }
            clean.count += 1;
            clean.controls += controls;
        }
        clean
    }
}

retarget! {
    fn headed_groups(groups: BlockGroups) -> usize;
    fn clean_blocks(groups: BlockGroups, words: &mut [u8]) -> CleanBlocks;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_block_types_are_those_of_clause_49() {
        let types = Vec::from_iter((0..256).filter(|&byte| has_block_type(byte | 0x4200)));
        let standard = [
            0x1e, 0x2d, 0x33, 0x4b, 0x55, 0x66, 0x78, 0x87, 0x99, 0xaa, 0xb4, 0xcc, 0xd2, 0xe1,
            0xff,
        ];
        assert_eq!(types, standard);
    }
}
