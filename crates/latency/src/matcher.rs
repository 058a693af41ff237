//! Pairing the words of two sides of a link.
//!
//! Values alone cannot do it, since they repeat and get lost. So they are used to find the delay, and each word
//! is then paired with the one that went in that long before.

use std::collections::VecDeque;

use unserdes_link::{Delay, Kind};
use unserdes_report::units::{counted, scaled};
use unserdes_report::{Diagnosis, MatchReport};

use crate::Outcome;

/// The longest delay that is looked for, in clocks.
const MOST_CLOCKS: f64 = 256.0;
/// Words paired at a time, and the most that wait for data that shows the delay.
const BLOCK: usize = 256;
const MOST_HELD: usize = 1 << 17;
/// Fewer words than this at the very end may only have been cut off.
const LEAST_LOST_AT_END: u64 = 32;

/// A word on one side.
#[derive(Clone, Copy, Debug)]
pub struct Word {
    /// Its strobe, or its first bit.
    pub time_s: f64,
    /// Its value.
    pub value: u64,
    /// Its place among that side's.
    pub index: u64,
}

/// What is paired, and how it is judged.
#[derive(Clone, Copy, Debug)]
pub struct Pairing {
    /// The histogram's.
    pub name: &'static str,
    /// What the two sides are called.
    pub sides: [&'static str; 2],
    /// The datasheet's.
    pub delay: Option<Delay>,
    /// What a cable may add to it.
    pub cable_s: f64,
    /// How well the capture shows a time.
    pub resolution_s: f64,
    /// A serializer may send this in place of its input.
    pub sync_word: Option<u64>,
    /// False if other pairings report the same faults.
    pub is_judged: bool,
    /// Whether events count words on the later side.
    pub counts_later: bool,
}

/// Takes both sides' words, in order of time.
pub struct Matcher {
    pairing: Pairing,
    earlier: VecDeque<Word>,
    later: Vec<Word>,
    period_s: f64,
    delay_s: Option<f64>,
    /// Whether the data has shown the delay.
    is_certain: bool,
    wanted: usize,
    totals: MatchReport,
    after_sync: bool,
    /// The first and count of the words that have not come out, and of those whose delay is out of range.
    missing: Option<(Word, u64)>,
    slow: Option<(Word, u64, f64)>,
}

impl Matcher {
    /// Before any word.
    pub fn new(pairing: Pairing) -> Matcher {
        Matcher {
            pairing,
            earlier: VecDeque::new(),
            later: Vec::new(),
            period_s: 0.0,
            delay_s: None,
            is_certain: false,
            wanted: BLOCK,
            totals: MatchReport::default(),
            after_sync: false,
            missing: None,
            slow: None,
        }
    }

    /// Takes a word that went in.
    pub fn add_earlier(&mut self, word: Word, out: &mut Outcome) {
        self.earlier.push_back(word);
        if self.earlier.len() > MOST_CLOCKS as usize + 2 * self.wanted {
            self.settle(true, out);
            let expired = self.earlier.len().saturating_sub(MOST_CLOCKS as usize + 1);
            (0..expired).for_each(|_| self.drop_earliest());
        }
    }

    /// Takes a word that came out.
    pub fn add_later(&mut self, word: Word, out: &mut Outcome) {
        // The delay may be another after a gap.
        let follows_gap = self
            .later
            .last()
            .is_some_and(|last| word.time_s - last.time_s > 1.5 * self.period_s);
        if (self.is_certain && follows_gap)
            || (self.later.len() >= self.wanted && !(self.is_sync(&word) && self.starts_sync()))
        {
            self.settle(self.wanted >= MOST_HELD, out);
        }
        self.later.push(word);
    }

    fn is_sync(&self, word: &Word) -> bool {
        Some(word.value) == self.pairing.sync_word
    }

    /// Whether the last word could be the first of a run of SYNC, which only the next can show.
    fn starts_sync(&self) -> bool {
        matches!(&self.later[..], [.., before, last] if self.is_sync(last) && !self.is_sync(before))
    }

    /// How many pairs are alike and how many are not, with this delay.
    fn agreement(&self, delay_s: f64) -> (u64, u64) {
        let (mut earlier, mut counts) = (self.earlier.iter().peekable(), (0, 0));
        for word in &self.later {
            let due = word.time_s - delay_s;
            while earlier
                .next_if(|own| own.time_s < due - self.period_s / 2.0)
                .is_some()
            {}
            if let Some(own) = earlier.next_if(|own| own.time_s < due + self.period_s / 2.0) {
                counts = (
                    counts.0 + u64::from(own.value == word.value),
                    counts.1 + u64::from(own.value != word.value && !self.is_sync(word)),
                );
            }
        }
        counts
    }

