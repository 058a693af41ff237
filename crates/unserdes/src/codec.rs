//! A raw line that comes in pieces, to words and back.
//!
//! A capture is planned from a look at its start, but a decoder's line has not all come. So its
//! start is kept, and planned on as a capture in memory, again each time that it doubles, until
//! more could not change the plan. From then on pieces go straight to the driver. At the end the
//! kept start serves diagnosis, as a capture's would.

use std::time::Instant;

use unserdes_capture::{Format, Input, Layout, SharedBytes};
use unserdes_clock::{LEAST_OVERSAMPLING, MOST_OVERSAMPLING};
use unserdes_simd::{Buffer, Simd, little_endian};
use unserdes_verdict::{RunInfo, Tally};

use crate::analysis::conclude;
use crate::block::Block;
use crate::error::Error;
use crate::link::Link;
use crate::observe::{Figures, Observers, Output, Wanted};
use crate::options::Options;
use crate::plan::{Plan, Settings, Subject};
use crate::report::Report;
use crate::run::Driver;

/// Bytes handled at a time, which bounds the memory that a call takes.
const PIECE_BYTES: usize = 1 << 16;

/// As much of a line as planning and diagnosis ever look at.
const START_BYTES: usize = 4 << 20;

fn refuse_bus(link: &Link) -> Result<(), Error> {
    if link.model.is_bus() {
        return Err(Error::options(
            "a parallel bus has no line; open its file as a Capture",
        ));
    }
    Ok(())
}

/// Turns words into a line, one sample a bit, in blocks of any size.
///
/// The line is `bits` for one lane: eight samples a byte, bit 0 earliest. With a clock lane it is
/// `logic16`: two bytes a sample, little-endian, with the data lanes from bit 0 and then the clock.
/// Any other clocks follow that, and more than sixteen channels take `logic32`.
#[derive(Clone, Debug)]
pub struct Encoder {
    link: unserdes_link::Link,
    inner: unserdes_link::Encoder,
}

impl Encoder {
    /// An encoder at the start of a line.
    pub fn new(link: &Link) -> Result<Encoder, Error> {
        refuse_bus(link)?;
        let inner = unserdes_link::Encoder::new(Simd::best(), &link.model);
        Ok(Encoder {
            link: link.model.clone(),
            inner,
        })
    }

    /// Appends the next words, or whole rows, to `line`. If the link cannot carry one of them,
    /// nothing is appended.
    pub fn encode(&mut self, words: &[u64], line: &mut Vec<u8>) -> Result<(), Error> {
        let link = &self.link;
        if let Some(at) = words.iter().position(|&word| !link.carries(word)) {
            return Err(Error::options(format!(
                "word {at} of this block, {:#x}, is not one of {}",
                words[at], link.name
            )));
        }
        let in_frame = link.columns() * link.rows_in_frame();
        if link.rows_in_frame() > 1 && !words.len().is_multiple_of(in_frame) {
            return Err(Error::options(format!(
                "{} takes whole frames of {in_frame} values, and this block has {}",
                link.name,
                words.len()
            )));
        }
        if !words.len().is_multiple_of(link.columns()) {
            return Err(Error::options(format!(
                "{} takes rows of {} values, and this block has {}",
                link.name,
                link.columns(),
                words.len()
            )));
        }
        let word_bytes = link.word_bytes();
        let mut bytes = Vec::new();
        let mut encoded = Buffer::default();
        for piece in words.chunks((PIECE_BYTES / 8).next_multiple_of(link.columns())) {
            bytes.clear();
            for word in piece {
                bytes.extend(&word.to_le_bytes()[..word_bytes]);
            }
            encoded.clear();
            self.inner.encode(&bytes, &mut encoded);
            line.extend_from_slice(&encoded);
        }
        Ok(())
    }

    /// Appends the last byte, padded with zeros, if the line's bits do not fill whole ones.
    pub fn finish(self, line: &mut Vec<u8>) {
        line.extend(self.inner.leftover().map(|last| last.byte));
    }
}

/// Turns a line that comes in pieces of any size into words. Its checks, and so its verdict, are
/// those that a [`Capture`](crate::Capture) of the same line has.
///
/// The line is laid out as an [`Encoder`]'s is, but may have any number of samples a bit from 2.3
/// upward.
#[derive(Clone, Debug)]
pub struct Decoder {
    settings: Settings,
    link: unserdes_link::Link,
    /// The start of the line, from which the run is planned.
    start: Vec<u8>,
    /// How long that must be before planning is tried again.
    next_try: usize,
    /// `None` until the start is long enough to settle the plan.
    run: Option<Run>,
}

#[derive(Clone, Debug)]
struct Run {
    driver: Driver,
    figures: Figures,
    layout: Layout,
    /// Bytes that have not been decoded. Between calls, less than a sample.
    waiting: Buffer,
}

