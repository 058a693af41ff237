//! Giving a decoder a block, a piece at a time.

use std::ops::Range;

use unserdes_capture::{Block, Slicer};
use unserdes_link::{Decoder, Findings};

/// The bits of all lanes handled at a time, so that they stay in the L2 cache from one kernel to
/// the next.
const PIECE_BITS: u64 = 1 << 20;

/// Pieces are a multiple of this many samples, which is whole vectors in any layout.
const PIECE_STEP: u64 = 512;

/// A piece that is read in place is this many times as long, since only its end is copied.
const IN_PLACE_PIECES: u64 = 2;

pub(super) struct Piece<'a> {
    pub block: &'a Block,
    pub slicer: &'a Slicer,
}

impl Piece<'_> {
    /// Feeds the start of the `rest` of the block's samples, and takes that off. The decoder may add
    /// to `findings` until they are `full`.
    pub fn feed(
        &self,
        rest: &mut Range<u64>,
        decoder: &mut Decoder,
        findings: &mut Findings,
        full: impl Fn(&Findings) -> bool,
    ) {
        let Piece { block, slicer } = *self;
        let bits_in_sample = slicer.lanes() as u64 * slicer.bits_a_sample();
        let length = (PIECE_BITS / bits_in_sample)
            .max(1)
            .next_multiple_of(PIECE_STEP);
        let first = |length: u64| rest.start..rest.end.min(rest.start + length);

        let read_ahead_of = |piece: &Range<u64>| {
            let next_end = piece.end + (piece.end - piece.start);
            block.read_ahead(piece.end..next_end.min(block.samples.end));
        };

        if let Some(line) = slicer.as_stored(block) {
            let long = first(IN_PLACE_PIECES * length);
            read_ahead_of(&long);
            if decoder.feed_in_place(line, long.clone(), findings, full) {
                rest.start = long.end;
                return;
            }
        }
        let piece = first(length);
        rest.start = piece.end;
        decoder.feed(|planes| {
            slicer.append(block, piece.clone(), planes);
            read_ahead_of(&piece);
        });
    }
}
