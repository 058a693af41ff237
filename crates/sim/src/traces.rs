//! Wires, and their changes that have not yet been recorded.

use std::collections::VecDeque;
use std::ops::Range;

/// A wire's value from some time on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Change {
    pub time_s: f64,
    /// Positive for high, negative for low, and zero if not driven. Only a lane's size matters.
    pub volts: f32,
}

/// One wire.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trace {
    pub name: String,
    /// Whether it is a differential lane of the line, and not a logic pin.
    pub is_lane: bool,
    /// Whether it reads as high when it is not driven.
    pub is_pulled_up: bool,
    /// In order of time. The recorder takes them from the front.
    pub changes: VecDeque<Change>,
    last: Change,
}

/// All the wires of a run. Each is undriven until it is first set.
#[derive(Clone, Debug, Default)]
pub struct Traces {
    pub(crate) wires: Vec<Trace>,
}

/// A level as volts, with this peak each side of zero.
pub(crate) fn volts_of(level: Option<bool>, peak: f32) -> f32 {
    match level {
        Some(true) => peak,
        Some(false) => -peak,
        None => 0.0,
    }
}

impl Traces {
    /// Adds a logic wire, and returns its index.
    pub fn add(&mut self, name: String) -> usize {
        self.wires.push(Trace {
            name,
            ..Trace::default()
        });
        self.wires.len() - 1
    }

    /// Adds the wires `name[0]`, `name[1]` and so on.
    pub(crate) fn add_bus(&mut self, name: &str, bits: u32) -> Range<usize> {
        let first = self.count();
        for bit in 0..bits {
            self.add(format!("{name}[{bit}]"));
        }
        first..self.count()
    }

    /// How many wires there are.
    pub fn count(&self) -> usize {
        self.wires.len()
    }

    /// Jitter can put a change before the wire's last. It is then delayed to that time, so that
    /// changes stay in order.
    #[inline]
    pub(crate) fn set_volts(&mut self, wire: usize, time_s: f64, volts: f32) {
        let trace = &mut self.wires[wire];
        if volts != trace.last.volts {
            trace.last = Change {
                time_s: time_s.max(trace.last.time_s),
                volts,
            };
            trace.changes.push_back(trace.last);
        }
    }

    /// Sets a logic level from this time on. `None` is undriven.
    pub fn set(&mut self, wire: usize, time_s: f64, level: Option<bool>) {
        self.set_volts(wire, time_s, volts_of(level, 1.0));
    }

    /// Sets wires in a row, from the word's lowest bit.
    pub(crate) fn set_bus(&mut self, wires: Range<usize>, time_s: f64, word: Option<u64>) {
        for (bit, wire) in wires.enumerate() {
            self.set(wire, time_s, word.map(|word| word >> bit & 1 == 1));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_changes_are_kept_and_they_stay_in_order() {
        let mut traces = Traces::default();
        let wire = traces.add("a".to_owned());
        traces.set(wire, 2.0, Some(true));
        traces.set(wire, 3.0, Some(true));
        traces.set(wire, 1.0, Some(false));
        let expected = [1.0, -1.0].map(|volts| Change { time_s: 2.0, volts });
        assert_eq!(traces.wires[wire].changes, expected);
    }
}
