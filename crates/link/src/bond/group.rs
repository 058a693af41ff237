//! One group of lanes, and its words that wait to be joined.

use std::ops::Range;

use unserdes_simd::{Plane, Simd, WordSlice};

use crate::event::{Event, Kind};
use crate::findings::{Findings, Keep, Mark};
use crate::model::{Coding, Framing, Link, Role, Slot};
use crate::serial::{Serial, SerialState};
use crate::setup::Setup;

#[derive(Clone, Debug)]
pub(super) struct Group {
    pub serial: Serial,
    /// Its data lanes among the link's.
    pub lanes: Range<usize>,
    /// The planes that it is fed: those, and any clocks.
    channels: Vec<usize>,
    /// It is fed from this sample on.
    first_sample: u64,
    word_bytes: usize,
    /// Its words are counted from its first, and so are those of its events and marks.
    pub found: Findings,
    /// The first word that is held, and the next to be joined.
    held_from: u64,
    pub head: u64,
    /// Words before this one may be noise.
    pub doubted_to: u64,
}

/// Two groups in equal states give the same from here on.
#[derive(Debug, PartialEq)]
pub(super) struct GroupState {
    serial: SerialState,
    words: Vec<u8>,
    /// With their words counted from the head.
    marks: Vec<Mark>,
    events: Vec<Event>,
}

/// The link that one group of `link`'s lanes is by itself.
fn link_of(link: &Link, lanes: Range<usize>) -> Link {
    let lane_coding = match link.coding {
        Coding::BondedEightTen(_) | Coding::Jesd204b(_) => Some(Coding::EightTen),
        Coding::Tmds => Some(Coding::TmdsLane),
        _ => None,
    };
    let mut own = link.clone();
    own.coding = lane_coding.unwrap_or(own.coding);
    own.absent_lanes.clear();
    let has_own_value = has_value_for_each_group(link);
    if let (Coding::SlotMap(map), Framing::FrameClock(clock)) = (&mut own.coding, &mut own.framing)
    {
        map.lanes = map.lanes[lanes].to_vec();
        clock.count = 1;
        if has_own_value {
            map.values = 1;
            for slot in map.lanes.iter_mut().flatten() {
                if let Slot::Data(bit) = slot {
                    *bit %= map.value_bits;
                }
            }
        }
    }
    own
}

/// Whether each clock's lanes carry just one value of the row, in order.
pub(super) fn has_value_for_each_group(link: &Link) -> bool {
    let Some(map) = link
        .slot_map()
        .filter(|map| map.values == link.clock_count())
    else {
        return false;
    };
    let mut groups = map.lanes.chunks(map.lanes.len() / map.values).zip(0..);
    groups.all(|(lanes, value)| {
        let mut bits = lanes.iter().flatten().filter_map(|slot| slot.data_bit());
        bits.all(|bit| bit / map.value_bits == value)
    })
}

impl Group {
    /// Every group of a link.
    pub fn all_of(simd: Simd, link: &Link, setup: &Setup) -> Vec<Group> {
        let count = match link.coding {
            Coding::SlotMap(_) => link.clock_count(),
            Coding::Samples(_) => 1,
            _ => link.data_lanes(),
        };
        let size = link.data_lanes() / count;
        let group = |index: usize| {
            let lanes = index * size..(index + 1) * size;
            let own = link_of(link, lanes.clone());
            let clock = link.channel_of(Role::clock_of(index));
            let clock = clock.or(link.channel_of(Role::Clock));
            let clocks = clock.into_iter().chain(link.channel_of(Role::Frame));
            let mut serial = Serial::new(simd, &own, setup);
            serial.receiver.reader.keep = setup.keep.max(Keep::Marks);
            Group {
                serial,
                channels: (lanes.clone())
                    .chain(clocks.filter(|_| !setup.without_clock))
                    .collect(),
                lanes,
                first_sample: 0,
                word_bytes: own.row_bytes() * own.rows_in_frame(),
                found: Findings::default(),
                held_from: 0,
                head: 0,
                doubted_to: 0,
            }
        };
        (0..count).map(group).collect()
    }

    /// A group for the samples from `at`, and the earlier one that it must be fed from.
    pub fn fork(&self, at: u64) -> Option<(Group, u64)> {
        let (serial, first_sample) = self.serial.fork(at)?;
        let fork = Group {
            serial,
            lanes: self.lanes.clone(),
            channels: self.channels.clone(),
            first_sample,
            word_bytes: self.word_bytes,
            found: Findings::default(),
            held_from: 0,
            head: 0,
            doubted_to: 0,
        };
        Some((fork, first_sample))
    }

    /// Decodes these `samples` of the link's planes.
    pub fn feed(&mut self, planes: &[Plane], samples: Range<u64>, is_last: bool) {
        self.let_go();
        let samples = samples.start.max(self.first_sample)..samples.end;
        if !samples.is_empty() {
            self.serial.feed(|own| {
                for (plane, &channel) in own.iter_mut().zip(&self.channels) {
                    plane.push_from(&planes[channel], samples.clone());
                }
            });
        }
        if is_last {
            while self.serial.step(&mut self.found) {}
            self.serial.finish();
        }
        while self.serial.step(&mut self.found) {}
        let is_placed = self.found.marks.first().is_some_and(|mark| mark.word == 0);
        if self.head == 0 && self.found.count > 0 && !is_placed {
            self.place_first_word();
        }
    }

