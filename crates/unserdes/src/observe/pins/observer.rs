//! Bringing the words of a link's three sides together, in order of time.
//!
//! Each parallel bus is read on a thread of its own. As each word of the line comes, the buses'
//! earlier words are taken first, so a matcher for any two sides holds only what is in flight.

use std::iter::{Flatten, Peekable};
use std::thread::{Scope, ScopedJoinHandle};

use crossbeam::channel::{IntoIter, bounded};
use unserdes_capture::TimeAxis;
use unserdes_latency::{
    BusClock, LineHistory, Matcher, Outcome, Pairing, SpanLog, SyncWords, Word,
};
use unserdes_link::{Event, Keep, Link};
use unserdes_report::Timeline;
use unserdes_simd::little_endian;

use super::bus::{Bus, BusReading};
use super::timed::Extent;
use crate::error::Result;
use crate::observe::observer::{Batch, Observer};
use crate::plan::{Excerpt, Plan, Settings};

/// A bus's words come in batches of this many, of which so many may wait.
const BATCH_WORDS: usize = 1024;
const WAITING_BATCHES: usize = 4;

/// A bit's time is known from the recovered clock, which may be a sample out either way.
const LINE_UNCERTAINTY_SAMPLES: f64 = 2.0;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Input,
    Line,
    Output,
}

impl Side {
    fn name(self) -> &'static str {
        match self {
            Side::Input => "the input",
            Side::Line => "the line",
            Side::Output => "the output",
        }
    }
}

/// A figure for each side.
type BySide<T> = [T; 3];

struct BusStream<'scope> {
    side: Side,
    words: Peekable<Flatten<IntoIter<Vec<Word>>>>,
    reader_thread: ScopedJoinHandle<'scope, Result<BusReading>>,
}

struct Pair {
    earlier: Side,
    later: Side,
    matcher: Matcher,
}

pub(crate) struct PinObserver<'scope> {
    buses: Vec<BusStream<'scope>>,
    pairs: Vec<Pair>,
    counts: BySide<u64>,
    line_axis: TimeAxis,
    word_bytes: usize,
    history: LineHistory,
    /// The link's SYNC word, if there is a SYNC pin to check against it.
    sync_word: Option<u64>,
    sync_words: SyncWords,
    /// Each side's last word, if it was the SYNC word.
    last_syncs_s: BySide<Option<f64>>,
    outcome: Outcome,
}

/// What was seen of the pins during a run.
pub(crate) struct PinFindings {
    pub outcome: Outcome,
    pub history: LineHistory,
    pub sync_words: SyncWords,
    /// TCLK and RCLK, if they were captured.
    pub input_clock: Option<BusClock>,
    pub output_clock: Option<BusClock>,
    /// That of the last bus.
    pub extent: Option<Extent>,
}

impl<'scope> PinObserver<'scope> {
    pub fn beside_line(
        scope: &'scope Scope<'scope, '_>,
        plan: &Plan,
        settings: &Settings,
    ) -> Result<PinObserver<'scope>> {
        let timebase = plan.reading.timebase;
        let samples = LINE_UNCERTAINTY_SAMPLES * plan.reading.resolution * timebase.step() as f64
            / timebase.upsampling as f64;
        let resolution_s = plan.axis.rate.map(|rate| samples / rate);
        let link = Some(plan.link());
        let observer = PinObserver::new(scope, &plan.excerpt, settings, link, resolution_s)?;
        Ok(PinObserver {
            line_axis: plan.axis,
            word_bytes: plan.link().word_bytes(),
            ..observer
        })
    }

    /// `line_resolution_s` is `None` if there is no line.
    pub(super) fn new(
        scope: &'scope Scope<'scope, '_>,
        excerpt: &Excerpt,
        settings: &Settings,
        link: Option<&Link>,
        line_resolution_s: Option<f64>,
    ) -> Result<PinObserver<'scope>> {
        let mut resolutions_s: BySide<_> = [None, line_resolution_s, None];
        let mut buses = Vec::new();
        for (side, names) in [
            (Side::Input, &settings.pins.tx),
            (Side::Output, &settings.pins.rx),
        ] {
            if let Some(names) = names {
                let bus = Bus::new(excerpt, link, names)?;
                resolutions_s[side as usize] = Some(1.0 / bus.pins.clock.rate);
                buses.push(BusStream::start(scope, side, bus));
            }
        }
        let sync_word = link.and_then(|link| link.lock.sync_word);
        let log_of = |side: Side| resolutions_s[side as usize].map(|_| SpanLog::default());
        Ok(PinObserver {
            sync_word: sync_word.filter(|_| settings.pins.sync.is_some()),
            sync_words: SyncWords {
                input: log_of(Side::Input),
                line: log_of(Side::Line),
            },
            last_syncs_s: [None; 3],
            buses,
            pairs: pairs(link, resolutions_s, settings.pins.cable_delay_s),
            counts: [0; 3],
            line_axis: TimeAxis::default(),
            word_bytes: 1,
            history: LineHistory::default(),
            outcome: Outcome::default(),
        })
    }

    /// Takes the rest of the buses' words.
    pub fn finish(mut self) -> Result<PinFindings> {
        self.catch_up(f64::MAX);
        for pair in self.pairs {
            pair.matcher
                .finish(self.counts[pair.later as usize], &mut self.outcome);
        }
        let mut findings = PinFindings {
            outcome: self.outcome,
            history: self.history,
            sync_words: self.sync_words,
            input_clock: None,
            output_clock: None,
            extent: None,
        };
        for bus in self.buses {
            let read = bus.reader_thread.join();
            let read = read.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            findings.extent = Some(read.extent);
            match bus.side {
                Side::Input => findings.input_clock = Some(read.clock),
                _ => findings.output_clock = Some(read.clock),
            }
        }
        Ok(findings)
    }

    /// Whether each of the line's words is wanted, with its time.
    fn follows_words(&self) -> bool {
        !self.buses.is_empty() || self.sync_word.is_some()
    }

    /// A SYNC word lasts until the side's next word.
    fn log_sync(&mut self, side: Side, word: Word) {
        let is_sync = self.sync_word == Some(word.value);
        let last_s = &mut self.last_syncs_s[side as usize];
        let since_s = std::mem::replace(last_s, is_sync.then_some(word.time_s));
        let log = match side {
            Side::Input => self.sync_words.input.as_mut(),
            Side::Line => self.sync_words.line.as_mut(),
            Side::Output => None,
        };
        if let Some((log, since_s)) = log.zip(since_s) {
            log.add(since_s..word.time_s);
        }
    }

    fn catch_up(&mut self, until_s: f64) {
        while let Some((side, word)) = self.next_bus_word(until_s) {
            self.add(side, word);
        }
    }

    fn next_bus_word(&mut self, until_s: f64) -> Option<(Side, Word)> {
        let due = self
            .buses
            .iter_mut()
            .filter_map(|bus| Some((bus.words.peek()?.time_s, bus)));
        let (_, earliest) = due
            .filter(|(time_s, _)| *time_s <= until_s)
            .min_by(|(one, _), (other, _)| one.total_cmp(other))?;
        Some((earliest.side, earliest.words.next()?))
    }

    fn add(&mut self, side: Side, word: Word) {
        self.counts[side as usize] += 1;
        self.log_sync(side, word);
        for pair in &mut self.pairs {
            if side == pair.earlier {
                pair.matcher.add_earlier(word, &mut self.outcome);
            } else if side == pair.later {
                pair.matcher.add_later(word, &mut self.outcome);
            }
        }
    }
}

