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

use std::ops::Range;

use unserdes_simd::{Plane, UI};

use crate::edges::{MOST_EDGES_PER_CLEAN, burst_gap, is_noise, without_chatter};
use crate::fit::{self, COHERENT, FIT_BITS, FIT_EDGES, Fit};
use crate::phasor::MOST_DUTY_ERROR;
use crate::units::{BitTiming, LEAST_OVERSAMPLING};

/// A train scores one for each edge that comes when due. It is followed up to this score, and
/// believed from half of it.
const FULL_SCORE: i32 = 32;
/// What a missing edge takes off the score.
const MISS_PENALTY: i32 = 3;
/// A train is given up once its score is this far under its best: three misses in a row.
const GIVE_UP_DROP: i32 = 8;
/// A train with more misses than one in this many frames may be data that nearly repeats.
const FRAMES_PER_MISS: u64 = 10;
/// Edges that come when due by no more than this chance make a full train only on purpose.
const SMALL_CHANCE: f64 = 0.3;
/// The score that is enough for a train that runs the length of a short capture.
const SHORT_CAPTURE_SCORE: i32 = 3;
/// An edge may come this many bits from when it is due, and one sample more.
const JITTER_BITS: f64 = 0.3;
/// So a train gives a rate that drifts no more than this many bits over it.
const TRAIN_DRIFT_BITS: f64 = 0.75;
/// The edges of a train that are looked at, with any chatter.
const MOST_GRID_EDGES: usize = 2 * FIT_EDGES * MOST_EDGES_PER_CLEAN;
/// At one sample a bit there is no jitter, so the tolerance is well under a sample.
const EXACT_TOLERANCE: f64 = 0.1;

/// With over this share of the first few edges in bursts of noise, a period is not tried.
const PLAINLY_NOISE: f64 = 0.2;
/// With a smaller share, this many edges are looked at, and [`MOST_NOISE`] of them decides.
const LONGER_LOOK_EDGES: usize = 400;
const MOST_NOISE: f64 = 0.05;

/// With this many runs of changing data, a factor common to them all is no accident.
const RUNS_TO_TRUST_A_FACTOR: usize = 32;

/// On a slower link's clock, all but one edge in so many are within this of their mean, in the
/// faster link's bits.
const EDGES_PER_SLOWER_STRAY: usize = 50;
const SLOWER_TOLERANCE: f64 = 0.48;

/// With a duty error of more bits than this, a fit is lopsided.
const EVEN_DUTY_ERROR: f64 = 0.27;
/// Against a fit that is not clear, other periods are tried: those up to so many times as long, and
/// not within the tolerance of a whole multiple.
const MOST_FRAMES_PER_TRUE_ONE: f64 = 4.0;
const WHOLE_FRAMES_TOLERANCE: f64 = 0.06;

/// Fits whose coherence is within the first of these are as good as each other, and one that has
/// the second more is better.
const LIKE_COHERENCE: f64 = 0.05;
const BETTER_COHERENCE: f64 = 0.14;
/// The coherence that a fit needs if it has all the duty error there can be.
const STRAINED_COHERENCE: f64 = 0.97;

/// A little under two.
const LEAST_MULTIPLE: f64 = 1.9;

/// The edges so far end before the answer does.
pub(crate) struct NeedsMore;

/// What some edges say about the rate.
pub(crate) struct RateEstimate {
    pub timing: BitTiming,
    pub certainty: Certainty,
    /// Whether an edge came in every period for so long that the line is no noise.
    pub is_steady: bool,
    /// The samples that showed it.
    pub samples: Range<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Certainty {
    /// An edge came in every period, but the other edges fit no clock.
    Unconfirmed,
    /// It may be noise, or a part of a pattern.
    Doubtful,
    /// The frames are sound, but a slower link would look the same, as when every run is a multiple
    /// of several bits.
    MayBeSlower,
    Certain,
}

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
    let Some(first) = PeriodSearch::new(plane, edges, frame_bits, extent).run()? else {
        return Ok(None);
    };
    // Noise among the first edges can hide the true period and leave a multiple of it. The later
    // part of the train has none.
    let later = first.samples.start + (first.samples.end - first.samples.start) / 8;
    let along = &edges[edges.partition_point(|&edge| edge < later)..];
    let along = &along[..along.partition_point(|&edge| edge <= first.samples.end)];
    let second = PeriodSearch::new(plane, along, frame_bits, Extent::Complete).run()?;
    let is_shorter = |second: &RateEstimate| {
        second.certainty > Certainty::Unconfirmed
            && second.timing.samples_per_bit * LEAST_MULTIPLE < first.timing.samples_per_bit
    };
    Ok(Some(second.filter(is_shorter).unwrap_or(first)))
}

