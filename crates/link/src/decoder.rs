//! Samples to words and events: the sampler and a receiver, joined.

use unserdes_clock::{Anchors, BitsTail, Sampler, SamplerState};
use unserdes_simd::{Plane, Simd};

use crate::aligner::Aligner;
use crate::bus::BusReceiver;
use crate::clockless::StandInClock;
use crate::coded::CodedReceiver;
use crate::receiver::{ReaderState, Receiver, Standing};
use crate::{Family, Findings, Keep, Link};

/// Frames that a fork reads before its findings count, and the samples that the fork of a bus does.
const WARM_UP_FRAMES: u64 = 512;
const WARM_UP_SAMPLES: u64 = 1 << 14;

/// How to decode a capture, apart from its link.
#[derive(Clone, Copy, Debug, Default)]
pub struct Setup {
    /// 1, or at least [`unserdes_clock::LEAST_OVERSAMPLING`]. Without it the rate is measured.
    pub samples_per_bit: Option<f64>,
    /// Whether the link's clock lane is missing from the capture. Each sample must then be a bit.
    pub without_clock: bool,
    /// The bit at which the first frame begins, for where the line does not show it.
    pub frame_offset: Option<u32>,
    /// What the findings hold about each word.
    pub keep: Keep,
    /// For a change list, whose positions come from anchors.
    pub ticks_a_sample: Option<u64>,
    /// Whether changes at one time are truly at once, as in a simulation, so that a bus is read before its edge.
    pub edges_are_exact: bool,
    /// How many samples late each data lane is, where that is whole bits.
    pub lateness: [i64; 8],
}

/// Takes samples in blocks of any size, and finds the same in them however they are cut.
#[derive(Clone, Debug)]
pub struct Decoder(Inner);

#[derive(Clone, Debug)]
enum Inner {
    Serial(Box<Serial>),
    Bus(BusReceiver),
}

#[derive(Clone, Debug)]
struct Serial {
    aligner: Option<Aligner>,
    stand_in: Option<StandInClock>,
    sampler: Sampler,
    receiver: AnyReceiver,
    warm_up_bits: u64,
    finished: bool,
}

#[derive(Clone, Debug)]
enum AnyReceiver {
    Framed(Receiver),
    Coded(CodedReceiver),
}

/// What decides a locked decoder's findings from here on, apart from running disparity.
#[derive(Debug, PartialEq)]
pub struct DecoderState(State);

#[derive(Debug, PartialEq)]
enum State {
    Framed(Box<(SamplerState, Standing, BitsTail, ReaderState)>),
    Bus((Option<(u64, u64, bool)>, Option<u64>)),
}

impl Decoder {
    /// A decoder at the start of a capture.
    pub fn new(simd: Simd, link: &Link, setup: Setup) -> Decoder {
        let (receiver, frame_bits) = match link.family {
            Family::Parallel(strobe) => {
                return Decoder(Inner::Bus(BusReceiver::new(simd, link, strobe, &setup)));
            }
            Family::Coded(code) => (
                AnyReceiver::Coded(CodedReceiver::new(simd, link, code, setup.keep)),
                None,
            ),
            Family::Framed => (
                AnyReceiver::Framed(Receiver::new(simd, link, setup.keep, setup.frame_offset)),
                Some(link.frame_bits()),
            ),
        };
        let without_clock = setup.without_clock && link.clock.is_some();
        let samples_per_bit = if without_clock {
            Some(1.0)
        } else {
            setup.samples_per_bit
        };
        let captured = link.channels() - usize::from(without_clock);
        Decoder(Inner::Serial(Box::new(Serial {
            aligner: (setup.lateness != [0; 8]).then(|| Aligner::new(captured, &setup.lateness, 0)),
            stand_in: without_clock.then(|| StandInClock::new(simd, link, setup.frame_offset)),
            sampler: Sampler::new(
                simd,
                link.channels(),
                frame_bits,
                samples_per_bit.map(unserdes_clock::PlaneSamples),
                Anchors::every(setup.ticks_a_sample.unwrap_or(1)),
            ),
            receiver,
            warm_up_bits: WARM_UP_FRAMES * u64::from(link.frame_bits())
                + u64::from(link.balance.max_run.unwrap_or(0)),
            finished: false,
        })))
    }

    /// Has `append` add the same number of samples to each plane: the data lanes, then the clock lane if
    /// it was captured. Call [`step`](Self::step) next.
    pub fn feed(&mut self, append: impl FnOnce(&mut [Plane])) {
        let serial = match &mut self.0 {
            Inner::Bus(bus) => return append(&mut bus.planes),
            Inner::Serial(serial) => serial,
        };
        let planes = serial.sampler.input();
        let captured = planes.len() - usize::from(serial.stand_in.is_some());
        match &mut serial.aligner {
            None => append(&mut planes[..captured]),
            Some(aligner) => {
                append(&mut aligner.captured);
                aligner.align(planes);
            }
        }
        serial.sample();
    }

    /// Gives the ticks of some samples of a change list, before they are fed.
    pub fn anchor(&mut self, anchors: &[unserdes_clock::Anchor]) {
        match &mut self.0 {
            Inner::Bus(bus) => bus.anchors.extend(anchors),
            Inner::Serial(serial) => serial.sampler.bits.anchors.extend(anchors),
        }
    }

