//! Feeding a reading's blocks to the meter, from the first stretch in which the link shows its
//! rate.
//!
//! The meter must know the length of a bit before it starts. So samples are held until they have
//! enough edges, and are then tried as the link. If there are frames, the meter starts on those
//! very samples. If not, they are dropped and the search goes on, ever more rarely through noise.

use std::ops::Range;

use unserdes_capture::{Block, Pass, Places};
use unserdes_clock::PlaneSamples;
use unserdes_report::Unmeasured;
use unserdes_signal::{LaneSamples, Measured, SignalMeter};
use unserdes_simd::Plane;

use super::meter_setup::{is_analog, meter, volts_scale};
use crate::plan::{Plan, Settings, Trial, count_edges};
use crate::run::Tap;

/// Samples handled at a time. Every decision falls on a multiple of it, so none depends on the
/// blocks.
const PIECE: u64 = 1 << 13;

/// The rate is sought in a look that has this many edges, or else this many bytes.
const LOOK_EDGES: u64 = 4096;
const LOOK_BYTES: u64 = 16 << 20;
const LEAST_FRAMES: u64 = 8;

/// After this many looks with no frames, one that has at least this many edges is noise, and is
/// followed by a skip of an eighth of the capture so far.
const PATIENT_LOOKS: u32 = 8;
const NOISE_EDGES: u64 = 32;

/// Unless all is wanted: the analog samples or the logic bits measured, over all lanes, and the
/// samples searched.
const FIRST_VOLTS: u64 = 1 << 24;
const FIRST_BITS: f64 = (1 << 18) as f64;
const FIRST_BITS_FOR_PAGE: f64 = (1 << 22) as f64;
const MOST_SEARCHED: u64 = 1 << 26;

/// The figures, in the capture's own samples or ticks, or why there are none.
pub(crate) type Measurement = Result<Measured, Unmeasured>;

#[derive(Clone, Default)]
struct HeldVolts {
    volts: Vec<f32>,
    common_mode: Vec<f32>,
}

#[derive(Clone, Copy, Default)]
struct Look {
    /// The sample at which it begins.
    from: u64,
    /// The looks before it.
    failures: u32,
    edges: u64,
}

enum State {
    Searching(Look),
    Measuring {
        meter: Box<SignalMeter>,
        samples: Range<u64>,
    },
    /// Each sample is a bit.
    Useless,
}

pub(crate) struct SignalProbe<'a> {
    plan: &'a Plan,
    settings: &'a Settings,
    is_analog: bool,
    places: Places,
    /// While searching, the samples of this look; the edges before `held_from` are counted. While
    /// measuring, the samples since the meter started; it has had those before `held_from`.
    planes: Vec<Plane>,
    held_from: u64,
    volts: Vec<HeldVolts>,
    /// The planes' samples so far, held or not.
    taken: u64,
    state: State,
}

impl<'a> SignalProbe<'a> {
    /// Measures while `decode` runs. That is given a tap for its blocks, unless only the start of a
    /// file is wanted, which the probe can read for itself while threads share the decoding.
    pub fn beside<T>(
        plan: &'a Plan,
        settings: &'a Settings,
        decode: impl FnOnce(Option<Tap>) -> T,
    ) -> (T, Measurement) {
        if plan.link().is_bus() {
            return (decode(None), Err(Unmeasured::Bus));
        }
        if plan.wired.lacks_clock() || plan.setup.samples_per_bit == Some(PlaneSamples::ONE) {
            return (decode(None), Err(Unmeasured::OneSamplePerBit));
        }
        let mut probe = SignalProbe::new(plan, settings);
        if probe.wants_all() || plan.reading.mapped().is_none() {
            let decoded = decode(Some(&mut |block| probe.take(block)));
            return (decoded, probe.finish());
        }
        if settings.threads == 1 {
            return (decode(None), probe.read_alone());
        }
        std::thread::scope(|scope| {
            let measuring = scope.spawn(|| probe.read_alone());
            let decoded = decode(None);
            (
                decoded,
                measuring
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            )
        })
    }

