//! Why a capture has no frames, or few, and the option to try.

use std::f64::consts::TAU;

use unserdes_clock::{PlaneSamples, Rates, edges_in};
use unserdes_link::Role;
use unserdes_report::{Confidence, Coverage, Diagnosis};
use unserdes_simd::Plane;

use crate::plan::{Excerpt, Line, Plan, Probe, Search, Spans, Trial, Wiring, recover_bits};

/// A pipe's start is kept only so far.
const LOOK: u64 = 1 << 19;

/// Bits shorter than this are what clock recovery makes of noise.
const LEAST_EVEN_BIT: f64 = 1.5;

/// Another reading is advised only if its frames take in this many times more of the look, and
/// this share of it.
const BETTER_FACTOR: f64 = 2.0;
const LEAST_FRAMED_SHARE: f64 = 0.5;

/// Bytes in the wrong layout have an edge in at least one sample of this many.
const SAMPLES_PER_NOISY_EDGE: u64 = 16;

/// A look is cut into this many parts, to say how much of it moves.
const PARTS: u64 = 64;

/// For undersampling: the edges looked at, of which at least one in so many must end a pulse of
/// one sample; the most rates tried; and the coherence that chance does not reach.
const EDGES: usize = 600;
const EDGES_PER_SHORT_PULSE: usize = 50;
const MOST_RATES: u64 = 1 << 13;
const LEAST_COHERENCE: f64 = 0.17;

/// A change of options that was tried on the start of the capture, and decodes far more of it.
pub(super) fn better_reading(plan: &Plan) -> Option<Diagnosis> {
    let mut planes = plan.excerpt.start(&plan.wired.lanes, LOOK).ok()?.planes;
    let own = framed(plan, &planes, plan.setup.samples_per_bit);
    let to_beat = LEAST_FRAMED_SHARE.max(BETTER_FACTOR * own.share);
    if to_beat > 1.0 {
        return None;
    }
    if plan.setup.samples_per_bit.is_some()
        && let measured = framed(plan, &planes, None)
        && measured.share > to_beat
    {
        let samples_per_bit = plan.reading.timebase.to_capture(measured.bit).0;
        return Some(Diagnosis::WrongRate { samples_per_bit });
    }

    planes.last_mut()?.invert_from(0);
    let is_swapped = framed(plan, &planes, None).share > to_beat;
    if is_swapped && plan.link().has_clock() {
        return Some(Diagnosis::SwappedPair(Role::Clock));
    }
    let inverted_line = Diagnosis::InvertedLine {
        by_option: plan.wired.lanes[0].inverted,
    };
    // Plain data of another link may fit upside down too, so detection has the last word.
    let named = plan.link();
    match Search::second_opinion(&plan.excerpt) {
        Some(other) if other.detection.confidence > Confidence::Guess => {
            let is_same_link = other.link.name == named.name;
            if is_swapped && other.link.frame_bits() == named.frame_bits() {
                Some(inverted_line)
            } else if is_same_link
                && other.link.options == named.options
                && other.lanes == Some(plan.wired.lanes.clone())
            {
                None
            } else {
                Some(Diagnosis::OtherReading {
                    not: (!is_same_link).then(|| named.name.clone()),
                    options: other.detection.command,
                })
            }
        }
        _ => is_swapped.then_some(inverted_line),
    }
}

/// What detection makes of a link that has its frames, if that is sure and not what was named.
pub(super) fn other_options(plan: &Plan) -> Option<Diagnosis> {
    let other = Search::second_opinion(&plan.excerpt)?;
    let named = plan.link();
    let is_same =
        other.link.options == named.options && other.lanes.as_ref() == Some(&plan.wired.lanes);
    (other.detection.confidence == Confidence::Sure && !is_same).then(|| Diagnosis::OtherReading {
        not: (other.link.name != named.name).then(|| named.name.clone()),
        options: other.detection.command,
    })
}

/// How much of some planes is good frames, and the length of their bits.
struct Framed {
    share: f64,
    bit: PlaneSamples,
}

fn framed(plan: &Plan, planes: &[Plane], bit: Option<PlaneSamples>) -> Framed {
    let trial = Trial::run(plan.excerpt.simd, plan.link(), planes, bit);
    let samples = trial.good_frames() as f64 * plan.link().row_bits() * trial.bit.0;
    Framed {
        share: samples / planes[0].end().max(1) as f64,
        bit: trial.mean_bit(),
    }
}

/// What was seen where no link fits.
pub(crate) struct Sight {
    pub diagnosis: Diagnosis,
    /// By the start of the capture alone.
    pub coverage: Coverage,
}

/// What there is to say of the busiest line of a wiring that no link fits. `is_one_lane` if it
/// names the very lane that should show frames.
pub(crate) fn what_is_there(excerpt: &Excerpt, wiring: Wiring, is_one_lane: bool) -> Sight {
    let probe = first_activity(excerpt, &wiring);
    let lines = probe.as_ref().map_or(&[][..], |probe| &probe.lines);
    let moving: Vec<&Line> = lines
        .iter()
        .filter(|line| line.moves() && line.is_one_wire())
        .collect();
    let seen_to = probe.as_ref().map_or(0, |probe| probe.reach.end);
    let busiest = lines.iter().max_by_key(|line| line.edges);
    let unexplained = busiest
        .filter(|line| line.moves())
        .map_or(0.0, |line| moving_share(&line.plane, seen_to));
    Sight {
        diagnosis: match busiest {
            None => Diagnosis::NoChannel,
            Some(line) if line.moves() => describe(
                excerpt,
                line,
                (!is_one_lane).then(|| moving.len().saturating_sub(1)),
            ),
            Some(line) => Diagnosis::StillLine {
                channel: is_one_lane.then(|| line.name.clone()),
                samples: seen_to / line.timebase.upsampling,
            },
        },
        coverage: Coverage {
            decoded: 0.0,
            quiet: 1.0 - unexplained,
            unexplained,
            unused_channels: moving.iter().map(|line| line.name.clone()).collect(),
        },
    }
}