struct PeriodSearch<'a> {
    edges: &'a [u64],
    rising: Vec<u64>,
    frame_bits: u64,
    extent: Extent,
}

/// Two rising edges that may be a frame apart. They sort by period first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    /// The samples between them.
    period: u64,
    /// The index of the earlier among the rising edges.
    start: usize,
}

/// A rising edge that kept coming for `frames` periods, from sample `first` to sample `last`.
struct EdgeTrain {
    first: u64,
    last: u64,
    frames: u64,
    /// The periods in which it did not come.
    misses: u64,
    /// How likely some rising edge is to be near any place, with as many as there are along it.
    chance: f64,
}

impl EdgeTrain {
    /// Whether noise could not have made it.
    fn is_unbroken(&self) -> bool {
        self.misses == 0 && self.frames >= FULL_SCORE as u64 && self.chance <= SMALL_CHANCE
    }

    fn span(&self) -> u64 {
        self.last - self.first
    }
}

/// A train whose other edges fall on its bits.
struct Confirmed {
    estimate: RateEstimate,
    coherence: f64,
    /// Whether its frames vary and yet no run is a single bit, as if the true bits were longer.
    is_too_fine: bool,
}

impl Confirmed {
    /// Plain data may fit a shorter period than its own with half its edges half a bit out, which
    /// passes for a poor duty cycle.
    fn is_lopsided(&self) -> bool {
        self.estimate.timing.duty_error > EVEN_DUTY_ERROR
    }

    /// Whether no longer period could be better.
    fn is_clear(&self) -> bool {
        !self.is_lopsided() && self.coherence + BETTER_COHERENCE > 1.0
    }

    fn beats(&self, shorter: &Confirmed) -> bool {
        let is_evener = shorter.is_lopsided() && !self.is_lopsided();
        let margin = if is_evener {
            -LIKE_COHERENCE
        } else {
            BETTER_COHERENCE
        };
        self.coherence >= shorter.coherence + margin
    }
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
            if self.is_noise_at(period)? {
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
        let mut candidates = Vec::new();
        for (start, &earlier) in self.rising.iter().enumerate().take(reach) {
            for &later in self.rising[start + 1..].iter().take(reach) {
                let period = later - earlier;
                if period == self.frame_bits || period >= least_oversampled {
                    candidates.push(Candidate { period, start });
                }
            }
        }
        candidates.sort_unstable();
        Ok(candidates)
    }

    /// Whether the first edges crowd closer than bits or chatter would with this period. Among such
    /// edges a train of any period is easily found, and slow to refute.
    fn is_noise_at(&self, period: u64) -> Result<bool, NeedsMore> {
        let samples_per_bit = period as f64 / self.frame_bits as f64;
        // `candidates` waited for this many edges, so the share does not depend on block sizes.
        let share = self.noise_share(4 * self.frame_bits as usize - 1, samples_per_bit);
        if share == 0.0 || period == self.frame_bits {
            Ok(false)
        } else if share > PLAINLY_NOISE {
            Ok(true)
        } else if self.edges.len() < LONGER_LOOK_EDGES && self.extent == Extent::Growing {
            Err(NeedsMore)
        } else {
            Ok(self.noise_share(LONGER_LOOK_EDGES, samples_per_bit) > MOST_NOISE)
        }
    }

