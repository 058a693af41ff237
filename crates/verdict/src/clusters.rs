//! Grouping faults by where they are, in bounded memory.

use unserdes_report::Cluster;

/// Faults closer than the capture's length over this are in one cluster, so there are no more clusters than this.
const RESOLUTION: u64 = 100;
const MOST_HELD: usize = 1024;

#[derive(Clone, Debug, Default)]
pub(crate) struct Clusters {
    held: Vec<Cluster>,
    /// Faults this close are joined already. It grows with the capture, but never past the final distance.
    distance: u64,
}

impl Clusters {
    pub fn add(&mut self, fault: Cluster) {
        join_or_push(&mut self.held, fault, self.distance);
        while self.held.len() > MOST_HELD {
            self.distance = (2 * self.distance).max(1);
            self.held = self.joined(self.distance);
        }
    }

    /// The clusters that several sets make together, in a capture this many samples long.
    pub fn finish(sets: &[Clusters], samples: u64) -> Vec<Cluster> {
        let mut held: Vec<Cluster> = sets.iter().flat_map(|set| &set.held).copied().collect();
        held.sort_by_key(|cluster| cluster.sample);
        Clusters { held, distance: 0 }.joined(samples / RESOLUTION)
    }

    fn joined(&self, distance: u64) -> Vec<Cluster> {
        let mut joined = Vec::new();
        self.held
            .iter()
            .for_each(|&cluster| join_or_push(&mut joined, cluster, distance));
        joined
    }
}

fn join_or_push(clusters: &mut Vec<Cluster>, next: Cluster, distance: u64) {
    match clusters
        .last_mut()
        .filter(|last| next.sample <= last.end_sample + distance)
    {
        Some(last) => {
            last.sample = last.sample.min(next.sample);
            last.end_sample = last.end_sample.max(next.end_sample);
            last.faults += next.faults;
        }
        None => clusters.push(next),
    }
}
