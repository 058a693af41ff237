//! Words that count up by one.

use unserdes_simd::low_bits;

use crate::pattern::Flaw;

/// Words in a row that must count for a counter to be taken up, and to show that it goes on after a wrong one.
const HELD_WORDS: u64 = 8;
/// A jump of up to this many words is words lost or repeated. A longer one is taken for a restart.
const SLIP_WORDS: u64 = 16;
/// More wrong words than this before the count goes on are something else, and not errors.
const MOST_WRONG: usize = 16;

#[derive(Clone, Debug, Default)]
pub(crate) struct Counter {
    mask: u64,
    /// Each word less its index, while the count holds.
    offset: Option<u64>,
    /// The same for the latest words, and how many have had it.
    streak: (u64, u64),
    /// The index of each word that was wrong, and its wrong bits.
    wrong: Vec<(u64, u64)>,
    pub words: u64,
}

impl Counter {
    pub fn new(bits: u32) -> Counter {
        Counter {
            mask: low_bits(bits),
            ..Counter::default()
        }
    }

    /// The most words in a row that count.
    pub fn longest(words: &[u64], bits: u32) -> usize {
        words
            .chunk_by(|word, next| word.wrapping_add(1) & low_bits(bits) == *next)
            .map(<[u64]>::len)
            .max()
            .unwrap_or(0)
    }

    #[inline]
    pub fn take(&mut self, index: u64, word: u64, found: &mut impl FnMut(Flaw)) {
        let own = word.wrapping_sub(index) & self.mask;
        self.streak = (
            own,
            if self.streak.0 == own {
                self.streak.1 + 1
            } else {
                1
            },
        );
        if self.offset == Some(own) && self.wrong.is_empty() {
            self.words += 1;
        } else {
            self.doubt(index, word, found);
        }
    }

    fn doubt(&mut self, index: u64, word: u64, found: &mut impl FnMut(Flaw)) {
        let (own, held) = (self.streak.0, self.streak.1 >= HELD_WORDS);
        let Some(offset) = self.offset else {
            (self.offset, self.words) = (
                held.then_some(own),
                self.words + if held { HELD_WORDS } else { 0 },
            );
            return;
        };
        self.words += 1;
        if own != offset {
            self.wrong
                .push((index, (word ^ offset.wrapping_add(index)) & self.mask));
        }
        if held && own == offset {
            self.finish(found);
        } else if held {
            // A stuck or flipped high bit looks like a jump too, but never a short one.
            if (own.wrapping_sub(offset) & self.mask).min(offset.wrapping_sub(own) & self.mask)
                <= SLIP_WORDS
            {
                found(Flaw::Slip {
                    word: self.wrong[0].0,
                });
            }
            (self.offset, self.wrong) = (Some(own), Vec::new());
        } else if self.wrong.len() > MOST_WRONG {
            self.words -= (index + 1 - self.wrong[0].0).min(self.words);
            (self.offset, self.wrong) = (None, Vec::new());
        }
    }

    /// Believes the wrong words so far, if the count has gone on since.
    pub fn finish(&mut self, found: &mut impl FnMut(Flaw)) {
        for (word, wrong) in self
            .wrong
            .drain(..)
            .filter(|_| self.offset == Some(self.streak.0))
        {
            (0..64)
                .filter(|bit| wrong >> bit & 1 == 1)
                .for_each(|bit| found(Flaw::Error { word, bit }));
        }
    }
}
