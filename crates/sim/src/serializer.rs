//! A serializer, a word clock at a time.
//!
//! The line is undriven until the chip has been awake for as long as its PLL takes to start. From
//! then on each clock sends one frame: a deskew word if the pins ask for those, else a SYNC pattern
//! if one is owed, else the input word. Other pins then override that frame: PRBS mode, the other
//! level on BAL, four-lane mode, and tri-state.
//!
//! `docs/simulate.md` says which figures are the datasheets' and which are our reading.

use unserdes_link::{Encoder, Link, Model};
use unserdes_payload::Polynomial;
use unserdes_simd::{Plane, Simd, narrow};

use crate::Scenario;
use crate::frame::{Frame, Lanes, pack_slots};
use crate::pins::{Pin, PinLevels};

/// The PLL start-up time of the SCAN921025 and the DS92LV16.
const PLL_CLOCKS: u64 = 511;
/// That of the DS90C241 and the DS90CR485 is a limit, which the model stays just inside.
const PLL_LIMIT_S: f64 = 10e-3;
const PLL_MARGIN_CLOCKS: u64 = 2;
/// The SCAN921025 answers a request with this many SYNC patterns, however short the request is.
const SYNC_BURST: u32 = 1024;
/// The data lanes that the DS90CR485 still drives with CON4 low.
const NARROW_LANES: usize = 4;
/// A balanced clock lane is high for four slots and three in turn. This slot makes the difference.
const ALTERNATING_CLOCK_SLOT: u128 = 1 << 1;

struct DeskewWord {
    clock_lane: u128,
    data_lanes: u128,
}

/// These are sent in turn. Their rising edge is where it is in other words.
const DESKEW_WORDS: [DeskewWord; 2] = [
    DeskewWord {
        clock_lane: 0b110_0111,
        data_lanes: 0b110_0011,
    },
    DeskewWord {
        clock_lane: 0b110_0000,
        data_lanes: 0b110_0001,
    },
];

/// A word, and the frame that the link defines for it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EncodedWord {
    pub value: u64,
    pub lanes: Lanes,
}

/// What a serializer did in one clock.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sent {
    pub frame: Frame,
    /// `None` for deskew words, and with no power.
    pub word: Option<EncodedWord>,
    /// Whether it read its data pins.
    pub took_input: bool,
    /// Why the frame is not what the link defines for the word, by its name in the truth file.
    pub cause: Option<&'static str>,
}

type BitStream = Box<dyn Iterator<Item = bool>>;

pub(crate) struct Serializer<'a> {
    link: &'a Link,
    encoder: Encoder,
    /// For the other level on BAL.
    rebalanced: Option<Encoder>,
    /// The clock lane's usual pattern, or zero if there is no such lane.
    clock_pattern: u128,
    /// Whole clocks from a strobe to its first bit. Pins that act on the output stage are read
    /// this much later.
    delay_clocks: u64,
    pll_clocks: u64,
    /// For how many clocks in a row it has been awake, and SYNC has been high.
    awake_for: u64,
    sync_high_for: u32,
    /// SYNC patterns that must still be sent, whatever the pin does.
    syncs_owed: u32,
    prbs15: BitStream,
    prbs23: BitStream,
    words_sent: u64,
}

fn pll_clocks(scenario: &Scenario) -> u64 {
    let usual = match scenario.link.chip.model {
        Model::Plain => 0,
        Model::Scan921025 | Model::Ds92lv16 => PLL_CLOCKS,
        Model::Ds90c241 | Model::Ds90cr485 => {
            let limit = (PLL_LIMIT_S * scenario.word_clock_hz) as u64;
            limit.saturating_sub(PLL_MARGIN_CLOCKS)
        }
    };
    scenario.pll_time.unwrap_or(usual)
}

