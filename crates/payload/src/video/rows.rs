//! Pictures in rows of several values: a sensor's, whose lines are marked, and Camera Link Full's.

use unserdes_link::{LineEdge, LineMark, Link, VideoMap};
use unserdes_simd::WordSlice;

use super::watcher::VideoWatcher;
use super::wires::{LINE, Pixel, Wires};

/// Leads a watcher through rows.
#[derive(Clone, Debug)]
pub(crate) struct RowPictures {
    columns: usize,
    colours: usize,
    /// For each pixel of a row: the columns that have bits of it, and what gathers those.
    pixels: Vec<Vec<(usize, Pixel)>>,
    /// `None` if lines are marked.
    wires: Option<Wires>,
    is_in_line: bool,
}

impl RowPictures {
    /// `None` if the link's words show their picture one by one.
    pub fn of(link: &Link, map: &VideoMap) -> Option<RowPictures> {
        let is_marked = link.sync_words().is_some();
        let width = link.word_bits();
        let parts = |colours: &Vec<Vec<u32>>| {
            let has_bits = |column: &usize| {
                colours
                    .iter()
                    .flatten()
                    .any(|bit| (bit / width) as usize == *column)
            };
            let part = |column: usize| {
                (
                    column,
                    Pixel::within(colours, column as u32 * width..(column as u32 + 1) * width),
                )
            };
            (0..link.columns()).filter(has_bits).map(part).collect()
        };
        (is_marked || link.columns() > 1).then(|| RowPictures {
            columns: link.columns(),
            colours: map.pixels[0].len(),
            pixels: map.pixels.iter().map(parts).collect(),
            wires: (!is_marked).then(|| Wires::new(map)),
            is_in_line: false,
        })
    }

    /// Whether it needs the rows' values even when no picture is kept.
    pub fn reads_timing(&self) -> bool {
        self.wires.is_some()
    }

    pub fn interrupt(&mut self) {
        self.is_in_line = false;
    }

    /// Takes some `rows` of the findings. `values` are all of the findings', or none, and `marks`
    /// those that come before one of these rows or just after the last.
    pub fn take(
        &mut self,
        watcher: &mut VideoWatcher,
        values: WordSlice,
        rows: std::ops::Range<usize>,
        marks: &[LineMark],
    ) {
        let mut from = rows.start;
        if let Some(wires) = &self.wires {
            while from < rows.end && watcher.is_watching() {
                let rest = values.part(from * self.columns..rows.end * self.columns);
                let levels = wires.of(rest.get(0));
                let count = wires.steady_for(watcher.simd, rest, self.columns);
                self.take_steady(watcher, values, from..from + count, levels);
                from += count;
            }
            return;
        }
        for mark in marks {
            let to = (mark.word as usize).max(from);
            self.take_steady(watcher, values, from..to, LINE * u8::from(self.is_in_line));
            from = to;
            self.is_in_line = mark.edge == LineEdge::Begin;
            self.take_steady(watcher, values, to..to, LINE * u8::from(self.is_in_line));
            if mark.edge == LineEdge::BetweenFrames {
                watcher.end_frame(true);
            }
        }
        self.take_steady(
            watcher,
            values,
            from..rows.end,
            LINE * u8::from(self.is_in_line),
        );
    }

    fn take_steady(
        &self,
        watcher: &mut VideoWatcher,
        values: WordSlice,
        rows: std::ops::Range<usize>,
        wires: u8,
    ) {
        watcher.take_steady(wires, rows.len(), |most, line| {
            for row in rows.clone().take(most) {
                for parts in &self.pixels {
                    let mut pixel = [0; 4];
                    for (column, part) in parts {
                        let own = part.of(values.get(row * self.columns + column));
                        pixel = std::array::from_fn(|colour| pixel[colour] | own[colour]);
                    }
                    line.extend(&pixel[..self.colours]);
                }
            }
        });
    }
}
