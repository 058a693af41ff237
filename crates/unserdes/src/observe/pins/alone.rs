//! A capture that has pins and no line.

use unserdes_report::{Diagnosis, Report, Timeline};
use unserdes_verdict::check_refclk;

use super::lock::judge_pins;
use super::observer::PinObserver;
use crate::error::Result;
use crate::plan::{Excerpt, Settings};

pub(crate) fn pins_alone(excerpt: &Excerpt, settings: &Settings, input: &str) -> Result<Report> {
    let link = settings.link.as_ref();
    let mut buses = std::thread::scope(|scope| {
        PinObserver::new(scope, excerpt, settings, link, None)?.finish()
    })?;
    let word_clock_hz = buses
        .extent
        .and_then(|bus| bus.word_clock_hz)
        .or(settings.refclk_hz);
    let lock_pins = judge_pins(excerpt, settings, link, false, word_clock_hz, &mut buses)?;

    let mut report = Report::of(input);
    report.interrupted = settings.progress.stop.is_requested();
    if let Some(link) = link {
        report.link = Some(link.name.clone());
        report.options = link.options.clone();
    }
    if settings.wiring.lanes.is_empty() {
        report.diagnosis.push(Diagnosis::PinsOnly);
    }
    if let Some(extent) = buses.extent.or(lock_pins) {
        if extent.samples == 0 && !settings.progress.stop.is_requested() {
            return Err(excerpt.refusal("there are no samples to read; check --start and --end"));
        }
        report.words = extent.words;
        report.samples = extent.samples;
        report.word_clock_hz = word_clock_hz;
        report.sample_rate_hz = Some(extent.clock.rate);
        buses
            .outcome
            .add_to(&mut report, extent.clock.rate, extent.clock.start_s);
        if let Some(refclk_hz) = settings.refclk_hz {
            let timeline = Timeline::new(Some(extent.clock.rate), extent.clock.start_s);
            check_refclk(&mut report, refclk_hz, &timeline);
        }
    }
    Ok(report)
}
