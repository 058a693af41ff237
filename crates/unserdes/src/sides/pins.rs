//! Reading the LOCK and SYNC pins, to be judged against the line.

use unserdes_capture::{Capture, Pass};
use unserdes_latency::{Board, Outcome, PinChange};
use unserdes_link::{Kind, Link};
use unserdes_report::{Report, listed_of};

use super::Extent;
use super::strobes::Timed;
use crate::error::{Error, Result};
use crate::request::Request;
use unserdes_capture::find_signal as find_one;

/// Judging ends at this many changes of a pin.
const MOST_CHANGES: usize = 4096;

/// Returns what the pins' reading covered, if any was named.
pub(crate) fn judge_pins(
    request: &Request,
    capture: &Capture,
    link: Option<&Link>,
    line: Option<&Report>,
    word_clock_hz: Option<f64>,
    outcome: &mut Outcome,
) -> Result<Option<Extent>> {
    let (mut extent, mut span, mut is_cut) = (None, f64::MIN..f64::MAX, false);
    let mut read = |name: &Option<String>| -> Result<Vec<PinChange>> {
        let (Some(name), mut changes) = (name, Vec::<PinChange>::new()) else {
            return Ok(Vec::new());
        };
        let pin = find_one(name, capture.channels()).map_err(|problem| capture.error(problem))?;
        let mut timed = Timed::new(request, capture, &[pin])?;
        let (rate, start_s) = (timed.rate, timed.start_s);
        let time = |sample: u64| start_s + sample as f64 / rate;
        timed.levels.watch(1, Pass::Early, |moment| {
            let level = Some(moment.level(0)).filter(|_| !moment.undriven[1]);
            changes.extend(
                (changes.last().map(|last| last.1) != Some(level))
                    .then_some((time(moment.sample), level)),
            );
            changes.len() < MOST_CHANGES
        })?;
        let end = changes
            .get(MOST_CHANGES - 1)
            .map_or(time(timed.levels.end_sample), |last| last.0);
        span = span.start.max(time(timed.levels.reading.first_sample()))..span.end.min(end);
        (extent, is_cut) = (
            Some(timed.extent()),
            is_cut || changes.len() == MOST_CHANGES,
        );
        Ok(changes)
    };
    let (lock, sync) = (
        read(&request.sides.lock_pin)?,
        read(&request.sides.sync_pin)?,
    );
    if extent.is_none() {
        return Ok(None);
    }
    // A line with no words has no rate of its own.
    let slowest = || link?.word_clock_hz.as_ref().map(|range| *range.start());
    let needs = || {
        Error::Options(
            "with no line, --lock-pin and --sync-pin need --link, and the word clock as --refclk"
                .to_owned(),
        )
    };
    let (link, hz) = link
        .zip(word_clock_hz.or(line.and(slowest())))
        .ok_or_else(needs)?;
    for (report, kind) in line
        .into_iter()
        .flat_map(|report| [Kind::Lock, Kind::Sync].map(|kind| (report, kind)))
    {
        if report.count(kind) > listed_of(kind) {
            let last = report
                .events
                .iter()
                .rfind(|event| event.kind == kind)
                .and_then(|event| event.time_s);
            (span.end, is_cut) = (span.end.min(last.unwrap_or(span.end)), true);
        }
    }
    if is_cut {
        outcome.remark(format!(
            "lock comes and goes so often that the pins were judged only up to {:.6} s",
            span.end
        ));
    }
    Board {
        link,
        line,
        period_s: 1.0 / hz,
        span,
        cable_s: request.sides.cable_delay_s,
        lock: &lock,
        sync: &sync,
    }
    .judge(outcome);
    Ok(extent)
}
