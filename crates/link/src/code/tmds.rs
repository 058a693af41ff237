//! The parts of TMDS that need no kernel: making a pixel's symbol, and HDMI's guard bands and data
//! islands. In a symbol, bit 0 is sent first.

use crate::model::tmds::{GREEN_GUARD, LANES, OTHER_GUARD};

/// HDMI's symbols for four bits in a data island.
pub(crate) const TERC4: [u16; 16] = [
    0x29c, 0x263, 0x2e4, 0x2e2, 0x171, 0x11e, 0x18e, 0x13c, 0x2cc, 0x139, 0x19c, 0x2c6, 0x28e,
    0x271, 0x163, 0x2c3,
];

/// The symbols in a guard band, and in each packet of an island.
pub(crate) const GUARD_SYMBOLS: usize = 2;
pub(crate) const PACKET_SYMBOLS: usize = 32;

/// What a guard band begins, or for an island also ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Guarded {
    Video,
    Island,
}

impl Guarded {
    /// What lanes 1 and 2 carry in their tokens before it, which is its preamble.
    pub fn preamble(self) -> [u8; 2] {
        match self {
            Guarded::Video => [1, 0],
            Guarded::Island => [1, 1],
        }
    }

    /// Each lane's symbol in its guard band, with lane 0's two bits of sync.
    pub fn guard(self, syncs: u8) -> [u16; LANES] {
        match self {
            Guarded::Video => [OTHER_GUARD, GREEN_GUARD, OTHER_GUARD],
            Guarded::Island => [TERC4[0xc + usize::from(syncs)], GREEN_GUARD, GREEN_GUARD],
        }
    }
}

pub(crate) fn terc4_bits(symbol: u16) -> Option<u8> {
    let index = TERC4.iter().position(|&own| own == symbol)?;
    Some(index as u8)
}

/// The symbol for a byte. `balance` is half of the running disparity, which this moves on.
pub(crate) fn encode_pixel(byte: u8, balance: &mut i8) -> u16 {
    let ones = byte.count_ones();
    let uses_xnor = ones > 4 || (ones == 4 && byte & 1 == 0);
    let mut chained = if uses_xnor { byte ^ 0xfe } else { byte };
    for shift in [1, 2, 4] {
        chained ^= chained << shift;
    }
    let lean = chained.count_ones() as i8 - 4;
    let inverts = if *balance == 0 || lean == 0 {
        uses_xnor
    } else {
        (*balance > 0) == (lean > 0)
    };
    let low = if inverts { !chained } else { chained };
    let symbol = u16::from(low) | u16::from(!uses_xnor) << 8 | u16::from(inverts) << 9;
    *balance += symbol.count_ones() as i8 - 5;
    symbol
}

/// The byte that follows a packet's header, whose first bit is lowest.
pub(crate) fn header_check(header: u32) -> u8 {
    (0..24).fold(0, |check: u8, bit| {
        let feeds_back = (u32::from(check) ^ header >> bit) & 1 == 1;
        check >> 1 ^ if feeds_back { 0x83 } else { 0 }
    })
}

#[cfg(test)]
mod tests {
    use unserdes_simd::{tmds_balance_after, tmds_byte};

    use super::*;

    #[test]
    fn the_published_bytes_give_their_symbols_and_disparities() {
        let mut balance = 0;
        let sent = [0x00, 0x00, 0xff, 0x10, 0x55, 0xa7]
            .map(|byte| (encode_pixel(byte, &mut balance), 2 * balance));
        let expected = [
            (0x100, -8),
            (0x3ff, 2),
            (0x200, -6),
            (0x1f0, -6),
            (0x133, -6),
            (0x037, -6),
        ];
        assert_eq!(sent, expected);
        assert_eq!(header_check(0x0d_02_82), 0xe4);
    }

    #[test]
    fn the_kernels_undo_and_accept_every_symbol() {
        for before in -4..=4 {
            for byte in 0..=255 {
                let mut balance = before;
                let symbol = encode_pixel(byte, &mut balance);
                assert_eq!(tmds_byte(symbol), byte);
                assert_eq!(tmds_balance_after(symbol, before), Some(balance));
            }
        }
    }
}
