//! What a single line carries.
//!
//! A stop bit and the next start bit make an edge that repeats once a frame. So the line's bits are
//! recovered, and scanned for the lengths at which an edge does repeat, in either polarity. Each
//! such length is tried as a link. If none is firm, the line codes are tried, and then the chips'
//! own lengths, each at the rate that it implies: plain data such as SYNC shows no rate by itself.

use unserdes_capture::Lane;
use unserdes_clock::PlaneSamples;
use unserdes_link::{Kind, Link, Role};
use unserdes_payload::Inspector;
use unserdes_report::Confidence;
use unserdes_simd::{Plane, Simd, low_bits};

use super::coded;
use super::found::Found;
use super::line::Line;
use super::probe::Probe;
use crate::plan::trial::{Trial, built_in, inverted, recover_bits};

/// The lengths of frame that are scanned for, and how many of those found are tried.
const FRAME_BITS: std::ops::RangeInclusive<u32> = 3..=34;
const MOST_FRAMINGS: usize = 4;

/// An edge repeats if it is in this many frames in a row.
const SCAN_FRAMES: u64 = 14;

/// The frames of the chips, and the samples in which each is tried at its own rate.
const CHIP_FRAME_BITS: [u32; 5] = [18, 12, 28, 20, 10];
const CHIP_LOOK: u64 = 1 << 20;

const LEAST_FRAMES: u64 = 12;

/// A candidate is in the running with this share of the best score, and a rival with this share.
const CONTENDER_SHARE: f64 = 0.9;
const RIVAL_SHARE: f64 = 0.999;

/// Word periods are compared in steps of their logarithm, this many to a factor of e.
const PERIOD_STEPS: f64 = 8.0;

/// A DS90C241 has at least this many words, with its DCA bit right in all but one of so many.
const LEAST_DS90C241_WORDS: u64 = 32;
const WORDS_PER_SEQUENCE_FAULT: u64 = 16;
const SURE_DS90C241_FRAMES: u64 = 64;

const LEAST_PICTURE_LINES: u64 = 3;

/// What an MT9V sensor sends while it blanks, and for how many words at least.
const SENSOR_BLANKING_WORD: u64 = 4;
const SENSOR_BLANKING_WORDS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Framing {
    frame_bits: u32,
    inverted: bool,
}

struct Candidate {
    framing: Framing,
    /// What it was tried on, in its polarity.
    plane: Plane,
    trial: Trial,
    /// The length of a bit in the line's own samples, whatever it was tried on.
    bit: PlaneSamples,
}

impl Candidate {
    /// Tries bits that were recovered from a line in which each was this long.
    fn of_bits(simd: Simd, framing: Framing, bits: &Plane, bit: PlaneSamples) -> Candidate {
        Candidate {
            bit,
            ..Candidate::new(simd, framing, bits, Some(PlaneSamples::ONE))
        }
    }

    fn new(simd: Simd, framing: Framing, plane: &Plane, bit: Option<PlaneSamples>) -> Candidate {
        let plane = if framing.inverted {
            inverted(plane)
        } else {
            plane.clone()
        };
        let trial = Trial::run(simd, &start_stop(framing.frame_bits), &[&plane], bit);
        Candidate {
            framing,
            plane,
            bit: trial.bit,
            trial,
        }
    }

    /// The line's samples that are in good frames.
    fn score(&self) -> f64 {
        self.trial.good_frames() as f64 * f64::from(self.framing.frame_bits) * self.bit.0
    }

    fn is_firm(&self) -> bool {
        self.trial.confidence() > Confidence::Guess
    }

    /// Whether it is one of the chips, at a rate that the chip allows if there is a time base.
    fn is_chip(&self, sample_rate: Option<f64>) -> bool {
        let name = match self.framing.frame_bits {
            12 => "scan921025",
            18 => "ds92lv16",
            28 => "ds90c241",
            _ => return false,
        };
        match (built_in(name, &[]).word_clock_hz, sample_rate) {
            (Some(allowed), Some(rate)) => {
                allowed.contains(&(rate / self.bit.0 / f64::from(self.framing.frame_bits)))
            }
            _ => true,
        }
    }
}

/// Orders candidates that score alike; the least is chosen. Every multiple of the true frame fits
/// too, and plain data fits in either polarity and at several rates.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_plain_and_no_chip: bool,
    is_plain_and_wordless: bool,
    word_period: u64,
    faults: u64,
    inverted: bool,
}

