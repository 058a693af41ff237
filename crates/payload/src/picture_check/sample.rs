//! Some lines of a picture, with what the link says of their bits.

use unserdes_link::Link;

use super::fault::{FieldBits, PictureFault, Wires};
use crate::video::{Pixel, SampledLine};

/// A colour that takes this many values has shades, and not just a few inks.
const RICH_VALUES: usize = 24;
/// Steps are varied if they have this many sizes under the second, in codes of eight bits.
const VARIED_SIZES: usize = 4;
const SMALL_STEP: u16 = 32;
/// Fewer words than this show nothing.
const LEAST_WORDS: usize = 256;

/// Each pixel of a line: its grey, or its red, green and blue.
pub(super) type Row = Vec<[u16; 4]>;

/// One colour of one of a word's pixels.
pub(super) struct Colour<'a> {
    pub pixel: usize,
    pub index: usize,
    /// Its bits in the word, lowest first.
    pub bits: &'a [u32],
}

pub(super) struct Sample<'a> {
    pub link: &'a Link,
    pub lines: &'a [SampledLine],
    pub rows: Vec<Row>,
    pub colours: Vec<Colour<'a>>,
    pixels: Vec<Pixel>,
    /// Of the word: the bits of all pixels, and those of each lane.
    pub pixel_bits: u64,
    pub lane_bits: Vec<u64>,
}

/// The bits that are ever high in some words, and those that are ever low.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Levels {
    pub high: u64,
    pub low: u64,
}

impl Levels {
    pub fn of<'a>(words: impl IntoIterator<Item = &'a u64>) -> Levels {
        let mut levels = Levels::default();
        for word in words {
            levels.high |= word;
            levels.low |= !word;
        }
        levels
    }

    pub fn moving(self) -> u64 {
        self.high & self.low
    }
}

pub(super) fn mask_of(bits: &[u32]) -> u64 {
    bits.iter().fold(0, |mask, bit| mask | 1 << bit)
}

/// The bits of the word in a lane's slots, earliest first. It is empty unless each slot has one.
pub(super) fn slots_of(link: &Link, lane: usize) -> Vec<u32> {
    if link.clock_lane().is_none() || link.slot_map().is_none() {
        return Vec::new();
    }
    let bits: Option<Vec<u32>> = link
        .slots(lane)
        .iter()
        .map(|slot| slot.data_bit())
        .collect();
    bits.unwrap_or_default()
}

impl<'a> Sample<'a> {
    pub fn new(link: &'a Link, lines: &'a [SampledLine]) -> Option<Sample<'a>> {
        let words: usize = lines.iter().map(|line| line.words.len()).sum();
        let map = link.video.as_ref().filter(|_| words >= LEAST_WORDS)?;
        let mut colours = Vec::new();
        for (pixel, fields) in map.pixels.iter().enumerate() {
            for (index, bits) in fields.iter().enumerate() {
                colours.push(Colour { pixel, index, bits });
            }
        }
        let of_lane = |lane| mask_of(&slots_of(link, lane));
        let mut sample = Sample {
            link,
            lines,
            rows: Vec::new(),
            pixels: map.pixels.iter().map(|pixel| Pixel::new(pixel)).collect(),
            pixel_bits: colours.iter().fold(0, |mask, own| mask | mask_of(own.bits)),
            lane_bits: (0..link.data_lanes())
                .map(of_lane)
                .filter(|&own| own != 0)
                .collect(),
            colours,
        };
        sample.rows = lines
            .iter()
            .map(|line| sample.row_of(&line.words))
            .collect();
        Some(sample)
    }

    pub fn row_of(&self, words: &[u64]) -> Row {
        let mut row = Vec::with_capacity(words.len() * self.pixels.len());
        for &word in words {
            row.extend(self.pixels.iter().map(|pixel| pixel.of(word)));
        }
        row
    }

    pub fn pixels_in_word(&self) -> usize {
        self.pixels.len()
    }

    pub fn colours_in_pixel(&self) -> usize {
        self.colours.len() / self.pixels.len()
    }

    pub fn depth(&self) -> u32 {
        self.colours
            .iter()
            .map(|own| own.bits.len() as u32)
            .fold(1, u32::max)
    }

    pub fn in_pixels(&self) -> Levels {
        Levels::of(self.lines.iter().flat_map(|line| &line.words))
    }

    /// Its values along a row.
    pub fn values_of<'r>(
        &self,
        colour: &Colour,
        row: &'r Row,
    ) -> impl Iterator<Item = u16> + Clone + use<'r> {
        let index = colour.index;
        let own = row.iter().skip(colour.pixel).step_by(self.pixels.len());
        own.map(move |pixel| pixel[index])
    }

    /// Whether a colour has shades in these rows.
    pub fn is_rich(&self, colour: &Colour, rows: &[Row]) -> bool {
        has_shades(rows.iter().flat_map(|row| self.values_of(colour, row)))
    }

    /// Whether it has small steps of several sizes, which a drawn ramp does not.
    pub fn has_varied_steps(&self, colour: &Colour) -> bool {
        let mut sizes = Vec::new();
        for row in &self.rows {
            let values = self.values_of(colour, row);
            for (from, to) in values.clone().zip(values.skip(1)) {
                let size = from.abs_diff(to);
                if size < SMALL_STEP << self.depth().saturating_sub(8) && !sizes.contains(&size) {
                    sizes.push(size);
                }
            }
        }
        sizes.len() >= VARIED_SIZES
    }

    /// The plainest name for some of the pixels' bits.
    pub fn name(&self, mask: u64) -> Wires {
        let is_it = |&lane: &u64| lane & self.pixel_bits == mask;
        if mask == self.pixel_bits {
            return Wires::Pixels;
        }
        if let Some(lane) = self.lane_bits.iter().position(is_it) {
            return Wires::Lanes(vec![lane]);
        }
        let part_of = |colour: &Colour| {
            let field = self
                .link
                .fields
                .iter()
                .find(|field| field.bits == colour.bits)?;
            let places = (0..)
                .zip(colour.bits)
                .filter(|&(_, bit)| mask >> bit & 1 == 1);
            let bits: Vec<u32> = places.map(|(place, _)| place).collect();
            let is_all = bits.len() == colour.bits.len();
            (!bits.is_empty()).then(|| FieldBits {
                name: field.name.clone(),
                bits: if is_all { Vec::new() } else { bits },
            })
        };
        Wires::Fields(self.colours.iter().filter_map(part_of).collect())
    }

    /// The pixels' bits that are on the lane with DE.
    pub fn beside_de(&self) -> Option<u64> {
        let de = self.link.video.as_ref()?.line_valid?;
        let lane = self.lane_bits.iter().find(|&lane| lane >> de & 1 == 1)?;
        Some(lane & self.pixel_bits).filter(|&bits| bits != 0)
    }

    /// That these bits are late or early. If all are but those beside DE, it is their lane that moved.
    pub fn shifted(&self, mask: u64, is_late: bool) -> PictureFault {
        let (mask, is_late) = match self.beside_de() {
            Some(bits) if mask == self.pixel_bits & !bits => (bits, !is_late),
            _ => (mask, is_late),
        };
        PictureFault::Shifted {
            wires: self.name(mask),
            is_late,
        }
    }
}

pub(super) fn has_shades(values: impl Iterator<Item = u16>) -> bool {
    let mut seen = Vec::new();
    for value in values {
        if !seen.contains(&value) {
            seen.push(value);
        }
        if seen.len() == RICH_VALUES {
            return true;
        }
    }
    false
}
