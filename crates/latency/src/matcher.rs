//! Pairing the words of two sides of a link.
//!
//! Values alone cannot do it, since they repeat and get lost. So they are used to find the delay,
//! and each word is then paired with the one that went in that long before. Words wait in two
//! queues, and for each block of those that came out:
//!
//! 1. Measure the word clock from the words that went in.
//! 2. Keep the delay if it still fits, and otherwise search for one. If the data cannot yet show
//!    the first delay, wait for a block twice as long.
//! 3. Pair the words by time, and give them to the [`Scoreboard`]. The delay follows the matches,
//!    in case the two sides' time bases drift apart.

use std::collections::VecDeque;

use crate::delay_search::{DelaySearch, MOST_DELAY_CLOCKS};
use crate::scoreboard::Scoreboard;
use crate::{Outcome, Pairing, Word};

/// Words that are paired at a time.
const BLOCK_WORDS: usize = 256;
/// The most words that wait for data that shows the delay, which bounds the memory.
const MOST_BLOCK_WORDS: usize = 1 << 17;
/// Words that are further apart than this have a gap between them.
const GAP_CLOCKS: f64 = 1.5;
/// The period is the median of up to this many intervals, so that a gap does not move it.
const MOST_INTERVALS: usize = 33;
/// Fewer intervals than this do not replace an earlier measure.
const LEAST_INTERVALS: usize = 5;
/// A delay is certain if it is the only one that fits, and this many words match at it.
const LEAST_MATCHES: u64 = 4;
/// Up to this many misses in a block are taken for errors, and not for a change of a certain delay.
const TOLERATED_MISSES: u64 = 8;
/// The delay is a moving average over about this many matches.
const AVERAGED_MATCHES: f64 = 16.0;

/// What a search of one block found.
struct Fit {
    /// Of the delays that fit best, the nearest to the present one, or to the datasheet's.
    delay_s: Option<f64>,
    is_certain: bool,
}

/// Takes both sides' words, in order of time.
pub struct Matcher {
    pairing: Pairing,
    /// The words that are not yet paired.
    earlier: VecDeque<Word>,
    later: Vec<Word>,
    /// How many later words make the next block.
    block_words: usize,
    /// Zero until it has been measured.
    period_s: f64,
    delay_s: Option<f64>,
    /// Whether the data has ever shown the delay.
    delay_is_certain: bool,
    /// Whether the last word of the last block was the SYNC word.
    follows_sync: bool,
    scoreboard: Scoreboard,
}

impl Matcher {
    /// A matcher that has seen no word.
    pub fn new(pairing: Pairing) -> Matcher {
        Matcher {
            pairing,
            earlier: VecDeque::new(),
            later: Vec::new(),
            block_words: BLOCK_WORDS,
            period_s: 0.0,
            delay_s: None,
            delay_is_certain: false,
            follows_sync: false,
            scoreboard: Scoreboard::new(pairing),
        }
    }

    /// Takes a word that went in.
    pub fn add_earlier(&mut self, word: Word, out: &mut Outcome) {
        self.earlier.push_back(word);
        // If little or nothing comes out, give up on the words that are too old to do so.
        if self.earlier.len() > MOST_DELAY_CLOCKS + 2 * self.block_words {
            self.settle_now(out);
            while self.earlier.len() > MOST_DELAY_CLOCKS + 1 {
                self.drop_earliest();
            }
        }
    }

    /// Takes a word that came out.
    pub fn add_later(&mut self, word: Word, out: &mut Outcome) {
        if self.block_ends_before(&word) {
            if self.block_words >= MOST_BLOCK_WORDS {
                self.settle_now(out);
            } else {
                self.settle_or_wait(out);
            }
        }
        self.later.push(word);
    }

    /// Pairs what is left. `count` is that of the later side's words.
    pub fn finish(mut self, count: u64, out: &mut Outcome) {
        let first_s = self.earlier.front().map_or(0.0, |word| word.time_s);
        self.settle_now(out);
        // The last words were still on their way when the capture ended.
        if let Some(last) = self.earlier.back() {
            self.drop_before(last.time_s - self.delay_s.unwrap_or(0.0));
        }
        self.scoreboard.end_runs(count, self.period_s, out);
        self.scoreboard
            .diagnose(first_s, self.delay_is_certain, out);
        out.add_matches(self.pairing.name, self.scoreboard.summary(self.period_s));
    }

