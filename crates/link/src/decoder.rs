//! Samples to words and events: the sampler and a receiver, joined.

use std::ops::{ControlFlow, Range};

use unserdes_clock::{
    Anchor, Anchors, BitsTail, HELD_MARGIN, PlaneSamples, RatePolicy, Review, Sampler, SamplerState,
};
use unserdes_simd::{LINE_BITS, Plane, PlaneView, Simd};

use crate::bus::{BusReceiver, BusState};
use crate::findings::{Findings, Keep};
use crate::lane_delay::LaneDelay;
use crate::model::Link;
use crate::receiver::{HINDSIGHT_FRAMES, LockSnapshot, Receiver};
use crate::setup::Setup;
use crate::stand_in_clock::StandInClock;

/// Frames that a fork reads before its findings count.
const WARM_UP_FRAMES: u64 = HINDSIGHT_FRAMES + 128;
/// The same for a bus, in samples.
const WARM_UP_SAMPLES: u64 = 1 << 14;

/// Takes samples in blocks of any size, and finds the same in them however they are cut.
#[derive(Clone, Debug)]
pub struct Decoder(Path);

#[derive(Clone, Debug)]
enum Path {
    Serial(Box<Serial>),
    Bus(BusReceiver),
}

/// The stages of a serial link, in the order in which samples pass through them.
#[derive(Clone, Debug)]
struct Serial {
    delay: Option<LaneDelay>,
    stand_in: Option<StandInClock>,
    sampler: Sampler,
    receiver: Receiver,
    warm_up_bits: u64,
    finished: bool,
}

/// What decides a locked decoder's findings from here on, apart from running disparity.
#[derive(Debug, PartialEq)]
pub struct DecoderState(State);

#[derive(Debug, PartialEq)]
enum State {
    Serial(Box<SerialState>),
    Bus(BusState),
}

#[derive(Debug, PartialEq)]
struct SerialState {
    sampler: SamplerState,
    lock: LockSnapshot,
    tail: BitsTail,
}

impl Decoder {
    /// A decoder at the start of a capture.
    pub fn new(simd: Simd, link: &Link, setup: &Setup) -> Decoder {
        Decoder(match link.strobe() {
            Some(strobe) => Path::Bus(BusReceiver::new(simd, link, strobe, setup)),
            None => Path::Serial(Box::new(Serial::new(simd, link, setup))),
        })
    }

    /// Has `append` add the same number of samples to each plane. There is one for each of the
    /// link's [roles](Link::roles) that was captured. Call [`drain`](Self::drain) next.
    pub fn feed(&mut self, append: impl FnOnce(&mut [Plane])) {
        match &mut self.0 {
            Path::Bus(bus) => append(&mut bus.planes),
            Path::Serial(serial) => serial.feed(append),
        }
    }

    /// Like [`feed`](Self::feed) for these `samples` of `line`, which has eight of the one lane's in
    /// each byte, and whose earlier ones have been fed. False, with nothing done, unless it can read
    /// them where they lie.
    ///
    /// It reads for as long as lock holds and `out` is not `full`, and copies only what is left and
    /// what it must remember. Call [`drain`](Self::drain) next.
    pub fn feed_in_place(
        &mut self,
        line: &[u8],
        samples: Range<u64>,
        out: &mut Findings,
        full: impl Fn(&Findings) -> bool,
    ) -> bool {
        match &mut self.0 {
            Path::Bus(_) => false,
            Path::Serial(serial) => serial.feed_in_place(line, samples, out, full).is_some(),
        }
    }

    /// Gives the ticks of some samples of a change list, before they are fed.
    pub fn anchor(&mut self, anchors: &[Anchor]) {
        match &mut self.0 {
            Path::Bus(bus) => bus.anchors.extend(anchors),
            Path::Serial(serial) => serial.sampler.bits.anchors.extend(anchors),
        }
    }

    /// Says that the capture has ended. Call [`drain`](Self::drain) next.
    pub fn finish(&mut self) {
        if let Path::Serial(serial) = &mut self.0 {
            serial.finished = true;
            serial.sample();
        }
    }

    /// Adds to `out` all that the samples so far show. That is done in steps of bounded size, and
    /// `between_steps` may take the findings, or break off.
    pub fn drain(
        &mut self,
        out: &mut Findings,
        mut between_steps: impl FnMut(&mut Findings) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        while self.step(out) {
            between_steps(out)?;
        }
        ControlFlow::Continue(())
    }

