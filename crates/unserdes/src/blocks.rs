//! Pulling a capture's blocks one at a time.
//!
//! Readers push their samples, so the run has a thread of its own and hands its blocks over a short
//! queue. That also lets the next block be decoded while the user works on this one. When only one
//! core may be used, the two threads take turns.

use std::fmt;
use std::thread::JoinHandle;
use std::time::Instant;

use crossbeam::channel::{Receiver, Sender, bounded};
use unserdes_capture::Stop;

use crate::analysis::Analysis;
use crate::block::{Block, Receipt};
use crate::error::Error;
use crate::observe::Wanted;
use crate::report::Report;

/// Blocks decoded and waiting. When there are this many, decoding waits.
const DEPTH: usize = 2;

/// An iterator over a capture's words, in flat memory.
///
/// An error is its last item. Words near a fault may be wrong: trust them all only if the report
/// from [`finish`](Self::finish) has [`passed`](Report::passed). Dropping it ends the run.
#[must_use]
pub struct Blocks {
    /// `None` once the run has been told to end.
    queue: Option<Queue>,
    /// Whether a block has been taken, after each of which a run that takes turns waits.
    is_run_waiting: bool,
    decoding_thread: Option<JoinHandle<Result<Report, Error>>>,
    /// Set once that thread has been joined.
    outcome: Option<Result<Report, Error>>,
    stop: Stop,
}

struct Queue {
    blocks: Receiver<Block>,
    /// Set if the threads take turns.
    go_on: Option<Sender<()>>,
}

impl Blocks {
    pub(crate) fn start(analysis: Analysis, wanted: Wanted) -> Blocks {
        let takes_turns = analysis.settings.threads == 1;
        let stop = analysis.settings.progress.stop.clone();
        let (block_sender, blocks) = bounded(DEPTH);
        let (go_on, turns) = bounded(1);
        let decoding_thread = std::thread::spawn(move || {
            let (spare_sender, spares) = bounded(DEPTH + 2);
            let mut deliver = |mut block: Block, arrived| {
                block.receipt = Some(Receipt {
                    spares: spare_sender.clone(),
                    progress: analysis.settings.progress.clone(),
                    arrived,
                    decoded: Instant::now(),
                });
                if block_sender.send(block).is_ok() && takes_turns {
                    let _ = turns.recv();
                }
                spares.try_recv().unwrap_or_default()
            };
            analysis.decode(wanted, &mut deliver).map(Report::of)
        });
        Blocks {
            queue: Some(Queue {
                blocks,
                go_on: takes_turns.then_some(go_on),
            }),
            is_run_waiting: false,
            decoding_thread: Some(decoding_thread),
            outcome: None,
            stop,
        }
    }

    /// The report on the whole capture. Blocks that were not taken are checked and dropped; to end
    /// sooner, [cancel](crate::Progress::cancel) first.
    pub fn finish(mut self) -> Result<Report, Error> {
        self.join();
        self.outcome.take().expect("the thread has been joined")
    }

    fn join(&mut self) {
        self.queue = None;
        if let Some(thread) = self.decoding_thread.take() {
            let joined = thread.join();
            self.outcome = Some(joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
    }
}

impl Iterator for Blocks {
    type Item = Result<Block, Error>;

    fn next(&mut self) -> Option<Result<Block, Error>> {
        let queue = self.queue.as_ref()?;
        if let Some(go_on) = &queue.go_on
            && self.is_run_waiting
        {
            let _ = go_on.send(());
        }
        if let Ok(block) = queue.blocks.recv() {
            self.is_run_waiting = true;
            return Some(Ok(block));
        }
        self.join();
        let error = self.outcome.as_ref()?.as_ref().err()?;
        Some(Err(error.clone()))
    }
}

impl Drop for Blocks {
    fn drop(&mut self) {
        if let Some(thread) = self.decoding_thread.take() {
            self.stop.request();
            self.queue = None;
            let _ = thread.join();
        }
    }
}

impl fmt::Debug for Blocks {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Blocks").finish_non_exhaustive()
    }
}
