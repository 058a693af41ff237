//! Random and deterministic jitter, by the dual-Dirac model.
//!
//! The model has two deltas, each blurred by the same Gaussian. Far out in a tail only the nearer
//! delta matters. So on the Q scale, where a quantile's chance is given in standard deviations, the
//! errors lie on a straight line: its slope is the random jitter, and it meets Q = 0 at the delta.
//! The two tails are averaged, and that line is fitted by weighted least squares.

use crate::rounding::nearest_index;
use crate::stats::Extent;

/// In bits: errors of less rms are not worth splitting, and a lesser range is rounding.
const LEAST_SPLIT: f64 = 0.002;
const LEAST_RANGE: f64 = 1e-5;
const BOUNDED_BINS: usize = 64;
/// Fewer edges than this have no tails to speak of.
const LEAST_EDGES: usize = 2000;
/// Standard deviations to an error rate of 1e-12.
const Q_AT_1E12: f64 = 7.034;
/// The share of the edges that each tail belongs to: half if there truly are two deltas, and fewer
/// if the bounded jitter is spread out.
const TAIL_SHARES: [f64; 3] = [0.5, 0.25, 0.125];
/// A tail is fitted from one edge in `TAIL_ONE_IN`, out to where `LEAST_RANK` edges lie beyond.
const TAIL_ONE_IN: usize = 20;
const LEAST_RANK: usize = 8;
/// To show bounded jitter, excess kurtosis must be below zero by this many of its standard errors,
/// and by a margin more, since timing edges between samples flattens it a little too.
const KURTOSIS_ERRORS: f64 = 3.0;
const KURTOSIS_MARGIN: f64 = 0.25;

/// In bits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DualDirac {
    /// The Gaussian's standard deviation.
    pub random: f64,
    /// The distance between the deltas.
    pub deterministic: f64,
}

impl DualDirac {
    /// From errors that are not empty.
    pub fn fit(errors: impl ExactSizeIterator<Item = f32> + Clone) -> DualDirac {
        let count = errors.len() as f64;
        let mean = errors.clone().map(f64::from).sum::<f64>() / count;
        let (mut variance, mut fourth_moment) = (0.0, 0.0);
        for error in errors.clone() {
            let square = (f64::from(error) - mean).powi(2);
            variance += square;
            fourth_moment += square * square;
        }
        variance /= count;
        let excess_kurtosis = fourth_moment / count / variance.powi(2) - 3.0;
        let standard_error = (24.0 / count).sqrt();
        let gaussian = DualDirac {
            random: variance.sqrt(),
            deterministic: 0.0,
        };
        // Bounded jitter flattens the top. With no sign of that, any split would be noise.
        let is_flat = excess_kurtosis < -KURTOSIS_ERRORS * standard_error - KURTOSIS_MARGIN;
        if !is_flat || errors.len() < LEAST_EDGES || gaussian.random < LEAST_SPLIT {
            return gaussian;
        }
        let mut errors: Vec<f64> = errors.map(f64::from).collect();
        errors.sort_unstable_by(f64::total_cmp);
        // The largest share wins unless another fits far better.
        let fits = TAIL_SHARES.map(|share| fit_tails(&errors, share));
        let best = fits.iter().map(|fit| fit.misfit).fold(f64::MAX, f64::min);
        let fit = fits.iter().find(|fit| fit.misfit <= 2.0 * best + 2.0);
        fit.map_or(gaussian, |fit| DualDirac {
            random: fit.sigma.max(0.0),
            deterministic: 2.0 * fit.centre.max(0.0),
        })
    }

    /// With these `bounded` errors added, one to each edge. The deltas move apart until they close
    /// the eye as far as those would, at an error rate of 1e-12.
    pub fn widened_by(self, bounded: &[f32]) -> DualDirac {
        let mut extent = Extent::EMPTY;
        for &error in bounded {
            extent.include(error.into());
        }
        let range = extent.peak_to_peak();
        if range < LEAST_RANGE {
            return self;
        }
        let step = range / (BOUNDED_BINS - 1) as f64;
        let mut counts = [0.0; BOUNDED_BINS];
        for &error in bounded {
            let bin = nearest_index((f64::from(error) - extent.least) * (1.0 / step));
            counts[bin as usize] += 1.0;
        }
        let sigma = self.random.max(1e-9);
        // How far past the first of some evenly spaced counts the error rate falls to 1e-12.
        let reach = |counts: &[f64], step: f64| {
            let rare = tail(Q_AT_1E12) * counts.iter().sum::<f64>();
            bisect([0.0, range + 10.0 * sigma], |reach| {
                let beyond = |(bin, count)| count * tail((reach - bin as f64 * step) / sigma);
                counts.iter().enumerate().map(beyond).sum::<f64>() > rare
            })
        };
        let late = reach(&counts, step);
        counts.reverse();
        let closure = late + reach(&counts, step) - range;
        let is_too_close = |apart: f64| 2.0 * reach(&[1.0, 1.0], apart) - apart < closure;
        DualDirac {
            deterministic: self.deterministic + bisect([0.0, range], is_too_close),
            ..self
        }
    }

    pub fn eye_width_at_1e12(self) -> f64 {
        (1.0 - self.deterministic - 2.0 * Q_AT_1E12 * self.random).max(0.0)
    }
}

/// The Gaussian that fits the tails.
struct TailFit {
    sigma: f64,
    /// How far its centre is from the middle of the errors.
    centre: f64,
    /// The weighted sum of the squares that it leaves, on the Q scale.
    misfit: f64,
}

