//! A deserializer with an embedded clock, a frame at a time. It shares nothing with the decoder,
//! so that each can test the other.
//!
//! Every frame begins with a rising edge, from the stop bit to the start bit. While it searches,
//! the model keeps the slots that have risen in every frame so far. It locks when only one is left
//! and the datasheet's lock time has passed, and then skips bits to make that slot the first. A
//! second steady edge (repetitive multi-transition, RMT) withholds lock for as long as it lasts.
//! Lock is lost when the link's count of frames in a row have no edge in their first slot.
//!
//! `docs/simulate.md` says which figures are the datasheets' and which are our reading.

use fastrand::Rng;
use unserdes_link::{Framing, Link, LockTime, Model, Shuffle, Slot};
use unserdes_simd::low_bits;

use crate::Scenario;
use crate::frame::{Frame, rising_edges, slot_mask};
use crate::random::Stream;

/// The SCAN921226's time to lock to random data, in clocks. The DS92LV16's is not given.
const LEAST_RANDOM_LOCK: f64 = 35.0;
const MEAN_RANDOM_LOCK: f64 = 240.0;
const MOST_RANDOM_LOCK: f64 = 1436.0;
/// The DS92LV16's text gives this in place of a typical time to lock to SYNC.
const LV16_SYNC_CLOCKS: u64 = 150;
/// Clocks between a frame's first bit and the LOCK pin, which count toward each lock time.
const PIPELINE_CLOCKS: u64 = 1;
/// How far REFCLK may be from the word clock, as a share of it.
const REFCLK_TOLERANCE: f64 = 0.05;
/// Longer than any lock time, with room to count on.
const LONG_AWAKE: u64 = u64::MAX / 2;

/// One period of the recovered clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Received {
    /// Its first bit's index in the line.
    pub first_bit: u64,
    /// `None` without lock.
    pub word: Option<u64>,
}

/// How many clocks it takes to lock.
struct LockTimes {
    to_sync: u64,
    from_power_up: u64,
    /// `None` if it is drawn at random for each search.
    to_data: Option<u64>,
}

impl LockTimes {
    fn new(scenario: &Scenario) -> LockTimes {
        if let Some(clocks) = scenario.lock_time {
            return LockTimes {
                to_sync: clocks,
                from_power_up: clocks,
                to_data: Some(clocks),
            };
        }
        let chip = &scenario.link.chip;
        let period_s = scenario.period_s();
        let typical = |time: &LockTime| {
            let time = time.at(period_s)?;
            Some((time.typical_s / period_s).round() as u64)
        };
        let has_sync = scenario.link.lock.sync_word.is_some();
        LockTimes {
            to_sync: match chip.model {
                Model::Ds92lv16 => LV16_SYNC_CLOCKS,
                _ => typical(&chip.sync_lock).unwrap_or(u64::MAX),
            },
            from_power_up: typical(&chip.power_lock).unwrap_or(0),
            to_data: if has_sync {
                None
            } else {
                typical(&chip.random_lock)
            },
        }
    }
}

/// The progress of a search for the start of the frame.
#[derive(Clone, Copy, Debug)]
struct Search {
    /// The slots that have risen in each of the last `frames`.
    steady_edges: u128,
    frames: u64,
    /// How many of the latest of those were SYNC patterns.
    syncs: u64,
    /// The time that this search takes on data.
    frames_needed: u64,
}

impl Search {
    fn add_frame(&mut self, edges: u128, is_sync: bool, is_awake: bool) {
        if is_awake && self.steady_edges & edges != 0 {
            self.steady_edges &= edges;
            self.frames += 1;
        } else {
            self.steady_edges = edges;
            self.frames = 1;
            self.syncs = 0;
        }
        self.syncs = if is_sync { self.syncs + 1 } else { 0 };
    }
}

#[derive(Clone, Copy, Debug)]
enum State {
    Searching(Search),
    Locked {
        /// Frames in a row with no edge in their first slot.
        missed_edges: u32,
    },
}

