//! Why a capture has no frames, or few, and the option to try.

use std::f64::consts::TAU;

use unserdes_clock::{PlaneSamples, Rates};
use unserdes_link::Role;
use unserdes_report::{Confidence, Diagnosis};
use unserdes_simd::Plane;

use crate::plan::{Excerpt, Plan, Probe, Search, Trial, Wiring, recover_bits};

/// A pipe's start is kept only so far.
const LOOK: u64 = 1 << 19;

/// Bits shorter than this are what clock recovery makes of noise.
const LEAST_EVEN_BIT: f64 = 1.5;

/// For undersampling: the edges looked at, of which at least one in so many must end a pulse of
/// one sample; the most rates tried; and the coherence that chance does not reach.
const EDGES: usize = 600;
const EDGES_PER_SHORT_PULSE: usize = 50;
const MOST_RATES: u64 = 1 << 13;
const LEAST_COHERENCE: f64 = 0.17;

/// A change of options with which the start of the capture decodes.
pub(super) fn better_reading(plan: &Plan) -> Option<Diagnosis> {
    let mut planes = plan.excerpt.start(&plan.wired.lanes, LOOK).ok()?.planes;
    if let Some(bit) = measured_bit_if_framed(plan, &planes) {
        let samples_per_bit = plan.reading.timebase.to_capture(bit).0;
        let is_stated = plan.setup.samples_per_bit.is_some();
        return is_stated.then_some(Diagnosis::WrongRate { samples_per_bit });
    }

    planes.last_mut()?.invert_from(0);
    if measured_bit_if_framed(plan, &planes).is_some() {
        return Some(if plan.link().has_clock() {
            Diagnosis::SwappedPair(Role::Clock)
        } else {
            Diagnosis::InvertedLine {
                by_option: plan.wired.lanes[0].inverted,
            }
        });
    }

    let (link, detection) = Search::second_opinion(&plan.excerpt)?;
    if detection.confidence == Confidence::Guess {
        return None;
    }
    let named = &plan.link().name;
    let not = (link.name != *named).then(|| named.clone());
    Some(Diagnosis::OtherReading {
        not,
        options: detection.command,
    })
}

/// `None` unless over half of the planes are frames of the plan's link.
fn measured_bit_if_framed(plan: &Plan, planes: &[Plane]) -> Option<PlaneSamples> {
    let trial = Trial::run(plan.excerpt.simd, plan.link(), planes, None);
    let framed = trial.good_frames() as f64 * f64::from(plan.link().frame_bits()) * trial.bit.0;
    (framed * 2.0 > planes[0].end() as f64).then(|| trial.mean_bit())
}

/// What there is to say of the busiest line of a wiring that no link fits. `is_one_lane` if it
/// names the very lane that should show frames.
pub(crate) fn what_is_there(excerpt: &Excerpt, wiring: Wiring, is_one_lane: bool) -> Diagnosis {
    let lines = Probe::new(excerpt, wiring, Rates::default(), LOOK).map(|probe| probe.lines);
    let Some(line) = lines
        .unwrap_or_default()
        .into_iter()
        .max_by_key(|line| line.edges)
    else {
        return Diagnosis::NoChannel;
    };
    if !line.moves() {
        let samples = line.plane.end() / line.timebase.upsampling;
        return Diagnosis::StillLine {
            channel: is_one_lane.then_some(line.name),
            samples,
        };
    }
    if let Some(bit) = undersampled_bit(&line.plane) {
        return Diagnosis::Undersampled {
            samples_per_bit: line.timebase.to_capture(bit).0,
        };
    }
    let bit = recover_bits(excerpt.simd, &[&line.plane], None, None).bit;
    if bit.0 >= LEAST_EVEN_BIT {
        let samples_per_bit = line.timebase.to_capture(bit).0;
        return Diagnosis::UnknownFraming {
            channel: line.name,
            samples_per_bit,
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
    for step in 0..rates {
        let bits_per_sample = 0.5 + 0.4 * step as f64 / rates as f64;
        let (mut sines, mut cosines) = (0.0, 0.0);
        for edge in &edges {
            let (sine, cosine) = (TAU * bits_per_sample * (edge - edges[0]) as f64).sin_cos();
            sines += sine;
            cosines += cosine;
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