    /// The delays that fit best.
    fn search(&self) -> Vec<f64> {
        let changes: Vec<&Word> = self
            .later
            .windows(2)
            .filter(|pair| pair[0].value != pair[1].value)
            .map(|pair| &pair[1])
            .collect();
        let anchors = changes
            .iter()
            .step_by(changes.len() / 6 + 1)
            .copied()
            .chain(self.later.last());
        let partners = |word: &Word| {
            let (Word { time_s, value, .. }, reach) = (*word, MOST_CLOCKS * self.period_s);
            let range = [time_s - reach, time_s]
                .map(|time| self.earlier.partition_point(|own| own.time_s <= time));
            self.earlier
                .range(range[0]..range[1].max(range[0]))
                .filter(move |own| own.value == value)
                .map(move |own| time_s - own.time_s)
        };
        let mut delays: Vec<f64> = anchors.flat_map(partners).collect();
        delays.sort_by(f64::total_cmp);
        delays.dedup_by(|next, kept| *next - *kept < self.period_s / 2.0);
        let scores: Vec<(u64, u64)> = delays.iter().map(|&delay| self.agreement(delay)).collect();
        let most = scores.iter().map(|score| score.0).max().unwrap_or(0);
        // A long delay leaves the first words with no partner, so it is the share of misses that counts.
        let misses = |&(alike, unlike): &(u64, u64)| {
            if alike * 2 >= most && alike > unlike {
                unlike as f64 / alike as f64
            } else {
                f64::MAX
            }
        };
        let least = scores.iter().map(misses).fold(1.0, f64::min);
        delays
            .into_iter()
            .zip(&scores)
            .filter(|(_, score)| misses(score) <= least)
            .map(|(delay, _)| delay)
            .collect()
    }

    /// Pairs the words that have come out, unless more are needed to show the delay and it is not `forced`.
    fn settle(&mut self, forced: bool, out: &mut Outcome) {
        let mut gaps: Vec<f64> = self
            .earlier
            .iter()
            .zip(self.earlier.iter().skip(1))
            .take(33)
            .map(|(a, b)| b.time_s - a.time_s)
            .collect();
        gaps.sort_by(f64::total_cmp);
        self.period_s = gaps
            .get(gaps.len() / 2)
            .copied()
            .filter(|_| gaps.len() > 4 || self.period_s == 0.0)
            .unwrap_or(self.period_s);
        let typical = self
            .pairing
            .delay
            .map_or(0.0, |delay| delay.at(self.period_s).typical)
            + self.pairing.cable_s;
        let (expected, misses) = (
            self.delay_s.unwrap_or(typical),
            self.delay_s.map(|delay| self.agreement(delay).1),
        );
        if misses.is_none_or(|misses| misses > if self.is_certain { 8 } else { 0 }) {
            let found = self.search();
            let is_sure = found.len() == 1 && self.agreement(found[0]).0 >= 4;
            if !is_sure && self.delay_s.is_none() && !forced {
                self.wanted *= 2;
                return;
            }
            let nearest = found
                .into_iter()
                .min_by(|a, b| (a - expected).abs().total_cmp(&(b - expected).abs()));
            self.delay_s = nearest
                .or(self.delay_s)
                .or((self.later.len() >= MOST_HELD).then_some(typical));
            self.is_certain |= is_sure;
        }
        let later = std::mem::take(&mut self.later);
        for (index, word) in later.iter().enumerate() {
            let in_sync = self.is_sync(word)
                && (self.after_sync || later.get(index + 1).is_some_and(|next| self.is_sync(next)));
            self.after_sync = self.is_sync(word);
            self.pair(*word, self.delay_s.unwrap_or(typical), in_sync, out);
        }
        self.wanted = BLOCK;
    }

    /// Words before the first that came out are no loss, since the receiver had yet to lock.
    fn drop_earliest(&mut self) {
        if let Some(word) = self.earlier.pop_front().filter(|_| self.totals.matched > 0) {
            self.missing.get_or_insert((word, 0)).1 += 1;
        }
    }