    /// Says that the capture has ended. Call [`step`](Self::step) next.
    pub fn finish(&mut self) {
        if let Inner::Serial(serial) = &mut self.0 {
            serial.finished = true;
            serial.sample();
        }
    }

    /// Adds a bounded amount to the findings, and says whether to call again.
    pub fn step(&mut self, out: &mut Findings) -> bool {
        match &mut self.0 {
            Inner::Bus(bus) => bus.step(out),
            Inner::Serial(serial) => match &mut serial.receiver {
                AnyReceiver::Framed(receiver) => {
                    receiver.step(&mut serial.sampler.bits, serial.finished, out)
                }
                AnyReceiver::Coded(receiver) => {
                    receiver.step(&mut serial.sampler.bits, serial.finished, out)
                }
            },
        }
    }

    /// Changes what findings hold about each word from here on.
    pub fn keep(&mut self, keep: Keep) {
        match &mut self.0 {
            Inner::Bus(bus) => bus.keep = keep,
            Inner::Serial(serial) => match &mut serial.receiver {
                AnyReceiver::Framed(receiver) => receiver.reader.keep = keep,
                AnyReceiver::Coded(receiver) => receiver.keep = keep,
            },
        }
    }

    fn serial(&self) -> Option<&Serial> {
        if let Inner::Serial(serial) = &self.0 {
            Some(serial)
        } else {
            None
        }
    }

    /// The nominal samples or ticks a bit, once given or measured.
    pub fn samples_per_bit(&self) -> Option<f64> {
        let sampler = &self.serial()?.sampler;
        sampler.samples_per_bit().map(|_| sampler.bits.nominal)
    }

    /// How late each data lane is against the clock lane, in bits, where that was measured.
    pub fn skews(&self) -> Vec<Option<f64>> {
        self.serial()
            .map(|serial| serial.sampler.skews())
            .unwrap_or_default()
    }

    /// A decoder that another thread can run on the capture from sample `at`, and the earlier sample, a
    /// multiple of 64, to feed it from. `None` unless this one is locked, and of a kind that forks.
    ///
    /// When the fork has reached `at`, drop its findings and [`detach`](Self::detach) it.
    pub fn fork(&self, at: u64) -> Option<(Decoder, u64)> {
        let serial = match &self.0 {
            Inner::Serial(serial) => serial,
            Inner::Bus(bus) => {
                let from = at.checked_sub(WARM_UP_SAMPLES)? & !63;
                return Some((Decoder(Inner::Bus(bus.fork(from)?)), from));
            }
        };
        let AnyReceiver::Framed(receiver) = &serial.receiver else {
            return None;
        };
        let receiver = AnyReceiver::Framed(receiver.fork()?);
        let (sampler, from) = serial.sampler.fork(at, serial.warm_up_bits)?;
        let aligner = serial
            .aligner
            .as_ref()
            .map(|aligner| aligner.restarted(from));
        Some((
            Decoder(Inner::Serial(Box::new(Serial {
                aligner,
                stand_in: serial.stand_in.clone(),
                sampler,
                receiver,
                ..**serial
            }))),
            from,
        ))
    }

    fn framed(&mut self) -> Option<&mut Receiver> {
        let Inner::Serial(serial) = &mut self.0 else {
            return None;
        };
        if let AnyReceiver::Framed(receiver) = &mut serial.receiver {
            Some(receiver)
        } else {
            None
        }
    }

    /// Makes a fork ready to [`follow`](Self::follow) another decoder from here. `None` if it is not locked.
    pub fn detach(&mut self) -> Option<DecoderState> {
        self.framed()
            .into_iter()
            .for_each(|receiver| receiver.reader.detach());
        self.state()
    }

    /// Whether this fork, detached in state `began`, has found just what `earlier` would have by going
    /// on. If so it takes that decoder's place; if not it is of no more use.
    pub fn follow(&mut self, began: &DecoderState, earlier: &Decoder) -> bool {
        earlier.state().as_ref() == Some(began)
            && match (
                self.framed(),
                earlier.serial().map(|serial| &serial.receiver),
            ) {
                (Some(own), Some(AnyReceiver::Framed(earlier))) => {
                    own.reader.follow(&earlier.reader)
                }
                _ => true,
            }
    }

    fn state(&self) -> Option<DecoderState> {
        let serial = match &self.0 {
            Inner::Bus(bus) => return Some(DecoderState(State::Bus(bus.state()))),
            Inner::Serial(serial) => serial,
        };
        let (AnyReceiver::Framed(receiver), bits) = (&serial.receiver, &serial.sampler.bits) else {
            return None;
        };
        let standing = receiver.standing(bits)?;
        let tail = bits.tail(bits.end - standing.held_bits);
        Some(DecoderState(State::Framed(Box::new((
            serial.sampler.state(),
            standing,
            tail,
            receiver.reader.state(),
        )))))
    }
}

impl Serial {
    fn sample(&mut self) {
        if self
            .stand_in
            .as_mut()
            .is_none_or(|clock| clock.extend(self.sampler.input(), self.finished))
        {
            self.sampler.process(self.finished);
        }
    }
}
