//! Reading the LOCK and SYNC pins, and judging them and the clocks against the line.

use std::ops::Range;

use unserdes_capture::{Pass, find_signal};
use unserdes_latency::{Board, LineHistory, PinChange};
use unserdes_link::Link;
use unserdes_report::Diagnosis;

use super::observer::PinFindings;
use super::timed::{Extent, TimedPins};
use crate::error::{Error, Result};
use crate::plan::{Excerpt, Settings};

/// Judging ends at this many changes of a pin.
const MOST_CHANGES: usize = 4096;

struct PinTrace {
    changes: Vec<PinChange>,
    /// The times that its changes cover.
    span_s: Range<f64>,
    extent: Extent,
}

/// Returns what the pins' reading covered, if any was named.
pub(crate) fn judge_pins(
    excerpt: &Excerpt,
    settings: &Settings,
    link: Option<&Link>,
    has_line: bool,
    word_clock_hz: Option<f64>,
    findings: &mut PinFindings,
) -> Result<Option<Extent>> {
    let line = has_line.then_some(&findings.history);
    let outcome = &mut findings.outcome;
    let word_at = |time_s| {
        let word = line.zip(word_clock_hz);
        word.map_or(0, |(line, hz)| line.word_at(time_s, 1.0 / hz))
    };
    let clocks = [&mut findings.input_clock, &mut findings.output_clock];
    for clock in clocks.into_iter().flatten() {
        clock.judge_duty(word_at, outcome);
    }

    let trace = |name: &Option<String>| name.as_deref().map(|name| read(excerpt, name)).transpose();
    let lock = trace(&settings.pins.lock)?;
    let sync = trace(&settings.pins.sync)?;
    let Some(last) = sync.as_ref().or(lock.as_ref()) else {
        return Ok(None);
    };
    // A line with no words has no rate of its own.
    let slowest = line
        .and(link)
        .and_then(|link| Some(*link.word_clock_hz.as_ref()?.start()));
    let (Some(link), Some(word_clock_hz)) = (link, word_clock_hz.or(slowest)) else {
        return Err(Error::options(
            "with no line, --lock-pin and --sync-pin need --link, and the word clock as --refclk",
        ));
    };

    let history_end_s = line.and_then(LineHistory::full_at_s);
    let mut span = f64::MIN..history_end_s.unwrap_or(f64::MAX);
    let mut is_cut = history_end_s.is_some();
    for pin in lock.iter().chain(&sync) {
        span = span.start.max(pin.span_s.start)..span.end.min(pin.span_s.end);
        is_cut |= pin.changes.len() == MOST_CHANGES;
    }
    if is_cut {
        outcome.remark(Diagnosis::PinsJudgedInPart { until_s: span.end });
    }
    let board = Board {
        link,
        line,
        period_s: 1.0 / word_clock_hz,
        span,
        cable_s: settings.pins.cable_delay_s,
        lock: lock.as_ref().map_or(&[], |pin| &pin.changes),
        sync: sync.as_ref().map_or(&[], |pin| &pin.changes),
        sync_words: &findings.sync_words,
        output_clock: findings.output_clock.as_ref(),
    };
    board.judge(outcome);
    Ok(Some(last.extent))
}

fn read(excerpt: &Excerpt, name: &str) -> Result<PinTrace> {
    let signal = find_signal(name, excerpt.capture.channels());
    let mut pin = TimedPins::new(
        excerpt,
        &[signal.map_err(|problem| excerpt.refusal(problem))?],
    )?;
    let clock = pin.clock;
    let mut changes: Vec<PinChange> = Vec::new();
    pin.reader.watch(1, Pass::Early, |moment| {
        let level = if moment.is_undriven {
            None
        } else {
            Some(moment.level(0))
        };
        if changes.last().is_none_or(|last| last.level != level) {
            changes.push(PinChange {
                time_s: clock.time_of(moment.sample),
                level,
            });
        }
        changes.len() < MOST_CHANGES
    })?;
    let start_s = clock.time_of(pin.reader.reading.first_sample());
    let end_s = match changes.get(MOST_CHANGES - 1) {
        Some(last) => last.time_s,
        None => clock.time_of(pin.reader.end_sample),
    };
    Ok(PinTrace {
        changes,
        span_s: start_s..end_s,
        extent: pin.extent(),
    })
}