    fn step(&mut self, out: &mut Findings) -> bool {
        match &mut self.0 {
            Path::Bus(bus) => bus.step(out),
            Path::Serial(serial) => serial.step(out),
        }
    }

    /// Changes what findings hold about each word from here on.
    pub fn keep(&mut self, keep: Keep) {
        match &mut self.0 {
            Path::Bus(bus) => bus.keep = keep,
            Path::Serial(serial) => serial.receiver.reader.keep = keep,
        }
    }

    fn serial(&self) -> Option<&Serial> {
        match &self.0 {
            Path::Serial(serial) => Some(serial),
            Path::Bus(_) => None,
        }
    }

    /// The nominal length of a bit, once given or measured.
    pub fn samples_per_bit(&self) -> Option<PlaneSamples> {
        self.serial()?.sampler.samples_per_bit()
    }

    /// How late each data lane is against the clock lane, in bits, where that was measured.
    pub fn skews(&self) -> Vec<Option<f64>> {
        self.serial()
            .map(|serial| serial.sampler.skews())
            .unwrap_or_default()
    }

    /// Set if the line has shown that [`Setup::frame_offset`] is wrong, to where its frames begin.
    pub fn overruling_offset(&self) -> Option<u32> {
        self.serial()?.receiver.overruling_offset
    }
}

/// Forks, by which several threads decode one capture.
impl Decoder {
    /// A decoder that another thread can run on the capture from sample `at`, and the earlier
    /// sample, a multiple of 64, to feed it from. `None` unless this one is locked.
    ///
    /// When the fork has reached `at`, drop its findings and [`detach`](Self::detach) it.
    pub fn fork(&self, at: u64) -> Option<(Decoder, u64)> {
        match &self.0 {
            Path::Bus(bus) => {
                let from = at.checked_sub(WARM_UP_SAMPLES)? / 64 * 64;
                Some((Decoder(Path::Bus(bus.fork(from)?)), from))
            }
            Path::Serial(serial) => {
                let receiver = serial.receiver.fork()?;
                let (sampler, from) = serial.sampler.fork(at, serial.warm_up_bits)?;
                let fork = Serial {
                    delay: serial.delay.as_ref().map(|delay| delay.restarted(from)),
                    stand_in: serial.stand_in.clone(),
                    sampler,
                    receiver,
                    ..**serial
                };
                Some((Decoder(Path::Serial(Box::new(fork))), from))
            }
        }
    }

    /// Makes a fork ready to [`follow`](Self::follow) another decoder. `None` if it is not locked.
    pub fn detach(&mut self) -> Option<DecoderState> {
        if let Path::Serial(serial) = &mut self.0 {
            serial.receiver.reader.detach();
        }
        self.state()
    }

    /// Whether this fork, detached in state `began`, has found just what `earlier` would have by
    /// going on. If so it takes that decoder's place; if not it is of no more use.
    pub fn follow(&mut self, began: &DecoderState, earlier: &Decoder) -> bool {
        if earlier.state().as_ref() != Some(began) {
            return false;
        }
        match (&mut self.0, &earlier.0) {
            (Path::Serial(own), Path::Serial(earlier)) => {
                own.receiver.reader.follow(&earlier.receiver.reader)
            }
            _ => true,
        }
    }

    fn state(&self) -> Option<DecoderState> {
        Some(DecoderState(match &self.0 {
            Path::Bus(bus) => State::Bus(bus.state),
            Path::Serial(serial) => {
                let bits = &serial.sampler.bits;
                let lock = serial.receiver.snapshot(bits)?;
                State::Serial(Box::new(SerialState {
                    sampler: serial.sampler.state(),
                    tail: bits.tail(bits.end - lock.held_bits),
                    lock,
                }))
            }
        }))
    }
}

