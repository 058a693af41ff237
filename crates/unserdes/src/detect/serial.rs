//! What a single line carries.

use unserdes_capture::Lane;
use unserdes_link::{Kind, Link};
use unserdes_payload::Inspector;
use unserdes_simd::{Plane, low_bits};

use super::probe::{Line, Probe};
use super::{Confidence, Found};
use crate::request::Request;
use crate::trial::{Trial, built_in, inverted, recover_bits};

/// The frames of the chips, which are tried at their own rates when a line is too plain to show one by itself.
const CHIP_FRAMES: [u32; 5] = [18, 12, 28, 20, 10];
const SCAN_FRAMES: u64 = 14;

struct Candidate {
    frame_bits: u32,
    inverted: bool,
    trial: Trial,
    /// The samples in good frames.
    score: f64,
    samples_per_bit: f64,
    plane: Plane,
}

pub(super) fn search(request: &Request, probe: &Probe, line: &Line) -> Option<Found> {
    let (mut planes, ratio) =
        recover_bits(request.simd, &[&line.plane], None, probe.samples_per_bit);
    let bits = planes.pop()?;
    let mut candidates: Vec<Candidate> = likely_frames(&bits)
        .into_iter()
        .map(|(frame_bits, flip)| candidate(request, &bits, frame_bits, flip, Some(1.0), ratio))
        .collect();
    let is_firm = |candidate: &Candidate| Confidence::of(&candidate.trial) > Confidence::Guess;
    if !candidates.iter().any(is_firm) {
        if let Some(found) = coded(request, line, &bits) {
            return Some(found);
        }
        // Noise has an edge in every other sample, and takes long to rule out at each length of frame.
        if probe.samples_per_bit.is_none() && (line.edges * 4 < line.plane.end() || ratio > 1.0) {
            let start = first_part(&line.plane);
            candidates.extend(CHIP_FRAMES.into_iter().flat_map(|bits| {
                [false, true].map(|flip| candidate(request, &start, bits, flip, None, 1.0))
            }));
        }
    }
    candidates.retain(|candidate| {
        candidate.trial.good_frames() >= 12
            && candidate.trial.good_frames() * 3 >= candidate.trial.findings.count
    });
    if candidates.iter().any(is_firm) {
        candidates.retain(is_firm);
    }
    let best = candidates
        .iter()
        .map(|candidate| candidate.score)
        .fold(0.0, f64::max);
    candidates.retain(|candidate| candidate.score >= 0.9 * best);
    // Every multiple of the true frame fits too. Plain data fits in either polarity, and at several rates.
    let chosen = candidates.iter().min_by_key(|candidate| {
        let faults = candidate.trial.count(&[Kind::Framing, Kind::LockLoss]);
        let plain = (!is_firm(candidate)).then(|| {
            (
                !is_chip(probe, candidate),
                candidate.trial.findings.count == 0,
            )
        });
        (
            plain,
            ((f64::from(candidate.frame_bits) * candidate.samples_per_bit).ln() * 8.0).round()
                as u64,
            faults,
            candidate.inverted,
        )
    })?;
    let has_rival = candidates.iter().any(|other| {
        other.inverted != chosen.inverted
            && other.score >= chosen.score * 0.999
            && other.frame_bits == chosen.frame_bits
    });
    let mut found = name(
        request,
        chosen,
        Lane {
            inverted: line.lane.inverted != chosen.inverted,
            ..line.lane.clone()
        },
    );
    if has_rival {
        found.confidence = found.confidence.min(Confidence::Likely);
        found.alternatives.push("the other polarity".to_owned());
    }
    Some(found)
}

/// Enough of a line to try at each length of frame, from a little before its first edge.
fn first_part(plane: &Plane) -> Plane {
    let from = plane
        .run_end(0..plane.end(), plane.bit(0))
        .saturating_sub(64);
    let mut part = Plane::default();
    part.push_from(plane, from..plane.end().min(from + (1 << 20)));
    part
}

fn candidate(
    request: &Request,
    plane: &Plane,
    frame_bits: u32,
    flip: bool,
    samples_per_bit: Option<f64>,
    scale: f64,
) -> Candidate {
    let plane = if flip { inverted(plane) } else { plane.clone() };
    let trial = Trial::run(
        request.simd,
        &start_stop(frame_bits),
        &[&plane],
        samples_per_bit,
    );
    let samples_per_bit = scale * trial.samples_per_bit;
    Candidate {
        frame_bits,
        inverted: flip,
        score: trial.good_frames() as f64 * f64::from(frame_bits) * samples_per_bit,
        trial,
        samples_per_bit,
        plane,
    }
}

fn start_stop(frame_bits: u32) -> Link {
    built_in("start-stop", &[("bits", &(frame_bits - 2).to_string())])
}

/// Whether it is one of the chips, at a rate that the chip allows if there is a time base.
fn is_chip(probe: &Probe, candidate: &Candidate) -> bool {
    let name = [(18, "ds92lv16"), (12, "scan921025"), (28, "ds90c241")]
        .into_iter()
        .find(|chip| chip.0 == candidate.frame_bits);
    let word_clock = probe
        .sample_rate
        .map(|rate| rate / candidate.samples_per_bit / f64::from(candidate.frame_bits));
    name.is_some_and(|(_, name)| {
        built_in(name, &[])
            .word_clock_hz
            .zip(word_clock)
            .is_none_or(|(range, hz)| range.contains(&hz))
    })
}

