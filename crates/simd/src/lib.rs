//! SIMD kernels and their run-time dispatch. Internal to `unserdes`: nothing here is a stable API.
//!
//! A kernel is a method of [`Simd`] and lives in one file: the scalar model that defines it, then
//! the tiers that must equal the model. Vectors are loaded from bounds-checked slices, so the only
//! unsafe operation is entering a function built for an instruction set.
//!
//! To learn what a kernel does, read its method and its `scalar` module. In comments a *word* is 64
//! bits of a [`Plane`], and a *line* is a cache line of 512.

#[cfg(target_endian = "big")]
compile_error!("unserdes reads bit planes as little-endian bytes");

#[macro_use]
mod dispatch;

mod balance_check;
mod balance_encode;
mod blocks;
mod buffer;
#[cfg(target_arch = "x86_64")]
mod byte_terms;
mod column_map;
mod compare;
mod crc;
mod crossings;
mod disparity;
mod extremes;
mod frame_starts;
mod interleave;
mod majority;
mod normal;
mod pack;
mod pattern;
mod phase;
mod phase_tables;
mod pick;
mod plane;
mod read_ahead;
mod recurrence;
mod rows;
mod runs;
mod segment;
mod slice;
mod strobe;
mod symbol_tables;
mod symbols;
mod tmds;
mod unpack;
mod vector;
mod view;
mod volts;
mod word_scan;
mod xor_map;

pub use balance_check::LaneSummary;
pub use blocks::{BlockGroups, BlockLayout, CleanBlocks, GROUP_BLOCKS, has_block_type, scrambling};
pub use buffer::Buffer;
pub use column_map::{COLUMN_ROWS, Columns};
pub use compare::Codes;
pub use crc::CrcTables;
pub use crossings::{CROSSING_BATCH, CROSSING_REACH, Crossings, SPARE_CHANGES};
pub use disparity::Walk;
pub use dispatch::{Simd, Tier};
pub use frame_starts::{FixedSlots, FrameRun, MOST_START_WINDOWS, RunStarts};
pub use interleave::Slots;
pub use pack::Packing;
pub use pattern::Pattern;
pub use phase::{EdgeErrors, PhaseLoop};
pub use phase_tables::PhaseTables;
pub use plane::Plane;
pub use read_ahead::read_ahead;
pub use rows::{ColumnRule, RowCheck};
pub use segment::{Segment, UI};
pub use symbol_tables::{SymbolFacts, SymbolTables};
pub use symbols::{CleanGroups, GROUP_SYMBOLS, SymbolGroups};
pub use tmds::{
    PixelRun, StoredSymbol, TMDS_TOKENS, is_tmds_pixel, is_tmds_token, tmds_balance_after,
    tmds_byte,
};
pub use unpack::Fields;
pub use view::{LINE_BITS, PlaneView};
pub use word_scan::WordSlice;
pub use xor_map::XorMap;

/// An integer whose low `width` bits are set, for widths up to 64.
#[inline(always)]
pub const fn low_bits(width: u32) -> u64 {
    if width >= 64 {
        u64::MAX
    } else {
        (1 << width) - 1
    }
}

/// The little-endian integer in up to eight `bytes`.
#[inline(always)]
pub fn little_endian(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Fills `out` with the low `size` bytes of each word: 1, 2, 4 or 8.
pub fn narrow(words: &[u64], size: usize, out: &mut [u8]) {
    match size {
        1 => narrow_to::<1>(words, out),
        2 => narrow_to::<2>(words, out),
        4 => narrow_to::<4>(words, out),
        _ => narrow_to::<8>(words, out),
    }
}

fn narrow_to<const SIZE: usize>(words: &[u64], out: &mut [u8]) {
    let (outputs, _) = out.as_chunks_mut::<SIZE>();
    for (word, out) in words.iter().zip(outputs) {
        out.copy_from_slice(&word.to_le_bytes()[..SIZE]);
    }
}
