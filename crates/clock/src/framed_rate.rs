//! Measuring samples a bit from the one rising edge that every frame has.
//!
//! Run lengths alone cannot do it: SYNC has only runs of half a frame, and an idle link hardly any
//! edges. So the search is for the shortest period at which a rising edge keeps coming:
//!
//! 1. List the distances between the first few rising edges. One of them is a frame.
//! 2. Shortest first, follow each from period to period. An edge that keeps coming is a *train*.
//! 3. A train's period over the bits in a frame is the length of a bit. Believe it if the other
//!    edges fall on those bits. If they do so only roughly, a longer period may do better.
//! 4. If the edges would also fit bits that are several times as long, the estimate is marked as uncertain.

use unserdes_simd::{Plane, low_bits};

use crate::edge_grid::{Confirmed, EdgeGrid};
use crate::edges::Bursts;
use crate::train::{Certainty, EdgeTrain, FULL_SCORE, RateEstimate};
use crate::units::{BitTiming, LEAST_OVERSAMPLING};

/// What a missing edge takes off the score.
const MISS_PENALTY: i32 = 3;
/// A train is given up once its score is this far under its best: three misses in a row.
const GIVE_UP_DROP: i32 = 8;
/// The score that is enough for a train that runs the length of a short capture.
const SHORT_CAPTURE_SCORE: i32 = 3;
/// An edge may come this many bits from when it is due, and one sample more.
const JITTER_BITS: f64 = 0.3;
/// At one sample a bit there is no jitter, so the tolerance is well under a sample.
const EXACT_TOLERANCE: f64 = 0.1;

/// With over this share of the first few edges in bursts of noise, a period is not tried.
const PLAINLY_NOISE: f64 = 0.2;
/// With a smaller share, this many edges are looked at, and [`MOST_NOISE`] of them decides.
const LONGER_LOOK_EDGES: usize = 400;
const MOST_NOISE: f64 = 0.05;

/// Against a fit that is not clear, other periods are tried: those up to so many times as long, and
/// not within the tolerance of a whole multiple.
const MOST_FRAMES_PER_TRUE_ONE: f64 = 4.0;
const WHOLE_FRAMES_TOLERANCE: f64 = 0.06;

/// How much of a train's start may be noise. What the last leaves is still enough for a train of
/// half the period.
const SHARES_LEFT_OUT: [f64; 3] = [0.125, 0.45, 0.7];

/// A little under two.
const LEAST_MULTIPLE: f64 = 1.9;

/// The edges so far end before the answer does.
pub(crate) struct NeedsMore;

/// How much of the capture some edges are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    /// More may be added to them.
    Growing,
    /// No more will be added, though the capture has others.
    Complete,
    /// The capture has no others, so a short train has to do.
    WholeCapture,
}

/// Estimates the rate from `edges` of `plane`, which are not empty. `None` if they show no frames.
pub(crate) fn measure(
    plane: &Plane,
    edges: &[u64],
    frame_bits: u64,
    extent: Extent,
) -> Result<Option<RateEstimate>, NeedsMore> {
    let Some(mut best) = PeriodSearch::new(plane, edges, frame_bits, extent).run()? else {
        return Ok(None);
    };
    // Noise among the first edges can hide the true period and leave a multiple of it. So the train
    // is measured again with more and more of its start left out, until no noise is left.
    let train = best.samples.clone();
    let along = &edges[..edges.partition_point(|&edge| edge <= train.end)];
    for (index, share) in SHARES_LEFT_OUT.into_iter().enumerate() {
        let from = train.start + ((train.end - train.start) as f64 * share) as u64;
        let rest = &along[along.partition_point(|&edge| edge < from)..];
        let Some(later) = PeriodSearch::new(plane, rest, frame_bits, Extent::Complete).run()?
        else {
            continue;
        };
        let is_past_noise = !later.has_strays;
        // A short stretch of plain data may roughly fit a period that is not its own. So only the
        // first, which is most of the train, is believed with strays.
        let is_sound = is_past_noise || index == 0;
        if is_sound
            && later.certainty > Certainty::Unconfirmed
            && later.timing.samples_per_bit * LEAST_MULTIPLE < best.timing.samples_per_bit
        {
            best = later;
        }
        if is_past_noise {
            break;
        }
    }
    Ok(Some(best))
}