/// The shortest lengths of frame, each with whether it is inverted, at which an edge repeats in much of the line.
fn likely_frames(bits: &Plane) -> Vec<(u32, bool)> {
    let share = |frame_bits: u32, flip: u64| {
        let (size, edge) = (u64::from(frame_bits), |at: u64| {
            !(bits.window(at) ^ flip) & (bits.window(at + 1) ^ flip)
        });
        let blocks = (0..bits.end().saturating_sub(size + 1) / (SCAN_FRAMES * size))
            .map(|block| block * SCAN_FRAMES * size);
        let repeats = |at: &u64| {
            (0..SCAN_FRAMES)
                .try_fold(low_bits(frame_bits), |alive, frame| {
                    Some(alive & edge(at + frame * size)).filter(|&alive| alive != 0)
                })
                .is_some()
        };
        blocks.filter(repeats).count() as u64 * size
    };
    let shares: Vec<(u64, u32, bool)> = (3..=34)
        .flat_map(|bits| {
            [
                (share(bits, 0), bits, false),
                (share(bits, u64::MAX), bits, true),
            ]
        })
        .collect();
    let most = shares.iter().map(|share| share.0).max().unwrap_or(0);
    shares
        .into_iter()
        .filter(|share| share.0 > 0 && share.0 * 2 >= most)
        .take(4)
        .map(|(_, bits, flip)| (bits, flip))
        .collect()
}

fn name(request: &Request, chosen: &Candidate, lane: Lane) -> Found {
    let (confidence, trial) = (Confidence::of(&chosen.trial), &chosen.trial);
    let shows_picture = |mode: &str| {
        let sensor = built_in("mt9v032", &[("mode", mode)]);
        Inspector::of_words(request.simd, &sensor, &trial.findings.words)
            .video
            .is_some_and(|video| video.height >= 3)
            .then_some(sensor)
    };
    let (link, alike): (Link, &[&str]) = match chosen.frame_bits {
        12 => match ["10-bit", "8-bit"].into_iter().find_map(shows_picture) {
            Some(sensor) => (sensor, &[]),
            None => (built_in("scan921025", &[]), &["ds92lv1021", "mt9v032"]),
        },
        18 => (built_in("ds92lv16", &[]), &["mt9v032 mode=stereo"]),
        20 => (built_in("ds92lv18", &[]), &[]),
        28 => {
            let link = built_in("ds90c241", &[]);
            let own = Trial::run(
                request.simd,
                &link,
                &[&chosen.plane],
                Some(trial.samples_per_bit),
            );
            if own.findings.count >= 32 && own.count(&[Kind::Sequence]) * 16 <= own.findings.count {
                return Found::new(
                    link,
                    vec![lane],
                    if own.good_frames() >= 64 {
                        Confidence::Sure
                    } else {
                        Confidence::Likely
                    },
                    &[],
                );
            }
            (start_stop(28), &[])
        }
        other => (start_stop(other), &[]),
    };
    // A sensor's reserved words, or its valid bits, stay put for long stretches; other data does not.
    let may_be_sensor = link.name == "scan921025"
        && trial
            .words()
            .filter(|&word| word == 4 || word >> 9 == 1 || word == 0)
            .count() as u64
            * 4
            > 3 * trial.findings.count;
    let has_blanking = trial
        .words()
        .collect::<Vec<_>>()
        .chunk_by(|a, b| a == b)
        .any(|run| run.len() >= 16 && run[0] == 4);
    Found {
        wants_longer_look: may_be_sensor || (link.name == "scan921025" && has_blanking),
        ..Found::new(link, vec![lane], confidence, alike)
    }
}

/// 8b/10b, 64b/66b, or a bare test pattern.
fn coded(request: &Request, line: &Line, bits: &Plane) -> Option<Found> {
    let fits = |name: &str| {
        let link = built_in(name, &[]);
        // A short look at a few places rules most lines out, and finds a signal that begins late.
        let length = if name == "64b66b" { 1 << 14 } else { 1 << 12 };
        let trial = [0, 1, 2].into_iter().map(|place| {
            let (mut part, from) = (
                Plane::default(),
                bits.end().saturating_sub(length) * place / 2,
            );
            part.push_from(bits, from..bits.end().min(from + length));
            Trial::run(request.simd, &link, &[&part], Some(1.0))
        });
        let is_real = |trial: &Trial| match name {
            "nrz" => Inspector::of_words(request.simd, &link, &trial.findings.words)
                .pattern
                .is_some_and(|pattern| pattern.pattern != "counter"),
            _ => {
                trial.good_frames() >= 64 && (trial.variety() >= 32 || trial.findings.controls > 0)
            }
        };
        let trial = trial.into_iter().find(is_real)?;
        let alike: &[&str] = if name == "8b10b" {
            &["the other polarity"]
        } else {
            &[]
        };
        Some(Found::new(
            link,
            vec![line.lane.clone()],
            if trial.good_frames() >= 150 {
                Confidence::Sure
            } else {
                Confidence::Likely
            },
            alike,
        ))
    };
    ["8b10b", "64b66b", "nrz"].into_iter().find_map(fits)
}
