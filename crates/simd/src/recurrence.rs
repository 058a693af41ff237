//! Checking that each bit is the sum of two earlier ones, as in a pseudo-random sequence.
//!
//! The sum is an XOR, so a word XORed with itself at both lags is zero where all is well. The
//! search takes one block so, and then passes over blocks with vectors until one is not clean.
//!
//! That needs no shifts. Squaring a polynomial over GF(2) doubles its lags, so bytes keep the same rule
//! as bits, with the same lags. After a clean block, both rules ask for the same bits.

use std::ops::Range;

use crate::vector::load;
use crate::{PlaneView, Simd, low_bits};

impl Simd {
    /// The first position in `range` whose bit is not the sum of the bits `lags` before it, and of
    /// one if `inverted`. Lags are from 1 to 63, and those bits must be held.
    pub fn first_breach<'a>(
        self,
        plane: impl Into<PlaneView<'a>>,
        range: Range<u64>,
        lags: [u32; 2],
        inverted: bool,
    ) -> Option<u64> {
        let plane = plane.into();
        dispatch!(self, first_breach(plane, range, lags, inverted))
    }
}

mod scalar {
    use super::*;

    pub(super) fn first_breach(
        plane: PlaneView,
        mut range: Range<u64>,
        lags: [u32; 2],
        inverted: bool,
    ) -> Option<u64> {
        range.find(|&at| {
            plane.bit(at)
                != plane.bit(at - u64::from(lags[0]))
                    ^ plane.bit(at - u64::from(lags[1]))
                    ^ inverted
        })
    }
}

mod portable {
    use super::*;

    /// More than its `HISTORY` and a word.
    const BLOCK_BYTES: usize = 128;
    const BLOCK_BITS: u64 = 8 * BLOCK_BYTES as u64;
    /// Bytes before a block that its rule may reach.
    const HISTORY: usize = 64;

    /// Whether the block that follows the history in `bytes` keeps the recurrence.
    #[inline(always)]
    fn is_clean(bytes: &[u8], lags: [u32; 2], flip: u64) -> bool {
        let bytes = &bytes[..HISTORY + BLOCK_BYTES];
        let block = |lag: u32| -> [u64; BLOCK_BYTES / 8] { load(bytes, HISTORY - lag as usize) };
        let [now, far, near] = [block(0), block(lags[0]), block(lags[1])];
        let mut any = 0;
        for lane in 0..now.len() {
            any |= now[lane] ^ far[lane] ^ near[lane] ^ flip;
        }
        any == 0
    }

    #[inline(always)]
    pub(super) fn first_breach(
        plane: PlaneView,
        range: Range<u64>,
        lags: [u32; 2],
        inverted: bool,
    ) -> Option<u64> {
        let flip = if inverted { u64::MAX } else { 0 };
        let mut at = range.start;
        while at < range.end {
            let stop = range.end.min(at + BLOCK_BITS);
            while at < stop {
                let sum = plane.window(at)
                    ^ plane.window(at - u64::from(lags[0]))
                    ^ plane.window(at - u64::from(lags[1]));
                let wrong = (sum ^ flip) & low_bits((stop - at).min(64) as u32);
                if wrong != 0 {
                    return Some(at + u64::from(wrong.trailing_zeros()));
                }
                at += 64;
            }
            while at + BLOCK_BITS <= range.end
                && is_clean(
                    plane.bytes_from((at & !63) - 8 * HISTORY as u64),
                    lags,
                    flip,
                )
            {
                at = (at & !63) + BLOCK_BITS;
            }
        }
        None
    }
}

retarget! {
    fn first_breach(
        plane: PlaneView, range: Range<u64>, lags: [u32; 2], inverted: bool
    ) -> Option<u64>;
}
