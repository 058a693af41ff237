//! Passing a decoder's findings to the report, the payload's checks and the output.

use std::time::Instant;

use unserdes_capture::{Break, TimeAxis, WordFlag};
use unserdes_link::{Event, Findings, Keep, Kind};
use unserdes_payload::{Inspector, Picture, VideoWatcher};
use unserdes_report::{ReportedEvent, Tally, Timeline, reported};
use unserdes_simd::little_endian;

use crate::diagnose;
use crate::pipeline::{Consumer, Meter, Stage, Writer};
use crate::plan::Plan;
use crate::sides::Tracker;
use crate::sink::{Batch, Needs};

const PICTURES_SHOWN: usize = 3;

/// Takes findings, and passes them to all that want them.
pub(crate) struct Collector<'a, 'b> {
    pub plan: &'a Plan,
    pub bit_rate: Option<f64>,
    pub meter: &'a Meter,
    pub tally: Tally,
    pub inspector: Inspector,
    pub is_anchored: bool,
    pub first_words: Vec<u64>,
    /// The first pictures, if they are to be on a page.
    pub shown: Option<Vec<Picture>>,
    /// The nominal samples a bit, once there are words.
    pub bit_spacing: Option<f64>,
    pub batch: Batch,
    pub writer: Option<&'a mut Writer<'b>>,
    pub needs: Needs,
    pub on_fault: &'a mut dyn FnMut(&dyn Fn() -> ReportedEvent),
}

/// Tells of an event, and marks the words that it touches if `faults` are wanted.
fn pass_on(
    event: &Event,
    timeline: &Timeline,
    on_fault: &mut dyn FnMut(&dyn Fn() -> ReportedEvent),
    faults: Option<&mut Vec<WordFlag>>,
) {
    let describe = || reported(event, timeline, u64::MAX);
    if event.kind.is_violation() {
        on_fault(&describe);
    }
    if let Some(faults) = faults {
        // A bad frame in a gap has no word of its own to be flagged.
        let is_on_word = event.kind.is_violation()
            && !(matches!(event.kind, Kind::Framing | Kind::ClockPattern)
                && event.suspect.is_empty());
        let place = |offset: i32| event.word.saturating_add_signed(offset.into());
        let flag = is_on_word.then(|| unserdes_capture::FaultOnWord {
            word: event.word,
            kind: event.kind.name(),
            detail: describe().detail,
        });
        faults.extend((is_on_word || !event.suspect.is_empty()).then(|| WordFlag {
            flag,
            suspect: place(event.suspect.start)..place(event.suspect.end),
        }));
    }
}

impl Collector<'_, '_> {
    /// Passes on what the inspector has found, and the batch.
    fn hand_on(&mut self, arrived: Instant) {
        for event in self.inspector.events.drain(..) {
            pass_on(
                &event,
                &self.tally.timeline,
                self.on_fault,
                self.needs
                    .annotations
                    .then_some(&mut self.batch.words.faults),
            );
            self.tally.add_payload_fault(event);
        }
        self.batch.pictures = self.inspector.take_pictures();
        if let Some(shown) = &mut self.shown {
            shown.extend(
                self.batch
                    .pictures
                    .drain(..)
                    .take(PICTURES_SHOWN - shown.len()),
            );
            self.inspector
                .video
                .iter_mut()
                .filter(|_| shown.len() == PICTURES_SHOWN)
                .for_each(VideoWatcher::keep_no_more);
        }
        let timeline = &self.tally.timeline;
        let rate = timeline.rate.or(self
            .bit_rate
            .zip(self.bit_spacing)
            .map(|(bits, samples)| bits * samples));
        self.batch.words.axis = TimeAxis {
            rate,
            start_s: timeline.latest_origin(rate.unwrap_or(1.0)),
        };
        match &mut self.writer {
            Some(writer) => writer.put(&mut self.batch, arrived),
            None => self.meter.record(Stage::EndToEnd, arrived.elapsed()),
        }
        self.batch.clear();
    }

    pub fn end_stretch(&mut self) {
        let faults = &mut self.batch.words.faults;
        self.tally.end_stretch(|event, timeline| {
            pass_on(
                event,
                timeline,
                self.on_fault,
                self.needs.annotations.then_some(&mut *faults),
            )
        });
        self.hand_on(Instant::now());
    }
}

impl Consumer for Collector<'_, '_> {
    fn keep(&self) -> Keep {
        if self.needs.annotations {
            Keep::Starts
        } else if self.inspector.wants_words() {
            Keep::Marks
        } else if self.needs.words || self.first_words.len() < diagnose::words_wanted(self.plan) {
            Keep::Words
        } else {
            Keep::Count
        }
    }

    fn take(&mut self, findings: &mut Findings, arrived: Instant) {
        let (link, offset) = (&self.plan.link, self.tally.offset());
        let room = diagnose::words_wanted(self.plan) - self.first_words.len();
        self.first_words.extend(
            findings
                .words
                .chunks(link.word_bytes())
                .take(room)
                .map(little_endian),
        );
        self.bit_spacing = self.bit_spacing.or(findings
            .marks
            .first()
            .map(|mark| mark.spacing / f64::from(link.frame_bits())));
        self.inspector.add(findings, self.tally.words(), offset);
        let faults = &mut self.batch.words.faults;
        self.tally.add(findings, |event, timeline| {
            pass_on(
                event,
                timeline,
                self.on_fault,
                self.needs.annotations.then_some(&mut *faults),
            )
        });
        if self.needs.words {
            std::mem::swap(&mut self.batch.words.bytes, &mut findings.words);
            self.batch.words.starts.extend(
                findings
                    .starts
                    .iter()
                    .filter(|_| self.needs.annotations)
                    .map(|start| offset + start),
            );
        }
        self.hand_on(arrived);
    }

    fn break_before(&mut self, sample: u64, gap: Break) {
        self.end_stretch();
        self.tally.add_break(
            sample,
            gap.start_s,
            if self.is_anchored { 0 } else { sample },
        );
    }
}

/// A collector, with a tracker that sees each word and its time first.
pub(crate) struct Tracked<'a, 'b, 'c, 'd> {
    pub collector: &'a mut Collector<'b, 'c>,
    pub tracker: Option<&'a mut Tracker<'d>>,
    pub axis: TimeAxis,
}

impl Consumer for Tracked<'_, '_, '_, '_> {
    fn keep(&self) -> Keep {
        if self.tracker.is_some() {
            Keep::Starts
        } else {
            self.collector.keep()
        }
    }

    fn take(&mut self, findings: &mut Findings, arrived: Instant) {
        if let Some((tracker, rate)) = self.tracker.as_mut().zip(self.axis.rate) {
            let words = findings
                .words
                .chunks(self.collector.plan.link.word_bytes())
                .map(little_endian);
            for (word, start) in words.zip(&findings.starts) {
                tracker.add_line(
                    self.axis.start_s + (self.collector.tally.offset() + start) as f64 / rate,
                    word,
                );
            }
        }
        self.collector.take(findings, arrived);
    }

    fn break_before(&mut self, sample: u64, gap: Break) {
        self.collector.break_before(sample, gap);
    }
}
