//! Frames to words, by a slot map.

use unserdes_simd::{Buffer, COLUMN_ROWS, Columns, Fields, Simd, WordSlice, narrow};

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
    let out = out.grow(frames.count as usize * view.rules.link.row_bytes());
    match &view.rules.words {
        WordRule::Serial(map) => decode_serial(view, map, frames, phase, out),
        WordRule::Tiles(map) => decode_tiles(view, map, frames, out),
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
        if map.period() == 1 {
            simd.map_rows(&map.first().decode, unpacked, frame_bytes, out, word_bytes);
        } else {
            let frames = WordSlice {
                bytes: unpacked,
                size: frame_bytes,
            };
            let phase = ((u64::from(phase) + first) % u64::from(map.period())) as u32;
            decode_in_sequence(simd, map, phase, frames, out);
        }
    }
}

/// Calls a function with the bytes in a value as a constant, so that each is moved whole.
macro_rules! by_size {
    ($size:expr, $function:ident($($argument:expr),*)) => {
        match $size {
            1 => $function::<1>($($argument),*),
            2 => $function::<2>($($argument),*),
            4 => $function::<4>($($argument),*),
            _ => $function::<8>($($argument),*),
        }
    };
}

/// Takes the frames of one phase at a time, since they share a map.
fn decode_in_sequence(simd: Simd, map: &SerialMap, phase: u32, frames: WordSlice, out: &mut [u8]) {
    let period = map.period() as usize;
    let word_bytes = out.len() / frames.len();
    // A period is at least two frames, and no word is wider than its frame.
    let mut gathered = [0; SERIAL_BYTES / 2];
    let mut mapped = [0; SERIAL_BYTES / 2];
    for (first, state) in (0..period.min(frames.len())).zip(map.starting_at(phase)) {
        let count = (frames.len() - first).div_ceil(period);
        let own_frames = &frames.bytes[first * frames.size..];
        let gathered = &mut gathered[..count * frames.size];
        let mapped = &mut mapped[..count * word_bytes];
        by_size!(frames.size, gather(own_frames, period, gathered));
        simd.map_rows(&state.decode, gathered, frames.size, mapped, word_bytes);
        by_size!(
            word_bytes,
            scatter(mapped, period, &mut out[first * word_bytes..])
        );
    }
}

/// Fills `packed` with the values of `spread` that are so many `apart`.
fn gather<const SIZE: usize>(spread: &[u8], apart: usize, packed: &mut [u8]) {
    let (spread, _) = spread.as_chunks::<SIZE>();
    for (index, value) in packed.as_chunks_mut::<SIZE>().0.iter_mut().enumerate() {
        *value = spread[index * apart];
    }
}

/// The reverse.
fn scatter<const SIZE: usize>(packed: &[u8], apart: usize, spread: &mut [u8]) {
    let (spread, _) = spread.as_chunks_mut::<SIZE>();
    for (index, value) in packed.as_chunks::<SIZE>().0.iter().enumerate() {
        spread[index * apart] = *value;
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Definition;

    /// Three states of three frames, so that the period divides no batch.
    fn shuffled_map(word_bits: u32) -> SerialMap {
        let top = word_bits - 1;
        let file = format!(
            "version = 1\nname = 'shuffled'\n[frame]\nlanes = ['H D0..D{top} SEQ INV L']\n\
             [sequence]\nframes_in_state = 3\nmarks = [0, 0, 1]\n\
             multiply = [1, 1, 1]\nadd = [0, 1, 2]\n"
        );
        let link = Definition::parse("test", &file).unwrap().link(&[]).unwrap();
        SerialMap::new(link.slot_map().unwrap())
    }

    #[test]
    fn each_frame_gets_the_map_of_its_phase_at_every_size() {
        let mut rng = fastrand::Rng::with_seed(1);
        for word_bits in [4, 8, 12, 16, 24, 32] {
            let map = shuffled_map(word_bits);
            let size = bytes_for(word_bits + 4);
            let word_bytes = bytes_for(word_bits);
            for count in [1, 10, SERIAL_BYTES / size] {
                let bytes: Vec<u8> = (0..count * size).map(|_| rng.u8(..)).collect();
                let frames = WordSlice {
                    bytes: &bytes,
                    size,
                };
                let phase = rng.u32(..map.period());
                let states = frames.iter().zip(map.starting_at(phase));
                let expected: Vec<u64> = states
                    .map(|(frame, state)| state.decode.apply(frame))
                    .collect();
                for simd in Simd::available() {
                    let mut out = vec![0; count * word_bytes];
                    decode_in_sequence(simd, &map, phase, frames, &mut out);
                    let words = WordSlice {
                        bytes: &out,
                        size: word_bytes,
                    };
                    assert!(words.iter().eq(expected.clone()), "{word_bits} bits");
                }
            }
        }
    }
}
