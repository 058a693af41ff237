//! Finding lines and frames in a link's words.

use unserdes_link::VideoMap;
use unserdes_simd::{XorMap, low_bits};

use super::timing::{Counts, SyncMeter};
use super::{
    DARKEST, FRAME_END, FRAME_START, IrregularLine, LINE_START, LONGEST_SIDE, MOST_PIXELS, Picture,
    VideoReport,
};

/// After this many lines, or words without two, it is settled whether there is a picture.
const TRIAL_LINES: u64 = 64;
const TRIAL_WORDS: u64 = 1 << 22;
const OPTIONAL_TRIAL_WORDS: u64 = 1 << 18;
const NARROWEST: u64 = 8;

/// The wires of timing, as bits of a word.
const LINE: u8 = 1;
const FRAME: u8 = 2;
const HSYNC: u8 = 4;
const VSYNC: u8 = 8;
const DATA: u8 = 16;

#[derive(Clone, Debug, Default)]
struct Frame {
    rows: Vec<Vec<u16>>,
    lines: u64,
    /// Whether its beginning was seen.
    opened: bool,
}

/// Takes words in blocks of any size.
#[derive(Clone, Debug)]
pub struct VideoWatcher {
    map: VideoMap,
    /// From a word to its timing wires, and to each pixel's values, 16 bits each.
    wires: XorMap,
    wire_bits: u64,
    pixels: Vec<XorMap>,
    keep_pictures: bool,
    watching: bool,
    now: u64,
    /// The wires in the last word; `None` after a gap.
    last: Option<u8>,
    last_word: u64,
    /// The line in progress, if its start was seen: its first word, and its counts of words and of valid ones.
    line: Option<(u64, u64, u64)>,
    row: Vec<u16>,
    /// When the last line began and ended, and the shortest blanking yet.
    previous: Option<(u64, u64)>,
    shortest_blank: u64,
    /// Whether something has shown that the next line is a frame's first.
    frame_due: bool,
    frame: Frame,
    frame_index: u64,
    frame_began: Option<u64>,
    /// The tallest part of a frame, until it is known whether that is all of one.
    partial: Frame,
    widths: Counts,
    periods: Counts,
    heights: Counts,
    frame_periods: Counts,
    horizontal: SyncMeter,
    vertical: SyncMeter,
    /// Whole pictures, for the caller to take.
    pub pictures: Vec<Picture>,
}

/// The map that takes each listed bit to its place.
fn gathering(places: impl Iterator<Item = (u32, usize)>) -> XorMap {
    let mut toggles = [0; 64];
    places.for_each(|(bit, place)| toggles[bit as usize] |= 1 << place);
    XorMap::new(
        &toggles[..toggles
            .iter()
            .rposition(|&toggle| toggle != 0)
            .map_or(0, |last| last + 1)],
    )
}

impl VideoWatcher {
    /// From here on it only measures.
    pub fn keep_no_more(&mut self) {
        self.keep_pictures = false;
    }

    /// Without `keep_pictures` it only measures.
    pub fn new(map: &VideoMap, keep_pictures: bool) -> VideoWatcher {
        let wires = [
            map.line_valid,
            map.frame_valid,
            map.hsync,
            map.vsync,
            map.data_valid,
        ];
        let pixel = |colours: &Vec<Vec<u32>>| {
            gathering(
                colours
                    .iter()
                    .enumerate()
                    .flat_map(|(colour, bits)| bits.iter().copied().zip(16 * colour..)),
            )
        };
        VideoWatcher {
            map: map.clone(),
            wires: gathering(
                wires
                    .iter()
                    .zip(0..)
                    .filter_map(|(bit, place)| Some(((*bit)?, place))),
            ),
            wire_bits: wires.iter().flatten().fold(0, |bits, bit| bits | 1 << bit),
            pixels: map.pixels.iter().map(pixel).collect(),
            keep_pictures,
            watching: true,
            now: 0,
            last: None,
            last_word: 0,
            line: None,
            row: Vec::new(),
            previous: None,
            shortest_blank: u64::MAX / 4,
            frame_due: false,
            frame: Frame::default(),
            frame_index: 0,
            frame_began: None,
            partial: Frame::default(),
            widths: Counts::default(),
            periods: Counts::default(),
            heights: Counts::default(),
            frame_periods: Counts::default(),
            horizontal: SyncMeter::default(),
            vertical: SyncMeter::default(),
            pictures: Vec::new(),
        }
    }

    /// False once the words have turned out not to be a picture.
    pub fn is_watching(&self) -> bool {
        self.watching
    }

