//! Whether a frame is valid, on a link that has no fixed slots.

use std::ops::Range;

use unserdes_simd::{
    BlockGroups, Fields, GROUP_BLOCKS, GROUP_SYMBOLS, PlaneView, Simd, SymbolGroups, is_tmds_pixel,
    is_tmds_token,
};

use crate::code::eight_ten::{SYMBOL_BITS, is_comma, symbols_in, tables_in};
use crate::code::sixty_four::{BLOCK_BITS, Block, layout_of};
use crate::model::BitOrder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LineCode {
    /// Any bits are valid.
    Plain,
    EightTen(BitOrder),
    SixtyFour(BitOrder),
    /// Only how often a symbol changes is judged here. The rest takes all the lanes together.
    Tmds,
}

/// A TMDS lane that is still for this many bits has stopped, though each symbol is valid.
pub(super) const STILL_TMDS_BITS: u64 = 30;

fn is_tmds(symbol: u64) -> bool {
    is_tmds_pixel(symbol as u16) || is_tmds_token(symbol as u16)
}

fn first_non_tmds(simd: Simd, plane: PlaneView, range: Range<u64>) -> Option<u64> {
    const BATCH: u64 = 2048;
    let still = simd.first_run(plane, range.clone(), STILL_TMDS_BITS);
    let before_still = |run: Range<u64>| run.start - (run.start - range.start) % SYMBOL_BITS;
    let still = still.map(before_still);
    let end = still.unwrap_or(range.end);
    let mut symbols = [[0; 2]; BATCH as usize];
    for at in (range.start..end).step_by((BATCH * SYMBOL_BITS) as usize) {
        let symbols = &mut symbols[..BATCH.min((end - at) / SYMBOL_BITS) as usize];
        let fields = Fields::at(at, SYMBOL_BITS as u32, SYMBOL_BITS as u32);
        simd.unpack(plane.bytes_from(at), fields, 2, symbols.as_flattened_mut());
        if let Some(index) = simd.first_non_tmds(symbols) {
            return Some(at + index as u64 * SYMBOL_BITS);
        }
    }
    still
}

impl LineCode {
    #[inline]
    pub fn is_valid(self, plane: PlaneView, at: u64) -> bool {
        match self {
            LineCode::Plain => true,
            LineCode::Tmds => is_tmds(plane.field(at, 10)),
            LineCode::EightTen(order) => symbols_in(order)[plane.field(at, 10) as usize].is_valid(),
            LineCode::SixtyFour(order) => {
                matches!(Block::header_as_sent(plane, at, order), 0b01 | 0b10)
            }
        }
    }

    /// The position of the first frame of `range` that is not valid.
    pub fn first_invalid(self, simd: Simd, plane: PlaneView, range: Range<u64>) -> Option<u64> {
        let at = range.start;
        let length = range.end - at;
        let (valid_bits, frame_bits) = match self {
            LineCode::Plain => return None,
            LineCode::Tmds => return first_non_tmds(simd, plane, range),
            LineCode::EightTen(order) => {
                let group_bits = GROUP_SYMBOLS * SYMBOL_BITS;
                let groups = SymbolGroups {
                    tables: tables_in(order),
                    plane,
                    at,
                    count: (length / group_bits) as usize,
                };
                (simd.valid_groups(groups) as u64 * group_bits, SYMBOL_BITS)
            }
            LineCode::SixtyFour(order) => {
                let group_bits = GROUP_BLOCKS * BLOCK_BITS;
                let groups = BlockGroups {
                    layout: layout_of(order),
                    plane,
                    at,
                    count: (length / group_bits) as usize,
                };
                (simd.headed_groups(groups) as u64 * group_bits, BLOCK_BITS)
            }
        };
        let mut rest = (at + valid_bits..range.end).step_by(frame_bits as usize);
        rest.find(|&at| !self.is_valid(plane, at))
    }

    /// A bit for each position within a frame of `at`, set if a valid frame begins there.
    #[inline]
    pub fn valid_starts(self, plane: PlaneView, at: u64) -> u128 {
        match self {
            LineCode::Plain => u128::MAX,
            LineCode::Tmds => {
                let bits = plane.window(at);
                let is_valid = |start: u64| u128::from(is_tmds(bits >> start & 0x3ff)) << start;
                (0..SYMBOL_BITS).map(is_valid).sum()
            }
            LineCode::EightTen(order) => {
                let symbols = symbols_in(order);
                let bits = plane.window(at);
                let is_valid = |start: u64| symbols[(bits >> start & 0x3ff) as usize].is_valid();
                let starts = (0..SYMBOL_BITS).map(|start| u32::from(is_valid(start)) << start);
                starts.sum::<u32>().into()
            }
            LineCode::SixtyFour(order) => {
                let header = at + 64 * u64::from(layout_of(order).ends_in_header);
                let bits =
                    u128::from(plane.window(header + 64)) << 64 | u128::from(plane.window(header));
                (bits ^ bits >> 1) & ((1 << BLOCK_BITS) - 1)
            }
        }
    }

    /// The commas or tokens in `count` frames from position `at`. `None` unless all of them keep the
    /// code, and for 8b/10b its running disparity too.
    pub fn commas_in(
        self,
        plane: PlaneView,
        at: u64,
        count: u64,
        frame_bits: u64,
    ) -> Option<usize> {
        let mut positions = (0..count).map(|frame| at + frame * frame_bits);
        let LineCode::EightTen(order) = self else {
            let is_token =
                |&at: &u64| self == LineCode::Tmds && is_tmds_token(plane.field(at, 10) as u16);
            let tokens = positions.clone().filter(is_token);
            return positions
                .all(|at| self.is_valid(plane, at))
                .then(|| tokens.count());
        };
        let symbols = symbols_in(order);
        let mut is_positive = None;
        let mut commas = 0;
        for at in positions {
            let symbol = symbols[plane.field(at, 10) as usize];
            if !symbol.check(&mut is_positive) {
                return None;
            }
            commas += usize::from(is_comma(symbol.word));
        }
        Some(commas)
    }
}
