//! The samples around the first faults, from a second look at the capture.

use unserdes_capture::{Block, Pass, Places, Reading, Slicer};
use unserdes_link::{Kind, Link};
use unserdes_report::{Closeup, Report, Trace, places_on_page};
use unserdes_simd::Plane;

/// Whole frames are shown on each side of the fault's own, to at least this many bits.
const BITS_EACH_SIDE: u32 = 14;

/// The most points of one analog lane.
const MOST_POINTS: f64 = 500.0;

/// Violations that are at no one place on the line.
const UNPLACED: [Kind; 9] = [
    Kind::Miswired,
    Kind::Stuck,
    Kind::NoLock,
    Kind::ClockRange,
    Kind::Truncated,
    Kind::Latency,
    Kind::WordLost,
    Kind::WordChanged,
    Kind::PinMismatch,
];

/// A pipe's samples are gone once read, so only faults near its start get theirs.
pub(crate) fn closeups(reading: &Reading, link: &Link, report: &Report) -> Vec<Closeup> {
    let mut closeups = empty_closeups(link, report, reading.slicer.lanes());
    let Some(&Closeup {
        span: [_, last_place],
        ..
    }) = closeups.last()
    else {
        return closeups;
    };
    let mut places = Places::of(reading);
    // The first pass has reported any error, and what was read before it is still worth showing.
    let _ = reading.read(Pass::Early, &mut |block| {
        let block_start = places.samples as f64;
        places.add(&block);
        for closeup in &mut closeups {
            fill(closeup, &block, block_start, &places, &reading.slicer);
        }
        let wants_more = places.place(places.samples as f64) < last_place;
        wants_more.then(|| block.into_spare())
    });
    closeups
}

fn empty_closeups(link: &Link, report: &Report, lanes: usize) -> Vec<Closeup> {
    let Some(samples_per_bit) = report.samples_per_bit.filter(|_| link.frame_bits() > 1) else {
        return Vec::new();
    };
    let mut places = places_on_page(report);
    places.retain(|events| events.iter().any(|event| !UNPLACED.contains(&event.kind)));
    let side = BITS_EACH_SIDE.next_multiple_of(link.frame_bits());
    let bits = [-f64::from(side), f64::from(side + link.frame_bits())];
    let around = |sample: u64| Closeup {
        sample,
        span: bits.map(|bits| sample as f64 + bits * samples_per_bit),
        traces: vec![Trace::default(); lanes],
    };
    places
        .iter()
        .map(|events| around(events[0].sample))
        .collect()
}

/// Adds the part of a block that is in a close-up. The block begins at `block_start` of `places`.
fn fill(closeup: &mut Closeup, block: &Block, block_start: f64, places: &Places, slicer: &Slicer) {
    let width = slicer.bits_a_sample() as f64;
    let [from, to] = closeup.span.map(|place| {
        let stored = (places.sample(place) - block_start) / width;
        (stored.ceil() as u64).min(block.count())
    });
    let range = block.samples.start + from..block.samples.start + to;
    if range.is_empty() {
        return;
    }
    let mut planes = vec![Plane::default(); closeup.traces.len()];
    slicer.append(block, range.clone(), &mut planes);
    let place = |index: u64| places.place(block_start + from as f64 * width + index as f64);
    let gap = (closeup.span[1] - closeup.span[0]) / MOST_POINTS;

    for (lane, threshold) in slicer.thresholds().enumerate() {
        let trace = &mut closeup.traces[lane];
        let Some(threshold) = threshold else {
            for index in 0..planes[lane].end() {
                trace.add_level(place(index), planes[lane].bit(index));
            }
            continue;
        };
        let polarity = if slicer.is_inverted(lane) { -1.0 } else { 1.0 };
        let scale = polarity / threshold.swing;
        for (index, volts) in (0..).zip(slicer.volts(block, range.clone(), lane)) {
            trace.add_volts(
                place(index),
                f64::from((volts - threshold.volts) * scale),
                gap,
            );
        }
    }
}
