//! Words of one width to words of another.

use unserdes_link::Link;
use unserdes_simd::{Buffer, Fields, Packing, Plane, Simd};

use crate::error::{Error, Result};

/// Words packed at a time, so that their bits stay in the L1 cache.
const TILE_WORDS: usize = 1 << 12;

#[derive(Clone, Copy)]
pub(super) struct Width {
    bits: u32,
    pub bytes: usize,
}

pub(crate) struct Repacker {
    simd: Simd,
    pub(super) from: Width,
    pub(super) to: Width,
    /// When packing: the payload that does not yet fill a word, from position `taken`.
    payload: Option<Plane>,
    taken: u64,
    words: Buffer,
}

impl Repacker {
    /// From words of `from` bits to those of link `to`: one for one, or with `pack` as one stream of bits.
    pub fn new(simd: Simd, from: u32, to: &Link, pack: bool) -> Result<Repacker> {
        let [from_width, to_width] = [from, to.word_bits()].map(|bits| Width {
            bits,
            bytes: bits.div_ceil(8).next_power_of_two() as usize,
        });
        if !pack && from > to_width.bits {
            let room = format!("the {} bits of {}", to_width.bits, to.name);
            return Err(Error::Options(format!(
                "a word of {from} bits does not fit in {room}; add --pack to send the payload as one stream"
            )));
        }
        let payload = pack.then(Plane::default);
        Ok(Repacker {
            simd,
            from: from_width,
            to: to_width,
            payload,
            taken: 0,
            words: Buffer::default(),
        })
    }

    pub(super) fn apply<'a>(&'a mut self, words: &'a [u8]) -> &'a [u8] {
        let (simd, from, to) = (self.simd, self.from, self.to);
        self.words.clear();
        match &mut self.payload {
            None if from.bytes == to.bytes => return words,
            None => {
                let fields = Fields::at(0, 8 * from.bytes as u32, from.bits);
                simd.unpack(
                    words,
                    fields,
                    to.bytes,
                    self.words.grow(words.len() / from.bytes * to.bytes),
                );
            }
            Some(payload) if from.bits as usize == 8 * from.bytes => {
                // Once the payload held is used up, whole bytes are a stream as they stand.
                let held = (payload.end() - self.taken) as usize;
                let head = (0..to.bits as usize)
                    .find(|bytes| (held + 8 * bytes).is_multiple_of(to.bits as usize));
                let (head, rest) = words.split_at(head.unwrap_or(usize::MAX).min(words.len()));
                let (body, tail) = rest.split_at(rest.len() - rest.len() % to.bits as usize);
                self.take_payload(|payload| payload.push_bytes(head));
                let out = self
                    .words
                    .grow(8 * body.len() / to.bits as usize * to.bytes);
                simd.unpack(body, Fields::at(0, to.bits, to.bits), to.bytes, out);
                self.take_payload(|payload| payload.push_bytes(tail));
            }
            Some(_) => {
                let packing = Packing {
                    stride: from.bits,
                    shift: 0,
                    constant: 0,
                };
                for words in words.chunks(TILE_WORDS * from.bytes) {
                    self.take_payload(|payload| simd.pack(words, from.bytes, packing, payload));
                }
            }
        }
        &self.words
    }

    /// Has `push` add to the payload, and moves all its whole words out.
    fn take_payload(&mut self, push: impl FnOnce(&mut Plane)) {
        let (Some(payload), to) = (&mut self.payload, self.to) else {
            return;
        };
        push(payload);
        let count = (payload.end() - self.taken) / u64::from(to.bits);
        let out = self.words.grow(count as usize * to.bytes);
        self.simd.unpack(
            payload.bytes_from(self.taken),
            Fields::at(self.taken, to.bits, to.bits),
            to.bytes,
            out,
        );
        self.taken += count * u64::from(to.bits);
        payload.forget_before(self.taken);
    }

    /// When packing: the last word if it is incomplete, and the zeros that fill it.
    pub(super) fn finish(&self) -> Option<(Vec<u8>, u32)> {
        let payload = self.payload.as_ref()?;
        let held = (payload.end() - self.taken) as u32;
        let word = payload.field(self.taken, held).to_le_bytes();
        Some(if held == 0 {
            (Vec::new(), 0)
        } else {
            (word[..self.to.bytes].to_vec(), self.to.bits - held)
        })
    }
}
