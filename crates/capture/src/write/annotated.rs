//! Words with their positions and faults, for the formats that show them.

use std::collections::VecDeque;
use std::ops::Range;

use unserdes_simd::little_endian;

use crate::{FileError, TimeAxis};

/// A fault can put words before it in doubt, so this many wait to be written.
const HELD_WORDS: usize = 72;

/// A named part of a word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// Its name.
    pub name: String,
    /// Its bits in the word, least significant first.
    pub bits: Vec<u32>,
}

impl Field {
    pub(super) fn of(&self, word: u64) -> u64 {
        self.bits
            .iter()
            .enumerate()
            .map(|(place, bit)| (word >> bit & 1) << place)
            .sum()
    }
}

/// Something to say about words, which are counted from the first of the whole output.
#[derive(Clone, Debug)]
pub struct WordFlag {
    /// `None` for a fault that has no word of its own.
    pub flag: Option<FaultOnWord>,
    /// The words that may be wrong.
    pub suspect: Range<u64>,
}

/// A fault that is shown on one word.
#[derive(Clone, Debug)]
pub struct FaultOnWord {
    /// The word's index.
    pub word: u64,
    /// Such as `framing`.
    pub kind: &'static str,
    /// A line about it.
    pub detail: String,
}

/// Some words in a row.
#[derive(Clone, Copy, Debug, Default)]
pub struct Words<'a> {
    /// Little-endian.
    pub bytes: &'a [u8],
    /// The first sample of each, if the format wants it.
    pub starts: &'a [u64],
    /// Faults on these words, or on the last few before.
    pub faults: &'a [WordFlag],
    /// When their samples were taken.
    pub axis: TimeAxis,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Word {
    pub index: u64,
    pub value: u64,
    pub sample: u64,
    pub time_s: Option<f64>,
    pub suspect: bool,
    /// Each fault's kind and line.
    pub faults: Vec<(&'static str, String)>,
}

/// A format that takes a word at a time.
pub(super) trait WordFormat: Send {
    fn word(&mut self, word: Word) -> Result<(), FileError>;
    /// Writes what has been taken so far.
    fn flush(&mut self) -> Result<(), FileError>;
    fn finish(self: Box<Self>) -> Result<(), FileError>;
}

pub(super) struct Annotator {
    format: Box<dyn WordFormat>,
    held: VecDeque<Word>,
    faults: VecDeque<WordFlag>,
    count: u64,
}

impl Annotator {
    pub fn new(format: impl WordFormat + 'static) -> Annotator {
        Annotator {
            format: Box::new(format),
            held: VecDeque::new(),
            faults: VecDeque::new(),
            count: 0,
        }
    }

    pub fn put(&mut self, words: &Words, size: usize) -> Result<(), FileError> {
        self.faults.extend(words.faults.iter().cloned());
        for (bytes, &sample) in words.bytes.chunks_exact(size).zip(words.starts) {
            let time_s = words
                .axis
                .rate
                .map(|rate| words.axis.start_s + sample as f64 / rate);
            self.held.push_back(Word {
                index: self.count,
                value: little_endian(bytes),
                sample,
                time_s,
                ..Word::default()
            });
            self.count += 1;
            if self.held.len() > HELD_WORDS {
                self.release()?;
            }
        }
        self.format.flush()
    }

    pub fn finish(mut self) -> Result<(), FileError> {
        while !self.held.is_empty() {
            self.release()?;
        }
        self.format.finish()
    }

    fn release(&mut self) -> Result<(), FileError> {
        let Some(mut word) = self.held.pop_front() else {
            return Ok(());
        };
        let reach = |fault: &WordFlag| {
            fault
                .flag
                .as_ref()
                .map_or(0, |flag| flag.word + 1)
                .max(fault.suspect.end)
        };
        self.faults.drain(
            ..self
                .faults
                .iter()
                .take_while(|fault| reach(fault) <= word.index)
                .count(),
        );
        for fault in self
            .faults
            .iter()
            .take_while(|fault| reach(fault) <= word.index + 2 * HELD_WORDS as u64)
        {
            word.suspect |= fault.suspect.contains(&word.index);
            word.faults.extend(
                fault
                    .flag
                    .iter()
                    .filter(|flag| flag.word == word.index)
                    .map(|flag| (flag.kind, flag.detail.clone())),
            );
        }
        self.format.word(word)
    }
}
