//! Running the chips, and recording their wires.

use serde_json::json;
use unserdes_capture::Stop;
use unserdes_sim::{Bench, Pattern, Recorder, Scenario};
use unserdes_simd::Simd;

use super::outputs::{self, BATCH_CLOCKS};
use super::source::Source;
use super::truth::Truth;
use crate::command::args::Simulate;
use crate::command::console::say;
use crate::command::failure::{Failure, Result};

/// The words taken from a pattern that has no end. Start-up is no part of that.
const USUAL_WORDS: u64 = 10_000;

/// A run is given up on if the serializer takes no word for this many clocks after the last change
/// of a pin.
const MOST_STALLED_CLOCKS: u64 = 1 << 21;

/// The most words that are run at once, and the fewest that are worth it.
const MOST_CRUISED: u64 = 4096;
const FEWEST_CRUISED: u64 = 16;

struct Run<'a> {
    bench: Bench<'a>,
    recorder: Recorder,
    truth: Option<Truth>,
    stop: &'a Stop,
    /// The user's length, in clocks.
    length: Option<u64>,
    /// Without one, the words still to be sent.
    words_left: u64,
    last_pin_change: u64,
    /// Words that wait to be run at once, and how many that will be.
    batch: Vec<u64>,
    batch_length: usize,
}

pub(super) fn run(args: &Simulate, mut scenario: Scenario, simd: Simd, stop: &Stop) -> Result<()> {
    let source = Source::open(&args.payload, &scenario.link, stop)?;
    let link = &scenario.link;
    let carries_data =
        link.slot_map().is_some() && link.video.as_ref().is_none_or(|video| video.optional);
    scenario.payload_is_checkable =
        carries_data && matches!(source, Source::Pattern(Pattern::Prbs(_) | Pattern::Counter));

    let bench = Bench::new(simd, &scenario);
    let stated_bit_rate = scenario.bit_rate_hz() / (1.0 + args.channel.offset_ppm * 1e-6);
    let recorder = outputs::recorder(args, simd, &bench.traces, stated_bit_rate)?;
    let about = json!({
        "link": scenario.link.name,
        "options": scenario.link.options,
        "seed": args.seed,
        "word_clock_hz": scenario.word_clock_hz,
    });
    let mut run = Run {
        truth: outputs::truth(args, about, &recorder)?,
        bench,
        recorder,
        stop,
        length: args
            .words
            .map(|length| length.in_clocks(scenario.word_clock_hz)),
        words_left: if source.is_endless() {
            USUAL_WORDS
        } else {
            u64::MAX
        },
        last_pin_change: scenario.pins.last().map_or(0, |setting| setting.clock),
        batch: Vec::new(),
        batch_length: 0,
    };
    source.read(&scenario.link, args.seed, |word| run.take(word))?;
    run.send_batch()?;

    let last_damage = scenario.damage.last().map_or(0, |damage| damage.clock);
    let last_action = last_damage.max(run.last_pin_change);
    if last_action >= run.bench.clock.max(1) {
        say(&format!(
            "the run ended after {} clocks, before the --at of clock {last_action}; give --words",
            run.bench.clock
        ));
    }
    run.finish()
}

impl Run<'_> {
    /// Returns whether another word is wanted.
    #[inline]
    fn take(&mut self, word: u64) -> Result<bool> {
        if self.batch.is_empty() {
            let left = self
                .length
                .map_or(self.words_left, |length| length - self.bench.clock);
            let clocks = self.bench.clocks_to_cruise().min(left).min(MOST_CRUISED);
            if clocks < FEWEST_CRUISED {
                return self.send(word);
            }
            self.batch_length = clocks as usize;
        }
        self.batch.push(word);
        if self.batch.len() < self.batch_length {
            return Ok(true);
        }
        self.send_batch()
    }

    fn send_batch(&mut self) -> Result<bool> {
        let mut words = std::mem::take(&mut self.batch);
        if !words.is_empty() && self.bench.cruise(&words, &mut self.recorder)? {
            self.words_left -= if self.length.is_none() {
                words.len() as u64
            } else {
                0
            };
            self.record()?;
        } else {
            for &word in &words {
                self.send(word)?;
            }
        }
        words.clear();
        self.batch = words;
        Ok(self.words_left > 0 && !self.stop.is_requested())
    }

    /// Holds a word on the pins until the serializer takes it. Returns whether another is wanted.
    fn send(&mut self, word: u64) -> Result<bool> {
        let stalled_at = self
            .bench
            .clock
            .max(self.last_pin_change)
            .saturating_add(MOST_STALLED_CLOCKS);
        let deadline = self.length.unwrap_or(stalled_at);
        while self.bench.clock < deadline && !self.stop.is_requested() {
            let is_taken = self.bench.step(word);
            if self.bench.clock.is_multiple_of(BATCH_CLOCKS) {
                self.record()?;
            }
            if is_taken {
                self.words_left -= u64::from(self.length.is_none());
                return Ok(self.words_left > 0);
            }
        }
        if self.length.is_none() && !self.stop.is_requested() {
            return Err(Failure::usage(
                "the serializer never takes its next word; check its pins, or give --words",
            ));
        }
        Ok(false)
    }

    fn record(&mut self) -> Result<()> {
        let settled_s = self.bench.settled_s();
        self.recorder.record(&mut self.bench.traces, settled_s)?;
        self.note_truth()
    }

    fn note_truth(&mut self) -> Result<()> {
        let words = std::mem::take(&mut self.bench.words);
        let faults = self.bench.take_faults();
        match &mut self.truth {
            Some(truth) => truth.add(&words, &faults),
            None => Ok(()),
        }
    }

    fn finish(mut self) -> Result<()> {
        let end_s = self.bench.finish();
        self.note_truth()?;
        self.recorder.finish(&mut self.bench.traces, end_s)?;
        self.truth.map_or(Ok(()), Truth::finish)
    }
}
