//! Time interval error against a constant clock, in one pass.
//!
//! The best clock is not known until the end, so errors are taken against a rough one, and its own error is
//! fitted and taken out afterwards. Each unbroken stretch of the signal has a clock of its own.

use crate::tracking::Numbered;

/// The trend has between this many points and twice as many.
const TREND_POINTS: usize = 512;

/// Sums for a line through points.
#[derive(Clone, Copy, Debug, Default)]
struct Fit {
    count: f64,
    x: f64,
    y: f64,
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Fit {
    #[inline]
    fn add(&mut self, x: f64, y: f64) {
        self.join(Fit {
            count: 1.0,
            x,
            y,
            xx: x * x,
            xy: x * y,
            yy: y * y,
        });
    }

    #[inline]
    fn join(
        &mut self,
        Fit {
            count,
            x,
            y,
            xx,
            xy,
            yy,
        }: Fit,
    ) {
        (self.count, self.x, self.y) = (self.count + count, self.x + x, self.y + y);
        (self.xx, self.xy, self.yy) = (self.xx + xx, self.xy + xy, self.yy + yy);
    }

    /// Its value at zero, its slope, and the sum of the squares that it leaves.
    fn line(self) -> (f64, f64, f64) {
        let [xx, xy, yy] = [
            (self.xx, self.x * self.x),
            (self.xy, self.x * self.y),
            (self.yy, self.y * self.y),
        ]
        .map(|(sum, product)| sum - product / self.count);
        let slope = if xx > 0.0 { xy / xx } else { 0.0 };
        (
            (self.y - slope * self.x) / self.count,
            slope,
            (yy - slope * xy).max(0.0),
        )
    }

    /// The same points less a line.
    fn less(self, start: f64, slope: f64) -> Fit {
        let (y, xy) = (
            self.y - start * self.count - slope * self.x,
            self.xy - start * self.x - slope * self.xx,
        );
        Fit {
            y,
            xy,
            yy: self.yy - start * (self.y + y) - slope * (self.xy + xy),
            ..self
        }
    }
}

/// The earliest and latest of some edges in a row: each one's bit and error.
#[derive(Clone, Copy, Debug)]
struct Bucket([[f64; 2]; 2]);

impl Bucket {
    #[inline]
    fn join(&mut self, Bucket([early, late]): Bucket) {
        if early[1] < self.0[0][1] {
            self.0[0] = early;
        }
        if late[1] > self.0[1][1] {
            self.0[1] = late;
        }
    }
}

#[derive(Clone, Debug)]
struct Stretch {
    first_bit: f64,
    /// The rough clock.
    start: f64,
    period: f64,
    fit: Fit,
    buckets: Vec<Bucket>,
    bucket_edges: usize,
    room: usize,
    first_kept: usize,
}

/// An edge that is kept whole.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kept {
    /// Counted from the start of its stretch.
    pub bit: u64,
    pub time: f64,
    /// Against the constant clock, once its stretch has ended.
    pub error: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ConstantClock {
    stretch: Option<Stretch>,
    /// The first edges, for the histogram, the model and the spectrum.
    pub kept: Vec<Kept>,
    most_kept: usize,
    pub edges: u64,
    squares: f64,
    range: [f64; 2],
    /// The samples and bits of all stretches.
    span: [f64; 2],
    /// The sample, and the least and greatest error near it, in samples.
    pub trend: Vec<[f64; 3]>,
}

impl ConstantClock {
    pub fn new(most_kept: usize) -> ConstantClock {
        ConstantClock {
            most_kept,
            ..ConstantClock::default()
        }
    }

