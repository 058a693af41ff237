//! The lanes of a link with a clock lane, as bits, and the links that they could be.

use unserdes_link::{Link, Slot};
use unserdes_report::Confidence;
use unserdes_simd::{Plane, Simd};

use super::catalog::Catalog;
use super::found::Found;
use crate::plan::lane_check::SLOTS;
use crate::plan::trial::Trial;
use crate::plan::wiring::Proposal;

/// Fewer frames than this show nothing.
pub(super) const LEAST_FRAMES: u64 = 6;
/// A long look is first judged in this many parts, of so many frames.
const PARTS: u64 = 8;
const PART_FRAMES: u64 = 128;

/// Some lanes, and their bits, the clock's last.
#[derive(Clone)]
pub(super) struct Bundle {
    pub simd: Simd,
    pub proposal: Proposal,
    pub bits: Vec<Plane>,
    /// The links that have as many lanes.
    pub links: Vec<&'static Link>,
}

impl Bundle {
    pub fn data_lanes(&self) -> usize {
        self.proposal.data.len()
    }

    pub fn trial(&self, link: &Link) -> Trial {
        Trial::of_bits(self.simd, link, &self.bits)
    }

    pub fn with_clock_swapped(&self) -> Bundle {
        let mut swapped = self.clone();
        swapped.bits[self.data_lanes()].invert_from(0);
        if let Some(clock) = &mut swapped.proposal.clock {
            clock.inverted ^= true;
        }
        swapped
    }

    pub fn with_lanes_reversed(&self) -> Bundle {
        let mut reversed = self.clone();
        reversed.bits[..self.data_lanes()].reverse();
        reversed.proposal.data.reverse();
        reversed
    }

    /// Short parts from all along it; none if it is short itself.
    pub fn parts(&self) -> Vec<Bundle> {
        let (length, end) = (PART_FRAMES * u64::from(SLOTS), self.bits[0].end());
        if end < 4 * PARTS * length {
            return Vec::new();
        }
        let part = |index: u64| {
            let from = (end - length) * index / (PARTS - 1);
            Bundle {
                simd: self.simd,
                proposal: self.proposal.clone(),
                bits: (self.bits.iter())
                    .map(|lane| lane.part(from..from + length))
                    .collect(),
                links: self.links.clone(),
            }
        };
        (0..PARTS).map(part).collect()
    }

    pub fn links_where(&self, is_wanted: impl Fn(&Link) -> bool) -> Vec<&'static Link> {
        let links = self.links.iter().copied();
        links.filter(|link| is_wanted(link)).collect()
    }

    /// The first link that uses every slot as it is.
    pub fn plainest(&self) -> Option<&'static Link> {
        let mut links = self.links.iter().copied();
        links.find(|link| !link.balance.exact && !has_unused_slots(link))
    }

    pub fn found(&self, link: &Link, confidence: Confidence) -> Found {
        Found::new(link.clone(), self.proposal.clone(), confidence)
    }
}

pub(super) fn sure_or_likely(is_sure: bool) -> Confidence {
    if is_sure {
        Confidence::Sure
    } else {
        Confidence::Likely
    }
}

pub(super) fn has_unused_slots(link: &Link) -> bool {
    (0..link.data_lanes()).any(|lane| link.mask_of(lane, Slot::Unused) != 0)
}

pub(super) fn links_with(data_lanes: usize) -> Vec<&'static Link> {
    let links = Catalog::get().clocked();
    links
        .filter(|link| link.data_lanes() == data_lanes && link.frame_bits() == SLOTS)
        .collect()
}
