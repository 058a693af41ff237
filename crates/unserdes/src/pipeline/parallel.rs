//! Sharing a mapped file between threads.
//!
//! Each thread decodes a chunk with a fork of the decoder that starts a little early. Its findings are
//! used only if, at the chunk's start, it was in the very state of the decoder that ended the chunk
//! before. Otherwise that decoder does the chunk itself. So the result is always one thread's.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, bounded, unbounded};
use unserdes_capture::{MappedSamples, Slicer};
use unserdes_link::{Decoder, DecoderState, Findings, LaneStats};

use super::{Pipeline, Stage, pieces, split};
use crate::error::Result;

/// A fork that finds more events or bytes than these gives up, so that waiting chunks take little memory.
const MOST_EVENTS: usize = 1 << 15;
const MOST_BYTES: usize = 24 << 20;
/// A chunk is at least this many times its warm-up, up to `MOST_WINDOWS`.
const WARM_UPS: u64 = 16;
const MOST_WINDOWS: u64 = 64;
/// While findings stay under this many bytes a window, chunks are up to this many windows, which spares their start.
const LIGHT_BYTES: usize = 1 << 16;
const LIGHT_WINDOWS: u64 = 8;

struct Job {
    fork: Decoder,
    warm_up_from: u64,
    chunk: Range<u64>,
    findings: Findings,
    lanes: [LaneStats; 8],
    reply: Sender<Attempt>,
}

struct Attempt {
    fork: Decoder,
    began: DecoderState,
    findings: Findings,
    arrived: Instant,
    took: Duration,
}

pub(super) fn run(pipeline: &mut Pipeline, mapped: &MappedSamples) -> Result<()> {
    let (slicer, means) = (pipeline.slicer, pipeline.means);
    let window = mapped.layout.samples_in(MappedSamples::WINDOW_BYTES);
    let workers = if means.threads > 1 {
        (means.threads as u64).min(mapped.count().saturating_sub(1) / window) as usize
    } else {
        0
    };
    let (sender, jobs) = unbounded::<Job>();
    std::thread::scope(|scope| {
        for _ in 0..workers {
            scope.spawn(|| {
                jobs.iter()
                    .for_each(|job| attempt(job, mapped, slicer, window).unwrap_or(()))
            });
        }
        let depth = workers + workers.div_ceil(2);
        Schedule {
            mapped,
            window,
            jobs: sender,
            depth,
            pending: VecDeque::new(),
            assigned: 0,
            misses: 0,
            is_light: false,
        }
        .run(pipeline)
    })
}

struct Schedule<'a> {
    mapped: &'a MappedSamples,
    /// Samples in a window of the mapping.
    window: u64,
    jobs: Sender<Job>,
    /// The most chunks given out at a time.
    depth: usize,
    pending: VecDeque<(Range<u64>, Receiver<Attempt>)>,
    /// The end of the last chunk given out.
    assigned: u64,
    /// Chunks in a row whose forks were of no use.
    misses: u32,
    /// Whether the last chunk's findings were small.
    is_light: bool,
}

