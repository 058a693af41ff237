//! A deserializer with an embedded clock, a frame at a time. It shares nothing with the decoder.

use fastrand::Rng;
use unserdes_link::{Link, Model, Shuffle, Slot};

use crate::Scenario;
use crate::serializer::Frame;

/// The SCAN921226's least, mean and most time to lock to random data, in clocks. The DS92LV16's is not given.
const RANDOM_LOCK: [f64; 3] = [35.0, 240.0, 1436.0];
/// The DS92LV16's text gives this in place of a typical time.
const LV16_SYNC_CLOCKS: u64 = 150;
/// Clocks that pass between a frame's first bit and the LOCK pin, and so count toward each lock time.
const PIPELINE: u64 = 1;

/// One period of the recovered clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Received {
    /// Its first bit's index in the line.
    pub bit: u64,
    /// `None` without lock.
    pub word: Option<u64>,
}

#[derive(Clone, Copy, Debug)]
enum State {
    /// `edges` marks the slots in which the line has risen in every frame so far.
    Hunting {
        edges: u128,
        frames: u64,
        syncs: u64,
        needed: u64,
    },
    Locked {
        bad_edges: u32,
    },
}

pub(crate) struct Deserializer {
    link: Link,
    /// Clocks to lock to SYNC, from power-up, and to random data if that is not left to chance.
    sync_time: u64,
    power_time: u64,
    random_time: Option<u64>,
    has_reference: bool,
    random: Rng,
    state: State,
    awake_for: u64,
    /// The bit before the next frame, and then those not yet read; and the index of the first of those.
    held: u128,
    count: u32,
    bit: u64,
}

/// The slots of a frame at which the line rises, given the bit before it and then its own.
pub(crate) fn rising_edges(with_previous: u128, bits: u32) -> u128 {
    !with_previous & with_previous >> 1 & ((1 << bits) - 1)
}

impl Deserializer {
    /// `None` for a link whose deserializer is not described.
    pub fn new(scenario: &Scenario, purpose: u64) -> Option<Deserializer> {
        let (link, period) = (&scenario.link, scenario.period_s());
        link.chip
            .deserializer_delay
            .filter(|_| link.framing == unserdes_link::Framing::FixedSlots)?;
        let typical = |time: &unserdes_link::LockTime| {
            time.at(period)
                .map(|time| (time.typical_s / period).round() as u64)
        };
        let sync_time = if link.chip.model == Model::Ds92lv16 {
            Some(LV16_SYNC_CLOCKS)
        } else {
            typical(&link.chip.sync_lock)
        };
        let mut deserializer = Deserializer {
            link: link.clone(),
            sync_time: scenario.lock_time.or(sync_time).unwrap_or(u64::MAX),
            power_time: scenario
                .lock_time
                .or(typical(&link.chip.power_lock))
                .unwrap_or(0),
            random_time: scenario
                .lock_time
                .or(typical(&link.chip.random_lock).filter(|_| link.lock.sync_word.is_none())),
            has_reference: link.chip.sync_clocks == 0
                || scenario
                    .refclk_hz
                    .is_none_or(|hz| (hz * period - 1.0).abs() <= 0.05),
            random: scenario.random(purpose),
            state: State::Locked { bad_edges: 0 },
            awake_for: u64::MAX / 2,
            held: 0,
            count: 0,
            bit: 0,
        };
        if scenario.power_up || !deserializer.has_reference {
            (deserializer.state, deserializer.awake_for) = (deserializer.hunt(), 0);
        }
        Some(deserializer)
    }

    pub fn is_locked(&self) -> bool {
        matches!(self.state, State::Locked { .. })
    }

    fn hunt(&mut self) -> State {
        let [least, mean, most] = RANDOM_LOCK;
        let by_chance = (least - (mean - least) * (1.0 - self.random.f64()).ln()).min(most) as u64;
        State::Hunting {
            edges: u128::MAX,
            frames: 0,
            syncs: 0,
            needed: self.random_time.unwrap_or(by_chance),
        }
    }

    /// Takes one clock's bits, which a slip can make none or two periods of its own.
    pub fn step(&mut self, frame: &Frame, is_awake: bool, mut out: impl FnMut(Received)) {
        let bits = self.link.frame_bits();
        self.awake_for = if is_awake { self.awake_for + 1 } else { 0 };
        self.held |= frame.lanes[0] << (self.count + 1);
        self.count += frame.bits;
        while self.count >= bits {
            let (edges, mut skipped) = (rising_edges(self.held, bits), 0);
            self.state = match self.state {
                State::Locked { .. } if !is_awake => self.hunt(),
                State::Locked { .. } if edges & 1 == 1 => State::Locked { bad_edges: 0 },
                State::Locked { bad_edges } if bad_edges + 1 < self.link.lock.lost_after => {
                    State::Locked {
                        bad_edges: bad_edges + 1,
                    }
                }
                State::Locked { .. } => self.hunt(),
                State::Hunting {
                    edges: steady,
                    frames,
                    syncs,
                    needed,
                } => {
                    let (steady, frames) = if steady & edges != 0 && is_awake {
                        (steady & edges, frames + 1)
                    } else {
                        (edges, 1)
                    };
                    let is_sync = edges.count_ones() == 1
                        && (self.held >> 1 & ((1 << bits) - 1)).count_ones() == bits / 2;
                    let syncs = if is_sync && frames > 1 {
                        syncs + 1
                    } else {
                        u64::from(is_sync)
                    };
                    let is_due =
                        frames + PIPELINE > needed && !is_sync || syncs + PIPELINE > self.sync_time;
                    // A second steady edge (RMT) withholds lock.
                    if is_due
                        && steady.count_ones() == 1
                        && self.awake_for + PIPELINE >= self.power_time
                        && is_awake
                        && self.has_reference
                    {
                        skipped = steady.trailing_zeros();
                        State::Locked { bad_edges: 0 }
                    } else {
                        State::Hunting {
                            edges: steady,
                            frames,
                            syncs,
                            needed,
                        }
                    }
                }
            };
            if skipped == 0 {
                out(Received {
                    bit: self.bit,
                    word: self
                        .is_locked()
                        .then(|| self.word(self.held >> 1, frame.number)),
                });
            }
            let used = if skipped == 0 { bits } else { skipped };
            (self.held, self.count, self.bit) = (
                self.held >> used,
                self.count - used,
                self.bit + u64::from(used),
            );
        }
    }

    fn word(&self, frame: u128, number: u64) -> u64 {
        let slots = self.link.slots(0);
        let places: Vec<usize> = (0..slots.len())
            .filter(|&at| !matches!(slots[at], Slot::Fixed(_) | Slot::Mark))
            .collect();
        let state = |sequence: &unserdes_link::Sequence| {
            sequence.shuffles[(number % u64::from(sequence.period())
                / u64::from(sequence.frames_in_state)) as usize]
        };
        let shuffle = self.link.sequence().map_or(Shuffle::NONE, state);
        let (mut word, mut inversion) = (0, 0);
        for (index, &place) in places.iter().enumerate() {
            let level = (frame >> places[shuffle.place(index, places.len())] & 1) as u64;
            match slots[place] {
                Slot::Data(bit) => word |= level << bit,
                Slot::Invert => inversion = level * unserdes_simd::low_bits(self.link.word_bits()),
                _ => (),
            }
        }
        word ^ inversion
    }
}
