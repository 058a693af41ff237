//! Following the test access port through a capture, and listing what it does.

use unserdes_capture::Moment;
use unserdes_jtag::{BistWatcher, Chain, Scan, State, Tap, TckWatcher};
use unserdes_report::Verdict;

use super::lister::{Doubt, Lister};
use super::pins::Pins;
use crate::command::args::Jtag;
use crate::command::failure::Result;

pub(super) struct Follower<'a> {
    tap: Tap,
    chain: Chain,
    bist: BistWatcher,
    lister: Lister<'a>,
    /// The sample rate, until TCK has been found too fast.
    rate: Option<f64>,
    tck: TckWatcher,
    /// The rising edges of TCK that counted.
    pub clocks: u64,
}

impl<'a> Follower<'a> {
    pub fn new(args: &Jtag, chain: Chain, lister: Lister<'a>, rate: Option<f64>) -> Follower<'a> {
        let complete_bit = args.chain.complete_bit.map(usize::from);
        let bist = BistWatcher::new(rate, args.system_clock, complete_bit);
        Follower {
            tap: Tap::default(),
            chain,
            bist,
            lister,
            rate,
            tck: TckWatcher::default(),
            clocks: 0,
        }
    }

    pub fn take(&mut self, moment: Moment, pins: &Pins) -> Result<()> {
        let before = self.tap.state;
        let mut scan = None;
        if pins.trst.is_some_and(|pin| !moment.level(pin)) {
            self.tap.reset();
        } else if moment.edge(Pins::TCK) == Some(true) {
            let is_high = |pin: Option<usize>| pin.is_some_and(|pin| moment.level(pin));
            scan = self
                .tap
                .clock(moment.sample, [pins.tms, pins.tdi, pins.tdo].map(is_high));
            self.clocks += 1;
            if let Some(hz) = self
                .rate
                .and_then(|rate| self.tck.rise(moment.sample, rate))
            {
                self.rate = None;
                self.lister.fast_clock(moment.sample, hz)?;
            }
        }
        if self.tap.state == before {
            return Ok(());
        }
        self.enter_state(moment.sample, scan)
    }

    /// `scan` is the one that the change of state completes.
    fn enter_state(&mut self, sample: u64, scan: Option<Scan>) -> Result<()> {
        let state = self.tap.state;
        if state == State::Reset {
            self.chain.reset();
        }
        let mut data = Vec::new();
        if let Some(scan) = scan {
            let shares = self.chain.take(&scan);
            let doubt = (!self.tap.is_certain).then_some(Doubt::Assumed);
            self.lister.scan(&scan, &self.chain, &shares, doubt)?;
            if !scan.is_instruction {
                data = shares;
            }
        }
        self.bist.enter(sample, state, &self.chain, &data);
        self.lister.state(sample, state)?;
        self.lister.runs(&mut self.bist.runs)
    }

    pub fn finish(mut self, end_sample: u64) -> Result<Verdict> {
        if let Some(scan) = self.tap.unfinished() {
            self.lister
                .scan(&scan, &self.chain, &[], Some(Doubt::Unfinished))?;
        }
        self.bist.finish(end_sample, &self.chain);
        self.lister.runs(&mut self.bist.runs)?;
        self.lister.finish()
    }
}
