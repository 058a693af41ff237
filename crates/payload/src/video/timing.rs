//! The figures of a picture's timing, each taken as its most common value.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The most distinct values of a figure that are counted, and the places kept for each.
const MOST_VALUES: usize = 256;
const MOST_PLACES: usize = 16;

/// A picture's timing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct VideoReport {
    /// Pixels in a line.
    pub width: u64,
    /// Lines in a frame, or in the longest part of one.
    pub height: u64,
    /// Whole frames, or 1 if there is only part of one.
    pub frames: u64,
    /// False if there is only part of a frame.
    pub whole: bool,
    /// Words from one line to the next.
    pub line_clocks: Option<u64>,
    /// Words from one frame to the next.
    pub frame_clocks: Option<u64>,
    /// `None` with no time base, or under two frames' starts.
    pub frame_rate_hz: Option<f64>,
    /// In clocks.
    pub horizontal: Option<Sync>,
    /// In lines.
    pub vertical: Option<Sync>,
    /// How many lines differ from the usual, in pixels or in clocks.
    pub irregular_lines: u64,
    /// The first of them.
    pub irregular: Vec<IrregularLine>,
}

/// A sync pulse and its porches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Sync {
    /// Whether the pulse is high.
    pub positive: bool,
    /// From the last pixel to the pulse.
    pub front_porch: u64,
    /// The pulse.
    pub sync: u64,
    /// From the pulse to the first pixel.
    pub back_porch: u64,
}

/// A line that differs from the usual. Frames and lines count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct IrregularLine {
    /// Its frame, counting any partial one at the start.
    pub frame: u64,
    /// Its place among the frame's lines of pixels.
    pub line: u64,
    /// Its pixels, if they are what differs.
    pub pixels: Option<u64>,
    /// Its clocks until the next line, if they are.
    pub clocks: Option<u64>,
}

/// How often a figure had each value, and the first frames and lines at which it did.
#[derive(Clone, Debug, Default)]
pub(super) struct Counts {
    values: BTreeMap<u64, (u64, Vec<(u64, u64)>)>,
    pub total: u64,
}

impl Counts {
    pub fn add(&mut self, value: u64, place: (u64, u64)) {
        self.total += 1;
        if self.values.len() < MOST_VALUES || self.values.contains_key(&value) {
            let (count, places) = self.values.entry(value).or_default();
            *count += 1;
            places.extend((places.len() < MOST_PLACES).then_some(place));
        }
    }

    /// The most common value, the larger of equals, and its count.
    pub fn usual(&self) -> Option<(u64, u64)> {
        self.values
            .iter()
            .map(|(&value, &(count, _))| (value, count))
            .max_by_key(|&(value, count)| (count, value))
    }

    pub fn value(&self) -> Option<u64> {
        self.usual().map(|(value, _)| value)
    }

    /// How many values are within an eighth of the usual.
    pub fn near_usual(&self) -> u64 {
        self.value().map_or(0, |usual| {
            self.values
                .range(usual - usual / 8..=usual + usual / 8)
                .map(|(_, (count, _))| count)
                .sum()
        })
    }

    pub fn unusual_count(&self) -> u64 {
        self.total - self.usual().map_or(0, |(_, count)| count)
    }

    /// The frame, line and value of the first that are not the usual.
    pub fn unusual(&self) -> impl Iterator<Item = (u64, u64, u64)> {
        let others = self
            .values
            .iter()
            .filter(|(value, _)| Some(**value) != self.value());
        others.flat_map(|(&value, (_, places))| {
            places
                .iter()
                .map(move |&(frame, line)| (frame, line, value))
        })
    }
}

/// Follows one sync wire through the blanking between lines of pixels.
#[derive(Clone, Debug, Default)]
pub(super) struct SyncMeter {
    /// Its level during the last line, so that the pulse is the other.
    resting: Option<bool>,
    /// When the pulse of this blanking began and ended, and how many times the wire has moved in it.
    pulse: [u64; 2],
    pub moves: u64,
    front: Counts,
    width: Counts,
    back: Counts,
}

impl SyncMeter {
    pub fn moved(&mut self, now: u64) {
        self.pulse = [self.pulse[1], now];
        self.moves += 1;
    }

    /// A line begins at `now`, with the wire at `level`. The last one ended at `ended`, if that was seen.
    pub fn line_begins(&mut self, now: u64, level: bool, ended: Option<u64>) {
        if self.moves == 2 {
            ended
                .into_iter()
                .for_each(|ended| self.front.add(self.pulse[0].saturating_sub(ended), (0, 0)));
            self.width.add(self.pulse[1] - self.pulse[0], (0, 0));
        }
        if (1..=2).contains(&self.moves) {
            self.back.add(now - self.pulse[1], (0, 0));
        }
        (self.resting, self.moves) = (Some(level), 0);
    }

    /// In units of `unit` clocks. Porches of lines are whole lines, so the parts of lines at their ends are dropped.
    pub fn report(&self, unit: u64) -> Option<Sync> {
        Some(Sync {
            positive: !self.resting?,
            front_porch: self.front.value()? / unit,
            sync: (self.width.value()? + unit / 2) / unit,
            back_porch: self.back.value()? / unit,
        })
    }
}
