//! How fast TCK runs, against what the chips are sure to follow.

/// The SCAN921025 and SCAN921226 follow a TCK of at least this rate.
pub const MOST_TCK_HZ: f64 = 25e6;

/// The rate is taken over this many periods, since one may be a sample short.
const PERIODS: usize = 8;

/// Takes each rising edge of TCK.
#[derive(Clone, Debug, Default)]
pub struct TckWatcher {
    /// The samples of the last edges, as a ring.
    rises: [u64; PERIODS],
    count: usize,
}

impl TckWatcher {
    /// Returns TCK's rate if its last periods were too fast, even with a sample to spare.
    pub fn rise(&mut self, sample: u64, sample_rate: f64) -> Option<f64> {
        let earlier = std::mem::replace(&mut self.rises[self.count % PERIODS], sample);
        self.count += 1;
        let rate_in = |samples: u64| PERIODS as f64 * sample_rate / samples as f64;
        let is_fast = self.count > PERIODS && rate_in(sample - earlier + 1) > MOST_TCK_HZ;
        is_fast.then(|| rate_in(sample - earlier))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_clock_over_the_limit_is_told() {
        let first_excess = |period: u64| {
            let mut watcher = TckWatcher::default();
            (0..20).find_map(|edge| watcher.rise(edge * period, 200e6))
        };
        assert_eq!(first_excess(8), None);
        assert_eq!(first_excess(5), Some(40e6));
    }
}
