//! One direction of a link: a serializer, its line, and the deserializer at the far end.
//!
//! A word passes through all three models in the step of the clock that strobes it in. The chips'
//! delays are added only when wires are drawn, and by reading ahead in the pins' levels.

use std::collections::VecDeque;

use unserdes_capture::FileError;
use unserdes_link::Delay;
use unserdes_simd::{Plane, Simd};

use crate::channel::{Channel, Delivered};
use crate::deserializer::Deserializer;
use crate::driver::Driver;
use crate::frame::Frame;
use crate::pins::{Pin, PinLevels};
use crate::serializer::{Sent, Serializer};
use crate::wires::{Strobe, Wires};
use crate::{Recorder, Scenario, Traces};

/// When the first word passes each point of the link, with the datasheet's typical delays.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Delays {
    /// It is strobed in.
    pub input_s: f64,
    /// Its first bit begins.
    pub line_s: f64,
    /// It is strobed out.
    pub output_s: f64,
    /// Whole clocks from the input pins to the line, and to the output pins.
    clocks_to_line: u64,
    clocks_to_output: u64,
}

impl Delays {
    pub fn new(scenario: &Scenario) -> Delays {
        let chip = &scenario.link.chip;
        let period_s = scenario.period_s();
        let typical = |delay: Option<Delay>| delay.map_or(0.0, |delay| delay.at(period_s).typical);
        let sending_s = typical(chip.serializer_delay);
        let receiving_s = typical(chip.deserializer_delay) + scenario.timing.cable_delay_s;
        // Time zero is when the first word is put on the inputs, or with no pins, its first bit.
        let input_s = if scenario.all_pins {
            period_s / 2.0
        } else {
            -sending_s
        };
        Delays {
            input_s,
            line_s: input_s + sending_s,
            output_s: input_s + sending_s + receiving_s,
            clocks_to_line: (sending_s / period_s + 0.5) as u64,
            clocks_to_output: ((sending_s + receiving_s) / period_s) as u64,
        }
    }
}

/// What comes before the names of a direction's wires.
pub(crate) fn wire_prefix(is_back: bool) -> &'static str {
    if is_back { "back_" } else { "" }
}

pub(crate) struct Direction<'a> {
    scenario: &'a Scenario,
    delays: Delays,
    pub pins: PinLevels<'a>,
    pub serializer: Serializer<'a>,
    channel: Channel,
    driver: Driver<'a>,
    deserializer: Option<Deserializer<'a>>,
    /// `None` if only the line is recorded.
    wires: Option<Wires>,
    /// Whether it was locked in each of the last clocks, which have yet to reach the LOCK pin.
    lock_pipeline: VecDeque<bool>,
    /// The deserializer's latest output, which a line loopback sends on.
    pub last_word: Option<u64>,
}

