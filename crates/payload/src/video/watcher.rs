//! Finding lines and frames in a link's words.
//!
//! Words are taken in runs over which the timing wires hold still, and each change of the wires
//! begins or ends a line or a frame. A link with no such wires has them made up from its reserved
//! words. Every figure is counted for each line or frame, and the most common value stands, so a
//! few damaged lines show as irregular and change nothing else.
//!
//! Data that is no picture moves the wires too. So the first lines are a trial, and the watcher
//! gives up if they are not regular.

use unserdes_link::VideoMap;
use unserdes_simd::{Simd, WordSlice};

use super::counts::{Counts, Place};
use super::picture::{LONGEST_SIDE, MOST_PIXELS, Picture};
use super::reserved::{DARKEST, FRAME_END, FRAME_START, LINE_START};
use super::timing::{IrregularLine, SyncMeter, VideoReport};
use super::wires::{DATA, FRAME, HSYNC, LINE, Pixel, VSYNC, Wires, append_values};

/// After this many lines, or words without two, it is settled whether there is a picture.
const TRIAL_LINES: u64 = 64;
const TRIAL_WORDS: u64 = 1 << 22;
/// The same where a picture is neither expected nor asked for.
const OPTIONAL_TRIAL_WORDS: u64 = 1 << 18;
/// The fewest lines that make a picture where none is expected.
const OPTIONAL_LINES: u64 = 3;
/// Lines of fewer pixels than this are a wire that carries data.
const NARROWEST: u64 = 8;
const MOST_IRREGULAR: usize = 64;
/// The values in the largest picture, if it is in colour.
const MOST_VALUES: usize = 3 * MOST_PIXELS;

/// A line in progress.
#[derive(Clone, Copy, Debug)]
struct Line {
    began: u64,
    words: u64,
    /// Those with data-valid high.
    valid_words: u64,
}

#[derive(Clone, Copy, Debug)]
struct PastLine {
    began: u64,
    ended: u64,
}

#[derive(Clone, Debug, Default)]
struct Frame {
    /// Its rows, and where each ends. Both are empty unless pictures are kept.
    values: Vec<u16>,
    row_ends: Vec<usize>,
    lines: u64,
    /// Whether its beginning was seen.
    opened: bool,
}

/// Takes words in blocks of any size.
#[derive(Clone, Debug)]
pub struct VideoWatcher {
    pub(super) simd: Simd,
    map: VideoMap,
    wires: Wires,
    pixels: Vec<Pixel>,
    keep_pictures: bool,
    watching: bool,
    /// The words so far. All times here are in words.
    now: u64,
    /// The wires in the last word; `None` after a gap.
    last_wires: Option<u8>,
    /// Its value, on a link with reserved words.
    last_value: u16,
    /// `None` in blanking, and in a line whose start was not seen.
    line: Option<Line>,
    row: Vec<u16>,
    /// Memory for the next frame.
    spare: Vec<u16>,
    previous: Option<PastLine>,
    shortest_blank: u64,
    /// Whether something has shown that the next line is a frame's first.
    frame_due: bool,
    frame: Frame,
    frame_index: u64,
    frame_began: Option<u64>,
    /// The tallest part of a frame, until it is known whether that is all of one.
    partial: Frame,
    widths: Counts,
    line_periods: Counts,
    heights: Counts,
    frame_periods: Counts,
    horizontal: SyncMeter,
    vertical: SyncMeter,
    /// Whole pictures, for the caller to take.
    pub pictures: Vec<Picture>,
}

impl VideoWatcher {
    /// Without `keep_pictures` it only measures.
    pub fn new(simd: Simd, map: &VideoMap, keep_pictures: bool) -> VideoWatcher {
        VideoWatcher {
            simd,
            map: map.clone(),
            wires: Wires::new(map),
            pixels: map.pixels.iter().map(|pixel| Pixel::new(pixel)).collect(),
            keep_pictures,
            watching: true,
            now: 0,
            last_wires: None,
            last_value: 0,
            line: None,
            row: Vec::new(),
            spare: Vec::new(),
            previous: None,
            // Longer than any, with room to be doubled and added to.
            shortest_blank: u64::MAX / 4,
            frame_due: false,
            frame: Frame::default(),
            frame_index: 0,
            frame_began: None,
            partial: Frame::default(),
            widths: Counts::default(),
            line_periods: Counts::default(),
            heights: Counts::default(),
            frame_periods: Counts::default(),
            horizontal: SyncMeter::default(),
            vertical: SyncMeter::default(),
            pictures: Vec::new(),
        }
    }

    /// From here on it only measures.
    pub fn keep_no_more(&mut self) {
        self.keep_pictures = false;
    }

    pub(crate) fn keeps_pictures(&self) -> bool {
        self.keep_pictures
    }

