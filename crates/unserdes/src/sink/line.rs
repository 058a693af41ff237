//! Encoding words and writing the line, on several threads when there are enough words at hand.

use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, bounded};
use rayon_core::{ThreadPool, ThreadPoolBuilder};
use unserdes_capture::LineWriter;
use unserdes_link::Encoder;
use unserdes_simd::Buffer;

use super::Repacker;
use crate::error::Result;

/// Words that a thread encodes at a time; a multiple of eight.
const PIECE_WORDS: usize = 1 << 15;
/// The most words refitted at a time.
const BATCH_WORDS: usize = 1 << 20;
/// Fewer pieces than this for each thread do not repay starting it.
const LEAST_PIECES: usize = 4;

pub(crate) struct LineSink {
    refit: Repacker,
    out: Line,
    /// Memory for each thread.
    lines: Vec<Buffer>,
    /// The threads beside the caller's, once they are wanted. New ones for each batch would start on a busy core.
    helpers: Option<ThreadPool>,
}

/// What threads use in turn.
struct Line {
    encoder: Encoder,
    writer: LineWriter,
}

impl LineSink {
    pub fn new(refit: Repacker, encoder: Encoder, writer: LineWriter, threads: usize) -> LineSink {
        LineSink {
            refit,
            out: Line { encoder, writer },
            lines: vec![Buffer::default(); threads],
            helpers: None,
        }
    }

    pub fn put(&mut self, words: &[u8]) -> Result<()> {
        let size = self.refit.to.bytes;
        for words in words.chunks(BATCH_WORDS * self.refit.from.bytes) {
            let mut words = self.refit.apply(words);
            let threads = self
                .lines
                .len()
                .min(words.len() / (LEAST_PIECES * PIECE_WORDS * size));
            if threads > 1 && self.helpers.is_none() {
                self.helpers = ThreadPoolBuilder::new()
                    .num_threads(self.lines.len() - 1)
                    .build()
                    .ok();
            }
            let Some(helpers) = self.helpers.as_ref().filter(|_| threads > 1) else {
                words
                    .chunks(PIECE_WORDS * size)
                    .try_for_each(|words| self.out.put(words, &mut self.lines[0]))?;
                continue;
            };
            while self.out.encoder.leftover().is_some() {
                self.out.put(&words[..size], &mut self.lines[0])?;
                words = &words[size..];
            }
            self.out.put_in_turns(
                helpers,
                words,
                PIECE_WORDS * size,
                &mut self.lines[..threads],
            )?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Option<u32>> {
        let last = self.refit.finish();
        last.iter()
            .try_for_each(|(word, _)| self.out.put(word, &mut self.lines[0]))?;
        self.out.writer.finish(self.out.encoder.leftover())?;
        Ok(last.map(|(_, padding)| padding))
    }
}

/// A turn mostly comes sooner than a sleeping thread could be woken.
fn await_turn<T>(turn: &Receiver<T>) -> Option<T> {
    let began = Instant::now();
    while turn.is_empty() && began.elapsed() < Duration::from_micros(300) {
        std::thread::yield_now();
    }
    turn.recv().ok()
}

impl Line {
    fn put(&mut self, words: &[u8], line: &mut Buffer) -> Result<()> {
        line.clear();
        self.encoder.encode(words, line);
        Ok(self.writer.put(line)?)
    }

    /// Each thread encodes every so many pieces with a fork, and waits its turn to check the fork's guess and
    /// write. `self` goes round the ring of threads; one that fails drops it, which ends the others.
    fn put_in_turns<'a>(
        &'a mut self,
        helpers: &ThreadPool,
        words: &[u8],
        piece: usize,
        lines: &mut [Buffer],
    ) -> Result<()> {
        let (threads, at_start) = (lines.len(), self.encoder.clone());
        let (mut senders, turns): (Vec<Sender<&mut Line>>, Vec<Receiver<&mut Line>>) =
            (0..threads).map(|_| bounded(1)).unzip();
        let _ = senders[0].send(self);
        senders.rotate_left(1);
        let take_turns = |first: usize,
                          line: &mut Buffer,
                          turn: Receiver<&'a mut Line>,
                          next: Sender<_>|
         -> Result<()> {
            for start in (first * piece..words.len()).step_by(threads * piece) {
                let own = &words[start..words.len().min(start + piece)];
                let (mut fork, guess) = at_start.fork(&words[..start]);
                line.clear();
                fork.encode(own, line);
                let Some(shared) = await_turn(&turn) else {
                    break;
                };
                if shared.encoder.state() == guess {
                    shared.encoder = fork;
                    shared.writer.put(line)?;
                } else {
                    shared.put(own, line)?;
                }
                let _ = next.send(shared);
            }
            Ok(())
        };
        let mut results: Vec<Result<()>> = (0..threads).map(|_| Ok(())).collect();
        helpers.in_place_scope(|scope| {
            let seats = lines
                .iter_mut()
                .zip(&mut results)
                .zip(turns.into_iter().zip(senders));
            for (first, ((line, result), (turn, next))) in seats.enumerate().rev() {
                let work = move || *result = take_turns(first, line, turn, next);
                if first > 0 {
                    scope.spawn(|_| work())
                } else {
                    work()
                }
            }
        });
        results.into_iter().collect()
    }
}
