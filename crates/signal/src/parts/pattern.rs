//! The jitter that follows from an edge's direction and from the bits before it.
//!
//! Edges are sorted into a tree: first by the bit before last, then by the one before that, and so
//! on. A plain mean for each leaf would be mostly noise, and the range of such means would be far
//! too wide. So each fork is judged by the difference between its two branches. A cable is nearly
//! linear, so all forks at one depth share one difference, which is known well, or is taken as none.
//! Only a fork that clearly departs from that keeps its own. The tree ends where its branches would
//! have few edges, and `echoes` has the bits before that.
//!
//! Duty-cycle distortion is how much later falling edges are than rising ones *after the same bits*.
//! On sparse data, a plain comparison would take a cable's loss for it.

use super::echoes::Echoes;
use super::track::{NEAR_BITS, Track};
use crate::stats::Extent;

const LEAVES: usize = 1 << NEAR_BITS;
/// A difference is believed if its square is this many times its variance. A fork's own needs more,
/// the more forks there are to go wrong by chance.
pub(super) const SIGNIFICANT: f64 = 18.0;
/// The same for one that is likely, or expected, from those before it.
const LIKELY: f64 = 7.0;
const EXPECTED: f64 = 3.0;
/// Fewer edges than this in a branch may be a glitch.
const LEAST_BRANCH: f64 = 4.0;
/// Rising and falling edges are matched by this many bits of their history: as many as leave a fair
/// share of the pairs.
const MATCHED_DEPTHS: [usize; 4] = [6, 4, 3, 2];
const FAIR_SHARE: f64 = 0.25;
/// The least weight of a difference between the two directions: 16 edges of each.
const LEAST_WEIGHT: f64 = 8.0;
/// A distortion of fewer bits than this is too small for its cause to matter.
const SLIGHT: f64 = 0.01;
/// Data that changes slowly could explain any wander. So if the means of this many edges vary so many
/// times as much as noise's would, each error is taken against its own group's.
const LOCAL_EDGES: usize = 64;
const WANDER: f64 = 4.0;
const ROUNDING: f64 = 1e-6;
/// The near bits and the far ones are fitted in turn up to this often.
const MOST_TURNS: usize = 24;

/// Some edges.
#[derive(Clone, Copy, Debug, Default)]
struct Total {
    count: f64,
    sum: f64,
}

impl Total {
    fn of(totals: &[Total]) -> Total {
        let mut all = Total::default();
        for total in totals {
            all.count += total.count;
            all.sum += total.sum;
        }
        all
    }

    fn mean(self) -> f64 {
        self.sum / self.count.max(1.0)
    }

    /// With each edge that much earlier.
    fn less(self, error: f64) -> Total {
        Total {
            sum: self.sum - self.count * error,
            ..self
        }
    }
}

/// How much later some edges are than others. Its variance is one edge's over its `weight`.
#[derive(Clone, Copy, Debug, Default)]
struct Difference {
    value: f64,
    weight: f64,
}

impl Difference {
    fn between(one: Total, other: Total) -> Difference {
        Difference {
            value: one.mean() - other.mean(),
            weight: one.count * other.count / (one.count + other.count).max(1.0),
        }
    }

    fn pooled(differences: impl Iterator<Item = Difference>) -> Difference {
        let (mut sum, mut weight) = (0.0, 0.0);
        for difference in differences {
            sum += difference.weight * difference.value;
            weight += difference.weight;
        }
        let value = if weight > 0.0 { sum / weight } else { 0.0 };
        Difference { value, weight }
    }

    /// Whether it is further from `expected` than noise explains, given a `bar` of some variances.
    fn departs_from(self, expected: f64, bar: f64) -> bool {
        (self.value - expected).powi(2) * self.weight > bar
    }

    fn if_over(self, bar: f64) -> f64 {
        if self.departs_from(0.0, bar) {
            self.value
        } else {
            0.0
        }
    }
}

/// What is known of one lane's pattern, in bits.
pub(super) struct Pattern {
    settles: bool,
    /// For falling and rising edges, by history: how many there are, and what has been taken out of
    /// each.
    counts: [[f64; LEAVES]; 2],
    taken: [[f32; LEAVES]; 2],
    pub duty_cycle: Option<f64>,
    /// What of `taken` is the duty cycle's, for a falling edge.
    half_duty: f64,
    echoes: Echoes,
    pub delay_after_run: Option<f64>,
    /// The variance among edges that have the same direction and history.
    unexplained: f64,
    /// Whether the errors that it was last fitted to wandered. A little of it is then still in them.
    pub wanders: bool,
}

impl Pattern {
    pub fn new(track: &Track, settles: bool) -> Pattern {
        let mut counts = [[0.0; LEAVES]; 2];
        for edge in &track.placed {
            counts[edge.class() / LEAVES][edge.class() % LEAVES] += 1.0;
        }
        Pattern {
            settles,
            counts,
            taken: [[0.0; LEAVES]; 2],
            duty_cycle: None,
            half_duty: 0.0,
            echoes: Echoes::new(track),
            delay_after_run: None,
            unexplained: 0.0,
            wanders: false,
        }
    }

