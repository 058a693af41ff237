//! Checking one channel's words, one at a time.
//!
//! At a word that is not as due, the pattern is run on by itself. If the next words mostly agree,
//! this one was damaged, and is put right so that one fault is counted once. Otherwise the pattern
//! has slipped or stopped.

use unserdes_simd::low_bits;

use super::pattern::{ChannelPattern, HISTORY};
use crate::pattern::Flaw;

/// The words after a wrong one by which it is judged.
pub(super) const LOOK_AHEAD: usize = 4 * HISTORY;
/// A pattern that has been gone for this many words is sought no more.
const PATIENCE_WORDS: u64 = 1 << 12;

#[derive(Clone, Debug)]
pub(super) struct Column {
    pub pattern: ChannelPattern,
    bits: u32,
    is_demanded: bool,
    /// The next word to judge.
    pub next: u64,
    /// Set while the pattern is gone, to the word at which it went.
    pub lost_at: Option<u64>,
    /// The words that have been compared.
    pub compared: u64,
}

impl Column {
    pub fn new(pattern: ChannelPattern, bits: u32, is_demanded: bool) -> Column {
        Column {
            pattern,
            bits,
            is_demanded,
            next: 0,
            lost_at: None,
            compared: 0,
        }
    }

    /// Begins a run at this word. Its first words are taken on trust, if those after them agree.
    pub fn restart(&mut self, first: u64) {
        self.next = first + HISTORY as u64;
        self.lost_at = Some(self.next);
    }

    pub fn is_retired(&self) -> bool {
        self.lost_at
            .is_some_and(|at| self.next >= at + PATIENCE_WORDS)
    }

    /// Judges the `words` up to the one with index `end`. The first of them has index `first`.
    pub fn check(&mut self, words: &mut [u16], first: u64, end: u64, flaws: &mut Vec<Flaw>) {
        while self.next < end && !self.is_retired() {
            let at = (self.next - first) as usize;
            if self.lost_at.is_some() && !self.holds_from(words, at, HISTORY) {
                self.next += 1;
                continue;
            }
            self.lost_at = None;
            let due = self.pattern.next(&words[..at], self.bits);
            let wrong = (due ^ words[at]) & self.pattern.mask(self.bits);
            if wrong != 0 && !self.is_damage(words, at, wrong) {
                flaws.push(self.departure(words, at));
                self.next += 1;
                self.lost_at = Some(self.next);
                continue;
            }
            let bits = (0..self.bits).filter(|bit| wrong >> bit & 1 == 1);
            flaws.extend(bits.map(|bit| Flaw::Error {
                word: self.next,
                bit,
            }));
            words[at] ^= wrong;
            self.next += 1;
            self.compared += 1;
        }
    }

    /// Whether `count` words from `at` are each what those before them say. A dead lane keeps a PN
    /// pattern's rule too, so that must also move.
    fn holds_from(&self, words: &[u16], at: usize, count: usize) -> bool {
        let Some(seen) = words.get(at - HISTORY..at + count) else {
            return false;
        };
        let is_dead =
            matches!(self.pattern, ChannelPattern::Pn(_)) && seen.iter().all(|&own| own == seen[0]);
        !is_dead && self.pattern.misses(seen, self.bits) == 0
    }

    fn is_damage(&self, words: &[u16], at: usize, wrong: u16) -> bool {
        // An input that is off or beyond the scale gives such a word, until a signal comes.
        let ends = [
            0,
            1 << (self.bits - 1),
            low_bits(self.bits - 1) as u16,
            low_bits(self.bits) as u16,
        ];
        if matches!(self.pattern, ChannelPattern::Fixed { period: 1, word } if ends.contains(&word))
        {
            return false;
        }
        let later = &words[at + 1..words.len().min(at + 1 + LOOK_AHEAD)];
        if later.len() < HISTORY {
            return wrong.count_ones() <= 2;
        }
        let mut run_on = words[at - HISTORY..at].to_vec();
        for _ in 0..=later.len() {
            run_on.push(self.pattern.next(&run_on, self.bits));
        }
        let agree: Vec<bool> = later
            .iter()
            .zip(&run_on[HISTORY + 1..])
            .map(|(own, due)| own == due)
            .collect();
        let comes_back = agree.iter().rev().take(HISTORY).all(|&agrees| agrees);
        comes_back || 2 * agree.iter().filter(|&&agrees| agrees).count() > later.len()
    }

    /// A ramp may be a signal that starts again, and any pattern may be switched off.
    fn departure(&self, words: &[u16], at: usize) -> Flaw {
        let has_slipped = matches!(self.pattern, ChannelPattern::Pn(_))
            && self.holds_from(words, at + 2 * HISTORY, HISTORY);
        if self.is_demanded || has_slipped {
            Flaw::Slip { word: self.next }
        } else {
            Flaw::Interruption
        }
    }
}
