//! Words that count up by one.
//!
//! A word less its index is its offset, which stays the same while the count holds. Words with
//! another offset are held in doubt until a streak of words agree. If those have the old offset,
//! the doubtful words were bit errors. If they have a new one, the count slipped or restarted.
//!
//! A count that nobody demanded may be just part of the data. So what could be a header between its
//! words, or in place of some, is an interruption and no fault.

use unserdes_simd::{Simd, WordSlice, low_bits};

use crate::pattern::Flaw;

/// Words in a row that must count for a counter to be taken up, and to show that it goes on after a
/// wrong one.
const HELD_WORDS: u64 = 8;
/// A jump of up to this many words is words lost or repeated. A longer one may be a restart.
const SLIP_WORDS: u64 = 16;
/// More wrong words than this before the count goes on are something else, and not errors.
const MOST_WRONG: usize = 16;

/// Words with more wrong bits than this between them may be other data.
const MOST_BIT_ERRORS: usize = 2;
/// More of them than this surely are.
const LONGEST_BURST: usize = 4;

/// The latest words that share an offset.
#[derive(Clone, Copy, Debug, Default)]
struct Streak {
    offset: u64,
    length: u64,
}

#[derive(Clone, Copy, Debug)]
struct WrongWord {
    index: u64,
    wrong_bits: u64,
}

/// Checks one unbroken run of words.
#[derive(Clone, Debug)]
pub(crate) struct Counter {
    simd: Simd,
    mask: u64,
    is_demanded: bool,
    /// `None` while there is no count.
    offset: Option<u64>,
    streak: Streak,
    /// The words in doubt.
    wrong: Vec<WrongWord>,
    /// Words compared.
    words: u64,
}

impl Counter {
    pub fn new(simd: Simd, bits: u32, is_demanded: bool) -> Counter {
        Counter {
            simd,
            mask: low_bits(bits),
            is_demanded,
            offset: None,
            streak: Streak::default(),
            wrong: Vec::new(),
            words: 0,
        }
    }

    /// The most words in a row that count.
    pub fn longest(words: WordSlice, bits: u32) -> usize {
        let words: Vec<u64> = words.iter().collect();
        words
            .chunk_by(|word, next| word.wrapping_add(1) & low_bits(bits) == *next)
            .map(<[u64]>::len)
            .max()
            .unwrap_or(0)
    }

    /// Checks the next words, of which the first has index `first`.
    pub fn take(&mut self, first: u64, words: WordSlice, flaws: &mut Vec<Flaw>) {
        let mut at = 0;
        while at < words.len() {
            let index = first + at as u64;
            let word = words.get(at);
            let offset = word.wrapping_sub(index) & self.mask;
            if self.streak.offset != offset {
                self.streak = Streak { offset, length: 0 };
            }
            if self.offset == Some(offset) && self.wrong.is_empty() {
                let off = self.simd.first_off_ramp(words.skip(at), self.mask, word, 1);
                let counting = off.unwrap_or(words.len() - at);
                self.streak.length += counting as u64;
                self.words += counting as u64;
                at += counting;
            } else {
                self.streak.length += 1;
                self.take_in_doubt(index, word, flaws);
                at += 1;
            }
        }
    }

    /// Takes a word while the count is not known to hold.
    fn take_in_doubt(&mut self, index: u64, word: u64, flaws: &mut Vec<Flaw>) {
        let own = self.streak.offset;
        let is_held = self.streak.length >= HELD_WORDS;
        let Some(offset) = self.offset else {
            if is_held {
                self.offset = Some(own);
                self.words += HELD_WORDS;
            }
            return;
        };
        self.words += 1;
        if own != offset {
            let wrong_bits = (word ^ offset.wrapping_add(index)) & self.mask;
            self.wrong.push(WrongWord { index, wrong_bits });
        }
        if is_held && own == offset {
            self.report_wrong(flaws);
        } else if is_held {
            flaws.extend(self.judge_jump(offset, own));
            self.offset = Some(own);
            self.wrong.clear();
        } else if self.wrong.len() > MOST_WRONG {
            let word = self.wrong[0].index;
            if self.is_demanded {
                flaws.push(Flaw::Slip { word });
            }
            self.words = self.words.saturating_sub(index + 1 - word);
            self.offset = None;
            self.wrong.clear();
        }
    }