    /// Takes back a picture, whose memory is filled again.
    pub fn recycle(&mut self, picture: Picture) {
        self.spare = picture.values;
        self.spare.clear();
    }

    /// False once the words have turned out not to be a picture.
    pub fn is_watching(&self) -> bool {
        self.watching
    }

    /// Takes the next words.
    pub fn take(&mut self, words: WordSlice) {
        let trial_end = if self.map.optional && !self.keep_pictures {
            OPTIONAL_TRIAL_WORDS
        } else {
            TRIAL_WORDS
        };
        let has_wires = self.map.line_valid.is_some();
        let mut rest = words;
        while self.watching && !rest.is_empty() {
            let (wires, mut count) = if has_wires {
                (
                    self.wires.of(rest.get(0)),
                    self.wires.steady_for(self.simd, rest, 1),
                )
            } else {
                self.decode_reserved(rest)
            };
            // The trial ends at the same word however the words are cut.
            if self.now < trial_end {
                count = count.min((trial_end - self.now) as usize);
            }
            let (simd, colours) = (self.simd, self.colours());
            let pixels = std::mem::take(&mut self.pixels);
            self.take_steady(wires, count, |most, row| {
                append_values(simd, &pixels, colours, rest.part(0..count.min(most)), row);
            });
            self.pixels = pixels;
            rest = rest.skip(count);
            if self.now == trial_end && self.widths.total < 2 {
                self.watching = false;
            }
        }
    }

    /// Takes `count` words over which the `wires` hold still. If their pixels are wanted, `append`
    /// adds those of up to so many of them to a row.
    pub(super) fn take_steady(
        &mut self,
        wires: u8,
        count: usize,
        append: impl FnOnce(usize, &mut Vec<u16>),
    ) {
        if self.last_wires != Some(wires) {
            self.change(wires);
        }
        self.add_pixels(wires, count as u64, append);
        self.now += count as u64;
    }

    /// The wires that a sensor's reserved words stand for at the first of `words`, and for how many
    /// of them that surely holds.
    fn decode_reserved(&mut self, words: WordSlice) -> (u8, usize) {
        let value_of = |word: u64| self.pixels[0].of(word)[0];
        let value = value_of(words.get(0));
        let before = self.last_value;
        let in_line = self.last_wires.is_some_and(|last| last & LINE != 0);
        let is_pixel = value >= DARKEST && (in_line || before == LINE_START);
        let count = if is_pixel {
            words
                .iter()
                .take_while(|&word| value_of(word) >= DARKEST)
                .count()
        } else {
            1
        };
        self.last_value = value;
        if matches!(before, FRAME_START | FRAME_END) && self.last_wires.is_some() {
            self.end_frame(true);
        }
        (if is_pixel { LINE } else { 0 }, count)
    }

    fn colours(&self) -> usize {
        self.map.pixels[0].len()
    }

    fn add_pixels(&mut self, wires: u8, count: u64, append: impl FnOnce(usize, &mut Vec<u16>)) {
        let Some(line) = &mut self.line else {
            return;
        };
        // Until a word is marked valid, the camera may be one that never marks any. So every word
        // is a pixel until then, and the first valid one starts the row again.
        let is_valid = wires & DATA != 0;
        line.words += count;
        if is_valid {
            if line.valid_words == 0 {
                self.row.clear();
            }
            line.valid_words += count;
        }
        if self.keep_pictures && (is_valid || line.valid_words == 0) {
            let colours = self.colours();
            let room = (LONGEST_SIDE * colours).saturating_sub(self.row.len()) / colours;
            append(room / self.map.pixels.len(), &mut self.row);
        }
    }

