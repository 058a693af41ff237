//! Picking the timing wires and the pixels out of a word.

use unserdes_link::VideoMap;
use unserdes_simd::{Simd, WordSlice, XorMap};

/// The timing wires, as [`Wires::of`] gives them.
pub(super) const LINE: u8 = 1;
pub(super) const FRAME: u8 = 2;
pub(super) const HSYNC: u8 = 4;
pub(super) const VSYNC: u8 = 8;
pub(super) const DATA: u8 = 16;

/// Gathers a link's timing wires. Those that it lacks are always low.
#[derive(Clone, Debug)]
pub(super) struct Wires {
    gather: XorMap,
    /// The bits of a word that are timing wires.
    mask: u64,
}

impl Wires {
    pub fn new(map: &VideoMap) -> Wires {
        let mut outputs = [0; 64];
        let mut mask = 0;
        for (bit, wire) in [
            (map.line_valid, LINE),
            (map.frame_valid, FRAME),
            (map.hsync, HSYNC),
            (map.vsync, VSYNC),
            (map.data_valid, DATA),
        ] {
            if let Some(bit) = bit {
                outputs[bit as usize] |= u64::from(wire);
                mask |= 1 << bit;
            }
        }
        let gather = gathering(&outputs);
        Wires { gather, mask }
    }

    #[inline]
    pub fn of(&self, word: u64) -> u8 {
        self.gather.apply(word) as u8
    }

    /// How many rows of `columns` values, at least, have the wires of the first. They are in a row's
    /// first value.
    #[inline]
    pub fn steady_for(&self, simd: Simd, values: WordSlice, columns: usize) -> usize {
        let later = values.skip(columns);
        // Data that is no picture moves the wires at almost every word.
        if later.is_empty() || (later.get(0) ^ values.get(0)) & self.mask != 0 {
            return 1;
        }
        // A change in those bits of another value only ends the count early.
        let change = simd.first_difference(values, later, 0, self.mask);
        1 + change.unwrap_or(later.len()) / columns
    }
}

/// Gathers one pixel of a word.
#[derive(Clone, Debug)]
pub(crate) struct Pixel(XorMap);

impl Pixel {
    /// From the bits of each colour, lowest first.
    pub fn new(colours: &[Vec<u32>]) -> Pixel {
        Pixel::within(colours, 0..64)
    }

    /// The same for a value that has only these bits of a row.
    pub fn within(colours: &[Vec<u32>], value: std::ops::Range<u32>) -> Pixel {
        let mut outputs = [0; 64];
        for (colour, bits) in colours.iter().enumerate() {
            for (place, &bit) in bits
                .iter()
                .enumerate()
                .filter(|(_, bit)| value.contains(bit))
            {
                outputs[(bit - value.start) as usize] |= 1 << (16 * colour + place);
            }
        }
        Pixel(gathering(&outputs))
    }

    /// Each colour's value, and then zeros.
    #[inline]
    pub fn of(&self, word: u64) -> [u16; 4] {
        bytemuck::cast(self.0.apply(word))
    }

    /// The same for each of `words`.
    fn of_all(&self, simd: Simd, words: WordSlice, values: &mut [[u16; 4]]) {
        let outputs = bytemuck::cast_slice_mut(values);
        simd.map_rows(&self.0, words.bytes, words.size, outputs, 8);
    }
}

/// Appends the values of each word's `pixels`, which have this many `colours`: one or three.
pub(super) fn append_values(
    simd: Simd,
    pixels: &[Pixel],
    colours: usize,
    words: WordSlice,
    values: &mut Vec<u16>,
) {
    const TILE: usize = 512;
    let mut mapped = [[0u16; 4]; TILE];
    let in_word = colours * pixels.len();
    for bytes in words.bytes.chunks(TILE * words.size) {
        let words = WordSlice { bytes, ..words };
        let mapped = &mut mapped[..words.len()];
        // One pixel in colour is the usual word, and needs no weaving.
        if let ([pixel], 3) = (pixels, colours) {
            pixel.of_all(simd, words, mapped);
            values.extend(
                mapped
                    .iter()
                    .flat_map(|&[red, green, blue, _]| [red, green, blue]),
            );
            continue;
        }
        let from = values.len();
        values.resize(from + mapped.len() * in_word, 0);
        for (place, pixel) in pixels.iter().enumerate() {
            pixel.of_all(simd, words, mapped);
            let of_words = values[from..].chunks_exact_mut(in_word);
            for (values, mapped) in of_words.zip(&*mapped) {
                match colours {
                    3 => values[3 * place..][..3].copy_from_slice(&mapped[..3]),
                    _ => values[place] = mapped[0],
                }
            }
        }
    }
}

/// The map that gives these `outputs` for each bit. It is cut short after the last that has any.
fn gathering(outputs: &[u64; 64]) -> XorMap {
    let last = outputs.iter().rposition(|&output| output != 0);
    XorMap::new(&outputs[..last.map_or(0, |last| last + 1)])
}