    /// Fits the far bits again, in turns with the near ones. Returns whether that changed anything.
    pub fn refit_echoes(&mut self, track: &mut Track) -> bool {
        for turn in 0..MOST_TURNS {
            if !self.echoes.refit(track) {
                return turn > 0;
            }
            self.refit(track);
        }
        true
    }

    /// Of the data-dependent part, over the edges that there are.
    pub fn peak_to_peak(&self, track: &Track) -> f64 {
        let by_near_bits = |class: usize| {
            let by_duty = [self.half_duty, -self.half_duty][class / LEAVES];
            f64::from(self.taken[class / LEAVES][class % LEAVES]) - by_duty
        };
        let mut extent = Extent::EMPTY;
        if let Some(by_far_bits) = self.echoes.errors() {
            for edge in &track.placed {
                extent.include(by_near_bits(edge.class()) + by_far_bits(edge));
            }
        } else {
            for class in (0..2 * LEAVES).filter(|&class| self.counts.as_flattened()[class] > 0.0) {
                extent.include(by_near_bits(class));
            }
        }
        Some(extent.peak_to_peak())
            .filter(|&range| range > ROUNDING)
            .unwrap_or(0.0)
    }

    /// Fits the direction and the near bits again, and leaves the track without them.
    pub fn refit(&mut self, track: &mut Track) {
        let [falling, rising] = self.gather(track);
        let variance = self.unexplained;
        let duty = self.duty_cycle_of(&falling, &rising);
        self.duty_cycle = duty.map(|duty| duty.value);
        let half_duty = duty.map_or(0.0, |duty| duty.if_over(SIGNIFICANT * variance)) / 2.0;

        // First what both directions share, and then what is left to set them apart.
        let both = |leaf: usize| {
            Total::of(&[falling[leaf].less(half_duty), rising[leaf].less(-half_duty)])
        };
        let both: Vec<Total> = (0..LEAVES).map(both).collect();
        let shared = fit_tree(&both, Total::of(&both).mean(), variance);
        let apart = |leaf: usize| Total {
            count: both[leaf].count,
            sum: falling[leaf].less(shared[leaf] + half_duty).sum
                - rising[leaf].less(shared[leaf] - half_duty).sum,
        };
        let apart = fit_tree(&(0..LEAVES).map(apart).collect::<Vec<_>>(), 0.0, variance);

        let (after_runs, after_lone_bits) = both.split_at(LEAVES / 2);
        let delay = Difference::between(Total::of(after_runs), Total::of(after_lone_bits));
        self.delay_after_run = (delay.weight >= LEAST_WEIGHT).then_some(delay.value);

        self.half_duty = half_duty;
        let mut changes = [[0.0; LEAVES]; 2];
        for (direction, sign) in [1.0, -1.0].into_iter().enumerate() {
            for leaf in (0..LEAVES).filter(|&leaf| self.counts[direction][leaf] > 0.0) {
                let by_data = shared[leaf] + sign * apart[leaf];
                let error = (by_data + sign * half_duty) as f32;
                changes[direction][leaf] = error - self.taken[direction][leaf];
                self.taken[direction][leaf] = error;
            }
        }
        for edge in &track.placed {
            track.errors[edge.place()] -= changes[edge.class() / LEAVES][edge.class() % LEAVES];
        }
    }

    /// The falling and rising edges of each history, with the pattern put back. It sets
    /// `unexplained`.
    fn gather(&mut self, track: &Track) -> [Vec<Total>; 2] {
        let mut sums = [[0.0; LEAVES]; 2];
        let (mut of_all, mut squares, mut slow_squares) = (0.0, 0.0, 0.0);
        for edges in track.placed.chunks(LOCAL_EDGES) {
            let mut sum = 0.0;
            for edge in edges {
                let error = f64::from(track.errors[edge.place()]);
                sums.as_flattened_mut()[edge.class()] += error;
                squares += error * error;
                sum += error;
            }
            of_all += sum;
            slow_squares += sum * sum / edges.len() as f64;
        }
        let mean = of_all / track.edges().max(1) as f64;
        let by_chance = (squares - slow_squares) / LOCAL_EDGES as f64;
        self.wanders = slow_squares - of_all * mean > WANDER * by_chance;
        if self.wanders {
            for edges in track.placed.chunks(LOCAL_EDGES) {
                let sum: f32 = edges.iter().map(|edge| track.errors[edge.place()]).sum();
                let slow = f64::from(sum) / edges.len() as f64 - mean;
                for edge in edges {
                    sums.as_flattened_mut()[edge.class()] -= slow;
                }
            }
            squares -= slow_squares - of_all * mean;
        }
        let mut freedom = track.edges() as f64;
        let totals = [0, 1].map(|direction| {
            let total = |leaf: usize| {
                let (count, sum) = (self.counts[direction][leaf], sums[direction][leaf]);
                if count > 0.0 {
                    squares -= sum * sum / count;
                    freedom -= 1.0;
                }
                Total { count, sum }.less(-f64::from(self.taken[direction][leaf]))
            };
            (0..LEAVES).map(total).collect()
        });
        self.unexplained = squares.max(0.0) / freedom.max(1.0);
        totals
    }