/// By way of `i64`, the conversion is one instruction.
fn time_of(sample: u64) -> f64 {
    sample as i64 as f64
}

struct PeriodSearch<'a> {
    edges: &'a [u64],
    rising: Vec<u64>,
    frame_bits: u64,
    extent: Extent,
}

/// Two rising edges that may be a frame apart.
#[derive(Clone, Copy)]
struct Candidate {
    /// The samples between them.
    period: u64,
    /// The index of the earlier among the rising edges.
    start: usize,
}

impl<'a> PeriodSearch<'a> {
    fn new(plane: &Plane, edges: &'a [u64], frame_bits: u64, extent: Extent) -> PeriodSearch<'a> {
        let first_falls = edges.first().is_some_and(|&edge| !plane.bit(edge));
        let rising = edges.iter().copied().skip(first_falls.into()).step_by(2);
        PeriodSearch {
            edges,
            rising: rising.collect(),
            frame_bits,
            extent,
        }
    }

    fn run(&self) -> Result<Option<RateEstimate>, NeedsMore> {
        let mut best: Option<Confirmed> = None;
        let mut unconfirmed = None;
        let mut looks = [Bursts::default(), Bursts::default()];
        for same_period in self.candidates()?.chunk_by(|a, b| a.period == b.period) {
            let period = same_period[0].period;
            if let Some(best) = &best {
                let frames =
                    period as f64 / best.estimate.timing.samples_per_bit / self.frame_bits as f64;
                // A whole number of frames always has a train, and the factor speaks for those.
                let is_whole = (frames - frames.round()).abs() < WHOLE_FRAMES_TOLERANCE;
                if frames > MOST_FRAMES_PER_TRUE_ONE {
                    break;
                } else if is_whole && !(best.is_too_fine && frames > LEAST_MULTIPLE) {
                    continue;
                }
            }
            if self.is_noise_at(period, &mut looks)? {
                continue;
            }
            let Some(train) = self.first_train(same_period)? else {
                continue;
            };
            if train.is_unbroken() {
                unconfirmed.get_or_insert(RateEstimate {
                    timing: BitTiming::even(period as f64 / self.frame_bits as f64),
                    certainty: Certainty::Unconfirmed,
                    is_steady: true,
                    has_strays: true,
                    samples: train.first..train.last,
                });
            }
            if let Some(own) = self.confirm(&train)
                && best.as_ref().is_none_or(|best| own.beats(best))
            {
                if own.is_clear() {
                    return Ok(Some(own.estimate));
                }
                best = Some(own);
            }
        }
        Ok(best.map(|own| own.estimate).or(unconfirmed))
    }

    /// Whether the other edges fit hardly depends on which train of a period is taken, so the first
    /// speaks for all.
    fn first_train(&self, candidates: &[Candidate]) -> Result<Option<EdgeTrain>, NeedsMore> {
        for &candidate in candidates {
            if let Some(train) = self.follow(candidate)? {
                return Ok(Some(train));
            }
        }
        Ok(None)
    }

    /// The pairs of early rising edges that could be a frame apart, shortest first.
    fn candidates(&self) -> Result<Vec<Candidate>, NeedsMore> {
        // A frame has at most half as many rising edges as bits; the rest allows for chatter.
        let reach = self.frame_bits as usize;
        if self.rising.len() < 2 * reach && self.extent == Extent::Growing {
            return Err(NeedsMore);
        }
        let least_oversampled = (LEAST_OVERSAMPLING * self.frame_bits as f64) as u64;
        // Each is sorted as one integer, which is far quicker than two.
        let start_bits = reach.next_power_of_two().ilog2();
        let mut keys = vec![0; reach * reach];
        let mut count = 0;
        for (start, &earlier) in self.rising.iter().enumerate().take(reach) {
            for &later in self.rising[start + 1..].iter().take(reach) {
                let period = later - earlier;
                keys[count] = period << start_bits | start as u64;
                count += usize::from((period == self.frame_bits) | (period >= least_oversampled));
            }
        }
        keys[..count].sort_unstable();
        let candidate = |&key: &u64| Candidate {
            period: key >> start_bits,
            start: (key & low_bits(start_bits)) as usize,
        };
        Ok(keys[..count].iter().map(candidate).collect())
    }

    /// Whether the first edges crowd closer than bits or chatter would with this period. Among such
    /// edges a train of any period is easily found, and slow to refute.
    fn is_noise_at(&self, period: u64, [short, long]: &mut [Bursts; 2]) -> Result<bool, NeedsMore> {
        let samples_per_bit = period as f64 / self.frame_bits as f64;
        let first = |count: usize| &self.edges[..self.edges.len().min(count)];
        // `candidates` waited for this many edges, so the share does not depend on block sizes.
        let share = short.noise_share(first(4 * self.frame_bits as usize - 1), samples_per_bit);
        if share == 0.0 || period == self.frame_bits {
            Ok(false)
        } else if share > PLAINLY_NOISE {
            Ok(true)
        } else if self.edges.len() < LONGER_LOOK_EDGES && self.extent == Extent::Growing {
            Err(NeedsMore)
        } else {
            Ok(long.noise_share(first(LONGER_LOOK_EDGES), samples_per_bit) > MOST_NOISE)
        }
    }

    /// Looks for the candidate's edge in one period after another. `None` if it stops coming.
    fn follow(&self, candidate: Candidate) -> Result<Option<EdgeTrain>, NeedsMore> {
        let tolerance = if candidate.period == self.frame_bits {
            EXACT_TOLERANCE
        } else {
            1.0 + JITTER_BITS * candidate.period as f64 / self.frame_bits as f64
        };
        let mut ahead = &self.rising[candidate.start..];
        let mut train = EdgeTrain {
            first: ahead[0],
            last: ahead[0],
            frames: 0,
            misses: 0,
            chance: 1.0,
        };
        let mut period = candidate.period as f64;
        let mut score = 0;
        let mut best_score = 0;
        let mut missed = 0;
        while score < FULL_SCORE && score > best_score - GIVE_UP_DROP && score >= 0 {
            let due = time_of(train.last) + period * (missed + 1) as f64;
            if let Some(edge) = self.edge_near(due, tolerance, &mut ahead)? {
                train.last = edge;
                train.frames += missed + 1;
                train.misses += missed;
                // The mean over the whole train is finer than a sample.
                period = train.span() as f64 / train.frames as f64;
                missed = 0;
                score += 1;
                best_score = best_score.max(score);
            } else {
                missed += 1;
                score -= MISS_PENALTY;
            }
        }
        let rises = self.rising.len() - candidate.start - ahead.len();
        train.chance = rises as f64 * 2.0 * tolerance / train.span() as f64;
        // Up to a frame of the capture may lie outside the train at each end.
        let all_edges_span = self.edges[self.edges.len() - 1] - self.edges[0];
        let fills_capture = self.extent == Extent::WholeCapture
            && best_score >= SHORT_CAPTURE_SCORE
            && train.span() as f64 + 2.0 * period >= all_edges_span as f64;
        Ok((best_score >= FULL_SCORE / 2 || fills_capture).then_some(train))
    }

    /// The edge of `ahead` that is nearest to sample `due`, if one is within `tolerance`. Drops the
    /// edges that are too early from `ahead`.
    fn edge_near(
        &self,
        due: f64,
        tolerance: f64,
        ahead: &mut &[u64],
    ) -> Result<Option<u64>, NeedsMore> {
        let is_early = |edge: &&u64| time_of(**edge) < due - tolerance;
        *ahead = &ahead[ahead.iter().take_while(is_early).count()..];
        // Until an edge has come that is too late, a nearer one still may.
        let is_open = ahead
            .last()
            .is_none_or(|&edge| time_of(edge) <= due + tolerance);
        if is_open && self.extent == Extent::Growing {
            return Err(NeedsMore);
        }
        let distance = |edge: &u64| (time_of(*edge) - due).abs();
        let nearest = ahead
            .iter()
            .take_while(|edge| distance(edge) <= tolerance)
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        Ok(nearest.copied())
    }

    /// The rate that a train implies, if the other edges along it fall on its bits.
    fn confirm(&self, train: &EdgeTrain) -> Option<Confirmed> {
        let bits = train.frames * self.frame_bits;
        let samples_per_bit = train.span() as f64 / bits as f64;
        let edges = &self.edges[self.edges.partition_point(|&edge| edge < train.first)..];
        let edges = &edges[..edges.partition_point(|&edge| edge < train.last)];
        let grid = if train.span() == bits {
            EdgeGrid::exact(edges, self.frame_bits)
        } else {
            EdgeGrid::fitted(edges, train, samples_per_bit, self.frame_bits)?
        };
        Some(grid.judge(self.frame_bits, samples_per_bit, train))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{FRAME_BITS, all_edges, chatter, framed_bits, sampled, sampled_late};

    fn estimate(plane: &Plane, extent: Extent) -> Result<Option<RateEstimate>, NeedsMore> {
        measure(plane, &all_edges(plane), FRAME_BITS.into(), extent)
    }

    fn found(plane: &Plane, extent: Extent) -> RateEstimate {
        estimate(plane, extent).ok().flatten().expect("a rate")
    }

    #[test]
    fn frames_of_random_data_give_a_certain_rate() {
        for samples_per_bit in [1.0, 2.6, 5.0, 17.3] {
            let found = found(
                &sampled(&framed_bits(1, 150), samples_per_bit),
                Extent::Complete,
            );
            assert!((found.timing.samples_per_bit / samples_per_bit - 1.0).abs() < 2e-3);
            assert_eq!(found.certainty, Certainty::Certain, "{samples_per_bit}");
        }
    }

    #[test]
    fn sync_is_certain_only_at_one_sample_a_bit() {
        let sync = [[true; 6], [false; 6]].concat().repeat(100);
        assert_eq!(
            found(&sampled(&sync, 1.0), Extent::Complete).certainty,
            Certainty::Certain
        );

        let oversampled = found(&sampled(&sync, 4.0), Extent::Complete);
        assert_eq!(oversampled.timing.samples_per_bit, 4.0);
        assert_eq!(oversampled.certainty, Certainty::MayBeSlower);
    }

    #[test]
    fn a_period_that_the_edges_only_roughly_keep_gives_way_to_a_longer_one() {
        // The 18-bit frames of 0x5555 rise every six bits, and their highs are 0.28 bit too long.
        let frame = (0..18).map(|slot| slot == 0 || (slot < 17 && slot % 2 == 1));
        let bits = Vec::from_iter(frame).repeat(150);
        let [rises, falls] = [-0.14, 0.14].map(|late| sampled_late(&bits, 4.662, late));
        let mut plane = Plane::default();
        for at in 0..rises.end() {
            plane.push((rises.bit(at) | falls.bit(at)).into(), 1);
        }
        let found = measure(&plane, &all_edges(&plane), 18, Extent::Complete);
        let timing = found.ok().flatten().unwrap().timing;
        assert!((timing.samples_per_bit - 4.662).abs() < 0.01, "{timing:?}");
    }

    #[test]
    fn sync_after_noise_is_never_certain_at_half_its_rate() {
        const SAMPLES_PER_BIT: f64 = 7.0;
        let sync = sampled(
            &[[true; 6], [false; 6]].concat().repeat(150),
            SAMPLES_PER_BIT,
        );
        for seed in 0..600 {
            let mut plane = chatter(seed, 500 + 5 * seed as usize, 7);
            plane.push_from(&sync, 0..sync.end());
            if let Ok(Some(found)) = estimate(&plane, Extent::Complete) {
                let is_halved = (found.timing.samples_per_bit / SAMPLES_PER_BIT - 2.0).abs() < 0.1;
                assert!(!is_halved || found.certainty < Certainty::Certain, "{seed}");
            }
        }
    }

    #[test]
    fn a_few_frames_are_enough_only_if_the_capture_has_no_more() {
        let plane = sampled(&framed_bits(1, 10), 5.0);
        assert!(matches!(estimate(&plane, Extent::Growing), Err(NeedsMore)));
        assert!(matches!(estimate(&plane, Extent::Complete), Ok(None)));
        assert_eq!(
            found(&plane, Extent::WholeCapture).timing.samples_per_bit,
            5.0
        );
    }
}