    /// Takes the next words.
    pub fn take(&mut self, words: &[u64]) {
        let patience = if self.map.optional && !self.keep_pictures {
            OPTIONAL_TRIAL_WORDS
        } else {
            TRIAL_WORDS
        };
        let (coded, mask) = (self.map.line_valid.is_none(), self.wire_bits);
        let mut rest = words;
        while let Some(&word) = rest.first().filter(|_| self.watching) {
            let wires = if coded {
                self.decode(word)
            } else {
                self.wires.apply(word) as u8
            };
            let alike = if coded {
                1
            } else {
                rest.iter()
                    .position(|other| (other ^ word) & mask != 0)
                    .unwrap_or(rest.len())
            };
            let alike = alike.min(
                patience
                    .checked_sub(self.now)
                    .filter(|&left| left > 0)
                    .unwrap_or(u64::MAX) as usize,
            );
            if self.last != Some(wires) {
                self.change(wires);
            }
            self.add_pixels(rest.split_off(..alike).unwrap_or_default(), wires);
            self.now += alike as u64;
            self.watching &= self.now != patience || self.widths.total >= 2;
        }
    }

    /// The wires that a sensor's reserved words stand for.
    fn decode(&mut self, word: u64) -> u8 {
        let value = self.pixels[0].apply(word) & low_bits(16);
        let (before, in_line) = (
            std::mem::replace(&mut self.last_word, value),
            self.last.is_some_and(|last| last & LINE != 0),
        );
        if [FRAME_START, FRAME_END].contains(&(before as u16)) && self.last.is_some() {
            self.end_frame(true);
        }
        u8::from(value >= u64::from(DARKEST) && (in_line || before == u64::from(LINE_START)))
    }

    fn add_pixels(&mut self, words: &[u64], wires: u8) {
        let Some((_, all, valid)) = &mut self.line else {
            return;
        };
        // Until a word is marked valid, the camera may be one that never marks any.
        if wires & DATA != 0 && *valid == 0 {
            self.row.clear();
        }
        *all += words.len() as u64;
        *valid += if wires & DATA != 0 {
            words.len() as u64
        } else {
            0
        };
        if self.keep_pictures && (wires & DATA != 0 || *valid == 0) {
            let colours = self.map.pixels[0].len();
            for word in words.iter().take(
                (LONGEST_SIDE * colours).saturating_sub(self.row.len())
                    / colours
                    / self.pixels.len(),
            ) {
                self.pixels.iter().for_each(|pixel| {
                    self.row
                        .extend(&bytemuck::cast::<u64, [u16; 4]>(pixel.apply(*word))[..colours])
                });
            }
        }
    }

    fn change(&mut self, wires: u8) {
        let Some(last) = self.last.replace(wires) else {
            return;
        };
        let moved = last ^ wires;
        if moved & last & LINE != 0 {
            self.end_line();
        }
        if moved & HSYNC != 0 {
            self.horizontal.moved(self.now);
        }
        if moved & VSYNC != 0 {
            self.vertical.moved(self.now);
        }
        if moved & (VSYNC | FRAME) != 0 && self.line.is_none() {
            self.end_frame(true);
        }
        if moved & wires & LINE != 0 && (self.map.frame_valid.is_none() || wires & FRAME != 0) {
            self.begin_line(wires);
        }
    }

    fn begin_line(&mut self, wires: u8) {
        let ended = self.previous.map(|(_, ended)| ended);
        if let Some((began, ended)) = self.previous {
            // With no sync at all, a frame ends in a blanking that is longer than a line.
            if self.now - ended > ended - began + 2 * self.shortest_blank {
                self.end_frame(true);
            }
            self.shortest_blank = self.shortest_blank.min(self.now - ended);
            if !self.frame_due {
                self.periods.add(
                    self.now - began,
                    (self.frame_index, self.frame.lines.saturating_sub(1)),
                );
            }
        }
        if std::mem::take(&mut self.frame_due) {
            self.frame.opened = true;
            self.frame_began
                .replace(self.now)
                .into_iter()
                .for_each(|began| self.frame_periods.add(self.now - began, (0, 0)));
            self.horizontal.moves = 0;
        }
        self.horizontal
            .line_begins(self.now, wires & HSYNC != 0, ended);
        self.vertical
            .line_begins(self.now, wires & VSYNC != 0, ended);
        self.line = Some((self.now, 0, 0));
    }

