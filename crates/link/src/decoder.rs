//! Samples to words and events, for any link.

use std::ops::{ControlFlow, Range};

use unserdes_clock::{Anchor, PlaneSamples};
use unserdes_simd::{Plane, Simd};

use crate::bond::{Bond, BondState};
use crate::bus::{BusReceiver, BusState};
use crate::findings::{Findings, Keep};
use crate::model::Link;
use crate::serial::{Serial, SerialState};
use crate::setup::Setup;

/// Samples that the fork of a bus reads before its findings count.
const WARM_UP_SAMPLES: u64 = 1 << 14;

/// Takes samples in blocks of any size, and finds the same in them however they are cut.
#[derive(Clone, Debug)]
pub struct Decoder {
    path: Path,
    /// If lanes are missing: the link's own number for each of the others.
    lane_numbers: Option<Vec<usize>>,
}

#[derive(Clone, Debug)]
enum Path {
    Serial(Box<Serial>),
    Bonded(Box<Bond>),
    Bus(BusReceiver),
}

/// What decides a locked decoder's findings from here on, apart from running disparity.
#[derive(Debug, PartialEq)]
pub struct DecoderState(State);

#[derive(Debug, PartialEq)]
enum State {
    Serial(Box<SerialState>),
    Bonded(Box<BondState>),
    Bus(BusState),
}

impl Decoder {
    /// A decoder at the start of a capture.
    pub fn new(simd: Simd, link: &Link, setup: &Setup) -> Decoder {
        let path = match link.strobe() {
            Some(strobe) => Path::Bus(BusReceiver::new(simd, link, strobe, setup)),
            None if link.is_bonded() => Path::Bonded(Box::new(Bond::new(simd, link, setup))),
            None => Path::Serial(Box::new(Serial::new(simd, link, setup))),
        };
        Decoder {
            path,
            lane_numbers: (!link.absent_lanes.is_empty()).then(|| link.lane_numbers()),
        }
    }

    /// Has `append` add the same number of samples to each plane. There is one for each of the
    /// link's [roles](Link::roles) that was captured. Call [`drain`](Self::drain) next.
    pub fn feed(&mut self, append: impl FnOnce(&mut [Plane])) {
        match &mut self.path {
            Path::Bus(bus) => append(&mut bus.planes),
            Path::Serial(serial) => serial.feed(append),
            Path::Bonded(bond) => append(&mut bond.input),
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
        match &mut self.path {
            Path::Bus(_) | Path::Bonded(_) => false,
            Path::Serial(serial) => serial.feed_in_place(line, samples, out, full).is_some(),
        }
    }

    /// Gives the ticks of some samples of a change list, before they are fed.
    pub fn anchor(&mut self, anchors: &[Anchor]) {
        match &mut self.path {
            Path::Bus(bus) => bus.anchors.extend(anchors),
            Path::Serial(serial) => serial.sampler.bits.anchors.extend(anchors),
            Path::Bonded(bond) => bond.anchor(anchors),
        }
    }

    /// Says that the capture has ended. Call [`drain`](Self::drain) next.
    pub fn finish(&mut self) {
        match &mut self.path {
            Path::Bus(_) => (),
            Path::Serial(serial) => serial.finish(),
            Path::Bonded(bond) => bond.finish(),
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
        let earlier_events = out.events.len();
        let has_more = match &mut self.path {
            Path::Bus(bus) => bus.step(out),
            Path::Serial(serial) => serial.step(out),
            Path::Bonded(bond) => bond.step(out),
        };
        if let Some(numbers) = &self.lane_numbers {
            for event in &mut out.events[earlier_events..] {
                event.lane = event.lane.map(|lane| numbers[usize::from(lane)] as u8);
            }
        }
        has_more
    }

    /// Changes what findings hold about each word from here on.
    pub fn keep(&mut self, keep: Keep) {
        match &mut self.path {
            Path::Bus(bus) => bus.keep = keep,
            Path::Serial(serial) => serial.receiver.reader.keep = keep,
            Path::Bonded(bond) => bond.keep(keep),
        }
    }

    /// Its only serial link, or that of its first group of lanes.
    fn serial(&self) -> Option<&Serial> {
        match &self.path {
            Path::Serial(serial) => Some(serial),
            Path::Bonded(bond) => Some(bond.first_group()),
            Path::Bus(_) => None,
        }
    }

    /// The nominal length of a bit, once given or measured.
    pub fn samples_per_bit(&self) -> Option<PlaneSamples> {
        self.serial()?.sampler.samples_per_bit()
    }

    /// How late each data lane is against the clock lane, or else the earliest lane, in bits, where
    /// that was measured.
    pub fn skews(&self) -> Vec<Option<f64>> {
        match &self.path {
            Path::Bus(_) => Vec::new(),
            Path::Serial(serial) => serial.sampler.skews(),
            Path::Bonded(bond) => bond.skews(),
        }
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
        match &self.path {
            Path::Bus(bus) => {
                let from = at.checked_sub(WARM_UP_SAMPLES)? / 64 * 64;
                Some((self.with(Path::Bus(bus.fork(from)?)), from))
            }
            Path::Serial(serial) => {
                let (fork, from) = serial.fork(at)?;
                Some((self.with(Path::Serial(Box::new(fork))), from))
            }
            Path::Bonded(bond) => {
                let (fork, from) = bond.fork(at)?;
                Some((self.with(Path::Bonded(Box::new(fork))), from))
            }
        }
    }

    fn with(&self, path: Path) -> Decoder {
        Decoder {
            path,
            lane_numbers: self.lane_numbers.clone(),
        }
    }

    /// Makes a fork ready to [`follow`](Self::follow) another decoder. `None` if it is not locked.
    pub fn detach(&mut self) -> Option<DecoderState> {
        match &mut self.path {
            Path::Bus(_) => (),
            Path::Serial(serial) => serial.receiver.reader.detach(),
            Path::Bonded(bond) => bond.detach(),
        }
        self.state()
    }

    /// Whether this fork, detached in state `began`, has found just what `earlier` would have by
    /// going on. If so it takes that decoder's place; if not it is of no more use.
    pub fn follow(&mut self, began: &DecoderState, earlier: &Decoder) -> bool {
        if earlier.state().as_ref() != Some(began) {
            return false;
        }
        match (&mut self.path, &earlier.path) {
            (Path::Serial(own), Path::Serial(earlier)) => {
                own.receiver.reader.follow(&earlier.receiver.reader)
            }
            (Path::Bonded(own), Path::Bonded(earlier)) => own.follow(earlier),
            _ => true,
        }
    }

    fn state(&self) -> Option<DecoderState> {
        Some(DecoderState(match &self.path {
            Path::Bus(bus) => State::Bus(bus.state),
            Path::Serial(serial) => State::Serial(Box::new(serial.state()?)),
            Path::Bonded(bond) => State::Bonded(Box::new(bond.state()?)),
        }))
    }
}
