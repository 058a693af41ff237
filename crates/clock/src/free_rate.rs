//! Measuring samples a bit with no frame to go by: the longest bit of which every run is a
//! multiple.
//!
//! 1. Take the usual length of a run, which bounds the length of a bit on both sides.
//! 2. Step through the lengths between those bounds, longest first, and score each by how nearly
//!    the short runs are whole numbers of it.
//! 3. Around the first few peaks of that score, fit a clock to each half of the edges. The halves
//!    must agree.
//! 4. Take the first fit that is about as coherent as the best.
//! 5. If that fits poorly, or took many runs for chatter, try shorter bits. An idle 8b/10b line has mostly short
//!    runs, and without them it fits a clock of two and a half bits, or of five.

use std::f32::consts::TAU;

use crate::edges::{MOST_EDGES_PER_CLEAN, without_chatter};
use crate::fit::{self, FIT_BITS, FIT_EDGES, Fit};
use crate::phasor::MOST_DUTY_ERROR;
use crate::units::{BitTiming, LEAST_OVERSAMPLING};

/// The edges that one measurement takes.
pub(crate) const EDGES: usize = 512;
/// With fewer runs than this, no measurement is made.
const FEWEST_RUNS: usize = 48;

/// Noise, and bits of one sample, have over this percentage of runs of one sample, and over the
/// next of runs of two. Chatter has only the first.
const NOISE_PERCENT_OF_ONES: usize = 30;
const NOISE_PERCENT_OF_TWOS: usize = 12;

/// A bit may be several if more than one run in so many is from this share of it to a half.
const MOST_RUNS_PER_SHORTER_BIT: usize = 4;
const SHORTEST_SHARE: f64 = 0.15;
/// A fit that is no more coherent than this gives way to one of shorter bits that is.
const SURE_COHERENCE: f64 = 0.65;

/// The longest candidate, in usual runs. Over one, since a run of one bit may be cut short.
const LONGEST_CANDIDATE: f64 = 1.25;
/// The usual run is at most this many bits.
const LONGEST_USUAL_BITS: f64 = 30.0;
/// Each candidate is shorter than the one before by this factor, which a fit can make up.
const CANDIDATE_SPACING: f64 = 1.012;

/// Runs of this many bits are not scored, since a candidate's error grows with the run.
const LONG_RUN_BITS: f32 = 8.5;
/// A score needs a short run for one edge in this many.
const MOST_EDGES_PER_SHORT_RUN: usize = 4;
/// A peak scores over this, and no less than the candidates within [`PEAK_RADIUS`] of it.
const LEAST_PEAK_SCORE: f32 = 0.3;
const PEAK_RADIUS: usize = 4;
/// Fits are slow, so only this many peaks get them.
const MOST_PEAKS: usize = 4;
/// Where fits start, in candidates from a peak. A peak is broader than a fit's reach.
const AROUND_PEAK: [i32; 5] = [0, 2, -2, 4, -4];

/// Fewer edges than this are too easily fitted by chance.
const FEWEST_FIT_EDGES: usize = 20;
/// How far the rates of the two halves may differ, as a fraction.
const HALVES_TOLERANCE: f64 = 0.012;
/// A fit whose coherence is within this of the best is as good.
const COHERENCE_TOLERANCE: f64 = 0.06;

/// A plain pattern fits many rates once its duty cycle may be off, so that costs this much
/// coherence for each bit of it.
const DUTY_ERROR_PRICE: f64 = 0.3;

/// A length of bit to try.
struct Candidate {
    samples_per_bit: f64,
    /// See [`whole_run_score`].
    score: f32,
}

/// A length of bit that the edges bear out.
struct FittedRate {
    timing: BitTiming,
    /// Less a price for its duty error.
    coherence: f64,
}

/// `None` unless the edges lie on an even clock that is slower than the samples.
pub(crate) fn measure(edges: &[u64]) -> Option<BitTiming> {
    let mut candidates = score_candidates(edges, usual_run(edges)?);
    let longest = best_fit(edges, &candidates);
    let length = longest.as_ref().map(|own| own.timing.samples_per_bit);
    let is_sure = |fit: &FittedRate| {
        fit.coherence > SURE_COHERENCE && !has_shorter_bits(edges, fit.timing.samples_per_bit)
    };
    if longest.as_ref().is_some_and(is_sure) {
        return longest.map(|own| own.timing);
    }
    candidates.retain(|own| {
        let is_shorter = length.is_none_or(|length| own.samples_per_bit < length);
        is_shorter && !has_shorter_bits(edges, own.samples_per_bit)
    });
    let shorter = best_fit(edges, &candidates).filter(is_sure);
    shorter.or(longest).map(|own| own.timing)
}

