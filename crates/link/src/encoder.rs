//! Words to a line, a sample a bit.

use std::sync::Arc;

use unserdes_simd::{Buffer, Packing, Plane, Simd, Slots, little_endian};

use crate::coded::Coder;
use crate::word_map::WordMap;
use crate::{Family, Link, Slot};

/// Words handled at a time, so that their frames stay in the L1 cache.
const TILE: usize = 2048;

/// Words that a fork encodes before its line counts.
const WARM_UP_WORDS: usize = 256;

/// What an encoder remembers of the words before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EncoderState([i8; 8], u32, Option<Coder>);

/// Takes words in blocks of any size. They are little-endian, [`Link::word_bytes`] each, with no stray bits.
#[derive(Clone, Debug)]
pub struct Encoder {
    simd: Simd,
    map: Arc<WordMap>,
    word_bits: u32,
    word_bytes: usize,
    frame_bits: u32,
    lanes: usize,
    inverts: bool,
    running: [i8; 8],
    phase: u32,
    coder: Option<Coder>,
    out: Line,
}

#[derive(Clone, Debug)]
enum Line {
    /// One lane; the plane keeps the bits that do not yet fill a byte.
    Serial(Plane),
    Clocked(Slots),
}

impl Encoder {
    /// An encoder whose running disparity and sequence start at zero.
    pub fn new(simd: Simd, link: &Link) -> Encoder {
        let out = match &link.clock {
            None => Line::Serial(Plane::default()),
            Some(clock) => Line::Clocked(Slots {
                count: clock.send.len(),
                extra: std::array::from_fn(|slot| {
                    u16::from(clock.send.get(slot) == Some(&true)) << link.lanes.len()
                }),
            }),
        };
        Encoder {
            simd,
            map: Arc::new(WordMap::new(link)),
            coder: if let Family::Coded(code) = link.family {
                Coder::new(code)
            } else {
                None
            },
            word_bits: link.word_bits(),
            word_bytes: link.word_bytes(),
            frame_bits: link.frame_bits(),
            lanes: link.lanes.len(),
            inverts: link.lanes[0].contains(&Slot::Invert),
            running: [0; 8],
            phase: 0,
            out,
        }
    }

    /// Appends the line: eight bits a byte for one lane, and 16 bits a sample where there is a clock lane.
    pub fn encode(&mut self, words: &[u8], line: &mut Buffer) {
        let mut frames = [0; TILE];
        for words in words.chunks(TILE * self.word_bytes) {
            let frames = &mut frames[..words.len() / self.word_bytes];
            if self.map.plain_from.is_none() && self.coder.is_none() {
                self.make_frames(words, frames);
            }
            match &mut self.out {
                Line::Clocked(slots) => self.simd.interleave(frames, *slots, line),
                Line::Serial(plane) => {
                    let (from, stride) = (plane.end() & !7, self.frame_bits);
                    if let Some(coder) = &mut self.coder {
                        words
                            .chunks_exact(self.word_bytes)
                            .for_each(|word| coder.push(little_endian(word), plane));
                    } else if let Some(shift) = self.map.plain_from {
                        let packing = Packing {
                            stride,
                            shift,
                            constant: self.map.first().constant,
                        };
                        self.simd.pack(words, self.word_bytes, packing, plane);
                    } else {
                        self.simd.pack(
                            bytemuck::cast_slice(frames),
                            8,
                            Packing {
                                stride,
                                shift: 0,
                                constant: 0,
                            },
                            plane,
                        );
                    }
                    line.extend(&plane.bytes_from(from)[..((plane.end() - from) / 8) as usize]);
                    plane.forget_before(plane.end() & !7);
                }
            }
        }
    }

    /// One word's bits on each data lane, the earliest lowest. Do not mix this with [`encode`](Self::encode).
    pub fn frame(&mut self, word: u64) -> [u128; 8] {
        let (mut lanes, mut frame) = ([0; 8], [0]);
        if let (Some(coder), Line::Serial(plane)) = (&mut self.coder, &mut self.out) {
            plane.set_end(0);
            coder.push(word, plane);
            lanes[0] = (u128::from(plane.window(64)) << 64 | u128::from(plane.window(0)))
                & ((1 << self.frame_bits) - 1);
        } else if self.coder.is_none() && self.word_bits == self.frame_bits && self.lanes == 1 {
            lanes[0] = word.into();
        } else {
            self.make_frames(&word.to_le_bytes()[..self.word_bytes], &mut frame);
            match self.out {
                Line::Clocked(_) => lanes = frame[0].to_le_bytes().map(u128::from),
                Line::Serial(_) => lanes[0] = frame[0].into(),
            }
        }
        lanes
    }

    /// An encoder for what comes after `earlier`, a multiple of eight words that this one has yet to encode,
    /// and its guess at the state there. Call it only when there is no [`leftover`](Self::leftover).
    ///
    /// Running disparity soon forgets where it began, apart from being odd or even, so the guess is seldom wrong.
    pub fn fork(&self, earlier: &[u8]) -> (Encoder, EncoderState) {
        let warm_up = &earlier[earlier
            .len()
            .saturating_sub(WARM_UP_WORDS * self.word_bytes)..];
        let skipped = (earlier.len() - warm_up.len()) / self.word_bytes;
        let mut fork = self.clone();
        fork.phase = ((self.phase as usize + skipped) % self.map.period() as usize) as u32;
        fork.encode(warm_up, &mut Buffer::default());
        let state = fork.state();
        (fork, state)
    }

    /// Two encoders in equal states make the same line.
    pub fn state(&self) -> EncoderState {
        EncoderState(self.running, self.phase, self.coder)
    }

    /// The last bits of a single lane, if they do not fill a byte: the byte, and how many there are.
    pub fn leftover(&self) -> Option<(u8, u32)> {
        let Line::Serial(plane) = &self.out else {
            return None;
        };
        let count = (plane.end() % 8) as u32;
        (count > 0).then(|| (plane.field(plane.end() & !7, count) as u8, count))
    }

    fn make_frames(&mut self, words: &[u8], frames: &mut [u64]) {
        if let Line::Clocked(_) = self.out {
            self.simd.map_rows(
                &self.map.first().encode,
                words,
                self.word_bytes,
                bytemuck::cast_slice_mut(frames),
                8,
            );
            if self.inverts {
                self.simd.balance(frames, &mut self.running);
                if self.lanes < 8 {
                    frames
                        .iter_mut()
                        .for_each(|frame| *frame &= (1 << (8 * self.lanes)) - 1);
                }
            }
            return;
        }
        let mut running = i32::from(self.running[0]);
        let maps = self.map.starting_at(self.phase);
        for ((word, frame), map) in words
            .chunks_exact(self.word_bytes)
            .zip(frames.iter_mut())
            .zip(maps)
        {
            let word = little_endian(word);
            *frame = map.encode.apply(word) | map.constant;
            if self.inverts {
                let data = 2 * word.count_ones() as i32 - self.word_bits as i32;
                let invert = (running == 0) | ((running > 0) == (data > 0));
                *frame ^= if invert { map.inversion } else { 0 };
                running += if invert { 1 - data } else { data - 1 };
            }
        }
        self.running[0] = running as i8;
        self.phase = (self.phase + frames.len() as u32) % self.map.period();
    }
}