    fn block_ends_before(&self, next: &Word) -> bool {
        let Some(last) = self.later.last() else {
            return false;
        };
        // The delay may be another after a gap.
        if self.delay_is_certain && next.time_s - last.time_s > GAP_CLOCKS * self.period_s {
            return true;
        }
        self.later.len() >= self.block_words && !self.is_second_sync(next)
    }

    /// The first word of a run of SYNC is known only by the second, so no block ends between them.
    fn is_second_sync(&self, next: &Word) -> bool {
        let [.., before, last] = &self.later[..] else {
            return false;
        };
        !self.pairing.is_sync(before) && self.pairing.is_sync(last) && self.pairing.is_sync(next)
    }

    /// Pairs the block, at the best delay that there is.
    fn settle_now(&mut self, out: &mut Outcome) {
        self.measure_period();
        if let Some(fit) = self.search_if_needed() {
            self.adopt(fit);
        }
        self.pair_block(out);
    }

    /// The same, but if there is no delay yet and this block cannot show it, lets the block grow.
    fn settle_or_wait(&mut self, out: &mut Outcome) {
        self.measure_period();
        if let Some(fit) = self.search_if_needed() {
            if !fit.is_certain && self.delay_s.is_none() {
                self.block_words *= 2;
                return;
            }
            self.adopt(fit);
        }
        self.pair_block(out);
    }

    fn measure_period(&mut self) {
        let neighbours = self.earlier.iter().zip(self.earlier.iter().skip(1));
        let mut intervals: Vec<f64> = neighbours
            .take(MOST_INTERVALS)
            .map(|(word, next)| next.time_s - word.time_s)
            .collect();
        let needed = if self.period_s == 0.0 {
            1
        } else {
            LEAST_INTERVALS
        };
        if intervals.len() >= needed {
            intervals.sort_by(f64::total_cmp);
            self.period_s = intervals[intervals.len() / 2];
        }
    }

    /// `None` if the present delay fits the block.
    fn search_if_needed(&self) -> Option<Fit> {
        let search = DelaySearch {
            pairing: &self.pairing,
            earlier: &self.earlier,
            later: &self.later,
            period_s: self.period_s,
        };
        let tolerated = if self.delay_is_certain {
            TOLERATED_MISSES
        } else {
            0
        };
        if let Some(delay_s) = self.delay_s
            && search.agreement(delay_s).misses <= tolerated
        {
            return None;
        }
        let delays = search.best_delays();
        let is_certain = delays.len() == 1 && search.agreement(delays[0]).matches >= LEAST_MATCHES;
        let expected_s = self.delay_s.unwrap_or(self.typical_delay_s());
        let distance = |delay_s: &f64| (delay_s - expected_s).abs();
        let nearest = delays
            .into_iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        Some(Fit {
            delay_s: nearest,
            is_certain,
        })
    }

    fn adopt(&mut self, fit: Fit) {
        self.delay_is_certain |= fit.is_certain;
        if fit.delay_s.is_some() {
            self.delay_s = fit.delay_s;
        } else if self.delay_s.is_none() && self.later.len() >= MOST_BLOCK_WORDS {
            // Nothing fitted the longest block, so stop waiting for data that does.
            self.delay_s = Some(self.typical_delay_s());
        }
    }

    fn typical_delay_s(&self) -> f64 {
        self.pairing.typical_delay_s(self.period_s)
    }

    fn pair_block(&mut self, out: &mut Outcome) {
        let typical_s = self.typical_delay_s();
        let block = std::mem::take(&mut self.later);
        for (index, word) in block.iter().enumerate() {
            // A SYNC word on its own is data.
            let is_sync = self.pairing.is_sync(word);
            let precedes_sync = || {
                block
                    .get(index + 1)
                    .is_some_and(|next| self.pairing.is_sync(next))
            };
            let is_in_sync_run = is_sync && (self.follows_sync || precedes_sync());
            self.follows_sync = is_sync;
            if let Some(sent) = self.take_sent_at(word.time_s - self.delay_s.unwrap_or(typical_s)) {
                self.compare(sent, *word, is_in_sync_run, out);
            }
        }
        self.block_words = BLOCK_WORDS;
    }

