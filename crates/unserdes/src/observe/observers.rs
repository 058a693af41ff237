//! Passing the driver's findings to every observer.

use std::time::Instant;

use unserdes_capture::Break;
use unserdes_link::{Event, Findings, Keep};
use unserdes_report::{KeptWords, Timeline};
use unserdes_verdict::Tally;

use super::first_words::FirstWords;
use super::observer::{Batch, Observer};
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
    /// Set if there is to be a page.
    pub page_words: Option<KeptWords>,
    /// Whether findings count their samples from the capture's start, and not from the last break.
    is_anchored: bool,
}

impl Figures {
    pub fn new(plan: &Plan, settings: &Settings, gives_pictures: bool) -> Figures {
        let first_sample = plan.reading.first_sample();
        let is_anchored = plan.reading.timebase.is_anchored();
        let sample_offset = if is_anchored { 0 } else { first_sample };
        let timeline = Timeline::new(plan.axis.rate, plan.axis.start_s);
        let may_be_panel = plan.link().video.is_some() || plan.hidden_panel().is_some();
        Figures {
            tally: Tally::new(
                first_sample,
                sample_offset,
                timeline,
                settings.allowed.clone(),
            ),
            payload: PayloadObserver::new(plan, settings, gives_pictures),
            first_words: FirstWords::new(plan.link(), may_be_panel),
            page_words: settings
                .signal
                .for_page
                .then(|| KeptWords::new(plan.link())),
            is_anchored,
        }
    }
}

/// All who watch a run.
pub(crate) struct Observers<'a, 'b> {
    pub figures: &'a mut Figures,
    pub pins: Option<&'a mut dyn Observer>,
    pub output: Option<&'a mut Output<'b>>,
    pub progress: &'a Progress,
}

impl Observers<'_, '_> {
    /// Settles what was waiting for more words, once the driver has finished.
    pub fn finish(mut self) {
        let (_, list) = self.tally_and_list();
        for observer in list {
            observer.end();
        }
        self.settle();
    }

    /// The tally, which decides when an event is certain, and every other observer. A new one is
    /// listed here.
    fn tally_and_list(&mut self) -> (&mut Tally, Vec<&mut dyn Observer>) {
        let figures = &mut *self.figures;
        let mut list: Vec<&mut dyn Observer> = vec![&mut figures.payload, &mut figures.first_words];
        if let Some(words) = &mut figures.page_words {
            list.push(words);
        }
        if let Some(pins) = &mut self.pins {
            list.push(&mut **pins);
        }
        if let Some(output) = &mut self.output {
            list.push(&mut **output);
        }
        (&mut figures.tally, list)
    }

    /// Gives out the events that were waiting for what comes next, since nothing more does.
    fn settle(&mut self) {
        let (tally, mut list) = self.tally_and_list();
        tally.end_stretch(|event, timeline| show(&mut list, event, timeline));
        let next_word = tally.words();
        self.end_batch(next_word, &mut Findings::default(), Instant::now());
    }

    /// Counts the faults that observers have raised, and then lets the words go to the output.
    fn end_batch(&mut self, first_word: u64, findings: &mut Findings, arrived: Instant) {
        let (tally, mut list) = self.tally_and_list();
        for index in 0..list.len() {
            for fault in list[index].raise_faults() {
                tally.add_payload_fault(fault, |event, timeline| show(&mut list, event, timeline));
            }
        }
        let pictures = self.figures.payload.take_pictures();
        let timeline = &self.figures.tally.timeline;
        match &mut self.output {
            Some(output) => {
                let used = output.flush(first_word, findings, pictures, timeline, arrived);
                self.figures.payload.recycle(used);
            }
            None => self.progress.record(Stage::EndToEnd, arrived.elapsed()),
        }
    }
}

fn show(list: &mut [&mut dyn Observer], event: &Event, timeline: &Timeline) {
    for observer in list {
        observer.take_event(event, timeline);
    }
}

impl Consumer for Observers<'_, '_> {
    fn keep(&mut self) -> Keep {
        let (_, list) = self.tally_and_list();
        list.iter()
            .map(|observer| observer.keep())
            .max()
            .unwrap_or_default()
    }

    fn wants_each_fault(&self) -> bool {
        self.pins.is_some() || self.output.is_some()
    }

    fn take(&mut self, findings: &mut Findings, arrived: Instant) {
        let (tally, mut list) = self.tally_and_list();
        let first_word = tally.words();
        let batch = Batch {
            findings,
            first_word,
            sample_offset: tally.offset(),
        };
        for observer in &mut list {
            observer.take_words(&batch);
        }
        tally.add(findings, |event, timeline| show(&mut list, event, timeline));
        self.end_batch(first_word, findings, arrived);
    }

    fn break_before(&mut self, sample: u64, gap: Break) {
        self.settle();
        let sample_offset = if self.figures.is_anchored { 0 } else { sample };
        let (tally, mut list) = self.tally_and_list();
        if let Some(event) = tally.add_break(sample, gap.start_s, sample_offset) {
            show(&mut list, &event, &tally.timeline);
        }
    }
}
