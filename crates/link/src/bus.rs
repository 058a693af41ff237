//! A parallel bus, read on the edges of its clock.
//!
//! Each step turns a batch of the clock's samples into a mask of strobes, and a kernel reads the
//! wires at those. Words are then visited one by one only if something needs that: their places,
//! the pairing of two edges, or wires that may have no level.

use std::ops::Range;

use unserdes_clock::Anchors;
use unserdes_simd::{Buffer, Plane, Simd, little_endian, low_bits};

use crate::bit_sets::set_bits;
use crate::event::{Cause, Event, Kind};
use crate::findings::{Findings, Keep};
use crate::model::{Link, Strobe};
use crate::setup::Setup;

/// Samples handled in one step.
const BATCH: u64 = 1 << 16;

#[derive(Clone, Debug)]
pub(crate) struct BusReceiver {
    simd: Simd,
    strobe: Strobe,
    /// How many samples before its edge the bus is read: 0 or 1.
    early: u64,
    wires: usize,
    word_bytes: usize,
    pub keep: Keep,
    /// One for each of the link's channels. A change list adds one that is high where a wire has
    /// no level.
    pub planes: Vec<Plane>,
    clock: usize,
    pub anchors: Anchors,
    /// The next sample that could be an edge.
    next: u64,
    pub state: BusState,
}

/// What a bus receiver remembers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct BusState {
    /// When a word takes two readings: the first.
    first_half: Option<BusReading>,
    /// The sample of the last word. A fork starts with one, so that it announces no lock.
    last_word: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct BusReading {
    value: u64,
    sample: u64,
    has_no_level: bool,
}

impl BusReceiver {
    pub fn new(simd: Simd, link: &Link, strobe: Strobe, setup: &Setup) -> BusReceiver {
        let planes = link.channels() + usize::from(setup.timebase.is_anchored());
        BusReceiver {
            simd,
            strobe,
            early: strobe.before_edge.unwrap_or(setup.edges_are_exact).into(),
            wires: link.data_lanes(),
            word_bytes: link.word_bytes(),
            keep: setup.keep,
            planes: vec![Plane::default(); planes],
            clock: link.channels() - 1,
            anchors: Anchors::default(),
            next: 1,
            state: BusState::default(),
        }
    }

    /// A receiver to be fed from sample `from`. `None` before the first word.
    pub fn fork(&self, from: u64) -> Option<BusReceiver> {
        self.state.last_word?;
        Some(BusReceiver {
            planes: vec![Plane::starting_at(from); self.planes.len()],
            next: from + 1,
            state: BusState {
                first_half: None,
                last_word: Some(from),
            },
            anchors: Anchors::default(),
            ..*self
        })
    }

    /// Reads a batch, and says whether to call again.
    pub fn step(&mut self, out: &mut Findings) -> bool {
        let from = self.next;
        let to = self.planes[0].end().min(from + BATCH);
        if from >= to {
            for plane in &mut self.planes {
                plane.forget_before(from - 1);
            }
            self.anchors.forget_before(from - 1);
            return false;
        }
        let strobes = self.strobes(from..to);
        self.next = to;
        let may_lack_levels = self.planes.len() > self.clock + 1;
        if self.keep >= Keep::Marks || self.strobe.rising_first.is_some() || may_lack_levels {
            self.read_one_by_one(from, &strobes, out);
        } else {
            self.read_together(from, &strobes, out);
        }
        true
    }

    /// A set bit for each of these samples at which a word is read.
    fn strobes(&self, samples: Range<u64>) -> Vec<u64> {
        let all_if = |is_set: bool| if is_set { u64::MAX } else { 0 };
        let rising = all_if(self.strobe.rising);
        let falling = all_if(self.strobe.falling);
        let length = samples.end - samples.start;
        let count = length.div_ceil(64) as usize;
        let clock = &self.planes[self.clock];
        let levels = clock
            .whole_windows(samples.start - 1, count)
            .zip(clock.whole_windows(samples.start, count));
        let mut strobes: Vec<u64> = levels
            .map(|(before, now)| now & !before & rising | before & !now & falling)
            .collect();
        if let Some(level) = self.strobe.enabled_at {
            let enable = self.planes[self.wires].whole_windows(samples.start - self.early, count);
            for (strobes, enable) in strobes.iter_mut().zip(enable) {
                *strobes &= enable ^ all_if(!level);
            }
        }
        strobes[count - 1] &= low_bits((length - 1) as u32 % 64 + 1);
        strobes
    }

