//! Encoding words and writing the line, on several threads when there are enough words at hand.
//!
//! The threads form a ring. Each encodes every so many pieces with a fork of the encoder, which
//! guesses its state from the words just before. The true encoder and the writer go round the ring.
//! When they come, a thread checks its guess, encodes the piece again if that was wrong, and
//! writes. So the line is always one thread's.

use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, bounded};
use rayon_core::{ThreadPool, ThreadPoolBuilder};
use unserdes_capture::LineWriter;
use unserdes_link::Encoder;
use unserdes_simd::Buffer;

use super::repack::{Packed, Repacker};
use crate::command::failure::{Failure, Result};

/// Rows that a thread encodes at a time; a multiple of eight, so that they fill whole bytes.
const PIECE_ROWS: usize = 1 << 15;

/// The most rows repacked at a time.
const BATCH_ROWS: usize = 1 << 20;

/// Fewer pieces than this for each thread do not repay starting it.
const LEAST_PIECES: usize = 4;

/// A turn mostly comes within this time, which is sooner than a sleeping thread could be woken.
const SPIN: Duration = Duration::from_micros(300);

pub struct LineSink {
    repacker: Repacker,
    part_of_row: Vec<u8>,
    line: Line,
    /// Memory for each thread.
    buffers: Vec<Buffer>,
    /// The threads beside the caller's, once they are wanted. New ones for each batch would start
    /// on a busy core.
    pool: Option<ThreadPool>,
}

/// What threads use in turn.
struct Line {
    encoder: Encoder,
    writer: LineWriter,
}

impl LineSink {
    pub fn new(
        repacker: Repacker,
        encoder: Encoder,
        writer: LineWriter,
        threads: usize,
    ) -> LineSink {
        LineSink {
            repacker,
            part_of_row: Vec::new(),
            line: Line { encoder, writer },
            buffers: vec![Buffer::default(); threads],
            pool: None,
        }
    }

    /// Takes whole words, which may end in the middle of a row.
    pub fn put(&mut self, mut words: &[u8]) -> Result<()> {
        let row_bytes = self.repacker.bytes_in();
        if !self.part_of_row.is_empty() {
            let (rest_of_row, later) =
                words.split_at(words.len().min(row_bytes - self.part_of_row.len()));
            self.part_of_row.extend(rest_of_row);
            if self.part_of_row.len() == row_bytes {
                let row = std::mem::take(&mut self.part_of_row);
                self.put_rows(&row)?;
            }
            words = later;
        }
        let (rows, part) = words.split_at(words.len() - words.len() % row_bytes);
        self.part_of_row.extend(part);
        self.put_rows(rows)
    }

    fn put_rows(&mut self, words: &[u8]) -> Result<()> {
        let row_bytes = self.repacker.bytes_out();
        let piece_bytes = PIECE_ROWS * row_bytes;
        for batch in words.chunks(BATCH_ROWS * self.repacker.bytes_in()) {
            let mut words = self.repacker.apply(batch);
            let threads = self
                .buffers
                .len()
                .min(words.len() / (LEAST_PIECES * piece_bytes));
            if threads > 1 && self.pool.is_none() {
                self.pool = ThreadPoolBuilder::new()
                    .num_threads(self.buffers.len() - 1)
                    .build()
                    .ok();
            }
            let Some(pool) = self.pool.as_ref().filter(|_| threads > 1) else {
                for piece in words.chunks(piece_bytes) {
                    self.line.put(piece, &mut self.buffers[0])?;
                }
                continue;
            };
            // Forks begin at a whole byte of the line.
            while self.line.encoder.leftover().is_some() && !words.is_empty() {
                self.line.put(&words[..row_bytes], &mut self.buffers[0])?;
                words = &words[row_bytes..];
            }
            let ring = Ring {
                words,
                piece_bytes,
                threads,
                at_start: self.line.encoder.clone(),
            };
            ring.run(&mut self.line, pool, &mut self.buffers[..threads])?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Option<Packed>> {
        if !self.part_of_row.is_empty() {
            return Err(Failure::usage(
                "the words end in the middle of a row; check --link",
            ));
        }
        self.line
            .put(self.repacker.last_rows(), &mut self.buffers[0])?;
        if self.line.encoder.has_unsent_rows() {
            return Err(Failure::usage(
                "the rows end in the middle of a frame, which holds several samples of each channel",
            ));
        }
        if let Some(last) = self.line.encoder.leftover() {
            self.line.writer.put_last_bits(last.byte, last.bits)?;
        }
        self.line.writer.finish()?;
        Ok(self.repacker.packed())
    }
}

impl Line {
    fn put(&mut self, words: &[u8], buffer: &mut Buffer) -> Result<()> {
        buffer.clear();
        self.encoder.encode(words, buffer);
        Ok(self.writer.put(buffer)?)
    }
}

struct Ring<'a> {
    words: &'a [u8],
    piece_bytes: usize,
    threads: usize,
    at_start: Encoder,
}

/// One thread's place in the ring. A thread that fails drops the line, which ends the others.
struct Seat<'a> {
    first_piece: usize,
    turn: Receiver<&'a mut Line>,
    next: Sender<&'a mut Line>,
}

impl Ring<'_> {
    fn run(&self, line: &mut Line, pool: &ThreadPool, buffers: &mut [Buffer]) -> Result<()> {
        let (mut senders, turns): (Vec<_>, Vec<_>) = (0..self.threads).map(|_| bounded(1)).unzip();
        let _ = senders[0].send(line);
        senders.rotate_left(1);
        let seats = turns.into_iter().zip(senders).enumerate();
        let seats = seats.map(|(first_piece, (turn, next))| Seat {
            first_piece,
            turn,
            next,
        });

        let mut results: Vec<Result<()>> = (0..self.threads).map(|_| Ok(())).collect();
        pool.in_place_scope(|scope| {
            // The caller takes the first seat, once the others are under way.
            for (seat, (buffer, result)) in seats.zip(buffers.iter_mut().zip(&mut results)).rev() {
                if seat.first_piece > 0 {
                    scope.spawn(move |_| *result = self.take_turns(seat, buffer));
                } else {
                    *result = self.take_turns(seat, buffer);
                }
            }
        });
        results.into_iter().collect()
    }

    fn take_turns(&self, seat: Seat, buffer: &mut Buffer) -> Result<()> {
        let first = seat.first_piece * self.piece_bytes;
        for start in (first..self.words.len()).step_by(self.threads * self.piece_bytes) {
            let piece = &self.words[start..self.words.len().min(start + self.piece_bytes)];
            let mut fork = self.at_start.fork(&self.words[..start]);
            let guess = fork.state();
            buffer.clear();
            fork.encode(piece, buffer);

            let Some(line) = await_turn(&seat.turn) else {
                break;
            };
            if line.encoder.state() == guess {
                line.encoder = fork;
                line.writer.put(buffer)?;
            } else {
                line.put(piece, buffer)?;
            }
            let _ = seat.next.send(line);
        }
        Ok(())
    }
}

fn await_turn<T>(turn: &Receiver<T>) -> Option<T> {
    let began = Instant::now();
    while turn.is_empty() && began.elapsed() < SPIN {
        std::thread::yield_now();
    }
    turn.recv().ok()
}
