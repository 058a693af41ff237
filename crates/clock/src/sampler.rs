//! The way from samples to bits, chosen once the rate is known.

use unserdes_simd::{Plane, Simd};

use crate::anchors::Anchors;
use crate::bits::Bits;
use crate::rate::{Rate, RateSearch};
use crate::rate_watch::{Finding, RatePolicy, RateWatch, Review, Trust, Watched};
use crate::recovery::{Recovery, RecoveryState};
use crate::skew::Midway;
use crate::units::{BitTiming, PlaneSamples};

/// The samples that are recovered at a time after a change of rate.
const BACKLOG_STEP: u64 = 1 << 14;

/// Samples that wait after a change of rate. Were all recovered at once, a rate that keeps changing
/// would have the rest of its block recovered each time.
#[derive(Clone, Debug)]
struct Backlog {
    planes: Vec<Plane>,
    from: u64,
}

/// Samples held before those that a new rate could apply from: up to a multiple of 64, and a word
/// to see an edge by.
pub const HELD_MARGIN: u64 = 128;

/// Takes samples in blocks of any size and makes [`Bits`].
#[derive(Clone, Debug)]
pub struct Sampler {
    simd: Simd,
    stage: Stage,
    /// Set if the rate is to be reviewed while frames are sought. The watch begins with the bits.
    watched: Option<Watched>,
    watch: Option<RateWatch>,
    backlog: Option<Backlog>,
    midway: Midway,
    /// The result, for the consumer to read and trim.
    pub bits: Bits,
}

#[derive(Clone, Debug)]
enum Stage {
    /// The rate is not yet known, so the samples are held.
    Measuring {
        search: Box<RateSearch>,
        samples: Vec<Plane>,
    },
    /// Each sample is a bit.
    Direct,
    Recovering(Box<Recovery>),
}

/// Two samplers in equal states make the same bits from the same samples.
#[derive(Debug, PartialEq)]
pub struct SamplerState {
    recovery: Option<RecoveryState>,
    trust: Option<Trust>,
}

impl Sampler {
    /// A sampler for `planes` lanes, of which the last has a rising edge every `frame_bits`, if
    /// that is given.
    ///
    /// A given `samples_per_bit` is 1 or at least
    /// [`LEAST_OVERSAMPLING`](crate::LEAST_OVERSAMPLING); without one it is measured.
    pub fn new(
        simd: Simd,
        planes: usize,
        frame_bits: Option<u32>,
        samples_per_bit: Option<PlaneSamples>,
        anchors: Anchors,
    ) -> Sampler {
        let midway = Midway::default();
        Sampler::with_midway(simd, planes, frame_bits, samples_per_bit, anchors, midway)
    }

    /// The same for a link that has a bit clock.
    pub fn with_midway(
        simd: Simd,
        planes: usize,
        frame_bits: Option<u32>,
        samples_per_bit: Option<PlaneSamples>,
        anchors: Anchors,
        midway: Midway,
    ) -> Sampler {
        let stage = Stage::Measuring {
            search: Box::new(RateSearch::new(frame_bits, planes, 0)),
            samples: vec![Plane::default(); planes],
        };
        let mut sampler = Sampler {
            simd,
            stage,
            watched: None,
            watch: None,
            backlog: None,
            midway,
            bits: Bits {
                anchors,
                ..Bits::starting_at(planes, 0)
            },
        };
        if let Some(PlaneSamples(samples_per_bit)) = samples_per_bit {
            sampler.end_measuring(Rate {
                timing: BitTiming::even(samples_per_bit),
                from: 0,
                found_at: 0,
            });
        }
        sampler
    }

    /// The planes to append samples to, the same number to each.
    pub fn input(&mut self) -> &mut [Plane] {
        self.take_backlog(u64::MAX);
        self.stage_input()
    }

    fn stage_input(&mut self) -> &mut [Plane] {
        match &mut self.stage {
            Stage::Measuring { samples, .. } => samples,
            Stage::Direct => &mut self.bits.planes,
            Stage::Recovering(recovery) => &mut recovery.raw,
        }
    }

