//! From a word's index to its samples, so that a fault in the payload can be placed on the line.

use std::collections::VecDeque;
use std::ops::Range;

use unserdes_link::{Findings, Mark};

/// The marks of the words that may yet have a fault, in the whole capture's terms.
#[derive(Clone, Debug, Default)]
pub(crate) struct Marks(VecDeque<Mark>);

impl Marks {
    /// `first_word` and `offset` put the findings' words and samples in the whole capture's terms.
    pub fn add(&mut self, findings: &Findings, first_word: u64, offset: u64) {
        // A bus has no even spacing, so each of its words has its own place.
        let any_mark = self.0.back().or(findings.marks.first());
        let is_bus = any_mark.is_some_and(|mark| mark.spacing == 0.0);
        if is_bus && !findings.starts.is_empty() {
            let starts = (first_word..).zip(&findings.starts);
            self.0.extend(starts.map(|(word, sample)| Mark {
                word,
                sample: offset + sample,
                ..Mark::default()
            }));
        } else {
            self.0.extend(findings.marks.iter().map(|mark| Mark {
                word: first_word + mark.word,
                sample: offset + mark.sample,
                ..*mark
            }));
        }
    }

    /// The index of the last mark up to `word`, or else of the first.
    fn index_for(&self, word: u64) -> usize {
        let after = self.0.partition_point(|mark| mark.word <= word);
        after.saturating_sub(1)
    }

    pub fn forget_before(&mut self, word: u64) {
        self.0.drain(..self.index_for(word));
    }

    pub fn samples_of(&self, word: u64) -> Range<u64> {
        let mark = self
            .0
            .get(self.index_for(word))
            .copied()
            .unwrap_or_default();
        let start_of = |word: u64| {
            let words = word.saturating_sub(mark.word);
            mark.sample + (words as f64 * mark.spacing).round() as u64
        };
        start_of(word)..start_of(word + 1)
    }
}
