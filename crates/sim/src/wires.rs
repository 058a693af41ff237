//! The parallel pins of one direction of a link, as waveforms.

use std::ops::Range;

use unserdes_link::Model;

use crate::pins::{Pin, Pins, pins_of};
use crate::{Scenario, Traces};

pub(crate) struct Wires {
    controls: Vec<(Pin, usize)>,
    tclk: usize,
    din: Range<usize>,
    is_double_edge: bool,
    tsen: Option<usize>,
    /// RCLK, LOCK and ROUT.
    outputs: Option<(usize, usize, Range<usize>)>,
    lock_is_high: bool,
    /// How much earlier each eight outputs change than the next eight, in clocks.
    stagger: f64,
}

impl Wires {
    pub fn new(scenario: &Scenario, prefix: &str, has_outputs: bool, traces: &mut Traces) -> Wires {
        let (link, model) = (&scenario.link, scenario.link.chip.model);
        let is_double_edge = link.double_edge && link.word_bits() > 24;
        let mut wire = |name: &str| traces.add(format!("{prefix}{name}"));
        let mut bus = |clock: &str, name: &str, bits: u32| {
            let clock = wire(clock);
            (0..bits).for_each(|bit| _ = wire(&format!("{name}[{bit}]")));
            (clock, clock + 1..clock + 1 + bits as usize)
        };
        let (tclk, din) = bus("tclk", "din", link.word_bits() >> u32::from(is_double_edge));
        let outputs = has_outputs.then(|| bus("rclk", "rout", link.word_bits()));
        let outputs = outputs.map(|(rclk, rout)| (rclk, wire("lock"), rout));
        let tsen = (model == Model::Ds90cr485).then(|| wire("tsen"));
        let controls = pins_of(model)
            .into_iter()
            .map(|named| (named.pin, wire(named.name)))
            .collect();
        outputs
            .iter()
            .for_each(|outputs| traces.0[outputs.1].is_pulled_up = !link.chip.lock_is_high);
        let stagger = if model == Model::Ds90c241 {
            1.0 / 56.0
        } else {
            0.0
        };
        Wires {
            controls,
            tclk,
            din,
            is_double_edge,
            tsen,
            outputs,
            lock_is_high: link.chip.lock_is_high,
            stagger,
        }
    }

    /// Controls change half a clock before the strobe.
    pub fn set_controls(
        &self,
        pins: &Pins,
        clock: u64,
        sync_is_fed: bool,
        time_s: f64,
        traces: &mut Traces,
    ) {
        for &(pin, wire) in &self.controls {
            traces.set(
                wire,
                time_s,
                Some(pins.at(pin, clock) || (pin == Pin::Sync && sync_is_fed)),
            );
        }
        let senses_load = [Pin::Cable, Pin::TxSupply]
            .iter()
            .all(|&pin| pins.at(pin, clock));
        self.tsen
            .into_iter()
            .for_each(|tsen| traces.set(tsen, time_s, Some(senses_load)));
    }

    /// One word, whose strobe is at `strobe_s`.
    pub fn set_input(
        &self,
        word: u64,
        rising: bool,
        strobe_s: f64,
        period_s: f64,
        traces: &mut Traces,
    ) {
        traces.set(self.tclk, strobe_s - period_s / 2.0, Some(!rising));
        traces.set(self.tclk, strobe_s, Some(rising));
        if !self.is_double_edge {
            return traces.set_bus(self.din.clone(), strobe_s - period_s / 2.0, Some(word));
        }
        let halves = [word, word >> self.din.len()];
        traces.set_bus(
            self.din.clone(),
            strobe_s - period_s / 4.0,
            Some(halves[usize::from(!rising)]),
        );
        traces.set_bus(
            self.din.clone(),
            strobe_s + period_s / 4.0,
            Some(halves[usize::from(rising)]),
        );
        traces.set(self.tclk, strobe_s + period_s / 2.0, Some(!rising));
    }

    /// `None` with no power.
    pub fn set_lock(&self, is_locked: Option<bool>, time_s: f64, traces: &mut Traces) {
        let level = is_locked.map(|is_locked| is_locked == self.lock_is_high);
        self.outputs
            .iter()
            .for_each(|outputs| traces.set(outputs.1, time_s, level));
    }

    /// One word, or with `None` one clock of undriven outputs.
    pub fn set_output(
        &self,
        word: Option<u64>,
        rising: bool,
        strobe_s: f64,
        period_s: f64,
        traces: &mut Traces,
    ) {
        let Some((rclk, _, rout)) = &self.outputs else {
            return;
        };
        let change_s = strobe_s - period_s / 2.0;
        traces.set(*rclk, change_s, word.map(|_| !rising));
        traces.set(*rclk, strobe_s, word.map(|_| rising));
        for (group, first) in rout.clone().step_by(8).enumerate() {
            let time = change_s + (group as f64 - 1.0) * self.stagger * period_s;
            traces.set_bus(
                first..rout.end.min(first + 8),
                time,
                word.map(|word| word >> (8 * group)),
            );
        }
    }
}
