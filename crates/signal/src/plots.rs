//! Figures and curves that come from the edges that were kept whole.

use crate::tie::Kept;

const HISTOGRAM_BINS: f64 = 80.0;
/// In bits. It keeps equal errors from making bins of no width.
const NARROWEST_BIN: f64 = 1e-6;

/// The edges that are averaged, to take the jitter out of the rate.
const SPREAD_GROUP: usize = 48;
const LEAST_SLOPES: usize = 32;
/// Spreading moves edges by more bits than this, and the rate by more than this share.
const LEAST_WANDER: f64 = 1.0;
const LEAST_SPREAD: f64 = 5e-4;

/// The longest stretch of kept edges. Their bits start again in each.
pub(crate) fn longest_stretch(kept: &[Kept]) -> &[Kept] {
    kept.chunk_by(|a, b| a.bit <= b.bit)
        .max_by_key(|stretch| stretch.len())
        .unwrap_or_default()
}

/// Each bin's middle and count, from errors in order of size. Bins narrower than a `step` of the
/// capture would show only its rounding.
pub(crate) fn histogram(errors: &[f64], step: f64) -> Vec<[f64; 2]> {
    let (Some(least), Some(most)) = (errors.first(), errors.last()) else {
        return Vec::new();
    };
    let width = ((most - least) / HISTOGRAM_BINS)
        .max(step)
        .max(NARROWEST_BIN);
    let below = |bin: f64| errors.partition_point(|error| *error < least + bin * width) as f64;
    let bins = (0..=((most - least) / width).round() as u32).map(f64::from);
    bins.map(|bin| [least + bin * width, below(bin + 0.5) - below(bin - 0.5)])
        .collect()
}

/// The mean of a group of edges, in bits.
#[derive(Default)]
struct GroupMean {
    bit: f64,
    error: f64,
}

/// How far the rate swings over one stretch, as a share of it, if that is far more than
/// edge-to-edge jitter explains.
///
/// The slope of the error against the bit is the rate's offset from its mean. The swing is from
/// the 1st percentile of that slope to the 99th.
pub(crate) fn spread(edges: &[Kept], period: f64) -> Option<f64> {
    let mut means = Vec::new();
    for group in edges.chunks_exact(SPREAD_GROUP) {
        let mut mean = GroupMean::default();
        for edge in group {
            mean.bit += edge.bit as f64 / SPREAD_GROUP as f64;
            mean.error += edge.error / period / SPREAD_GROUP as f64;
        }
        means.push(mean);
    }
    let mut slopes: Vec<f64> = means
        .windows(4)
        .map(|four| (four[3].error - four[0].error) / (four[3].bit - four[0].bit))
        .collect();
    if slopes.len() < LEAST_SLOPES {
        return None;
    }
    slopes.sort_unstable_by(f64::total_cmp);
    let outliers = slopes.len() / 100;
    let swing = slopes[slopes.len() - 1 - outliers] - slopes[outliers];
    let errors = edges.iter().map(|edge| edge.error.abs());
    let wander = errors.fold(0.0, f64::max) / period;
    (wander > LEAST_WANDER && swing > LEAST_SPREAD).then_some(swing)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    const PERIOD: f64 = 10.0;

    /// An edge at every second bit, with a sine of `peak` bits for its error.
    fn tone(peak: f64, cycle_bits: f64) -> Vec<Kept> {
        let edge = |bit: u32| {
            let error = PERIOD * peak * (TAU * bit as f64 / cycle_bits).sin();
            let time = bit as f64 * PERIOD + error;
            Kept {
                bit,
                time,
                error,
                rising: bit.is_multiple_of(4),
            }
        };
        (0..20_000).step_by(2).map(edge).collect()
    }

    #[test]
    fn only_a_wander_of_whole_bits_is_spreading() {
        let swing = spread(&tone(4.0, 10_000.0), PERIOD).unwrap();
        assert!((swing / (2.0 * 4.0 * TAU / 10_000.0) - 1.0).abs() < 0.01);
        assert_eq!(spread(&tone(0.4, 1000.0), PERIOD), None);
    }

    #[test]
    fn bins_are_no_narrower_than_a_step() {
        let bins = histogram(&[0.0, 0.0, 0.25, 0.5, 0.5, 0.5], 0.25);
        assert_eq!(bins, [[0.0, 2.0], [0.25, 1.0], [0.5, 3.0]]);
    }
}
