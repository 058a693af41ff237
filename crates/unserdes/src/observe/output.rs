//! Making blocks of words for whoever asked for the run.

use std::time::Instant;

use unserdes_capture::TimeAxis;
use unserdes_link::{Event, Findings, Keep, Link};
use unserdes_payload::Picture;
use unserdes_report::Timeline;

use super::observer::{Batch, Observer};
use crate::block::{Block, Fault, Spare};

/// What blocks hold beside their faults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wanted {
    Words,
    TimedWords,
    Pictures,
}

/// Takes a block, and when its samples arrived. It gives back memory to be filled again.
pub(crate) type Deliver<'a> = &'a mut dyn FnMut(Block, Instant) -> Spare;

pub(crate) struct Output<'a> {
    link: &'a Link,
    pub wanted: Wanted,
    /// The user's, which with the measured rate is a time base for a capture that has none.
    bit_rate: Option<f64>,
    samples_per_bit: Option<f64>,
    /// What is added to the samples of the latest findings.
    sample_offset: u64,
    faults: Vec<Fault>,
    deliver: Deliver<'a>,
}

impl<'a> Output<'a> {
    pub fn new(
        link: &'a Link,
        wanted: Wanted,
        bit_rate: Option<f64>,
        deliver: Deliver<'a>,
    ) -> Output<'a> {
        Output {
            link,
            wanted,
            bit_rate,
            samples_per_bit: None,
            sample_offset: 0,
            faults: Vec::new(),
            deliver,
        }
    }

    /// Delivers all that has come since the last call. The words and their starts are taken, not
    /// copied, and spare memory is left in their place. Returns pictures that have been used.
    pub fn flush(
        &mut self,
        first_word: u64,
        findings: &mut Findings,
        pictures: Vec<Picture>,
        timeline: &Timeline,
        arrived: Instant,
    ) -> Vec<Picture> {
        let Findings { words, starts, .. } = findings;
        let has_words = self.wanted != Wanted::Pictures && !words.is_empty();
        if !has_words && self.faults.is_empty() && pictures.is_empty() {
            return Vec::new();
        }
        let by_bit_rate = self
            .bit_rate
            .zip(self.samples_per_bit)
            .map(|(rate, ratio)| rate * ratio);
        let rate = timeline.rate.or(by_bit_rate);
        let own_words = if has_words {
            std::mem::take(words)
        } else {
            Default::default()
        };
        let mut block = Block::new(self.link, first_word, own_words);
        if self.wanted == Wanted::TimedWords {
            block.starts = std::mem::take(starts);
        }
        if self.sample_offset > 0 {
            for start in &mut block.starts {
                *start += self.sample_offset;
            }
        }
        block.faults = std::mem::take(&mut self.faults);
        block.pictures = pictures;
        block.axis = TimeAxis {
            rate,
            start_s: timeline.latest_origin(rate.unwrap_or(1.0)),
        };
        let spare = (self.deliver)(block, arrived);
        if has_words {
            *words = spare.words;
            *starts = spare.starts;
        }
        words.clear();
        starts.clear();
        spare.pictures
    }
}

impl Observer for Output<'_> {
    fn keep(&self) -> Keep {
        match self.wanted {
            Wanted::Words => Keep::Words,
            Wanted::TimedWords => Keep::Starts,
            Wanted::Pictures => Keep::Count,
        }
    }

    fn take_words(&mut self, batch: &Batch) {
        if let Some(mark) = batch.findings.marks.first() {
            self.samples_per_bit
                .get_or_insert(mark.spacing / self.link.row_bits());
        }
        self.sample_offset = batch.sample_offset;
    }

    fn take_event(&mut self, event: &Event, timeline: &Timeline) {
        if event.kind.is_fault() || !event.suspect.is_empty() {
            let time_s = timeline.time_of(event.samples.start);
            self.faults.push(Fault {
                event: event.clone(),
                time_s,
            });
        }
    }
}
