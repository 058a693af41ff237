//! What the pattern of a report's faults and figures says.

use std::ops::Range;

use unserdes_link::{Definition, Kind, Link};
use unserdes_report::{Diagnosis, Report};
use unserdes_signal::Limit;

/// Faults closer than this many frames are one occasion.
const LEAST_GAP_FRAMES: f64 = 16.0;
const LEAST_GAPS: usize = 4;

/// A gap is on the beat within this many frames, and this share of a period.
const BEAT_FRAMES: f64 = 6.0;
const BEATS_IN_PERIOD: f64 = 12.0;

/// Faults are placed to about this many frames, which limits how well the period is known.
const PLACE_ERROR_FRAMES: f64 = 3.0;

/// A capture device's buffers are a multiple of this many samples.
const BUFFER_STEP: f64 = 1024.0;
const POWER_OF_TWO_TOLERANCE: f64 = 0.02;

/// Samples a bit at which the capture itself can make faults: over one, and under about 2.5.
const MARGINAL_SAMPLING: Range<f64> = 1.01..2.48;

/// Faults that come at a steady interval.
///
/// Not every occasion need leave a fault, so a gap may be several periods. A short gap is taken as
/// a rough period, each gap is counted as a whole number of those, and their total gives the exact
/// one. Four gaps in five must then be on the beat.
pub(super) fn repeating(link: &Link, report: &Report) -> Option<Diagnosis> {
    let frame = report.samples_per_bit? * f64::from(link.frame_bits());
    let violations = report.events.iter().filter(|event| event.is_violation());
    // These can come only at the end of a line, so their beat is the picture's own.
    let at_line_ends = [Kind::Crc, Kind::SyncCode, Kind::Alignment];
    let violations = violations.filter(|event| !at_line_ends.contains(&event.kind));
    let faults: Vec<f64> = violations.map(|event| event.sample as f64).collect();

    let mut long_gaps = gaps_between(&faults);
    long_gaps.retain(|&gap| gap > LEAST_GAP_FRAMES * frame);
    if long_gaps.len() < LEAST_GAPS {
        return None;
    }
    long_gaps.sort_by(f64::total_cmp);
    // The shortest gap is one period unless it was chance, and then a middling one may be.
    let roughs = [long_gaps[0], long_gaps[long_gaps.len() / 3]];
    let beats = roughs
        .into_iter()
        .filter_map(|rough| beat(&faults, rough, frame));
    let Beat { period, steady } = beats.max_by_key(|own| own.steady)?;

    let round = (period / BUFFER_STEP).round() * BUFFER_STEP;
    let error = PLACE_ERROR_FRAMES * frame / steady as f64;
    let samples = if (period - round).abs() <= error {
        round
    } else {
        period.round()
    };
    let power_of_two = period.log2().round().exp2();
    Some(Diagnosis::RepeatingFaults {
        samples: samples as u64,
        seconds: report.sample_rate_hz.map(|rate| samples / rate),
        is_power_of_two: (period / power_of_two - 1.0).abs() < POWER_OF_TWO_TOLERANCE,
    })
}

/// A period, and the gaps that are whole numbers of it.
struct Beat {
    period: f64,
    steady: usize,
}

fn beat(faults: &[f64], rough: f64, frame: f64) -> Option<Beat> {
    let mut faults = faults.to_vec();
    faults.dedup_by(|later, first| *later - *first < rough / 2.0);
    let gaps = gaps_between(&faults);
    let beats_in = |gap: f64| (gap / rough).round();
    let period = gaps.iter().sum::<f64>() / gaps.iter().copied().map(beats_in).sum::<f64>();
    let tolerance = (BEAT_FRAMES * frame).min(period / BEATS_IN_PERIOD);
    let is_steady = |&&gap: &&f64| (gap - beats_in(gap) * period).abs() <= tolerance;
    let steady = gaps.iter().filter(is_steady).count();
    (steady >= LEAST_GAPS && steady * 5 >= gaps.len() * 4).then_some(Beat { period, steady })
}