fn best_fit(edges: &[u64], candidates: &[Candidate]) -> Option<FittedRate> {
    let peaks = (0..candidates.len()).filter(|&at| is_peak(candidates, at));
    let mut fits = Vec::new();
    for peak in peaks.take(MOST_PEAKS) {
        for offset in AROUND_PEAK {
            let guess = candidates[peak].samples_per_bit * CANDIDATE_SPACING.powi(offset);
            if let Some(fit) = fit_both_halves(edges, guess)
                && fit.timing.samples_per_bit >= LEAST_OVERSAMPLING
            {
                fits.push(fit);
            }
        }
    }
    // A plain pattern half fits rates that are a bit a frame off, and wholly fits every multiple of
    // its own. So neither the first fit nor the best will do.
    let best = fits.iter().map(|fit| fit.coherence).fold(0.0, f64::max);
    fits.into_iter()
        .find(|fit| fit.coherence >= best - COHERENCE_TOLERANCE)
}

/// The usual length of a run, in samples. `None` if the runs are too few, or not oversampled.
fn usual_run(edges: &[u64]) -> Option<f64> {
    let mut runs: Vec<u64> = edges.windows(2).map(|pair| pair[1] - pair[0]).collect();
    if runs.len() < FEWEST_RUNS {
        return None;
    }
    runs.sort_unstable();
    let percent = |length| runs.iter().filter(|&&run| run == length).count() * 100 / runs.len();
    if percent(1) > NOISE_PERCENT_OF_ONES && percent(2) > NOISE_PERCENT_OF_TWOS {
        return None;
    }
    // The 80th percentile, since chatter makes most runs short, and a silence makes one very long.
    Some(runs[runs.len() * 4 / 5] as f64)
}

/// Every length of bit that suits the usual run, longest first.
fn score_candidates(edges: &[u64], usual_run: f64) -> Vec<Candidate> {
    let edges = &edges[..edges.len().min(EDGES / 2)];
    let shortest = LEAST_OVERSAMPLING.max(usual_run / LONGEST_USUAL_BITS);
    let mut candidates = Vec::new();
    let mut samples_per_bit = LONGEST_CANDIDATE * usual_run;
    while samples_per_bit >= shortest {
        candidates.push(Candidate {
            samples_per_bit,
            score: whole_run_score(edges, samples_per_bit),
        });
        samples_per_bit /= CANDIDATE_SPACING;
    }
    candidates
}

fn is_peak(candidates: &[Candidate], at: usize) -> bool {
    let score = candidates[at].score;
    let near = at.saturating_sub(PEAK_RADIUS)..candidates.len().min(at + PEAK_RADIUS + 1);
    score > LEAST_PEAK_SCORE && candidates[near].iter().all(|other| other.score <= score)
}

/// The edges without their chatter. `None` if there is noise, or too few are left.
fn steady_edges(edges: &[u64], samples_per_bit: f64) -> Option<Vec<u64>> {
    let clean = without_chatter(edges, samples_per_bit);
    let enough_left = clean.edges.len() * MOST_EDGES_PER_CLEAN > edges.len();
    (clean.noise_end.is_none() && enough_left).then_some(clean.edges)
}

/// Whether much of what would pass for chatter is long enough to be bits.
fn has_shorter_bits(edges: &[u64], samples_per_bit: f64) -> bool {
    let shortest = (SHORTEST_SHARE * samples_per_bit).max(LEAST_OVERSAMPLING);
    let lengths = shortest.ceil() as u64..(samples_per_bit / 2.0).ceil() as u64;
    let runs = edges.windows(2).map(|pair| pair[1] - pair[0]);
    runs.filter(|run| lengths.contains(run)).count() * MOST_RUNS_PER_SHORTER_BIT > edges.len()
}

/// One if every short run is a whole number of bits, and about zero if they are any length. The
/// highs may all be a little long and the lows as much too short, or the reverse.
fn whole_run_score(edges: &[u64], samples_per_bit: f64) -> f32 {
    let Some(edges) = steady_edges(edges, samples_per_bit) else {
        return 0.0;
    };
    let (mut cosines, mut sines) = (0.0f32, 0.0f32);
    let mut short_runs = 0;
    let mut empty_runs = 0.0;
    for (index, pair) in edges.windows(2).enumerate() {
        let bits = (pair[1] - pair[0]) as f32 / samples_per_bit as f32;
        if bits >= LONG_RUN_BITS {
            continue;
        }
        short_runs += 1;
        // Zero is a whole number too, but no run has that many bits.
        if bits < 0.5 {
            empty_runs += 1.0;
            continue;
        }
        let (sine, cosine) = (TAU * bits).sin_cos();
        cosines += cosine;
        sines += if index % 2 == 0 { sine } else { -sine };
    }
    if short_runs * MOST_EDGES_PER_SHORT_RUN < edges.len() {
        return 0.0;
    }
    let duty_angle = sines.abs().atan2(cosines).min(TAU * MOST_DUTY_ERROR as f32);
    let sum = cosines * duty_angle.cos() + sines.abs() * duty_angle.sin();
    (sum - empty_runs) / short_runs as f32
}

