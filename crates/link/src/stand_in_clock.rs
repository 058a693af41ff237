//! A stand-in for a clock lane that was not captured. Each sample must be a bit.

use unserdes_simd::{Plane, Simd};

use crate::bit_sets::bits_of;
use crate::model::Link;
use crate::receiver::{count_breaches, count_unused};

/// Frames looked at to find where the first one begins.
const LOOK_FRAMES: u64 = 256;
/// Frames are taken to begin at the first sample, unless this many break the link's rules there,
/// and another offset has this many times fewer.
const CLEAR_MISFIT: u64 = 8;

/// Writes the clock lane that the data lanes imply.
#[derive(Clone, Debug)]
pub(crate) struct StandInClock {
    simd: Simd,
    link: Link,
    /// A position at which a frame begins.
    offset: Option<u64>,
}

impl StandInClock {
    pub fn new(simd: Simd, link: &Link, offset: Option<u32>) -> StandInClock {
        StandInClock {
            simd,
            link: link.clone(),
            offset: offset.map(u64::from),
        }
    }

    /// Extends the last plane to the end of the others. False while it needs more of them first.
    pub fn extend(&mut self, planes: &mut [Plane], finished: bool) -> bool {
        let (Some((clock, lanes)), Some(pattern)) =
            (planes.split_last_mut(), self.link.clock_lane())
        else {
            return true;
        };
        let bits = u64::from(self.link.frame_bits());
        let end = lanes[0].end();
        let offset = match self.offset {
            Some(offset) => offset,
            None if end < (LOOK_FRAMES + 1) * bits && !finished => return false,
            None => self.find_offset(lanes, (end / bits).saturating_sub(1).min(LOOK_FRAMES)),
        };
        let first_slot = (clock.end() + bits - offset % bits) % bits;
        // As many whole frames as fit in an integer, so that each push begins in the same slot.
        let piece = 64 / bits * bits;
        let from_first_slot = pattern
            .send
            .iter()
            .copied()
            .cycle()
            .skip(first_slot as usize);
        let levels = bits_of(from_first_slot.take(piece as usize));
        while clock.end() < end {
            clock.push(levels, piece.min(end - clock.end()) as u32);
        }
        self.offset = Some(offset);
        true
    }

    /// Frames begin where the balance rule holds, or the unused slots are low.
    fn find_offset(&self, lanes: &[Plane], frames: u64) -> u64 {
        let misfits = |offset: u64| -> u64 {
            let of_lane = |(lane, plane)| {
                count_breaches(self.simd, &self.link, lane, plane, offset, frames)
                    + count_unused(&self.link, lane, plane, offset, frames)
            };
            lanes.iter().enumerate().map(of_lane).sum()
        };
        let offsets = 0..u64::from(self.link.frame_bits());
        let best = offsets.min_by_key(|&offset| misfits(offset)).unwrap_or(0);
        let is_clear = misfits(0) >= CLEAR_MISFIT && misfits(best) * CLEAR_MISFIT <= misfits(0);
        if is_clear { best } else { 0 }
    }
}
