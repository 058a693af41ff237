//! Writing each change of level at its own time, as a VCD.

use unserdes_capture::{FileError, Output, VcdChanges};

use crate::Traces;
use crate::traces::{Change, Trace};

pub(super) const TICKS_PER_SECOND: f64 = 1e12;

/// `None` is undriven.
type Level = Option<bool>;

#[derive(Debug, PartialEq)]
struct Edge {
    tick: u64,
    wire: usize,
    level: Level,
}

pub(super) struct ExactRecorder {
    writer: VcdChanges,
    /// Each wire's latest level in the file, once it has one.
    written: Vec<Option<Level>>,
}

impl ExactRecorder {
    pub fn new(output: Output, traces: &Traces) -> ExactRecorder {
        let names = traces.wires.iter().map(|trace| trace.name.clone());
        ExactRecorder {
            writer: VcdChanges::new(output, names),
            written: vec![None; traces.count()],
        }
    }

    pub fn record(&mut self, traces: &mut Traces, until_s: f64) -> Result<(), FileError> {
        for edge in take_edges(traces, &mut self.written, until_s) {
            self.writer.put(edge.tick, edge.wire, edge.level)?;
        }
        Ok(())
    }

    pub fn finish(self, end_s: f64) -> Result<(), FileError> {
        self.writer.finish(tick_of(end_s))
    }
}

fn tick_of(time_s: f64) -> u64 {
    (time_s * TICKS_PER_SECOND).round() as u64
}

/// Takes every wire's changes before `until_s`, and merges those that change a level.
fn take_edges(traces: &mut Traces, written: &mut [Option<Level>], until_s: f64) -> Vec<Edge> {
    let mut edges = Vec::new();
    for (wire, (trace, written)) in traces.wires.iter_mut().zip(written).enumerate() {
        if written.is_none() && until_s > 0.0 {
            give_initial_value(trace);
        }
        let due = trace
            .changes
            .partition_point(|change| change.time_s < until_s);
        for change in trace.changes.drain(..due) {
            let level = if change.volts == 0.0 {
                None
            } else {
                Some(change.volts > 0.0)
            };
            // Pre-emphasis changes the volts without changing the level.
            if *written != Some(level) {
                *written = Some(level);
                edges.push(Edge {
                    tick: tick_of(change.time_s),
                    wire,
                    level,
                });
            }
        }
    }
    edges.sort_by_key(|edge| edge.tick);
    edges
}

/// A VCD needs a value for every wire at time zero, so one that is set later begins undriven.
fn give_initial_value(trace: &mut Trace) {
    if trace.changes.front().is_none_or(|first| first.time_s > 0.0) {
        trace.changes.push_front(Change {
            time_s: 0.0,
            volts: 0.0,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wires_begin_at_zero_and_their_edges_are_merged_in_order() {
        let mut traces = Traces::default();
        let [a, b] = ["a", "b"].map(|name| traces.add(name.to_owned()));
        traces.set_volts(a, 0.0, 0.5);
        traces.set_volts(a, 1e-12, 0.4);
        traces.set_volts(a, 3e-12, -0.5);
        traces.set(b, 2e-12, Some(true));
        traces.set(b, 9e-12, Some(false));
        let edge = |tick, wire, level| Edge { tick, wire, level };
        assert_eq!(
            take_edges(&mut traces, &mut [None; 2], 5e-12),
            [
                edge(0, a, Some(true)),
                edge(0, b, None),
                edge(2, b, Some(true)),
                edge(3, a, Some(false))
            ]
        );
        assert_eq!(traces.wires[b].changes.len(), 1);
    }
}
