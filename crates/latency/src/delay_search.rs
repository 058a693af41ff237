//! Finding the delay between two sides from the values of their words.
//!
//! 1. Pick a few words that came out, as anchors. They follow a change of value, since a word in
//!    the middle of a run would match at many delays.
//! 2. Each word with an anchor's value that went in shortly before it gives a candidate delay.
//! 3. Score each candidate by pairing all the words at that delay.
//! 4. Keep those with the fewest misses for each match. Data that repeats leaves several.

use std::collections::VecDeque;

use crate::{Pairing, Word};

/// The longest delay that is looked for.
pub(crate) const MOST_DELAY_CLOCKS: usize = 256;
/// Up to this many anchors are spread over the words, so that one bad word cannot hide the delay.
const ANCHORS: usize = 6;

/// How the pairs at some delay compare.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Agreement {
    pub matches: u64,
    /// A SYNC word that came out is no miss, since it may have replaced the input.
    pub misses: u64,
}

impl Agreement {
    /// Lower is better. A long delay leaves the first words with no partner, so this is a ratio
    /// and not a count. It needs half of the best candidate's matches to be believed.
    fn miss_ratio(self, most_matches: u64) -> f64 {
        if self.matches * 2 >= most_matches && self.matches > self.misses {
            self.misses as f64 / self.matches as f64
        } else {
            f64::MAX
        }
    }
}

/// The words of both sides that are not yet paired, each in order of time.
pub(crate) struct DelaySearch<'a> {
    pub pairing: &'a Pairing,
    pub earlier: &'a VecDeque<Word>,
    pub later: &'a [Word],
    pub period_s: f64,
}

impl DelaySearch<'_> {
    /// Compares each later word with the one that went in `delay_s` before, to half a clock.
    pub fn agreement(&self, delay_s: f64) -> Agreement {
        let half_period_s = self.period_s / 2.0;
        let mut earlier = self.earlier.iter().peekable();
        let mut agreement = Agreement::default();
        for word in self.later {
            let due_s = word.time_s - delay_s;
            let is_too_early = |sent: &&Word| sent.time_s < due_s - half_period_s;
            while earlier.next_if(is_too_early).is_some() {}
            if let Some(sent) = earlier.next_if(|sent| sent.time_s < due_s + half_period_s) {
                let is_match = sent.value == word.value;
                agreement.matches += u64::from(is_match);
                agreement.misses += u64::from(!is_match && !self.pairing.is_sync(word));
            }
        }
        agreement
    }

    /// The delays that fit best, shortest first. Empty if none fits.
    pub fn best_delays(&self) -> Vec<f64> {
        let delays = self.candidates();
        let scores: Vec<Agreement> = delays.iter().map(|&delay| self.agreement(delay)).collect();
        let most_matches = scores.iter().map(|score| score.matches).max().unwrap_or(0);
        let ratios = scores.iter().map(|score| score.miss_ratio(most_matches));
        let best_ratio = ratios.clone().fold(1.0, f64::min);
        let scored = delays.into_iter().zip(ratios);
        scored
            .filter(|&(_, ratio)| ratio <= best_ratio)
            .map(|(delay, _)| delay)
            .collect()
    }

    /// The delays at which some anchor has a partner, at least half a clock apart.
    fn candidates(&self) -> Vec<f64> {
        let reach_s = MOST_DELAY_CLOCKS as f64 * self.period_s;
        let count_until = |time_s: f64| self.earlier.partition_point(|sent| sent.time_s <= time_s);
        let mut delays = Vec::new();
        for anchor in self.anchors() {
            let first = count_until(anchor.time_s - reach_s);
            let end = count_until(anchor.time_s).max(first);
            for sent in self.earlier.range(first..end) {
                if sent.value == anchor.value {
                    delays.push(anchor.time_s - sent.time_s);
                }
            }
        }
        delays.sort_by(f64::total_cmp);
        delays.dedup_by(|next, kept| *next - *kept < self.period_s / 2.0);
        delays
    }

    /// The last word is always one of them, in case the value never changes.
    fn anchors(&self) -> impl Iterator<Item = &Word> {
        let changes: Vec<&Word> = self
            .later
            .windows(2)
            .filter(|pair| pair[0].value != pair[1].value)
            .map(|pair| &pair[1])
            .collect();
        let stride = changes.len() / ANCHORS + 1;
        changes.into_iter().step_by(stride).chain(self.later.last())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{PERIOD_S, pairing, words};

    /// The best delays in clocks, for words that take 3 clocks.
    fn best_clocks(sent: &[u64], received: &[u64]) -> Vec<f64> {
        let search = DelaySearch {
            pairing: &pairing(),
            earlier: &words(sent.iter().copied(), 0.0).into(),
            later: &words(received.iter().copied(), 3.0),
            period_s: PERIOD_S,
        };
        let delays = search.best_delays().into_iter();
        delays.map(|delay| (delay / PERIOD_S).round()).collect()
    }

    #[test]
    fn varied_words_show_one_delay_despite_errors() {
        let sent: Vec<u64> = (0..100).collect();
        let mut received = sent.clone();
        received[1] = 0;
        received[99] = 50;
        assert_eq!(best_clocks(&sent, &received), [3.0]);
    }

    #[test]
    fn words_that_repeat_fit_once_in_each_cycle() {
        let sent: Vec<u64> = (0..100).map(|index| index % 20).collect();
        assert_eq!(best_clocks(&sent, &sent), [3.0, 23.0, 43.0]);
    }

    #[test]
    fn unrelated_words_fit_no_delay() {
        assert!(best_clocks(&[1, 2, 3, 4], &[5, 1, 7, 8]).is_empty());
    }
}
