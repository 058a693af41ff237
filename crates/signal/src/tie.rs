//! Time interval error (TIE) against a constant clock, in one pass.
//!
//! The best clock is the least-squares line through each edge's bit and time, which is not known
//! until the end. So errors are taken against a rough clock, and its own error is fitted and taken
//! out afterwards. The rms follows exactly from the sums of the fit. For the peak to peak and the
//! trend, edges are gathered in buckets that each keep only their earliest and latest. When the
//! buckets run out, the rough clock is corrected and they are joined in pairs.
//!
//! Each unbroken stretch of the signal has a clock of its own.

use crate::line_fit::LineFit;
use crate::stats::{Extent, Jitter};
use crate::tracking::Numbered;

/// The trend has between this many points and twice as many.
const TREND_POINTS: usize = 512;
/// The edges in a bucket, until buckets are first joined.
const FIRST_BUCKET_EDGES: usize = 4;

/// An edge that is kept whole.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kept {
    /// Counted from the start of its stretch.
    pub bit: u32,
    pub time: f64,
    /// Against the constant clock, once its stretch has ended.
    pub error: f64,
    pub rising: bool,
}

/// The least and greatest error near a sample.
#[derive(Clone, Copy, Debug)]
struct TrendPoint {
    sample: f64,
    least: f64,
    most: f64,
}

/// One lane's errors over all its stretches, in samples.
#[derive(Clone, Debug, Default)]
pub(crate) struct ConstantClock {
    stretch: Option<Stretch>,
    /// The first edges, for the histogram and the parts of jitter.
    pub kept: Vec<Kept>,
    most_kept: usize,
    pub edges: u64,
    squares: f64,
    extent: Extent,
    /// The sums for a weighted mean of the stretches' periods.
    weighted_periods: f64,
    weights: f64,
    trend: Vec<TrendPoint>,
}

impl ConstantClock {
    pub fn new(most_kept: usize) -> ConstantClock {
        ConstantClock {
            most_kept,
            ..ConstantClock::default()
        }
    }

    /// `period` sets the rough clock, if these edges begin a stretch.
    pub fn add(&mut self, edges: &[Numbered], period: f64) {
        let Some(first) = edges.first() else {
            return;
        };
        let first_kept = self.kept.len();
        let start = || Stretch::new(first, period, first_kept);
        let stretch = self.stretch.get_or_insert_with(start);
        let kept = |numbered: &Numbered| Kept {
            bit: (numbered.bit - stretch.first_bit) as u32,
            time: numbered.edge.time,
            error: 0.0,
            rising: numbered.edge.rising,
        };
        let room = self.most_kept - first_kept;
        self.kept.extend(edges.iter().take(room).map(kept));
        stretch.add(edges);
    }

    pub fn end_stretch(&mut self) {
        let Some(mut stretch) = self.stretch.take() else {
            return;
        };
        self.edges += stretch.fit.count() as u64;
        self.squares += stretch.fit.residual_squares();
        stretch.refit();
        for edge in &mut self.kept[stretch.first_kept..] {
            edge.error = edge.time - stretch.start - f64::from(edge.bit) * stretch.period;
        }
        for Bucket { earliest, latest } in &stretch.buckets {
            self.extent.least = self.extent.least.min(earliest.error);
            self.extent.most = self.extent.most.max(latest.error);
            self.trend.push(TrendPoint {
                sample: stretch.start + earliest.bit.min(latest.bit) * stretch.period,
                least: earliest.error,
                most: latest.error,
            });
        }
        while self.trend.len() > 2 * TREND_POINTS {
            self.halve_trend();
        }
        // The further a stretch's edges spread, the surer its period is.
        let weight = stretch.fit.x_squares().max(0.0);
        self.weighted_periods += weight * stretch.period;
        self.weights += weight;
    }

    fn halve_trend(&mut self) {
        let joined = |pair: &[TrendPoint]| {
            let (first, last) = (pair[0], pair[pair.len() - 1]);
            TrendPoint {
                sample: first.sample,
                least: first.least.min(last.least),
                most: first.most.max(last.most),
            }
        };
        self.trend = self.trend.chunks(2).map(joined).collect();
    }

    /// The samples in a bit, over the stretches that have ended.
    pub fn period(&self) -> Option<f64> {
        (self.weights > 0.0).then(|| self.weighted_periods / self.weights)
    }

    /// In bits of `period` samples.
    pub fn tie(&self, period: f64) -> Jitter {
        Jitter {
            rms: (self.squares / self.edges as f64).sqrt() / period,
            peak_to_peak: self.extent.peak_to_peak() / period,
        }
    }

    /// Each point's sample, and the least and greatest error near it in bits.
    pub fn trend(&self, period: f64) -> Vec<[f64; 3]> {
        let in_bits =
            |point: &TrendPoint| [point.sample, point.least / period, point.most / period];
        self.trend.iter().map(in_bits).collect()
    }
}