    fn duty_cycle_of(&self, falling: &[Total], rising: &[Total]) -> Option<Difference> {
        let matched_to = |depth: usize| {
            let alike = LEAVES >> depth;
            let pairs = falling.chunks(alike).zip(rising.chunks(alike));
            Difference::pooled(pairs.map(|(falling, rising)| {
                Difference::between(Total::of(falling), Total::of(rising))
            }))
        };
        let matched = MATCHED_DEPTHS.map(matched_to);
        let enough = LEAST_WEIGHT.max(FAIR_SHARE * matched[matched.len() - 1].weight);
        let plain = matched_to(0);
        let is_plain_sound = self.settles || plain.value.abs() < SLIGHT;
        let closest = matched.into_iter().find(|own| own.weight >= enough);
        closest.or(Some(plain).filter(|plain| is_plain_sound && plain.weight >= LEAST_WEIGHT))
    }
}

/// The error of each of `leaves`, about a `mean`. `variance` is the noise on one edge.
fn fit_tree(leaves: &[Total], mean: f64, variance: f64) -> Vec<f64> {
    let mut errors = vec![mean];
    let mut run_matters = false;
    let mut shared = 0.0;
    for depth in 1..=NEAR_BITS {
        let branches: Vec<Total> = leaves.chunks(LEAVES >> depth).map(Total::of).collect();
        let (forks, _) = branches.as_chunks::<2>();
        // A cable's effect dies away, and does not stop. So after one depth has had it, the next needs
        // less to show it.
        shared = shared_difference(
            forks,
            variance,
            if shared == 0.0 { SIGNIFICANT } else { EXPECTED },
        );
        let believed = |fork| own_difference(fork, forks.len(), shared, variance).unwrap_or(shared);
        let mut differences: Vec<f64> = forks.iter().map(believed).collect();
        // The first fork is whether the run before the edge is longer still. While that has mattered
        // so far, it is likely to, and needs less to show it.
        let of_run = Difference::between(forks[0][0], forks[0][1]);
        if run_matters && of_run.departs_from(differences[0], LIKELY * variance) {
            differences[0] = of_run.value;
        }
        run_matters = differences[0] != 0.0 && of_run.weight >= LEAST_WEIGHT;
        let mut deeper = Vec::with_capacity(branches.len());
        for ((error, [one, other]), difference) in errors.iter().zip(forks).zip(differences) {
            // The fork's mean stays as it is.
            let share = one.count / (one.count + other.count).max(1.0);
            deeper.push(error + difference * (1.0 - share));
            deeper.push(error - difference * share);
        }
        errors = deeper;
    }
    errors
}

/// A fork's difference, if it clearly departs from what the `forks` of its depth have `shared`.
fn own_difference(
    &[one, other]: &[Total; 2],
    forks: usize,
    shared: f64,
    variance: f64,
) -> Option<f64> {
    let bar = (SIGNIFICANT + 2.0 * (forks as f64).ln()) * variance;
    let own = Difference::between(one, other);
    (one.count.min(other.count) >= LEAST_BRANCH && own.departs_from(shared, bar))
        .then_some(own.value)
}

/// The difference of the forks that are alike, if its square is so many `times` its variance.
fn shared_difference(forks: &[[Total; 2]], variance: f64, times: f64) -> f64 {
    let difference = |&[one, other]: &[Total; 2]| Difference::between(one, other);
    let of_all = Difference::pooled(forks.iter().map(difference)).value;
    let is_alike =
        |fork: &&[Total; 2]| own_difference(fork, forks.len(), of_all, variance).is_none();
    Difference::pooled(forks.iter().filter(is_alike).map(difference)).if_over(times * variance)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forks_share_a_difference_unless_one_clearly_departs() {
        let fork = |difference: f64| {
            [difference, 0.0].map(|mean| Total {
                count: 200.0,
                sum: 200.0 * mean,
            })
        };
        // With a variance of 1, each difference is known to 0.1.
        let noise = [0.1, -0.1, 0.2, -0.15].map(fork);
        assert_eq!(shared_difference(&noise, 1.0, SIGNIFICANT), 0.0);
        let forks = [0.9, 1.1, 1.0, 2.0].map(fork);
        assert!((shared_difference(&forks, 1.0, SIGNIFICANT) - 1.0).abs() < 1e-9);
        let own = forks.map(|fork| own_difference(&fork, 4, 1.0, 1.0));
        assert_eq!(own, [None, None, None, Some(2.0)]);
    }
}
