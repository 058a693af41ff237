//! Finding lines and frames in a link's words.
//!
//! Words are taken in runs over which the timing wires hold still, and each change of the wires
//! begins or ends a line or a frame. A link with no such wires has them made up from its reserved
//! words. Every figure is counted for each line or frame, and the most common value stands, so a
//! few damaged lines show as irregular and change nothing else.
//!
//! Data that is no picture moves the wires too. So the first lines are a trial, and the watcher
//! gives up if they are not regular. The trial begins again if they turn out to have been no lines:
//! DE was upside down, or pulsed during VSYNC, or a camera's FVAL was low because no frame had begun.

mod frames;
mod lines;

use unserdes_link::VideoMap;
use unserdes_simd::{Simd, WordSlice};

use super::frame::{Frame, FrameLabel};
use super::meters::Meters;
use super::picture::{LONGEST_SIDE, Picture};
use super::polarity::Polarity;
use super::reserved::{DARKEST, FRAME_END, FRAME_START, LINE_START};
use super::sampler::{SampledLine, Sampler};
use super::timing::VideoReport;
use super::wires::{DATA, LINE, Pixel, Wires, append_values};

/// After this many lines, or words without two, it is settled whether there is a picture.
const TRIAL_LINES: u64 = 64;
const TRIAL_WORDS: u64 = 1 << 22;
/// The same where a picture is neither expected nor asked for.
const OPTIONAL_TRIAL_WORDS: u64 = 1 << 18;
/// The fewest lines that make a picture where none is expected.
const OPTIONAL_LINES: u64 = 3;
/// Lines of fewer pixels than this are a wire that carries data.
const NARROWEST: u64 = 8;
/// Up to this many lines during one VSYNC are stray pulses of DE.
const MOST_STRAYS: u64 = 8;
/// Data that is no picture could make the trial begin again for ever.
const MOST_RESTARTS: u32 = 4;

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

/// What has been made of the lines so far. It is all forgotten if they turn out to have been misread.
#[derive(Clone, Debug, Default)]
struct Seen {
    previous: Option<PastLine>,
    shortest_blank: Option<u64>,
    frame: Frame,
    frame_index: u64,
    frame_began: Option<u64>,
    /// The tallest part of a frame, until it is known whether that is all of one.
    partial: Frame,
    meters: Meters,
    sampler: Sampler,
    /// Stray pulses of DE: in all, and since the last line.
    strays: u64,
    latest_strays: u64,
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
    /// Whether something has shown that the next line is a frame's first.
    frame_due: bool,
    seen: Seen,
    restarts: u32,
    polarity: Polarity,
    /// The wires that are read upside down.
    inverted: u8,
    /// Whether this is a camera whose FVAL has been low so far, as a line-scan one's always is.
    is_line_scan: bool,
    /// Whole pictures, for the caller to take, and which frame each is.
    pub pictures: Vec<Picture>,
    /// See `pictures`.
    pub labels: Vec<FrameLabel>,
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
            frame_due: false,
            seen: Seen::default(),
            restarts: 0,
            polarity: Polarity::default(),
            inverted: 0,
            is_line_scan: map.frame_valid.is_some() && map.data_valid.is_some(),
            labels: Vec::new(),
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
            let had_no_valid = self.line.is_none_or(|line| line.valid_words == 0);
            self.take_steady(wires, count, |most, row| {
                append_values(simd, &pixels, colours, rest.part(0..count.min(most)), row);
            });
            self.pixels = pixels;
            match self.line {
                _ if !has_wires => (),
                None => self.seen.sampler.add_blanking(rest.part(0..count)),
                Some(line) if wires & DATA != 0 || line.valid_words == 0 => {
                    let begins_again = had_no_valid && wires & DATA != 0;
                    self.seen
                        .sampler
                        .add_pixels(rest.part(0..count), begins_again);
                }
                Some(_) => (),
            }
            rest = rest.skip(count);
            if self.now == trial_end && self.seen.meters.widths.total < 2 {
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
        if self.last_wires != Some(wires ^ self.inverted) {
            self.change(wires ^ self.inverted);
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

    /// Says that words are missing here.
    pub fn interrupt(&mut self) {
        self.end_frame(false);
        self.last_wires = None;
        self.line = None;
        self.polarity = Polarity::default();
        self.seen.previous = None;
        self.seen.frame_began = None;
        self.seen.sampler.interrupt();
        self.row.clear();
    }

    /// `None` if the words were not a picture. If no frame was whole, the longest part becomes a
    /// picture.
    pub fn finish(&mut self) -> Option<VideoReport> {
        // A frame that was opened has ended if a whole line could have come since its last.
        let has_waited = match (self.seen.previous, self.seen.meters.line_periods.usual()) {
            (Some(previous), Some(period)) => self.now > previous.began + 2 * period,
            _ => false,
        };
        self.end_frame(has_waited && self.line.is_none());
        if !self.watching || !self.is_picture() {
            return None;
        }
        let partial = std::mem::take(&mut self.seen.partial);
        let held_is_whole = partial.opened && partial.closed;
        let whole = self.seen.meters.heights.total > 0 || held_is_whole;
        if !whole || held_is_whole {
            self.keep(partial);
        }
        let seen = &self.seen;
        Some(VideoReport {
            whole,
            stray_pulses: seen.strays + seen.latest_strays.min(MOST_STRAYS),
            de_inverted: self.inverted != 0,
            ..seen
                .meters
                .report(self.is_line_scan, self.map.vsync.is_some())?
        })
    }

    /// Some lines from all through the words, once they have ended.
    pub fn take_sample(&mut self) -> Vec<SampledLine> {
        std::mem::take(&mut self.seen.sampler).finish()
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
