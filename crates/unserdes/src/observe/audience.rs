//! Passing the driver's findings to every observer.

use std::time::Instant;

use unserdes_capture::Break;
use unserdes_link::{Event, Findings, Keep};
use unserdes_report::Timeline;
use unserdes_simd::Buffer;
use unserdes_verdict::Tally;

use super::first_words::FirstWords;
use super::observer::{Observer, Stretch};
use super::output::Output;
use super::payload::PayloadObserver;
use crate::plan::{Plan, Settings};
use crate::progress::{Progress, Stage};
use crate::run::Consumer;

/// The observers that every run has, from which its report is made.
#[derive(Clone, Debug)]
pub(crate) struct Figures {
    pub tally: Tally,
    pub payload: PayloadObserver,
    pub first_words: FirstWords,
    /// Whether findings count their samples from the capture's start, and not from the last break.
    is_anchored: bool,
}

impl Figures {
    pub fn new(plan: &Plan, settings: &Settings, gives_pictures: bool) -> Figures {
        let first_sample = plan.reading.first_sample();
        let is_anchored = plan.reading.timebase.is_anchored();
        let sample_offset = if is_anchored { 0 } else { first_sample };
        let timeline = Timeline::new(plan.axis.rate, plan.axis.start_s);
        Figures {
            tally: Tally::new(first_sample, sample_offset, timeline),
            payload: PayloadObserver::new(plan.link(), settings, gives_pictures),
            first_words: FirstWords::new(plan.link()),
            is_anchored,
        }
    }
}

/// All who watch a run.
pub(crate) struct Audience<'a, 'b> {
    pub figures: &'a mut Figures,
    pub pins: Option<&'a mut dyn Observer>,
    pub output: Option<&'a mut Output<'b>>,
    pub progress: &'a Progress,
}

impl Audience<'_, '_> {
    /// Settles what was waiting for more words, once the driver has finished.
    pub fn finish(mut self) {
        self.figures.payload.finish();
        self.end_stretch();
    }

    /// The tally, and the other observers.
    fn split(&mut self) -> (&mut Tally, Others<'_>) {
        let figures = &mut *self.figures;
        let mut others: Vec<&mut dyn Observer> =
            vec![&mut figures.payload, &mut figures.first_words];
        if let Some(pins) = &mut self.pins {
            others.push(&mut **pins);
        }
        if let Some(output) = &mut self.output {
            others.push(&mut **output);
        }
        (&mut figures.tally, Others(others))
    }

    fn end_stretch(&mut self) {
        let (tally, mut others) = self.split();
        tally.end_stretch(|event, timeline| others.take_event(event, timeline));
        let next_word = tally.words();
        self.hand_on(next_word, &mut Buffer::default(), Instant::now());
    }

    /// Passes on what the payload's checks have found, and then the words.
    fn hand_on(&mut self, first_word: u64, words: &mut Buffer, arrived: Instant) {
        let faults = self.figures.payload.take_faults();
        let (tally, mut others) = self.split();
        for fault in faults {
            others.take_event(&fault, &tally.timeline);
            tally.add_payload_fault(fault);
        }
        let pictures = self.figures.payload.take_pictures();
        let timeline = &self.figures.tally.timeline;
        match &mut self.output {
            Some(output) => output.flush(first_word, words, pictures, timeline, arrived),
            None => self.progress.record(Stage::EndToEnd, arrived.elapsed()),
        }
    }
}

struct Others<'a>(Vec<&'a mut dyn Observer>);

impl Others<'_> {
    fn take_event(&mut self, event: &Event, timeline: &Timeline) {
        for observer in &mut self.0 {
            observer.take_event(event, timeline);
        }
    }
}

impl Consumer for Audience<'_, '_> {
    fn keep(&mut self) -> Keep {
        let (_, others) = self.split();
        others
            .0
            .iter()
            .map(|observer| observer.keep())
            .max()
            .unwrap_or_default()
    }

    fn take(&mut self, findings: &mut Findings, arrived: Instant) {
        let (tally, mut others) = self.split();
        let first_word = tally.words();
        let stretch = Stretch {
            findings,
            first_word,
            sample_offset: tally.offset(),
        };
        for observer in &mut others.0 {
            observer.take_words(&stretch);
        }
        tally.add(findings, |event, timeline| {
            others.take_event(event, timeline)
        });
        self.hand_on(first_word, &mut findings.words, arrived);
    }

    fn break_before(&mut self, sample: u64, gap: Break) {
        self.end_stretch();
        let sample_offset = if self.figures.is_anchored { 0 } else { sample };
        let (tally, mut others) = self.split();
        if let Some(event) = tally.add_break(sample, gap.start_s, sample_offset) {
            others.take_event(&event, &tally.timeline);
        }
    }
}
