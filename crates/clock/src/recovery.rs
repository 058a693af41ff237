//! Bits from oversampled lanes: filter, follow the clock, deskew, pick.

use std::sync::Arc;

use unserdes_simd::{Plane, Segment, Simd, UI};

use crate::bits::{Bits, Glitch};
use crate::deglitch::Deglitcher;
use crate::skew::{Skew, Stretch};
use crate::tracker::{CHECKPOINT_STRIDES, Timing, Track, Tracker};

/// Strides for which each data lane keeps its skew.
const EPOCH_STRIDES: u64 = 16;
/// Epochs in a longer look at a lane's skew.
const LONG_LOOK_EPOCHS: u64 = 16;
/// Bit positions begin this far from zero, so that an early lane or a jump back has room.
const FIRST_BIT: u64 = 128;

/// Sample numbers in here run ahead of the capture's, by the padding put before its first sample.
#[derive(Clone, Debug)]
pub(crate) struct Recovery {
    timing: Arc<Timing>,
    deglitcher: Deglitcher,
    /// Where new samples go.
    pub raw: Vec<Plane>,
    clean: Vec<Plane>,
    tracker: Tracker,
    track: Track,
    skews: Vec<Skew>,
    /// The sample and plane of each glitch whose bit is not yet known.
    glitches: Vec<(u64, u8)>,
    started: bool,
}

/// What decides the bits to come, apart from the samples.
#[derive(Debug, PartialEq)]
pub(crate) struct RecoveryState {
    track: Track,
    adrift: bool,
    skews: Vec<Skew>,
    glitches: Vec<(u64, u8)>,
}

impl Recovery {
    /// Starts at sample `from`, a multiple of 64, with whatever `samples` hold from there on.
    pub fn new(simd: Simd, samples_per_bit: f64, samples: &[Plane], from: u64) -> (Recovery, Bits) {
        let lead = Deglitcher::new(samples_per_bit).margin() + 64;
        let timing = Arc::new(Timing::new(simd, samples_per_bit, from + lead));
        let (mut recovery, bits) =
            Recovery::starting_at(timing, vec![Skew::default(); samples.len() - 1], from);
        for (raw, samples) in recovery.raw.iter_mut().zip(samples) {
            samples
                .windows(from..samples.end())
                .for_each(|word| raw.push(word, 64));
            raw.set_end(samples.end() + lead);
        }
        (recovery, bits)
    }

    fn starting_at(timing: Arc<Timing>, skews: Vec<Skew>, from: u64) -> (Recovery, Bits) {
        let deglitcher = Deglitcher::new(timing.samples_per_bit);
        let lead = deglitcher.margin() + 64;
        let mut padded = Plane::starting_at(from);
        padded.set_end(from + lead);
        let planes = vec![padded; skews.len() + 1];
        let first = FIRST_BIT + (from as f64 / timing.samples_per_bit).round() as u64;
        let bits = Bits {
            origin: FIRST_BIT,
            first,
            end: first,
            lead,
            ..Bits::starting_at(planes.len(), first - 64)
        };
        let recovery = Recovery {
            tracker: Tracker::new(Arc::clone(&timing), from + lead, first),
            timing,
            deglitcher,
            raw: planes.clone(),
            clean: planes,
            track: Track::default(),
            skews,
            glitches: Vec::new(),
            started: false,
        };
        (recovery, bits)
    }

    pub fn samples_per_bit(&self) -> f64 {
        self.timing.samples_per_bit
    }

    pub fn skews(&self) -> impl Iterator<Item = Option<f64>> {
        self.skews.iter().map(|skew| skew.measured())
    }

    /// Samples that a fork needs in order to reach the same state.
    pub fn warm_up(&self) -> u64 {
        4 * CHECKPOINT_STRIDES * self.timing.stride()
    }

