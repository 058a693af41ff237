//! Picking the changes of some signals out of a list.

use super::{ChangeList, ChangeSink, Spacing, symbol_at};
use crate::{Break, Ending, Pass};

/// A batch is handed on at the next tick once it has this many changes.
const BATCH: usize = 1 << 14;

/// A level that is neither low nor high: undriven (`z`), or else not known at all (`x`).
pub(crate) const UNDRIVEN: f32 = -1.0;
pub(crate) const UNKNOWN: f32 = f32::NAN;

/// A signal's new level, 0 or 1, or its new volts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub tick: u64,
    pub signal: u32,
    pub value: f32,
}

/// Changes in order. Every one before tick `until` is in this batch or an earlier one.
#[derive(Debug, Default)]
pub(crate) struct Batch {
    pub changes: Vec<Change>,
    pub until: u64,
    /// A break that comes at `until`.
    pub then: Option<Break>,
}

/// Takes a batch, and says whether to go on.
pub(crate) type TakeBatch<'a> = dyn FnMut(&mut Batch) -> bool + 'a;

/// A signal to pick: a bit of a stream, and the index to give it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tap {
    pub stream: u32,
    pub bit: u32,
    pub signal: u32,
}

/// Gives `take` the changes of the tapped signals.
pub(crate) fn pick(
    list: &dyn ChangeList,
    taps: &[Tap],
    pass: Pass,
    take: &mut TakeBatch,
) -> Ending {
    let streams: Vec<u32> = taps.iter().map(|tap| tap.stream).collect();
    let mut picker = Picker::new(taps, take);
    let cut = list.read(&streams, pass, &mut picker)?;
    // An ILA's dump ends at its last sample, where others end after it.
    if list.spacing() == Spacing::Even && picker.has_values {
        picker.batch.until += 1;
    }
    picker.pause();
    Ok(cut)
}

#[derive(Clone)]
struct TapState {
    bit: usize,
    signal: u32,
    /// The bits of its last value, since an unknown one does not equal itself as a float.
    last: u32,
}

struct Picker<'a, 'b> {
    /// By stream.
    taps: Vec<Vec<TapState>>,
    batch: Batch,
    take: &'a mut TakeBatch<'b>,
    going: bool,
    /// Whether any wanted stream has been given a value at the last tick.
    has_values: bool,
}

impl<'a, 'b> Picker<'a, 'b> {
    fn new(wanted: &[Tap], take: &'a mut TakeBatch<'b>) -> Picker<'a, 'b> {
        let streams = wanted.iter().map(|tap| tap.stream as usize + 1).max();
        let mut taps = vec![Vec::new(); streams.unwrap_or(0)];
        for tap in wanted {
            taps[tap.stream as usize].push(TapState {
                bit: tap.bit as usize,
                signal: tap.signal,
                last: UNKNOWN.to_bits(),
            });
        }
        Picker {
            taps,
            batch: Batch::default(),
            take,
            going: true,
            has_values: false,
        }
    }

    #[inline]
    fn set(&mut self, stream: u32, value_of: impl Fn(usize) -> f32) {
        for tap in self.taps.get_mut(stream as usize).into_iter().flatten() {
            let value = value_of(tap.bit);
            self.has_values = true;
            // Whether a level changes is a coin toss, so it is added and perhaps taken back, with
            // no branch.
            let changed = std::mem::replace(&mut tap.last, value.to_bits()) != value.to_bits();
            let kept = self.batch.changes.len() + usize::from(changed);
            self.batch.changes.push(Change {
                tick: self.batch.until,
                signal: tap.signal,
                value,
            });
            self.batch.changes.truncate(kept);
        }
    }
}

/// The value of each symbol. `L` and `H` are VHDL's weak levels.
const LEVELS: [f32; 256] = {
    let mut levels = [UNKNOWN; 256];
    let mut symbol = 0;
    while symbol < levels.len() {
        levels[symbol] = match symbol as u8 {
            b'0' | b'l' | b'L' => 0.0,
            b'1' | b'h' | b'H' => 1.0,
            b'z' | b'Z' => UNDRIVEN,
            _ => UNKNOWN,
        };
        symbol += 1;
    }
    levels
};

impl ChangeSink for Picker<'_, '_> {
    fn time(&mut self, tick: u64) {
        self.has_values &= tick == self.batch.until;
        self.batch.until = tick;
        if self.batch.changes.len() >= BATCH {
            self.pause();
        }
    }

    #[inline]
    fn levels(&mut self, stream: u32, symbols: &[u8]) {
        self.set(stream, |bit| LEVELS[usize::from(symbol_at(symbols, bit))]);
    }

    fn real(&mut self, stream: u32, value: f64) {
        self.set(stream, |_| value as f32);
    }

    fn text(&mut self, _: u32, _: &[u8]) {}

    fn gap(&mut self, gap: Break) {
        self.batch.then = Some(gap);
        self.pause();
    }

    fn pause(&mut self) -> bool {
        self.going = self.going && (self.take)(&mut self.batch);
        self.batch.changes.clear();
        self.batch.then = None;
        self.going
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_changes_of_the_tapped_bit_are_kept() {
        let mut changes = Vec::new();
        let mut take = |batch: &mut Batch| {
            changes.extend(
                batch
                    .changes
                    .iter()
                    .map(|change| (change.tick, change.value)),
            );
            true
        };
        let mut picker = Picker::new(
            &[Tap {
                stream: 1,
                bit: 1,
                signal: 0,
            }],
            &mut take,
        );
        for (tick, symbols) in (0..).zip(["x", "10", "H1", "1", "z"]) {
            picker.time(tick);
            picker.levels(0, b"11");
            picker.levels(1, symbols.as_bytes());
        }
        picker.pause();
        assert_eq!(changes, [(1, 1.0), (3, 0.0), (4, UNDRIVEN)]);
    }
}
