//! The chips and the channel, wired together.

use std::collections::VecDeque;

use unserdes_link::Delay;
use unserdes_simd::Simd;

use crate::channel::Channel;
use crate::deserializer::{Deserializer, Received};
use crate::driver::Driver;
use crate::pins::{Pin, Pins};
use crate::serializer::{Frame, Sent, Serializer};
use crate::truth::Judge;
use crate::wires::Wires;
use crate::{Pattern, PlantedFault, Scenario, Traces};

/// One direction: a serializer, its line, and the deserializer at the far end.
struct Way {
    pins: Pins,
    serializer: Serializer,
    channel: Channel,
    driver: Driver,
    deserializer: Option<Deserializer>,
    wires: Option<Wires>,
    /// Whether it was locked in each of the last clocks, which have yet to reach the LOCK pin.
    locks: VecDeque<bool>,
    last_word: Option<u64>,
}

/// A run in progress.
pub struct Bench<'a> {
    scenario: &'a Scenario,
    ways: Vec<Way>,
    /// The payload of the way back.
    back_words: Box<dyn Iterator<Item = u64>>,
    judge: Judge,
    /// When the first word is strobed in, when its first bit begins, and when it is strobed out.
    origins_s: [f64; 3],
    /// Whole clocks from the input pins to the output pins.
    lag: u64,
    /// Clocks so far.
    pub clock: u64,
    /// The changes of every wire that is recorded.
    pub traces: Traces,
    /// Words that went out on the line, for the caller to take.
    pub words: Vec<u64>,
}

