//! Wires, and their changes that have not yet been recorded.

use std::collections::VecDeque;

/// One wire. A value is positive for high and negative for low, in volts on a lane, and zero if it is not driven.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trace {
    pub name: String,
    pub is_lane: bool,
    /// Whether it reads as high when it is not driven.
    pub is_pulled_up: bool,
    /// Each change's time in seconds.
    pub changes: VecDeque<(f64, f32)>,
    last: (f64, f32),
}

/// All the wires of a run. Each is undriven until it is first set.
#[derive(Clone, Debug, Default)]
pub struct Traces(pub(crate) Vec<Trace>);

impl Traces {
    /// Adds a logic wire, and returns its index.
    pub fn add(&mut self, name: String) -> usize {
        self.0.push(Trace {
            name,
            ..Trace::default()
        });
        self.0.len() - 1
    }

    /// How many wires there are.
    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// A change that would come before the wire's last comes with it.
    #[inline]
    pub(crate) fn set_volts(&mut self, wire: usize, time_s: f64, volts: f32) {
        let trace = &mut self.0[wire];
        if volts != trace.last.1 {
            trace.last = (time_s.max(trace.last.0), volts);
            trace.changes.push_back(trace.last);
        }
    }

    /// `None` is undriven.
    pub fn set(&mut self, wire: usize, time_s: f64, level: Option<bool>) {
        self.set_volts(
            wire,
            time_s,
            level.map_or(0.0, |high| if high { 1.0 } else { -1.0 }),
        );
    }

    /// Sets wires in a row, from the word's lowest bit.
    pub(crate) fn set_bus(
        &mut self,
        wires: std::ops::Range<usize>,
        time_s: f64,
        word: Option<u64>,
    ) {
        wires
            .enumerate()
            .for_each(|(bit, wire)| self.set(wire, time_s, word.map(|word| word >> bit & 1 == 1)));
    }
}