    /// Takes the word that went in within half a clock of this time. Any before it are lost.
    fn take_sent_at(&mut self, time_s: f64) -> Option<Word> {
        self.drop_before(time_s - self.period_s / 2.0);
        if self.earlier.front()?.time_s < time_s + self.period_s / 2.0 {
            self.earlier.pop_front()
        } else {
            None
        }
    }

    fn compare(&mut self, sent: Word, received: Word, is_in_sync_run: bool, out: &mut Outcome) {
        self.scoreboard.end_lost_run(received.index, out);
        if sent.value == received.value {
            if let Some(mean_s) = &mut self.delay_s {
                *mean_s += (received.time_s - sent.time_s - *mean_s) / AVERAGED_MATCHES;
            }
            self.scoreboard
                .add_match(sent, received, self.period_s, out);
        } else if !is_in_sync_run {
            self.scoreboard.add_changed(sent, received, out);
        }
    }

    fn drop_before(&mut self, time_s: f64) {
        while self
            .earlier
            .front()
            .is_some_and(|word| word.time_s < time_s)
        {
            self.drop_earliest();
        }
    }

    fn drop_earliest(&mut self) {
        if let Some(word) = self.earlier.pop_front() {
            self.scoreboard.add_lost(word);
        }
    }
}

#[cfg(test)]
mod tests {
    use unserdes_link::Kind;
    use unserdes_report::Report;

    use super::*;
    use crate::testing::{SYNC_WORD, pairing, report_of, words};

    /// Within the datasheet's range.
    const TYPICAL_CLOCKS: f64 = 1.2;

    fn matched(sent: &[Word], received: &[Word]) -> Report {
        let mut matcher = Matcher::new(pairing());
        let mut out = Outcome::default();
        let mut sent = sent.iter().peekable();
        for &word in received {
            while let Some(&earlier) = sent.next_if(|earlier| earlier.time_s <= word.time_s) {
                matcher.add_earlier(earlier, &mut out);
            }
            matcher.add_later(word, &mut out);
        }
        for &earlier in sent {
            matcher.add_earlier(earlier, &mut out);
        }
        matcher.finish(received.len() as u64, &mut out);
        report_of(out)
    }

    /// The faults of a count to 2,000 that came out as `received`: each one's kind and words.
    fn faults(received: &[Word]) -> Vec<(Kind, std::ops::Range<u64>)> {
        let events = matched(&words(0..2000, 0.0), received).events.into_iter();
        events
            .map(|event| (event.kind, event.word..event.word + event.length))
            .collect()
    }

    #[test]
    fn a_sound_link_matches_every_word() {
        let report = matched(&words(0..2000, 0.0), &words(0..2000, TYPICAL_CLOCKS));
        assert_eq!(report.latency["serializer_delay"].matched, 2000);
        assert!(report.events.is_empty() && report.diagnosis.is_empty());
    }

    #[test]
    fn lost_and_changed_words_are_placed() {
        let mut received = words(0..2000, TYPICAL_CLOCKS);
        received[1500].value = 0;
        received.drain(700..710);
        assert_eq!(
            faults(&received),
            [(Kind::WordLost, 700..710), (Kind::WordChanged, 1500..1501)]
        );
    }

    #[test]
    fn words_before_lock_and_a_few_at_the_end_are_not_lost() {
        let received = words(0..2000, TYPICAL_CLOCKS);
        assert_eq!(faults(&received[100..1990]), []);
        assert_eq!(faults(&received[..1900]), [(Kind::WordLost, 1900..1998)]);
    }

    #[test]
    fn a_run_of_sync_is_no_change_even_across_blocks_but_a_lone_one_is() {
        let mut received = words(0..2000, TYPICAL_CLOCKS);
        for index in [BLOCK_WORDS - 1, BLOCK_WORDS, 900] {
            received[index].value = SYNC_WORD;
        }
        assert_eq!(faults(&received), [(Kind::WordChanged, 900..901)]);
    }

    #[test]
    fn a_delay_out_of_range_is_one_fault() {
        assert_eq!(faults(&words(0..2000, 40.0)), [(Kind::Latency, 0..2000)]);
    }

    #[test]
    fn constant_words_leave_the_delay_in_doubt() {
        let report = matched(&words([7; 600], 0.0), &words([7; 600], TYPICAL_CLOCKS));
        assert!(report.events.is_empty());
        assert_eq!(report.diagnosis.len(), 1);
    }
}
