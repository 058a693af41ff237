//! Measuring samples a bit with no frame to go by: the longest bit of which every run is a multiple.

use std::f32::consts::TAU;

use crate::LEAST_OVERSAMPLING;
use crate::fit::{self, FIT_BITS, FIT_EDGES, Fit};

/// The edges that one measurement takes.
pub(crate) const EDGES: usize = 512;
/// Candidates are this far apart, which a fit can make up.
const STEP: f64 = 1.012;
/// The usual run is at most this many bits.
const LONGEST_USUAL: f64 = 30.0;

/// `None` unless the edges lie on an even clock that is slower than the samples.
pub(crate) fn oversampling(edges: &[u64]) -> Option<f64> {
    let mut runs: Vec<u64> = edges.windows(2).map(|pair| pair[1] - pair[0]).collect();
    runs.sort_unstable();
    // Chatter makes most runs short, and a silence makes one very long.
    let usual = *runs.get(runs.len() * 4 / 5).filter(|_| runs.len() >= 48)? as f64;
    // Noise, and bits of one sample, have many runs of one and of two. Chatter has only the first.
    let share = |length: u64| runs.iter().filter(|&&run| run == length).count() * 100 / runs.len();
    if share(1) > 30 && share(2) > 12 {
        return None;
    }
    let candidates = std::iter::successors(Some(1.25 * usual), |ratio| Some(ratio / STEP));
    let candidates =
        candidates.take_while(|&ratio| ratio >= LEAST_OVERSAMPLING.max(usual / LONGEST_USUAL));
    let scored: Vec<(f64, f32)> = candidates
        .map(|ratio| {
            (
                ratio,
                wholeness(&edges[..edges.len().min(EDGES / 2)], ratio),
            )
        })
        .collect();
    let is_peak = |at: &usize| {
        scored[*at].1 > 0.3
            && scored[at.saturating_sub(4)..scored.len().min(at + 5)]
                .iter()
                .all(|other| other.1 <= scored[*at].1)
    };
    let near_peaks = (0..scored.len())
        .filter(is_peak)
        .take(4)
        .flat_map(|at| [0, 2, -2, 4, -4].map(|steps| scored[at].0 * STEP.powi(steps)));
    let fits: Vec<(f64, f64)> = near_peaks
        .filter_map(|ratio| confirm(edges, ratio))
        .filter(|fit| fit.0 >= LEAST_OVERSAMPLING)
        .collect();
    // A plain pattern half fits rates that are a bit a frame off, and wholly fits every multiple of its own.
    let best = fits.iter().map(|fit| fit.1).fold(0.0, f64::max);
    fits.into_iter()
        .find(|fit| fit.1 >= best - 0.06)
        .map(|fit| fit.0)
}

/// The edges that are left once chatter is taken out, if that leaves most of the line.
fn steady_edges(edges: &[u64], ratio: f64) -> Option<Vec<u64>> {
    let (clean, noise_end) = fit::without_chatter(edges, ratio);
    (noise_end.is_none() && clean.len() * 4 > edges.len()).then_some(clean)
}

/// One if every short run is a whole number of bits, and about zero if they are any length.
fn wholeness(edges: &[u64], ratio: f64) -> f32 {
    let Some(edges) = steady_edges(edges, ratio) else {
        return 0.0;
    };
    let runs = edges
        .windows(2)
        .map(|pair| (pair[1] - pair[0]) as f32 / ratio as f32)
        .filter(|&bits| bits < 8.5);
    let (sum, count) = runs.fold((0.0, 0), |(sum, count), bits| {
        (
            sum + if bits < 0.5 { -1.0 } else { (TAU * bits).cos() },
            count + 1,
        )
    });
    if count * 4 < edges.len() {
        0.0
    } else {
        sum / count as f32
    }
}

/// The exact ratio and its coherence, if both halves of the edges fit a clock near this one.
fn confirm(edges: &[u64], ratio: f64) -> Option<(f64, f64)> {
    let edges = steady_edges(edges, ratio)?;
    let fit = |edges: &[u64]| {
        let count = edges
            .partition_point(|edge| (edge - edges[0]) as f64 <= FIT_BITS * ratio)
            .min(FIT_EDGES);
        let fit = Fit::near_step(&edges[..count], fit::step_for(ratio));
        (count >= 20 && fit.coherence >= (4.2 / (count as f64).sqrt()).clamp(0.5, 0.75)).then(
            || {
                (
                    fit::step_for(1.0) as f64 / fit.line.step as f64,
                    fit.coherence,
                )
            },
        )
    };
    let (first, second) = (
        fit(&edges[..edges.len() / 2])?,
        fit(&edges[edges.len() / 2..])?,
    );
    ((first.0 / second.0 - 1.0).abs() < 0.012)
        .then_some(((first.0 + second.0) / 2.0, first.1.min(second.1)))
}
