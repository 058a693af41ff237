//! Adding up findings, in bounded memory, into a report.

use std::collections::BTreeMap;
use std::ops::Range;

use unserdes_link::{
    BadFrames, Cause, Coding, Event, Findings, Gap, Ilas, Kind, LaneStats, Link, RateChange, Stage,
};
use unserdes_report::{
    CaptureFault, Distribution, JesdReport, LaneReport, Report, Summary, Timeline, reported,
};
use unserdes_signal::Measured;

use crate::allowed::Allowed;
use crate::checks::{self, add_violation};
use crate::clusters::Clusters;
use crate::event_filter::EventFilter;
use crate::rates::Rates;
use crate::totals::{Repeats, Source, Totals};

/// Once there have been words, a later stretch may begin with this many word periods of noise.
const HARMLESS_NOISE_WORDS: u64 = 32;

/// What is known about a capture apart from its findings.
#[derive(Clone, Debug, Default)]
pub struct RunInfo {
    /// Its path.
    pub input: String,
    /// The samples that were read.
    pub samples: u64,
    /// The bit rate that the user gave, which is the time base if there is no sample rate.
    pub bit_rate: Option<f64>,
    /// The receiver's reference clock.
    pub refclk_hz: Option<f64>,
    /// The nominal rate, in the capture's own samples, for when there are no words to measure.
    pub samples_per_bit: Option<f64>,
    /// Each data lane's skew.
    pub skews: Vec<Option<f64>>,
    /// Why it seems cut short.
    pub cut_short: Option<String>,
    /// Whether the run was stopped early.
    pub interrupted: bool,
}

/// Takes a capture's findings in order. The report does not depend on how they were cut.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    first_sample: u64,
    /// What is added to the samples of findings.
    offset: u64,
    /// When samples were taken.
    pub timeline: Timeline,
    runs: u64,
    controls: u64,
    words: u64,
    word_samples: u64,
    lanes: Vec<LaneStats>,
    /// The first that a JESD204B link sent.
    ilas: Vec<Ilas>,
    rates: Rates,
    allowed: Allowed,
    filter: EventFilter,
    totals: Totals,
}

impl Tally {
    /// For a capture that is read from `first_sample`; `offset` is added to the samples of
    /// findings.
    pub fn new(first_sample: u64, offset: u64, timeline: Timeline, allowed: Allowed) -> Tally {
        Tally {
            first_sample,
            offset,
            timeline,
            allowed,
            ..Tally::default()
        }
    }

    /// Adds the next stretch. `settled` sees each event once it is certain, in the whole capture's
    /// terms, but may miss those that the findings have folded.
    pub fn add(&mut self, findings: &Findings, mut settled: impl FnMut(&Event, &Timeline)) {
        let mut taken = 0;
        for frames in &findings.bad_frames {
            for event in &findings.events[taken..frames.after_events] {
                self.add_event(event, &mut settled);
            }
            taken = frames.after_events;
            self.add_bad_frames(frames, &mut settled);
        }
        for event in &findings.events[taken..] {
            self.add_event(event, &mut settled);
        }
        for change in &findings.rate_changes {
            self.rates.add(RateChange {
                words: self.words + change.words,
                word_samples: self.word_samples + change.word_samples,
                sample: self.offset + change.sample,
            });
        }
        self.words += findings.count;
        self.filter.advance(self.words, &mut |event| {
            settled(&event, &self.timeline);
            self.totals.add(event, Source::Line);
        });

        self.word_samples += findings.samples;
        self.controls += findings.controls;
        if self.ilas.is_empty() {
            self.ilas.clone_from(&findings.ilas);
        }
        self.runs += findings
            .marks
            .iter()
            .filter(|mark| mark.begins_run.is_some())
            .count() as u64;
        if self.lanes.len() < findings.lanes.len() {
            self.lanes
                .resize(findings.lanes.len(), LaneStats::default());
        }
        for (lane, next) in self.lanes.iter_mut().zip(&findings.lanes) {
            lane.extend(next);
        }
    }

