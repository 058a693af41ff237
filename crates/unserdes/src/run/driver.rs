//! The one loop that drives a decoder: blocks of samples in, findings out.

use std::ops::ControlFlow;
use std::time::Instant;

use unserdes_capture::{Block, Break, Slicer};
use unserdes_clock::CaptureSamples;
use unserdes_link::{Decoder, DisparityTrace, Findings, Keep, Link, Setup};
use unserdes_simd::Simd;

use super::piece::Piece;
use crate::plan::{Plan, Settings};
use crate::progress::{Progress, Stage};

/// Findings are handed on when they reach this many bytes, which a block full of faults soon does.
const FULL_FINDINGS: usize = 1 << 19;

/// Where findings go.
pub(crate) trait Consumer {
    /// What it needs of each word from here on. That may become less, but never more.
    fn keep(&mut self) -> Keep;

    /// Whether it needs each fault as an event of its own, and not only the report's figures.
    fn wants_each_fault(&self) -> bool;

    /// Takes findings, and when their block arrived. It may keep their words.
    fn take(&mut self, findings: &mut Findings, arrived: Instant);

    /// The capture is not continuous before this sample. Findings count their samples from it,
    /// unless the capture is a change list.
    fn break_before(&mut self, sample: u64, gap: Break);
}

/// How a run ended.
pub(crate) struct Ended {
    /// In the capture's own samples or ticks.
    pub samples: u64,
    /// The nominal length of a bit.
    pub bit: Option<CaptureSamples>,
    pub skews: Vec<Option<f64>>,
    pub disparity: Option<DisparityTrace>,
    /// Why the capture seems cut short.
    pub cut_short: Option<String>,
    /// Set if the run was given up because frames begin at this bit, and not at the user's.
    pub overruling_offset: Option<u32>,
}

/// A decoder at work on one capture.
#[derive(Clone, Debug)]
pub(crate) struct Driver {
    simd: Simd,
    link: Link,
    setup: Setup,
    pub(super) slicer: Slicer,
    pub(super) progress: Progress,
    pub(super) decoder: Decoder,
    pub(super) findings: Findings,
    first_sample: u64,
    /// The samples or ticks decoded so far, times the upsampling.
    pub(super) position: u64,
    /// What was left over when upsampled findings were last turned into the capture's samples.
    remainder: u64,
    is_first_stretch: bool,
    /// Set once the file has shrunk under a block. The zeros that took its place must give no
    /// words.
    is_spoiled: bool,
    overruling_offset: Option<u32>,
}

impl Driver {
    pub fn new(plan: &Plan, settings: &Settings) -> Driver {
        let disparity = settings.signal.for_page.then(DisparityTrace::default);
        Driver {
            simd: settings.simd,
            link: plan.link().clone(),
            setup: plan.setup.clone(),
            slicer: plan.reading.slicer.clone(),
            progress: settings.progress.clone(),
            decoder: Decoder::new(settings.simd, plan.link(), &plan.setup),
            findings: Findings {
                disparity,
                ..Findings::default()
            },
            first_sample: plan.reading.first_sample(),
            position: 0,
            remainder: 0,
            is_first_stretch: true,
            is_spoiled: false,
            overruling_offset: None,
        }
    }

    /// Decodes the next block.
    pub fn feed(&mut self, block: &Block, arrived: Instant, consumer: &mut dyn Consumer) {
        if let Some(gap) = block.after_break {
            self.restart(block, gap, consumer);
        }
        let began = Instant::now();
        self.decoder.keep(consumer.keep());
        self.findings.may_fold =
            !consumer.wants_each_fault() && self.setup.timebase.upsampling == 1;
        self.decoder.anchor(&block.anchors);
        let mut rest = block.samples.clone();
        while !rest.is_empty() {
            let piece = Piece {
                block,
                slicer: &self.slicer,
            };
            piece.feed(&mut rest, &mut self.decoder, &mut self.findings, is_full);
            // The reader reports it.
            if block.is_lost() {
                self.is_spoiled = true;
                self.findings.move_on();
                return;
            }
            self.drain(arrived, consumer);
        }
        self.progress.record(Stage::Read, began - arrived);
        self.progress.record(Stage::Decode, began.elapsed());
        self.progress.add_bytes(block.bytes().len() as u64);
        self.position += block
            .ticks()
            .unwrap_or(block.count() * self.slicer.bits_a_sample());
        self.hand_on(arrived, consumer);
    }

    /// Decodes what is left. `cut_short` is the reader's word on how the capture ended.
    pub fn finish(mut self, cut_short: Option<String>, consumer: &mut dyn Consumer) -> Ended {
        self.end_stretch(consumer);
        let timebase = self.setup.timebase;
        Ended {
            samples: self.position / timebase.upsampling,
            bit: self
                .decoder
                .samples_per_bit()
                .map(|bit| timebase.to_capture(bit)),
            skews: self.decoder.skews(),
            disparity: self.findings.disparity,
            cut_short,
            overruling_offset: self.overruling_offset,
        }
    }

    /// Begins afresh after a break, which `block` follows.
    fn restart(&mut self, block: &Block, gap: Break, consumer: &mut dyn Consumer) {
        self.end_stretch(consumer);
        let upsampling = self.setup.timebase.upsampling;
        let sample = match block.anchors.first() {
            Some(anchor) => anchor.tick / upsampling,
            None => self.first_sample + self.position / upsampling,
        };
        consumer.break_before(sample, gap);

        // A short stretch may not show its rate, so it takes that of one before it that had words.
        let had_words = self
            .findings
            .lanes
            .first()
            .is_some_and(|lane| lane.longest_run() > 0);
        if had_words && self.setup.samples_per_bit.is_none() {
            self.setup.samples_per_bit = self.decoder.samples_per_bit();
        }
        self.decoder = Decoder::new(self.simd, &self.link, &self.setup);
        self.is_first_stretch &= self.position == 0;
    }

    fn end_stretch(&mut self, consumer: &mut dyn Consumer) {
        self.decoder.finish();
        self.drain(Instant::now(), consumer);
        self.hand_on(Instant::now(), consumer);
    }

    fn drain(&mut self, arrived: Instant, consumer: &mut dyn Consumer) {
        let until_full = |findings: &mut Findings| {
            if is_full(findings) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        while !self.is_spoiled
            && self
                .decoder
                .drain(&mut self.findings, until_full)
                .is_break()
        {
            self.hand_on(arrived, consumer);
        }
    }

    pub(super) fn hand_on(&mut self, arrived: Instant, consumer: &mut dyn Consumer) {
        if self.is_first_stretch && self.overruling_offset.is_none() {
            self.overruling_offset = self.decoder.overruling_offset();
        }
        if self.overruling_offset.is_some() {
            self.progress.stop.request();
        } else {
            let upsampling = self.setup.timebase.upsampling;
            if upsampling > 1 {
                self.findings.downsample(upsampling, &mut self.remainder);
            }
            self.progress.add_words(self.findings.count);
            consumer.take(&mut self.findings, arrived);
        }
        self.findings.move_on();
        self.decoder.keep(consumer.keep());
    }
}

fn is_full(findings: &Findings) -> bool {
    findings.size() >= FULL_FINDINGS
}
