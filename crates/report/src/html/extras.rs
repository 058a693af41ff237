//! What a page shows that a report does not store.

use unserdes_link::{DisparityTrace, Link};
use unserdes_payload::Picture;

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
    /// The first frames.
    pub pictures: Vec<Picture>,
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
pub struct Trace(pub(super) Vec<[f64; 2]>);

impl Trace {
    const MOST_POINTS: usize = 1000;

    /// Adds a logic sample.
    pub fn add_level(&mut self, sample: f64, high: bool) {
        let level = if high { 0.5 } else { -0.5 };
        match &mut self.0[..] {
            [.., before, last] if before[1] == level && last[1] == level => last[0] = sample,
            points if points.len() >= Trace::MOST_POINTS => (),
            [.., last] if last[1] != level => self.0.extend([[sample, -level], [sample, level]]),
            _ => self.0.push([sample, level]),
        }
    }

    /// Adds an analog sample, unless it is within `gap` of the last.
    pub fn add_volts(&mut self, sample: f64, level: f64, gap: f64) {
        if level.is_finite() && self.0.last().is_none_or(|last| sample - last[0] >= gap) {
            self.0.push([sample, level.clamp(-0.9, 0.9)]);
        }
    }

    /// `None` outside it.
    pub(super) fn level_at(&self, sample: f64) -> Option<f64> {
        let next = self.0.partition_point(|point| point[0] <= sample);
        let ([from, low], [to, high]) = (*self.0.get(next.checked_sub(1)?)?, *self.0.get(next)?);
        Some(low + (high - low) * (sample - from) / (to - from))
    }

    /// Where it crosses zero.
    pub(super) fn edges(&self) -> impl Iterator<Item = f64> {
        let pairs = self
            .0
            .windows(2)
            .filter(|pair| (pair[0][1] > 0.0) != (pair[1][1] > 0.0));
        pairs.map(|pair| {
            pair[0][0] + (pair[1][0] - pair[0][0]) * pair[0][1] / (pair[0][1] - pair[1][1])
        })
    }
}