    fn add_event(&mut self, event: &Event, settled: &mut impl FnMut(&Event, &Timeline)) {
        let mut settle = |event: Event| {
            settled(&event, &self.timeline);
            self.totals.add(event, Source::Line);
        };
        let mut in_capture = Event {
            word: self.words + event.word,
            samples: self.offset + event.samples.start..self.offset + event.samples.end,
            ..event.clone()
        };
        // After a break, the link is known to be there, so noise is not a wait for it to start.
        if in_capture.kind == Kind::Idle
            && in_capture.cause == Cause::Noise
            && in_capture.length > HARMLESS_NOISE_WORDS
            && in_capture.word > 0
        {
            in_capture.kind = Kind::Undecoded;
        }
        in_capture.is_excused |= self.allowed.has(in_capture.kind);
        // A link that may stop is not thereby allowed to be followed by data of some other kind.
        if in_capture.is_excused && in_capture.cause == Cause::Ended(Gap::Data) {
            let start = in_capture.samples.start;
            let data = Event {
                length: in_capture.length,
                is_excused: self.allowed.has(Kind::Undecoded),
                ..Event::new(Kind::Undecoded, start..start, in_capture.word)
            };
            self.filter.take(data, &mut settle);
        }
        self.filter.take(in_capture, &mut settle);
    }

    /// The first is taken like any event. The rest are only counted, if that comes to the same.
    fn add_bad_frames(&mut self, frames: &BadFrames, settled: &mut impl FnMut(&Event, &Timeline)) {
        let mut events = frames.events();
        let Some(first) = events.next() else { return };
        self.add_event(&first, settled);
        if self.filter.is_clear()
            && let Some(spacings) = frames.spacings()
            && let Some(last) = frames.last_samples()
        {
            let in_capture =
                |samples: Range<u64>| self.offset + samples.start..self.offset + samples.end;
            let repeats = Repeats {
                kind: frames.kind,
                is_excused: self.allowed.has(frames.kind),
                first: in_capture(first.samples),
                last: in_capture(last),
                spacings,
            };
            let samples_so_far = repeats.first.start.saturating_sub(self.first_sample);
            if self.totals.add_repeats(repeats, samples_so_far) {
                return;
            }
        }
        for event in events {
            self.add_event(&event, settled);
        }
    }

    /// Adds a fault of the payload, which is already in the whole capture's terms. `settled`
    /// sees it as it is counted.
    pub fn add_payload_fault(&mut self, mut event: Event, settled: impl FnOnce(&Event, &Timeline)) {
        event.is_excused |= self.allowed.has(event.kind);
        settled(&event, &self.timeline);
        self.totals.add(event, Source::Payload);
    }

    /// Adds the hits on the mask, once every word is in. Each one's word is reckoned from the lock
    /// before it.
    pub fn add_mask_hits(&mut self, measured: &Measured, link: &Link) {
        let locks = self
            .totals
            .listed
            .iter()
            .filter(|event| event.kind == Kind::Lock);
        let locks: Vec<Event> = locks.cloned().collect();
        let word_samples = measured.samples_per_bit * link.row_bits();
        for hit in &measured.hits {
            let next = locks.partition_point(|lock| lock.samples.start as f64 <= hit.sample);
            let word = locks[..next].last().map_or(0, |lock| {
                lock.word + ((hit.sample - lock.samples.start as f64) / word_samples) as u64
            });
            let word = word.min(locks.get(next).map_or(self.words, |lock| lock.word));
            let sample = hit.sample.round() as u64;
            let event = Event::new(Kind::Mask, sample..sample + 1, word);
            self.totals.add(
                Event {
                    lane: Some(hit.lane),
                    is_excused: self.allowed.has(Kind::Mask),
                    ..event
                },
                Source::Mask,
            );
        }
        // Only the first hits are listed.
        self.totals.counts[Kind::Mask as usize] = measured.hit_count;
    }

