//! Moving blocks from a capture through a decoder, on as many threads as help.

mod ahead;
mod behind;
mod meter;
mod parallel;

use std::ops::Range;
use std::time::Instant;

use unserdes_capture::{Block, Break, Pass, Reading, Slicer, Stop};
use unserdes_link::{Decoder, DisparityTrace, Findings, Keep, Link, Setup};
use unserdes_simd::Simd;

use crate::error::Result;
pub(crate) use ahead::read_ahead;
pub(crate) use behind::{Writer, write_behind};
pub(crate) use meter::{Meter, Stage};

/// The bits of all lanes handled at a time, so that they stay in the L2 cache from one kernel to the next.
const PIECE_BITS: u64 = 1 << 20;
/// Findings are handed on when they reach this size, which a block full of faults soon does.
const FULL_FINDINGS: usize = 1 << 19;

/// What a run may use, and how it is watched and ended.
#[derive(Clone, Copy)]
pub(crate) struct Means<'a> {
    pub threads: usize,
    pub meter: &'a Meter,
    /// The flag that the run's input obeys.
    pub stop: &'a Stop,
}

/// How many threads to use, given the user's limit.
pub(crate) fn threads(most: Option<std::num::NonZeroUsize>) -> usize {
    const MOST: usize = 256;
    most.or(std::thread::available_parallelism().ok())
        .map_or(1, usize::from)
        .min(MOST)
}

/// Where findings go.
pub(crate) trait Consumer {
    /// What it needs of each word from here on. That may become less, but never more.
    fn keep(&self) -> Keep;
    /// Takes findings, and when their block arrived. It may keep their words.
    fn take(&mut self, findings: &mut Findings, arrived: Instant);
    /// The capture is not continuous before this sample, from which findings count theirs unless it is anchored.
    fn break_before(&mut self, sample: u64, gap: Break);
}

/// How a run ended.
pub(crate) struct Ended {
    /// In the capture's own samples or ticks.
    pub samples: u64,
    pub samples_per_bit: Option<f64>,
    pub skews: Vec<Option<f64>>,
    pub cut_short: Option<String>,
    pub disparity: Option<DisparityTrace>,
}

/// What is wanted beside the findings. Each needs every block in order, so no threads share the decoding.
#[derive(Default)]
pub(crate) struct Extras<'a> {
    /// Sees each block, on the thread that reads it.
    pub tap: Option<&'a mut (dyn FnMut(&Block) + Send)>,
    pub disparity: bool,
}

/// A decoder at work on one capture.
pub(crate) struct Pipeline<'a> {
    decoder: Decoder,
    /// The samples decoded so far.
    samples: u64,
    is_spoiled: bool,
    /// The reading's upsampling, and what is left over from dividing by it.
    upsampling: [u64; 2],
    slicer: &'a Slicer,
    means: Means<'a>,
    findings: Findings,
    consumer: &'a mut dyn Consumer,
}

