//! A stand-in for a clock lane that was not captured. Each sample must be a bit.

use unserdes_simd::{Plane, Simd};

use crate::link::bits_of;
use crate::{Link, count_breaches, count_unused};

/// Frames looked at to find where the first one begins.
const LOOK_FRAMES: u64 = 256;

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
        let (Some((clock, lanes)), Some(pattern)) = (planes.split_last_mut(), &self.link.clock)
        else {
            return true;
        };
        let (bits, end) = (u64::from(self.link.frame_bits()), lanes[0].end());
        if self.offset.is_none() && end < (LOOK_FRAMES + 1) * bits && !finished {
            return false;
        }
        let offset = self.offset.unwrap_or_else(|| {
            self.find_offset(lanes, (end / bits).saturating_sub(1).min(LOOK_FRAMES))
        });
        let first_slot = (clock.end() + bits - offset % bits) % bits;
        let piece = 64 / bits * bits;
        let levels = bits_of(
            pattern
                .send
                .iter()
                .copied()
                .cycle()
                .skip(first_slot as usize)
                .take(piece as usize),
        );
        while clock.end() < end {
            clock.push(levels, piece.min(end - clock.end()) as u32);
        }
        self.offset = Some(offset);
        true
    }

    /// The first sample, unless frames clearly begin at another: there the balance rule holds, or the
    /// unused slots are low.
    fn find_offset(&self, lanes: &[Plane], frames: u64) -> u64 {
        let bits = u64::from(self.link.frame_bits());
        let misfits = |offset: u64| -> u64 {
            let of_lane = |(lane, plane)| {
                count_breaches(self.simd, &self.link, lane, plane, offset, frames)
                    + count_unused(&self.link, lane, plane, offset, frames)
            };
            lanes.iter().enumerate().map(of_lane).sum()
        };
        let best = (0..bits).min_by_key(|&offset| misfits(offset)).unwrap_or(0);
        if misfits(0) >= 8 && misfits(best) * 8 <= misfits(0) {
            best
        } else {
            0
        }
    }
}
