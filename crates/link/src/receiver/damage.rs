//! Which frames have wrong fixed slots, as a bit for each frame.
//!
//! Where faults are thick, the lock rule and the reader work on these bits 64 frames at a time. A
//! frame's slots are split in two, since an embedded clock edge is one frame's *late* slots and the
//! next one's *early* slots. On a clock lane all are early.

use unserdes_simd::{Fields, WordSlice, low_bits};

use super::view::View;
use crate::bit_sets::bytes_for;

/// Frames that are unpacked at a time, in groups of 64.
const TILE_GROUPS: usize = 16;
const TILE_FRAMES: u64 = 64 * TILE_GROUPS as u64;

/// Sets a bit in `early` and in `late` for each of `count` frames from position `at` that has such
/// a slot wrong. Each has an element for every 64 frames, and bits past the count are clear.
pub(super) fn flag_frames(view: View, at: u64, count: u64, early: &mut [u64], late: &mut [u64]) {
    let simd = view.rules.simd;
    let slots = view.rules.pattern.slots;
    let frame_bits = view.frame_bits as u32;
    let early_slots = if view.rules.link.has_clock() {
        u64::MAX
    } else {
        low_bits(frame_bits / 2)
    };
    let size = bytes_for(frame_bits);
    let mut room = [0; 8 * TILE_FRAMES as usize];
    for first in (0..count).step_by(TILE_FRAMES as usize) {
        let frames = (count - first).min(TILE_FRAMES) as usize;
        let from = at + first * view.frame_bits;
        let fields = Fields::at(from, frame_bits, frame_bits);
        let stream = view.plane.bytes_from(from);
        simd.unpack(stream, fields, size, &mut room[..frames * size]);

        let groups = frames.div_ceil(64);
        let bytes = &room[..64 * groups * size];
        for (flags, part) in [(&mut *early, early_slots), (&mut *late, !early_slots)] {
            let flags = &mut flags[first as usize / 64..][..groups];
            let words = WordSlice { bytes, size };
            simd.flag_unequal(words, slots.fixed & part, slots.levels, flags);
            flags[groups - 1] &= low_bits((frames - 64 * (groups - 1)) as u32);
        }
    }
}

/// The same bits for the next 128 frames, or as many of them as are `held`.
#[derive(Clone, Copy)]
pub(super) struct Damage {
    pub early: u128,
    pub late: u128,
    pub held: u32,
}

/// Keeps the bits of a tile of frames, since one bad frame is often followed by another.
#[derive(Default)]
pub(super) struct DamageMap {
    from: u64,
    count: u64,
    /// Each has room to read 128 bits from any frame.
    early: [u64; TILE_GROUPS + 3],
    late: [u64; TILE_GROUPS + 3],
}

impl DamageMap {
    /// From the frame at position `at`. Calls are in order, at one alignment, in one view.
    pub fn from(&mut self, view: View, at: u64) -> Damage {
        let mut first = (at - self.from) / view.frame_bits;
        if first + 128 > self.count {
            // A lone fault does not repay a whole tile.
            let is_thick = self.count > 0 && first <= self.count;
            let wanted = if is_thick { TILE_FRAMES } else { 128 };
            first = 0;
            self.from = at;
            self.count = ((view.end - at) / view.frame_bits).min(wanted);
            flag_frames(view, at, self.count, &mut self.early, &mut self.late);
        }
        let from_first = |flags: &[u64]| {
            let flags = &flags[first as usize / 64..];
            let shift = first % 64;
            let low = u128::from(flags[1]) << 64 | u128::from(flags[0]);
            low >> shift | u128::from(flags[2]) << 64 << (64 - shift - 1) << 1
        };
        Damage {
            early: from_first(&self.early),
            late: from_first(&self.late),
            held: (self.count - first).min(128) as u32,
        }
    }
}
