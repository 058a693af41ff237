//! Adding up findings, in bounded memory, into a report.

use std::ops::Range;

use unserdes_link::{Cause, Code, Event, Family, Findings, Kind, LaneStats, Link};
use unserdes_signal::Measured;

use crate::clusters::Clusters;
use crate::describe::reported;
use crate::report::SCHEMA;
use crate::sift::EventFilter;
use crate::units::{counted, scaled};
use crate::{Cluster, Distribution, LaneReport, Report, ReportedEvent, Timeline, Verdict};

/// The most events of each kind that a report lists.
pub fn listed_of(kind: Kind) -> u64 {
    if kind.is_violation() { 4096 } else { 1024 }
}

/// A few words amid much noise are chance: at most this many, in less than this share of the noise.
const CHANCE_WORDS: u64 = 64;
const CHANCE_SHARE: u64 = 256;
/// A measured word clock may be this far outside the datasheet's range, as spread spectrum leaves it.
const RANGE_TOLERANCE: f64 = 0.005;
const REFCLK_TOLERANCE: f64 = 0.05;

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
    /// The nominal rate, for when there are no words to measure.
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
    lanes: [LaneStats; 8],
    filter: EventFilter,
    totals: Totals,
}

#[derive(Clone, Debug, Default)]
struct Totals {
    counts: [u64; Kind::COUNT],
    listed: Vec<Event>,
    /// Faults of the line, and those of the payload and the mask, which are found later. Each comes in its own order.
    clusters: [Clusters; 3],
    /// Faults that overlap count as one in the time between faults.
    last_fault: [Option<Range<u64>>; 3],
    first_lock: Option<Range<u64>>,
    noise_words: u64,
    to_relock: Distribution,
    between_faults: Distribution,
}

impl Totals {
    fn add(&mut self, event: Event, stream: usize) {
        let samples = event.samples.clone();
        match event.kind {
            Kind::Lock => drop(self.first_lock.get_or_insert(samples.clone())),
            Kind::LockLoss => self
                .to_relock
                .record(samples.end.saturating_sub(samples.start)),
            Kind::Idle if event.cause == Cause::Noise => self.noise_words += event.length,
            _ => (),
        }
        if event.kind.is_violation() {
            self.clusters[stream].add(Cluster {
                sample: samples.start,
                end_sample: samples.end,
                faults: 1,
            });
            match &mut self.last_fault[stream] {
                Some(last) if samples.start < last.end.max(last.start + 1) => {
                    last.end = last.end.max(samples.end)
                }
                Some(last) => self
                    .between_faults
                    .record(samples.start - std::mem::replace(last, samples).start),
                None => self.last_fault[stream] = Some(samples),
            }
        }
        self.counts[event.kind as usize] += 1;
        if self.counts[event.kind as usize] <= listed_of(event.kind) {
            self.listed.push(event);
        }
    }
}

impl Tally {
    /// A tally for a capture that is read from `first_sample`; `offset` is added to the samples of findings.
    pub fn new(first_sample: u64, offset: u64, timeline: Timeline) -> Tally {
        Tally {
            first_sample,
            offset,
            timeline,
            ..Tally::default()
        }
    }

    /// Adds the next stretch. `settled` sees each event, in the whole capture's terms, once it is certain.
    pub fn add(&mut self, findings: &Findings, mut settled: impl FnMut(&Event, &Timeline)) {
        let Tally {
            totals,
            timeline,
            filter,
            ..
        } = self;
        let mut settle = |event: Event| {
            settled(&event, timeline);
            totals.add(event, 0);
        };
        for event in &findings.events {
            let samples = self.offset + event.samples.start..self.offset + event.samples.end;
            filter.take(
                Event {
                    word: self.words + event.word,
                    samples,
                    ..event.clone()
                },
                &mut settle,
            );
        }
        self.words += findings.count;
        self.word_samples += findings.samples;
        self.controls += findings.controls;
        self.runs += findings
            .marks
            .iter()
            .filter(|mark| mark.begins_run.is_some())
            .count() as u64;
        self.lanes
            .iter_mut()
            .zip(&findings.lanes)
            .for_each(|(lane, next)| lane.extend(next));
        filter.advance(self.words, &mut settle);
    }