    /// Settles the events that were waiting for what comes next, since nothing more does.
    pub fn end_stretch(&mut self, mut settled: impl FnMut(&Event, &Timeline)) {
        self.filter.finish(&mut |event| {
            settled(&event, &self.timeline);
            self.totals.add(event, Source::Line);
        });
    }

    /// Notes a break before `sample`, whose time is `start_s` if that is known, and returns its
    /// event unless it is at the start. `offset` applies from there on.
    pub fn add_break(&mut self, sample: u64, start_s: Option<f64>, offset: u64) -> Option<Event> {
        self.offset = offset;
        if let Some(start_s) = start_s {
            self.timeline.restart(sample, start_s);
        }
        if sample <= self.first_sample {
            return None;
        }
        let event = Event::new(Kind::Break, sample..sample, self.words);
        self.totals.add(event.clone(), Source::Line);
        Some(event)
    }

    /// Words so far.
    pub fn words(&self) -> u64 {
        self.words
    }

    /// What is added to the samples of findings.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The report on everything added.
    pub fn finish(mut self, link: &Link, run: RunInfo) -> Report {
        self.end_stretch(|_, _| ());
        let samples_per_bit = self.samples_per_bit(link, &run);
        if self.timeline.rate.is_none() {
            self.timeline.rate = run
                .bit_rate
                .zip(samples_per_bit)
                .map(|(rate, ratio)| rate * ratio);
        }
        let mut report = self.figures(link, &run, samples_per_bit);
        self.check_whole_capture(link, run, &mut report);
        report
            .events
            .sort_by_key(|event| (event.sample, event.kind, event.lane));
        self.allowed.apply(&mut report);
        report
    }

    /// Whether there were frames that gave no words.
    fn had_wordless_frames(&self) -> bool {
        let kinds = [
            Kind::Deskew,
            Kind::FalseLockRisk,
            Kind::Training,
            Kind::Stuck,
        ];
        kinds.into_iter().any(|kind| self.totals.count(kind) > 0)
    }

    fn jesd_report(&self) -> JesdReport {
        let stages = self
            .totals
            .listed
            .iter()
            .filter_map(|event| match event.cause {
                Cause::At(stage) if event.kind == Kind::Stuck => Some(stage),
                _ => None,
            });
        let furthest = stages.max().unwrap_or(Stage::NoSymbols);
        JesdReport::new((self.words == 0).then_some(furthest), &self.ilas)
    }

    fn samples_per_bit(&self, link: &Link, run: &RunInfo) -> Option<f64> {
        // A bus's words have no length, only the times between them.
        let periods = if link.is_bus() {
            self.words - self.runs
        } else {
            self.words
        };
        if periods == 0 {
            return run.samples_per_bit.filter(|_| self.had_wordless_frames());
        }
        Some(self.word_samples as f64 / (periods as f64 * link.row_bits()))
    }