    /// The share of the first `count` edges that are in bursts of noise.
    fn noise_share(&self, count: usize, samples_per_bit: f64) -> f64 {
        let edges = &self.edges[..self.edges.len().min(count)];
        let gap = burst_gap(samples_per_bit).max(1);
        let in_noise: usize = edges
            .chunk_by(|earlier, later| later - earlier <= gap)
            .filter(|burst| is_noise(burst, samples_per_bit))
            .map(<[u64]>::len)
            .sum();
        in_noise as f64 / edges.len() as f64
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
            let due = train.last as f64 + period * (missed + 1) as f64;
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
        let is_early = |edge: &&u64| (**edge as f64) < due - tolerance;
        *ahead = &ahead[ahead.iter().take_while(is_early).count()..];
        // Until an edge has come that is too late, a nearer one still may.
        let is_open = ahead
            .last()
            .is_none_or(|&edge| edge as f64 <= due + tolerance);
        if is_open && self.extent == Extent::Growing {
            return Err(NeedsMore);
        }
        let distance = |edge: &u64| (*edge as f64 - due).abs();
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

/// The first clean edges of a train, on its clock.
struct EdgeGrid {
    /// The bit that each begins.
    positions: Vec<u64>,
    coherence: f64,
    duty_error: f64,
    /// The most of its bits that could be one bit of a slower link, and that link's duty error.
    factor: u64,
    slower_duty_error: f64,
}

impl EdgeGrid {
    /// For one sample a bit.
    fn exact(edges: &[u64], frame_bits: u64) -> EdgeGrid {
        let runs = edges.windows(2).map(|pair| pair[1] - pair[0]);
        EdgeGrid {
            positions: edges.to_vec(),
            coherence: 1.0,
            duty_error: 0.0,
            factor: runs.fold(frame_bits, greatest_common_divisor),
            slower_duty_error: 0.0,
        }
    }

    /// `None` unless the edges fit a clock.
    fn fitted(
        edges: &[u64],
        train: &EdgeTrain,
        samples_per_bit: f64,
        frame_bits: u64,
    ) -> Option<EdgeGrid> {
        let edges = &edges[..edges.len().min(MOST_GRID_EDGES)];
        let mut clean = without_chatter(edges, samples_per_bit).edges;
        if clean.len() * MOST_EDGES_PER_CLEAN < edges.len() || (clean.len() as u64) < train.frames {
            return None;
        }
        clean.retain(|&edge| (edge - train.first) as f64 <= FIT_BITS * samples_per_bit);
        clean.truncate(2 * FIT_EDGES);
        if clean.is_empty() || fit::is_scattered(&clean, fit::step_for(samples_per_bit)) {
            return None;
        }
        let fit = Fit::drifting(&clean, fit::step_for(samples_per_bit), TRAIN_DRIFT_BITS);
        let is_strained = fit.duty_error >= MOST_DUTY_ERROR && fit.coherence < STRAINED_COHERENCE;
        if fit.coherence < least_coherence(clean.len()) || is_strained {
            return None;
        }
        // The first edge's phase may be just under zero, so all are moved up by a bit.
        let position = |&edge: &u64| fit.line.phase_at(edge).wrapping_add(UI) / UI;
        let mut factors = (2..frame_bits)
            .rev()
            .filter(|&factor| frame_bits.is_multiple_of(factor));
        let slower = factors.find_map(|factor| Some((factor, slower_fit(&clean, fit, factor)?)));
        let (factor, slower_duty_error) = slower.unwrap_or((1, fit.duty_error));
        Some(EdgeGrid {
            positions: clean.iter().map(position).collect(),
            coherence: fit.coherence,
            duty_error: fit.duty_error,
            factor,
            slower_duty_error,
        })
    }

    fn judge(&self, frame_bits: u64, samples_per_bit: f64, train: &EdgeTrain) -> Confirmed {
        let positions = &self.positions;
        let edges_in_a_frame = positions
            .iter()
            .take_while(|&&at| at < positions[0] + frame_bits)
            .count();
        // A slower link's edges may fall between these bits, and be rounded either way.
        let slack = u64::from(self.factor > 1 && samples_per_bit != 1.0);
        let repeats_after = |edges: usize, bits: u64| {
            let mut apart = positions.iter().zip(&positions[edges..]);
            apart.all(|(&at, &later)| later.abs_diff(at + bits) <= slack)
        };
        let frames_are_alike = repeats_after(edges_in_a_frame, frame_bits);
        // A pattern that repeats within a frame has trains of many periods.
        let repeats_within = frames_are_alike
            && samples_per_bit != 1.0
            && (2..edges_in_a_frame)
                .any(|edges| repeats_after(edges, positions[edges] - positions[0]));

        // One word sent over and over may have such runs by chance, but changing data will not.
        let timing = if !frames_are_alike && positions.len() > RUNS_TO_TRUST_A_FACTOR {
            BitTiming {
                samples_per_bit: samples_per_bit * self.factor as f64,
                duty_error: self.slower_duty_error,
            }
        } else {
            BitTiming {
                samples_per_bit,
                duty_error: self.duty_error,
            }
        };
        // SYNC at exactly one sample a bit is far likelier than a slower link that looks like it.
        let is_plain_sync = frames_are_alike && edges_in_a_frame == 2 && samples_per_bit == 1.0;
        let is_patchy = train.misses * FRAMES_PER_MISS > train.frames;
        let has_single_bit = positions.windows(2).any(|ends| ends[1] - ends[0] == 1);
        let is_too_fine = self.factor == 1 && !frames_are_alike && !has_single_bit;
        // A slower link's jitter looks so at one sample a bit, where every edge fits.
        let may_be_jitter = is_too_fine && samples_per_bit == 1.0;
        let is_doubtful =
            repeats_within || is_patchy || may_be_jitter || timing.duty_error >= MOST_DUTY_ERROR;
        let certainty = if is_plain_sync || (self.factor == 1 && !is_doubtful) {
            Certainty::Certain
        } else if is_doubtful {
            Certainty::Doubtful
        } else {
            Certainty::MayBeSlower
        };
        Confirmed {
            estimate: RateEstimate {
                timing,
                certainty,
                is_steady: train.is_unbroken(),
                samples: train.first..train.last,
            },
            coherence: self.coherence,
            is_too_fine,
        }
    }
}

/// If edges that have this `fit` could as well come from a link with bits `factor` times as long:
/// its duty error. Each edge must then be well within one of the faster link's bits of its place.
fn slower_fit(edges: &[u64], fit: Fit, factor: u64) -> Option<f64> {
    let slower = Fit::at_step(edges, fit.line.step / factor);
    let bit_of = |&edge: &u64| slower.line.phase_at(edge).wrapping_add(UI) / UI;
    let mut bits = edges.iter().map(bit_of);
    let mut last = bits.next();
    let every_run_has_a_bit = bits.all(|bit| last.replace(bit) < Some(bit));

    // The edges of each way, apart from the others, must be as bunched as they are now.
    let is_bunched = |way: usize| {
        let of_way = edges.iter().skip(way).step_by(2);
        let lateness: Vec<f64> = of_way
            .map(|&edge| fit::lateness(slower.line.phase_at(edge)))
            .collect();
        let mean = lateness.iter().sum::<f64>() / lateness.len() as f64;
        let is_stray = |late: &&f64| (**late - mean).abs() * factor as f64 > SLOWER_TOLERANCE;
        lateness.iter().filter(is_stray).count() * EDGES_PER_SLOWER_STRAY <= lateness.len()
    };
    let fits = every_run_has_a_bit
        && slower.duty_error < MOST_DUTY_ERROR
        && is_bunched(0)
        && is_bunched(1);
    fits.then_some(slower.duty_error)
}

/// The coherence that a fit to this many edges needs. Random edges reach about one over the root of
/// their count, so it is a multiple of that, within bounds that a real line can meet.
fn least_coherence(edges: usize) -> f64 {
    const TIMES_CHANCE: f64 = 4.0;
    const WITH_FEW_EDGES: f64 = 0.7;
    COHERENT
        .max(TIMES_CHANCE / (edges as f64).sqrt())
        .min(WITH_FEW_EDGES)
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 {
        a
    } else {
        greatest_common_divisor(b, a % b)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{FRAME_BITS, all_edges, framed_bits, sampled, sampled_late};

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
