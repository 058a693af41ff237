//! Picking the timing wires and the pixels out of a word.

use unserdes_link::VideoMap;
use unserdes_simd::XorMap;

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

    /// How many of `words` in a row have the wires of the first.
    #[inline]
    pub fn steady_for(&self, words: &[u64]) -> usize {
        let first = words[0];
        let change = words
            .iter()
            .position(|word| (word ^ first) & self.mask != 0);
        change.unwrap_or(words.len())
    }
}

/// Gathers one pixel of a word.
#[derive(Clone, Debug)]
pub(super) struct Pixel(XorMap);

impl Pixel {
    /// From the bits of each colour, lowest first.
    pub fn new(colours: &[Vec<u32>]) -> Pixel {
        let mut outputs = [0; 64];
        for (colour, bits) in colours.iter().enumerate() {
            for (place, &bit) in bits.iter().enumerate() {
                outputs[bit as usize] |= 1 << (16 * colour + place);
            }
        }
        Pixel(gathering(&outputs))
    }

    /// Each colour's value, and then zeros.
    #[inline]
    pub fn of(&self, word: u64) -> [u16; 4] {
        bytemuck::cast(self.0.apply(word))
    }
}

/// The map that gives these `outputs` for each bit. It is cut short after the last that has any.
fn gathering(outputs: &[u64; 64]) -> XorMap {
    let last = outputs.iter().rposition(|&output| output != 0);
    XorMap::new(&outputs[..last.map_or(0, |last| last + 1)])
}
