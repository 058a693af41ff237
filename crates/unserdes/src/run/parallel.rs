//! Sharing a file between threads.
//!
//! Each thread decodes a chunk with a fork of the decoder that starts a little early. Its findings
//! are used only if, at the chunk's start, it was in the very state of the decoder that ended the
//! chunk before. Otherwise that decoder does the chunk itself. So the result is always one
//! thread's.

use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, bounded, unbounded};
use unserdes_capture::{MappedSamples, Slicer};
use unserdes_link::{Decoder, DecoderState, Findings, LaneStats};

use super::driver::{Consumer, Driver};
use super::piece::Piece;
use crate::error::Result;
use crate::progress::Stage;

/// A fork that finds more events or bytes than these gives up, so that waiting chunks take little
/// memory.
const MOST_EVENTS: usize = 1 << 15;
const MOST_BYTES: usize = 24 << 20;

/// A chunk is at least this many times its warm-up, up to `MOST_WINDOWS`.
const WARM_UPS: u64 = 16;
const MOST_WINDOWS: u64 = 64;

/// Otherwise it is as long as gives this many bytes of findings, which then stay in the cache until
/// they are used. That is in steps of a share of a window, and up to so many windows.
const AIMED_BYTES: u64 = 2 << 20;
const STEPS_IN_WINDOW: u64 = 32;
const LIGHT_WINDOWS: u64 = 8;

/// Until the decoder has locked, it takes this many steps to a window, since the others can start
/// as soon as it has.
const STEPS_TO_LOCK: u64 = 16;

/// After this many misses in a row forks are tried one at a time. The pause between them is a
/// quarter of a window, doubled for each miss up to the second number.
const MISSES_TO_SLOW: u32 = 3;
const MOST_DOUBLINGS: u32 = 6;

struct Job {
    fork: Decoder,
    warm_up_from: u64,
    chunk: Range<u64>,
    /// Memory to be filled again.
    findings: Findings,
    /// The lanes' figures so far.
    lanes: Vec<LaneStats>,
}

/// A chunk that a fork has decoded.
struct Attempt {
    fork: Decoder,
    began: DecoderState,
    findings: Findings,
    arrived: Instant,
    took: Duration,
}

/// A chunk that was given out. No reply comes if its fork gives up.
struct Pending {
    chunk: Range<u64>,
    reply: Receiver<Attempt>,
}

pub(super) fn decode(
    driver: &mut Driver,
    mapped: &MappedSamples,
    threads: usize,
    consumer: &mut dyn Consumer,
) -> Result<()> {
    let window = mapped.layout.samples_in(MappedSamples::WINDOW_BYTES);
    let later_windows = (mapped.count().saturating_sub(1) / window) as usize;
    let workers = if threads > 1 {
        threads.min(later_windows)
    } else {
        0
    };
    let slicer = driver.slicer.clone();
    let (sender, jobs) = unbounded::<(Job, Sender<Attempt>)>();
    std::thread::scope(|scope| {
        for _ in 0..workers {
            scope.spawn(|| {
                for (job, reply) in &jobs {
                    if let Some(attempt) = job.run(mapped, &slicer, window) {
                        let _ = reply.send(attempt);
                    }
                }
            });
        }
        let schedule = Schedule {
            driver,
            consumer,
            mapped,
            window,
            jobs: sender,
            depth: workers + workers.div_ceil(2),
            pending: VecDeque::new(),
            assigned: 0,
            misses: 0,
            aimed_length: window / 8,
            spare: Findings::default(),
        };
        schedule.run()
    })
}

/// The driver has decoded up to its `position`. The pending chunks follow from there with no gap,
/// and end at `assigned`.
struct Schedule<'a> {
    driver: &'a mut Driver,
    consumer: &'a mut dyn Consumer,
    mapped: &'a MappedSamples,
    /// Samples in a window of the mapping.
    window: u64,
    jobs: Sender<(Job, Sender<Attempt>)>,
    /// The most chunks given out at a time.
    depth: usize,
    pending: VecDeque<Pending>,
    /// The end of the last chunk given out.
    assigned: u64,
    /// Chunks in a row whose forks were of no use.
    misses: u32,
    /// The samples that would give `AIMED_BYTES`, to judge by the last chunk.
    aimed_length: u64,
    spare: Findings,
}

