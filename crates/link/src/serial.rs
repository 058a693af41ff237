//! One serial link's way from samples to words: the sampler and a receiver, joined.

use std::ops::Range;

use unserdes_clock::{
    Anchors, BitsTail, HELD_MARGIN, Midway, PlaneSamples, RatePolicy, Review, Sampler, SamplerState,
};
use unserdes_simd::{LINE_BITS, Plane, PlaneView, Simd};

use crate::findings::Findings;
use crate::lane_delay::LaneDelay;
use crate::model::{Clocking, Link};
use crate::receiver::{LockSnapshot, Receiver};
use crate::setup::Setup;
use crate::stand_in_clock::StandInClock;

/// The stages of a serial link, in the order in which samples pass through them.
#[derive(Clone, Debug)]
pub(crate) struct Serial {
    delay: Option<LaneDelay>,
    stand_in: Option<StandInClock>,
    pub sampler: Sampler,
    pub receiver: Receiver,
    finished: bool,
}

#[derive(Debug, PartialEq)]
pub(crate) struct SerialState {
    sampler: SamplerState,
    lock: LockSnapshot,
    tail: BitsTail,
}

impl Serial {
    pub fn new(simd: Simd, link: &Link, setup: &Setup) -> Serial {
        let without_clock = setup.without_clock && link.has_clock();
        let samples_per_bit = if without_clock {
            Some(PlaneSamples::ONE)
        } else {
            setup.samples_per_bit
        };
        let captured = link.channels() - usize::from(without_clock);
        let is_skewed = setup.lateness.iter().any(|&late| late != 0);
        let has_stand_in = without_clock && link.clock_lane().is_some();
        let planes = captured + usize::from(has_stand_in);
        let edge_period = link
            .edge_period()
            .filter(|_| has_stand_in || !without_clock);
        let anchors = Anchors::every(setup.timebase.step());
        let mut sampler = Sampler::with_midway(
            simd,
            planes,
            edge_period,
            samples_per_bit,
            anchors,
            midway(link),
        );
        let policy = match samples_per_bit {
            _ if without_clock => None,
            None => Some(RatePolicy::Follow),
            Some(_) if setup.may_change_rate => Some(RatePolicy::Follow),
            // At one sample a bit, data cannot be told from noise by its timing.
            Some(PlaneSamples::ONE) => None,
            Some(_) => Some(RatePolicy::Keep),
        };
        if let Some(policy) = policy {
            sampler.watch_rate(
                policy,
                edge_period.unwrap_or(link.frame_bits()),
                edge_period.is_some(),
            );
        }
        Serial {
            delay: is_skewed.then(|| LaneDelay::new(captured, &setup.lateness, 0)),
            stand_in: has_stand_in.then(|| StandInClock::new(simd, link, setup.frame_offset)),
            sampler,
            receiver: Receiver::new(simd, link, setup),
            finished: false,
        }
    }

    pub fn feed(&mut self, append: impl FnOnce(&mut [Plane])) {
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

    pub fn feed_in_place(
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
    pub fn step(&mut self, out: &mut Findings) -> bool {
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

    /// Says that the capture has ended.
    pub fn finish(&mut self) {
        self.finished = true;
        self.sample();
    }

    /// See [`Decoder::fork`](crate::Decoder::fork).
    pub fn fork(&self, at: u64) -> Option<(Serial, u64)> {
        let receiver = self.receiver.fork()?;
        let (sampler, from) = self.sampler.fork(at, receiver.warm_up_bits())?;
        let fork = Serial {
            delay: self.delay.as_ref().map(|delay| delay.restarted(from)),
            stand_in: self.stand_in.clone(),
            sampler,
            receiver,
            finished: self.finished,
        };
        Some((fork, from))
    }

    /// `None` unless it is locked.
    pub fn state(&self) -> Option<SerialState> {
        let bits = &self.sampler.bits;
        let lock = self.receiver.snapshot(bits)?;
        Some(SerialState {
            sampler: self.sampler.state(),
            tail: bits.tail(bits.end - lock.held_bits),
            lock,
        })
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

/// The lanes that a bit clock's edges fall between.
fn midway(link: &Link) -> Midway {
    let lanes = link.data_lanes();
    match link.clocking {
        Clocking::BitClock if link.has_frame_lane() => Midway::of_bit_clock(lanes),
        Clocking::BitClock => Midway::of_data(lanes),
        _ => Midway::default(),
    }
}
