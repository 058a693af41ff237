//! The samples around the first faults, from a second look at the capture.

use unserdes_capture::{Pass, Places, Reading};
use unserdes_link::{Kind, Link};
use unserdes_report::{Closeup, Report, Trace};
use unserdes_simd::Plane;

const MOST_CLOSEUPS: usize = 10;
/// Whole frames are shown on each side of the fault's own, to at least this many bits.
const BITS_EACH_SIDE: u32 = 14;
/// The most points of one lane.
const MOST_POINTS: f64 = 500.0;

/// A pipe's samples are gone once read, so only faults near its start get theirs.
pub(crate) fn closeups(reading: &Reading, link: &Link, report: &Report) -> Vec<Closeup> {
    let Some(samples_per_bit) = report.samples_per_bit.filter(|_| link.frame_bits() > 1) else {
        return Vec::new();
    };
    let has_place = |kind: Kind| {
        !matches!(
            kind,
            Kind::NoLock
                | Kind::ClockRange
                | Kind::Truncated
                | Kind::Latency
                | Kind::WordLost
                | Kind::WordChanged
                | Kind::PinMismatch
        )
    };
    let faults = report
        .events
        .iter()
        .filter(|event| event.kind.is_violation() && has_place(event.kind));
    let mut samples: Vec<u64> = faults.map(|event| event.sample).collect();
    samples.dedup();
    let side = BITS_EACH_SIDE.next_multiple_of(link.frame_bits());
    let around = |&sample: &u64| Closeup {
        sample,
        span: [-f64::from(side), f64::from(side + link.frame_bits())]
            .map(|bits| sample as f64 + bits * samples_per_bit),
        traces: vec![Trace::default(); reading.slicer.lanes()],
    };
    let mut closeups: Vec<Closeup> = samples.iter().take(MOST_CLOSEUPS).map(around).collect();
    let Some(last) = closeups.last().map(|closeup| closeup.span[1]) else {
        return closeups;
    };

    let (mut places, slicer) = (Places::of(reading), &reading.slicer);
    let width = slicer.bits_a_sample() as f64;
    // The first pass has reported any error, and what was read before it is still worth showing.
    let _ = reading.read(Pass::Early, &mut |block| {
        let first = places.samples as f64;
        places.add(&block);
        for Closeup { span, traces, .. } in &mut closeups {
            let [from, to] = span.map(|place| {
                (((places.sample(place) - first) / width).ceil() as u64).min(block.count())
            });
            let (range, mut planes) = (
                block.samples.start + from..block.samples.start + to,
                vec![Plane::default(); traces.len()],
            );
            if range.is_empty() {
                continue;
            }
            slicer.append(&block, range.clone(), &mut planes);
            let place = |index: u64| places.place(first + from as f64 * width + index as f64);
            let gap = (span[1] - span[0]) / MOST_POINTS;
            for (lane, ((trace, plane), threshold)) in traces
                .iter_mut()
                .zip(&planes)
                .zip(slicer.thresholds())
                .enumerate()
            {
                let Some(threshold) = threshold else {
                    (0..plane.end())
                        .for_each(|index| trace.add_level(place(index), plane.bit(index)));
                    continue;
                };
                let scale = if slicer.is_inverted(lane) { -1.0 } else { 1.0 } / threshold.swing;
                for (index, volts) in (0..).zip(slicer.volts(&block, range.clone(), lane)) {
                    trace.add_volts(
                        place(index),
                        f64::from((volts - threshold.volts) * scale),
                        gap,
                    );
                }
            }
        }
        (places.place(places.samples as f64) < last).then(|| block.into_spare())
    });
    closeups
}
