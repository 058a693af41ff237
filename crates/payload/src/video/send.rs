//! The words that send a picture.

use unserdes_link::VideoMap;

use super::picture::rescale;
use super::{DARKEST, FRAME_END, FRAME_START, LINE_END, LINE_START, Picture};

/// Sync, back porch and front porch: in clocks, and in lines. Both syncs are low.
const HORIZONTAL: [usize; 3] = [48, 40, 40];
const VERTICAL: [usize; 3] = [3, 29, 13];

fn placed(value: u16, bits: &[u32]) -> u64 {
    bits.iter()
        .enumerate()
        .map(|(place, bit)| u64::from(value >> place & 1) << bit)
        .sum()
}

/// One frame, from the start of its vertical sync, a line at a time. Colour is sent to a grey link as green.
pub fn picture_words(map: &VideoMap, picture: &Picture) -> impl Iterator<Item = Vec<u64>> {
    let (active, top) = (
        picture.width.div_ceil(map.pixels.len()),
        VERTICAL[0] + VERTICAL[1],
    );
    let (left, floor) = (
        HORIZONTAL[0] + HORIZONTAL[1],
        if map.line_valid.is_none() { DARKEST } else { 0 },
    );
    let wire = |wire: Option<u32>, level: bool| wire.map_or(0, |bit| u64::from(level) << bit);
    (0..top + picture.height() + VERTICAL[2]).map(move |line| {
        let row = line.checked_sub(top).filter(|&row| row < picture.height());
        let word = |clock: usize| {
            let column = clock
                .checked_sub(left)
                .filter(|&column| column < active && row.is_some());
            let code = match row {
                Some(0) if clock + 2 == left => FRAME_START,
                Some(_) if clock + 1 == left => LINE_START,
                Some(_) if clock == left + active => LINE_END,
                Some(row) if clock == left + active + 1 && row + 1 == picture.height() => FRAME_END,
                // A receiver cannot lock to the darkest word, so as in the sensors' training, zeros come first.
                None if line == 0 => 0,
                _ => DARKEST,
            };
            let mut word =
                wire(map.hsync, clock >= HORIZONTAL[0]) | wire(map.vsync, line >= VERTICAL[0]);
            word |= wire(map.frame_valid, row.is_some())
                | wire(map.line_valid, column.is_some())
                | wire(map.data_valid, column.is_some());
            for (pixel, fields) in map.pixels.iter().enumerate() {
                for (colour, bits) in fields.iter().enumerate() {
                    let x = column
                        .map(|column| (column * map.pixels.len() + pixel).min(picture.width - 1));
                    let at = x.zip(row).map(|(x, y)| {
                        (y * picture.width + x) * picture.colours
                            + (colour + usize::from(fields.len() == 1)) % picture.colours
                    });
                    word |= placed(
                        at.map_or(code.min(floor), |at| {
                            rescale(picture.values[at], picture.depth, bits.len() as u32).max(floor)
                        }),
                        bits,
                    );
                }
            }
            word
        };
        (0..left + active + HORIZONTAL[2]).map(word).collect()
    })
}