/// An edge's bit within its stretch, and its error against the rough clock.
#[derive(Clone, Copy, Debug)]
struct Point {
    bit: f64,
    error: f64,
}

/// The extremes of some edges in a row.
#[derive(Clone, Copy, Debug)]
struct Bucket {
    earliest: Point,
    latest: Point,
}

impl Bucket {
    const EMPTY: Bucket = Bucket {
        earliest: Point {
            bit: 0.0,
            error: f64::MAX,
        },
        latest: Point {
            bit: 0.0,
            error: f64::MIN,
        },
    };

    #[inline]
    fn join(&mut self, other: Bucket) {
        if other.earliest.error < self.earliest.error {
            self.earliest = other.earliest;
        }
        if other.latest.error > self.latest.error {
            self.latest = other.latest;
        }
    }
}

/// The edges since the last break in the signal.
#[derive(Clone, Debug)]
struct Stretch {
    first_bit: f64,
    /// The rough clock: the time of `first_bit`, and the samples in a bit.
    start: f64,
    period: f64,
    /// Of errors against bits.
    fit: LineFit,
    buckets: Vec<Bucket>,
    /// The edges in a full bucket, and how many more the last one takes.
    bucket_edges: usize,
    room: usize,
    /// Where its edges begin among those that are kept.
    first_kept: usize,
}

impl Stretch {
    fn new(first: &Numbered, period: f64, first_kept: usize) -> Stretch {
        Stretch {
            first_bit: first.bit,
            start: first.edge.time,
            period,
            fit: LineFit::default(),
            buckets: Vec::new(),
            bucket_edges: FIRST_BUCKET_EDGES,
            room: 0,
            first_kept,
        }
    }

    fn add(&mut self, mut edges: &[Numbered]) {
        while !edges.is_empty() {
            if self.room == 0 {
                if self.buckets.len() == 2 * TREND_POINTS {
                    self.coarsen();
                }
                self.buckets.push(Bucket::EMPTY);
                self.room = self.bucket_edges;
            }
            let count = edges.len().min(self.room);
            let last = self.buckets.len() - 1;
            // Local copies can stay in registers.
            let mut fit = LineFit::default();
            let mut bucket = self.buckets[last];
            for numbered in &edges[..count] {
                let bit = numbered.bit - self.first_bit;
                let error = numbered.edge.time - self.start - bit * self.period;
                let point = Point { bit, error };
                fit.add(bit, error);
                // Few edges set a record, so a branch is quicker than choosing each time.
                if !(bucket.earliest.error < error && error < bucket.latest.error) {
                    self.buckets[last].join(Bucket {
                        earliest: point,
                        latest: point,
                    });
                    bucket = self.buckets[last];
                }
            }
            self.fit.join(fit);
            self.room -= count;
            edges = &edges[count..];
        }
    }

    /// Makes the rough clock the best so far.
    fn refit(&mut self) {
        let line = self.fit.line();
        for bucket in &mut self.buckets {
            bucket.earliest.error -= line.at(bucket.earliest.bit);
            bucket.latest.error -= line.at(bucket.latest.bit);
        }
        self.start += line.intercept;
        self.period += line.slope;
        self.fit = self.fit.less(line);
    }

    /// Joins the buckets in pairs. The refit keeps the clock's drift from choosing the extremes.
    #[cold]
    fn coarsen(&mut self) {
        self.refit();
        for index in 0..TREND_POINTS {
            let mut joined = self.buckets[2 * index];
            joined.join(self.buckets[2 * index + 1]);
            self.buckets[index] = joined;
        }
        self.buckets.truncate(TREND_POINTS);
        self.bucket_edges *= 2;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::numbered;

    #[test]
    fn the_rough_clock_and_the_gap_between_stretches_leave_no_error() {
        let mut clock = ConstantClock::new(100);
        for start in [0.0, 1e6 + 3.3] {
            let edge = |bit: u32| {
                let late = if bit.is_multiple_of(2) { 0.5 } else { -0.5 };
                numbered(bit, start + f64::from(bit) * 10.0 + late)
            };
            let edges: Vec<Numbered> = (0..20_000).map(edge).collect();
            for group in edges.chunks(64) {
                clock.add(group, 10.001);
            }
            clock.end_stretch();
        }
        assert!((clock.period().unwrap() - 10.0).abs() < 1e-6);
        let tie = clock.tie(10.0);
        assert!((tie.rms - 0.05).abs() < 1e-4, "{tie:?}");
        assert!((tie.peak_to_peak - 0.1).abs() < 1e-3, "{tie:?}");
        assert_eq!(clock.kept.len(), 100);
        assert!((TREND_POINTS..=2 * TREND_POINTS).contains(&clock.trend.len()));
    }
}