impl Observer for PinObserver<'_> {
    fn keep(&self) -> Keep {
        if self.follows_words() {
            Keep::Starts
        } else {
            Keep::Count
        }
    }

    fn take_words(&mut self, batch: &Batch) {
        self.history.words += batch.findings.count;
        let Some(rate) = self.line_axis.rate.filter(|_| self.follows_words()) else {
            return;
        };
        let values = batch
            .findings
            .words
            .chunks(self.word_bytes)
            .map(little_endian);
        for (value, start) in values.zip(&batch.findings.starts) {
            let time_s = self.line_axis.start_s + (batch.sample_offset + start) as f64 / rate;
            self.catch_up(time_s);
            self.add(
                Side::Line,
                Word {
                    time_s,
                    value,
                    index: self.counts[Side::Line as usize],
                },
            );
        }
    }

    fn take_event(&mut self, event: &Event, timeline: &Timeline) {
        self.history.add(event, timeline);
    }
}

impl<'scope> BusStream<'scope> {
    /// The thread ends early once the stream is dropped.
    fn start(scope: &'scope Scope<'scope, '_>, side: Side, bus: Bus) -> BusStream<'scope> {
        let (sender, batches) = bounded(WAITING_BATCHES);
        let reader_thread = scope.spawn(move || {
            let mut batch = Vec::new();
            let reading = bus.read(|word| {
                batch.push(word);
                batch.len() < BATCH_WORDS || sender.send(std::mem::take(&mut batch)).is_ok()
            });
            let _ = sender.send(batch);
            reading
        });
        BusStream {
            side,
            words: batches.into_iter().flatten().peekable(),
            reader_thread,
        }
    }
}

/// One for each two sides that were captured, which are those that have a resolution.
fn pairs(link: Option<&Link>, resolutions_s: BySide<Option<f64>>, cable_s: f64) -> Vec<Pair> {
    let sending = link.and_then(|link| link.chip.serializer_delay);
    let receiving = link.and_then(|link| link.chip.deserializer_delay);
    let whole = sending
        .zip(receiving)
        .map(|(first, second)| first.then(second));
    let has_line = resolutions_s[Side::Line as usize].is_some();

    let mut pairs = Vec::new();
    for (name, earlier, later, delay) in [
        ("serializer_delay", Side::Input, Side::Line, sending),
        ("deserializer_delay", Side::Line, Side::Output, receiving),
        ("link_latency", Side::Input, Side::Output, whole),
    ] {
        let sides = [earlier, later];
        let [Some(earlier_s), Some(later_s)] = sides.map(|side| resolutions_s[side as usize])
        else {
            continue;
        };
        let is_from_input = earlier == Side::Input;
        let pairing = Pairing {
            name,
            sides: sides.map(Side::name),
            delay,
            cable_s,
            resolution_s: earlier_s.max(later_s),
            sync_word: link
                .and_then(|link| link.lock.sync_word)
                .filter(|_| is_from_input),
            // With a line, a fault from end to end is already one of the two halves'.
            is_judged: sides.contains(&Side::Line) || !has_line,
            counts_later: is_from_input,
        };
        pairs.push(Pair {
            earlier,
            later,
            matcher: Matcher::new(pairing),
        });
    }
    pairs
}
