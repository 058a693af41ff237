//! A serializer that sends its own test pattern on every lane, in place of words.
//!
//! Such a lane has no unused slots and no balance rule: all its bits are the pattern's. So the link
//! is read as one that has only data, and each lane's bits are checked apart.

use unserdes_link::{Balance, Coding, Link, Slot, SlotMap};
use unserdes_payload::Polynomial;
use unserdes_simd::{Plane, Simd};

/// The bits of each lane that are looked at: the last, since the first may be noise.
const LOOK_BITS: u64 = 1 << 13;

/// The link's own pattern, if most of these data lanes carry it.
pub(super) fn pattern_on(simd: Simd, link: &Link, lanes: &[Plane]) -> Option<Polynomial> {
    let mut own = Polynomial::all().filter(|known| link.chip.self_test_prbs.contains(&known.order));
    own.find(|polynomial| {
        let carries = |lane: &&Plane| {
            let look = lane.end().saturating_sub(LOOK_BITS)..lane.end();
            polynomial.is_in(simd, lane, look)
        };
        lanes.iter().filter(carries).count() * 2 > lanes.len()
    })
}

/// The link with every slot as a bit of the word, lane after lane and earliest first.
pub(super) fn raw_link(link: &Link) -> Link {
    let slots = link.frame_bits();
    let of_lane = |lane: u32| {
        (0..slots)
            .map(|slot| Slot::Data(lane * slots + slot))
            .collect()
    };
    Link {
        coding: Coding::SlotMap(SlotMap {
            lanes: (0..link.data_lanes() as u32).map(of_lane).collect(),
            value_bits: slots * link.data_lanes() as u32,
            values: 1,
            sequence: None,
        }),
        balance: Balance {
            exact: false,
            ..link.balance
        },
        fields: Vec::new(),
        ..link.clone()
    }
}
