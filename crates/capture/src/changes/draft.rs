//! Changes that were parsed ahead of their turn, on another thread.

use std::ops::Range;

use super::ChangeSink;
use crate::Break;

enum Item {
    Time(u64),
    Level { stream: u32, symbol: u8 },
    Levels { stream: u32, symbols: Range<u32> },
    Real { stream: u32, value: f64 },
    Text { stream: u32, text: Range<u32> },
    Gap,
}

/// Keeps what it is told of the wanted streams.
pub(crate) struct Draft<'a> {
    /// By stream.
    is_wanted: &'a [bool],
    items: Vec<Item>,
    bytes: Vec<u8>,
}

impl<'a> Draft<'a> {
    pub fn new(is_wanted: &'a [bool]) -> Draft<'a> {
        Draft {
            is_wanted,
            items: Vec::new(),
            bytes: Vec::new(),
        }
    }

    /// Empties it, to be filled again.
    pub fn clear(&mut self) {
        self.items.clear();
        self.bytes.clear();
    }

    fn wants(&self, stream: u32) -> bool {
        self.is_wanted.get(stream as usize) == Some(&true)
    }

    fn keep(&mut self, bytes: &[u8]) -> Range<u32> {
        let from = self.bytes.len() as u32;
        self.bytes.extend_from_slice(bytes);
        from..self.bytes.len() as u32
    }

    /// Tells `sink` the same.
    pub(super) fn replay(&self, sink: &mut (impl ChangeSink + ?Sized)) {
        let kept = |range: &Range<u32>| &self.bytes[range.start as usize..range.end as usize];
        for item in &self.items {
            match item {
                Item::Time(tick) => sink.time(*tick),
                Item::Level { stream, symbol } => sink.levels(*stream, &[*symbol]),
                Item::Levels { stream, symbols } => sink.levels(*stream, kept(symbols)),
                Item::Real { stream, value } => sink.real(*stream, *value),
                Item::Text { stream, text } => sink.text(*stream, kept(text)),
                Item::Gap => sink.gap(Break { start_s: None }),
            }
        }
    }
}

impl ChangeSink for Draft<'_> {
    #[inline]
    fn time(&mut self, tick: u64) {
        match self.items.last_mut() {
            // Nothing that is wanted happened at the last.
            Some(Item::Time(last)) => *last = tick,
            _ => self.items.push(Item::Time(tick)),
        }
    }

    #[inline]
    fn levels(&mut self, stream: u32, symbols: &[u8]) {
        if !self.wants(stream) {
            return;
        }
        let item = match *symbols {
            [symbol] => Item::Level { stream, symbol },
            _ => Item::Levels {
                stream,
                symbols: self.keep(symbols),
            },
        };
        self.items.push(item);
    }

    fn real(&mut self, stream: u32, value: f64) {
        if self.wants(stream) {
            self.items.push(Item::Real { stream, value });
        }
    }

    fn text(&mut self, stream: u32, text: &[u8]) {
        if self.wants(stream) {
            let text = self.keep(text);
            self.items.push(Item::Text { stream, text });
        }
    }

    fn gap(&mut self, _: Break) {
        self.items.push(Item::Gap);
    }

    fn pause(&mut self) -> bool {
        true
    }
}
