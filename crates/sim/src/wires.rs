//! The parallel pins of one direction of a link, as waveforms.
//!
//! The models work in whole words and clocks. This draws each word around its strobe: data changes
//! half a period before the clock's active edge, so that it is steady when it is read.

use std::ops::Range;

use unserdes_link::Model;

use crate::pins::{Pin, PinLevels, pins_of};
use crate::{Scenario, Traces};

/// A double-edge serializer has this many inputs, so a word that fits them needs only one edge.
const DOUBLE_EDGE_INPUTS: u32 = 24;
/// The DS90C124 switches its outputs in groups, half of one of its 28 bits apart.
const OUTPUT_GROUP_BITS: usize = 8;
const DS90C124_STAGGER_CLOCKS: f64 = 1.0 / 56.0;

/// The active edge of a word clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Strobe {
    pub time_s: f64,
    pub is_rising: bool,
}

struct Control {
    pin: Pin,
    wire: usize,
}

/// The deserializer's wires.
struct Outputs {
    rclk: usize,
    rout: Range<usize>,
    lock: usize,
    lock_is_high: bool,
    /// How much earlier each group of outputs changes than the next.
    stagger_clocks: f64,
}

/// Where each pin is in the [`Traces`].
pub(crate) struct Wires {
    period_s: f64,
    controls: Vec<Control>,
    tclk: usize,
    din: Range<usize>,
    is_double_edge: bool,
    /// The DS90CR485's output that senses the line's termination.
    tsen: Option<usize>,
    outputs: Option<Outputs>,
}

impl Outputs {
    fn new(scenario: &Scenario, prefix: &str, traces: &mut Traces) -> Outputs {
        let chip = &scenario.link.chip;
        let rclk = traces.add(format!("{prefix}rclk"));
        let rout = traces.add_bus(&format!("{prefix}rout"), scenario.link.word_bits());
        let lock = traces.add(format!("{prefix}lock"));
        // A tri-stated LOCK must read as unlocked in formats that have no `z`.
        traces.wires[lock].is_pulled_up = !chip.lock_is_high;
        Outputs {
            rclk,
            rout,
            lock,
            lock_is_high: chip.lock_is_high,
            stagger_clocks: match chip.model {
                Model::Ds90c241 => DS90C124_STAGGER_CLOCKS,
                _ => 0.0,
            },
        }
    }
}

impl Wires {
    /// Adds the wires, with `prefix` before each name. Files list them in this order.
    pub fn new(scenario: &Scenario, prefix: &str, has_outputs: bool, traces: &mut Traces) -> Wires {
        let link = &scenario.link;
        let is_double_edge = link.double_edge && link.word_bits() > DOUBLE_EDGE_INPUTS;
        let edges = if is_double_edge { 2 } else { 1 };
        let tclk = traces.add(format!("{prefix}tclk"));
        let din = traces.add_bus(&format!("{prefix}din"), link.word_bits() / edges);
        let outputs = has_outputs.then(|| Outputs::new(scenario, prefix, traces));
        let has_tsen = link.chip.model == Model::Ds90cr485;
        let tsen = has_tsen.then(|| traces.add(format!("{prefix}tsen")));
        let mut controls = Vec::new();
        for named in pins_of(link.chip.model) {
            let wire = traces.add(format!("{prefix}{}", named.name));
            controls.push(Control {
                pin: named.pin,
                wire,
            });
        }
        Wires {
            period_s: scenario.period_s(),
            controls,
            tclk,
            din,
            is_double_edge,
            tsen,
            outputs,
        }
    }

    /// Draws the control pins as they are at `clock`, from half a period before its strobe.
    pub fn set_controls(
        &self,
        pins: &PinLevels,
        clock: u64,
        feedback_asks_sync: bool,
        strobe: Strobe,
        traces: &mut Traces,
    ) {
        let time_s = self.setup_s(strobe);
        for &Control { pin, wire } in &self.controls {
            let level = pins.is_high(pin, clock) || (pin == Pin::Sync && feedback_asks_sync);
            traces.set(wire, time_s, Some(level));
        }
        if let Some(tsen) = self.tsen {
            let senses_load = pins.is_high(Pin::Cable, clock) && pins.is_high(Pin::TxSupply, clock);
            traces.set(tsen, time_s, Some(senses_load));
        }
    }

    /// Draws one word on the serializer's inputs, and its clock.
    pub fn set_input(&self, word: u64, strobe: Strobe, traces: &mut Traces) {
        let Strobe { time_s, is_rising } = strobe;
        traces.set(self.tclk, self.setup_s(strobe), Some(!is_rising));
        traces.set(self.tclk, time_s, Some(is_rising));
        if !self.is_double_edge {
            traces.set_bus(self.din.clone(), self.setup_s(strobe), Some(word));
            return;
        }
        // The low half of the word always goes with the rising edge.
        let high_half = word >> self.din.len();
        let [first, second] = if is_rising {
            [word, high_half]
        } else {
            [high_half, word]
        };
        traces.set_bus(self.din.clone(), time_s - self.period_s / 4.0, Some(first));
        traces.set_bus(self.din.clone(), time_s + self.period_s / 4.0, Some(second));
        traces.set(self.tclk, time_s + self.period_s / 2.0, Some(!is_rising));
    }

    /// Draws LOCK. `is_locked` is `None` with no power.
    pub fn set_lock(&self, is_locked: Option<bool>, time_s: f64, traces: &mut Traces) {
        if let Some(outputs) = &self.outputs {
            let level = is_locked.map(|is_locked| is_locked == outputs.lock_is_high);
            traces.set(outputs.lock, time_s, level);
        }
    }

    /// Draws one word on the deserializer's outputs, or with `None` one clock of tri-state.
    pub fn set_output(&self, word: Option<u64>, strobe: Strobe, traces: &mut Traces) {
        let Some(outputs) = &self.outputs else {
            return;
        };
        let change_s = self.setup_s(strobe);
        traces.set(outputs.rclk, change_s, word.map(|_| !strobe.is_rising));
        traces.set(outputs.rclk, strobe.time_s, word.map(|_| strobe.is_rising));
        for (group, first) in outputs.rout.clone().step_by(OUTPUT_GROUP_BITS).enumerate() {
            // Of the DS90C124's three groups, the middle one is on time.
            let late_s = (group as f64 - 1.0) * outputs.stagger_clocks * self.period_s;
            let wires = first..outputs.rout.end.min(first + OUTPUT_GROUP_BITS);
            let bits = word.map(|word| word >> (OUTPUT_GROUP_BITS * group));
            traces.set_bus(wires, change_s + late_s, bits);
        }
    }

    /// When the pins change for a strobe.
    pub fn setup_s(&self, strobe: Strobe) -> f64 {
        strobe.time_s - self.period_s / 2.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::scenario;

    #[test]
    fn a_double_edge_input_has_the_low_half_at_the_rising_edge() {
        for (is_rising, expected) in [(true, [1.0, -1.0]), (false, [-1.0, 1.0])] {
            let mut traces = Traces::default();
            let wires = Wires::new(&scenario("ds90cr485"), "", false, &mut traces);
            assert_eq!(wires.din.len(), 24);
            wires.set_input(
                1,
                Strobe {
                    time_s: 1e-6,
                    is_rising,
                },
                &mut traces,
            );
            let changes = &traces.wires[wires.din.start].changes;
            assert_eq!([changes[0].volts, changes[1].volts], expected);
            assert!(changes[0].time_s < 1e-6 && 1e-6 < changes[1].time_s);
        }
    }
}