    pub fn add(&mut self, mut edges: &[Numbered], period: f64) {
        let (Some(first), first_kept) = (edges.first(), self.kept.len()) else {
            return;
        };
        let stretch = self.stretch.get_or_insert_with(|| Stretch {
            first_bit: first.bit,
            start: first.edge.time,
            period,
            fit: Fit::default(),
            buckets: Vec::new(),
            bucket_edges: 4,
            room: 0,
            first_kept,
        });
        let kept = |numbered: &Numbered| Kept {
            bit: (numbered.bit - stretch.first_bit) as u64,
            time: numbered.edge.time,
            error: 0.0,
        };
        self.kept
            .extend(edges.iter().take(self.most_kept - first_kept).map(kept));
        while !edges.is_empty() {
            if stretch.room == 0 {
                if stretch.buckets.len() == 2 * TREND_POINTS {
                    stretch.coarsen();
                }
                stretch
                    .buckets
                    .push(Bucket([[0.0, f64::MAX], [0.0, f64::MIN]]));
                stretch.room = stretch.bucket_edges;
            }
            let (count, last) = (edges.len().min(stretch.room), stretch.buckets.len() - 1);
            let (mut fit, mut bucket) = (Fit::default(), stretch.buckets[last]);
            for numbered in &edges[..count] {
                let bit = numbered.bit - stretch.first_bit;
                let point = [
                    bit,
                    numbered.edge.time - stretch.start - bit * stretch.period,
                ];
                fit.add(point[0], point[1]);
                bucket.join(Bucket([point; 2]));
            }
            stretch.fit.join(fit);
            (stretch.buckets[last], stretch.room, edges) =
                (bucket, stretch.room - count, &edges[count..]);
        }
    }

    pub fn end_stretch(&mut self) {
        let Some(mut stretch) = self.stretch.take() else {
            return;
        };
        let (_, _, squares) = stretch.fit.line();
        stretch.refit();
        for edge in &mut self.kept[stretch.first_kept..] {
            edge.error = edge.time - stretch.start - edge.bit as f64 * stretch.period;
        }
        for &Bucket([early, late]) in &stretch.buckets {
            self.range = [self.range[0].min(early[1]), self.range[1].max(late[1])];
            self.trend.push([
                stretch.start + early[0].min(late[0]) * stretch.period,
                early[1],
                late[1],
            ]);
        }
        while self.trend.len() > 2 * TREND_POINTS {
            self.trend = self
                .trend
                .chunks(2)
                .map(|pair| {
                    pair.iter().fold(pair[0], |all, one| {
                        [all[0], all[1].min(one[1]), all[2].max(one[2])]
                    })
                })
                .collect();
        }
        // A clock's weight is in how far its edges spread.
        let bits = (stretch.fit.xx - stretch.fit.x.powi(2) / stretch.fit.count).max(0.0);
        self.span = [self.span[0] + bits * stretch.period, self.span[1] + bits];
        (self.edges, self.squares) = (
            self.edges + stretch.fit.count as u64,
            self.squares + squares,
        );
    }

    /// The samples in a bit, and the rms and peak-to-peak error in samples.
    pub fn figures(&self) -> Option<(f64, f64, f64)> {
        (self.span[1] > 0.0).then(|| {
            (
                self.span[0] / self.span[1],
                (self.squares / self.edges as f64).sqrt(),
                self.range[1] - self.range[0],
            )
        })
    }
}

impl Stretch {
    /// Makes the rough clock the best so far.
    fn refit(&mut self) {
        let (start, slope, _) = self.fit.line();
        self.buckets
            .iter_mut()
            .flat_map(|bucket| &mut bucket.0)
            .for_each(|point| point[1] -= start + slope * point[0]);
        (self.start, self.period, self.fit) = (
            self.start + start,
            self.period + slope,
            self.fit.less(start, slope),
        );
    }

    #[cold]
    fn coarsen(&mut self) {
        self.refit();
        for index in 0..TREND_POINTS {
            let (mut first, second) = (self.buckets[2 * index], self.buckets[2 * index + 1]);
            first.join(second);
            self.buckets[index] = first;
        }
        self.buckets.truncate(TREND_POINTS);
        self.bucket_edges *= 2;
    }
}