impl Decoder {
    /// A decoder at the start of a line. Without `samples_per_bit`, the rate is measured.
    pub fn new(link: &Link, samples_per_bit: Option<f64>) -> Result<Decoder, Error> {
        if let Some(ratio) = samples_per_bit
            && ratio != 1.0
            && !(LEAST_OVERSAMPLING..=MOST_OVERSAMPLING).contains(&ratio)
        {
            return Err(Error::options(format!(
                "a line needs exactly 1 sample a bit, or from 2 to a million, not {ratio}"
            )));
        }
        refuse_bus(link)?;
        let options = Options {
            link: Some(link.clone()),
            samples_per_bit,
            threads: Some(std::num::NonZeroUsize::MIN),
            ..Options::default()
        };
        Ok(Decoder {
            // Its caller cuts the words into the link's rows, so the line may not change those.
            settings: Settings {
                template: None,
                ..Settings::of(&options)?
            },
            link: link.model.clone(),
            start: Vec::new(),
            next_try: 1,
            run: None,
        })
    }

    /// Takes the next bytes of the line, and appends the words that are now known. Some wait for
    /// later bytes.
    pub fn decode(&mut self, line: &[u8], words: &mut Vec<u64>) {
        let (kept, beyond_start) = line.split_at(line.len().min(START_BYTES - self.start.len()));
        self.start.extend(kept);
        if self.run.is_some() {
            return self.feed(line, words);
        }
        if self.start.len() < self.next_try {
            return;
        }
        self.next_try = START_BYTES.min(2 * self.start.len());
        let is_full = self.start.len() == START_BYTES;
        if let Some(plan) = self.plan().filter(|plan| !plan.ran_out || is_full) {
            self.begin(&plan, words);
            self.feed(beyond_start, words);
        }
    }

    /// Ends the line, appends its last words, and reports on all of it.
    pub fn finish(mut self, words: &mut Vec<u64>) -> Report {
        let Some(plan) = self.plan() else {
            return Report::of(Tally::default().finish(&self.link, RunInfo::default()));
        };
        if self.run.is_none() {
            self.begin(&plan, words);
        }
        let mut run = self.run.expect("it has begun");
        let cut_short = run.layout.cut_short(run.waiting.len() as u64);
        let ended = observed(
            &self.settings,
            &self.link,
            &mut run.figures,
            words,
            |mut observers| {
                let ended = run.driver.finish(cut_short, &mut observers);
                observers.finish();
                ended
            },
        );
        Report::of(conclude(
            "",
            &plan,
            &self.settings,
            run.figures,
            ended,
            None,
        ))
    }

    /// The plan that a capture of the start would have. With the options checked already, that
    /// fails only while the start is empty.
    fn plan(&self) -> Option<Box<Plan>> {
        let bytes = SharedBytes::new(self.start.clone());
        let input = Input::from_memory("", bytes, self.settings.progress.stop.clone()).ok()?;
        let format = Format::Raw(self.settings.usual_layout());
        let capture =
            unserdes_capture::Capture::of_inputs(vec![input.as_stored()], &format.into(), None);
        match Subject::of(capture.ok()?, &self.settings).ok()? {
            Subject::Line(plan) => Some(plan),
            Subject::PinsOnly(_) | Subject::NoLink(_) => None,
        }
    }

    fn begin(&mut self, plan: &Plan, words: &mut Vec<u64>) {
        self.run = Some(Run {
            driver: Driver::new(plan, &self.settings),
            figures: Figures::new(plan, &self.settings, false),
            layout: self.settings.usual_layout(),
            waiting: Buffer::default(),
        });
        self.feed(&self.start.clone(), words);
    }

    fn feed(&mut self, line: &[u8], words: &mut Vec<u64>) {
        let Some(Run {
            driver,
            figures,
            layout,
            waiting,
        }) = &mut self.run
        else {
            return;
        };
        observed(
            &self.settings,
            &self.link,
            figures,
            words,
            |mut observers| {
                for piece in line.chunks(PIECE_BYTES) {
                    waiting.extend(piece);
                    let block = unserdes_capture::Block::of_line(std::mem::take(waiting), *layout);
                    driver.feed(&block, Instant::now(), &mut observers);
                    let whole_bytes = layout.bytes_of(block.samples.clone()).end as usize;
                    let part_of_sample = block.bytes()[whole_bytes..].to_vec();
                    *waiting = block.into_spare();
                    waiting.extend(&part_of_sample);
                }
            },
        );
    }
}

/// Runs `work` with observers that append the words that they are given to `words`.
fn observed<T>(
    settings: &Settings,
    link: &unserdes_link::Link,
    figures: &mut Figures,
    words: &mut Vec<u64>,
    work: impl FnOnce(Observers) -> T,
) -> T {
    let mut append = |mut block: Block, _| {
        words.extend(block.bytes().chunks(link.word_bytes()).map(little_endian));
        block.take_spare()
    };
    let mut output = Output::new(link, Wanted::Words, None, &mut append);
    work(Observers {
        figures,
        pins: None,
        output: Some(&mut output),
        progress: &settings.progress,
    })
}
