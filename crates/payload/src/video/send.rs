//! The words that send a picture.

use unserdes_link::{Link, VideoMap, sensor_rows};

use super::picture::{Picture, rescale};
use super::reserved::{DARKEST, FRAME_END, FRAME_START, LINE_END, LINE_START};

/// The sync comes first, and is low. The pixels lie between the porches.
struct Blanking {
    sync: usize,
    back_porch: usize,
    front_porch: usize,
}

/// In clocks.
const HORIZONTAL: Blanking = Blanking {
    sync: 48,
    back_porch: 40,
    front_porch: 40,
};
/// In lines.
const VERTICAL: Blanking = Blanking {
    sync: 3,
    back_porch: 29,
    front_porch: 13,
};
/// The clock and the line of the first pixel.
const LEFT: usize = HORIZONTAL.sync + HORIZONTAL.back_porch;
const TOP: usize = VERTICAL.sync + VERTICAL.back_porch;

const GREEN: usize = 1;

/// One frame on a link that has this `map`, from the start of its vertical sync, a line at a time.
/// Colour is sent to a grey link as green.
pub fn picture_words<'a>(
    link: &'a Link,
    map: &'a VideoMap,
    picture: &'a Picture,
) -> Box<dyn Iterator<Item = Vec<u64>> + 'a> {
    let sender = Sender {
        map,
        value_bits: link.word_bits(),
        picture,
        columns: picture.width.div_ceil(map.pixels.len()),
        rows: picture.height(),
    };
    if link.sync_words().is_some() {
        let pixel = |x, y| sender.value(x, y, GREEN, link.word_bits() as usize);
        let line = |y| (0..picture.width).map(|x| pixel(x, y)).collect();
        let lines: Vec<Vec<u16>> = (0..sender.rows).map(line).collect();
        let values = sensor_rows(link, &lines).into_iter().map(u64::from);
        return Box::new(std::iter::once(values.collect()));
    }
    let lines = TOP + sender.rows + VERTICAL.front_porch;
    let clocks = LEFT + sender.columns + HORIZONTAL.front_porch;
    Box::new((0..lines).map(move |line| {
        let mut values = vec![0; clocks * link.columns()];
        for (clock, row) in values.chunks_mut(link.columns()).enumerate() {
            sender.fill_row(line, clock, row);
        }
        values
    }))
}

struct Sender<'map, 'picture> {
    map: &'map VideoMap,
    value_bits: u32,
    picture: &'picture Picture,
    /// The words of pixels in a line, and the lines of them.
    columns: usize,
    rows: usize,
}

impl Sender<'_, '_> {
    fn fill_row(&self, line: usize, clock: usize, row: &mut [u64]) {
        let map = self.map;
        let in_frame = (TOP..TOP + self.rows).contains(&line);
        let is_active = in_frame && (LEFT..LEFT + self.columns).contains(&clock);
        let wire = |bit: Option<u32>, level: bool| bit.map_or(0, |bit| u64::from(level) << bit);
        row[0] = wire(map.hsync, clock >= HORIZONTAL.sync)
            | wire(map.vsync, line >= VERTICAL.sync)
            | wire(map.frame_valid, in_frame)
            | wire(map.line_valid, is_active)
            | wire(map.data_valid, is_active);
        let (blank, darkest) = match map.line_valid {
            Some(_) => (0, 0),
            None => (self.reserved_word(line, clock), DARKEST),
        };
        for (pixel, fields) in map.pixels.iter().enumerate() {
            for (field, bits) in fields.iter().enumerate() {
                let value = if is_active {
                    let x = (clock - LEFT) * map.pixels.len() + pixel;
                    let colour = if fields.len() == 1 { GREEN } else { field };
                    self.value(x, line - TOP, colour, bits.len()).max(darkest)
                } else {
                    blank
                };
                for (place, bit) in bits.iter().enumerate() {
                    row[(bit / self.value_bits) as usize] |=
                        u64::from(value >> place & 1) << (bit % self.value_bits);
                }
            }
        }
    }

    /// What a link with no timing wires sends in blanking.
    fn reserved_word(&self, line: usize, clock: usize) -> u16 {
        let right = LEFT + self.columns;
        match line.checked_sub(TOP).filter(|&row| row < self.rows) {
            Some(0) if clock + 2 == LEFT => FRAME_START,
            Some(_) if clock + 1 == LEFT => LINE_START,
            Some(_) if clock == right => LINE_END,
            Some(row) if clock == right + 1 && row + 1 == self.rows => FRAME_END,
            // A receiver cannot lock to the darkest word, so as in the sensors' training, zeros
            // come first.
            None if line == 0 => 0,
            _ => DARKEST,
        }
    }

    /// In `depth` bits. The last pixel of a row is repeated to fill its word.
    fn value(&self, x: usize, y: usize, colour: usize, depth: usize) -> u16 {
        let picture = self.picture;
        let pixel = y * picture.width + x.min(picture.width - 1);
        let value = picture.values[pixel * picture.colours + colour % picture.colours];
        rescale(value, picture.depth, depth as u32)
    }
}