    fn read_wires(&self, from: u64, strobes: &[u64], words: &mut Buffer) {
        if self.keep >= Keep::Words {
            let wires = &self.planes[..self.wires];
            self.simd
                .read_bus(wires, from - self.early, strobes, self.word_bytes, words);
        }
    }

    fn read_together(&mut self, from: u64, strobes: &[u64], out: &mut Findings) {
        let held_bytes = out.words.len();
        self.read_wires(from, strobes, &mut out.words);
        let Some(first) = edges(from, strobes).next() else {
            return;
        };
        let last_group = strobes.iter().rposition(|&group| group != 0).unwrap_or(0);
        self.note_word(first, out);
        self.note_word(
            from + 64 * last_group as u64 + u64::from(strobes[last_group].ilog2()),
            out,
        );
        out.count += match out.words.len() - held_bytes {
            0 => strobes
                .iter()
                .map(|group| u64::from(group.count_ones()))
                .sum(),
            bytes => (bytes / self.word_bytes) as u64,
        };
    }

    fn read_one_by_one(&mut self, from: u64, strobes: &[u64], out: &mut Findings) {
        let mut readings = Buffer::default();
        self.read_wires(from, strobes, &mut readings);
        let mut values = readings.chunks(self.word_bytes).map(little_endian);
        for at in edges(from, strobes) {
            let no_level = self.planes.get(self.clock + 1);
            let reading = BusReading {
                value: values.next().unwrap_or(0),
                sample: self.anchors.place(at, false),
                has_no_level: no_level.is_some_and(|plane| plane.bit(at - self.early)),
            };
            if let Some(word) = self.paired(reading, at) {
                self.add_word(word, out);
            }
        }
    }

    /// The word that the reading at the edge at sample `at` completes.
    fn paired(&mut self, reading: BusReading, at: u64) -> Option<BusReading> {
        let Some(rising_first) = self.strobe.rising_first else {
            return Some(reading);
        };
        if self.planes[self.clock].bit(at) == rising_first {
            self.state.first_half = Some(reading);
            return None;
        }
        let first = self.state.first_half.take()?;
        let (low, high) = if rising_first {
            (first, reading)
        } else {
            (reading, first)
        };
        Some(BusReading {
            value: low.value | high.value << self.wires,
            sample: first.sample,
            has_no_level: first.has_no_level || reading.has_no_level,
        })
    }

    fn add_word(&mut self, word: BusReading, out: &mut Findings) {
        self.note_word(word.sample, out);
        if word.has_no_level {
            let event = Event::new(Kind::Code, word.sample..word.sample + 1, out.count);
            out.events.push(Event {
                cause: Cause::NoLevel,
                suspect: 0..1,
                ..event
            });
        }
        if self.keep >= Keep::Words {
            out.words
                .extend(&word.value.to_le_bytes()[..self.word_bytes]);
        }
        if self.keep >= Keep::Marks {
            out.starts.push(word.sample);
        }
        out.count += 1;
    }

    /// Counts the time since the last word, or announces the first.
    fn note_word(&mut self, sample: u64, out: &mut Findings) {
        match self.state.last_word.replace(sample) {
            Some(last) => out.samples += sample - last,
            None => {
                out.events
                    .push(Event::new(Kind::Lock, sample..sample, out.count));
                out.begin_run(sample, 0.0, true);
            }
        }
    }
}

/// The sample of each strobe; the first bit is for sample `from`.
fn edges(from: u64, strobes: &[u64]) -> impl Iterator<Item = u64> {
    let groups = (from..).step_by(64).zip(strobes);
    groups.flat_map(|(at, &group)| set_bits(group).map(move |bit| at + bit as u64))
}
