//! The 64b/66b code, as in IEEE 802.3 clause 49: a two-bit header, then 64 scrambled bits.
//!
//! The scrambler, x^58 + x^39 + 1, adds to each bit the ones that were sent 39 and 58 bits earlier.
//! So a receiver needs no seed, only the block before as it was sent.

use unserdes_simd::{BlockLayout, Plane, PlaneView, scrambling};

use crate::model::BitOrder;

/// The headers of data and control blocks, with the first bit lowest.
pub(crate) const DATA_HEADER: u64 = 0b10;
pub(crate) const CONTROL_HEADER: u64 = 0b01;
pub(crate) const HEADER_BITS: u32 = 2;
pub(crate) const BLOCK_BITS: u64 = 66;
/// How far back the scrambler reaches.
pub(crate) const HISTORY_BITS: u32 = 58;
/// A scrambler may start anywhere. Ours starts here, and our receiver assumes so where nothing
/// came before.
pub(crate) const FIRST_STATE: u64 = u64::MAX;

/// How the kernels find a block's parts.
pub(crate) fn layout_of(order: BitOrder) -> BlockLayout {
    BlockLayout {
        ends_in_header: order == BitOrder::Reversed,
        is_reversed: order != BitOrder::Standard,
        control_level: matches!(order, BitOrder::Standard | BitOrder::PayloadReversed),
    }
}

/// A block with its bits in the standard order, still scrambled.
#[derive(Clone, Copy)]
pub(crate) struct Block {
    pub header: u64,
    pub payload: u64,
}

impl Block {
    /// The one that is sent from position `at`.
    #[inline]
    pub fn read(plane: PlaneView, at: u64, order: BitOrder) -> Block {
        let payload_at = if order == BitOrder::Reversed {
            at
        } else {
            at + u64::from(HEADER_BITS)
        };
        let sent = Block {
            header: Block::header_as_sent(plane, at, order),
            payload: plane.window(payload_at),
        };
        sent.turned(order)
    }

    #[inline]
    pub fn header_as_sent(plane: PlaneView, at: u64, order: BitOrder) -> u64 {
        let header_at = if order == BitOrder::Reversed {
            at + 64
        } else {
            at
        };
        plane.field(header_at, HEADER_BITS)
    }

    pub fn write(self, plane: &mut Plane, order: BitOrder) {
        let Block { header, payload } = self.turned(order);
        if order == BitOrder::Reversed {
            plane.push(payload, 64);
            plane.push(header, HEADER_BITS);
        } else {
            plane.push(header, HEADER_BITS);
            plane.push(payload, 64);
        }
    }

    /// From the standard order to that on the line, or back.
    #[inline]
    fn turned(self, order: BitOrder) -> Block {
        let header = match order {
            BitOrder::Standard => return self,
            BitOrder::PayloadReversed => self.header,
            BitOrder::Reversed | BitOrder::FieldsReversed => {
                self.header.reverse_bits() >> (64 - HEADER_BITS)
            }
        };
        Block {
            header,
            payload: self.payload.reverse_bits(),
        }
    }
}

#[inline]
pub(crate) fn scramble(word: u64, before: u64) -> u64 {
    // The first pass is right for the low 39 bits, on which the rest depend.
    let low_bits_right = word ^ scrambling(0, before);
    word ^ scrambling(low_bits_right, before)
}

#[inline]
pub(crate) fn descramble(sent: u64, before: u64) -> u64 {
    sent ^ scrambling(sent, before)
}
