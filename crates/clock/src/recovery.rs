//! Bits from oversampled lanes, once the rate is known.
//!
//! Each call of [`Recovery::process`] takes the samples as far as it can through four stages:
//!
//! 1. The [`Deglitcher`] filters each lane from `raw` into `clean`.
//! 2. The [`PhaseTracker`] follows the clock of the reference lane.
//! 3. The [`Picker`] measures each data lane's skew, and takes the sample at each bit's centre.
//! 4. The glitches from the first two stages are placed among those bits.
//!
//! Each stage may stop short of the one before, and keeps what it could not yet use.

use std::sync::Arc;

use unserdes_simd::{Plane, Segment, Simd, UI};

use crate::bits::{Bits, Glitch};
use crate::deglitch::Deglitcher;
use crate::long_noise::LongNoise;
use crate::picker::{EPOCH_STRIDES, Picker, Progress};
use crate::recovery_config::{CHECKPOINT_STRIDES, RecoveryConfig};
use crate::skew::{Midway, Skew};
use crate::tracker::{PhaseTracker, RecoveredClock};
use crate::units::{BitTiming, position};

/// Bit positions begin this far from zero, so that an early lane or a jump back has room.
const FIRST_BIT: u64 = 128;
/// How many of the latest bits may be taken again, if the phase jumps back or a skew changes.
const PROVISIONAL_BITS: u64 = 2;
/// How many bits before the reference lane's first a lane with skew may begin.
const EARLY_LANE_BITS: u64 = 2;
/// The phase by which a capture may end short of a centre, and still give that bit.
const CUT_BIT_REACH: i64 = UI as i64 / 3;
/// Checkpoints that a fork is given for its loop to become equal to its parent's.
const WARM_UP_CHECKPOINTS: u64 = 4;

/// Sample numbers in here run ahead of the capture's, by the [`lead`] put before its first sample.
#[derive(Clone, Debug)]
pub(crate) struct Recovery {
    config: Arc<RecoveryConfig>,
    deglitcher: Deglitcher,
    /// Where new samples go: the data lanes, then the reference lane.
    pub raw: Vec<Plane>,
    clean: Vec<Plane>,
    tracker: PhaseTracker,
    /// The part of the clock by which the lanes have not yet been picked.
    clock: RecoveredClock,
    /// One for each data lane.
    skews: Vec<Skew>,
    glitches: Vec<PendingGlitch>,
    /// Whether the lead has been filled in, which takes a first sample.
    started: bool,
    /// Where the capture ends in `raw`, once that has been padded.
    end: Option<u64>,
}

/// A glitch whose bit is not yet known. They sort by sample first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct PendingGlitch {
    sample: u64,
    plane: u8,
}

/// What decides the bits to come, apart from the samples.
#[derive(Debug, PartialEq)]
pub(crate) struct RecoveryState {
    timing: BitTiming,
    clock: RecoveredClock,
    phase_is_known: bool,
    long_noise: LongNoise,
    skews: Vec<Skew>,
    glitches: Vec<PendingGlitch>,
}

impl Recovery {
    /// Starts at sample `from`, a multiple of 64, with whatever `samples` hold from there on.
    pub fn new(
        simd: Simd,
        timing: BitTiming,
        samples: &[Plane],
        from: u64,
        midway: &Midway,
    ) -> Recovery {
        let lead = lead(Deglitcher::new(timing));
        let config = Arc::new(RecoveryConfig::new(simd, timing, from + lead));
        let skews = (0..samples.len() - 1)
            .map(|lane| midway.skew_of(lane))
            .collect();
        let mut recovery = Recovery::starting_at(config, skews, from);
        for (raw, samples) in recovery.raw.iter_mut().zip(samples) {
            for word in samples.windows(from..samples.end()) {
                raw.push(word, 64);
            }
            raw.set_end(samples.end() + lead);
        }
        recovery
    }

    /// A recovery with this one's rate and skews, to be fed from sample `from`, which must come
    /// from [`epoch_start`](Self::epoch_start).
    pub fn fork(&self, from: u64) -> Recovery {
        Recovery::starting_at(Arc::clone(&self.config), self.skews.clone(), from)
    }

    fn starting_at(config: Arc<RecoveryConfig>, skews: Vec<Skew>, from: u64) -> Recovery {
        let deglitcher = Deglitcher::new(config.timing());
        let first_sample = from + lead(deglitcher);
        let mut padded = Plane::starting_at(from);
        padded.set_end(first_sample);
        let planes = vec![padded; skews.len() + 1];
        let first_bit = nominal_position(from, config.samples_per_bit);
        Recovery {
            tracker: PhaseTracker::new(Arc::clone(&config), first_sample, first_bit),
            config,
            deglitcher,
            raw: planes.clone(),
            clean: planes,
            clock: RecoveredClock::default(),
            skews,
            glitches: Vec::new(),
            started: false,
            end: None,
        }
    }

