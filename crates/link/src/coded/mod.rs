//! Links that have a line code in place of fixed slots: 8b/10b, 64b/66b, and bits alone.

pub mod eight_ten;
mod receiver;

use unserdes_simd::Plane;

use crate::Code;
pub(crate) use receiver::CodedReceiver;

/// The header of a 64b/66b data block, its first bit lowest.
const DATA_HEADER: u64 = 0b10;

/// What the scrambler, x^58 + x^39 + 1, adds to a block's payload, given that payload and the one before as sent.
#[inline]
fn scrambling(sent: u64, before: u64) -> u64 {
    (sent << 39 | before >> 25) ^ (sent << 58 | before >> 6)
}

/// The transmitter of a line code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coder {
    EightTen { positive: bool },
    SixtyFour { before: u64 },
}

impl Coder {
    /// `None` for a code that changes nothing.
    pub fn new(code: Code) -> Option<Coder> {
        match code {
            Code::Nrz => None,
            Code::EightTen => Some(Coder::EightTen { positive: false }),
            Code::SixtyFourSixtySix => Some(Coder::SixtyFour {
                before: FIRST_STATE,
            }),
        }
    }

    pub fn push(&mut self, word: u64, line: &mut Plane) {
        match self {
            Coder::EightTen { positive } => {
                let symbol;
                (symbol, *positive) = eight_ten::encode(word as u16, *positive);
                line.push(symbol.into(), 10);
            }
            Coder::SixtyFour { before } => {
                // The first pass is right for the low 39 bits, on which the rest depend.
                *before = word ^ scrambling(word ^ scrambling(0, *before), *before);
                line.push(DATA_HEADER, 2);
                line.push(*before, 64);
            }
        }
    }
}

/// The scrambler may start anywhere. Ours starts here, and our receiver assumes it where nothing came before.
const FIRST_STATE: u64 = u64::MAX;
