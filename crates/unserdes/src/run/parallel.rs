//! Sharing a file between threads.
//!
//! Each thread decodes a chunk with a fork of the decoder that starts a little early. Its findings
//! are used only if, at the chunk's start, it was in the very state of the decoder that ended the
//! chunk before. Otherwise that decoder does the chunk itself. So the result is always one
//! thread's.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use crossbeam::channel::{Receiver, Sender, bounded, unbounded};
use unserdes_capture::MappedSamples;
use unserdes_link::Findings;

use super::driver::{Consumer, Driver};
use super::job::{Attempt, Job, Window};
use crate::error::Result;
use crate::progress::Stage;

/// A chunk is at least this many times its warm-up, up to `MOST_WINDOWS`.
const WARM_UPS: u64 = 16;
const MOST_WINDOWS: u64 = 64;

/// Otherwise it is as long as gives this many bytes of findings, which then stay in the cache until
/// they are used. That is in steps of a share of a window, and up to so many windows.
const AIMED_BYTES: u64 = 1 << 20;
const STEPS_IN_WINDOW: u64 = 32;
const LIGHT_WINDOWS: u64 = 8;

/// Until the decoder has locked, it takes this many steps to a window, since the others can start
/// as soon as it has.
const STEPS_TO_LOCK: u64 = 16;

/// After this many misses in a row forks are tried one at a time. The pause between them is a
/// quarter of a window, doubled for each miss up to the second number.
const MISSES_TO_SLOW: u32 = 3;
const MOST_DOUBLINGS: u32 = 6;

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
                    if let Some(attempt) = job.run(mapped, &slicer) {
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
            depth: 2 * workers,
            pending: VecDeque::new(),
            assigned: 0,
            misses: 0,
            aimed_length: window / 8,
            spare: Findings::default(),
            shared: None,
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
    /// The window of the last chunk, if the next may be in it too.
    shared: Option<Arc<Window>>,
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
        let window_end = (start + WARM_UPS * warm_up).next_multiple_of(self.window);
        let mut end = (start + wanted).next_multiple_of(step);
        if wanted < self.window {
            end = end.min(window_end);
        }
        let length = left.min(end - start);
        if length < warm_up {
            return None;
        }
        Some(Job {
            fork,
            warm_up_from,
            chunk: start..start + length,
            windows: self.windows_for(warm_up_from..start + length),
            findings: Findings {
                may_fold: self.driver.findings.may_fold,
                ..std::mem::take(&mut self.spare)
            },
            lanes: self.driver.findings.lanes.clone(),
        })
    }

    fn windows_for(&mut self, samples: Range<u64>) -> Vec<Arc<Window>> {
        // The first has room for the warm-up too.
        let longest = self.window + self.window / WARM_UPS;
        let to_window_end = samples.start
            ..samples
                .end
                .next_multiple_of(self.window)
                .min(self.mapped.count());
        if !self.mapped.is_mapped() || to_window_end.end - to_window_end.start > longest {
            self.shared = None;
            return split(samples, longest).map(Window::new).collect();
        }
        let holds_all = |shared: &Arc<Window>| {
            shared.samples.start <= samples.start && samples.end <= shared.samples.end
        };
        let window = self
            .shared
            .take()
            .filter(holds_all)
            .unwrap_or_else(|| Window::new(to_window_end));
        self.shared = (samples.end < window.samples.end).then(|| Arc::clone(&window));
        vec![window]
    }

    /// Goes on from the end of a chunk, with the fork that decoded it.
    fn adopt(&mut self, attempt: Attempt, chunk: Range<u64>) {
        let bytes = self.mapped.layout.bytes_of(chunk.clone());
        self.driver.progress.add_bytes(bytes.end - bytes.start);
        self.driver.progress.record(Stage::Decode, attempt.took);
        // Times are wanted only for rows, which are made on threads and so want long batches.
        let times = size_of_val(&attempt.findings.starts[..]);
        let size = (attempt.findings.size() - times * 3 / 4).max(1) as u64;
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

fn split(range: Range<u64>, size: u64) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    range
        .step_by(size as usize)
        .map(move |start| start..end.min(start + size))
}