    /// The count has gone on at a `new` offset.
    fn judge_jump(&self, old: u64, new: u64) -> Option<Flaw> {
        let word = self.wrong[0].index;
        let goes_on_at_once = self.wrong.len() as u64 == HELD_WORDS;
        let restarts = goes_on_at_once && new.wrapping_add(word) & self.mask == 0;
        if self.is_demanded {
            return (!restarts).then_some(Flaw::Slip { word });
        }
        let ahead = new.wrapping_sub(old) & self.mask;
        let behind = old.wrapping_sub(new) & self.mask;
        // A word that is held for one more clock is the shortest pause.
        let is_slip = goes_on_at_once && ahead.min(behind) <= SLIP_WORDS && behind != 1;
        match (restarts, is_slip) {
            (true, _) => None,
            (_, true) => Some(Flaw::Slip { word }),
            _ => Some(Flaw::Interruption),
        }
    }

    fn wrong_bits(&self) -> usize {
        let counts = self.wrong.iter().map(|word| word.wrong_bits.count_ones());
        counts.sum::<u32>() as usize
    }

    fn report_wrong(&mut self, flaws: &mut Vec<Flaw>) {
        let errors = self.wrong_bits();
        if !self.is_demanded && errors > MOST_BIT_ERRORS {
            if self.wrong.len() > LONGEST_BURST {
                self.wrong.clear();
                return flaws.push(Flaw::Interruption);
            }
            flaws.push(Flaw::Burst { errors });
        }
        for WrongWord { index, wrong_bits } in self.wrong.drain(..) {
            let bits = (0..64).filter(|bit| wrong_bits >> bit & 1 == 1);
            flaws.extend(bits.map(|bit| Flaw::Error { word: index, bit }));
        }
    }

    /// Starts afresh, and returns how many bits were compared. Words in doubt are errors if the
    /// count has gone on since, or if it was demanded and they have few wrong bits.
    pub fn end_run(&mut self, flaws: &mut Vec<Flaw>) -> u64 {
        let are_last_errors = self.is_demanded && self.wrong_bits() <= MOST_BIT_ERRORS;
        if self.offset == Some(self.streak.offset) || are_last_errors {
            self.report_wrong(flaws);
        }
        let bits = self.mask.count_ones();
        let compared = self.words * u64::from(bits);
        *self = Counter::new(self.simd, bits, self.is_demanded);
        compared
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flaws_in(words: impl Iterator<Item = u64>) -> Vec<Flaw> {
        let words: Vec<u64> = words.map(|word| word % 256).collect();
        let mut flaws = Vec::new();
        let mut counter = Counter::new(Simd::best(), 8, true);
        counter.take(0, WordSlice::of(&words), &mut flaws);
        assert_eq!(counter.end_run(&mut flaws), 8 * words.len() as u64);
        flaws
    }

    #[test]
    fn a_flipped_bit_is_one_error_and_wrapping_is_none() {
        let words = (0..600).map(|word| if word == 300 { word ^ 0x20 } else { word });
        assert_eq!(flaws_in(words), [Flaw::Error { word: 300, bit: 5 }]);
    }

    #[test]
    fn a_short_jump_is_a_slip_and_a_long_one_a_restart() {
        assert_eq!(
            flaws_in((0..100).chain(102..200)),
            [Flaw::Slip { word: 100 }]
        );
        assert_eq!(flaws_in((0..100).chain(0..100)), []);
    }

    #[test]
    fn a_demanded_count_has_its_last_word_checked() {
        let words = (0..100).chain([100 ^ 8]);
        assert_eq!(flaws_in(words), [Flaw::Error { word: 100, bit: 3 }]);
    }
}
