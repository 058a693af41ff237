//! Picking the changes of some signals out of a list.

use super::{ChangeSink, symbol_at};
use crate::Break;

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

pub(crate) struct Picker<'a, 'b> {
    /// By stream: each tap's bit, signal, and the bits of its last value.
    taps: Vec<Vec<(usize, u32, u32)>>,
    batch: Batch,
    take: &'a mut TakeBatch<'b>,
    going: bool,
}

impl<'a, 'b> Picker<'a, 'b> {
    pub fn new(wanted: &[Tap], take: &'a mut TakeBatch<'b>) -> Picker<'a, 'b> {
        let mut taps = vec![
            Vec::new();
            wanted
                .iter()
                .map(|tap| tap.stream as usize + 1)
                .max()
                .unwrap_or(0)
        ];
        wanted.iter().for_each(|tap| {
            taps[tap.stream as usize].push((tap.bit as usize, tap.signal, UNKNOWN.to_bits()))
        });
        Picker {
            taps,
            batch: Batch::default(),
            take,
            going: true,
        }
    }

    #[inline]
    fn set(&mut self, stream: u32, value_of: impl Fn(usize) -> f32) {
        for (bit, signal, last) in self.taps.get_mut(stream as usize).into_iter().flatten() {
            let value = value_of(*bit);
            // Whether a level changes is a coin toss, so it is added and perhaps taken back, with
            // no branch.
            let kept = self.batch.changes.len()
                + usize::from(std::mem::replace(last, value.to_bits()) != value.to_bits());
            self.batch.changes.push(Change {
                tick: self.batch.until,
                signal: *signal,
                value,
            });
            self.batch.changes.truncate(kept);
        }
    }
}

const LEVELS: [f32; 256] = {
    let mut levels = [UNKNOWN; 256];
    (
        levels[b'0' as usize],
        levels[b'l' as usize],
        levels[b'L' as usize],
    ) = (0.0, 0.0, 0.0);
    (
        levels[b'1' as usize],
        levels[b'h' as usize],
        levels[b'H' as usize],
    ) = (1.0, 1.0, 1.0);
    (levels[b'z' as usize], levels[b'Z' as usize]) = (UNDRIVEN, UNDRIVEN);
    levels
};

impl ChangeSink for Picker<'_, '_> {
    fn time(&mut self, tick: u64) {
        self.batch.until = tick;
        if self.batch.changes.len() >= BATCH {
            self.pause();
        }
    }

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