impl Rank {
    fn of(candidate: &Candidate, probe: &Probe) -> Rank {
        let is_plain = !candidate.is_firm();
        let word_period = f64::from(candidate.framing.frame_bits) * candidate.bit.0;
        Rank {
            is_plain_and_no_chip: is_plain && !candidate.is_chip(probe.sample_rate),
            is_plain_and_wordless: is_plain && candidate.trial.findings.count == 0,
            word_period: (word_period.ln() * PERIOD_STEPS).round() as u64,
            faults: candidate.trial.count(&[Kind::Framing, Kind::LockLoss]),
            inverted: candidate.framing.inverted,
        }
    }
}

pub(super) fn search(probe: &Probe, line: &Line) -> Option<Found> {
    let simd = probe.simd;
    let recovered = recover_bits(simd, &[&line.plane], None, probe.stated_bit);
    let bits = &recovered.bits[0];
    let mut candidates: Vec<Candidate> = likely_framings(bits)
        .into_iter()
        .map(|framing| Candidate::of_bits(simd, framing, bits, recovered.bit))
        .collect();
    if !candidates.iter().any(Candidate::is_firm) {
        if let Some(found) = coded::search(simd, &line.lane, bits) {
            return Some(found);
        }
        // Noise has an edge in every other sample, and takes long to rule out at each length.
        let may_be_noise = line.edges * 4 >= line.plane.end() && recovered.bit.0 <= 1.0;
        if probe.stated_bit.is_none() && !may_be_noise {
            candidates.extend(chips_at_their_own_rates(simd, &line.plane));
        }
    }
    keep_contenders(&mut candidates, probe);

    let chosen = candidates
        .iter()
        .min_by_key(|candidate| Rank::of(candidate, probe))?;
    let lane = Lane {
        inverted: line.lane.inverted != chosen.framing.inverted,
        ..line.lane.clone()
    };
    let mut found = name(simd, chosen, lane);
    let other_polarity = Framing {
        inverted: !chosen.framing.inverted,
        ..chosen.framing
    };
    let is_rival = |other: &Candidate| {
        other.framing == other_polarity && other.score() >= chosen.score() * RIVAL_SHARE
    };
    if candidates.iter().any(is_rival) {
        found.confidence = found.confidence.min(Confidence::Likely);
        found = found.or_else(&["the other polarity"]);
    }
    Some(found)
}

fn keep_contenders(candidates: &mut Vec<Candidate>, probe: &Probe) {
    candidates.retain(|candidate| {
        let good = candidate.trial.good_frames();
        good >= LEAST_FRAMES && good * 3 >= candidate.trial.findings.count
    });
    if candidates.iter().any(Candidate::is_firm) {
        candidates.retain(Candidate::is_firm);
    }
    let best = candidates.iter().map(Candidate::score).fold(0.0, f64::max);
    candidates.retain(|candidate| candidate.score() >= CONTENDER_SHARE * best);

    // A stated polarity will stand, so the other only serves to name a link that then fails.
    let is_as_stated = |candidate: &Candidate| !candidate.framing.inverted;
    if probe.wiring.stated_inversion(Role::Data(0)).is_some() && candidates.iter().any(is_as_stated)
    {
        candidates.retain(is_as_stated);
    }
}

fn chips_at_their_own_rates(simd: Simd, plane: &Plane) -> Vec<Candidate> {
    // From a little before the first edge.
    let from = plane
        .run_end(0..plane.end(), plane.bit(0))
        .saturating_sub(64);
    let mut part = Plane::default();
    part.push_from(plane, from..plane.end().min(from + CHIP_LOOK));
    in_both_polarities(CHIP_FRAME_BITS)
        .map(|framing| Candidate::new(simd, framing, &part, None))
        .collect()
}

fn in_both_polarities(lengths: impl IntoIterator<Item = u32>) -> impl Iterator<Item = Framing> {
    lengths.into_iter().flat_map(|frame_bits| {
        [false, true].map(|inverted| Framing {
            frame_bits,
            inverted,
        })
    })
}

fn start_stop(frame_bits: u32) -> Link {
    built_in("start-stop", &[("bits", &(frame_bits - 2).to_string())])
}

/// The shortest framings whose edge repeats in at least half as much of the line as any does.
fn likely_framings(bits: &Plane) -> Vec<Framing> {
    let spans: Vec<u64> = in_both_polarities(FRAME_BITS)
        .map(|framing| repeating_span(bits, framing))
        .collect();
    let widest = spans.iter().copied().max().unwrap_or(0);
    in_both_polarities(FRAME_BITS)
        .zip(spans)
        .filter(|&(_, span)| span > 0 && span * 2 >= widest)
        .map(|(framing, _)| framing)
        .take(MOST_FRAMINGS)
        .collect()
}