/// A quantile of both tails.
struct TailPoint {
    q: f64,
    /// Half the distance between the early tail and the late one.
    reach: f64,
    weight: f64,
}

/// Fits tails that each belong to this `share` of the edges.
fn fit_tails(errors: &[f64], share: f64) -> TailFit {
    let points = tail_points(errors, share);
    let weights: f64 = points.iter().map(|point| point.weight).sum();
    let mean = |value: &dyn Fn(&TailPoint) -> f64| {
        let weighted = points.iter().map(|point| point.weight * value(point));
        weighted.sum::<f64>() / weights
    };
    let mean_q = mean(&|point| point.q);
    let mean_reach = mean(&|point| point.reach);
    let covariance = mean(&|point| (point.q - mean_q) * (point.reach - mean_reach));
    let sigma = covariance / mean(&|point| (point.q - mean_q).powi(2));
    let centre = mean_reach - sigma * mean_q;
    let square = |point: &TailPoint| {
        let fitted_q = (point.reach - centre) / sigma.max(1e-9);
        2.0 * point.weight * (fitted_q - point.q).powi(2)
    };
    let misfit = points.iter().map(square).sum();
    TailFit {
        sigma,
        centre,
        misfit,
    }
}

fn tail_points(errors: &[f64], share: f64) -> Vec<TailPoint> {
    let mut points = Vec::new();
    let mut rank = errors.len() / TAIL_ONE_IN;
    while rank >= LEAST_RANK {
        let q = q_of((rank as f64 + 0.5) / errors.len() as f64 / share);
        points.push(TailPoint {
            q,
            reach: (errors[errors.len() - 1 - rank] - errors[rank]) / 2.0,
            // A quantile with more edges beyond it, and a steeper tail, is surer.
            weight: rank as f64 * (q * q + 1.0),
        });
        rank = rank * 2 / 3;
    }
    points
}

/// The chance that a Gaussian is over `q` standard deviations, to seven digits (Numerical Recipes'
/// `erfcc`).
fn tail(q: f64) -> f64 {
    const TERMS: [f64; 10] = [
        -1.265_512_23,
        1.000_023_68,
        0.374_091_96,
        0.096_784_18,
        -0.186_288_06,
        0.278_868_07,
        -1.135_203_98,
        1.488_515_87,
        -0.822_152_23,
        0.170_872_77,
    ];
    let t = 1.0 / (1.0 + q.abs() / 8f64.sqrt());
    let series = TERMS.iter().rev().fold(0.0, |sum, term| sum * t + term);
    let half = t / 2.0 * (series - q * q / 2.0).exp();
    if q >= 0.0 { half } else { 1.0 - half }
}

/// The inverse of [`tail`].
fn q_of(chance: f64) -> f64 {
    bisect([-10.0, 10.0], |q| tail(q) > chance)
}

/// The value in a range at which `is_too_low` stops being true.
fn bisect([mut low, mut high]: [f64; 2], is_too_low: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..20 {
        let middle = f64::midpoint(low, high);
        if is_too_low(middle) {
            low = middle;
        } else {
            high = middle;
        }
    }
    f64::midpoint(low, high)
}

/// The model's error rate for a sample taken `at` this share of the bit, with an edge at half the
/// bits.
pub fn bathtub(random: f64, deterministic: f64, at: f64) -> f64 {
    let sigma = random.max(1e-6);
    let both_deltas = |distance: f64| {
        let half = 0.5 * deterministic;
        tail((distance - half) / sigma) + tail((distance + half) / sigma)
    };
    // Each delta has half the edges.
    (both_deltas(at) + both_deltas(1.0 - at)) / 4.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    fn fitted(random: f64, deterministic: f64, count: usize) -> DualDirac {
        let mut source = Random(0x5eed);
        let error = |index| random * source.gaussian() + deterministic * (index % 2) as f64;
        let errors: Vec<f32> = (0..count).map(error).map(|error| error as f32).collect();
        DualDirac::fit(errors.into_iter())
    }

    #[test]
    fn the_tail_equals_the_tables() {
        for (q, chance) in [(-1.0, 0.841_345), (0.0, 0.5), (3.0, 1.349_898e-3)] {
            assert!((tail(q) / chance - 1.0).abs() < 1e-5, "{q}");
        }
        assert!((q_of(1e-12) - Q_AT_1E12).abs() < 1e-3);
    }

    #[test]
    fn two_deltas_are_told_from_the_gaussian() {
        let model = fitted(0.02, 0.1, 50_000);
        assert!((model.random - 0.02).abs() < 0.002, "{model:?}");
        assert!((model.deterministic - 0.1).abs() < 0.01, "{model:?}");
    }

    #[test]
    fn a_gaussian_alone_is_not_split() {
        assert_eq!(fitted(0.02, 0.0, 50_000).deterministic, 0.0);
    }

    #[test]
    fn two_levels_widen_it_by_their_distance_and_a_rare_one_by_less() {
        let gaussian = fitted(0.02, 0.0, 5000);
        let widened = |one_in: u32| {
            let bounded = (0..1000).map(|edge| if edge % one_in == 0 { 0.1 } else { 0.0 });
            gaussian
                .widened_by(&bounded.collect::<Vec<_>>())
                .deterministic
        };
        assert!((widened(2) - 0.1).abs() < 1e-4);
        assert!((0.08..0.095).contains(&widened(100)));
    }
}
