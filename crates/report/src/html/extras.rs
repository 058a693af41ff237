//! What a page shows that a report does not store.

use unserdes_link::{DisparityTrace, Link};
use unserdes_payload::Picture;

use super::kept_words::KeptWords;

/// The material for one capture's page.
#[derive(Clone, Debug, PartialEq)]
pub struct PageExtras {
    /// The link that it was read as.
    pub link: Link,
    /// Each lane's channel, the clock lane's last.
    pub lanes: Vec<String>,
    /// The first sample that was read.
    pub first_sample: u64,
    /// Of the first faults.
    pub closeups: Vec<Closeup>,
    /// Running disparity.
    pub disparity: Option<DisparityTrace>,
    /// The first frame, and some that differ from it.
    pub frames: Vec<ShownFrame>,
    /// At the start, and around the first faults.
    pub words: KeptWords,
}

/// A frame of video.
#[derive(Clone, Debug, PartialEq)]
pub struct ShownFrame {
    /// It counts from 0, with any partial frame at the start.
    pub number: u64,
    /// Its pixels.
    pub picture: Picture,
}

/// The signal around a fault.
#[derive(Clone, Debug, PartialEq)]
pub struct Closeup {
    /// The fault's.
    pub sample: u64,
    /// The first and last that are shown.
    pub span: [f64; 2],
    /// Each lane.
    pub traces: Vec<Trace>,
}

/// A line through samples and levels, where low is -0.5 and high is 0.5.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trace {
    pub(super) points: Vec<Point>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Point {
    pub sample: f64,
    pub level: f64,
}

impl Trace {
    /// A logic trace stops here, to keep the page small.
    const MOST_POINTS: usize = 1000;
    /// An analog one is clipped here, so that it stays near its own row.
    const MOST_LEVEL: f64 = 0.9;

    /// Adds a logic sample.
    pub fn add_level(&mut self, sample: f64, high: bool) {
        let level = if high { 0.5 } else { -0.5 };
        let at = |level| Point { sample, level };
        match &mut self.points[..] {
            // A run needs only its two ends.
            [.., before, last] if before.level == level && last.level == level => {
                last.sample = sample
            }
            points if points.len() >= Trace::MOST_POINTS => (),
            [.., last] if last.level != level => self.points.extend([at(-level), at(level)]),
            _ => self.points.push(at(level)),
        }
    }

    /// Adds an analog sample, unless it is within `gap` of the last.
    pub fn add_volts(&mut self, sample: f64, level: f64, gap: f64) {
        let is_apart = |last: &Point| sample - last.sample >= gap;
        if level.is_finite() && self.points.last().is_none_or(is_apart) {
            let level = level.clamp(-Trace::MOST_LEVEL, Trace::MOST_LEVEL);
            self.points.push(Point { sample, level });
        }
    }

    /// `None` outside it.
    pub(super) fn level_at(&self, sample: f64) -> Option<f64> {
        let next = self.points.partition_point(|point| point.sample <= sample);
        let from = self.points.get(next.checked_sub(1)?)?;
        let to = self.points.get(next)?;
        let rise = to.level - from.level;
        Some(from.level + rise * (sample - from.sample) / (to.sample - from.sample))
    }

    /// Where it crosses zero.
    pub(super) fn edges(&self) -> impl Iterator<Item = f64> {
        let steps = self.points.iter().zip(self.points.iter().skip(1));
        steps
            .filter(|(from, to)| (from.level > 0.0) != (to.level > 0.0))
            .map(|(from, to)| {
                from.sample + (to.sample - from.sample) * from.level / (from.level - to.level)
            })
    }
}