    fn pair(&mut self, word: Word, delay_s: f64, in_sync: bool, out: &mut Outcome) {
        let (
            Pairing {
                name,
                sides: [from, to],
                ..
            },
            due,
        ) = (self.pairing, word.time_s - delay_s);
        while self
            .earlier
            .front()
            .is_some_and(|own| own.time_s < due - self.period_s / 2.0)
        {
            self.drop_earliest();
        }
        let Some(&own) = self
            .earlier
            .front()
            .filter(|own| own.time_s < due + self.period_s / 2.0)
        else {
            return;
        };
        self.earlier.pop_front();
        self.report_missing(word.index, out);
        let counted = if self.pairing.counts_later { word } else { own };
        if own.value == word.value {
            let delay = word.time_s - own.time_s;
            self.delay_s = self.delay_s.map(|mean| mean + (delay - mean) / 16.0);
            self.totals.matched += 1;
            out.record(name, delay);
            self.judge(counted, delay, out);
        } else if !in_sync && self.totals.matched > 0 {
            self.totals.changed += 1;
            if self.pairing.is_judged {
                out.fault(Kind::WordChanged, counted.time_s, counted.index, 1, || {
                    format!("{:#x} at {from} is {:#x} at {to}", own.value, word.value)
                });
            }
        }
    }

    fn report_missing(&mut self, next_index: u64, out: &mut Outcome) {
        let Some((first, count)) = self.missing.take() else {
            return;
        };
        let Pairing {
            sides: [from, to],
            counts_later,
            is_judged,
            ..
        } = self.pairing;
        self.totals.lost += count;
        if is_judged {
            let word = if counts_later {
                next_index
            } else {
                first.index
            };
            out.fault(Kind::WordLost, first.time_s, word, count, || {
                format!("{} at {from} did not reach {to}", counted(count, "word"))
            });
        }
    }

    fn limits(&self) -> Option<[f64; 2]> {
        self.pairing
            .delay
            .map(|delay| delay.at(self.period_s))
            .map(|delay| [delay.least, delay.most + self.pairing.cable_s])
    }

    /// Words in a row whose delays are out of range make one fault.
    fn judge(&mut self, word: Word, delay_s: f64, out: &mut Outcome) {
        let slack = self.pairing.resolution_s + 1e-15;
        if self.pairing.is_judged
            && self
                .limits()
                .is_some_and(|[least, most]| delay_s < least - slack || delay_s > most + slack)
        {
            self.slow.get_or_insert((word, 0, delay_s)).1 += 1;
        } else {
            self.report_slow(out);
        }
    }

    fn report_slow(&mut self, out: &mut Outcome) {
        let Some(((first, count, delay_s), limits)) = self.slow.take().zip(self.limits()) else {
            return;
        };
        out.fault(Kind::Latency, first.time_s, first.index, count, || {
            let [delay, least, most] =
                [delay_s, limits[0], limits[1]].map(|seconds| scaled(seconds, 4, "s"));
            format!(
                "the {} is {delay} for {}, outside {least} to {most}",
                self.pairing.name.replace('_', " "),
                counted(count, "word")
            )
        });
    }

    /// Pairs what is left. `count` is that of the later side's words.
    pub fn finish(mut self, count: u64, out: &mut Outcome) {
        let (
            Pairing {
                name,
                sides: [from, to],
                is_judged,
                ..
            },
            first_s,
        ) = (self.pairing, self.earlier.front().map(|word| word.time_s));
        self.settle(true, out);
        let due_by = self
            .earlier
            .back()
            .map_or(0.0, |last| last.time_s - self.delay_s.unwrap_or(0.0));
        while self
            .earlier
            .front()
            .is_some_and(|word| word.time_s < due_by)
        {
            self.drop_earliest();
        }
        self.missing = self
            .missing
            .filter(|missing| missing.1 >= LEAST_LOST_AT_END);
        self.report_missing(count, out);
        self.report_slow(out);
        if self.totals.matched == 0 && is_judged {
            out.fault(Kind::WordLost, first_s.unwrap_or(0.0), 0, 1, || {
                format!("no word at {from} was found at {to}")
            });
            out.remark(Diagnosis::SidesDiffer { from, to });
        } else if !self.is_certain && is_judged {
            out.remark(Diagnosis::DelayIsAmbiguous { histogram: name });
        }
        let limits_ps = self
            .limits()
            .filter(|_| self.period_s > 0.0)
            .map(|limits| limits.map(|seconds| (seconds * 1e12).round() as u64));
        out.matches.insert(
            name.to_owned(),
            MatchReport {
                limits_ps,
                ..self.totals
            },
        );
    }
}