impl Serial {
    fn new(simd: Simd, link: &Link, setup: &Setup) -> Serial {
        let without_clock = setup.without_clock && link.has_clock();
        let samples_per_bit = if without_clock {
            Some(PlaneSamples::ONE)
        } else {
            setup.samples_per_bit
        };
        let captured = link.channels() - usize::from(without_clock);
        let is_skewed = setup.lateness.iter().any(|&late| late != 0);
        // Fixed slots and a frame clock both give a rising edge in every frame, which shows the
        // rate.
        let edge_period = link.slot_map().map(|_| link.frame_bits());
        let anchors = Anchors::every(setup.timebase.step());
        let mut sampler =
            Sampler::new(simd, link.channels(), edge_period, samples_per_bit, anchors);
        let policy = match samples_per_bit {
            _ if without_clock => None,
            None => Some(RatePolicy::Follow),
            Some(_) if setup.may_change_rate => Some(RatePolicy::Follow),
            // At one sample a bit, data cannot be told from noise by its timing.
            Some(PlaneSamples::ONE) => None,
            Some(_) => Some(RatePolicy::Keep),
        };
        if let Some(policy) = policy {
            sampler.watch_rate(policy, link.frame_bits(), edge_period.is_some());
        }
        Serial {
            delay: is_skewed.then(|| LaneDelay::new(captured, &setup.lateness, 0)),
            stand_in: without_clock.then(|| StandInClock::new(simd, link, setup.frame_offset)),
            sampler,
            receiver: Receiver::new(simd, link, setup),
            warm_up_bits: WARM_UP_FRAMES * u64::from(link.frame_bits())
                + u64::from(link.balance.max_run.unwrap_or(0)),
            finished: false,
        }
    }

    fn feed(&mut self, append: impl FnOnce(&mut [Plane])) {
        let planes = self.sampler.input();
        let captured = planes.len() - usize::from(self.stand_in.is_some());
        match &mut self.delay {
            None => append(&mut planes[..captured]),
            Some(delay) => {
                append(&mut delay.captured);
                delay.align(planes);
            }
        }
        self.sample();
    }

    fn feed_in_place(
        &mut self,
        line: &[u8],
        samples: Range<u64>,
        out: &mut Findings,
        full: impl Fn(&Findings) -> bool,
    ) -> Option<()> {
        let Serial {
            sampler, receiver, ..
        } = self;
        let is_plain = self.delay.is_none() && self.stand_in.is_none() && out.disparity.is_none();
        if !is_plain || !sampler.is_one_direct_lane() || !receiver.is_locked() {
            return None;
        }
        let needed_from = |receiver: &Receiver| {
            let for_sampler = receiver.frontier().saturating_sub(HELD_MARGIN);
            receiver.hindsight_from().min(for_sampler) / LINE_BITS * LINE_BITS
        };
        let fed = sampler.bits.end;
        let end = fed + samples.end - samples.start;
        let from = needed_from(receiver);
        let first_sample = samples.start.checked_sub(fed - from)?;
        if !first_sample.is_multiple_of(8) {
            return None;
        }
        let bytes = &line[(first_sample / 8) as usize..];
        let plane = PlaneView::of_bytes(bytes, from).filter(|plane| plane.end() > fed)?;

        let mut kept_from = from;
        while receiver.step_in_place(&sampler.bits, plane, end.min(plane.end()), out) {
            kept_from = needed_from(receiver);
            if full(out) {
                break;
            }
        }
        let kept = &mut sampler.bits.planes[0];
        kept.restart_at(kept_from);
        kept.push_bytes(
            &bytes[((kept_from - from) / 8) as usize..(end - from).div_ceil(8) as usize],
        );
        kept.set_end(end);
        sampler.process(false);
        if let Some(at) = receiver.take_new_outage() {
            sampler.begin_outage(at);
        }
        Some(())
    }

    /// Goes a bounded way further, and says whether to call again. A search for frames goes only
    /// as far as the sampler has made sure of the rate.
    fn step(&mut self, out: &mut Findings) -> bool {
        let Serial {
            sampler, receiver, ..
        } = self;
        let searching_at = receiver.is_searching().then(|| receiver.frontier());
        let limit = searching_at.and_then(|at| sampler.search_limit(at));
        let finished = self.finished && !sampler.has_backlog();
        if receiver.step(&mut sampler.bits, limit, finished, out) {
            if let Some(at) = receiver.take_new_outage() {
                sampler.begin_outage(at);
            }
            return true;
        }
        if limit.is_some() {
            match sampler.review_rate(self.finished) {
                Review::Cleared => return true,
                Review::NewRate => {
                    receiver.change_rate();
                    return true;
                }
                Review::Waiting => (),
            }
        }
        sampler.release_samples(receiver.frontier(), receiver.is_searching());
        sampler.bits.forget_before(receiver.hindsight_from());
        let has_more = sampler.has_backlog();
        if has_more {
            sampler.catch_up(self.finished);
        }
        has_more
    }

    fn sample(&mut self) {
        let has_clock = match &mut self.stand_in {
            Some(clock) => clock.extend(self.sampler.input(), self.finished),
            None => true,
        };
        if has_clock {
            self.sampler.process(self.finished);
        }
    }
}
