//! The encoder of a link with one lane.

use std::hint::select_unpredictable;
use std::sync::Arc;

use unserdes_simd::{Buffer, Packing, Plane, Simd, WordSlice, little_endian, low_bits, narrow};

use crate::bit_sets::bytes_for;
use crate::code::serial_map::SerialMap;
use crate::code::{eight_ten, sixty_four};
use crate::model::{BitOrder, Coding, Link, Slot};

/// The end of a line that does not fill its last byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PartialByte {
    /// Padded with zeros.
    pub byte: u8,
    /// How many of its low bits count.
    pub bits: u32,
}

#[derive(Clone, Debug)]
pub(super) struct SerialEncoder {
    simd: Simd,
    method: Method,
    word_bits: u32,
    word_bytes: usize,
    frame_bits: u32,
    pub state: SerialState,
    /// Keeps the bits that do not yet fill a byte.
    plane: Plane,
    /// Memory for a slot map's inputs and outputs.
    room: Buffer,
}

#[derive(Clone, Debug)]
enum Method {
    /// The word lies in its frame in one piece.
    Pack(Packing),
    Map {
        map: Arc<SerialMap>,
        inverts: bool,
    },
    EightTen(BitOrder),
    SixtyFour(BitOrder),
}

/// Each method uses only its own fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SerialState {
    /// Of a lane with an invert flag.
    running_disparity: i32,
    /// The next frame's place in the sequence.
    phase: u32,
    /// The running disparity of 8b/10b.
    is_positive: bool,
    /// The last payload of 64b/66b, as it was sent.
    last_block: u64,
}

impl SerialEncoder {
    pub fn new(simd: Simd, link: &Link) -> SerialEncoder {
        let pack = |shift, constant| {
            Method::Pack(Packing {
                stride: link.frame_bits(),
                shift,
                constant,
            })
        };
        let method = match &link.coding {
            Coding::Plain { .. } => pack(0, 0),
            Coding::BondedEightTen(_)
            | Coding::Jesd204b(_)
            | Coding::Tmds
            | Coding::TmdsLane
            | Coding::Samples(_) => {
                unreachable!("such a link is encoded a lane at a time")
            }
            Coding::EightTen => Method::EightTen(link.bit_order),
            Coding::SixtyFourSixtySix => Method::SixtyFour(link.bit_order),
            Coding::SlotMap(slots) => {
                let map = SerialMap::new(slots);
                match map.plain_from {
                    Some(shift) => pack(shift, map.first().constant),
                    None => Method::Map {
                        map: Arc::new(map),
                        inverts: link.slots(0).contains(&Slot::Invert),
                    },
                }
            }
        };
        SerialEncoder {
            simd,
            method,
            word_bits: link.word_bits(),
            word_bytes: link.word_bytes(),
            frame_bits: link.frame_bits(),
            state: SerialState {
                running_disparity: 0,
                phase: 0,
                is_positive: false,
                last_block: sixty_four::FIRST_STATE,
            },
            plane: Plane::default(),
            room: Buffer::default(),
        }
    }

    /// `frames` is room for one integer a word.
    pub fn encode(&mut self, words: &[u8], frames: &mut [u64], line: &mut Buffer) {
        let from = self.whole_bytes_end();
        self.push_frames(words, frames);
        let to = self.whole_bytes_end();
        line.extend(&self.plane.bytes_from(from)[..((to - from) / 8) as usize]);
        self.plane.forget_before(to);
    }

    pub fn frame(&mut self, word: &[u8]) -> u128 {
        self.plane.set_end(0);
        self.push_frames(word, &mut [0]);
        let bits = u128::from(self.plane.window(64)) << 64 | u128::from(self.plane.window(0));
        bits & ((1 << self.frame_bits) - 1)
    }

    pub fn append_to(&mut self, words: &[u8], frames: &mut [u64], plane: &mut Plane) {
        std::mem::swap(&mut self.plane, plane);
        self.push_frames(words, frames);
        std::mem::swap(&mut self.plane, plane);
    }

    /// Moves on in the sequence as if this many words had been sent.
    pub fn skip(&mut self, words: usize) {
        if let Method::Map { map, .. } = &self.method {
            self.state.phase = ((self.state.phase as usize + words) % map.period() as usize) as u32;
        }
    }

    pub fn leftover(&self) -> Option<PartialByte> {
        let bits = (self.plane.end() % 8) as u32;
        let byte = self.plane.field(self.whole_bytes_end(), bits) as u8;
        (bits > 0).then_some(PartialByte { byte, bits })
    }

    fn whole_bytes_end(&self) -> u64 {
        self.plane.end() / 8 * 8
    }

    fn push_frames(&mut self, words: &[u8], frames: &mut [u64]) {
        let values = words.chunks_exact(self.word_bytes).map(little_endian);
        match &self.method {
            Method::Pack(packing) => {
                self.simd
                    .pack(words, self.word_bytes, *packing, &mut self.plane)
            }
            Method::Map { map, inverts } => {
                let words = WordSlice {
                    bytes: words,
                    size: self.word_bytes,
                };
                // The room for frames holds the words with their flags, until they are mapped.
                let flagged = frames;
                words.widen(flagged);
                let mut running = self.state.running_disparity;
                for value in flagged.iter_mut() {
                    let word = *value & low_bits(self.word_bits);
                    let is_inverted = *inverts && balance(word, self.word_bits, &mut running);
                    *value = map.with_flags(word, is_inverted);
                }
                self.state.running_disparity = running;

                let size = bytes_for(map.flagged_bits());
                let frame_bytes = bytes_for(self.frame_bits);
                self.room.clear();
                let room = self.room.grow(words.len() * (size + frame_bytes));
                let (bytes, mapped) = room.split_at_mut(words.len() * size);
                narrow(flagged, size, bytes);
                let phase = self.state.phase.into();
                map.encode(self.simd, phase, WordSlice { bytes, size }, mapped);
                let packing = Packing {
                    stride: self.frame_bits,
                    shift: 0,
                    constant: 0,
                };
                self.simd
                    .pack(mapped, frame_bytes, packing, &mut self.plane);
                self.skip(words.len());
            }
            Method::EightTen(order) => {
                for word in values {
                    let (symbol, is_positive) =
                        eight_ten::encode(word as u16, self.state.is_positive);
                    self.state.is_positive = is_positive;
                    self.plane
                        .push(eight_ten::in_order(symbol, *order).into(), self.frame_bits);
                }
            }
            Method::SixtyFour(order) => {
                for word in values {
                    self.state.last_block = sixty_four::scramble(word, self.state.last_block);
                    let block = sixty_four::Block {
                        header: sixty_four::DATA_HEADER,
                        payload: self.state.last_block,
                    };
                    block.write(&mut self.plane, *order);
                }
            }
        }
    }
}

/// The DS90CR485's rule, over a word of any width: says whether to invert it, and moves on the
/// running disparity, which counts the flag too.
#[inline]
fn balance(word: u64, word_bits: u32, running: &mut i32) -> bool {
    let disparity = 2 * word.count_ones() as i32 - word_bits as i32;
    // `|` and not `||`, since a branch on data would be mispredicted half the time.
    let is_inverted = (*running == 0) | ((*running > 0) == (disparity > 0));
    *running += select_unpredictable(is_inverted, 1 - disparity, disparity - 1);
    is_inverted
}