impl Schedule<'_> {
    fn run(mut self, pipeline: &mut Pipeline) -> Result<()> {
        let mut spare = Findings::default();
        while pipeline.samples < self.mapped.count() && !pipeline.means.stop.is_requested() {
            // Where forks keep missing, they are tried one at a time and ever more rarely.
            let depth = if self.misses < 3 { self.depth } else { 1 };
            while self.pending.len() < depth && self.give_out(pipeline, &mut spare).is_some() {}
            let Some((chunk, reply)) = self.pending.pop_front() else {
                // A short step, since the others can start as soon as this decoder has locked.
                self.decode_alone(pipeline, self.window / if self.depth > 0 { 16 } else { 1 })?;
                continue;
            };
            let mut attempt = reply.recv().ok();
            if let Some(attempt) =
                attempt.take_if(|attempt| attempt.fork.follow(&attempt.began, &pipeline.decoder))
            {
                let bytes = self.mapped.layout.bytes_of(chunk.clone());
                pipeline.samples = chunk.end;
                pipeline.means.meter.advance(bytes.end - bytes.start);
                pipeline.means.meter.record(Stage::Decode, attempt.took);
                self.is_light = attempt.findings.size()
                    <= LIGHT_BYTES * (chunk.end - chunk.start).div_ceil(self.window) as usize;
                pipeline.decoder = attempt.fork;
                spare = std::mem::replace(&mut pipeline.findings, attempt.findings);
                pipeline.hand_on(attempt.arrived);
                self.misses = 0;
            } else {
                (self.misses, self.is_light) = (self.misses + 1, false);
                let pause = if self.pending.is_empty() {
                    self.window << self.misses.min(6) >> 2
                } else {
                    0
                };
                self.decode_alone(pipeline, chunk.end - chunk.start + pause)?;
            }
        }
        Ok(())
    }

    fn give_out(&mut self, pipeline: &Pipeline, spare: &mut Findings) -> Option<()> {
        let start = Some(self.assigned).filter(|&start| start < self.mapped.count())?;
        let (fork, warm_up_from) = pipeline.decoder.fork(start)?;
        // They shrink toward the end, so that the threads finish together.
        let share = (self.mapped.count() - start) / self.window / (2 * self.depth as u64);
        let least = if self.is_light {
            share.clamp(1, LIGHT_WINDOWS)
        } else {
            1
        };
        let windows = (WARM_UPS * (start - warm_up_from))
            .div_ceil(self.window)
            .clamp(least, MOST_WINDOWS);
        let chunk = start..self.mapped.count().min(start + windows * self.window);
        if chunk.end - chunk.start < start - warm_up_from {
            return None;
        }
        let (reply, replies) = bounded(1);
        let (findings, lanes) = (std::mem::take(spare), pipeline.findings.lanes);
        self.jobs
            .send(Job {
                fork,
                warm_up_from,
                chunk: chunk.clone(),
                findings,
                lanes,
                reply,
            })
            .ok()?;
        self.assigned = chunk.end;
        self.pending.push_back((chunk, replies));
        Some(())
    }

    fn decode_alone(&mut self, pipeline: &mut Pipeline, samples: u64) -> Result<()> {
        let range = pipeline.samples..self.mapped.count().min(pipeline.samples + samples);
        self.assigned = self.assigned.max(range.end);
        for window in split(range, self.window).take_while(|_| !pipeline.means.stop.is_requested())
        {
            pipeline.decode(&self.mapped.map(window)?, Instant::now());
            self.mapped.ending()?;
        }
        Ok(())
    }
}

/// Replies only if the fork did the whole chunk.
fn attempt(job: Job, mapped: &MappedSamples, slicer: &Slicer, window: u64) -> Option<()> {
    let Job {
        mut fork,
        warm_up_from,
        chunk,
        mut findings,
        lanes,
        reply,
    } = job;
    let (arrived, mut began) = (Instant::now(), None);
    // Unmapping interrupts every core, so the warm-up shares a mapping with the chunk where it can.
    for samples in split(warm_up_from..chunk.end, window + window / WARM_UPS) {
        let block = mapped.map(samples.clone()).ok()?;
        let Range { start, end } = block.samples;
        let boundary = end.min(start + chunk.start.saturating_sub(samples.start));
        for (part, counts) in [(start..boundary, false), (boundary..end, true)] {
            for piece in pieces(part, slicer) {
                if began.is_none() {
                    findings.clear();
                    findings.know_runs(&lanes);
                    began = if counts { Some(fork.detach()?) } else { None };
                }
                fork.feed(|planes| slicer.append(&block, piece, planes));
                (!block.is_lost()).then_some(())?;
                while fork.step(&mut findings) {
                    (findings.events.len() <= MOST_EVENTS && findings.size() <= MOST_BYTES)
                        .then_some(())?;
                }
            }
        }
    }
    reply
        .send(Attempt {
            fork,
            began: began?,
            findings,
            arrived,
            took: arrived.elapsed(),
        })
        .ok()
}
