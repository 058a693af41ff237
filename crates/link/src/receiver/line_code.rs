//! Whether a frame is valid, on a link that has no fixed slots.

use std::ops::Range;

use unserdes_simd::Plane;

use crate::code::eight_ten::{is_comma, symbols_in};
use crate::code::sixty_four::Block;
use crate::model::BitOrder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LineCode {
    /// Any bits are valid.
    Plain,
    EightTen(BitOrder),
    SixtyFour(BitOrder),
}

impl LineCode {
    #[inline]
    pub fn is_valid(self, plane: &Plane, at: u64) -> bool {
        match self {
            LineCode::Plain => true,
            LineCode::EightTen(order) => symbols_in(order)[plane.field(at, 10) as usize].is_valid(),
            LineCode::SixtyFour(order) => {
                matches!(Block::header_as_sent(plane, at, order), 0b01 | 0b10)
            }
        }
    }

    /// The position of the first frame of `range` that is not valid.
    pub fn first_invalid(self, plane: &Plane, range: Range<u64>, frame_bits: u64) -> Option<u64> {
        let mut frames = range.step_by(frame_bits as usize);
        match self {
            LineCode::Plain => None,
            LineCode::EightTen(order) => {
                let symbols = symbols_in(order);
                frames.find(|&at| !symbols[plane.field(at, 10) as usize].is_valid())
            }
            LineCode::SixtyFour(_) => frames.find(|&at| !self.is_valid(plane, at)),
        }
    }

    /// The commas in `count` frames from position `at`. `None` unless all of them keep the code,
    /// and for 8b/10b its running disparity too.
    pub fn commas_in(self, plane: &Plane, at: u64, count: u64, frame_bits: u64) -> Option<usize> {
        let mut positions = (0..count).map(|frame| at + frame * frame_bits);
        let LineCode::EightTen(order) = self else {
            return positions.all(|at| self.is_valid(plane, at)).then_some(0);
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