/// The first look in which a line moves, or else the last that could be read.
fn first_activity(excerpt: &Excerpt, wiring: &Wiring) -> Option<Probe> {
    let mut spans = Spans::new(&[LOOK]);
    let mut last = None;
    while let Some(span) = spans.current()
        && let Ok(probe) = Probe::new(excerpt, wiring.clone(), Rates::default(), span)
    {
        spans.advance(probe.reach);
        if last.insert(probe).lines.iter().any(Line::moves) {
            break;
        }
    }
    last
}

/// The share of a look that ends at sample `seen_to` in which its `plane` moves.
fn moving_share(plane: &Plane, seen_to: u64) -> f64 {
    let start_of = |part: u64| plane.end() * part / PARTS;
    let moves = |&part: &u64| {
        edges_in(plane, start_of(part)..start_of(part + 1))
            .next()
            .is_some()
    };
    let share = (0..PARTS).filter(moves).count() as f64 / PARTS as f64;
    share * (plane.end() as f64 / seen_to as f64).min(1.0)
}

/// A line that moves, beside this many `others` that do, if any were looked at.
fn describe(excerpt: &Excerpt, line: &Line, others: Option<usize>) -> Diagnosis {
    if let Some(period) = line.clock_period() {
        return Diagnosis::ClockedBus {
            channel: line.name.clone(),
            period_samples: line.timebase.to_capture(period).0,
            others,
        };
    }
    if let Some(bit) = undersampled_bit(&line.plane) {
        return Diagnosis::Undersampled {
            samples_per_bit: line.timebase.to_capture(bit).0,
        };
    }
    let bit = recover_bits(excerpt.simd, &[&line.pieces()[0]], None, None).bit;
    if bit.0 >= LEAST_EVEN_BIT {
        let samples_per_bit = line.timebase.to_capture(bit).0;
        return Diagnosis::UnknownFraming {
            channel: line.name.clone(),
            samples_per_bit,
        };
    }
    if line.edges * SAMPLES_PER_NOISY_EDGE < line.plane.end() {
        return Diagnosis::Irregular {
            channel: line.name.clone(),
            edges: line.edges,
            others: others.unwrap_or(0) as u64,
        };
    }
    Diagnosis::Noise {
        format: excerpt.capture.format.name(),
    }
}

/// The length of a bit, if the edges keep to a clock that has between one and two samples in each.
///
/// Each edge is taken as an arrow at its phase of a trial clock. At the true rate the arrows point
/// one way and add up, and at any other they cancel.
fn undersampled_bit(plane: &Plane) -> Option<PlaneSamples> {
    let next_edge = |&at: &u64| {
        let edge = plane.run_end(at..plane.end(), plane.bit(at));
        (edge < plane.end()).then_some(edge)
    };
    let edges: Vec<u64> = std::iter::successors(Some(plane.end() / 2), next_edge)
        .skip(1)
        .take(EDGES)
        .collect();
    // A slower clock leaves the same trace at its alias, but no pulses of one sample.
    let short_pulses = edges
        .windows(2)
        .filter(|pair| pair[1] - pair[0] == 1)
        .count();
    if edges.len() < EDGES || short_pulses * EDGES_PER_SHORT_PULSE <= EDGES {
        return None;
    }

    let rates = (edges[EDGES - 1] - edges[0]).min(MOST_RATES);
    let mut best = None;
    let mut best_coherence = LEAST_COHERENCE;
    let arrow = |bits_per_sample: f64, edge: u64| {
        (TAU * bits_per_sample * (edge - edges[0]) as f64).sin_cos()
    };
    // From one rate to the next, each arrow turns by an angle of its own.
    let turns: Vec<_> = edges
        .iter()
        .map(|&edge| arrow(0.4 / rates as f64, edge))
        .collect();
    let mut arrows: Vec<_> = edges.iter().map(|&edge| arrow(0.5, edge)).collect();
    for step in 0..rates {
        let bits_per_sample = 0.5 + 0.4 * step as f64 / rates as f64;
        let (mut sines, mut cosines) = (0.0, 0.0);
        for ((sine, cosine), (turn_sine, turn_cosine)) in arrows.iter_mut().zip(&turns) {
            sines += *sine;
            cosines += *cosine;
            (*sine, *cosine) = (
                *sine * turn_cosine + *cosine * turn_sine,
                *cosine * turn_cosine - *sine * turn_sine,
            );
        }
        let coherence = f64::hypot(sines, cosines) / EDGES as f64;
        if coherence >= best_coherence {
            best_coherence = coherence;
            best = Some(PlaneSamples(1.0 / bits_per_sample));
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_bits(samples_per_bit: f64) -> Plane {
        let mut random = fastrand::Rng::with_seed(1);
        let mut plane = Plane::default();
        for bit in 1..10_000 {
            let end = (f64::from(bit) * samples_per_bit) as u64;
            plane.push_run(random.bool(), end - plane.end());
        }
        plane
    }

    #[test]
    fn an_undersampled_line_shows_its_rate_and_noise_does_not() {
        let bit = undersampled_bit(&random_bits(1.37)).unwrap();
        assert!((bit.0 - 1.37).abs() < 0.01, "{bit:?}");
        assert_eq!(undersampled_bit(&random_bits(1.0)), None);
    }
}