impl Schedule<'_> {
    fn run(mut self) -> Result<()> {
        while self.driver.position < self.mapped.count() && !self.is_stopped() {
            self.give_out();
            let Some(Pending { chunk, reply }) = self.pending.pop_front() else {
                let steps = if self.depth > 0 { STEPS_TO_LOCK } else { 1 };
                self.decode_alone(self.window / steps)?;
                continue;
            };
            debug_assert_eq!(chunk.start, self.driver.position);
            if let Ok(mut attempt) = reply.recv()
                && attempt.fork.follow(&attempt.began, &self.driver.decoder)
            {
                self.adopt(attempt, chunk);
            } else {
                self.redo(chunk)?;
            }
        }
        Ok(())
    }

    fn is_stopped(&self) -> bool {
        self.driver.progress.stop.is_requested()
    }

    fn give_out(&mut self) {
        let depth = if self.misses < MISSES_TO_SLOW {
            self.depth
        } else {
            1
        };
        while self.pending.len() < depth
            && let Some(job) = self.next_job()
        {
            let (sender, reply) = bounded(1);
            self.assigned = job.chunk.end;
            self.pending.push_back(Pending {
                chunk: job.chunk.clone(),
                reply,
            });
            let _ = self.jobs.send((job, sender));
        }
    }

    /// `None` at the end of the file, and while the decoder is not locked.
    fn next_job(&mut self) -> Option<Job> {
        let start = self.assigned;
        let left = self.mapped.count() - start;
        if left == 0 {
            return None;
        }
        let (fork, warm_up_from) = self.driver.decoder.fork(start)?;
        let warm_up = start - warm_up_from;
        // Chunks shrink toward the end, so that the threads finish together.
        let fair_share = (left / (2 * self.depth as u64)).max(self.window / 4);
        let aimed = self
            .aimed_length
            .min(fair_share)
            .min(LIGHT_WINDOWS * self.window);
        let wanted = (WARM_UPS * warm_up).clamp(aimed.max(1), MOST_WINDOWS * self.window);
        // Chunks that end where windows do share no page, however large pages are.
        let step = if wanted >= self.window {
            self.window
        } else {
            self.window / STEPS_IN_WINDOW
        };
        let length = left.min((start + wanted).next_multiple_of(step) - start);
        if length < warm_up {
            return None;
        }
        Some(Job {
            fork,
            warm_up_from,
            chunk: start..start + length,
            findings: Findings {
                may_fold: self.driver.findings.may_fold,
                ..std::mem::take(&mut self.spare)
            },
            lanes: self.driver.findings.lanes.clone(),
        })
    }

    /// Goes on from the end of a chunk, with the fork that decoded it.
    fn adopt(&mut self, attempt: Attempt, chunk: Range<u64>) {
        let bytes = self.mapped.layout.bytes_of(chunk.clone());
        self.driver.progress.add_bytes(bytes.end - bytes.start);
        self.driver.progress.record(Stage::Decode, attempt.took);
        let size = attempt.findings.size().max(1) as u64;
        self.aimed_length = (chunk.end - chunk.start).saturating_mul(AIMED_BYTES) / size;
        self.misses = 0;

        self.driver.position = chunk.end;
        self.driver.decoder = attempt.fork;
        self.spare = std::mem::replace(&mut self.driver.findings, attempt.findings);
        self.driver.hand_on(attempt.arrived, self.consumer);
    }

    /// Decodes a chunk whose fork was of no use, and then goes on alone for a while.
    fn redo(&mut self, chunk: Range<u64>) -> Result<()> {
        self.misses += 1;
        self.aimed_length = self.aimed_length.min(self.window);
        let mut length = chunk.end - chunk.start;
        if self.pending.is_empty() {
            length += (self.window / 4) << self.misses.min(MOST_DOUBLINGS);
        }
        self.decode_alone(length)
    }

    fn decode_alone(&mut self, samples: u64) -> Result<()> {
        let from = self.driver.position;
        let to = self.mapped.count().min(from + samples);
        self.assigned = self.assigned.max(to);
        for window in split(from..to, self.window) {
            if self.is_stopped() {
                break;
            }
            self.driver
                .feed(&self.mapped.map(window)?, Instant::now(), self.consumer);
            self.mapped.ending()?;
        }
        Ok(())
    }
}

impl Job {
    /// `None` unless the fork did the whole chunk.
    fn run(mut self, mapped: &MappedSamples, slicer: &Slicer, window: u64) -> Option<Attempt> {
        let arrived = Instant::now();
        let mut began = None;
        // Unmapping interrupts every core, so the warm-up shares a mapping with the chunk if it
        // can.
        for samples in split(
            self.warm_up_from..self.chunk.end,
            window + window / WARM_UPS,
        ) {
            let warm_up_left = self.chunk.start.saturating_sub(samples.start);
            let block = mapped.map(samples).ok()?;
            let Range { start, end } = block.samples;
            let boundary = end.min(start + warm_up_left);
            let piece = Piece {
                block: &block,
                slicer,
            };
            let mut warm_up = start..boundary;
            while !warm_up.is_empty() {
                self.findings.restart_after(&self.lanes);
                self.decode(&piece, &mut warm_up).continue_value()?;
            }
            let mut rest = boundary..end;
            while !rest.is_empty() {
                if began.is_none() {
                    self.findings.restart_after(&self.lanes);
                    began = Some(self.fork.detach()?);
                }
                self.decode(&piece, &mut rest).continue_value()?;
            }
        }
        Some(Attempt {
            fork: self.fork,
            began: began?,
            findings: self.findings,
            arrived,
            took: arrived.elapsed(),
        })
    }

    /// Decodes the start of `rest`. Breaks off if the file has shrunk, or there is too much to hold.
    fn decode(&mut self, piece: &Piece, rest: &mut Range<u64>) -> ControlFlow<()> {
        piece.feed(rest, &mut self.fork, &mut self.findings, is_too_much);
        let go_on = |findings: &mut Findings| {
            if piece.block.is_lost() || is_too_much(findings) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        go_on(&mut self.findings)?;
        self.fork.drain(&mut self.findings, go_on)
    }
}

fn is_too_much(findings: &Findings) -> bool {
    findings.events.len() > MOST_EVENTS || findings.size() > MOST_BYTES
}

fn split(range: Range<u64>, size: u64) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    range
        .step_by(size as usize)
        .map(move |start| start..end.min(start + size))
}