    /// Turns the samples appended so far into bits. `finished` says that no more will come.
    pub fn process(&mut self, finished: bool) {
        let finished = finished && !self.has_backlog();
        if let Stage::Measuring { search, samples } = &mut self.stage {
            match search.search(&samples[samples.len() - 1], finished) {
                Some(rate) => self.end_measuring(rate),
                None => {
                    // One more sample shows whether there is an edge at the first.
                    for plane in samples {
                        plane.forget_before(search.keep_from().saturating_sub(1));
                    }
                    self.bits.anchors.forget_before(search.keep_from());
                }
            }
        }
        match &mut self.stage {
            Stage::Measuring { .. } => (),
            Stage::Direct => self.bits.end = self.bits.planes[0].end(),
            Stage::Recovering(recovery) => recovery.process(finished, &mut self.bits),
        }
    }

    fn end_measuring(&mut self, rate: Rate) {
        let stage = std::mem::replace(&mut self.stage, Stage::Direct);
        if let Stage::Measuring { search, samples } = stage {
            self.begin(rate, samples, search.steady.shown_by);
            self.bits.active_before = search.active_before(rate.from);
        }
    }

    /// Hands `samples` to the stage that suits `rate`.
    fn begin(&mut self, rate: Rate, samples: Vec<Plane>, steady_by: Option<u64>) {
        let anchors = std::mem::take(&mut self.bits.anchors);
        if rate.timing.samples_per_bit == 1.0 {
            self.bits = Bits {
                planes: samples,
                ..Bits::starting_at(0, rate.from)
            };
            self.stage = Stage::Direct;
        } else {
            let recovery = Recovery::new(self.simd, rate.timing, &samples, rate.from, &self.midway);
            self.bits = recovery.empty_bits(rate.from);
            self.stage = Stage::Recovering(Box::new(recovery));
        }
        self.bits.nominal = rate.timing.samples_per_bit * anchors.step() as f64;
        self.bits.anchors = anchors;
        self.start_watch(rate, steady_by);
    }

    fn start_watch(&mut self, rate: Rate, steady_by: Option<u64>) {
        if let Some(link) = self.watched {
            self.watch = Some(RateWatch::new(link, rate, steady_by));
            self.bits.steady_by = steady_by;
            self.bits.samples_held_from = rate.from.saturating_sub(HELD_MARGIN);
        }
    }

    /// The nominal samples a bit, once given or measured.
    pub fn samples_per_bit(&self) -> Option<PlaneSamples> {
        match &self.stage {
            Stage::Measuring { .. } => None,
            Stage::Direct => Some(PlaneSamples::ONE),
            Stage::Recovering(recovery) => Some(PlaneSamples(recovery.samples_per_bit())),
        }
    }

    /// Whether the samples of one lane go straight to [`bits`](Self::bits), so that a caller may put
    /// them there itself.
    pub fn is_one_direct_lane(&self) -> bool {
        matches!(self.stage, Stage::Direct) && self.bits.planes.len() == 1 && !self.has_backlog()
    }

    /// How late each data lane is against the clock lane, in bits, where that was measured.
    pub fn skews(&self) -> Vec<Option<f64>> {
        match &self.stage {
            Stage::Recovering(recovery) => recovery.skews().collect(),
            _ => Vec::new(),
        }
    }

    /// A sampler for a later part of the capture, and the sample to feed it from: a multiple of 64,
    /// early enough that it should have this one's state, and `bits` bits to show, when it reaches
    /// sample `at`.
    pub fn fork(&self, at: u64, bits: u64) -> Option<(Sampler, u64)> {
        match &self.stage {
            Stage::Measuring { .. } => None,
            Stage::Direct => {
                let from = at.checked_sub(bits)? & !63;
                let bits = Bits::starting_at(self.bits.planes.len(), from);
                Some((self.forked(Stage::Direct, bits, from), from))
            }
            Stage::Recovering(recovery) => {
                let warm_up =
                    recovery.warm_up() + (bits as f64 * recovery.samples_per_bit()) as u64;
                let from = recovery.epoch_start(at.checked_sub(warm_up)?)?;
                let fork = Box::new(recovery.fork(from));
                let bits = fork.empty_bits(from);
                Some((self.forked(Stage::Recovering(fork), bits, from), from))
            }
        }
    }