    fn change(&mut self, wires: u8) {
        let Some(last) = self.last_wires.replace(wires) else {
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
        let in_frame = self.map.frame_valid.is_none() || wires & FRAME != 0;
        if moved & wires & LINE != 0 && in_frame {
            self.begin_line(wires);
        }
    }

    fn begin_line(&mut self, wires: u8) {
        if let Some(previous) = self.previous {
            self.end_blanking(previous);
        }
        if self.frame_due {
            self.begin_frame();
        }
        let ended = self.previous.map(|previous| previous.ended);
        self.horizontal
            .line_begins(self.now, wires & HSYNC != 0, ended);
        self.vertical
            .line_begins(self.now, wires & VSYNC != 0, ended);
        self.line = Some(Line {
            began: self.now,
            words: 0,
            valid_words: 0,
        });
    }

    fn end_blanking(&mut self, previous: PastLine) {
        let blank = self.now - previous.ended;
        // With no sync at all, a frame ends in a blanking that is longer than a line.
        if blank > previous.ended - previous.began + 2 * self.shortest_blank {
            self.end_frame(true);
        }
        self.shortest_blank = self.shortest_blank.min(blank);
        if !self.frame_due {
            let place = Place {
                frame: self.frame_index,
                line: self.frame.lines.saturating_sub(1),
            };
            self.line_periods.add_at(self.now - previous.began, place);
        }
    }

    fn begin_frame(&mut self) {
        self.frame_due = false;
        self.frame.opened = true;
        if let Some(began) = self.frame_began.replace(self.now) {
            self.frame_periods.add(self.now - began);
        }
        self.horizontal.skip_blanking();
    }

    fn end_line(&mut self) {
        let Some(line) = self.line.take() else {
            return;
        };
        self.previous = Some(PastLine {
            began: line.began,
            ended: self.now,
        });
        let words = if line.valid_words > 0 {
            line.valid_words
        } else {
            line.words
        };
        let place = Place {
            frame: self.frame_index,
            line: self.frame.lines,
        };
        self.widths
            .add_at(words * self.map.pixels.len() as u64, place);
        self.frame.lines += 1;
        self.put_row_in_order();
        let rows = self.frame.row_ends.len();
        if self.keep_pictures && rows < LONGEST_SIDE && rows * self.row.len() < MOST_VALUES {
            if rows == 0 {
                self.frame.values = std::mem::take(&mut self.spare);
                let height = self.heights.usual().unwrap_or(0) as usize;
                self.frame
                    .values
                    .reserve(MOST_VALUES.min(height.saturating_mul(self.row.len())));
            }
            self.frame.values.extend_from_slice(&self.row);
            self.frame.row_ends.push(self.frame.values.len());
        }
        self.row.clear();
        if self.widths.total == TRIAL_LINES && !self.is_picture() {
            self.watching = false;
        }
    }

    fn put_row_in_order(&mut self) {
        let order = &self.map.pixel_order;
        if order.is_sorted() {
            return;
        }
        let mut sent = Vec::new();
        for pixels in self.row.chunks_exact_mut(order.len()) {
            pixels.clone_into(&mut sent);
            for (&place, &value) in order.iter().zip(&sent) {
                pixels[place] = value;
            }
        }
    }

    fn is_picture(&self) -> bool {
        let enough = if self.map.optional { OPTIONAL_LINES } else { 1 };
        self.widths.usual().is_some_and(|width| width >= NARROWEST)
            && self.widths.total >= enough
            && self.widths.is_regular()
            && self.line_periods.is_regular()
    }

    /// `closed` if the line shows that the frame has ended, and not just that the words have.
    pub(super) fn end_frame(&mut self, closed: bool) {
        self.frame_due = closed;
        let frame = std::mem::take(&mut self.frame);
        if frame.lines == 0 {
            return;
        }
        self.frame_index += 1;
        // A frame at either end of the words is whole after all if it is as tall as another.
        let is_whole = (frame.opened && closed)
            || Some(frame.lines) == self.heights.usual()
            || frame.lines == self.partial.lines;
        if is_whole {
            let partial = std::mem::take(&mut self.partial);
            if partial.lines == frame.lines {
                self.keep(partial);
            }
            self.keep(frame);
        } else if frame.lines > self.partial.lines {
            self.partial = frame;
        }
    }

    fn keep(&mut self, frame: Frame) {
        self.heights.add(frame.lines);
        if self.keep_pictures && self.is_picture() {
            self.pictures.push(self.picture_of(frame));
        }
    }

    /// With each row cut, or filled with black, to the usual width.
    fn picture_of(&self, frame: Frame) -> Picture {
        let colours = self.colours();
        let width = (self.widths.usual().unwrap_or(1) as usize).min(LONGEST_SIDE);
        let row_values = width * colours;
        let rows = frame.row_ends.len().min(MOST_VALUES / row_values);
        let is_even = (1..)
            .zip(&frame.row_ends)
            .all(|(row, &end)| end == row * row_values);
        let mut values = Vec::new();
        if is_even {
            values = frame.values;
        } else {
            let mut from = 0;
            for (row, &end) in (1..).zip(&frame.row_ends[..rows]) {
                values.extend_from_slice(&frame.values[from..end]);
                values.resize(row * row_values, 0);
                from = end;
            }
        }
        values.truncate(rows * row_values);
        let depth = self.map.pixels.iter().flatten().map(Vec::len).max();
        Picture {
            width,
            colours,
            depth: depth.unwrap_or(8) as u32,
            values,
        }
    }

    /// Says that words are missing here.
    pub fn interrupt(&mut self) {
        self.end_frame(false);
        self.last_wires = None;
        self.line = None;
        self.previous = None;
        self.frame_began = None;
        self.row.clear();
    }

    /// `None` if the words were not a picture. If no frame was whole, the longest part becomes a
    /// picture.
    pub fn finish(&mut self) -> Option<VideoReport> {
        let line_clocks = self.line_periods.usual();
        // A frame that was opened has ended if a whole line could have come since its last.
        let has_waited = match (self.previous, line_clocks) {
            (Some(previous), Some(period)) => self.now > previous.began + 2 * period,
            _ => false,
        };
        self.end_frame(has_waited && self.line.is_none());
        if !self.watching || !self.is_picture() {
            return None;
        }
        let whole = self.heights.total > 0;
        if !whole {
            let partial = std::mem::take(&mut self.partial);
            self.keep(partial);
        }
        let odd_widths = self.widths.unusual_count();
        Some(VideoReport {
            width: self.widths.usual()?,
            height: self.heights.usual()?,
            frames: self.heights.total,
            whole,
            line_clocks,
            frame_clocks: self.frame_periods.usual(),
            frame_rate_hz: None,
            horizontal: self.horizontal.report(1),
            vertical: line_clocks.and_then(|clocks| self.vertical.report(clocks)),
            irregular_lines: odd_widths.max(self.line_periods.unusual_count()),
            irregular: self.first_irregular_lines(),
        })
    }

    fn first_irregular_lines(&self) -> Vec<IrregularLine> {
        let at = |Place { frame, line }, pixels, clocks| IrregularLine {
            frame,
            line,
            pixels,
            clocks,
        };
        let mut lines = Vec::new();
        for (place, pixels) in self.widths.unusual() {
            lines.push(at(place, Some(pixels), None));
        }
        for (place, clocks) in self.line_periods.unusual() {
            lines.push(at(place, None, Some(clocks)));
        }
        lines.sort_by_key(|line| (line.frame, line.line));
        lines.truncate(MOST_IRREGULAR);
        lines
    }
}

#[cfg(test)]
mod tests {
    use unserdes_link::Definition;

