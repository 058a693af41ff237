//! Violations that only the whole capture shows. A check on a report's figures goes here.

use unserdes_link::Link;
use unserdes_report::{CaptureFault, Report, Timeline, Verdict};
use unserdes_signal::SignalReport;

/// A few words amid much noise are chance: at most this many, with this many times more noise.
const CHANCE_WORDS: u64 = 64;
const CHANCE_NOISE_RATIO: u64 = 256;
/// A measured word clock may be this far outside the datasheet's range, as spread spectrum leaves
/// it.
const RANGE_TOLERANCE: f64 = 0.005;
/// How far the receivers allow the word clock to be from their reference clock.
const REFCLK_TOLERANCE: f64 = 0.05;

/// Adds a violation at a sample, before the word at this index, and fails the capture.
pub fn add_violation(
    report: &mut Report,
    fault: &CaptureFault,
    timeline: &Timeline,
    sample: u64,
    word: u64,
) {
    let event = fault.reported(report, timeline, sample, word);
    *report.counts.entry(event.kind).or_default() += 1;
    report.verdict = report.verdict.max(Verdict::Fail);
    let place = report.events.partition_point(|other| other.sample < sample);
    report.events.insert(place, event);
}

/// Adds the figures of signal quality, and a violation for each broken limit of the transmitter.
/// The receiver's limits are the mask, whose hits are events already.
pub fn add_signal(report: &mut Report, signal: SignalReport, timeline: &Timeline) {
    let [first_sample, _] = signal.samples;
    for check in &signal.checks {
        if check.is_broken() && check.name.is_of_transmitter() {
            add_violation(
                report,
                &CaptureFault::Limit(check.clone()),
                timeline,
                first_sample,
                0,
            );
        }
    }
    // The decoder knows a lane's skew in whole bits, and only roughly within one.
    for (lane, figures) in report.lanes.iter_mut().zip(&signal.lanes) {
        if let (Some(rough), Some(fine)) = (lane.skew_ui, figures.skew_ui) {
            lane.skew_ui = Some(fine + (rough - fine).round());
        }
    }
    report.jitter = Some(signal);
}

/// Checks a word clock that was measured at the pins against the receiver's reference clock.
pub fn check_refclk(report: &mut Report, refclk_hz: f64, timeline: &Timeline) {
    if let Some(word_clock_hz) = report.word_clock_hz
        && let from_refclk @ Some(_) = too_far_from(refclk_hz, word_clock_hz)
    {
        let fault = CaptureFault::ClockRange {
            word_clock_hz,
            outside: None,
            from_refclk,
        };
        add_violation(report, &fault, timeline, 0, 0);
    }
}

/// The share by which a word clock is off, if that is more than the receivers allow.
fn too_far_from(refclk_hz: f64, word_clock_hz: f64) -> Option<f64> {
    let share = (refclk_hz / word_clock_hz - 1.0).abs();
    // Exactly at the limit is allowed, whatever rounding does.
    (share > REFCLK_TOLERANCE + 1e-9).then_some(share)
}

/// Set unless there were enough `words` to believe, beside noise that lasted `noise_words`.
pub(crate) fn no_lock(link: &Link, words: u64, noise_words: u64) -> Option<CaptureFault> {
    if words == 0 {
        return Some(CaptureFault::NoFrames {
            link: link.name.clone(),
        });
    }
    let is_chance = words <= CHANCE_WORDS && words * CHANCE_NOISE_RATIO < noise_words;
    is_chance.then_some(CaptureFault::FewWordsAmidNoise { words })
}

pub(crate) fn clock_range(
    link: &Link,
    word_clock_hz: f64,
    refclk_hz: Option<f64>,
) -> Option<CaptureFault> {
    let outside = link.word_clock_hz.clone().filter(|range| {
        let least = range.start() * (1.0 - RANGE_TOLERANCE);
        let most = range.end() * (1.0 + RANGE_TOLERANCE);
        !(least..=most).contains(&word_clock_hz)
    });
    let from_refclk = refclk_hz.and_then(|refclk| too_far_from(refclk, word_clock_hz));
    if outside.is_none() && from_refclk.is_none() {
        return None;
    }
    Some(CaptureFault::ClockRange {
        word_clock_hz,
        outside,
        from_refclk,
    })
}

#[cfg(test)]
mod tests {
    use unserdes_link::Definition;

    use super::*;

    fn ds92lv16() -> Link {
        Definition::named("ds92lv16").unwrap().link(&[]).unwrap()
    }

    #[test]
    fn the_word_clock_may_be_a_little_outside_its_range_and_5_percent_from_refclk() {
        let is_fault = |hz, refclk| clock_range(&ds92lv16(), hz, refclk).is_some();
        assert!(!is_fault(80.3e6, None));
        assert!(is_fault(80.5e6, None));
        assert!(!is_fault(60e6, Some(63e6)));
        assert!(is_fault(60e6, Some(63.1e6)));
    }

    #[test]
    fn a_few_words_in_a_long_noise_are_no_lock() {
        assert_eq!(no_lock(&ds92lv16(), 40, 1000), None);
        assert_eq!(
            no_lock(&ds92lv16(), 40, 100_000),
            Some(CaptureFault::FewWordsAmidNoise { words: 40 })
        );
    }
}
