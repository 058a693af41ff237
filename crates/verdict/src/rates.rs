//! The stretches of a capture that have one rate each.

use unserdes_link::RateChange;
use unserdes_report::RateReport;

/// Changes after this many are not listed, and their words count with the last that is.
const MOST_CHANGES: usize = 1024;

/// Where the rate changed, in the whole capture's terms.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rates {
    changes: Vec<RateChange>,
}

impl Rates {
    pub fn add(&mut self, change: RateChange) {
        if self.changes.len() < MOST_CHANGES {
            self.changes.push(change);
        }
    }

    /// Each stretch that has words, if there are several. The first word begins at `first_sample`,
    /// and `end` has the totals.
    pub fn finish(
        &self,
        first_sample: u64,
        end: RateChange,
        word_bits: f64,
        sample_rate: Option<f64>,
    ) -> Vec<RateReport> {
        let mut start = RateChange {
            words: 0,
            word_samples: 0,
            sample: first_sample,
        };
        let mut stretches = Vec::new();
        for &next in self.changes.iter().chain([&end]) {
            let words = next.words - start.words;
            if words > 0 {
                let word_period = (next.word_samples - start.word_samples) as f64 / words as f64;
                let samples_per_bit = word_period / word_bits;
                stretches.push(RateReport {
                    sample: start.sample,
                    word: start.words,
                    words,
                    samples_per_bit,
                    bit_rate_hz: sample_rate.map(|rate| rate / samples_per_bit),
                    word_clock_hz: sample_rate.map(|rate| rate / word_period),
                });
            }
            start = next;
        }
        if stretches.len() == 1 {
            stretches.clear();
        }
        stretches
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(words: u64, word_samples: u64, sample: u64) -> RateChange {
        RateChange {
            words,
            word_samples,
            sample,
        }
    }

    #[test]
    fn a_rate_that_gave_no_words_is_left_out() {
        let mut rates = Rates::default();
        assert!(rates.finish(5, at(10, 400, 0), 10.0, None).is_empty());
        rates.add(at(10, 400, 500));
        rates.add(at(10, 400, 900));
        let stretches = rates.finish(5, at(30, 1400, 0), 10.0, Some(1e3));
        let figures = |own: &RateReport| (own.sample, own.words, own.word_clock_hz);
        let found: Vec<_> = stretches.iter().map(figures).collect();
        assert_eq!(found, [(5, 10, Some(25.0)), (900, 20, Some(20.0))]);
    }
}