impl<'a> Bench<'a> {
    /// Before the first clock.
    pub fn new(simd: Simd, scenario: &'a Scenario) -> Bench<'a> {
        let (chip, period) = (&scenario.link.chip, scenario.period_s());
        let typical = |delay: Option<Delay>| delay.map_or(0.0, |delay| delay.at(period).typical);
        let (sending, receiving) = (
            typical(chip.serializer_delay),
            typical(chip.deserializer_delay) + scenario.timing.cable_delay_s,
        );
        // A line alone begins with its first bit.
        let first = if scenario.all_pins {
            period / 2.0
        } else {
            -sending
        };
        let (lag, mut traces) = (((sending + receiving) / period) as u64, Traces::default());
        let prefixes = &["", "back_"][..1 + usize::from(scenario.duplex)];
        let drivers: Vec<Driver> = prefixes
            .iter()
            .map(|prefix| Driver::new(scenario, prefix, &mut traces))
            .collect();
        let way = |(index, driver): (usize, Driver)| {
            let (pins, deserializer) = (
                Pins::new(scenario, index == 1),
                Deserializer::new(scenario, 2 + index as u64),
            );
            let wires = scenario.all_pins.then(|| {
                Wires::new(
                    scenario,
                    prefixes[index],
                    deserializer.is_some(),
                    &mut traces,
                )
            });
            let is_locked = deserializer.as_ref().is_none_or(Deserializer::is_locked);
            wires.iter().for_each(|wires| {
                wires.set_lock(is_awake(&pins, 0).then_some(is_locked), 0.0, &mut traces)
            });
            Way {
                pins,
                serializer: Serializer::new(simd, scenario, (sending / period + 0.5) as u64),
                channel: Channel::new(scenario, index == 1),
                driver,
                deserializer,
                wires,
                locks: vec![is_locked; lag as usize + 1].into(),
                last_word: None,
            }
        };
        Bench {
            scenario,
            ways: drivers.into_iter().enumerate().map(way).collect(),
            back_words: Pattern::Random.words(&scenario.link, !scenario.seed),
            judge: Judge::new(scenario),
            origins_s: [first, first + sending, first + sending + receiving],
            lag,
            clock: 0,
            traces,
            words: Vec::new(),
        }
    }

    /// Runs one clock with this word on the data pins, and says whether the serializer took it.
    pub fn step(&mut self, word: u64) -> bool {
        let (clock, count) = (self.clock, self.ways.len());
        let other = |index: usize| count - 1 - index;
        let is_local = |way: &Way| way.pins.at(Pin::LocalLoop, clock);
        let (mut sent, mut lines) = ([Sent::default(); 2], [Frame::default(); 2]);
        for index in 0..count {
            let own = if index == 0 {
                word
            } else {
                self.back_words.next().unwrap_or(0)
            };
            let is_looped = self.ways[other(index)].pins.at(Pin::LineLoop, clock);
            sent[index] = self.serialize(
                index,
                own,
                if is_looped {
                    self.ways[other(index)].last_word
                } else {
                    Some(own)
                },
            );
            let mut outward = sent[index];
            if is_local(&self.ways[index]) {
                (outward.frame, outward.oddity) =
                    (outward.frame.silenced(), Some("local_loopback"));
            }
            lines[index] = self.transmit(index, &outward);
        }
        for index in 0..count {
            let heard = if is_local(&self.ways[other(index)]) {
                sent[other(index)].frame
            } else {
                lines[index]
            };
            self.receive(index, &heard);
        }
        self.clock += 1;
        sent[0].took_input
    }

    fn serialize(&mut self, index: usize, on_pins: u64, input: Option<u64>) -> Sent {
        let (scenario, clock, way) = (self.scenario, self.clock, &mut self.ways[index]);
        let is_fed = way.locks.pop_front() == Some(false) && scenario.feedback;
        if let Some(wires) = &way.wires {
            let strobe = self.origins_s[0]
                + scenario.time_of((clock * u64::from(scenario.link.frame_bits())) as f64);
            wires.set_controls(
                &way.pins,
                clock,
                is_fed,
                strobe - scenario.period_s() / 2.0,
                &mut self.traces,
            );
            wires.set_input(
                on_pins,
                way.pins.at(Pin::TxRising, clock),
                strobe,
                scenario.period_s(),
                &mut self.traces,
            );
        }
        let is_asked =
            is_fed || way.pins.at(Pin::Sync, clock) || way.pins.at(Pin::SecondSync, clock);
        way.serializer.step(&way.pins, clock, is_asked, input)
    }

    fn transmit(&mut self, index: usize, sent: &Sent) -> Frame {
        let (scenario, clock, way, origin) = (
            self.scenario,
            self.clock,
            &mut self.ways[index],
            self.origins_s[1],
        );
        let (passed, from) = (
            way.channel
                .pass(clock, sent.frame, way.pins.at(Pin::Cable, clock)),
            way.driver.bits,
        );
        way.driver.send(
            scenario,
            &passed.wire,
            origin,
            way.pins.at(Pin::HighSwing, clock),
            &mut self.traces,
        );
        if index == 0 {
            let times = [from, way.driver.bits].map(|bit| origin + scenario.time_of(bit as f64));
            self.words.extend(self.judge.add(sent, &passed, times));
        }
        passed.wire
    }

    fn receive(&mut self, index: usize, frame: &Frame) {
        let (scenario, way) = (self.scenario, &mut self.ways[index]);
        let Some(deserializer) = way
            .deserializer
            .as_mut()
            .filter(|_| scenario.all_pins || scenario.feedback || scenario.duplex)
        else {
            return;
        };
        // Its pins are read as they will be when this frame reaches the outputs.
        let (then, period) = (self.clock + self.lag, scenario.period_s());
        let is_awake = is_awake(&way.pins, then);
        deserializer.step(frame, is_awake, |Received { bit, word }| {
            way.last_word = word;
            let Some(wires) = &way.wires else { return };
            let strobe = self.origins_s[2] + scenario.time_of(bit as f64);
            wires.set_lock(
                is_awake.then_some(word.is_some()),
                strobe - period / 2.0,
                &mut self.traces,
            );
            let shown = word.filter(|_| way.pins.at(Pin::RxEnable, then));
            wires.set_output(
                shown,
                way.pins.at(Pin::RxRising, then),
                strobe,
                period,
                &mut self.traces,
            );
        });
        way.locks.push_back(deserializer.is_locked());
    }

    /// No change that is yet to come is before this time.
    pub fn settled_s(&self) -> f64 {
        let (timing, frame_bits) = (
            self.scenario.timing,
            u64::from(self.scenario.link.frame_bits()),
        );
        let bits = self.ways[0].driver.bits.min(self.clock * frame_bits) as f64;
        self.origins_s[0]
            + self.scenario.time_of(
                bits - 4.0 * frame_bits as f64 - timing.sine.depth - 10.0 * timing.jitter - 16.0,
            )
    }

    /// The faults that are complete. Each is given once.
    pub fn take_faults(&mut self) -> Vec<PlantedFault> {
        std::mem::take(&mut self.judge.faults)
    }

    /// Ends the run, and returns the time at which the last word has left the last pin.
    pub fn finish(&mut self) -> f64 {
        self.judge.finish();
        let bits = self.ways[0].driver.bits;
        let line_end = self.origins_s[1]
            + self
                .scenario
                .time_of(bits as f64 + self.scenario.sine_at(bits));
        if !self.scenario.all_pins {
            return line_end;
        }
        let lanes: Vec<usize> = (0..self.traces.0.len())
            .filter(|&wire| self.traces.0[wire].is_lane)
            .collect();
        lanes
            .into_iter()
            .for_each(|lane| self.traces.set(lane, line_end, None));
        line_end + (self.origins_s[2] - self.origins_s[1] - self.scenario.period_s() / 2.0).max(0.0)
    }
}

fn is_awake(pins: &Pins, clock: u64) -> bool {
    pins.at(Pin::RxSupply, clock) && pins.at(Pin::RxAwake, clock)
}