    /// Adds a fault of the payload, which is already in the whole capture's terms.
    pub fn add_payload_fault(&mut self, event: Event) {
        self.totals.add(event, 1);
    }

    /// Adds the hits on the mask, once every word is in. Each one's word is reckoned from the lock before it.
    pub fn add_mask_hits(&mut self, measured: &Measured, link: &Link) {
        let locks = self
            .totals
            .listed
            .iter()
            .filter(|event| event.kind == Kind::Lock);
        let locks: Vec<(u64, u64)> = locks.map(|lock| (lock.samples.start, lock.word)).collect();
        let word_samples = measured.samples_per_bit * f64::from(link.frame_bits());
        for &(lane, sample) in &measured.hits {
            let next = locks.partition_point(|lock| lock.0 as f64 <= sample);
            let (from, first) = locks[..next].last().copied().unwrap_or((sample as u64, 0));
            let word = first + ((sample - from as f64) / word_samples) as u64;
            let word = word.min(locks.get(next).map_or(self.words, |lock| lock.1));
            let samples = sample.round() as u64..sample.round() as u64 + 1;
            self.totals.add(
                Event {
                    lane: Some(lane),
                    ..Event::new(Kind::Mask, samples, word)
                },
                2,
            );
        }
        self.totals.counts[Kind::Mask as usize] = measured.hit_count;
    }

    /// Settles the events that were waiting for what comes next, since nothing more does.
    pub fn end_stretch(&mut self, mut settled: impl FnMut(&Event, &Timeline)) {
        self.filter.finish(&mut |event| {
            settled(&event, &self.timeline);
            self.totals.add(event, 0);
        });
    }