    /// A recovery that knows the rate and skews, and the sample, at or a little before `near`, where it starts.
    pub fn fork(&self, near: u64, lead: u64) -> Option<(Recovery, Bits, u64)> {
        let epoch = EPOCH_STRIDES * self.timing.stride();
        let from = self.timing.grid_origin
            + (near + lead).checked_sub(self.timing.grid_origin)? / epoch * epoch
            - lead;
        let (recovery, bits) =
            Recovery::starting_at(Arc::clone(&self.timing), self.skews.clone(), from);
        Some((recovery, bits, from))
    }

    /// The state, with phases counted from the bit at position `reference`.
    pub fn state(&self, reference: u64) -> RecoveryState {
        let mut track = self.track.clone();
        track.segments.push(self.tracker.clock);
        track
            .segments
            .iter_mut()
            .for_each(|segment| segment.phase = segment.phase.wrapping_sub(reference << 32));
        RecoveryState {
            track,
            adrift: self.tracker.adrift,
            skews: self.skews.clone(),
            glitches: self.glitches.clone(),
        }
    }

    /// Turns as many samples as it can into bits, and all of them if `finished`.
    pub fn process(&mut self, finished: bool, bits: &mut Bits) {
        let end = finished.then(|| self.raw[0].end());
        if !self.started && !self.pad_start() {
            return;
        }
        if finished {
            let padding = self.timing.stride() + self.deglitcher.margin() + 128;
            self.raw
                .iter_mut()
                .for_each(|raw| raw.push_run(raw.bit(raw.end() - 1), padding));
        }
        self.filter();
        self.tracker
            .run(&self.clean[self.skews.len()], end, &mut self.track);
        if let Some(end) = end {
            self.track.segments.retain(|segment| segment.sample < end);
        }
        let picked = self.pick(end, bits);

        // The last bits may be taken again if the phase jumps back.
        let shortest = bits.planes.iter().map(Plane::end).min().unwrap_or(0);
        bits.end = bits
            .end
            .max(shortest.saturating_sub(if finished { 0 } else { 2 }));
        self.clean
            .iter_mut()
            .for_each(|clean| clean.forget_before(picked - 64));
        let needed = self.clean[0].end() - self.deglitcher.margin() - 64;
        self.raw
            .iter_mut()
            .for_each(|raw| raw.forget_before(needed));
    }

    /// Extends each lane's first level backwards, so that the capture does not begin with an edge.
    fn pad_start(&mut self) -> bool {
        let first = self.tracker.clock.sample;
        self.started = self.raw[0].end() > first;
        for (raw, clean) in self
            .raw
            .iter_mut()
            .zip(&mut self.clean)
            .filter(|_| self.started)
        {
            let (level, start) = (if raw.bit(first) { u64::MAX } else { 0 }, raw.start());
            for plane in [raw, clean] {
                plane.words_from_mut(start)[..((first - start) / 64) as usize].fill(level);
            }
        }
        self.started
    }

    fn filter(&mut self) {
        let end = (self.raw[0].end() & !63) - self.deglitcher.margin();
        if end > self.clean[0].end() {
            for (plane, (raw, clean)) in (0..).zip(self.raw.iter().zip(&mut self.clean)) {
                self.deglitcher
                    .filter(self.timing.simd, raw, clean, end, |sample| {
                        self.glitches.push((sample, plane))
                    });
            }
        }
    }

