//! Whether a frame is valid, on a link that has no fixed slots.

use std::ops::Range;

use unserdes_simd::Plane;

use crate::code::eight_ten::{SYMBOLS, is_comma};
use crate::code::sixty_four::HEADER_BITS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LineCode {
    /// Any bits are valid.
    Plain,
    EightTen,
    SixtyFour,
}

impl LineCode {
    #[inline]
    pub fn is_valid(self, plane: &Plane, at: u64) -> bool {
        match self {
            LineCode::Plain => true,
            LineCode::EightTen => SYMBOLS[plane.field(at, 10) as usize].is_valid(),
            LineCode::SixtyFour => matches!(plane.field(at, HEADER_BITS), 0b01 | 0b10),
        }
    }

    /// The position of the first frame of `range` that is not valid.
    pub fn first_invalid(self, plane: &Plane, range: Range<u64>, frame_bits: u64) -> Option<u64> {
        if self == LineCode::Plain {
            return None;
        }
        range
            .step_by(frame_bits as usize)
            .find(|&at| !self.is_valid(plane, at))
    }

    /// The commas in `count` frames from position `at`. `None` unless all of them keep the code,
    /// and for 8b/10b its running disparity too.
    pub fn commas_in(self, plane: &Plane, at: u64, count: u64, frame_bits: u64) -> Option<usize> {
        let mut positions = (0..count).map(|frame| at + frame * frame_bits);
        if self != LineCode::EightTen {
            return positions.all(|at| self.is_valid(plane, at)).then_some(0);
        }
        let mut is_positive = None;
        let mut commas = 0;
        for at in positions {
            let symbol = SYMBOLS[plane.field(at, 10) as usize];
            if !symbol.check(&mut is_positive) {
                return None;
            }
            commas += usize::from(is_comma(symbol.word));
        }
        Some(commas)
    }
}
