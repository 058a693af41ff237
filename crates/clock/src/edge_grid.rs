//! Whether the edges along a train fall on the bits that it implies, and how certain that makes its
//! rate. `framed_rate` finds the trains.

use unserdes_simd::UI;

use crate::edges::{MOST_EDGES_PER_CLEAN, without_chatter};
use crate::fit::{self, COHERENT, FIT_BITS, FIT_EDGES, Fit};
use crate::phasor::MOST_DUTY_ERROR;
use crate::train::{Certainty, EdgeTrain, RateEstimate};
use crate::units::BitTiming;

/// A train with more misses than one in this many frames may be data that nearly repeats.
const FRAMES_PER_MISS: u64 = 10;

/// A train gives a rate that drifts no more than this many bits over it.
const TRAIN_DRIFT_BITS: f64 = 0.75;

/// The edges of a train that are looked at, with any chatter.
const MOST_GRID_EDGES: usize = 2 * FIT_EDGES * MOST_EDGES_PER_CLEAN;

/// With this many runs of changing data, a factor common to them all is no accident.
const RUNS_TO_TRUST_A_FACTOR: usize = 32;

/// On a slower link's clock, all but one edge in so many are within this of their mean, in the
/// faster link's bits.
const EDGES_PER_SLOWER_STRAY: usize = 50;
const SLOWER_TOLERANCE: f64 = 0.48;

/// A rise this many bits from the mean of the rises may be noise, and likewise a fall.
const STRAY_TOLERANCE: f64 = 0.25;

/// With a duty error of more bits than this, a fit is lopsided.
const EVEN_DUTY_ERROR: f64 = 0.27;

/// Fits whose coherence is within the first of these are as good as each other, and one that has
/// the second more is better.
const LIKE_COHERENCE: f64 = 0.05;
const BETTER_COHERENCE: f64 = 0.14;

/// The coherence that a fit needs if it has all the duty error there can be.
const STRAINED_COHERENCE: f64 = 0.97;

/// A train whose other edges fall on its bits.
pub(crate) struct Confirmed {
    pub estimate: RateEstimate,
    coherence: f64,
    /// Whether its frames vary and yet no run is a single bit, as if the true bits were longer.
    pub is_too_fine: bool,
}

impl Confirmed {
    /// Plain data may fit a shorter period than its own with half its edges half a bit out, which
    /// passes for a poor duty cycle.
    fn is_lopsided(&self) -> bool {
        self.estimate.timing.duty_error > EVEN_DUTY_ERROR
    }

    /// Whether no longer period could be better.
    pub fn is_clear(&self) -> bool {
        !self.is_lopsided() && self.coherence + BETTER_COHERENCE > 1.0
    }

    pub fn beats(&self, shorter: &Confirmed) -> bool {
        let is_evener = shorter.is_lopsided() && !self.is_lopsided();
        let margin = if is_evener {
            -LIKE_COHERENCE
        } else {
            BETTER_COHERENCE
        };
        self.coherence >= shorter.coherence + margin
    }
}

/// The first clean edges of a train, on its clock.
pub(crate) struct EdgeGrid {
    /// The bit that each begins.
    positions: Vec<u64>,
    coherence: f64,
    duty_error: f64,
    has_strays: bool,
    /// The most of its bits that could be one bit of a slower link, and that link's duty error.
    factor: u64,
    slower_duty_error: f64,
}

impl EdgeGrid {
    /// For one sample a bit.
    pub fn exact(edges: &[u64], frame_bits: u64) -> EdgeGrid {
        let runs = edges.windows(2).map(|pair| pair[1] - pair[0]);
        EdgeGrid {
            positions: edges.to_vec(),
            coherence: 1.0,
            duty_error: 0.0,
            has_strays: false,
            factor: runs.fold(frame_bits, greatest_common_divisor),
            slower_duty_error: 0.0,
        }
    }

    /// `None` unless the edges fit a clock.
    pub fn fitted(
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
        // The first edge's phase may be under zero, so all are counted from its bit.
        let first_bit = fit.line.phase_at(clean[0]) / UI * UI;
        let position = |&edge: &u64| fit.line.phase_at(edge).wrapping_sub(first_bit) / UI;
        let mut factors = (2..frame_bits)
            .rev()
            .filter(|&factor| frame_bits.is_multiple_of(factor));
        let slower = factors.find_map(|factor| Some((factor, slower_fit(&clean, fit, factor)?)));
        let (factor, slower_duty_error) = slower.unwrap_or((1, fit.duty_error));
        Some(EdgeGrid {
            positions: clean.iter().map(position).collect(),
            coherence: fit.coherence,
            duty_error: fit.duty_error,
            has_strays: [0, 1]
                .iter()
                .any(|&way| count_strays(&clean, way, fit, STRAY_TOLERANCE) > 0),
            factor,
            slower_duty_error,
        })
    }

    pub fn judge(&self, frame_bits: u64, samples_per_bit: f64, train: &EdgeTrain) -> Confirmed {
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
                has_strays: self.has_strays,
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
        let of_way = edges.iter().skip(way).step_by(2).len();
        let strays = count_strays(edges, way, slower, SLOWER_TOLERANCE / factor as f64);
        strays * EDGES_PER_SLOWER_STRAY <= of_way
    };
    let fits = every_run_has_a_bit
        && slower.duty_error < MOST_DUTY_ERROR
        && is_bunched(0)
        && is_bunched(1);
    fits.then_some(slower.duty_error)
}

/// How many edges of one way lie over `tolerance` bits from their mean. Rises and falls take turns,
/// so `way` is 0 for those like the first edge, and 1 for the others.
fn count_strays(edges: &[u64], way: usize, fit: Fit, tolerance: f64) -> usize {
    let of_way = edges.iter().skip(way).step_by(2);
    let lateness: Vec<f64> = of_way
        .map(|&edge| fit::lateness(fit.line.phase_at(edge)))
        .collect();
    let mean = lateness.iter().sum::<f64>() / lateness.len() as f64;
    let is_stray = |late: &&f64| (**late - mean).abs() > tolerance;
    lateness.iter().filter(is_stray).count()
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
