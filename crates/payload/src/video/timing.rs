//! The figures of a picture's timing, each taken as its most common value.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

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
    /// How many other figures of a frame or a line differ from the usual.
    #[serde(default)]
    pub difference_count: u64,
    /// The first of them.
    #[serde(default)]
    pub differences: Vec<Difference>,
    /// Pulses of DE that came during VSYNC, and were left out.
    #[serde(default)]
    pub stray_pulses: u64,
    /// Whether DE is low during the pixels, and was read so.
    #[serde(default)]
    pub de_inverted: bool,
    /// Whether a camera's FVAL is always low, so that its lines are in no frames.
    #[serde(default)]
    pub line_scan: bool,
}

impl VideoReport {
    /// Whether HSYNC has a porch on each side, which no other wire has by chance.
    pub fn has_porches(&self) -> bool {
        (self.horizontal).is_some_and(|sync| sync.front_porch > 0 && sync.back_porch > 0)
    }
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

/// A figure of a frame or a line that is not that of the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Difference {
    /// Its frame, counting from 0 with any partial one at the start.
    pub frame: u64,
    /// Its line, for a figure of the blanking before one.
    pub line: Option<u64>,
    /// What differs.
    #[schemars(with = "String")]
    pub figure: Figure,
    /// Its value here: a count, or clocks for a line and lines for a frame.
    pub found: u64,
    /// Its value elsewhere.
    pub usual: u64,
}

/// A figure of the timing. A sync and its back porch belong to the frame or line that they come
/// before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum Figure {
    Lines,
    VsyncPulses,
    VsyncLength,
    VerticalFrontPorch,
    VerticalBackPorch,
    /// Where there is no VSYNC to divide it.
    VerticalBlanking,
    HsyncPulses,
    HsyncLength,
    HorizontalBackPorch,
}

impl Figure {
    pub(super) fn is_of_line(self) -> bool {
        matches!(
            self,
            Figure::HsyncPulses | Figure::HsyncLength | Figure::HorizontalBackPorch
        )
    }
}
