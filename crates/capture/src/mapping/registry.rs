//! The addresses of our live mappings, in a form that a signal handler may read.
//!
//! A handler may take no lock and allocate nothing, so there is a fixed number of slots. Each holds
//! its whole range in one atomic word, so that the start of one mapping can never be seen with the
//! end of another.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

/// Ranges are kept in units of the smallest page that any system has.
const GRAIN: usize = 4096;
/// A slot's low bits hold the length, which allows 2 GiB. The rest hold the start of a 57-bit
/// address.
const LENGTH_BITS: u32 = 19;
const EMPTY: u64 = 0;

struct Slot {
    range: AtomicU64,
    was_hit: AtomicBool,
}

static SLOTS: [Slot; 1024] = [const {
    Slot {
        range: AtomicU64::new(EMPTY),
        was_hit: AtomicBool::new(false),
    }
}; 1024];

/// `None` if the range does not fit in a slot.
fn pack(addresses: Range<usize>) -> Option<u64> {
    let first = (addresses.start / GRAIN) as u64;
    let length = addresses.end.div_ceil(GRAIN) as u64 - first;
    let fits = length >> LENGTH_BITS == 0 && first >> (u64::BITS - LENGTH_BITS) == 0;
    fits.then_some(first << LENGTH_BITS | length)
}

#[cfg(any(unix, test))]
fn unpack(packed: u64) -> Range<usize> {
    let first = (packed >> LENGTH_BITS) as usize;
    let length = (packed % (1 << LENGTH_BITS)) as usize;
    first * GRAIN..(first + length) * GRAIN
}

/// Holds a slot until it is dropped.
#[derive(Debug)]
pub(super) struct Registration {
    slot: usize,
}

impl Registration {
    /// `None` if there is no room.
    pub fn new(addresses: Range<usize>) -> Option<Registration> {
        let packed = pack(addresses)?;
        let claim = |slot: &Slot| {
            slot.range
                .compare_exchange(EMPTY, packed, SeqCst, SeqCst)
                .is_ok()
        };
        SLOTS
            .iter()
            .position(claim)
            .map(|slot| Registration { slot })
    }

    pub fn was_hit(&self) -> bool {
        SLOTS[self.slot].was_hit.load(SeqCst)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let slot = &SLOTS[self.slot];
        slot.was_hit.store(false, SeqCst);
        slot.range.store(EMPTY, SeqCst);
    }
}

/// Marks the mapping that holds `address` as lost, and returns its range. `None` if it is not ours.
#[cfg(any(unix, test))]
pub(super) fn mark_hit(address: usize) -> Option<Range<usize>> {
    for slot in &SLOTS {
        let range = unpack(slot.range.load(SeqCst));
        if range.contains(&address) {
            slot.was_hit.store(true, SeqCst);
            return Some(range);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hit_is_matched_only_while_its_mapping_lives() {
        let registration = Registration::new(0x7000_0010..0x7000_2001).unwrap();
        assert_eq!(mark_hit(0x7000_3000), None);
        assert!(!registration.was_hit());
        assert_eq!(mark_hit(0x7000_2000), Some(0x7000_0000..0x7000_3000));
        assert!(registration.was_hit());
        drop(registration);
        assert_eq!(mark_hit(0x7000_2000), None);
    }

    #[test]
    fn a_range_that_would_be_cut_is_refused() {
        assert_eq!(pack(0x1000..0x1000 + (1 << 31)), None);
    }
}