    use super::super::send::picture_words;
    use super::*;

    fn link_of(name: &str) -> unserdes_link::Link {
        Definition::named(name).unwrap().link(&[]).unwrap()
    }

    fn map_of(link: &str) -> VideoMap {
        Definition::named(link)
            .unwrap()
            .link(&[])
            .unwrap()
            .video
            .unwrap()
    }

    /// 20 by 6, with no value that a sensor reserves.
    fn picture_for(map: &VideoMap) -> Picture {
        let colours = map.pixels[0].len();
        Picture {
            width: 20,
            colours,
            depth: map.pixels[0][0].len() as u32,
            values: (0..120 * colours as u16).map(|at| 4 + at % 59).collect(),
        }
    }

    #[test]
    fn a_picture_that_is_sent_comes_back() {
        for link in ["vesa-24", "dual-jeida-24", "camera-link", "mt9v032"] {
            let map = map_of(link);
            let picture = picture_for(&map);
            let words: Vec<u64> = picture_words(&link_of(link), &map, &picture)
                .flatten()
                .collect();
            let mut watcher = VideoWatcher::new(Simd::best(), &map, true);
            for block in words.repeat(2).chunks(37) {
                watcher.take(WordSlice::of(block));
            }
            let report = watcher.finish().unwrap();
            assert_eq!(report.frame_clocks, Some(words.len() as u64), "{link}");
            assert_eq!(watcher.pictures, [picture.clone(), picture], "{link}");
        }
    }

    #[test]
    fn a_short_line_is_placed_and_leaves_the_timing_alone() {
        let map = map_of("vesa-24");
        let mut lines: Vec<Vec<u64>> =
            picture_words(&link_of("vesa-24"), &map, &picture_for(&map)).collect();
        // The third line of pixels, after 32 of blanking. Its pixels begin at clock 88.
        lines[34].remove(90);
        let mut watcher = VideoWatcher::new(Simd::best(), &map, false);
        watcher.take(WordSlice::of(&lines.concat()));
        let report = watcher.finish().unwrap();
        assert_eq!(
            (report.width, report.height, report.irregular_lines),
            (20, 6, 1)
        );
        assert_eq!(
            (report.irregular[0].line, report.irregular[0].pixels),
            (2, Some(19))
        );
        let sync = report.horizontal.unwrap();
        assert_eq!((sync.front_porch, sync.sync, sync.back_porch), (40, 48, 40));
    }

    #[test]
    fn a_count_is_no_picture() {
        let map = map_of("vesa-24");
        let words: Vec<u64> = (0..1000)
            .map(|count| count << map.line_valid.unwrap())
            .collect();
        let mut watcher = VideoWatcher::new(Simd::best(), &map, false);
        watcher.take(WordSlice::of(&words));
        assert!(!watcher.is_watching());
        assert_eq!(watcher.finish(), None);
    }
}
