//! Words with their positions and faults, for the formats that show them.
//!
//! A fault may be reported after the words that it puts in doubt. So words pass through a
//! queue, and each is marked with its faults as it leaves. Stretches with no mark leave whole.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};
use std::ops::Range;

use unserdes_simd::{WordSlice, XorMap};

use crate::{FileError, TimeAxis, WordLayout};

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
    /// The map from a word to its value.
    pub(super) fn map(&self) -> XorMap {
        let highest = self.bits.iter().max().map_or(0, |&bit| bit as usize);
        let mut toggles = vec![0; highest + 1];
        for (place, &bit) in self.bits.iter().enumerate() {
            toggles[bit as usize] |= 1 << place;
        }
        XorMap::new(&toggles)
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
    /// The rest of its row.
    pub later_values: Vec<u64>,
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

    /// The kinds of its faults, and whether it is suspect, with spaces between.
    pub fn flags(&self) -> String {
        let kinds = self.faults.iter().map(|fault| fault.kind);
        let mut flags: Vec<&str> = kinds.chain(self.suspect.then_some("suspect")).collect();
        flags.dedup();
        flags.join(" ")
    }

    /// Its time in seconds. With no time base, a sample counts as a nanosecond.
    pub fn stamp_s(&self) -> f64 {
        self.time_s.unwrap_or(self.sample as f64 * 1e-9)
    }
}

/// Words in a row, of which the `first` has this index.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    pub first: u64,
    /// Row after row, of this many `columns`.
    pub values: WordSlice<'a>,
    pub columns: usize,
    pub starts: &'a [u64],
    pub axis: TimeAxis,
}

impl<'a> Stretch<'a> {
    pub fn len(self) -> usize {
        self.starts.len()
    }

    pub fn part(self, indices: Range<usize>) -> Stretch<'a> {
        Stretch {
            first: self.first + indices.start as u64,
            values: self
                .values
                .part(indices.start * self.columns..indices.end * self.columns),
            starts: &self.starts[indices],
            ..self
        }
    }

    #[inline]
    pub fn time_s(self, sample: u64) -> Option<f64> {
        Some(self.axis.start_s + sample as f64 / self.axis.rate?)
    }

    /// One of them, with no mark.
    pub fn word(self, index: usize) -> Word {
        Word {
            index: self.first + index as u64,
            value: self.values.get(index * self.columns),
            later_values: (1..self.columns)
                .map(|column| self.values.get(index * self.columns + column))
                .collect(),
            sample: self.starts[index],
            time_s: self.time_s(self.starts[index]),
            ..Word::default()
        }
    }
}

/// A copy of a stretch.
struct Held {
    first: u64,
    bytes: Vec<u8>,
    starts: Vec<u64>,
    axis: TimeAxis,
    /// How many of its words have been written.
    released: usize,
}

/// A format that shows words with their marks.
pub(super) trait WordFormat: Send {
    fn word(&mut self, word: Word) -> Result<(), FileError>;

    /// The same for each of some words that have no mark.
    fn unmarked(&mut self, words: Stretch) -> Result<(), FileError> {
        (0..words.len()).try_for_each(|index| self.word(words.word(index)))
    }

    /// Writes what has been taken so far.
    fn flush(&mut self) -> Result<(), FileError>;
    fn finish(self: Box<Self>) -> Result<(), FileError>;
}

pub(super) struct Annotator {
    format: Box<dyn WordFormat>,
    layout: WordLayout,
    held: VecDeque<Held>,
    /// By the index of their word.
    faults: BTreeMap<u64, Vec<FaultOnWord>>,
    /// The start and end of each stretch of suspect words that has not begun, earliest first.
    suspects: BinaryHeap<Reverse<(u64, u64)>>,
    /// The end of those that have.
    suspect_to: u64,
    count: u64,
}

impl Annotator {
    pub fn new(format: impl WordFormat + 'static, layout: WordLayout) -> Annotator {
        Annotator {
            layout,
            format: Box::new(format),
            held: VecDeque::new(),
            faults: BTreeMap::new(),
            suspects: BinaryHeap::new(),
            suspect_to: 0,
            count: 0,
        }
    }

    pub fn put(&mut self, words: &Words) -> Result<(), FileError> {
        for WordFlag { flag, suspect } in words.faults {
            if let Some(flag) = flag {
                self.faults.entry(flag.word).or_default().push(flag.clone());
            }
            self.suspects.push(Reverse((suspect.start, suspect.end)));
        }
        let new = Stretch {
            first: self.count,
            values: WordSlice {
                bytes: words.bytes,
                size: self.layout.bytes,
            },
            columns: self.layout.columns,
            starts: words.starts,
            axis: words.axis,
        };
        self.count += new.len() as u64;
        self.release_held(self.count.saturating_sub(HELD_WORDS as u64))?;
        let due = new.len().saturating_sub(HELD_WORDS);
        self.release(new.part(0..due))?;
        let rest = new.part(due..new.len());
        if rest.len() > 0 {
            self.held.push_back(Held {
                first: rest.first,
                bytes: rest.values.bytes.to_vec(),
                starts: rest.starts.to_vec(),
                axis: rest.axis,
                released: 0,
            });
        }
        self.format.flush()
    }

    pub fn finish(mut self) -> Result<(), FileError> {
        self.release_held(self.count)?;
        self.format.finish()
    }

    /// Writes the held words before word `end`.
    fn release_held(&mut self, end: u64) -> Result<(), FileError> {
        while let Some(mut held) = self.held.pop_front() {
            let all = Stretch {
                first: held.first,
                values: WordSlice {
                    bytes: &held.bytes,
                    size: self.layout.bytes,
                },
                columns: self.layout.columns,
                starts: &held.starts,
                axis: held.axis,
            };
            let due = end.saturating_sub(held.first).min(all.len() as u64) as usize;
            self.release(all.part(held.released..due))?;
            if due < all.len() {
                held.released = due;
                self.held.push_front(held);
                break;
            }
        }
        Ok(())
    }

    fn release(&mut self, mut words: Stretch) -> Result<(), FileError> {
        while words.len() > 0 {
            let unmarked = self.unmarked_from(words.first).min(words.len() as u64) as usize;
            if unmarked > 0 {
                self.format.unmarked(words.part(0..unmarked))?;
            } else {
                self.release_marked(words.word(0))?;
            }
            words = words.part(unmarked.max(1)..words.len());
        }
        Ok(())
    }

    /// How many words from this one surely have no mark.
    fn unmarked_from(&self, word: u64) -> u64 {
        if word < self.suspect_to {
            return 0;
        }
        let next_suspect = self
            .suspects
            .peek()
            .map_or(u64::MAX, |&Reverse((start, _))| start);
        let next_fault = self.faults.keys().next().copied().unwrap_or(u64::MAX);
        next_suspect.min(next_fault).saturating_sub(word)
    }

    fn release_marked(&mut self, mut word: Word) -> Result<(), FileError> {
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