/// In proportion to how much of the line has an edge that repeats in one slot of such frames.
fn repeating_span(bits: &Plane, framing: Framing) -> u64 {
    let frame_bits = u64::from(framing.frame_bits);
    let flip = if framing.inverted { u64::MAX } else { 0 };
    let rises_after = |at: u64| !(bits.window(at) ^ flip) & (bits.window(at + 1) ^ flip);
    let scan_bits = SCAN_FRAMES * frame_bits;
    let mut span = 0;
    for scan in 0..bits.end().saturating_sub(frame_bits + 1) / scan_bits {
        let mut slots = low_bits(framing.frame_bits);
        for frame in 0..SCAN_FRAMES {
            slots &= rises_after(scan * scan_bits + frame * frame_bits);
            if slots == 0 {
                break;
            }
        }
        if slots != 0 {
            span += frame_bits;
        }
    }
    span
}

/// The chip that has such frames, or else the general link.
fn name(simd: Simd, chosen: &Candidate, lane: Lane) -> Found {
    let confidence = chosen.trial.confidence();
    let as_link = |link: Link| Found::on_one_lane(link, lane.clone(), confidence);
    match chosen.framing.frame_bits {
        12 => match sensor_with_picture(simd, &chosen.trial) {
            Some(sensor) => as_link(sensor),
            None => {
                let mut found = as_link(built_in("scan921025", &[]));
                found.wants_longer_look = may_be_sensor(&chosen.trial);
                found.or_else(&["ds92lv1021", "mt9v032"])
            }
        },
        18 => as_link(built_in("ds92lv16", &[])).or_else(&["mt9v032 mode=stereo"]),
        20 => as_link(built_in("ds92lv18", &[])),
        28 => as_ds90c241(simd, chosen, &lane).unwrap_or_else(|| as_link(start_stop(28))),
        other => as_link(start_stop(other)),
    }
}

fn as_ds90c241(simd: Simd, chosen: &Candidate, lane: &Lane) -> Option<Found> {
    let link = built_in("ds90c241", &[]);
    let trial = Trial::run(simd, &link, &[&chosen.plane], Some(chosen.trial.bit));
    let words = trial.findings.count;
    if words < LEAST_DS90C241_WORDS
        || trial.count(&[Kind::Sequence]) * WORDS_PER_SEQUENCE_FAULT > words
    {
        return None;
    }
    let is_sure = trial.good_frames() >= SURE_DS90C241_FRAMES;
    let confidence = if is_sure {
        Confidence::Sure
    } else {
        Confidence::Likely
    };
    Some(Found::on_one_lane(link, lane.clone(), confidence))
}

fn sensor_with_picture(simd: Simd, trial: &Trial) -> Option<Link> {
    let mut sensors = ["10-bit", "8-bit"]
        .into_iter()
        .map(|mode| built_in("mt9v032", &[("mode", mode)]));
    sensors.find(|sensor| {
        let video = Inspector::of_words(simd, sensor, &trial.findings.words).video;
        video.is_some_and(|video| video.height >= LEAST_PICTURE_LINES)
    })
}

/// A sensor's reserved words, or its valid bits, stay put for long stretches; other data does not.
fn may_be_sensor(trial: &Trial) -> bool {
    let words: Vec<u64> = trial.words().collect();
    let has_frame_valid = |word: u64| word >> 9 == 1;
    let is_typical =
        |&&word: &&u64| word == SENSOR_BLANKING_WORD || word == 0 || has_frame_valid(word);
    let is_blanking =
        |run: &[u64]| run.len() >= SENSOR_BLANKING_WORDS && run[0] == SENSOR_BLANKING_WORD;
    words.iter().filter(is_typical).count() * 4 > words.len() * 3
        || words
            .chunk_by(|before, word| before == word)
            .any(is_blanking)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scan_finds_the_frame_and_its_polarity_before_its_multiples() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut bits = Plane::default();
        for _ in 0..500 {
            bits.push(1 | random.u64(..1 << 10) << 1, 12);
        }
        let framing = |frame_bits| Framing {
            frame_bits,
            inverted: true,
        };
        assert_eq!(
            likely_framings(&inverted(&bits)),
            [framing(12), framing(24)]
        );
    }
}
