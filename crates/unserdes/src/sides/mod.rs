//! The pins around a link: its parallel input and output, LOCK and SYNC.

mod pins;
mod strobes;
mod tracker;

use unserdes_capture::Capture;
use unserdes_latency::Outcome;
use unserdes_link::Link;
use unserdes_report::Report;

use crate::detect;
use crate::error::Result;
use crate::request::Request;
pub(crate) use pins::judge_pins;
pub(crate) use tracker::Tracker;

/// A parallel bus, by its channels' names.
#[derive(Clone, Debug)]
pub(crate) struct Side {
    pub clock: String,
    pub data: Vec<String>,
    pub rising: bool,
}

/// What the user has named.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sides {
    pub tx: Option<Side>,
    pub rx: Option<Side>,
    pub lock_pin: Option<String>,
    pub sync_pin: Option<String>,
    pub cable_delay_s: f64,
}

impl Sides {
    pub fn channels(&self) -> Vec<String> {
        let buses = self
            .tx
            .iter()
            .chain(&self.rx)
            .flat_map(|side| side.data.iter().chain([&side.clock]));
        buses
            .chain(&self.lock_pin)
            .chain(&self.sync_pin)
            .cloned()
            .collect()
    }
}

/// Whether the pins are to be judged alone, since the capture has no line.
pub(crate) fn lacks_line(request: &Request, capture: &Capture) -> Result<bool> {
    let Sides {
        tx,
        rx,
        lock_pin,
        sync_pin,
        ..
    } = &request.sides;
    if !((tx.is_some() && rx.is_some()) || (lock_pin.is_some() && sync_pin.is_some())) {
        return Ok(false);
    }
    Ok(match (&request.wiring.lanes[..], &request.link) {
        ([], Some(link)) => detect::lanes_of(request, capture, link)?.is_none(),
        ([], None) => detect::search(request, capture)?.is_none(),
        (named, _) => named == ["none"],
    })
}

/// The report on a capture with no line.
pub(crate) fn without_line(request: &Request, capture: &Capture, input: &str) -> Result<Report> {
    let link: Option<&Link> = request.link.as_ref();
    let mut report = Report {
        link: link.map(|link| link.name.clone()),
        ..Report::of(input)
    };
    let ((), mut outcome, extent) = Tracker::run(request, capture, link, None, |_| Ok(()))?;
    let word_clock_hz = extent
        .and_then(|extent| extent.word_clock_hz)
        .or(request.refclk);
    let pins = judge_pins(request, capture, link, None, word_clock_hz, &mut outcome)?;
    let Some(extent) = extent.or(pins) else {
        return Ok(report);
    };
    report.options = link.map(|link| link.options.clone()).unwrap_or_default();
    (report.words, report.samples, report.word_clock_hz) =
        (extent.words, extent.samples, word_clock_hz);
    report.sample_rate_hz = Some(extent.rate);
    report.diagnosis.extend(
        request
            .wiring
            .lanes
            .is_empty()
            .then(|| "no line was found, so only the pins were judged".to_owned()),
    );
    Outcome::add_to(outcome, &mut report, extent.rate, extent.start_s);
    Ok(report)
}

/// What a reading of some pins covered.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    rate: f64,
    start_s: f64,
    samples: u64,
    words: u64,
    word_clock_hz: Option<f64>,
}
