//! Baseline wander: how far the data would move the mean level behind an AC coupling.
//!
//! This is a model driven by the edges, so it works on a logic capture too. Through each run, the
//! capacitor charges exponentially towards that run's level.

use crate::stats::Extent;
use crate::tracking::Numbered;

/// Levels are shares of the swing, so low is -0.5 and high is 0.5.
pub(crate) struct Baseline {
    /// The coupling's, in samples.
    time_constant: f64,
    level: f64,
    extent: Extent,
}

impl Baseline {
    pub fn new(time_constant: f64) -> Baseline {
        Baseline {
            time_constant,
            level: 0.0,
            extent: Extent::default(),
        }
    }

    /// Takes the runs from each of these edges to the next.
    pub fn add(&mut self, edges: &[Numbered]) {
        for (from, to) in edges.iter().zip(&edges[1..]) {
            let target = if from.edge.rising { 0.5 } else { -0.5 };
            let decay = ((from.edge.time - to.edge.time) / self.time_constant).exp();
            self.level = target + (self.level - target) * decay;
            self.extent.include(self.level);
        }
    }

    /// Peak to peak.
    pub fn wander(&self) -> f64 {
        self.extent.peak_to_peak()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::numbered;

    #[test]
    fn a_run_of_one_time_constant_charges_63_per_cent() {
        let mut baseline = Baseline::new(100.0);
        baseline.add(&[numbered(0, 0.0), numbered(1, 100.0)]);
        assert!((baseline.wander() - 0.5 * 0.632).abs() < 1e-3);
    }
}
