//! Words with their positions and faults, for the formats that show them.
//!
//! A fault may be reported after the words that it puts in doubt. So words pass through a
//! queue, and each is marked with its faults as it leaves.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};
use std::ops::Range;

use unserdes_simd::little_endian;

use crate::{FileError, TimeAxis};

/// A loss of lock can put 4,096 words before it in doubt, so this many wait to be written.
const HELD_WORDS: usize = 4104;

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
    pub faults: Vec<FaultOnWord>,
}

impl Word {
    /// Whether it is faulty or suspect.
    pub fn is_marked(&self) -> bool {
        self.suspect || !self.faults.is_empty()
    }

    /// Its time in seconds. With no time base, a sample counts as a nanosecond.
    pub fn stamp_s(&self) -> f64 {
        self.time_s.unwrap_or(self.sample as f64 * 1e-9)
    }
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
    /// By the index of their word.
    faults: BTreeMap<u64, Vec<FaultOnWord>>,
    /// The start and end of each stretch of suspect words that has not begun, earliest first.
    suspects: BinaryHeap<Reverse<(u64, u64)>>,
    /// The end of those that have.
    suspect_to: u64,
    count: u64,
}

impl Annotator {
    pub fn new(format: impl WordFormat + 'static) -> Annotator {
        Annotator {
            format: Box::new(format),
            held: VecDeque::new(),
            faults: BTreeMap::new(),
            suspects: BinaryHeap::new(),
            suspect_to: 0,
            count: 0,
        }
    }

    pub fn put(&mut self, words: &Words, size: usize) -> Result<(), FileError> {
        for WordFlag { flag, suspect } in words.faults {
            if let Some(flag) = flag {
                self.faults.entry(flag.word).or_default().push(flag.clone());
            }
            self.suspects.push(Reverse((suspect.start, suspect.end)));
        }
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
        while let Some(&Reverse((start, end))) = self.suspects.peek()
            && start <= word.index
        {
            self.suspect_to = self.suspect_to.max(end);
            self.suspects.pop();
        }
        word.suspect = word.index < self.suspect_to;
        while let Some(first) = self.faults.first_entry()
            && *first.key() <= word.index
        {
            word.faults = first.remove();
            word.faults.retain(|fault| fault.word == word.index);
        }
        self.format.word(word)
    }
}