    fn end_line(&mut self) {
        let Some((began, all, valid)) = self.line.take() else {
            return;
        };
        self.previous = Some((began, self.now));
        self.widths.add(
            if valid > 0 { valid } else { all } * self.pixels.len() as u64,
            (self.frame_index, self.frame.lines),
        );
        self.frame.lines += 1;
        let row = std::mem::take(&mut self.row);
        let room = self.frame.rows.len() < LONGEST_SIDE
            && self.frame.rows.len() * row.len() < 3 * MOST_PIXELS;
        self.frame
            .rows
            .extend((self.keep_pictures && room).then_some(row));
        self.watching &= self.widths.total != TRIAL_LINES || self.is_picture();
    }

    fn is_picture(&self) -> bool {
        let regular = |counts: &Counts| counts.near_usual() * 3 >= counts.total * 2;
        let enough = if self.map.optional { 3 } else { 1 };
        self.widths.value().is_some_and(|width| width >= NARROWEST)
            && self.widths.total >= enough
            && regular(&self.widths)
            && regular(&self.periods)
    }

    /// `closed` if the line shows that the frame has ended, and not just that the words have.
    fn end_frame(&mut self, closed: bool) {
        self.frame_due = closed;
        let frame = std::mem::take(&mut self.frame);
        if frame.lines == 0 {
            return;
        }
        self.frame_index += 1;
        if !(frame.opened && closed)
            && Some(frame.lines) != self.heights.value()
            && frame.lines != self.partial.lines
        {
            if frame.lines > self.partial.lines {
                self.partial = frame;
            }
            return;
        }
        // A frame at either end of the words is whole after all if it is as tall as another.
        let partial = std::mem::take(&mut self.partial);
        Some(partial)
            .filter(|partial| partial.lines == frame.lines)
            .into_iter()
            .chain([frame])
            .for_each(|frame| self.keep(frame));
    }

    fn keep(&mut self, frame: Frame) {
        self.heights.add(frame.lines, (0, 0));
        if self.keep_pictures && self.is_picture() {
            let colours = self.map.pixels[0].len();
            let width = (self.widths.value().unwrap_or(1) as usize).min(LONGEST_SIDE);
            let values = frame.rows.into_iter().flat_map(|row| {
                row.into_iter()
                    .chain(std::iter::repeat(0))
                    .take(width * colours)
            });
            let depth = self
                .map
                .pixels
                .iter()
                .flatten()
                .map(Vec::len)
                .max()
                .unwrap_or(8) as u32;
            self.pictures.push(Picture {
                width,
                colours,
                depth,
                values: values
                    .take(3 * MOST_PIXELS / (width * colours) * width * colours)
                    .collect(),
            });
        }
    }

    /// Says that words are missing here.
    pub fn interrupt(&mut self) {
        self.end_frame(false);
        (self.last, self.line, self.previous, self.frame_began) = (None, None, None, None);
        self.row.clear();
    }

    /// `None` if the words were not a picture. If no frame was whole, the longest part becomes a picture.
    pub fn finish(&mut self) -> Option<VideoReport> {
        // A frame that was opened has ended if a whole line could have come since its last.
        let waited = self
            .previous
            .zip(self.periods.value())
            .is_some_and(|((began, _), period)| self.now > began + 2 * period);
        self.end_frame(waited && self.line.is_none());
        (self.watching && self.is_picture()).then_some(())?;
        let whole = self.heights.total > 0;
        if !whole {
            let partial = std::mem::take(&mut self.partial);
            self.keep(partial);
        }
        let by_width = self
            .widths
            .unusual()
            .map(|(frame, line, pixels)| IrregularLine {
                frame,
                line,
                pixels: Some(pixels),
                clocks: None,
            });
        let by_period = self
            .periods
            .unusual()
            .map(|(frame, line, clocks)| IrregularLine {
                frame,
                line,
                pixels: None,
                clocks: Some(clocks),
            });
        let mut irregular: Vec<IrregularLine> = by_width.chain(by_period).collect();
        irregular.sort_by_key(|line| (line.frame, line.line));
        irregular.truncate(64);
        Some(VideoReport {
            width: self.widths.value()?,
            height: self.heights.value()?,
            frames: self.heights.total,
            whole,
            line_clocks: self.periods.value(),
            frame_clocks: self.frame_periods.value(),
            frame_rate_hz: None,
            horizontal: self.horizontal.report(1),
            vertical: self
                .periods
                .value()
                .and_then(|clocks| self.vertical.report(clocks)),
            irregular_lines: self
                .widths
                .unusual_count()
                .max(self.periods.unusual_count()),
            irregular,
        })
    }
}