    fn new(plan: &'a Plan, settings: &'a Settings) -> SignalProbe<'a> {
        let lanes = plan.wired.lanes.len();
        SignalProbe {
            plan,
            settings,
            is_analog: is_analog(&plan.reading),
            places: Places::of(&plan.reading),
            planes: vec![Plane::default(); lanes],
            held_from: 0,
            volts: vec![HeldVolts::default(); lanes],
            taken: 0,
            state: State::Searching(Look::default()),
        }
    }

    fn read_alone(mut self) -> Measurement {
        // The decoding meets any error too, and reports it.
        let _ = self.plan.reading.read(Pass::Early, &mut |block| {
            self.take(&block);
            self.wants_more().then(|| block.into_spare())
        });
        self.finish()
    }

    /// Whether it will want every block.
    fn wants_all(&self) -> bool {
        self.settings.signal.whole || (self.settings.signal.for_page && self.is_analog)
    }

    fn wants_more(&self) -> bool {
        match &self.state {
            State::Searching(_) => self.wants_all() || self.taken < MOST_SEARCHED,
            State::Measuring { samples, .. } => self.taken < samples.end,
            State::Useless => false,
        }
    }

    fn take(&mut self, block: &Block) {
        if !self.wants_more() {
            return;
        }
        self.places.add(block);
        if block.after_break.is_some() {
            self.end_stretch();
        }
        // Blocks and pieces count stored samples, each of which may be several of the planes'.
        let width = self.plan.reading.slicer.bits_a_sample();
        let mut at = block.samples.start;
        while at < block.samples.end && self.wants_more() {
            let left_of_piece = PIECE - self.taken / width % PIECE;
            let piece = at..block.samples.end.min(at + left_of_piece);
            at = piece.end;
            self.taken += (piece.end - piece.start) * width;
            if matches!(self.state, State::Searching(look) if self.taken <= look.from) {
                continue;
            }
            self.hold(block, piece);
            if (self.taken / width).is_multiple_of(PIECE) {
                self.use_held(false);
            }
        }
    }

    fn hold(&mut self, block: &Block, piece: Range<u64>) {
        let slicer = &self.plan.reading.slicer;
        slicer.append(block, piece.clone(), &mut self.planes);
        if self.is_analog {
            for (lane, held) in self.volts.iter_mut().enumerate() {
                slicer.append_volts(
                    block,
                    piece.clone(),
                    lane,
                    &mut held.volts,
                    &mut held.common_mode,
                );
            }
        }
    }

    fn end_stretch(&mut self) {
        self.use_held(true);
        if let State::Measuring { meter, .. } = &mut self.state {
            meter.end_stretch();
        }
    }

    fn use_held(&mut self, has_ended: bool) {
        if let State::Searching(mut look) = self.state {
            look.edges += self.count_new_edges();
            if look.edges < LOOK_EDGES && self.held_bytes() < LOOK_BYTES && !has_ended {
                self.state = State::Searching(look);
                return;
            }
            self.state = self
                .try_to_start()
                .unwrap_or(State::Searching(self.look_after(look)));
            self.held_from = 0;
        }
        self.pass_on();
    }

    /// On the last lane, which is the clock if there is one.
    fn count_new_edges(&mut self) -> u64 {
        let last = &self.planes[self.planes.len() - 1];
        let mut new = Plane::default();
        new.push_from(last, self.held_from..last.end());
        self.held_from = last.end();
        count_edges(&new)
    }

    fn held_bytes(&self) -> u64 {
        let samples = self.planes[0].end();
        let each_lane = if self.is_analog {
            8 * samples
        } else {
            samples / 8
        };
        self.planes.len() as u64 * each_lane
    }

    fn look_after(&self, failed: Look) -> Look {
        let is_noise = failed.failures >= PATIENT_LOOKS && failed.edges >= NOISE_EDGES;
        let skipped_pieces = if is_noise { self.taken / 8 / PIECE } else { 0 };
        Look {
            from: self.taken + skipped_pieces * PIECE * self.plan.reading.slicer.bits_a_sample(),
            failures: failed.failures + 1,
            edges: 0,
        }
    }

    /// `None` if the look that is held has no frames.
    fn try_to_start(&self) -> Option<State> {
        let stated_bit = self.plan.setup.samples_per_bit;
        let trial = Trial::run(
            self.settings.simd,
            self.plan.link(),
            &self.planes,
            stated_bit,
        );
        if trial.good_frames().max(trial.findings.count / 2) < LEAST_FRAMES {
            return None;
        }
        if trial.bit == PlaneSamples::ONE {
            return Some(State::Useless);
        }
        let bit = trial.mean_bit();
        let from = self.taken - self.planes[0].end();
        let bits = if self.settings.signal.for_page {
            FIRST_BITS_FOR_PAGE
        } else {
            FIRST_BITS
        };
        let of_all_lanes = if self.is_analog {
            FIRST_VOLTS
        } else {
            (bits * bit.0) as u64
        };
        let until = if self.wants_all() {
            u64::MAX
        } else {
            let piece = PIECE * self.plan.reading.slicer.bits_a_sample();
            (from + of_all_lanes / self.planes.len() as u64).next_multiple_of(piece)
        };
        let volts: Vec<&[f32]> = self.volts.iter().map(|held| &held.volts[..]).collect();
        let mut meter = meter(self.plan, self.settings, bit, &volts);
        if self.settings.threads > 1 && self.wants_all() {
            meter = meter.on_two_threads();
        }
        Some(State::Measuring {
            meter: Box::new(meter),
            samples: from..until,
        })
    }

    /// Gives what is held to the meter, or else drops it.
    fn pass_on(&mut self) {
        if let State::Measuring { meter, .. } = &mut self.state {
            let end = self.planes[0].end();
            let mut lanes = Vec::new();
            for (levels, HeldVolts { volts, common_mode }) in self.planes.iter().zip(&self.volts) {
                lanes.push(LaneSamples {
                    levels,
                    range: self.held_from..end,
                    volts,
                    common_mode,
                });
            }
            meter.add(&lanes);
            for plane in &mut self.planes {
                plane.forget_before(end);
            }
            self.held_from = end;
        } else {
            self.planes.fill(Plane::default());
        }
        for held in &mut self.volts {
            held.volts.clear();
            held.common_mode.clear();
        }
    }

    fn finish(mut self) -> Measurement {
        let is_partial = !self.wants_more();
        if !is_partial {
            self.end_stretch();
        }
        let (meter, from) = match self.state {
            State::Measuring { meter, samples } => (meter, samples.start),
            State::Searching(_) => return Err(Unmeasured::TooFewEdges),
            State::Useless => return Err(Unmeasured::OneSamplePerBit),
        };
        let mut measured = meter.finish().ok_or(Unmeasured::TooFewEdges)?;
        let place = |sample: f64| self.places.place(from as f64 + sample);
        measured.relocate(place);
        measured.samples_per_bit *= self.places.scale();
        let report = &mut measured.report;
        report.samples = [0, self.taken - from].map(|sample| place(sample as f64).round() as u64);
        report.volts_scale = volts_scale(self.plan);
        report.partial = is_partial;
        Ok(measured)
    }
}
