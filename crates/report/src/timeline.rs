//! From samples to times, across any breaks.

/// When a capture's samples were taken.
#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// Samples a second.
    pub rate: Option<f64>,
    /// With none, sample 0 is at time 0.
    starts: Vec<Start>,
}

/// The first sample of an unbroken stretch, and its time.
#[derive(Clone, Copy, Debug, Default)]
struct Start {
    sample: u64,
    time_s: f64,
}

impl Timeline {
    /// Beyond this many breaks, times go on as if there were no more.
    const MOST_STARTS: usize = 1 << 20;

    /// With sample 0 at `start_s`.
    pub fn new(rate: Option<f64>, start_s: f64) -> Timeline {
        Timeline {
            rate,
            starts: vec![Start {
                sample: 0,
                time_s: start_s,
            }],
        }
    }

    /// Says that `sample` was taken at this time, whatever came before it.
    pub fn restart(&mut self, sample: u64, start_s: f64) {
        if self.starts.len() < Timeline::MOST_STARTS {
            self.starts.push(Start {
                sample,
                time_s: start_s,
            });
        }
    }

    /// `None` with no time base.
    pub fn time_of(&self, sample: u64) -> Option<f64> {
        let earlier = self.starts.partition_point(|start| start.sample <= sample);
        let start = self.starts[..earlier].last().copied().unwrap_or_default();
        Some(start.time_s + (sample - start.sample) as f64 / self.rate?)
    }

    /// The time that sample 0 would have in the latest stretch, at this rate.
    pub fn latest_origin(&self, rate: f64) -> f64 {
        self.starts
            .last()
            .map_or(0.0, |start| start.time_s - start.sample as f64 / rate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_starts_again_at_a_break() {
        let mut timeline = Timeline::new(Some(4.0), -1.0);
        timeline.restart(8, 100.0);
        let times = [0, 7, 8, 10].map(|sample| timeline.time_of(sample).unwrap());
        assert_eq!(times, [-1.0, 0.75, 100.0, 100.5]);
        assert_eq!(timeline.latest_origin(4.0), 98.0);
    }
}
