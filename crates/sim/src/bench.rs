//! The chips and the channel, wired together.
//!
//! A link has a forward direction, and if it is duplex a back one. Each DS92LV16 then holds the
//! serializer of one direction and the deserializer of the other, and its loopbacks join the two.
//! So a clock first sends in both directions, and then receives in both.

use unserdes_simd::{Plane, Simd};

use crate::direction::{Delays, Direction, wire_prefix};
use crate::driver::Driver;
use crate::frame::Frame;
use crate::pins::Pin;
use crate::serializer::Sent;
use crate::truth::Truth;
use crate::{Pattern, PlantedFault, Scenario, Traces};

/// Indexes of the directions.
pub(crate) const FORWARD: usize = 0;
const BACK: usize = 1;

/// A change can be drawn before the frame that makes it. These bound how far: frames for setup
/// times and the deserializer's unread bits, standard deviations for jitter, and bits for skew.
const UNSETTLED_FRAMES: f64 = 4.0;
const UNSETTLED_SIGMAS: f64 = 10.0;
const UNSETTLED_BITS: f64 = 16.0;

/// A run in progress.
pub struct Bench<'a> {
    pub(crate) scenario: &'a Scenario,
    delays: Delays,
    pub(crate) directions: Vec<Direction<'a>>,
    /// The payload of the back direction.
    back_words: Box<dyn Iterator<Item = u64>>,
    pub(crate) truth: Truth<'a>,
    /// The latest clocks in a row in which a word went out untouched.
    pub(crate) plain_clocks: u64,
    /// Memory to be filled again.
    pub(crate) cruised_lanes: Vec<Plane>,
    /// Clocks so far.
    pub clock: u64,
    /// The changes of every wire that is recorded.
    pub traces: Traces,
    /// Words that went out on the line, for the caller to take.
    pub words: Vec<u64>,
}

