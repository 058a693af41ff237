//! Figures and curves that come from the edges that were kept whole.

use std::f64::consts::TAU;

use realfft::RealFftPlanner;

use crate::tie::Kept;

const HISTOGRAM_BINS: f64 = 80.0;
/// In bits. It keeps equal errors from making bins of no width.
const NARROWEST_BIN: f64 = 1e-6;

/// The shortest and longest stretch that a spectrum is taken of.
const LEAST_SPECTRUM_BITS: usize = 256;
const MOST_SPECTRUM_BITS: u64 = 1 << 18;
/// The window smears the mean into this many of the lowest lines.
const SMEARED_LINES: usize = 2;
/// The points drawn for each factor of e in frequency.
const POINTS_PER_E: f64 = 40.0;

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

/// Cycles a bit against peak error in bits, for one stretch. Of lines that are close together on a
/// logarithmic scale, only the highest is kept.
pub(crate) fn spectrum(edges: &[Kept], period: f64) -> Vec<[f64; 2]> {
    let bits = edges
        .last()
        .map_or(0, |last| last.bit.min(MOST_SPECTRUM_BITS) as usize);
    if bits < LEAST_SPECTRUM_BITS {
        return Vec::new();
    }
    let count = 1 << bits.ilog2();
    let mut errors = error_at_each_bit(edges, count);
    for (bit, error) in errors.iter_mut().enumerate() {
        // A Hann window, doubled so that a tone keeps its height.
        let window = 1.0 - (TAU * bit as f64 / count as f64).cos();
        *error = *error / period * window;
    }
    let transform = RealFftPlanner::new().plan_fft_forward(count);
    let mut lines = transform.make_output_vec();
    if transform.process(&mut errors, &mut lines).is_err() {
        return Vec::new();
    }
    let mut points = Vec::new();
    for (line, value) in lines.iter().enumerate().skip(SMEARED_LINES) {
        points.push([
            line as f64 / count as f64,
            2.0 * value.norm() / count as f64,
        ]);
    }
    let column = |&[frequency, _]: &[f64; 2]| (frequency.ln() * POINTS_PER_E).floor();
    points
        .chunk_by(|a, b| column(a) == column(b))
        .filter_map(|group| {
            group
                .iter()
                .max_by(|[_, a], [_, b]| a.total_cmp(b))
                .copied()
        })
        .collect()
}

/// Not every bit has an edge, so this draws straight lines between those that do.
fn error_at_each_bit(mut edges: &[Kept], bits: usize) -> Vec<f64> {
    let mut errors = Vec::with_capacity(bits);
    for bit in 0..bits as u64 {
        while edges.get(1).is_some_and(|next| next.bit < bit) {
            edges = &edges[1..];
        }
        let left = &edges[0];
        let right = edges.get(1).unwrap_or(left);
        let along = bit as f64 - left.bit as f64;
        let run = (right.bit - left.bit).max(1) as f64;
        errors.push(left.error + (right.error - left.error) * along / run);
    }
    errors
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
    use super::*;

    const PERIOD: f64 = 10.0;

    /// An edge at every second bit, with a sine of `peak` bits for its error.
    fn tone(peak: f64, cycle_bits: f64) -> Vec<Kept> {
        let edge = |bit: u64| {
            let error = PERIOD * peak * (TAU * bit as f64 / cycle_bits).sin();
            let time = bit as f64 * PERIOD + error;
            Kept { bit, time, error }
        };
        (0..20_000).step_by(2).map(edge).collect()
    }

    #[test]
    fn a_tone_has_its_own_frequency_and_height() {
        let points = spectrum(&tone(0.1, 128.0), PERIOD);
        let highest = points.iter().max_by(|[_, a], [_, b]| a.total_cmp(b));
        let &[frequency, peak] = highest.unwrap();
        assert_eq!(frequency, 1.0 / 128.0);
        assert!((peak - 0.1).abs() < 1e-3);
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
