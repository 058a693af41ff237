//! Why a capture has no frames, or few, and the option to try.

use std::f64::consts::TAU;

use unserdes_capture::{Capture, Format, Lane};
use unserdes_link::Link;
use unserdes_report::units::grouped;
use unserdes_simd::Plane;

use crate::detect::{self, Confidence, Probe};
use crate::request::{Rates, Request};
use crate::trial::{Trial, inverted, recover_bits};
use crate::wiring::Wiring;
use unserdes_capture::signal_name as name_of;

/// A pipe's start is kept only so far.
const LOOKS: [u64; 2] = [1 << 16, 1 << 19];

/// A change of options with which the start of the capture decodes.
pub(super) fn better_reading(
    request: &Request,
    capture: &Capture,
    link: &Link,
    lanes: &[Lane],
) -> Option<String> {
    let reading = capture
        .select(
            request.simd,
            lanes,
            &request.read_options(capture, &lanes[0], false).ok()?,
        )
        .ok()?;
    let mut planes = reading.prefix(LOOKS[1]).ok()?;
    let fits = |planes: &[Plane]| {
        let trial = Trial::run(request.simd, link, &planes.iter().collect::<Vec<_>>(), None);
        let covered =
            trial.good_frames() as f64 * f64::from(link.frame_bits()) * trial.samples_per_bit;
        (covered * 2.0 > planes[0].end() as f64).then(|| {
            trial.findings.samples as f64
                / (trial.findings.count * u64::from(link.frame_bits())) as f64
        })
    };
    if let Some(ratio) =
        fits(&planes).map(|ratio| ratio * reading.timebase.ticks_per_sample.unwrap_or(1) as f64)
    {
        let is_given = request
            .rates
            .in_samples(&reading)
            .is_ok_and(|given| given.is_some());
        return is_given.then(|| {
            format!("it decodes at {ratio:.3} samples a bit; leave out the rate and it is measured")
        });
    }
    let last = planes.len() - 1;
    planes[last] = inverted(&planes[last]);
    if fits(&planes).is_some() {
        let way_out = if link.has_clock() {
            "on the clock lane; try --swapped clock"
        } else if lanes[0].inverted {
            "by --invert; leave it out"
        } else {
            "on lane 0; try --invert"
        };
        return Some(format!("P and N look swapped {way_out}"));
    }
    let open = Request {
        link: None,
        wiring: Wiring::default(),
        rates: Rates {
            sample_rate: request.rates.sample_rate,
            ..Rates::default()
        },
        ..request.clone()
    };
    let found = detect::search_within(
        &open,
        capture,
        &LOOKS,
        matches!(capture.format, Format::Raw(_)),
    )
    .ok()??;
    let reopened = found
        .format
        .map(|format| capture.as_format(format))
        .transpose()
        .ok()?;
    let command = found.describe(reopened.as_ref().unwrap_or(capture)).command;
    let lead = if found.link.name == link.name {
        "it decodes with other options".to_owned()
    } else {
        format!("this does not look like {}", link.name)
    };
    (found.confidence > Confidence::Guess).then(|| format!("{lead}; try {command}"))
}

/// What there is to say of a capture that no link fits. `lane` is the one that should show frames, if any is.
pub(crate) fn what_is_there(request: &Request, capture: &Capture, lane: Option<&Lane>) -> String {
    let wiring = lane.map(|lane| Wiring {
        lanes: lane
            .signals
            .iter()
            .map(|&signal| name_of(signal, capture.channels()))
            .collect(),
        ..Wiring::default()
    });
    let request = Request {
        wiring: wiring.unwrap_or(request.wiring.clone()),
        rates: Rates::default(),
        ..request.clone()
    };
    let probe = Probe::new(&request, capture, LOOKS[1]).ok();
    let Some(line) = probe
        .as_ref()
        .and_then(|probe| probe.lines.iter().max_by_key(|line| line.edges))
    else {
        return "it has no channel that could be a lane".to_owned();
    };
    if line.edges < 8 {
        let which = if lane.is_some() {
            format!("channel {} does not move", line.name)
        } else {
            "the line does not move".to_owned()
        };
        return format!(
            "{which} in the first {} samples; check the probe, --lanes and --clock",
            grouped(line.plane.end())
        );
    } else if let Some(ratio) = undersampling(&line.plane) {
        return format!(
            "there are too few samples a bit, about {ratio:.2}; capture at 2.5 times the bit rate or more"
        );
    } else if let (_, ratio @ 1.5..) = recover_bits(request.simd, &[&line.plane], None, None) {
        return format!(
            "channel {} has even bits of {ratio:.3} samples, but no frames that are known; --link nrz gives its bits, and --link parallel reads a clocked bus",
            line.name
        );
    }
    format!(
        "the line looks like noise as {}, and no link fits; check --format, --lanes and the sample rate",
        capture.format.name()
    )
}

/// The samples a bit, if the edges keep to a clock that has between one and two.
fn undersampling(plane: &Plane) -> Option<f64> {
    const EDGES: usize = 600;
    let next = |&at: &u64| {
        Some(plane.run_end(at..plane.end(), plane.bit(at))).filter(|&edge| edge < plane.end())
    };
    let edges: Vec<u64> = std::iter::successors(Some(plane.end() / 2), next)
        .skip(1)
        .take(EDGES)
        .collect();
    let span = (edges.get(EDGES - 1)? - edges[0]).min(1 << 13) as f64;
    // A slower clock leaves the same trace at its alias, but no pulses of one sample.
    (edges
        .windows(2)
        .filter(|pair| pair[1] - pair[0] == 1)
        .count()
        * 50
        > EDGES)
        .then_some(())?;
    let coherence = |frequency: f64| {
        let sum = edges
            .iter()
            .map(|edge| (TAU * frequency * (edge - edges[0]) as f64).sin_cos())
            .fold((0.0, 0.0), |sum, turn| (sum.0 + turn.0, sum.1 + turn.1));
        sum.0.hypot(sum.1) / EDGES as f64
    };
    let frequencies = (0..span as u64).map(|step| 0.5 + 0.4 * step as f64 / span);
    frequencies
        .map(|frequency| (coherence(frequency), frequency))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|best| best.0 > 0.17)
        .map(|best| 1.0 / best.1)
}
