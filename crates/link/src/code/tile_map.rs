//! The slot map of a link with a clock lane, as tables.
//!
//! The kernels move 64 bits at a time, so the lanes and slots of a word period are cut into tiles
//! of up to 8 by 8. A tile is an integer in which each lane has a byte, with its earliest slot
//! lowest. Each value of the row is the XOR of what every tile gives to it. A 7:1 link is one tile
//! and one value, and 16 lanes of 32 slots are eight tiles.

use std::ops::Range;

use unserdes_simd::XorMap;

use crate::model::{Slot, SlotMap};

/// The lanes, and the slots, in a whole tile.
pub(crate) const TILE_SIDE: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct TileMap {
    pub tiles: Vec<Tile>,
    /// The values in a row.
    pub columns: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Tile {
    pub lanes: Range<usize>,
    pub slots: Range<usize>,
    /// One for each value that has a bit here.
    pub shares: Vec<Share>,
}

/// The bits of one value that lie in one tile.
#[derive(Clone, Debug)]
pub(crate) struct Share {
    pub column: usize,
    /// From the tile to those bits, with inversion undone.
    pub decode: XorMap,
    /// From the value to their slots.
    pub encode: XorMap,
}

impl TileMap {
    pub fn new(map: &SlotMap) -> TileMap {
        let mut tiles = Vec::new();
        for lanes in sides(map.lanes.len()) {
            for slots in sides(map.lanes[0].len()) {
                let share = |column| Share::new(map, &lanes, &slots, column);
                let shares = (0..map.values).filter_map(share).collect();
                tiles.push(Tile {
                    lanes: lanes.clone(),
                    slots,
                    shares,
                });
            }
        }
        TileMap {
            tiles,
            columns: map.values,
        }
    }

    /// The one table of a link that is one tile and one value, for which nothing need be combined.
    pub fn only_share(&self) -> Option<&Share> {
        match &self.tiles[..] {
            [tile] if self.columns == 1 => tile.shares.first(),
            _ => None,
        }
    }
}

fn sides(count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count)
        .step_by(TILE_SIDE)
        .map(move |first| first..count.min(first + TILE_SIDE))
}

impl Share {
    /// `None` if the value has no bit in the tile.
    fn new(
        map: &SlotMap,
        lanes: &Range<usize>,
        slots: &Range<usize>,
        column: usize,
    ) -> Option<Share> {
        let width = map.value_bits;
        let own_bit = |slot: &Slot| {
            let bit = slot.data_bit()?;
            (bit / width == column as u32).then_some(bit % width)
        };
        let mut to_value = vec![0; TILE_SIDE * (lanes.len() - 1) + slots.len()];
        let mut to_tile = vec![0; width as usize];
        for (row, lane) in map.lanes[lanes.clone()].iter().enumerate() {
            for (at, slot) in (TILE_SIDE * row..).zip(&lane[slots.clone()]) {
                if let Some(bit) = own_bit(slot) {
                    to_value[at] = 1 << bit;
                    to_tile[bit as usize] = 1 << at;
                } else if *slot == Slot::Invert {
                    to_value[at] = lane.iter().filter_map(own_bit).map(|bit| 1 << bit).sum();
                }
            }
        }
        if to_value.iter().all(|&toggles| toggles == 0) {
            return None;
        }
        Some(Share {
            column,
            decode: XorMap::new(&to_value),
            encode: XorMap::new(&to_tile),
        })
    }
}
