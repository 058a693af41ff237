//! Frames to words, by a slot map.

use unserdes_simd::{Buffer, COLUMN_ROWS, Columns, Fields, WordSlice, narrow};

use super::samples;
use crate::bit_sets::bytes_for;
use crate::code::serial_map::SerialMap;
use crate::code::tile_map::{Tile, TileMap};
use crate::receiver::frames::Frames;
use crate::receiver::rules::WordRule;
use crate::receiver::view::View;

/// Frames handled at a time, so that they stay in the L1 cache.
const BATCH: usize = COLUMN_ROWS;
/// The same for a link with one lane, in bytes of unpacked frames.
const SERIAL_BYTES: usize = 16 << 10;

/// Appends the words of `frames`, the first of which is at `phase` in the sequence.
pub(super) fn decode(view: View, frames: Frames, phase: u32, out: &mut Buffer) {
    let link = &view.rules.link;
    let out = out.grow(frames.count as usize * link.rows_in_frame() * link.row_bytes());
    match &view.rules.words {
        WordRule::Serial(map) => decode_serial(view, map, frames, phase, out),
        WordRule::Tiles(map) => decode_tiles(view, map, frames, out),
        WordRule::Samples(map) => samples::decode(view, map, frames, out),
        WordRule::Code(_) => unreachable!("a line code has its own reader"),
    }
}

fn decode_serial(view: View, map: &SerialMap, frames: Frames, phase: u32, out: &mut [u8]) {
    let simd = view.rules.simd;
    let word_bytes = view.rules.link.word_bytes();
    let frame_bits = frames.bits as u32;
    if let Some(slot) = map.plain_from {
        let at = frames.at + u64::from(slot);
        let fields = Fields::at(at, frame_bits, view.rules.link.word_bits());
        return simd.unpack(view.plane.bytes_from(at), fields, word_bytes, out);
    }
    let frame_bytes = bytes_for(frame_bits);
    let mut unpacked = [0; SERIAL_BYTES];
    let batch = SERIAL_BYTES / frame_bytes;
    for (first, out) in (0..).step_by(batch).zip(out.chunks_mut(batch * word_bytes)) {
        let at = frames.position(first);
        let unpacked = &mut unpacked[..out.len() / word_bytes * frame_bytes];
        let fields = Fields::at(at, frame_bits, frame_bits);
        simd.unpack(view.plane.bytes_from(at), fields, frame_bytes, unpacked);
        let frames = WordSlice {
            bytes: unpacked,
            size: frame_bytes,
        };
        map.decode(simd, u64::from(phase) + first, frames, out);
    }
}

fn decode_tiles(view: View, map: &TileMap, frames: Frames, out: &mut [u8]) {
    let simd = view.rules.simd;
    let value_bytes = view.rules.link.word_bytes();
    let row_bytes = value_bytes * map.columns;
    let mut lanes: Columns = [[0; BATCH]; _];
    let mut mapped: Vec<u64> = Vec::new();
    let mut rows = Vec::new();
    for (first, out) in (0..).step_by(BATCH).zip(out.chunks_mut(BATCH * row_bytes)) {
        let batch = frames.part(first..first + (out.len() / row_bytes) as u64);
        if let Some(share) = map.only_share() {
            unpack_tile(view, &map.tiles[0], batch, &mut lanes);
            simd.map_columns(&share.decode, &lanes, out, value_bytes);
            continue;
        }
        mapped.resize(batch.count as usize, 0);
        rows.clear();
        rows.resize(mapped.len() * map.columns, 0);
        for tile in &map.tiles {
            unpack_tile(view, tile, batch, &mut lanes);
            for share in &tile.shares {
                simd.map_columns(
                    &share.decode,
                    &lanes,
                    bytemuck::cast_slice_mut(&mut mapped),
                    8,
                );
                for (row, bits) in rows.chunks_exact_mut(map.columns).zip(&*mapped) {
                    row[share.column] ^= bits;
                }
            }
        }
        narrow(&rows, value_bytes, out);
    }
}

/// Gives each of the tile's lanes a byte for each frame.
fn unpack_tile(view: View, tile: &Tile, frames: Frames, lanes: &mut Columns) {
    let at = frames.at + tile.slots.start as u64;
    let fields = Fields::at(at, frames.bits as u32, tile.slots.len() as u32);
    for (plane, bytes) in view.bits.planes[tile.lanes.clone()].iter().zip(lanes) {
        view.rules.simd.unpack(
            plane.bytes_from(at),
            fields,
            1,
            &mut bytes[..frames.count as usize],
        );
    }
}