pub(crate) struct Deserializer<'a> {
    link: &'a Link,
    lock_times: LockTimes,
    /// Whether REFCLK is near enough to lock, or is not needed.
    has_reference: bool,
    random: Rng,
    state: State,
    /// For how many clocks in a row it has been awake.
    awake_for: u64,
    /// Bit 0 is the last bit that was read, and the `unread` bits follow it.
    shift_register: u128,
    unread: u32,
    /// The index in the line of the first unread bit.
    next_bit: u64,
}

impl<'a> Deserializer<'a> {
    /// `None` for a link whose deserializer is not described.
    pub fn new(scenario: &'a Scenario, is_back: bool) -> Option<Deserializer<'a>> {
        let link = &scenario.link;
        if link.chip.deserializer_delay.is_none() || link.framing != Framing::FixedSlots {
            return None;
        }
        // The chipsets with a SYNC pin are the ones with a REFCLK pin.
        let needs_reference = link.chip.sync_clocks > 0;
        let is_near = |hz: f64| (hz * scenario.period_s() - 1.0).abs() <= REFCLK_TOLERANCE;
        let mut deserializer = Deserializer {
            link,
            lock_times: LockTimes::new(scenario),
            has_reference: !needs_reference || scenario.refclk_hz.is_none_or(is_near),
            random: Stream::LockTime { is_back }.generator(scenario.seed),
            state: State::Locked { missed_edges: 0 },
            awake_for: LONG_AWAKE,
            shift_register: 0,
            unread: 0,
            next_bit: 0,
        };
        if scenario.power_up || !deserializer.has_reference {
            deserializer.start_search();
            deserializer.awake_for = 0;
        }
        Some(deserializer)
    }

    pub fn is_locked(&self) -> bool {
        matches!(self.state, State::Locked { .. })
    }

    /// Takes one clock's bits, and gives `out` each period of the recovered clock that they
    /// complete. After a slip that can be none, or two.
    pub fn step(&mut self, frame: &Frame, is_awake: bool, mut out: impl FnMut(Received)) {
        let frame_bits = self.link.frame_bits();
        self.awake_for = if is_awake { self.awake_for + 1 } else { 0 };
        self.shift_register |= frame.lanes[0] << (self.unread + 1);
        self.unread += frame.bits;
        while self.unread >= frame_bits {
            let misalignment = self.update_lock(is_awake);
            if misalignment > 0 {
                self.consume(misalignment);
                continue;
            }
            let word = self.is_locked().then(|| self.decode(frame.number));
            out(Received {
                first_bit: self.next_bit,
                word,
            });
            self.consume(frame_bits);
        }
    }

    fn consume(&mut self, bits: u32) {
        self.shift_register >>= bits;
        self.unread -= bits;
        self.next_bit += u64::from(bits);
    }

    /// Steps the state with the next frame's worth of bits. If that gains lock, it returns how
    /// many bits come before the start bit, and otherwise 0.
    fn update_lock(&mut self, is_awake: bool) -> u32 {
        let edges = rising_edges(self.shift_register, self.link.frame_bits());
        match self.state {
            State::Locked { missed_edges } => {
                let missed_edges = if edges & 1 == 1 { 0 } else { missed_edges + 1 };
                self.state = State::Locked { missed_edges };
                if !is_awake || (missed_edges > 0 && missed_edges >= self.link.lock.lost_after) {
                    self.start_search();
                }
            }
            State::Searching(mut search) => {
                search.add_frame(edges, self.next_is_sync(edges), is_awake);
                if is_awake && self.may_lock(&search) {
                    self.state = State::Locked { missed_edges: 0 };
                    return search.steady_edges.trailing_zeros();
                }
                self.state = State::Searching(search);
            }
        }
        0
    }

    fn start_search(&mut self) {
        // An exponential distribution that fits the datasheet's three figures.
        let log_chance = (1.0 - self.random.f64()).ln();
        let drawn = LEAST_RANDOM_LOCK - (MEAN_RANDOM_LOCK - LEAST_RANDOM_LOCK) * log_chance;
        let drawn = drawn.min(MOST_RANDOM_LOCK) as u64;
        self.state = State::Searching(Search {
            steady_edges: u128::MAX,
            frames: 0,
            syncs: 0,
            frames_needed: self.lock_times.to_data.unwrap_or(drawn),
        });
    }

    /// A SYNC pattern is a square wave: at any alignment, one rising edge and half the bits high.
    fn next_is_sync(&self, edges: u128) -> bool {
        let bits = self.link.frame_bits();
        let frame = (self.shift_register >> 1) & slot_mask(bits);
        edges.count_ones() == 1 && frame.count_ones() == bits / 2
    }

    fn may_lock(&self, search: &Search) -> bool {
        let is_due_on_data =
            search.syncs == 0 && search.frames + PIPELINE_CLOCKS > search.frames_needed;
        let is_due_on_sync = search.syncs + PIPELINE_CLOCKS > self.lock_times.to_sync;
        let has_started = self.awake_for + PIPELINE_CLOCKS >= self.lock_times.from_power_up;
        let has_one_edge = search.steady_edges.count_ones() == 1;
        (is_due_on_data || is_due_on_sync) && has_one_edge && has_started && self.has_reference
    }

    /// The word in the next frame, which is the serializer's `number`th.
    fn decode(&self, number: u64) -> u64 {
        let frame = self.shift_register >> 1;
        let slots = self.link.slots(0);
        // Start, stop and mark bits keep their places in a shuffle.
        let shuffled: Vec<usize> = (0..slots.len())
            .filter(|&at| !matches!(slots[at], Slot::Fixed(_) | Slot::Mark))
            .collect();
        let shuffle = self.shuffle_of(number);
        let mut word = 0;
        let mut inversion = 0;
        for (index, &slot) in shuffled.iter().enumerate() {
            let sent_in = shuffled[shuffle.place(index, shuffled.len())];
            let level = (frame >> sent_in & 1) as u64;
            match slots[slot] {
                Slot::Data(bit) => word |= level << bit,
                Slot::Invert => inversion = level * low_bits(self.link.word_bits()),
                _ => (),
            }
        }
        word ^ inversion
    }

    /// The model is told the frame's number, where a real chip would work it out from the marks.
    fn shuffle_of(&self, number: u64) -> Shuffle {
        let Some(sequence) = self.link.sequence() else {
            return Shuffle::NONE;
        };
        let state = number % u64::from(sequence.period()) / u64::from(sequence.frames_in_state);
        sequence.shuffles[state as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{scan_frame, scenario};

    const SYNC_WORD: u64 = 0x01f;

    fn receive(scenario: &Scenario, frames: &[Frame]) -> Vec<Option<u64>> {
        let mut deserializer = Deserializer::new(scenario, false).unwrap();
        let mut words = Vec::new();
        for frame in frames {
            deserializer.step(frame, true, |received| words.push(received.word));
        }
        words
    }

    fn powering_up() -> Scenario {
        Scenario {
            power_up: true,
            lock_time: Some(20),
            ..scenario("scan921025")
        }
    }

    #[test]
    fn it_locks_to_sync_at_any_alignment() {
        for offset in 0..12 {
            let mut frames = vec![scan_frame(SYNC_WORD); 30];
            frames[0] = Frame {
                bits: offset,
                ..Frame::default()
            };
            let words = receive(&powering_up(), &frames);
            assert_eq!(words[..19], [None; 19], "offset {offset}");
            // The first, partial frame may or may not pass for SYNC.
            assert_eq!(words[20..25], [Some(SYNC_WORD); 5], "offset {offset}");
        }
    }

    #[test]
    fn a_second_steady_edge_withholds_lock_until_it_ends() {
        let mut frames = vec![scan_frame(0b1_0000); 100];
        frames.push(scan_frame(0));
        let words = receive(&powering_up(), &frames);
        assert_eq!(words[..100], [None; 100]);
        assert_eq!(words[100], Some(0));
    }

    #[test]
    fn lock_is_lost_at_the_fourth_missing_edge() {
        let words = receive(&scenario("scan921025"), &[scan_frame(0).silenced(); 4]);
        assert_eq!(words, [Some(0), Some(0), Some(0), None]);
    }

    #[test]
    fn a_wrong_reference_prevents_lock() {
        let mut scenario = powering_up();
        scenario.refclk_hz = Some(scenario.word_clock_hz * 1.06);
        assert_eq!(receive(&scenario, &[scan_frame(SYNC_WORD); 50]), [None; 50]);
    }
}
