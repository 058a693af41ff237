//! Frames to words.

use unserdes_simd::{Buffer, Fields, little_endian, narrow};

use super::reader::Frames;
use super::view::View;
use crate::link::bytes_for;

/// Frames handled at a time, so that they stay in the L1 cache.
const TILE: usize = unserdes_simd::COLUMN_ROWS;

/// Appends the words of `frames`, the first of which is at `phase` in the sequence.
pub(super) fn decode(view: View, frames: Frames, phase: u32, out: &mut Buffer) {
    let (simd, link, map) = (view.rules.simd, &view.rules.link, &view.rules.map);
    let (size, frame_bits) = (link.word_bytes(), frames.bits as u32);
    let out = out.grow(frames.count as usize * size);
    if let Some(slot) = map.plain_from {
        let at = frames.at + u64::from(slot);
        return simd.unpack(
            view.plane.bytes_from(at),
            Fields::at(at, frame_bits, link.word_bits()),
            size,
            out,
        );
    }
    let (mut columns, mut words) = ([[0; TILE]; 8], [0; TILE]);
    let mut maps = map.starting_at(phase);
    for (first, out) in (0..).step_by(TILE).zip(out.chunks_mut(TILE * size)) {
        let (at, words) = (frames.position(first), &mut words[..out.len() / size]);
        let fields = Fields::at(at, frame_bits, frame_bits);
        if link.clock.is_some() {
            for (plane, column) in view.bits.planes[..link.lanes.len()]
                .iter()
                .zip(&mut columns)
            {
                simd.unpack(plane.bytes_from(at), fields, 1, &mut column[..words.len()]);
            }
            simd.map_columns(&map.first().decode, &columns, words);
        } else {
            let frame_size = bytes_for(frame_bits);
            let raw = &mut columns.as_flattened_mut()[..words.len() * frame_size];
            simd.unpack(view.plane.bytes_from(at), fields, frame_size, raw);
            if map.period() == 1 {
                simd.map_rows(&map.first().decode, raw, frame_size, out, size);
                continue;
            }
            for ((word, frame), map) in words
                .iter_mut()
                .zip(raw.chunks_exact(frame_size))
                .zip(&mut maps)
            {
                *word = map.decode.apply(little_endian(frame));
            }
        }
        narrow(words, size, out);
    }
}
