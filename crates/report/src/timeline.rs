//! From samples to times, across any breaks.

/// When a capture's samples were taken.
#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// Samples a second.
    pub rate: Option<f64>,
    /// The first sample of each stretch, and its time. With none, sample 0 is at time 0.
    starts: Vec<(u64, f64)>,
}

impl Timeline {
    /// Beyond this many breaks, times go on as if there were no more.
    const MOST_STARTS: usize = 1 << 20;

    /// With sample 0 at `start_s`.
    pub fn new(rate: Option<f64>, start_s: f64) -> Timeline {
        Timeline {
            rate,
            starts: vec![(0, start_s)],
        }
    }

    /// Says that `sample` was taken at this time, whatever came before it.
    pub fn restart(&mut self, sample: u64, start_s: f64) {
        self.starts
            .extend((self.starts.len() < Timeline::MOST_STARTS).then_some((sample, start_s)));
    }

    /// `None` with no time base.
    pub fn time_of(&self, sample: u64) -> Option<f64> {
        let stretch = self.starts[..self.starts.partition_point(|start| start.0 <= sample)].last();
        let (first, start_s) = stretch.copied().unwrap_or_default();
        Some(start_s + (sample - first) as f64 / self.rate?)
    }

    /// The time that sample 0 would have in the latest stretch, at this rate.
    pub fn latest_origin(&self, rate: f64) -> f64 {
        self.starts
            .last()
            .map_or(0.0, |&(first, start_s)| start_s - first as f64 / rate)
    }
}