impl Pipeline<'_> {
    /// Decodes every block.
    pub fn run(
        simd: Simd,
        link: &Link,
        mut setup: Setup,
        reading: &Reading,
        means: Means,
        mut extras: Extras,
        consumer: &mut dyn Consumer,
    ) -> Result<Ended> {
        setup.keep = consumer.keep();
        let decoder = Decoder::new(simd, link, setup);
        let mut pipeline = Pipeline {
            decoder,
            samples: 0,
            is_spoiled: false,
            slicer: &reading.slicer,
            means,
            upsampling: [reading.timebase.upsampling, 0],
            findings: Findings {
                disparity: extras.disparity.then(DisparityTrace::default),
                ..Findings::default()
            },
            consumer,
        };
        let may_share =
            reading.slicer.bits_a_sample() == 1 && extras.tap.is_none() && !extras.disparity;
        let cut_short = match reading.mapped().filter(|_| may_share) {
            Some(mapped) => parallel::run(&mut pipeline, &mapped)
                .and_then(|()| Ok(mapped.ending()?))?
                .filter(|_| !means.stop.is_requested()),
            None => read_ahead(
                |emit| {
                    reading.read(Pass::Last, &mut |block| {
                        extras.tap.iter_mut().for_each(|tap| tap(&block));
                        emit(block)
                    })
                },
                means,
                |block, arrived| {
                    if let Some(gap) = block.after_break {
                        pipeline.finish();
                        let sample = block.anchors.first().map_or(
                            reading.first_sample() + pipeline.samples / reading.timebase.upsampling,
                            |anchor| anchor.tick / reading.timebase.upsampling,
                        );
                        pipeline.consumer.break_before(sample, gap);
                        // A short stretch may not show its rate, so it takes that of the one before if that had words.
                        let known = pipeline
                            .decoder
                            .samples_per_bit()
                            .filter(|_| pipeline.findings.lanes[0].longest_run() > 0);
                        setup.samples_per_bit = setup.samples_per_bit.or(known.map(|ratio| {
                            ratio / reading.timebase.ticks_per_sample.unwrap_or(1) as f64
                        }));
                        pipeline.decoder = Decoder::new(
                            simd,
                            link,
                            Setup {
                                keep: pipeline.consumer.keep(),
                                ..setup
                            },
                        );
                    }
                    pipeline.decode(&block, arrived);
                    Ok(block.into_spare())
                },
            )?,
        };
        reading.check_whole()?;
        pipeline.finish();
        Ok(Ended {
            samples: pipeline.samples / reading.timebase.upsampling,
            samples_per_bit: pipeline
                .decoder
                .samples_per_bit()
                .map(|ratio| ratio / reading.timebase.upsampling as f64),
            disparity: pipeline.findings.disparity,
            skews: pipeline.decoder.skews(),
            cut_short,
        })
    }

    fn finish(&mut self) {
        self.decoder.finish();
        self.drain(Instant::now());
        self.hand_on(Instant::now());
    }

    fn decode(&mut self, block: &Block, arrived: Instant) {
        let began = Instant::now();
        self.decoder.anchor(&block.anchors);
        for piece in pieces(block.samples.clone(), self.slicer) {
            self.decoder
                .feed(|planes| self.slicer.append(block, piece, planes));
            // The reader reports it; the zeros that took its place must give no words.
            if block.is_lost() {
                return self.is_spoiled = true;
            }
            self.drain(arrived);
        }
        self.means.meter.record(Stage::Read, began - arrived);
        self.means.meter.record(Stage::Decode, began.elapsed());
        self.samples += block
            .ticks()
            .unwrap_or(block.count() * self.slicer.bits_a_sample());
        self.means.meter.advance(block.bytes().len() as u64);
        self.hand_on(arrived);
    }

    fn drain(&mut self, arrived: Instant) {
        while !self.is_spoiled && self.decoder.step(&mut self.findings) {
            if self.findings.size() >= FULL_FINDINGS {
                self.hand_on(arrived);
            }
        }
    }

    fn hand_on(&mut self, arrived: Instant) {
        if let [upsampling @ (2..), spare] = &mut self.upsampling {
            self.findings.coarsen(*upsampling, spare);
        }
        self.consumer.take(&mut self.findings, arrived);
        self.findings.move_on();
        self.decoder.keep(self.consumer.keep());
    }
}

/// Some samples, in pieces for the cache.
fn pieces(samples: Range<u64>, slicer: &Slicer) -> impl Iterator<Item = Range<u64>> + use<> {
    split(
        samples,
        (PIECE_BITS / (slicer.lanes() as u64 * slicer.bits_a_sample()))
            .max(1)
            .next_multiple_of(512),
    )
}

fn split(range: Range<u64>, size: u64) -> impl Iterator<Item = Range<u64>> {
    range
        .clone()
        .step_by(size as usize)
        .map(move |start| start..range.end.min(start + size))
}