    /// A fork takes its lock over, so no mark begins its run.
    fn place_first_word(&mut self) {
        let (bits, receiver) = (&self.serial.sampler.bits, &self.serial.receiver);
        let spacing = bits.nominal * receiver.frame_bits() as f64;
        let (word, sample) = match self.found.marks.first() {
            Some(mark) => (mark.word, mark.sample),
            None => (self.found.count, bits.sample_at(receiver.reader.read_to)),
        };
        let mark = Mark {
            word: 0,
            sample: sample.saturating_sub((word as f64 * spacing).round() as u64),
            spacing,
            begins_run: None,
        };
        self.found.marks.insert(0, mark);
    }

    /// Frees what lies before the head.
    fn let_go(&mut self) {
        let passed = (self.head - self.held_from) as usize;
        self.found.words.drop_first(passed * self.word_bytes);
        let starts = &mut self.found.starts;
        starts.drain(..passed.min(starts.len()));
        self.held_from = self.head;
        self.found.marks = self.marks_from_head();
    }

    /// The marks that place the words from the head on. The first is moved up to the head where that
    /// is exact, so that it does not depend on where the run began.
    fn marks_from_head(&self) -> Vec<Mark> {
        let marks = &self.found.marks;
        let unentered = marks.iter().position(|mark| mark.begins_run.is_some());
        let first = self
            .mark_index(self.head)
            .min(unentered.unwrap_or(usize::MAX));
        let mut marks = marks[first..].to_vec();
        if let Some(first) = marks.first_mut()
            && first.word < self.head
            && first.spacing.fract() == 0.0
        {
            first.sample = self.sample_of(self.head);
            first.word = self.head;
        }
        marks
    }

    fn mark_index(&self, word: u64) -> usize {
        let after = self.found.marks.partition_point(|mark| mark.word <= word);
        after.saturating_sub(1)
    }

    /// The mark by which a word is placed.
    pub fn mark_of(&self, word: u64) -> Mark {
        let mark = self.found.marks.get(self.mark_index(word));
        mark.copied().unwrap_or_default()
    }

    /// The samples of a word.
    pub fn samples_of(&self, word: u64) -> Range<u64> {
        let mark = self.mark_of(word);
        let start = |word: u64| {
            let words = word.saturating_sub(mark.word);
            mark.sample + (words as f64 * mark.spacing).round() as u64
        };
        start(word)..start(word + 1)
    }

    pub fn sample_of(&self, word: u64) -> u64 {
        self.samples_of(word).start
    }

    /// A word's first sample as the receiver measured it, where those are kept.
    pub fn exact_sample_of(&self, word: u64) -> u64 {
        let exact = self.found.starts.get((word - self.held_from) as usize);
        exact.copied().unwrap_or_else(|| self.sample_of(word))
    }

    /// The word at which the next run begins, if it has.
    pub fn run_end(&self) -> Option<u64> {
        let mut marks = self.found.marks.iter();
        Some(marks.find(|mark| mark.begins_run.is_some())?.word)
    }

    /// The words from the head that follow on from each other.
    pub fn in_run(&self) -> usize {
        (self.run_end().unwrap_or(self.found.count) - self.head) as usize
    }

    pub fn waiting(&self) -> usize {
        (self.found.count - self.head) as usize
    }

    pub fn words(&self, count: usize) -> WordSlice<'_> {
        let from = (self.head - self.held_from) as usize * self.word_bytes;
        WordSlice {
            bytes: &self.found.words[from..][..count * self.word_bytes],
            size: self.word_bytes,
        }
    }

    /// How many words of its run are nearer to `sample` than to the time of the word after.
    pub fn words_before(&self, sample: i64) -> usize {
        let half = self.mark_of(self.head).spacing / 2.0;
        let (mut low, mut high) = (0, self.in_run());
        while low < high {
            let middle = (low + high) / 2;
            if self.sample_of(self.head + middle as u64) as f64 + half < sample as f64 {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    /// Moves past some words, and gives their events.
    pub fn pass(&mut self, count: usize) -> Vec<Event> {
        self.head += count as u64;
        let events = &mut self.found.events;
        let passed = events.iter().take_while(|own| own.word < self.head).count();
        events.drain(..passed).collect()
    }

    /// Goes on into any run that begins at the head, and gives the events of the gap before it.
    pub fn enter_run(&mut self) -> Vec<Event> {
        for mark in self
            .found
            .marks
            .iter_mut()
            .take_while(|own| own.word <= self.head)
        {
            mark.begins_run = None;
        }
        let is_of_gap = |event: &&Event| {
            let has_no_word = matches!(event.kind, Kind::Lock | Kind::FalseLockRisk);
            event.word <= self.head && (has_no_word || event.suspect.end <= 0)
        };
        let count = self.found.events.iter().take_while(is_of_gap).count();
        self.found.events.drain(..count).collect()
    }

    /// `None` unless it is locked.
    pub fn state(&self) -> Option<GroupState> {
        let from_head = |word: u64| word.wrapping_sub(self.head);
        let mut state = GroupState {
            serial: self.serial.state()?,
            words: self.words(self.waiting()).bytes.to_vec(),
            marks: self.marks_from_head(),
            events: self.found.events.clone(),
        };
        for mark in &mut state.marks {
            mark.word = from_head(mark.word);
        }
        for event in &mut state.events {
            event.word = from_head(event.word);
        }
        Some(state)
    }
}
