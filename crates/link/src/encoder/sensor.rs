//! The rows in which an image sensor sends a picture, with its sync words.

use unserdes_simd::{CrcTables, Plane, Simd, low_bits};

use crate::model::SyncMeaning::{self, *};
use crate::model::{Link, SampleMap, SyncPlace, SyncWords};

/// Rows of blanking after each line.
const BLANK_ROWS: usize = 32;
/// Lines of blanking before each frame, where a sensor has such.
const BLANK_LINES: usize = 4;

/// One frame of these `lines` of pixels, row after row. Empty unless the link is a sensor.
///
/// A line is filled with its last pixel to a whole pattern of the link's order. Where sync words are
/// in codes, black and white are moved one step in, since pixels must not look like a code.
pub fn sensor_rows(link: &Link, lines: &[Vec<u16>]) -> Vec<u16> {
    let (Some(map), Some(sync), Some(video)) = (link.sample_map(), link.sync_words(), &link.video)
    else {
        return Vec::new();
    };
    let mut sender = Sender {
        map,
        sync,
        crc: match sync.place {
            SyncPlace::OnOwnLane { crc } => Some(crc.tables(map.bits)),
            SyncPlace::InCodes { .. } => None,
        },
        values: Vec::new(),
    };
    let order = &video.pixel_order;
    let as_sent = |line: &Vec<u16>| -> Vec<u16> {
        let least = if sync.has_own_lane() {
            Sender::LEAST_ROWS * (map.lanes - 1)
        } else {
            0
        };
        let pixel =
            |at: usize| line[(at - at % order.len() + order[at % order.len()]).min(line.len() - 1)];
        (0..line.len().max(least).next_multiple_of(order.len()))
            .map(pixel)
            .collect()
    };
    sender.blank();
    if sync.word_for(FrameStart).is_none() {
        let black = vec![0; lines.first().map_or(0, |line| as_sent(line).len())];
        for _ in 0..BLANK_LINES {
            sender.line(&black, BlankStart, BlankEnd);
        }
    }
    let or = |wanted, usual| {
        if sync.word_for(wanted).is_some() {
            wanted
        } else {
            usual
        }
    };
    for (row, line) in lines.iter().enumerate() {
        let start = if row == 0 {
            or(FrameStart, LineStart)
        } else {
            LineStart
        };
        let end = if row + 1 == lines.len() {
            or(FrameEnd, LineEnd)
        } else {
            LineEnd
        };
        sender.line(&as_sent(line), start, end);
    }
    sender.values
}

struct Sender<'a> {
    map: &'a SampleMap,
    sync: &'a SyncWords,
    crc: Option<CrcTables>,
    values: Vec<u16>,
}

impl Sender<'_> {
    /// A start and an end on a sync lane, each with its window's number.
    const LEAST_ROWS: usize = 4;

    fn on_every_lane(&mut self, word: u16) {
        self.values
            .extend(std::iter::repeat_n(word, self.map.lanes));
    }

    fn blank(&mut self) {
        for _ in 0..BLANK_ROWS {
            self.on_every_lane(self.sync.word_for(Training).unwrap_or(1));
        }
    }

    fn code(&mut self, meaning: SyncMeaning) {
        if let Some(word) = self.sync.word_for(meaning) {
            for word in [low_bits(self.map.bits) as u16, 0, 0, word] {
                self.on_every_lane(word);
            }
        }
    }

    fn line(&mut self, pixels: &[u16], start: SyncMeaning, end: SyncMeaning) {
        if self.sync.has_own_lane() {
            self.line_beside_sync_lane(pixels, start, end);
        } else {
            let brightest = low_bits(self.map.bits) as u16 - 1;
            self.code(start);
            self.values
                .extend(pixels.iter().map(|pixel| *pixel.clamp(&1, &brightest)));
            self.code(end);
        }
        self.blank();
    }

    fn line_beside_sync_lane(&mut self, pixels: &[u16], start: SyncMeaning, end: SyncMeaning) {
        let word = |meaning| self.sync.word_for(meaning).unwrap_or(0);
        let lanes = self.map.lanes - 1;
        let rows = pixels.len() / lanes;
        let mut planes = vec![Plane::default(); lanes];
        for (row, pixels) in pixels.chunks(lanes).enumerate() {
            for (plane, &pixel) in planes.iter_mut().zip(pixels) {
                plane.push(self.map.in_wire_order(pixel).into(), self.map.bits);
            }
            self.values.extend(pixels);
            self.values.push(match (row, rows - row) {
                (0, _) => word(start),
                (_, 2) => word(end),
                (1, _) | (_, 1) => 0,
                _ => word(Image),
            });
        }
        for (plane, crc) in planes
            .iter()
            .flat_map(|plane| Some(plane).zip(self.crc.as_ref()))
        {
            let crc = Simd::best().crc(crc, plane.view(), 0..plane.end());
            self.values.push(self.map.in_wire_order(crc));
        }
        self.values.push(word(Crc));
    }
}
