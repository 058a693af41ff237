//! A serializer, a word clock at a time.

use unserdes_link::{Encoder, Link, MOST_LANES, Model};
use unserdes_payload::Polynomial;
use unserdes_simd::Simd;

use crate::Scenario;
use crate::pins::{Pin, Pins};

/// The clock lane's index in a frame's lanes is the count of data lanes.
pub(crate) type Lanes = [u128; MOST_LANES + 1];

/// One word clock of a line.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Frame {
    /// Each lane's bits, the earliest lowest; zeros where it is not driven.
    pub lanes: Lanes,
    pub bits: u32,
    /// A set bit for each lane that is driven.
    pub driven: u32,
    /// How many words the serializer sent before it, which fixes the state of any shuffle.
    pub number: u64,
}

impl Frame {
    pub fn silenced(self) -> Frame {
        Frame {
            lanes: Lanes::default(),
            driven: 0,
            ..self
        }
    }
}

/// What a serializer did in one clock.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sent {
    pub frame: Frame,
    /// The word, and its frame as the link has it. `None` for deskew words, and with no power.
    pub word: Option<(u64, Lanes)>,
    /// Whether it read its data pins.
    pub took_input: bool,
    /// Why the frame is not what the link has for the word.
    pub oddity: Option<&'static str>,
}

/// A deskew word's clock lane and data lanes, with their rising edge where it is in other words.
const DESKEW: [[u128; 2]; 2] = [[0b110_0111, 0b110_0011], [0b110_0000, 0b110_0001]];

pub(crate) struct Serializer {
    link: Link,
    /// For the link as it is, and for the other level on BAL.
    encoder: Encoder,
    rebalanced: Option<Encoder>,
    clock_lane: u128,
    /// Whole clocks from a strobe to its first bit. Pins that act on the output are read this much later.
    lag: u64,
    pll_time: u64,
    awake_for: u64,
    sync_high_for: u32,
    /// SYNC patterns that must still be sent, whatever the pin does.
    sync_owed: u32,
    patterns: [Box<dyn Iterator<Item = bool>>; 2],
    number: u64,
}

impl Serializer {
    pub fn new(simd: Simd, scenario: &Scenario, lag: u64) -> Serializer {
        let link = &scenario.link;
        let pll_time = scenario.pll_time.unwrap_or(match link.chip.model {
            Model::Plain => 0,
            Model::Scan921025 | Model::Ds92lv16 => 511,
            Model::Ds90c241 | Model::Ds90cr485 => {
                ((10e-3 * scenario.word_clock_hz) as u64).saturating_sub(2)
            }
        });
        let pattern = |order| -> Box<dyn Iterator<Item = bool>> {
            Box::new(
                Polynomial::all()
                    .filter(move |known| known.order == order)
                    .flat_map(Polynomial::bits),
            )
        };
        let clock = link.clock_lane().into_iter().flat_map(|clock| &clock.send);
        Serializer {
            link: link.clone(),
            encoder: Encoder::new(simd, link),
            rebalanced: scenario
                .rebalanced
                .as_ref()
                .map(|link| Encoder::new(simd, link)),
            clock_lane: clock
                .enumerate()
                .map(|(slot, &level)| u128::from(level) << slot)
                .sum(),
            lag,
            pll_time,
            awake_for: if scenario.power_up { lag } else { pll_time },
            sync_high_for: 0,
            sync_owed: 0,
            patterns: [15, 23].map(pattern),
            number: 0,
        }
    }