/// The exact rate, if both halves of the edges fit the same clock near `guess` samples a bit.
fn fit_both_halves(edges: &[u64], guess: f64) -> Option<FittedRate> {
    let edges = steady_edges(edges, guess)?;
    let (early, late) = edges.split_at(edges.len() / 2);
    let early = fit_start(early, guess)?;
    let late = fit_start(late, guess)?;
    let lengths = [&early, &late].map(|half| half.timing.samples_per_bit);
    let agree = (lengths[0] / lengths[1] - 1.0).abs() < HALVES_TOLERANCE;
    agree.then_some(FittedRate {
        timing: BitTiming {
            samples_per_bit: (lengths[0] + lengths[1]) / 2.0,
            ..early.timing
        },
        coherence: early.coherence.min(late.coherence),
    })
}

/// Fits a clock to as many of the first edges as one fit may take.
fn fit_start(edges: &[u64], guess: f64) -> Option<FittedRate> {
    let count = edges
        .partition_point(|edge| (edge - edges[0]) as f64 <= FIT_BITS * guess)
        .min(FIT_EDGES);
    if count < FEWEST_FIT_EDGES || fit::is_scattered(&edges[..count], fit::step_for(guess)) {
        return None;
    }
    let fit = Fit::near_step(&edges[..count], fit::step_for(guess));
    if fit.coherence < least_coherence(count) {
        return None;
    }
    Some(FittedRate {
        timing: BitTiming {
            samples_per_bit: fit::step_for(1.0) as f64 / fit.line.step as f64,
            duty_error: fit.duty_error,
        },
        coherence: fit.coherence - DUTY_ERROR_PRICE * fit.duty_error,
    })
}

/// The coherence that a fit to this many edges needs. Random edges reach about one over the root of
/// their count, so it is a multiple of that, within bounds that a real line can meet.
fn least_coherence(edges: usize) -> f64 {
    const TIMES_CHANCE: f64 = 4.2;
    const WITH_MANY_EDGES: f64 = 0.5;
    const WITH_FEW_EDGES: f64 = 0.75;
    (TIMES_CHANCE / (edges as f64).sqrt()).clamp(WITH_MANY_EDGES, WITH_FEW_EDGES)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{all_edges, random_bits, sampled};

    fn measure_random(bits: usize, samples_per_bit: f64) -> Option<f64> {
        let edges = all_edges(&sampled(&random_bits(1, bits), samples_per_bit));
        measure(&edges).map(|timing| timing.samples_per_bit)
    }

    #[test]
    fn random_data_gives_its_own_rate_and_no_multiple() {
        for samples_per_bit in [2.6, 4.0, 7.3, 31.7] {
            let measured = measure_random(1000, samples_per_bit).unwrap();
            assert!(
                (measured / samples_per_bit - 1.0).abs() < 1e-3,
                "{measured}"
            );
        }
    }

    #[test]
    fn an_idle_line_of_8b10b_gives_its_own_rate() {
        // K28.5 and K28.3 both ways round, and K28.0 twice.
        let pairs = [
            "00111110101100000101",
            "00111100111100001100",
            "00111101000011110100",
        ];
        let commas = pairs[0].repeat(100);
        let pair_for = |tosses: &[bool]| match tosses {
            [true, true, true] => pairs[1],
            [true, ..] => pairs[0],
            _ => pairs[2],
        };
        let mixed: String = random_bits(1, 300).chunks(3).map(pair_for).collect();
        for line in [commas, mixed] {
            let bits: Vec<bool> = line.chars().map(|bit| bit == '1').collect();
            for tenths in 26..200 {
                let samples_per_bit = f64::from(tenths) / 10.0;
                let timing = measure(&all_edges(&sampled(&bits, samples_per_bit))).unwrap();
                let error = timing.samples_per_bit / samples_per_bit - 1.0;
                assert!(error.abs() < 2e-3, "{samples_per_bit}: {timing:?}");
            }
        }
    }

    #[test]
    fn there_is_no_rate_without_oversampling_or_with_few_edges() {
        assert_eq!(measure_random(1000, 1.0), None);
        assert_eq!(measure_random(40, 7.3), None);
    }
}
