//! Sampling every lane by the recovered clock, each data lane at its own skew.
//!
//! The clock is cut into *epochs* of a fixed number of strides. The skews are revised from an
//! epoch's edges before that epoch is sampled, so a new skew applies to the bits that showed it. An
//! epoch therefore waits until its whole clock is known.

use unserdes_simd::{Plane, Segment};

use crate::recovery_config::RecoveryConfig;
use crate::skew::{ClockSpan, Skew, share_expectation};
use crate::strays;
use crate::tracker::RecoveredClock;

/// Strides for which each data lane keeps its skew.
pub(crate) const EPOCH_STRIDES: u64 = 16;
/// Epochs in a longer look at a lane's skew.
const LONG_LOOK_EPOCHS: u64 = 16;

/// One pass over the clock that is known so far.
pub(crate) struct Picker<'a> {
    pub config: &'a RecoveryConfig,
    /// The data lanes, then the reference lane.
    pub lanes: &'a [Plane],
    pub clock: &'a RecoveredClock,
    /// The sample at which `clock` ends. Every segment begins before it.
    pub clock_end: u64,
    /// Whether the capture ends there too.
    pub finished: bool,
}

/// A place on the clock.
#[derive(Clone, Copy)]
pub(crate) struct Progress {
    /// How many segments lie before it.
    pub segments: usize,
    pub sample: u64,
}

impl Picker<'_> {
    /// Appends each lane's bits to its plane of `bits`, and says how far that went.
    pub fn run(&self, skews: &mut [Skew], bits: &mut [Plane]) -> Progress {
        // A lane is picked in one go for as long as its skew stays the same.
        let mut segments_picked = vec![0; self.lanes.len()];
        let mut pick = |lane: usize, to: Progress, offset: u64| {
            self.config.simd.pick(
                &self.lanes[lane],
                &self.config.phase_loop,
                &self.clock.segments[segments_picked[lane]..to.segments],
                to.sample,
                offset,
                &mut bits[lane],
            );
            segments_picked[lane] = to.segments;
        };

        // With no data lanes there is no skew to wait for.
        let mut done = if skews.is_empty() {
            self.clock.segments.len()
        } else {
            0
        };
        let mut repairs = Vec::new();
        while done < self.clock.segments.len() {
            let rest = &self.clock.segments[done..];
            let Some(epoch) = self.span(rest, 1) else {
                break;
            };
            let Some(to_measure) = self.span_to_measure(rest, epoch, skews) else {
                break;
            };
            let in_epoch = count_before(rest, epoch.end);
            let cut = self.after(done + in_epoch - epoch.segments.len());
            let mut offsets_before_cut = Vec::with_capacity(skews.len());
            for lane in 0..skews.len() {
                if skews[lane].measured().is_none() {
                    share_expectation(skews);
                }
                let skew = &mut skews[lane];
                let old = *skew;
                skew.update(self.config, &self.lanes[lane], to_measure);
                // What follows a discontinuity may be noise, which says nothing of the bits before.
                let (old_until, before_cut) = if old.is_known() {
                    (cut, old)
                } else {
                    (self.after(done), *skew)
                };
                if skew.offset() != old.offset() {
                    pick(lane, old_until, old.offset());
                }
                offsets_before_cut.push(before_cut.offset());
            }
            let before_cut = ClockSpan {
                segments: &self.clock.segments[done..cut.segments],
                end: cut.sample,
            };
            let offsets = Vec::from_iter(skews.iter().map(|skew| skew.offset()));
            for (span, offsets) in [(before_cut, offsets_before_cut), (epoch, offsets)] {
                repairs.extend(strays::of_data_lanes(
                    self.config,
                    self.lanes,
                    &offsets,
                    span,
                ));
            }
            done += in_epoch;
        }

        let reached = self.after(done);
        for (lane, skew) in skews.iter().enumerate() {
            pick(lane, reached, skew.offset());
        }
        let reference_lane = skews.len();
        pick(reference_lane, reached, 0);
        for (lane, repair) in repairs {
            repair.apply(&mut bits[lane]);
        }
        for (_, repair) in
            (self.clock.repairs.iter()).filter(|(sample, _)| *sample < reached.sample)
        {
            repair.apply(&mut bits[reference_lane]);
        }
        reached
    }

    /// The place where the first so many segments end.
    fn after(&self, segments: usize) -> Progress {
        let next = self.clock.segments.get(segments);
        Progress {
            segments,
            sample: next.map_or(self.clock_end, |next| next.sample),
        }
    }

    /// The clock for this many epochs from the start of `rest`. `None` until all of it is known.
    fn span<'s>(&self, rest: &'s [Segment], epochs: u64) -> Option<ClockSpan<'s>> {
        let end = self.config.next_boundary(rest[0].sample, EPOCH_STRIDES)
            + (epochs - 1) * EPOCH_STRIDES * self.config.stride();
        if end > self.clock_end && !self.finished {
            return None;
        }
        let end = end.min(self.clock_end);
        // Only edges after the clock's last discontinuity say anything about skew.
        let discontinuities = &self.clock.discontinuities;
        let before_end = &discontinuities[..discontinuities.partition_point(|&at| at < end)];
        let start = before_end.last().copied().unwrap_or(0);
        Some(ClockSpan {
            segments: &rest[count_before(rest, start)..count_before(rest, end)],
            end,
        })
    }

    /// The span by which to revise the skews for `epoch`: itself, unless a lane needs a longer
    /// look. `None` until all of that is known.
    fn span_to_measure<'s>(
        &self,
        rest: &'s [Segment],
        epoch: ClockSpan<'s>,
        skews: &[Skew],
    ) -> Option<ClockSpan<'s>> {
        let mut lanes = skews.iter().zip(self.lanes);
        if lanes.any(|(skew, plane)| skew.needs_longer_look(self.config, plane, epoch)) {
            let longer = self.span(rest, LONG_LOOK_EPOCHS)?;
            // A discontinuity near its end may have left it the shorter.
            if longer.segments.len() > epoch.segments.len() {
                return Some(longer);
            }
        }
        Some(epoch)
    }
}

/// How many of `segments` begin before `sample`.
fn count_before(segments: &[Segment], sample: u64) -> usize {
    segments.partition_point(|segment| segment.sample < sample)
}
