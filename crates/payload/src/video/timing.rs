//! The figures of a picture's timing, each taken as its most common value.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::counts::Counts;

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

/// Follows one sync wire through the blanking between lines of pixels.
#[derive(Clone, Debug, Default)]
pub(super) struct SyncMeter {
    /// Its level during the last line, so that the pulse is the other.
    resting: Option<bool>,
    /// When it last moved, and the time before that. After two moves, these bound the pulse.
    last_move: u64,
    move_before: u64,
    /// How many times it has moved in this blanking.
    moves: u64,
    front: Counts,
    width: Counts,
    back: Counts,
}

impl SyncMeter {
    pub fn moved(&mut self, now: u64) {
        self.move_before = self.last_move;
        self.last_move = now;
        self.moves += 1;
    }

    /// Leaves this blanking out of the figures.
    pub fn skip_blanking(&mut self) {
        self.moves = 0;
    }

    /// A line begins at `now`, with the wire at `level`. The last one ended at `ended`, if that was
    /// seen.
    pub fn line_begins(&mut self, now: u64, level: bool, ended: Option<u64>) {
        if self.moves == 2 {
            if let Some(ended) = ended {
                self.front.add(self.move_before.saturating_sub(ended));
            }
            self.width.add(self.last_move - self.move_before);
        }
        // One move is the end of a pulse that began before the words did.
        if (1..=2).contains(&self.moves) {
            self.back.add(now - self.last_move);
        }
        self.resting = Some(level);
        self.moves = 0;
    }

    /// In units of `unit` clocks. Porches of lines are whole lines, so the parts of lines at their
    /// ends are dropped.
    pub fn report(&self, unit: u64) -> Option<Sync> {
        Some(Sync {
            positive: !self.resting?,
            front_porch: self.front.usual()? / unit,
            sync: (self.width.usual()? + unit / 2) / unit,
            back_porch: self.back.usual()? / unit,
        })
    }
}