    /// Notes a break before `sample`, whose time is `start_s` if that is known. `offset` applies from there on.
    pub fn add_break(&mut self, sample: u64, start_s: Option<f64>, offset: u64) {
        self.offset = offset;
        start_s
            .into_iter()
            .for_each(|start_s| self.timeline.restart(sample, start_s));
        if sample > self.first_sample {
            self.totals
                .add(Event::new(Kind::Break, sample..sample, self.words), 0);
        }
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
    pub fn finish(mut self, link: &Link, about: RunInfo) -> Report {
        self.end_stretch(|_, _| ());
        let frame_bits = f64::from(link.frame_bits());
        // A bus's words have no length, only the times between them.
        let periods = self.words
            - if let Family::Parallel(_) = link.family {
                self.runs
            } else {
                0
            };
        let measured =
            (periods > 0).then(|| self.word_samples as f64 / (periods as f64 * frame_bits));
        let deskewed = self.totals.counts[Kind::Deskew as usize] > 0;
        let contested = self.totals.counts[Kind::FalseLockRisk as usize] > 0;
        let samples_per_bit = measured.or(about.samples_per_bit.filter(|_| deskewed || contested));
        self.timeline.rate = self.timeline.rate.or(about
            .bit_rate
            .zip(samples_per_bit)
            .map(|(rate, ratio)| rate * ratio));
        let sample_rate_hz = self.timeline.rate;
        let bit_rate_hz = sample_rate_hz
            .zip(samples_per_bit)
            .map(|(rate, ratio)| rate / ratio)
            .or(about.bit_rate);
        let lane = |(index, lane): (usize, &LaneStats)| LaneReport {
            disparity_span: lane.disparity_span(),
            longest_run: lane.longest_run(),
            skew_ui: about.skews.get(index).copied().flatten(),
        };
        let mut report = Report {
            schema: SCHEMA,
            link: Some(link.name.clone()),
            options: link.options.clone(),
            interrupted: about.interrupted,
            words: self.words,
            samples: about.samples,
            samples_per_bit,
            sample_rate_hz,
            bit_rate_hz,
            word_clock_hz: bit_rate_hz.map(|rate| rate / frame_bits),
            lanes: self
                .lanes
                .iter()
                .take(link.lanes.len())
                .enumerate()
                .map(lane)
                .filter(|_| self.words > 0 && !matches!(link.family, Family::Parallel(_)))
                .collect(),
            clusters: Clusters::finish(&self.totals.clusters, about.samples),
            events: self
                .totals
                .listed
                .iter()
                .map(|event| reported(event, &self.timeline, self.words))
                .collect(),
            input: about.input,
            start_s: sample_rate_hz.and(self.timeline.time_of(self.first_sample)),
            commas: (link.family == Family::Coded(Code::EightTen)).then_some(self.controls),
            control_blocks: (link.family == Family::Coded(Code::SixtyFourSixtySix))
                .then_some(self.controls),
            ..Report::default()
        };
        report.counts = report
            .events
            .iter()
            .map(|event| (event.kind, self.totals.counts[event.kind as usize]))
            .collect();
        self.add_histograms(&mut report);

        let first_word = self
            .totals
            .first_lock
            .as_ref()
            .map_or(self.first_sample, |lock| lock.start);
        let by_chance =
            self.words <= CHANCE_WORDS && self.words * CHANCE_SHARE < self.totals.noise_words;
        if (self.words == 0 || by_chance) && !deskewed && !contested {
            let detail = if self.words == 0 {
                format!("no {} frames were found", link.name)
            } else {
                format!(
                    "only {} amid noise, which may be chance",
                    counted(self.words, "word")
                )
            };
            report.add_violation(Kind::NoLock, self.first_sample, &self.timeline, 0, detail);
        } else if let Some(detail) = report
            .word_clock_hz
            .and_then(|hz| clock_fault(hz, link, about.refclk_hz))
        {
            report.add_violation(Kind::ClockRange, first_word, &self.timeline, 0, detail);
        }
        if let Some(cut) = about.cut_short {
            let detail = format!("{cut}, so it is cut short or needs another --format");
            report.add_violation(
                Kind::Truncated,
                self.first_sample + about.samples,
                &self.timeline,
                self.words,
                detail,
            );
        }
        report
            .events
            .sort_by_key(|event| (event.sample, event.kind, event.lane));
        report.verdict = if report.violations() > 0 {
            Verdict::Fail
        } else {
            Verdict::Pass
        };
        report
    }

    fn add_histograms(&self, report: &mut Report) {
        let mut to_lock = Distribution::default();
        self.totals
            .first_lock
            .iter()
            .for_each(|lock| to_lock.record(lock.end.saturating_sub(self.first_sample)));
        let histograms = [
            ("time_to_lock", &to_lock),
            ("time_to_relock", &self.totals.to_relock),
            ("time_between_faults", &self.totals.between_faults),
        ];
        for (name, samples) in histograms {
            let summary = match report.sample_rate_hz {
                Some(rate) => samples.scaled(1e12 / rate).summary("ps"),
                None => samples.summary("samples"),
            };
            report
                .histograms
                .extend(summary.map(|summary| (name.to_owned(), summary)));
        }
    }
}

impl Report {
    /// Adds a violation that only the whole capture shows.
    pub fn add_violation(
        &mut self,
        kind: Kind,
        sample: u64,
        timeline: &Timeline,
        word: u64,
        detail: String,
    ) {
        let event = ReportedEvent {
            detail,
            ..reported(&Event::new(kind, sample..sample, word), timeline, 0)
        };
        self.events.insert(
            self.events.partition_point(|other| other.sample < sample),
            event,
        );
        *self.counts.entry(kind).or_default() += 1;
        self.verdict = self.verdict.max(Verdict::Fail);
    }
}

fn clock_fault(word_clock: f64, link: &Link, refclk: Option<f64>) -> Option<String> {
    let hz = |value: f64| scaled(value, 5, "Hz");
    let out_of_range = link.word_clock_hz.as_ref().and_then(|range| {
        let allowed =
            range.start() * (1.0 - RANGE_TOLERANCE)..=range.end() * (1.0 + RANGE_TOLERANCE);
        (!allowed.contains(&word_clock))
            .then(|| format!("outside {} to {}", hz(*range.start()), hz(*range.end())))
    });
    let off_reference = refclk.and_then(|refclk| {
        let apart = (refclk / word_clock - 1.0).abs();
        (apart > REFCLK_TOLERANCE + 1e-9)
            .then(|| format!("{:.1} % from REFCLK, where 5 % is allowed", 100.0 * apart))
    });
    let faults: Vec<String> = out_of_range.into_iter().chain(off_reference).collect();
    (!faults.is_empty()).then(|| {
        format!(
            "the word clock, {}, is {}",
            hz(word_clock),
            faults.join(", and ")
        )
    })
}