    /// Samples every lane as far as the clock is known, and returns the sample reached.
    fn pick(&mut self, end: Option<u64>, bits: &mut Bits) -> u64 {
        let track = std::mem::take(&mut self.track);
        let known = end.unwrap_or(self.tracker.clock.sample);
        let before = |segments: &[Segment], sample: u64| {
            segments.partition_point(|segment| segment.sample < sample)
        };
        let mut rest = &track.segments[..];
        if let Some(first) = rest.first().filter(|_| bits.timeline.is_empty()) {
            begin(bits, first);
        }
        // A lane is picked in one go for as long as its skew stays the same.
        let mut picked = vec![0; self.clean.len()];
        let mut pick_to = |lane: usize, segment: usize, sample: u64, offset: u64| {
            let segments = &track.segments[std::mem::replace(&mut picked[lane], segment)..segment];
            self.timing.simd.pick(
                &self.clean[lane],
                &self.timing.lock,
                segments,
                sample,
                offset,
                &mut bits.planes[lane],
            );
        };
        while let Some(first) = rest.first() {
            let mut stop = known;
            if !self.skews.is_empty() {
                let look = |epochs: u64| {
                    let stop = self.timing.next_boundary(first.sample, EPOCH_STRIDES)
                        + (epochs - 1) * EPOCH_STRIDES * self.timing.stride();
                    let stop =
                        end.map_or((stop <= known).then_some(stop), |end| Some(stop.min(end)))?;
                    // Only edges after the clock's last gap say anything about skew.
                    let gap = track.gaps[..track.gaps.partition_point(|&gap| gap < stop)]
                        .last()
                        .copied()
                        .unwrap_or(0);
                    Some(Stretch {
                        segments: &rest[before(rest, gap)..before(rest, stop)],
                        end: stop,
                    })
                };
                let Some(epoch) = look(1) else { break };
                let unsure = |(skew, plane): (&Skew, &Plane)| {
                    skew.needs_longer_look(&self.timing, plane, epoch)
                };
                let mut measured = epoch;
                if self.skews.iter().zip(&self.clean).any(unsure) {
                    let Some(longer) = look(LONG_LOOK_EPOCHS) else {
                        break;
                    };
                    if longer.segments.len() > epoch.segments.len() {
                        measured = longer;
                    }
                }
                let done = track.segments.len() - rest.len();
                for (lane, skew) in self.skews.iter_mut().enumerate() {
                    let offset = skew.offset();
                    skew.update(&self.timing, &self.clean[lane], measured);
                    if skew.offset() != offset {
                        pick_to(lane, done, first.sample, offset);
                    }
                }
                stop = epoch.end;
            }
            rest = &rest[before(rest, stop)..];
        }

        let reached = rest.first().map_or(known, |segment| segment.sample);
        let done = track.segments.len() - rest.len();
        for (lane, offset) in self
            .skews
            .iter()
            .map(|skew| skew.offset())
            .chain([0])
            .enumerate()
        {
            pick_to(lane, done, reached, offset);
        }
        self.track = track;
        self.place_glitches(done, reached, bits);
        bits.extend_timeline(&self.track.segments[..done]);
        self.track.segments.drain(..done);
        self.track.gaps.retain(|&gap| gap >= reached);
        reached
    }

    /// Hands over the glitches before sample `reached`, which the first `done` segments cover.
    fn place_glitches(&mut self, done: usize, reached: u64, bits: &mut Bits) {
        let reference = self.skews.len() as u8;
        self.glitches.extend(
            self.track
                .strays
                .drain(..)
                .map(|sample| (sample, reference)),
        );
        self.glitches.sort();
        let mut segments = &self.track.segments[..done];
        let near = bits.end;
        for (sample, plane) in self.glitches.drain(
            ..self
                .glitches
                .partition_point(|&(sample, _)| sample < reached),
        ) {
            while segments.get(1).is_some_and(|next| next.sample <= sample) {
                segments = &segments[1..];
            }
            let bit = position(segments[0].phase_at(sample).wrapping_sub(UI / 2), near);
            bits.glitches.push_back(Glitch {
                bit,
                sample: bits.anchors.place(sample - bits.lead, false),
                plane,
            });
        }
    }
}

/// Moves the start of `bits` to the first centre of the first segment.
fn begin(bits: &mut Bits, segment: &Segment) {
    let first = position(segment.phase, bits.first);
    (bits.origin, bits.first, bits.end) = (bits.origin + first - bits.first, first, first);
    bits.planes
        .iter_mut()
        .for_each(|plane| plane.set_end(first - 2));
}

/// The whole part of a phase, which has wrapped around, given a position near it.
fn position(phase: u64, near: u64) -> u64 {
    near.wrapping_add_signed(phase.wrapping_sub(near << 32) as i64 >> 32)
}