    fn forked(&self, stage: Stage, mut bits: Bits, from: u64) -> Sampler {
        bits.nominal = self.bits.nominal;
        let mut fork = Sampler {
            simd: self.simd,
            stage,
            watched: self.watched,
            watch: None,
            backlog: None,
            midway: self.midway.clone(),
            bits,
        };
        fork.watch_from(from);
        fork
    }

    /// The state, to compare with that of a fork that has reached the same sample.
    pub fn state(&self) -> SamplerState {
        let recovery = match &self.stage {
            Stage::Recovering(recovery) => Some(recovery.state(self.bits.end)),
            _ => None,
        };
        let watch = self.watch.as_ref();
        SamplerState {
            recovery,
            trust: watch.and_then(|watch| watch.trust_at(self.bits.samples_held_from)),
        }
    }
}

/// Acquiring more than once. See `rate_watch` for how.
impl Sampler {
    /// Has the rate reviewed wherever frames of this many bits are sought. `has_frame_edge` says
    /// that each has a rising edge in one place. Call it before any samples come.
    pub fn watch_rate(&mut self, policy: RatePolicy, frame_bits: u32, has_frame_edge: bool) {
        self.watched = Some(Watched {
            policy,
            planes: self.bits.planes.len(),
            frame_bits,
            has_frame_edge,
        });
        self.watch_from(0);
    }

    /// Starts the watch on a rate that is known already.
    fn watch_from(&mut self, from: u64) {
        if let Some(PlaneSamples(samples_per_bit)) = self.samples_per_bit() {
            let rate = Rate {
                timing: BitTiming::even(samples_per_bit),
                from,
                found_at: from,
            };
            self.start_watch(rate, None);
        }
    }

    /// Says that the words stopped at position `at`.
    pub fn begin_outage(&mut self, at: u64) {
        if let Some(watch) = &mut self.watch {
            watch.begin_outage(self.bits.drawn_sample_at(at));
            self.bits.steady_by = None;
        }
    }

    /// The position up to which a search that has reached position `from` may go, if that is short
    /// of the bits at hand.
    pub fn search_limit(&self, from: u64) -> Option<u64> {
        let limit = self.bits.position_at(self.watch.as_ref()?.cleared_to, from);
        (limit < self.bits.end).then_some(limit)
    }

    /// Looks at the rate where the search has met its limit.
    pub fn review_rate(&mut self, is_last_input: bool) -> Review {
        let finished = is_last_input && !self.has_backlog();
        let Some(watch) = &mut self.watch else {
            return Review::Waiting;
        };
        let finding = match &self.stage {
            Stage::Recovering(recovery) => {
                let reference = &recovery.raw[recovery.raw.len() - 1];
                watch.review(reference, self.bits.lead, finished)
            }
            _ => watch.review(self.bits.reference(), 0, finished),
        };
        self.bits.steady_by = watch.steady_by;
        let rate = match finding {
            Finding::Cleared => return Review::Cleared,
            Finding::Waiting => return Review::Waiting,
            Finding::Other(rate) => rate,
        };
        let next_watch = watch.at_rate(rate);
        let mut samples = match &self.stage {
            Stage::Recovering(recovery) => recovery.samples_from(rate.from),
            _ => std::mem::take(&mut self.bits.planes),
        };
        let cut = rate.found_at + BACKLOG_STEP;
        if self.backlog.is_none() && cut < samples[0].end() {
            self.backlog = Some(Backlog {
                planes: samples.clone(),
                from: cut,
            });
            samples.iter_mut().for_each(|plane| plane.set_end(cut));
        }
        self.begin(rate, samples, self.bits.steady_by);
        self.watch = Some(next_watch);
        self.process(is_last_input);
        Review::NewRate
    }

    /// Whether samples were put aside at a change of rate, which [`Sampler::catch_up`] must take.
    pub fn has_backlog(&self) -> bool {
        self.backlog.is_some()
    }

    /// Turns some more of those into bits.
    pub fn catch_up(&mut self, finished: bool) {
        self.take_backlog(BACKLOG_STEP);
        self.process(finished);
    }

