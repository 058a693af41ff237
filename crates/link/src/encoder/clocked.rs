//! The encoder of a link with a clock lane. It works a [tile](crate::code::tile_map) at a time.

use std::sync::Arc;

use unserdes_simd::{Buffer, Plane, Simd, Slots, little_endian, low_bits, narrow};

use crate::bit_sets::bytes_for;
use crate::code::tile_map::{TILE_SIDE, TileMap};
use crate::model::{ClockLane, Slot, SlotMap};

/// For each tile, that of each of its lanes.
pub(super) type RunningDisparity = Vec<[i8; TILE_SIDE]>;

#[derive(Clone, Debug)]
pub(super) struct ClockedEncoder {
    simd: Simd,
    map: Arc<TileMap>,
    value_bytes: usize,
    sample_bytes: usize,
    /// For each slot, its sample with only the clock lane's level in it.
    clock_samples: Vec<u64>,
    inverts: bool,
    pub running: RunningDisparity,
}

impl ClockedEncoder {
    pub fn new(simd: Simd, clock: &ClockLane, slots: &SlotMap) -> ClockedEncoder {
        let map = TileMap::new(slots);
        let lanes = slots.lanes.len();
        ClockedEncoder {
            simd,
            value_bytes: bytes_for(slots.value_bits),
            sample_bytes: bytes_for((lanes + clock.count) as u32).max(2),
            clock_samples: clock
                .send
                .iter()
                .map(|&level| (u64::from(level) * low_bits(clock.count as u32)) << lanes)
                .collect(),
            inverts: slots.lanes[0].contains(&Slot::Invert),
            running: vec![[0; TILE_SIDE]; map.tiles.len()],
            map: Arc::new(map),
        }
    }

    /// `tiles` is room for one integer a row.
    pub fn encode(&mut self, rows: &[u8], tiles: &mut [u64], line: &mut Buffer) {
        if self.map.tiles.len() > 1 {
            return self.encode_tile_by_tile(rows, tiles, line);
        }
        self.fill_tiles(0, rows, tiles);
        let clock = |slot: usize| {
            self.clock_samples
                .get(slot)
                .map_or(0, |&sample| sample as u16)
        };
        let slots = Slots {
            count: self.clock_samples.len(),
            extra: std::array::from_fn(clock),
        };
        self.simd.interleave(tiles, slots, line);
    }

    fn encode_tile_by_tile(&mut self, rows: &[u8], tiles: &mut [u64], line: &mut Buffer) {
        let frame_bits = self.clock_samples.len();
        let mut samples = self.clock_samples.repeat(tiles.len());
        let mut interleaved = Buffer::default();
        for index in 0..self.map.tiles.len() {
            self.fill_tiles(index, rows, tiles);
            let tile = &self.map.tiles[index];
            interleaved.clear();
            let slots = Slots {
                count: tile.slots.len(),
                extra: Default::default(),
            };
            self.simd.interleave(tiles, slots, &mut interleaved);
            // Each of those samples has the tile's lanes in the first of its two bytes.
            let parts = interleaved.chunks_exact(2 * tile.slots.len());
            for (frame, part) in samples.chunks_exact_mut(frame_bits).zip(parts) {
                for (sample, &lanes) in frame[tile.slots.clone()]
                    .iter_mut()
                    .zip(part.iter().step_by(2))
                {
                    *sample |= u64::from(lanes) << tile.lanes.start;
                }
            }
        }
        narrow(
            &samples,
            self.sample_bytes,
            line.grow(samples.len() * self.sample_bytes),
        );
    }

    pub fn frame(&mut self, row: &[u8], lanes: &mut [u128]) {
        lanes.fill(0);
        for index in 0..self.map.tiles.len() {
            let mut bits = [0];
            self.fill_tiles(index, row, &mut bits);
            let tile = &self.map.tiles[index];
            for (lane, slots) in lanes[tile.lanes.clone()]
                .iter_mut()
                .zip(bits[0].to_le_bytes())
            {
                *lane |= u128::from(slots) << tile.slots.start;
            }
        }
    }

    pub fn append_to(&mut self, rows: &[u8], tiles: &mut [u64], planes: &mut [Plane]) {
        let mut line = Buffer::default();
        self.encode(rows, tiles, &mut line);
        let channels: Vec<u32> = (0..planes.len() as u32).collect();
        self.simd.slice(&line, self.sample_bytes, &channels, planes);
    }

    /// Makes the tile at `index` for each row.
    fn fill_tiles(&mut self, index: usize, rows: &[u8], tiles: &mut [u64]) {
        let tile = &self.map.tiles[index];
        if let Some(share) = self.map.only_share() {
            let tiles = bytemuck::cast_slice_mut(tiles);
            self.simd
                .map_rows(&share.encode, rows, self.value_bytes, tiles, 8);
        } else {
            let row_bytes = self.value_bytes * self.map.columns;
            for (bits, row) in tiles.iter_mut().zip(rows.chunks_exact(row_bytes)) {
                *bits = 0;
                for share in &tile.shares {
                    let value = &row[share.column * self.value_bytes..][..self.value_bytes];
                    *bits ^= share.encode.apply(little_endian(value));
                }
            }
        }
        if self.inverts {
            self.simd.balance(tiles, &mut self.running[index]);
            // The kernel balances eight lanes, so it sets flags in those that the tile lacks.
            if tile.lanes.len() < TILE_SIDE {
                let own_lanes = low_bits((TILE_SIDE * tile.lanes.len()) as u32);
                for bits in tiles {
                    *bits &= own_lanes;
                }
            }
        }
    }
}