fn gaps_between(samples: &[f64]) -> Vec<f64> {
    samples.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// The data bits that make a second clock edge (RMT).
pub(super) fn second_clock_edge(link: &Link, report: &Report) -> Option<Diagnosis> {
    let risk = report
        .events
        .iter()
        .find(|event| event.kind == Kind::FalseLockRisk)?;
    let frame_bits = link.frame_bits();
    let read_at = risk.read_at.map_or(*risk.offsets.first()?, u32::from);
    let mut low_bits = Vec::new();
    for offset in &risk.offsets {
        // The false start bit is in this slot, after the true one and the bit that stays low.
        let slot = (offset + frame_bits - read_at) % frame_bits;
        if slot >= 2 && link.clock_lane().is_none() {
            low_bits.push(slot - 2);
        }
    }
    let undecided_offset = risk.read_at.is_none().then_some(read_at);
    Some(Diagnosis::SecondClockEdge {
        low_bits,
        undecided_offset,
    })
}

/// The chips that the wire cannot tell from a link whose word clock is out of range.
pub(super) fn other_chips(link: &Link, report: &Report) -> Option<Diagnosis> {
    let word_clock = report.word_clock_hz?;
    let allows = |link: &Link| Some(link.word_clock_hz.as_ref()?.contains(&word_clock));
    if report.violations_of(Kind::ClockRange) == 0 || allows(link)? {
        return None;
    }
    let options = Vec::from_iter(link.options.clone());
    let suits = |name: &String| {
        let other = Definition::named(name).and_then(|own| own.link(&options));
        other.is_ok_and(|other| other.coding == link.coding && allows(&other) == Some(true))
    };
    let mut names = Vec::new();
    for definition in Definition::built_in() {
        names.push(definition.name().to_owned());
        names.extend(definition.aliases());
    }
    names.retain(suits);
    (!names.is_empty()).then_some(Diagnosis::OtherChips(names))
}

/// A deskew that is seen from end to end, and is too short for the receiver.
pub(super) fn short_deskew(link: &Link, report: &Report) -> Option<Diagnosis> {
    let least = u64::from(link.clock_lane()?.least_deskew_words);
    let mut events = report.events.iter().enumerate();
    let (_, deskew) = events.find(|&(index, event)| {
        // One that is the first event, or has no word after it, was cut by the capture.
        event.kind == Kind::Deskew && index > 0 && event.word < report.words && event.length < least
    })?;
    Some(Diagnosis::ShortDeskew {
        words: deskew.length,
        least,
    })
}

pub(super) fn marginal_sampling(link: &Link, report: &Report) -> Option<Diagnosis> {
    let samples_per_bit = report.samples_per_bit?;
    let may_be_cause =
        MARGINAL_SAMPLING.contains(&samples_per_bit) && report.violations() > 0 && !link.is_bus();
    may_be_cause.then_some(Diagnosis::MarginalSampling { samples_per_bit })
}

pub(super) fn closed_eye(report: &Report) -> Option<Diagnosis> {
    let checks = &report.jitter.as_ref()?.checks;
    let is_broken = |limits: &[Limit]| {
        checks
            .iter()
            .any(|check| check.is_broken() && limits.contains(&check.name))
    };
    if is_broken(&[Limit::EarliestEdge, Limit::LatestEdge]) {
        Some(Diagnosis::EdgesStray)
    } else if is_broken(&[Limit::LevelInMask]) {
        Some(Diagnosis::LevelTooLow)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use unserdes_link::Event;
    use unserdes_report::{Timeline, reported};

    use super::*;
    use crate::plan::built_in;

    fn period_of(samples: &[u64]) -> Option<Diagnosis> {
        let fault = |&sample| {
            reported(
                &Event::new(Kind::Framing, sample..sample, 0),
                &Timeline::default(),
                0,
            )
        };
        let events = samples.iter().map(fault).collect();
        let report = Report {
            samples_per_bit: Some(1.0),
            events,
            ..Report::of("")
        };
        repeating(&built_in("ds92lv16", &[]), &report)
    }

    #[test]
    fn a_period_is_found_though_some_occasions_leave_no_fault() {
        let steady = [0, 1, 2, 4, 5, 6, 9, 10].map(|beat| 100 + beat * 8192 + beat % 3 * 18);
        let expected = Diagnosis::RepeatingFaults {
            samples: 8192,
            seconds: None,
            is_power_of_two: true,
        };
        assert_eq!(period_of(&steady), Some(expected));
        assert_eq!(
            period_of(&[0, 5000, 12_700, 16_100, 29_000, 33_300, 47_000]),
            None
        );
    }
}
