//! Words to a line, a sample a bit.

mod clocked;
mod jesd;
mod lanes;
mod sensor;
mod serial;

use unserdes_simd::{Buffer, Plane, Simd};

use crate::model::Link;
use clocked::{ClockedEncoder, RunningDisparity};
use lanes::{LaneEncoder, LaneState};
pub use sensor::sensor_rows;
pub use serial::PartialByte;
use serial::{SerialEncoder, SerialState};

/// Words handled at a time, so that their frames stay in the L1 cache.
const BATCH_WORDS: usize = 2048;
/// One lane takes more, so that each phase of a sequence has enough to fill the vectors.
const SERIAL_BATCH_WORDS: usize = 4096;
/// Words that a fork encodes before its line counts.
const WARM_UP_WORDS: usize = 256;

/// Takes whole rows in blocks of any size. Their values are little-endian, [`Link::word_bytes`]
/// each, and ones that the link [`carries`](Link::carries).
#[derive(Clone, Debug)]
pub struct Encoder {
    row_bytes: usize,
    lanes: Lanes,
}

#[derive(Clone, Debug)]
enum Lanes {
    Serial(SerialEncoder),
    Clocked(ClockedEncoder),
    Separate(LaneEncoder),
}

/// What an encoder remembers of the words before. Two in equal states make the same line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EncoderState(State);

#[derive(Clone, Debug, PartialEq, Eq)]
enum State {
    Serial(SerialState),
    Clocked(RunningDisparity),
    Separate(LaneState),
}

impl Encoder {
    /// An encoder whose running disparity and sequence start at zero. The link is not a bus.
    pub fn new(simd: Simd, link: &Link) -> Encoder {
        let lanes = match (link.clock_lane(), link.slot_map()) {
            (Some(clock), Some(map)) => Lanes::Clocked(ClockedEncoder::new(simd, clock, map)),
            _ if link.is_bonded() || link.sample_map().is_some() => {
                Lanes::Separate(LaneEncoder::new(simd, link))
            }
            _ => Lanes::Serial(SerialEncoder::new(simd, link)),
        };
        Encoder {
            row_bytes: link.row_bytes(),
            lanes,
        }
    }

    /// Appends the line. One lane has eight bits a byte. With a clock lane, each sample is an
    /// integer of 16 bits, or of 32 if that has no room for the clock.
    pub fn encode(&mut self, words: &[u8], line: &mut Buffer) {
        let mut frames = [0; SERIAL_BATCH_WORDS];
        for words in words.chunks(self.batch_bytes()) {
            let frames = &mut frames[..words.len() / self.row_bytes];
            match &mut self.lanes {
                Lanes::Serial(serial) => serial.encode(words, frames, line),
                Lanes::Clocked(clocked) => clocked.encode(words, frames, line),
                Lanes::Separate(lanes) => lanes.encode(words, line),
            }
        }
    }

    fn batch_bytes(&self) -> usize {
        match self.lanes {
            Lanes::Serial(_) => SERIAL_BATCH_WORDS * self.row_bytes,
            Lanes::Clocked(_) | Lanes::Separate(_) => BATCH_WORDS * self.row_bytes,
        }
    }

    /// Puts one word's bits in each data lane, the earliest lowest. The link has one value in a
    /// row, and a slot map or one lane. Do not mix this with [`encode`](Self::encode).
    pub fn frame(&mut self, word: u64, lanes: &mut [u128]) {
        let word = &word.to_le_bytes()[..self.row_bytes];
        match &mut self.lanes {
            Lanes::Serial(serial) => lanes[0] = serial.frame(word),
            Lanes::Clocked(clocked) => clocked.frame(word, lanes),
            Lanes::Separate(_) => unreachable!("such a link is not simulated"),
        }
    }

    /// The same for many words, with a plane for each lane and any clock lane. They are emptied first.
    pub fn frames(&mut self, words: &[u8], planes: &mut [Plane]) {
        for plane in planes.iter_mut() {
            plane.restart_at(0);
        }
        let mut frames = [0; SERIAL_BATCH_WORDS];
        for words in words.chunks(self.batch_bytes()) {
            let frames = &mut frames[..words.len() / self.row_bytes];
            match &mut self.lanes {
                Lanes::Serial(serial) => serial.append_to(words, frames, &mut planes[0]),
                Lanes::Clocked(clocked) => clocked.append_to(words, frames, planes),
                Lanes::Separate(_) => unreachable!("such a link is not simulated"),
            }
        }
    }

    /// An encoder for what comes after `earlier`, a multiple of eight words that this one has yet
    /// to encode. Its [`state`](Self::state) is a guess, to be checked once the true one is known.
    /// Call it only when there is no [`leftover`](Self::leftover).
    ///
    /// Running disparity soon forgets where it began, apart from being odd or even, so the guess is
    /// seldom wrong.
    pub fn fork(&self, earlier: &[u8]) -> Encoder {
        let skipped_bytes = earlier.len().saturating_sub(WARM_UP_WORDS * self.row_bytes);
        let mut fork = self.clone();
        if let Lanes::Serial(serial) = &mut fork.lanes {
            serial.skip(skipped_bytes / self.row_bytes);
        }
        fork.encode(&earlier[skipped_bytes..], &mut Buffer::default());
        fork
    }

    /// What it remembers.
    pub fn state(&self) -> EncoderState {
        EncoderState(match &self.lanes {
            Lanes::Serial(serial) => State::Serial(serial.state),
            Lanes::Clocked(clocked) => State::Clocked(clocked.running.clone()),
            Lanes::Separate(lanes) => State::Separate(lanes.state.clone()),
        })
    }

    /// The last bits of a single lane, if they do not fill a byte.
    pub fn leftover(&self) -> Option<PartialByte> {
        match &self.lanes {
            Lanes::Serial(serial) => serial.leftover(),
            Lanes::Clocked(_) => None,
            Lanes::Separate(lanes) => lanes.state.leftover,
        }
    }

    /// Whether it holds rows that do not fill a frame, and so have not been sent.
    pub fn has_unsent_rows(&self) -> bool {
        matches!(&self.lanes, Lanes::Separate(lanes) if !lanes.state.values.is_empty())
    }
}
