//! Captures that list changes and their times, in ticks. They cost time by their edges, not their
//! span.
//!
//! A reader tells a [`ChangeSink`] of each change. `pick` keeps the wanted signals' changes in
//! batches, `spacings` looks at the first of those to choose a grid, and `raster` draws them on it.

pub(crate) mod draft;
pub(crate) mod pick;
pub(crate) mod raster;
pub(crate) mod spacings;

use crate::{Break, Ending, Pass};

pub(crate) trait ChangeList: Send + Sync {
    /// Tells `sink` of the changes in order. It may leave out streams that are not `wanted`.
    fn read(&self, wanted: &[u32], pass: Pass, sink: &mut dyn ChangeSink) -> Ending;

    fn spacing(&self) -> Spacing {
        Spacing::Free
    }
}

/// What a tick is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spacing {
    /// A unit of time.
    Free,
    /// A sample.
    Even,
    /// A sample, or half of one: some FPGA analyzers write a row for each phase of their clock.
    EvenOrDoubled,
}

pub(crate) trait ChangeSink {
    /// What follows happens at this tick, which is no earlier than the last. The last of all is the
    /// end.
    fn time(&mut self, tick: u64);
    /// A stream's levels as characters, the most significant first. Missing ones on the left extend
    /// the first.
    fn levels(&mut self, stream: u32, symbols: &[u8]);
    fn real(&mut self, stream: u32, value: f64);
    fn text(&mut self, stream: u32, text: &[u8]);
    /// The capture is not continuous before the next tick.
    fn gap(&mut self, gap: Break);
    /// The reader has used what had come, or a block's worth. False if it should stop.
    fn pause(&mut self) -> bool;

    /// One stream has a value that cannot be read. False if that ends the reading.
    fn bears_damage(&mut self, _stream: u32, _problem: &dyn Fn() -> String) -> bool {
        false
    }

    /// Takes all that is in a draft. As a method, it is compiled with each sink's others inlined.
    fn take_draft(&mut self, draft: &draft::Draft) {
        draft.replay(self);
    }
}

/// For each stream up to the last of `wanted`, whether it is one of them.
pub(crate) fn flags_of(wanted: &[u32]) -> Vec<bool> {
    let mut flags = vec![false; wanted.iter().max().map_or(0, |&last| last as usize + 1)];
    for &stream in wanted {
        flags[stream as usize] = true;
    }
    flags
}

/// The symbol for bit `bit` of a value, counted from the least significant.
#[inline]
pub(crate) fn symbol_at(symbols: &[u8], bit: usize) -> u8 {
    match symbols.len().checked_sub(bit + 1) {
        Some(at) => symbols[at],
        // A value is extended with its first symbol, except that a 1 is extended with 0.
        None => match symbols.first() {
            Some(b'1') | None => b'0',
            Some(&first) => first,
        },
    }
}
