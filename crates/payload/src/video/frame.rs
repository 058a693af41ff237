//! The lines of one frame, on their way to being a picture.

use unserdes_link::VideoMap;

use super::picture::{LONGEST_SIDE, MOST_PIXELS, Picture};

/// The values in the largest picture, if it is in colour.
pub(super) const MOST_VALUES: usize = 3 * MOST_PIXELS;

/// Which frame a picture is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameLabel {
    /// It counts from 0, with any partial frame at the start.
    pub number: u64,
    /// Whether its height, or the width of a line, is not that of the frames before it.
    pub is_odd: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Frame {
    /// Its rows, and where each ends. Both are empty unless pictures are kept.
    pub values: Vec<u16>,
    pub row_ends: Vec<usize>,
    pub lines: u64,
    pub label: FrameLabel,
    /// Whether its beginning was seen, and its end.
    pub opened: bool,
    pub closed: bool,
}

impl Frame {
    /// Has it begin at its second line.
    pub fn drop_first_line(&mut self) {
        self.lines -= 1;
        self.opened = true;
        if !self.row_ends.is_empty() {
            let length = self.row_ends.remove(0);
            self.values.drain(..length);
            for end in &mut self.row_ends {
                *end -= length;
            }
        }
    }

    /// With each row cut, or filled with black, to a `width`.
    pub fn into_picture(self, map: &VideoMap, width: usize) -> Picture {
        let colours = map.pixels[0].len();
        let width = width.min(LONGEST_SIDE);
        let row_values = width * colours;
        let rows = self.row_ends.len().min(MOST_VALUES / row_values);
        let is_even = (1..)
            .zip(&self.row_ends)
            .all(|(row, &end)| end == row * row_values);
        let mut values = Vec::new();
        if is_even {
            values = self.values;
        } else {
            let mut from = 0;
            for (row, &end) in (1..).zip(&self.row_ends[..rows]) {
                values.extend_from_slice(&self.values[from..end]);
                values.resize(row * row_values, 0);
                from = end;
            }
        }
        values.truncate(rows * row_values);
        let depth = map.pixels.iter().flatten().map(Vec::len).max();
        Picture {
            width,
            colours,
            depth: depth.unwrap_or(8) as u32,
            values,
        }
    }
}

/// `order` has the place of each pixel that is sent, in a pattern that repeats.
pub(super) fn put_in_order(row: &mut [u16], order: &[usize]) {
    if order.is_sorted() {
        return;
    }
    let mut sent = Vec::new();
    for pixels in row.chunks_exact_mut(order.len()) {
        pixels.clone_into(&mut sent);
        for (&place, &value) in order.iter().zip(&sent) {
            pixels[place] = value;
        }
    }
}
