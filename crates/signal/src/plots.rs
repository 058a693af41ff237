//! Figures and curves that come from the edges that were kept whole.

use std::f64::consts::TAU;

use realfft::RealFftPlanner;

use crate::tie::Kept;

/// The longest stretch of kept edges.
pub(crate) fn longest_stretch(kept: &[Kept]) -> &[Kept] {
    kept.chunk_by(|a, b| a.bit <= b.bit)
        .max_by_key(|stretch| stretch.len())
        .unwrap_or_default()
}

/// From errors in order of size. Bins narrower than a `step` of the capture would show only its rounding.
pub(crate) fn histogram(errors: &[f64], step: f64) -> Vec<[f64; 2]> {
    let (Some(least), Some(most)) = (errors.first(), errors.last()) else {
        return Vec::new();
    };
    let width = ((most - least) / 80.0).max(step).max(1e-6);
    let below = |bin: f64| errors.partition_point(|error| *error < least + bin * width) as f64;
    let bins = (0..=((most - least) / width).round() as u32).map(f64::from);
    bins.map(|bin| [least + bin * width, below(bin + 0.5) - below(bin - 0.5)])
        .collect()
}

/// Cycles a bit against peak error, with the highest of each group of lines on a logarithmic scale.
pub(crate) fn spectrum(edges: &[Kept], period: f64) -> Vec<[f64; 2]> {
    let Some(bits) = edges
        .last()
        .map(|last| last.bit.min(1 << 18) as usize)
        .filter(|&bits| bits >= 256)
    else {
        return Vec::new();
    };
    let count = 1 << bits.ilog2();
    let mut rest = edges;
    let mut error_at = |bit: usize| {
        rest = &rest[rest[1..]
            .iter()
            .take_while(|edge| edge.bit < bit as u64)
            .count()..];
        let [left, right] = [rest[0], rest[1.min(rest.len() - 1)]];
        left.error
            + (right.error - left.error) * (bit as f64 - left.bit as f64)
                / (right.bit - left.bit).max(1) as f64
    };
    let mut errors: Vec<f64> = (0..count)
        .map(|bit| error_at(bit) / period * (1.0 - (TAU * bit as f64 / count as f64).cos()))
        .collect();
    let transform = RealFftPlanner::new().plan_fft_forward(count);
    let mut lines = transform.make_output_vec();
    let Ok(()) = transform.process(&mut errors, &mut lines) else {
        return Vec::new();
    };
    let points: Vec<[f64; 2]> = lines
        .iter()
        .enumerate()
        .skip(2)
        .map(|(line, value)| {
            [
                line as f64 / count as f64,
                2.0 * value.norm() / count as f64,
            ]
        })
        .collect();
    let groups = points.chunk_by(|a, b| (a[0].ln() * 40.0).floor() == (b[0].ln() * 40.0).floor());
    groups
        .filter_map(|group| group.iter().max_by(|a, b| a[1].total_cmp(&b[1])).copied())
        .collect()
}

/// How far the rate swings, as a share of it, if that is far more than edge-to-edge jitter explains.
pub(crate) fn spread(edges: &[Kept], period: f64) -> Option<f64> {
    const GROUP: usize = 48;
    let mean = |group: &[Kept]| {
        group.iter().fold([0.0; 2], |sum, edge| {
            [
                sum[0] + edge.bit as f64 / GROUP as f64,
                sum[1] + edge.error / period / GROUP as f64,
            ]
        })
    };
    let means: Vec<[f64; 2]> = edges.chunks_exact(GROUP).map(mean).collect();
    let mut slopes: Vec<f64> = means
        .windows(4)
        .map(|four| (four[3][1] - four[0][1]) / (four[3][0] - four[0][0]))
        .collect();
    slopes.sort_unstable_by(f64::total_cmp);
    let swing = slopes
        .get(slopes.len() - 1.min(slopes.len()) - slopes.len() / 100)
        .filter(|_| slopes.len() >= 32)?
        - slopes[slopes.len() / 100];
    let wander = edges
        .iter()
        .map(|edge| edge.error.abs())
        .fold(0.0, f64::max)
        / period;
    (wander > 1.0 && swing > 5e-4).then_some(swing)
}