    /// The empty [`Bits`] for a recovery that starts at sample `from` to fill.
    pub fn empty_bits(&self, from: u64) -> Bits {
        let first = nominal_position(from, self.config.samples_per_bit);
        Bits {
            origin: FIRST_BIT,
            first,
            end: first,
            lead: lead(self.deglitcher),
            // The planes begin a word early, since the first bit's true position may be less.
            ..Bits::starting_at(self.raw.len(), first - 64)
        }
    }

    pub fn samples_per_bit(&self) -> f64 {
        self.config.samples_per_bit
    }

    /// The samples as they came, from sample `from` of the capture on, in its numbering.
    pub fn samples_from(&self, from: u64) -> Vec<Plane> {
        let copy = |raw: &Plane| {
            let mut samples = Plane::starting_at(from);
            samples.push_from(
                raw,
                from + lead(self.deglitcher)..self.end.unwrap_or(raw.end()),
            );
            samples
        };
        self.raw.iter().map(copy).collect()
    }

    pub fn skews(&self) -> impl Iterator<Item = Option<f64>> {
        self.skews.iter().map(|skew| skew.measured())
    }

    /// Samples that a fork needs in order to reach the same state.
    pub fn warm_up(&self) -> u64 {
        WARM_UP_CHECKPOINTS * CHECKPOINT_STRIDES * self.config.stride()
    }

    /// The last sample, up to `sample`, that begins an epoch. Both are in the capture's numbering.
    /// `None` before the first epoch.
    pub fn epoch_start(&self, sample: u64) -> Option<u64> {
        let origin = self.config.grid_origin - lead(self.deglitcher);
        let epoch = EPOCH_STRIDES * self.config.stride();
        Some(origin + sample.checked_sub(origin)? / epoch * epoch)
    }

    /// The state, with phases counted from the bit at position `reference`, since a fork numbers
    /// its bits differently.
    pub fn state(&self, reference: u64) -> RecoveryState {
        let mut clock = self.clock.clone();
        clock.segments.push(self.tracker.clock);
        for segment in &mut clock.segments {
            segment.phase = segment.phase.wrapping_sub(reference << 32);
        }
        for (_, repair) in &mut clock.repairs {
            repair.centre = repair.centre.wrapping_sub(reference << 32);
        }
        RecoveryState {
            timing: self.config.timing(),
            clock,
            phase_is_known: self.tracker.phase_is_known,
            long_noise: self.tracker.long_noise,
            skews: self.skews.clone(),
            glitches: self.glitches.clone(),
        }
    }

    /// Turns as many samples as it can into bits, and all of them if `finished`.
    pub fn process(&mut self, finished: bool, bits: &mut Bits) {
        let end = finished.then(|| self.raw[0].end());
        self.end = end;
        if !self.started {
            if self.raw[0].end() <= self.tracker.clock.sample {
                return;
            }
            self.pad_start();
            self.started = true;
        }
        if finished {
            self.pad_end();
        }
        self.filter();
        let reference_lane = &self.clean[self.skews.len()];
        self.tracker.run(reference_lane, end, &mut self.clock);
        if let Some(end) = end {
            self.clock.segments.retain(|segment| segment.sample < end);
        }
        let reached = self.pick(end, bits);
        self.place_glitches(reached, bits);
        bits.extend_timeline(&self.clock.segments[..reached.segments]);

        let shortest = bits.planes.iter().map(Plane::end).min().unwrap_or(0);
        let provisional = if finished { 0 } else { PROVISIONAL_BITS };
        bits.end = bits.end.max(shortest.saturating_sub(provisional));
        if let Some(end) = end {
            self.add_cut_bit(end, bits);
        }
        self.forget_before(reached, bits.samples_held_from);
    }

    /// Gives the lanes one bit more, if the capture ends at sample `end` well into it on all of them.
    fn add_cut_bit(&self, end: u64, bits: &mut Bits) {
        let Some(last) = bits.timeline.last() else {
            return;
        };
        let centre = (bits.end + 1) << 32;
        let offsets = self.skews.iter().map(|skew| skew.offset());
        bits.has_cut_bit = offsets.chain([0]).all(|offset| {
            let reached = last.phase_at(end).wrapping_add(offset);
            (centre.wrapping_sub(reached) as i64) < CUT_BIT_REACH
        });
        for (plane, samples) in bits.planes.iter_mut().zip(&self.clean) {
            if bits.has_cut_bit && plane.end() == bits.end {
                plane.push(samples.bit(end - 1).into(), 1);
            }
        }
    }