    fn take_backlog(&mut self, most: u64) {
        let Some(Backlog { planes, from }) = self.backlog.take() else {
            return;
        };
        let end = planes[0].end().min(from.saturating_add(most));
        for (input, plane) in self.stage_input().iter_mut().zip(&planes) {
            input.push_from(plane, from..end);
        }
        self.backlog = (end < planes[0].end()).then_some(Backlog { planes, from: end });
    }

    /// Lets go of the samples that no new rate could apply to. The receiver has reached position
    /// `at`, and no outage will begin before it.
    pub fn release_samples(&mut self, at: u64, is_searching: bool) {
        if let Some(watch) = &self.watch {
            let mut needed = self.bits.drawn_sample_at(at);
            if is_searching {
                needed = needed.min(watch.needed_from());
            }
            self.bits.samples_held_from = needed.saturating_sub(HELD_MARGIN);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;
    use crate::bits::Glitch;
    use crate::testing::{FRAME_BITS, framed_bits, random_bits, sampled, sampled_late};

    fn sampler(lanes: usize) -> Sampler {
        Sampler::new(
            Simd::best(),
            lanes,
            Some(FRAME_BITS),
            None,
            Anchors::default(),
        )
    }

    fn feed(sampler: &mut Sampler, lanes: &[Plane], samples: Range<u64>) {
        for (input, lane) in sampler.input().iter_mut().zip(lanes) {
            input.push_from(lane, samples.clone());
        }
        sampler.process(false);
    }

    fn recover(lanes: &[Plane], block: u64) -> Sampler {
        let mut sampler = sampler(lanes.len());
        let end = lanes[0].end();
        for at in (0..end).step_by(block as usize) {
            feed(&mut sampler, lanes, at..end.min(at + block));
        }
        sampler.process(true);
        sampler
    }

    fn levels(bits: &Bits, lane: usize) -> Vec<bool> {
        (bits.first..bits.end)
            .map(|at| bits.planes[lane].bit(at))
            .collect()
    }

    #[test]
    fn every_bit_comes_back_whatever_the_size_of_block() {
        let sent = framed_bits(1, 500);
        for samples_per_bit in [1.0, 2.7, 4.0, 11.3] {
            for block in [37, 1000, 1 << 20] {
                let sampler = recover(&[sampled(&sent, samples_per_bit)], block);
                assert!(
                    levels(&sampler.bits, 0) == sent,
                    "{samples_per_bit}, {block}"
                );
            }
        }
    }

    #[test]
    fn lanes_that_are_early_and_late_line_up_with_the_clock_lane() {
        let data = random_bits(2, 6000);
        let lanes = [
            sampled_late(&data, 6.3, -0.4),
            sampled_late(&data, 6.3, 0.4),
            sampled(&framed_bits(3, 500), 6.3),
        ];
        let sampler = recover(&lanes, 999);
        for (lane, late) in [-0.4, 0.4].into_iter().enumerate() {
            assert!((sampler.skews()[lane].unwrap() - late).abs() < 0.05);
            assert!(levels(&sampler.bits, lane)[..5990] == data[..5990]);
        }
    }

    #[test]
    fn a_glitch_is_reported_in_its_bit_and_does_not_change_it() {
        let sent = framed_bits(4, 300);
        let mut line = sampled(&sent, 8.0);
        line.words_from_mut(6400)[0] ^= 1 << 4;
        let bits = recover(&[line], 500).bits;
        let glitch = Glitch {
            bit: bits.origin + 800,
            sample: 6404,
            plane: 0,
            is_doubtful: false,
        };
        assert_eq!(bits.glitches, [glitch]);
        assert!(levels(&bits, 0) == sent);
    }

    #[test]
    fn a_fork_reaches_the_state_of_its_parent() {
        let lanes = [sampled(&framed_bits(5, 6000), 4.3)];
        let at = 4096 * 64;
        let mut parent = sampler(1);
        feed(&mut parent, &lanes, 0..20_000);
        let (mut fork, from) = parent.fork(at, 100).unwrap();
        assert!(from > 20_000);

        feed(&mut parent, &lanes, 20_000..at);
        feed(&mut fork, &lanes, from..at);
        assert_eq!(fork.state(), parent.state());
        assert_eq!(
            fork.bits.tail(fork.bits.end - 100),
            parent.bits.tail(parent.bits.end - 100)
        );
    }
}