impl<'a> Direction<'a> {
    /// Adds the wires of its pins, if those are recorded.
    pub fn new(
        simd: Simd,
        scenario: &'a Scenario,
        delays: Delays,
        is_back: bool,
        driver: Driver<'a>,
        traces: &mut Traces,
    ) -> Direction<'a> {
        let pins = PinLevels::new(&scenario.link, &scenario.pins, is_back);
        let deserializer = Deserializer::new(scenario, is_back);
        let is_locked = deserializer.as_ref().is_none_or(Deserializer::is_locked);
        let wires = scenario.all_pins.then(|| {
            Wires::new(
                scenario,
                wire_prefix(is_back),
                deserializer.is_some(),
                traces,
            )
        });
        if let Some(wires) = &wires {
            let lock = pins.deserializer_is_awake(0).then_some(is_locked);
            wires.set_lock(lock, 0.0, traces);
        }
        Direction {
            scenario,
            delays,
            pins,
            serializer: Serializer::new(simd, scenario, delays.clocks_to_line),
            channel: Channel::new(scenario, is_back),
            driver,
            deserializer,
            wires,
            lock_pipeline: vec![is_locked; delays.clocks_to_output as usize + 1].into(),
            last_word: None,
        }
    }

    /// How many bits each lane of the line has carried.
    pub fn bits_sent(&self) -> u64 {
        self.driver.bits_sent
    }

    /// Draws `on_pins` on the inputs, and serializes `input`. They differ only in a line loopback.
    pub fn serialize(
        &mut self,
        clock: u64,
        on_pins: u64,
        input: Option<u64>,
        traces: &mut Traces,
    ) -> Sent {
        let shows_unlocked = self.lock_pipeline.pop_front() == Some(false);
        let feedback_asks_sync = shows_unlocked && self.scenario.feedback;
        if let Some(wires) = &self.wires {
            let bits = clock * u64::from(self.scenario.link.frame_bits());
            let strobe = Strobe {
                time_s: self.delays.input_s + self.scenario.time_of(bits as f64),
                is_rising: self.pins.is_high(Pin::TxRising, clock),
            };
            wires.set_controls(&self.pins, clock, feedback_asks_sync, strobe, traces);
            wires.set_input(on_pins, strobe, traces);
        }
        let sync_is_high = feedback_asks_sync
            || self.pins.is_high(Pin::Sync, clock)
            || self.pins.is_high(Pin::SecondSync, clock);
        self.serializer.step(&self.pins, clock, sync_is_high, input)
    }

    /// Passes a frame through the channel, and draws what is left of it on the line.
    pub fn transmit(&mut self, clock: u64, frame: Frame, traces: &mut Traces) -> Delivered {
        let is_plugged = self.pins.is_high(Pin::Cable, clock);
        let delivered = self.channel.carry(clock, frame, is_plugged);
        let high_swing = self.pins.is_high(Pin::HighSwing, clock);
        self.driver.send(&delivered.wire, high_swing, traces);
        delivered
    }

    /// For how many clocks from `clock` the pins stay as they have been `since`, and the channel does
    /// no damage.
    pub fn calm_clocks(&self, since: u64, clock: u64) -> u64 {
        if self.serializer.may_owe_sync() {
            return 0;
        }
        let next_change = self.pins.first_change_after(since);
        let by_pins = next_change.saturating_sub(clock + self.delays.clocks_to_line);
        by_pins.min(
            self.channel
                .calm_clocks(clock, self.scenario.link.frame_bits()),
        )
    }

    /// Draws whole frames that the channel leaves alone, or has them recorded as they are.
    pub fn transmit_many(
        &mut self,
        clock: u64,
        lanes: &[Plane],
        traces: &mut Traces,
        recorder: &mut Recorder,
    ) -> Result<(), FileError> {
        self.channel.pass(lanes[0].end());
        let high_swing = self.pins.is_high(Pin::HighSwing, clock);
        if self.driver.is_even() && recorder.takes_bits_at(self.scenario.bit_rate_hz()) {
            recorder.record_bits(traces, self.driver.bits_sent, lanes)?;
            self.driver.pass(lanes, high_swing, traces);
        } else {
            self.driver.send_many(lanes, high_swing, traces);
        }
        Ok(())
    }

    /// Deserializes a frame, and draws the outputs.
    pub fn receive(&mut self, clock: u64, frame: &Frame, traces: &mut Traces) {
        let scenario = self.scenario;
        let Some(deserializer) = &mut self.deserializer else {
            return;
        };
        // Save the time if nothing depends on the outputs.
        if !(scenario.all_pins || scenario.feedback || scenario.duplex) {
            return;
        }
        // Its pins are read as they will be when this frame reaches the outputs.
        let output_clock = clock + self.delays.clocks_to_output;
        let is_awake = self.pins.deserializer_is_awake(output_clock);
        deserializer.step(frame, is_awake, |received| {
            self.last_word = received.word;
            let Some(wires) = &self.wires else { return };
            let strobe = Strobe {
                time_s: self.delays.output_s + scenario.time_of(received.first_bit as f64),
                is_rising: self.pins.is_high(Pin::RxRising, output_clock),
            };
            let lock = is_awake.then_some(received.word.is_some());
            wires.set_lock(lock, wires.setup_s(strobe), traces);
            let is_enabled = self.pins.is_high(Pin::RxEnable, output_clock);
            let word = if is_enabled { received.word } else { None };
            wires.set_output(word, strobe, traces);
        });
        self.lock_pipeline.push_back(deserializer.is_locked());
    }
}