impl<'a> Serializer<'a> {
    pub fn new(simd: Simd, scenario: &'a Scenario, delay_clocks: u64) -> Serializer<'a> {
        let link = &scenario.link;
        let pll_clocks = pll_clocks(scenario);
        let prbs = |order| -> BitStream {
            let polynomial = Polynomial::all().filter(move |known| known.order == order);
            Box::new(polynomial.flat_map(Polynomial::bits))
        };
        Serializer {
            link,
            encoder: Encoder::new(simd, link),
            rebalanced: scenario
                .rebalanced
                .as_ref()
                .map(|link| Encoder::new(simd, link)),
            clock_pattern: link
                .clock_lane()
                .map_or(0, |clock| pack_slots(clock.send.iter().copied())),
            delay_clocks,
            pll_clocks,
            awake_for: if scenario.power_up {
                delay_clocks
            } else {
                pll_clocks
            },
            sync_high_for: 0,
            syncs_owed: 0,
            prbs15: prbs(15),
            prbs23: prbs(23),
            words_sent: 0,
        }
    }

    /// Runs one clock. `input` is `None` when a loopback has no word to send.
    pub fn step(
        &mut self,
        pins: &PinLevels,
        clock: u64,
        sync_is_high: bool,
        input: Option<u64>,
    ) -> Sent {
        let output_clock = clock + self.delay_clocks;
        let is_awake = pins.serializer_is_awake(output_clock);
        self.awake_for = if is_awake { self.awake_for + 1 } else { 0 };
        let sync_word = self.next_sync_word(sync_is_high && is_awake);

        let mut sent = Sent::default();
        sent.frame.bits = self.link.frame_bits();
        sent.frame.number = self.words_sent;
        let Some(word) = sync_word.or(input).filter(|_| self.pll_is_locked()) else {
            sent.cause = Some("power_down");
            return sent;
        };
        self.syncs_owed = self.syncs_owed.saturating_sub(1);
        sent.frame.driven = (1 << self.link.channels()) - 1;

        if pins.is_high(Pin::Balance, clock) && !pins.is_high(Pin::NoDeskew, clock) {
            sent.frame.lanes = self.deskew_lanes(clock);
        } else {
            sent.took_input = sync_word.is_none();
            self.encode(word, pins, clock, &mut sent);
        }
        self.disable_outputs(pins, output_clock, &mut sent);
        sent
    }

    pub fn may_owe_sync(&self) -> bool {
        self.sync_high_for > 0 || self.syncs_owed > 0
    }

    /// Fills `lanes` with the frames of words from `clock` on, and returns the encoder as they leave it.
    pub fn encode_many(
        &self,
        pins: &PinLevels,
        clock: u64,
        words: &[u64],
        lanes: &mut [Plane],
    ) -> Encoder {
        let word_bytes = self.link.word_bytes();
        let mut bytes = vec![0; words.len() * word_bytes];
        narrow(words, word_bytes, &mut bytes);
        let mut encoder = self.encoder.clone();
        encoder.frames(&bytes, lanes);
        if pins.is_high(Pin::Balance, clock) && self.link.has_clock() {
            let clock_lane = &mut lanes[self.link.data_lanes()];
            clock_lane.restart_at(0);
            let bits = self.link.frame_bits();
            for clock in clock..clock + words.len() as u64 {
                clock_lane.push(self.clock_lane_at(clock, true) as u64, bits);
            }
        }
        encoder
    }

    /// Takes it that the `count` words of [`encode_many`](Self::encode_many) have gone out.
    pub fn go_on_with(&mut self, encoder: Encoder, count: u64) {
        self.encoder = encoder;
        self.words_sent += count;
        self.awake_for += count;
    }

    fn clock_lane_at(&self, clock: u64, is_balanced: bool) -> u128 {
        if is_balanced && clock % 2 == 1 {
            self.clock_pattern & !ALTERNATING_CLOCK_SLOT
        } else {
            self.clock_pattern
        }
    }

    fn pll_is_locked(&self) -> bool {
        self.awake_for > self.pll_clocks
    }

    /// Follows the SYNC pin for one clock, and returns the SYNC word if a pattern is owed.
    fn next_sync_word(&mut self, is_high: bool) -> Option<u64> {
        let chip = &self.link.chip;
        self.sync_high_for = if is_high {
            self.sync_high_for.saturating_add(1)
        } else {
            0
        };
        let is_requested = self.sync_high_for >= chip.sync_clocks.max(1);
        if self.awake_for == 0 {
            self.syncs_owed = 0;
        } else if is_requested && self.syncs_owed == 0 {
            let is_new = self.sync_high_for == chip.sync_clocks;
            let starts_burst = is_new && chip.model == Model::Scan921025;
            self.syncs_owed = if starts_burst { SYNC_BURST } else { 1 };
        }
        if self.syncs_owed == 0 {
            return None;
        }
        // A burst waits for the PLL, but a single pattern is owed only while the pin is high.
        if self.syncs_owed == 1 && !self.pll_is_locked() {
            self.syncs_owed = 0;
        }
        self.link.lock.sync_word
    }

    fn deskew_lanes(&self, clock: u64) -> Lanes {
        let data_lanes = self.link.data_lanes();
        let deskew = &DESKEW_WORDS[clock as usize % 2];
        let mut lanes = Lanes::default();
        lanes[..data_lanes].fill(deskew.data_lanes);
        lanes[data_lanes] = deskew.clock_lane;
        lanes
    }

    /// Fills in the frame for a word.
    fn encode(&mut self, word: u64, pins: &PinLevels, clock: u64, sent: &mut Sent) {
        let data_lanes = self.link.data_lanes();
        let is_balanced = pins.is_high(Pin::Balance, clock);
        let mut clock_only = Lanes::default();
        clock_only[data_lanes] = self.clock_lane_at(clock, is_balanced);

        // The link's own frame is needed even if it is not sent, to tell what went wrong.
        let mut lanes = clock_only;
        self.encoder.frame(word, &mut lanes[..data_lanes]);
        sent.word = Some(EncodedWord { value: word, lanes });
        self.words_sent += 1;

        if pins.is_high(Pin::Prbs, clock) {
            let bits = self.next_prbs_bits(pins.is_high(Pin::LongPrbs, clock));
            lanes[..data_lanes].fill(bits);
            sent.cause = Some("prbs_en");
        } else if is_balanced != self.link.balance.exact
            && let Some(rebalanced) = &mut self.rebalanced
        {
            lanes = clock_only;
            rebalanced.frame(word, &mut lanes[..data_lanes]);
            sent.cause = Some("bal");
        }
        sent.frame.lanes = lanes;
    }

    fn next_prbs_bits(&mut self, is_long: bool) -> u128 {
        let stream = if is_long {
            &mut self.prbs23
        } else {
            &mut self.prbs15
        };
        pack_slots(stream.take(self.link.frame_bits() as usize))
    }

    /// Applies the pins that turn some or all of the lanes off.
    fn disable_outputs(&self, pins: &PinLevels, clock: u64, sent: &mut Sent) {
        let data_lanes = self.link.data_lanes();
        if !pins.is_high(Pin::AllLanes, clock) && data_lanes > NARROW_LANES {
            let clock_lane = 1 << data_lanes;
            sent.frame.lanes[NARROW_LANES..data_lanes].fill(0);
            sent.frame.driven = ((1 << NARROW_LANES) - 1) | clock_lane;
            sent.cause = Some("con4");
        }
        if !pins.is_high(Pin::TxEnable, clock) {
            sent.frame = sent.frame.silenced();
            sent.cause = Some("tri_state");
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;
    use crate::testing::{scan_frame, scenario, set_pin};

    const WORD: u64 = 0x123;

    /// What is sent in 2,000 clocks, with SYNC high in some of them.
    fn run(scenario: &Scenario, sync: Range<u64>) -> Vec<Sent> {
        let pins = PinLevels::new(&scenario.link, &scenario.pins, false);
        let mut serializer = Serializer::new(Simd::best(), scenario, 0);
        let step = |clock| serializer.step(&pins, clock, sync.contains(&clock), Some(WORD));
        (0..2000).map(step).collect()
    }

    fn syncs_sent(link: &str, sync: Range<u64>) -> usize {
        let sent = run(&scenario(link), sync);
        sent.iter().filter(|sent| !sent.took_input).count()
    }

    #[test]
    fn the_line_is_silent_until_the_pll_has_started() {
        let mut scenario = scenario("scan921025");
        scenario.power_up = true;
        let sent = run(&scenario, 0..0);
        assert!(sent[..511].iter().all(|sent| sent.frame.is_silent()));
        assert_eq!(sent[511].frame.lanes, scan_frame(WORD).lanes);
    }

    #[test]
    fn the_scan921025_answers_five_clocks_of_sync_with_a_burst() {
        assert_eq!(syncs_sent("scan921025", 10..14), 0);
        assert_eq!(syncs_sent("scan921025", 10..15), 1024);
    }

    #[test]
    fn the_ds92lv16_sends_sync_from_the_sixth_clock_until_the_pin_falls() {
        assert_eq!(syncs_sent("ds92lv16", 10..30), 15);
    }

    #[test]
    fn con4_leaves_four_lanes_and_the_clock() {
        let mut scenario = scenario("ds90cr485");
        scenario.pins.push(set_pin(1, Pin::AllLanes, false));
        let sent = run(&scenario, 0..0);
        assert_eq!(sent[0].frame.driven, 0b1_1111_1111);
        assert_eq!(sent[1].frame.driven, 0b1_0000_1111);
    }
}