impl<'a> Bench<'a> {
    /// A run before its first clock.
    pub fn new(simd: Simd, scenario: &'a Scenario) -> Bench<'a> {
        let delays = Delays::new(scenario);
        let mut traces = Traces::default();
        let count = if scenario.duplex { 2 } else { 1 };
        // The drivers are made first, so that files list both lines before any pins.
        let mut drivers = Vec::new();
        for index in 0..count {
            let prefix = wire_prefix(index == BACK);
            drivers.push(Driver::new(
                simd,
                scenario,
                prefix,
                delays.line_s,
                &mut traces,
            ));
        }
        let mut directions = Vec::new();
        for (index, driver) in drivers.into_iter().enumerate() {
            let is_back = index == BACK;
            directions.push(Direction::new(
                simd,
                scenario,
                delays,
                is_back,
                driver,
                &mut traces,
            ));
        }
        Bench {
            scenario,
            delays,
            directions,
            back_words: Pattern::Random.words(&scenario.link, !scenario.seed),
            truth: Truth::new(scenario),
            plain_clocks: 0,
            cruised_lanes: vec![Plane::default(); scenario.link.channels()],
            clock: 0,
            traces,
            words: Vec::new(),
        }
    }

    /// Runs one clock with this word on the data pins, and says whether the serializer took it.
    pub fn step(&mut self, word: u64) -> bool {
        let mut sent = [Sent::default(); 2];
        let mut lines = [Frame::default(); 2];
        for index in 0..self.directions.len() {
            let on_pins = if index == FORWARD {
                word
            } else {
                self.back_words.next().unwrap_or(0)
            };
            sent[index] = self.serialize(index, on_pins);
            lines[index] = self.transmit(index, sent[index]);
        }
        for (index, line) in lines.iter().enumerate().take(self.directions.len()) {
            let opposite = self.opposite(index);
            let heard = if self.loops_locally(opposite) {
                &sent[opposite].frame
            } else {
                line
            };
            self.directions[index].receive(self.clock, heard, &mut self.traces);
        }
        self.clock += 1;
        sent[FORWARD].took_input
    }

    /// The direction that shares its chips with this one. A lone direction is its own opposite.
    fn opposite(&self, index: usize) -> usize {
        self.directions.len() - 1 - index
    }

    fn loops_locally(&self, index: usize) -> bool {
        self.directions[index]
            .pins
            .is_high(Pin::LocalLoop, self.clock)
    }

    fn serialize(&mut self, index: usize, on_pins: u64) -> Sent {
        let opposite = &self.directions[self.opposite(index)];
        let input = if opposite.pins.is_high(Pin::LineLoop, self.clock) {
            opposite.last_word
        } else {
            Some(on_pins)
        };
        self.directions[index].serialize(self.clock, on_pins, input, &mut self.traces)
    }

    /// Returns the frame as it reaches the far end.
    fn transmit(&mut self, index: usize, mut sent: Sent) -> Frame {
        if self.loops_locally(index) {
            sent.frame = sent.frame.silenced();
            sent.cause = Some("local_loopback");
        }
        let direction = &mut self.directions[index];
        let first_bit = direction.bits_sent();
        let delivered = direction.transmit(self.clock, sent.frame, &mut self.traces);
        if index == FORWARD {
            let time_of = |bit: u64| self.delays.line_s + self.scenario.time_of(bit as f64);
            let span_s = time_of(first_bit)..time_of(direction.bits_sent());
            let word = self.truth.add_frame(&sent, &delivered, span_s);
            self.words.extend(word);
            let is_plain = sent.took_input && sent.cause.is_none() && delivered.cause.is_none();
            self.plain_clocks = if is_plain { self.plain_clocks + 1 } else { 0 };
        }
        delivered.wire
    }

    /// No change that is yet to come is before this time.
    pub fn settled_s(&self) -> f64 {
        let timing = &self.scenario.timing;
        let frame_bits = u64::from(self.scenario.link.frame_bits());
        // Slips put the line ahead of the inputs, or behind them.
        let bits_done = self.directions[FORWARD]
            .bits_sent()
            .min(self.clock * frame_bits);
        let settled_bits = bits_done as f64
            - UNSETTLED_FRAMES * frame_bits as f64
            - timing.sine.depth
            - UNSETTLED_SIGMAS * timing.jitter
            - UNSETTLED_BITS;
        self.delays.input_s + self.scenario.time_of(settled_bits)
    }

    /// The faults that are complete. Each is given once.
    pub fn take_faults(&mut self) -> Vec<PlantedFault> {
        self.truth.take_faults()
    }

    /// Ends the run, and returns the time at which the last word has left the last pin.
    pub fn finish(&mut self) -> f64 {
        self.truth.finish();
        let scenario = self.scenario;
        let bits = self.directions[FORWARD].bits_sent();
        let line_end_s =
            self.delays.line_s + scenario.time_of(bits as f64 + scenario.sine_at(bits));
        if !scenario.all_pins {
            return line_end_s;
        }
        // The file goes on until the outputs are done, with the lines undriven.
        for wire in 0..self.traces.count() {
            if self.traces.wires[wire].is_lane {
                self.traces.set(wire, line_end_s, None);
            }
        }
        let outputs_lag_s = self.delays.output_s - self.delays.line_s - scenario.period_s() / 2.0;
        line_end_s + outputs_lag_s.max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Damage;
    use crate::testing::{damaged, scenario, set_pin};

    #[test]
    fn feedback_sends_sync_until_lock_returns() {
        let mut scenario = damaged("ds92lv16", 50, Damage::Dropout(10));
        scenario.feedback = true;
        let mut bench = Bench::new(Simd::best(), &scenario);
        let taken: Vec<bool> = (0..400).map(|word| bench.step(word)).collect();
        assert_eq!(taken[..50], [true; 50]);
        assert_eq!(taken[70..200], [false; 130]);
        assert_eq!(taken[230..], [true; 170]);
    }

    #[test]
    fn a_line_loopback_returns_each_word_a_clock_later() {
        let mut scenario = scenario("ds92lv16");
        scenario.duplex = true;
        // The loop has no word in the first clock, so it is closed after that.
        scenario.pins.push(set_pin(1, Pin::LineLoop, true));
        let mut bench = Bench::new(Simd::best(), &scenario);
        for word in [11, 22, 33] {
            bench.step(word);
        }
        assert_eq!(bench.directions[BACK].last_word, Some(22));
    }

    #[test]
    fn a_local_loopback_goes_to_the_deserializer_of_the_same_chip() {
        let mut scenario = scenario("ds92lv16");
        scenario.duplex = true;
        scenario.pins.push(set_pin(0, Pin::LocalLoop, true));
        let mut bench = Bench::new(Simd::best(), &scenario);
        bench.step(77);
        assert_eq!(bench.directions[BACK].last_word, Some(77));
        assert!(bench.words.is_empty());
    }

    #[test]
    fn no_change_comes_before_a_time_that_was_called_settled() {
        let mut scenario = damaged("ds90c241", 20, Damage::Slip(-14));
        scenario.all_pins = true;
        scenario.timing.jitter = 0.2;
        let mut bench = Bench::new(Simd::best(), &scenario);
        for word in 0..200 {
            let settled_s = bench.settled_s();
            bench.step(word);
            for trace in &mut bench.traces.wires {
                assert!(
                    trace
                        .changes
                        .drain(..)
                        .all(|change| change.time_s >= settled_s)
                );
            }
        }
    }
}