    fn figures(&self, link: &Link, run: &RunInfo, samples_per_bit: Option<f64>) -> Report {
        let sample_rate_hz = self.timeline.rate;
        let measured_bit_rate = sample_rate_hz
            .zip(samples_per_bit)
            .map(|(rate, ratio)| rate / ratio);
        let bit_rate_hz = measured_bit_rate.or(run.bit_rate);
        let listed = &self.totals.listed;
        let lane = |(index, lane): (usize, &LaneStats)| LaneReport {
            disparity_span: lane.disparity_span(),
            longest_run: lane.longest_run(),
            skew_ui: run.skews.get(index).copied().flatten(),
        };
        let lanes = if self.words > 0 { &self.lanes[..] } else { &[] };
        Report {
            link: Some(link.name.clone()),
            options: link.options.clone(),
            interrupted: run.interrupted,
            words: self.words,
            samples: run.samples,
            samples_per_bit,
            sample_rate_hz,
            start_s: self.timeline.time_of(self.first_sample),
            bit_rate_hz,
            word_clock_hz: bit_rate_hz.map(|rate| rate / link.row_bits()),
            rates: self.rates.finish(
                self.first_word_sample(),
                RateChange {
                    words: self.words,
                    word_samples: self.word_samples,
                    sample: run.samples,
                },
                link.row_bits(),
                sample_rate_hz,
            ),
            commas: link.has_symbols().then_some(self.controls),
            control_blocks: (link.coding == Coding::SixtyFourSixtySix).then_some(self.controls),
            jesd204b: matches!(link.coding, Coding::Jesd204b(_)).then(|| self.jesd_report()),
            unknown_bits: link.unknown_bits(),
            lanes: lanes.iter().enumerate().map(lane).collect(),
            counts: listed
                .iter()
                .map(|event| (event.kind, self.totals.count(event.kind)))
                .collect(),
            excused: Kind::ALL
                .into_iter()
                .zip(self.totals.excused)
                .filter(|&(_, count)| count > 0)
                .collect(),
            clusters: Clusters::finish(&self.totals.clusters, run.samples),
            histograms: self.histograms(),
            events: listed
                .iter()
                .map(|event| reported(event, &self.timeline, self.words))
                .collect(),
            ..Report::of(&run.input)
        }
    }

    fn first_word_sample(&self) -> u64 {
        let lock = self.totals.first_lock.as_ref();
        lock.map_or(self.first_sample, |lock| lock.start)
    }

    fn check_clock_ranges(&self, link: &Link, refclk_hz: Option<f64>, report: &mut Report) {
        let check = |hz: Option<f64>, sample, word, report: &mut Report| {
            if let Some(fault) = hz.and_then(|hz| checks::clock_range(link, hz, refclk_hz)) {
                add_violation(report, &fault, &self.timeline, sample, word);
            }
        };
        if report.rates.is_empty() {
            check(report.word_clock_hz, self.first_word_sample(), 0, report);
        }
        for rate in report.rates.clone() {
            check(rate.word_clock_hz, rate.sample, rate.word, report);
        }
    }

    fn check_whole_capture(&self, link: &Link, run: RunInfo, report: &mut Report) {
        let no_lock = checks::no_lock(link, self.words, self.totals.noise_words)
            .filter(|_| !self.had_wordless_frames());
        let accounts = &self.totals.accounts;
        report.coverage =
            Some(accounts.coverage(run.samples, self.word_samples, no_lock.is_none()));
        if let Some(fault) = no_lock {
            // That nothing was decoded is said once.
            report.counts.remove(&Kind::Undecoded);
            report.excused.remove(&Kind::Undecoded);
            report.events.retain(|event| event.kind != Kind::Undecoded);
            add_violation(report, &fault, &self.timeline, self.first_sample, 0);
        } else {
            self.check_clock_ranges(link, run.refclk_hz, report);
        }
        if let Some(why) = run.cut_short {
            let end = self.first_sample + run.samples;
            add_violation(
                report,
                &CaptureFault::CutShort { why },
                &self.timeline,
                end,
                self.words,
            );
        }
    }

    fn histograms(&self) -> BTreeMap<String, Summary> {
        let mut to_lock = Distribution::default();
        if let Some(lock) = &self.totals.first_lock {
            to_lock.record(lock.end.saturating_sub(self.first_sample));
        }
        let in_samples = [
            ("time_to_lock", &to_lock),
            ("time_to_relock", &self.totals.to_relock),
            ("time_between_faults", &self.totals.between_faults),
        ];
        let summarize = |(name, samples): (&str, &Distribution)| {
            let summary = match self.timeline.rate {
                Some(rate) => samples.scaled(1e12 / rate).summary("ps"),
                None => samples.summary("samples"),
            };
            Some((name.to_owned(), summary?))
        };
        in_samples.into_iter().filter_map(summarize).collect()
    }
}