    /// Extends each lane's first level backwards, so that the capture does not begin with an edge.
    fn pad_start(&mut self) {
        let first = self.tracker.clock.sample;
        for (raw, clean) in self.raw.iter_mut().zip(&mut self.clean) {
            let level = if raw.bit(first) { u64::MAX } else { 0 };
            let start = raw.start();
            for plane in [raw, clean] {
                plane.words_from_mut(start)[..((first - start) / 64) as usize].fill(level);
            }
        }
    }

    /// Extends each lane's last level, so that the stride in which the capture ends is filtered
    /// whole. The filter needs its margin, and stops at a whole word.
    fn pad_end(&mut self) {
        let padding = self.config.stride() + self.deglitcher.margin() + 2 * 64;
        for raw in &mut self.raw {
            raw.push_run(raw.bit(raw.end() - 1), padding);
        }
    }

    fn filter(&mut self) {
        let end = (self.raw[0].end() & !63) - self.deglitcher.margin();
        if end <= self.clean[0].end() {
            return;
        }
        for (plane, (raw, clean)) in (0..).zip(self.raw.iter().zip(&mut self.clean)) {
            let note = |sample| self.glitches.push(PendingGlitch { sample, plane });
            self.deglitcher
                .filter(self.config.simd, raw, clean, end, note);
        }
    }

    /// Samples every lane as far as the clock and skews are known. The capture stops at any `end`.
    fn pick(&mut self, end: Option<u64>, bits: &mut Bits) -> Progress {
        if bits.timeline.is_empty()
            && let Some(first) = self.clock.segments.first()
        {
            begin_bits(bits, first);
        }
        let picker = Picker {
            config: &self.config,
            lanes: &self.clean,
            clock: &self.clock,
            clock_end: end.unwrap_or(self.tracker.clock.sample),
            finished: end.is_some(),
        };
        picker.run(&mut self.skews, &mut bits.planes)
    }

    /// Hands over the glitches before `reached`, each with the bit that it fell in.
    fn place_glitches(&mut self, reached: Progress, bits: &mut Bits) {
        let plane = self.skews.len() as u8;
        let strays = self.clock.strays.drain(..);
        self.glitches
            .extend(strays.map(|sample| PendingGlitch { sample, plane }));
        self.glitches.sort();

        let ready = self
            .glitches
            .partition_point(|glitch| glitch.sample < reached.sample);
        let mut segments = &self.clock.segments[..reached.segments];
        for PendingGlitch { sample, plane } in self.glitches.drain(..ready) {
            while segments.get(1).is_some_and(|next| next.sample <= sample) {
                segments = &segments[1..];
            }
            // A bit begins where the phase is its position and a half.
            let phase = segments[0].phase_at(sample).wrapping_sub(UI / 2);
            bits.glitches.push_back(Glitch {
                bit: position(phase, bits.end),
                sample: bits.anchors.place(sample - bits.lead, false),
                plane,
                // On such a line it is most likely a true edge, that may have been misread.
                is_doubtful: self.config.is_marginal(),
            });
        }
    }

    /// Lets go of what has been picked. Each stage keeps a word more, to see an edge at its start.
    /// The samples as they came are kept from `held_from`, in case they have another rate.
    fn forget_before(&mut self, reached: Progress, held_from: u64) {
        self.clock.segments.drain(..reached.segments);
        self.clock
            .discontinuities
            .retain(|&at| at >= reached.sample);
        self.clock.repairs.retain(|&(at, _)| at >= reached.sample);
        for clean in &mut self.clean {
            clean.forget_before(reached.sample - 64);
        }
        let needed = self.clean[0].end() - self.deglitcher.margin() - 64;
        for raw in &mut self.raw {
            raw.forget_before(needed.min(held_from));
        }
    }
}

/// The samples of padding before the first: the filter's margin, and a word to see an edge by.
fn lead(deglitcher: Deglitcher) -> u64 {
    deglitcher.margin() + 64
}

/// The position of the bit at a sample of the capture, if the rate were exact.
fn nominal_position(sample: u64, samples_per_bit: f64) -> u64 {
    FIRST_BIT + (sample as f64 / samples_per_bit).round() as u64
}

/// Moves the start of `bits` to the first centre of the first segment.
fn begin_bits(bits: &mut Bits, segment: &Segment) {
    let first = position(segment.phase, bits.first);
    bits.origin = bits.origin + first - bits.first;
    bits.first = first;
    bits.end = first;
    for plane in &mut bits.planes {
        plane.set_end(first - EARLY_LANE_BITS);
    }
}
