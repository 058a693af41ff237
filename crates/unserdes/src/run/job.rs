//! One chunk of a file, as a thread decodes it with a fork.

use std::ops::{ControlFlow, Range};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use unserdes_capture::{Block, MappedSamples, Slicer};
use unserdes_link::{Decoder, DecoderState, Findings, LaneStats};

use super::piece::Piece;

/// A fork that finds more events or bytes than these gives up, so that waiting chunks take little
/// memory.
const MOST_EVENTS: usize = 1 << 15;
const MOST_BYTES: usize = 24 << 20;

pub(super) struct Job {
    pub fork: Decoder,
    pub warm_up_from: u64,
    pub chunk: Range<u64>,
    /// What holds its warm-up and its chunk, in order.
    pub windows: Vec<Arc<Window>>,
    /// Memory to be filled again.
    pub findings: Findings,
    /// The lanes' figures so far.
    pub lanes: Vec<LaneStats>,
}

/// A chunk that a fork has decoded.
pub(super) struct Attempt {
    pub fork: Decoder,
    pub began: DecoderState,
    pub findings: Findings,
    pub arrived: Instant,
    pub took: Duration,
}

/// Samples that are mapped when they are first needed, until no job holds them. Unmapping interrupts
/// every core, so short chunks share one.
pub(super) struct Window {
    pub samples: Range<u64>,
    block: OnceLock<Option<Block>>,
}

impl Window {
    pub fn new(samples: Range<u64>) -> Arc<Window> {
        Arc::new(Window {
            samples,
            block: OnceLock::new(),
        })
    }

    fn block(&self, mapped: &MappedSamples) -> Option<&Block> {
        self.block
            .get_or_init(|| mapped.map(self.samples.clone()).ok())
            .as_ref()
    }

    /// Which samples of its `block` are those of `wanted`.
    fn within(&self, block: &Block, wanted: Range<u64>) -> Range<u64> {
        let Range { start, end } = self.samples;
        let place = |sample: u64| block.samples.start + sample.clamp(start, end) - start;
        place(wanted.start)..place(wanted.end)
    }
}

impl Job {
    /// `None` unless the fork did the whole chunk.
    pub fn run(mut self, mapped: &MappedSamples, slicer: &Slicer) -> Option<Attempt> {
        let arrived = Instant::now();
        let mut began = None;
        for window in std::mem::take(&mut self.windows) {
            let block = window.block(mapped)?;
            let piece = Piece { block, slicer };
            let mut warm_up = window.within(block, self.warm_up_from..self.chunk.start);
            while !warm_up.is_empty() {
                self.findings.restart_after(&self.lanes);
                self.decode(&piece, &mut warm_up).continue_value()?;
            }
            let mut rest = window.within(block, self.chunk.clone());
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