    /// `input` is `None` when a loopback has no word to send.
    pub fn step(
        &mut self,
        pins: &Pins,
        clock: u64,
        sync_is_high: bool,
        input: Option<u64>,
    ) -> Sent {
        let (lanes, bits) = (self.link.data_lanes(), self.link.frame_bits());
        let mut sent = Sent {
            frame: Frame {
                bits,
                number: self.number,
                ..Frame::default()
            },
            ..Sent::default()
        };
        let is_awake = [Pin::TxSupply, Pin::TxAwake]
            .iter()
            .all(|&pin| pins.at(pin, clock + self.lag));
        self.awake_for = if is_awake { self.awake_for + 1 } else { 0 };
        let sync_word = self.sync_word(sync_is_high && is_awake);
        let Some(word) = sync_word
            .or(input)
            .filter(|_| self.awake_for > self.pll_time)
        else {
            return Sent {
                oddity: Some("power_down"),
                ..sent
            };
        };
        self.sync_owed = self.sync_owed.saturating_sub(1);
        sent.frame.driven = (1 << self.link.channels()) - 1;

        let is_balanced = pins.at(Pin::Balance, clock);
        if is_balanced && !pins.at(Pin::NoDeskew, clock) {
            let [clock_lane, data] = DESKEW[clock as usize % 2];
            sent.frame.lanes[..lanes].fill(data);
            sent.frame.lanes[lanes] = clock_lane;
        } else {
            sent.took_input = sync_word.is_none();
            self.send(word, is_balanced, pins, clock, &mut sent);
        }
        if !pins.at(Pin::AllLanes, clock + self.lag) && lanes > 4 {
            sent.frame.lanes[4..lanes].fill(0);
            (sent.frame.driven, sent.oddity) = (0xf | 1 << lanes, Some("con4"));
        }
        if !pins.at(Pin::TxEnable, clock + self.lag) {
            (sent.frame, sent.oddity) = (sent.frame.silenced(), Some("tri_state"));
        }
        sent
    }

    fn sync_word(&mut self, is_high: bool) -> Option<u64> {
        self.sync_high_for = if is_high {
            self.sync_high_for.saturating_add(1)
        } else {
            0
        };
        if self.awake_for == 0 {
            self.sync_owed = 0;
        } else if self.sync_high_for >= self.link.chip.sync_clocks.max(1) && self.sync_owed == 0 {
            let is_new = self.sync_high_for == self.link.chip.sync_clocks;
            self.sync_owed = if is_new && self.link.chip.model == Model::Scan921025 {
                1024
            } else {
                1
            };
        }
        let word = self.link.lock.sync_word.filter(|_| self.sync_owed > 0);
        // A single pattern is owed only for as long as the pin is high.
        self.sync_owed -= u32::from(self.sync_owed == 1 && self.awake_for <= self.pll_time);
        word
    }

    fn send(&mut self, word: u64, is_balanced: bool, pins: &Pins, clock: u64, sent: &mut Sent) {
        let lanes = self.link.data_lanes();
        let with_clock = |fill_data: &mut dyn FnMut(&mut [u128])| {
            let mut all = Lanes::default();
            fill_data(&mut all[..lanes]);
            // A balanced clock is high for four slots and three in turn.
            all[lanes] = self.clock_lane
                & !(u128::from(is_balanced && clock % 2 == 1 && self.link.has_clock()) << 1);
            all
        };
        let own = with_clock(&mut |data| self.encoder.frame(word, data));
        (sent.frame.lanes, sent.word, self.number) = (own, Some((word, own)), self.number + 1);
        if pins.at(Pin::Prbs, clock) {
            let pattern = &mut self.patterns[usize::from(pins.at(Pin::LongPrbs, clock))];
            let bits = (0..self.link.frame_bits())
                .zip(pattern)
                .map(|(slot, bit)| u128::from(bit) << slot)
                .sum();
            (sent.frame.lanes, sent.oddity) =
                (with_clock(&mut |data| data.fill(bits)), Some("prbs_en"));
        } else if let Some(other) = self
            .rebalanced
            .as_mut()
            .filter(|_| is_balanced != self.link.balance.exact)
        {
            (sent.frame.lanes, sent.oddity) =
                (with_clock(&mut |data| other.frame(word, data)), Some("bal"));
        }
    }
}
