//! Some frames in a row.

use std::ops::Range;

#[derive(Clone, Copy)]
pub(super) struct Frames {
    /// The position of the first.
    pub at: u64,
    pub count: u64,
    /// Bits in each.
    pub bits: u64,
    /// The index of the first one's word.
    pub word: u64,
}

impl Frames {
    pub fn range(self) -> Range<u64> {
        self.at..self.position(self.count)
    }

    pub fn position(self, index: u64) -> u64 {
        self.at + index * self.bits
    }

    /// The index of the frame that holds position `at`.
    pub fn index_of(self, at: u64) -> u64 {
        (at - self.at) / self.bits
    }

    /// What they hold of `range`.
    pub fn clip(self, range: Range<u64>) -> Range<u64> {
        range.start.max(self.at)..range.end.min(self.range().end)
    }

    pub fn part(self, indices: Range<u64>) -> Frames {
        Frames {
            at: self.position(indices.start),
            count: indices.end - indices.start,
            word: self.word + indices.start,
            ..self
        }
    }
}
