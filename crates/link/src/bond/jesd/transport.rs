//! From the symbols of whole frames to the converters' samples.

use unserdes_simd::{Buffer, WordSlice};

use crate::bit_sets::bytes_for;
use crate::bond::window::Window;
use crate::code::jesd::{A, F, FIRST_HISTORY, sample_in, scrambling};
use crate::model::Jesd;

/// What the lanes remember from frame to frame.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Transport {
    /// For each lane: its last two octets as they were sent, or if it is not scrambled, as they
    /// were meant.
    histories: Vec<[u8; 2]>,
}

impl Transport {
    pub fn new(lanes: usize) -> Transport {
        Transport {
            histories: vec![FIRST_HISTORY; lanes],
        }
    }

    /// A lane's first `count` octets as they were meant.
    fn octets(&mut self, window: &Window, lane: usize, count: usize, jesd: &Jesd) -> Vec<u8> {
        let history = &mut self.histories[lane];
        let symbols = &window.symbols(lane)[..count];
        let mut sent = Vec::with_capacity(count + 2);
        sent.extend(*history);
        sent.extend(
            symbols
                .iter()
                .map(|&stored| u16::from_le_bytes(stored) as u8),
        );
        if jesd.is_scrambled {
            // /F/ and /A/ have the value of the octet that they stand for.
            *history = [sent[count], sent[count + 1]];
            let before = sent.iter().zip(&sent[1..]);
            let plain = before
                .zip(&sent[2..])
                .map(|((&older, &newer), own)| own ^ scrambling([older, newer]));
            return plain.collect();
        }
        let mut last = history[1];
        for at in (jesd.frame_octets - 1..count).step_by(jesd.frame_octets) {
            if matches!(window.symbol(lane, at), A | F) {
                sent[at + 2] = last;
            }
            last = sent[at + 2];
        }
        *history = [0, last];
        sent.split_off(2)
    }

    /// Appends the rows of the first `count` symbols. Each lane has one of the `places` in a frame.
    pub fn append_rows(
        &mut self,
        window: &Window,
        count: usize,
        jesd: &Jesd,
        places: &[usize],
        rows: &mut Buffer,
    ) {
        let mut lanes = vec![Vec::new(); jesd.lanes];
        for (lane, &place) in places.iter().enumerate() {
            lanes[place] = self.octets(window, lane, count, jesd);
        }
        for lane in &mut lanes {
            lane.resize(count, 0);
        }
        let frames = count / jesd.frame_octets;
        let value_bytes = bytes_for(jesd.bits);
        let frame_bytes = jesd.samples() * jesd.converters * value_bytes;
        let rows = rows.grow(frames * frame_bytes);
        let in_row_order = || {
            (0..jesd.samples())
                .flat_map(|sample| (0..jesd.converters).map(move |converter| (converter, sample)))
        };
        // The usual link has samples of two whole octets, each on one lane.
        if jesd.word_bits == 16 && value_bytes == 2 && jesd.frame_octets.is_multiple_of(2) {
            let column = |(converter, sample)| {
                let octet = jesd.first_bit(converter, sample) / 8;
                let pairs = lanes[octet / jesd.frame_octets].as_chunks().0;
                let value = |&pair: &[u8; 2]| u16::from_be_bytes(pair) >> ((16 - jesd.bits) & 15);
                match jesd.frame_octets / 2 {
                    1 => pairs.iter().map(value).collect(),
                    stride => pairs[octet / 2 % stride..]
                        .iter()
                        .step_by(stride)
                        .map(value)
                        .collect(),
                }
            };
            let columns: Vec<Vec<u16>> = in_row_order().map(column).collect();
            let columns: Vec<WordSlice> = columns.iter().map(|own| WordSlice::of(own)).collect();
            return window.simd.weave(&columns, rows);
        }
        let mut frame = Vec::new();
        for (index, rows) in rows.chunks_exact_mut(frame_bytes).enumerate() {
            frame.clear();
            for lane in &lanes {
                frame.extend(&lane[index * jesd.frame_octets..][..jesd.frame_octets]);
            }
            for (value, (converter, sample)) in
                rows.chunks_exact_mut(value_bytes).zip(in_row_order())
            {
                let sample = sample_in(&frame, jesd, converter, sample);
                value.copy_from_slice(&sample.to_le_bytes()[..value_bytes]);
            }
        }
    }
}
