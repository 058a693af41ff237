//! The channels that move, and have no part in the link.
//!
//! Reading every channel of a long capture would cost more than decoding it, so they are watched
//! for a fixed stretch, from the start and from where the link begins.

use std::ops::Range;

use unserdes_capture::{Capture, ChannelKind, Lane, ReadOptions, Signal, signal_name};

use super::excerpt::Excerpt;
use super::trial::count_edges;
use super::wiring::every_signal;
use crate::error::Result;

/// The samples that are watched, and the most signals.
pub(super) const WATCHED_SAMPLES: u64 = 1 << 21;
const MOST_SIGNALS: usize = 256;
/// A channel with no more edges than this only woke up, or went to sleep.
const STILL_EDGES: u64 = 2;

/// The names of the channels that move within `samples`, other than the `used` signals.
pub(super) fn moving_channels(
    excerpt: &Excerpt,
    used: &[Signal],
    samples: Range<u64>,
) -> Vec<String> {
    let capture = &excerpt.capture;
    let free = every_signal(capture.channels()).filter(|signal| !used.contains(signal));
    let free: Vec<Signal> = free.take(MOST_SIGNALS).collect();
    let mut names = Vec::new();
    for group in free.chunk_by(|one, other| are_read_together(capture, one.channel, other.channel))
    {
        // A channel that cannot be read is no reason to fail the link beside it.
        for signal in moving(excerpt, group, samples.clone()).unwrap_or_default() {
            let is_partly_used = used.iter().any(|own| own.channel == signal.channel);
            names.push(if is_partly_used {
                signal_name(signal, capture.channels())
            } else {
                capture.channels()[signal.channel].name.clone()
            });
        }
    }
    names.dedup();
    names
}

fn are_read_together(capture: &Capture, one: usize, other: usize) -> bool {
    let is_analog = |channel: usize| capture.channels()[channel].kind == ChannelKind::Analog;
    capture.axis(one).rate == capture.axis(other).rate
        && capture.is_change_list(one) == capture.is_change_list(other)
        && is_analog(one) == is_analog(other)
}

fn moving(excerpt: &Excerpt, signals: &[Signal], samples: Range<u64>) -> Result<Vec<Signal>> {
    let lanes: Vec<Lane> = signals.iter().copied().map(Lane::of).collect();
    let window = excerpt.read_options(&lanes[0])?.range;
    let options = ReadOptions {
        range: samples.start.max(window.start)..samples.end.min(window.end),
        in_order_only: true,
        ..ReadOptions::default()
    };
    let reading = excerpt.capture.select(excerpt.simd, &lanes, &options)?;
    let look = reading.look(0, WATCHED_SAMPLES)?;
    let mut moving = Vec::new();
    for ((&signal, plane), threshold) in signals
        .iter()
        .zip(&look.planes)
        .zip(reading.slicer.thresholds())
    {
        // Noise on an idle analog channel has edges, but not two levels.
        if count_edges(plane) > STILL_EDGES && threshold.is_none_or(|own| own.is_own) {
            moving.push(signal);
        }
    }
    Ok(moving)
}
