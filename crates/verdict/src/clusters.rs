//! Grouping faults by where they are, in bounded memory.
//!
//! Faults belong together if they are within a hundredth of the capture's length, but that length
//! is not known until the end. So they are joined at a small distance as they come, and that
//! distance doubles whenever too many clusters are held. It stays below the final one, since more
//! than [`MOST_HELD`] clusters that far apart had to fit in the capture.

use unserdes_report::Cluster;

/// The final distance is the capture's length over this, so a report has about this many at most.
const MOST_REPORTED: u64 = 100;
/// Well above twice that, so that joining early never joins what the final distance would not.
const MOST_HELD: usize = 1024;

#[derive(Clone, Debug, Default)]
pub(crate) struct Clusters {
    held: Vec<Cluster>,
    /// Faults that are this many samples apart, or fewer, are joined already.
    distance: u64,
}

impl Clusters {
    /// Takes the next fault. One that comes before the last cluster is joined to that.
    pub fn add(&mut self, fault: Cluster) {
        join_or_push(&mut self.held, fault, self.distance);
        while self.held.len() > MOST_HELD {
            self.distance = (2 * self.distance).max(1);
            self.held = joined(&self.held, self.distance);
        }
    }

    /// Whether faults that begin this far apart are sure to be joined, in a capture that has at least
    /// so many samples.
    pub fn will_join(distance: u64, samples: u64) -> bool {
        distance <= samples / MOST_REPORTED
    }

    /// The clusters that several sets make together, in a capture this many samples long.
    pub fn finish(sets: &[Clusters], samples: u64) -> Vec<Cluster> {
        let mut all: Vec<Cluster> = sets.iter().flat_map(|set| &set.held).copied().collect();
        all.sort_by_key(|cluster| cluster.sample);
        joined(&all, samples / MOST_REPORTED)
    }
}

fn joined(clusters: &[Cluster], distance: u64) -> Vec<Cluster> {
    let mut joined = Vec::new();
    for &cluster in clusters {
        join_or_push(&mut joined, cluster, distance);
    }
    joined
}

fn join_or_push(clusters: &mut Vec<Cluster>, next: Cluster, distance: u64) {
    match clusters.last_mut() {
        Some(last) if next.sample <= last.end_sample + distance => {
            last.sample = last.sample.min(next.sample);
            last.end_sample = last.end_sample.max(next.end_sample);
            last.faults += next.faults;
        }
        _ => clusters.push(next),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cluster(sample: u64, end_sample: u64, faults: u64) -> Cluster {
        Cluster {
            sample,
            end_sample,
            faults,
        }
    }

    fn faults_at(samples: impl IntoIterator<Item = u64>) -> Clusters {
        let mut clusters = Clusters::default();
        for sample in samples {
            clusters.add(cluster(sample, sample + 1, 1));
        }
        clusters
    }

    #[test]
    fn faults_of_all_sets_join_within_a_hundredth_of_the_capture() {
        let sets = [faults_at([100, 123]), faults_at([111])];
        assert_eq!(
            Clusters::finish(&sets, 1000),
            [cluster(100, 112, 2), cluster(123, 124, 1)]
        );
    }

    #[test]
    fn joining_early_bounds_the_memory_and_keeps_the_result() {
        let clusters = faults_at((0..50_000).chain(60_000..100_000).step_by(10));
        assert!(clusters.held.len() <= MOST_HELD);
        assert_eq!(
            Clusters::finish(&[clusters], 100_000),
            [cluster(0, 49_991, 5000), cluster(60_000, 99_991, 4000)]
        );
    }
}
