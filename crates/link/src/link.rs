//! A link with its options settled: all that the encoder and the receiver need to know.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// What one bit time of a frame carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    /// Always this level: a start or stop bit.
    Fixed(bool),
    /// This bit of the word.
    Data(u32),
    /// Sent as 0 and ignored.
    Unused,
    /// Set when the lane's data bits are inverted.
    Invert,
    /// Shows the state of the [`Sequence`].
    Mark,
}

/// A wire format and the rules of its receiver.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// Its name.
    pub name: String,
    /// Every option, with the value in force.
    pub options: BTreeMap<String, String>,
    /// The slots of each data lane, earliest first. There is one lane unless there is a clock lane.
    pub lanes: Vec<Vec<Slot>>,
    /// The clock lane, unless the clock is embedded.
    pub clock: Option<ClockLane>,
    /// When the real receiver holds and loses lock.
    pub lock: LockRules,
    /// The word clocks that the datasheet allows.
    pub word_clock_hz: Option<RangeInclusive<f64>>,
    /// What DC balance the lanes must keep.
    pub balance: Balance,
    /// The shuffle that changes from frame to frame, if any.
    pub sequence: Option<Sequence>,
    /// How words are found on the line.
    pub family: Family,
    /// Named parts of the word, each with its bits, least significant first.
    pub fields: Vec<(String, Vec<u32>)>,
    /// How the words may carry a picture.
    pub video: Option<VideoMap>,
    /// Whether the serializer takes half of each word on each edge of its clock.
    pub double_edge: bool,
    /// What its datasheet allows of the signal.
    pub signal: SignalLimits,
    /// Its delays and lock times.
    pub chip: crate::Chip,
}

/// How far edges may be from their time, at one word clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    /// That word clock.
    pub word_clock_hz: f64,
    /// Before it; not negative.
    pub early_s: f64,
    /// After it.
    pub late_s: f64,
}

/// A datasheet's limits on the signal. Each list of windows has the fastest clock first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SignalLimits {
    /// The differential level that the receiver needs.
    pub threshold_v: Option<f64>,
    /// The jitter that it bears.
    pub noise_margin: Vec<Window>,
    /// The same, as a share of a bit each side.
    pub noise_margin_ui: Option<f64>,
    /// The transmitter's.
    pub deterministic_jitter: Vec<Window>,
    /// Its rms.
    pub random_jitter_s: Option<f64>,
    /// Its least eye width.
    pub eye_ui: Option<f64>,
    /// Where its slots may be against the clock lane.
    pub pulse_position: Vec<Window>,
}

/// How words are found on a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// By fixed slots, on the lane or on a clock lane.
    Framed,
    /// By a line code. The one lane's slots only give the lengths of the word and the frame.
    Coded(Code),
    /// By the edges of a clock: each lane is a wire of a bus.
    Parallel(Strobe),
}

/// A line code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    /// Bits as they are.
    Nrz,
    /// 8b/10b; bit 8 of a word marks a control symbol.
    EightTen,
    /// 64b/66b; a word is a block's descrambled payload.
    SixtyFourSixtySix,
}

/// When a bus is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strobe {
    /// On the clock's rising edges.
    pub rising: bool,
    /// On its falling edges.
    pub falling: bool,
    /// Whether two readings make a word, and if so whether the rising edge's, the low half, comes first.
    pub rising_first: Option<bool>,
    /// Whether it is read just before the edge, or else at it. `None` leaves that to the kind of capture.
    pub before_edge: Option<bool>,
    /// The level of an enable, which is the plane before the clock's, at which words count.
    pub enabled_at: Option<bool>,
}

/// Where a word has its pixels and their timing. Bits are listed least significant first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VideoMap {
    /// For each pixel in a word, left first: its grey, or its red, green and blue.
    pub pixels: Vec<Vec<Vec<u32>>>,
    /// High during each line's pixels. With none, the MT9V sensors' reserved words mark lines and frames.
    pub line_valid: Option<u32>,
    /// Must be high too for a word to be a pixel, unless it never is.
    pub data_valid: Option<u32>,
    /// High during each frame.
    pub frame_valid: Option<u32>,
    /// Pulses once a line, in either polarity.
    pub hsync: Option<u32>,
    /// Pulses once a frame.
    pub vsync: Option<u32>,
    /// Whether the link is only sometimes used for pictures, so that the lack of one is no surprise.
    pub optional: bool,
}

/// The patterns of a clock lane, earliest slot first.
#[derive(Clone, Debug, PartialEq)]
pub struct ClockLane {
    /// What the encoder sends.
    pub send: Vec<bool>,
    /// What the receiver accepts; `None` is either level.
    pub accept: Vec<Option<bool>>,
    /// The patterns of words that carry no data, at any alignment.
    pub deskew: Vec<Vec<Option<bool>>>,
}

/// The real receiver's behaviour.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LockRules {
    /// Bad clock edges in a row that lose lock.
    pub lost_after: u32,
    /// Words before a loss that may be wrong.
    pub suspect_words: u32,
    /// The word of the SYNC pattern.
    pub sync_word: Option<u64>,
    /// Whether a second repeating edge in the frame keeps it from locking.
    pub withheld_by_rmt: bool,
}

/// Limits on each lane's DC balance.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Balance {
    /// Whether every frame must follow the DS90CR485's rule.
    pub exact: bool,
    /// The widest span of running disparity, read at frame ends.
    pub max_disparity: Option<u32>,
    /// The longest run of equal bits.
    pub max_run: Option<u32>,
}

/// States that take turns, each with its own order for the slots that are neither fixed nor the mark.
#[derive(Clone, Debug, PartialEq)]
pub struct Sequence {
    /// How long each state lasts.
    pub frames_in_state: u32,
    /// The level of the mark in each state.
    pub marks: Vec<bool>,
    /// For each state `(a, b)`: of `n` such slots, the `i`th is sent in the place of the `(a * i + b) % n`th.
    pub shuffles: Vec<(usize, usize)>,
}

impl Sequence {
    /// Frames after which it repeats, at most 64.
    pub fn period(&self) -> u32 {
        self.frames_in_state * self.marks.len() as u32
    }
}

impl Link {
    /// Bit times in a word.
    pub fn frame_bits(&self) -> u32 {
        self.lanes[0].len() as u32
    }

    /// Bits in a word.
    pub fn word_bits(&self) -> u32 {
        let paired = matches!(
            self.family,
            Family::Parallel(Strobe {
                rising_first: Some(_),
                ..
            })
        );
        (self
            .lanes
            .iter()
            .flatten()
            .filter(|slot| matches!(slot, Slot::Data(_)))
            .count() as u32)
            << u32::from(paired)
    }

    /// The least of 1, 2, 4 and 8 bytes that holds a word.
    pub fn word_bytes(&self) -> usize {
        bytes_for(self.word_bits())
    }

    /// Data lanes, and the clock lane if there is one.
    pub fn channels(&self) -> usize {
        let enable = matches!(
            self.family,
            Family::Parallel(Strobe {
                enabled_at: Some(_),
                ..
            })
        );
        self.lanes.len() + usize::from(enable) + usize::from(self.has_clock())
    }

    /// What its channels are called in a file that is written.
    pub fn channel_names(&self) -> Vec<String> {
        match self.clock {
            None => vec!["line".to_owned()],
            Some(_) => (0..self.lanes.len())
                .map(|lane| format!("a{lane}"))
                .chain(["ck".to_owned()])
                .collect(),
        }
    }

    /// Whether it has a clock apart from its data.
    pub fn has_clock(&self) -> bool {
        self.clock.is_some() || matches!(self.family, Family::Parallel(_))
    }

    /// A bus of this many wires, with an enable that is active at this level if it has one.
    pub fn as_bus(&self, wires: u32, enabled_at: Option<bool>) -> Link {
        let Family::Parallel(strobe) = self.family else {
            return self.clone();
        };
        let mut bus = self.clone();
        (bus.lanes, bus.family) = (
            (0..wires).map(|bit| vec![Slot::Data(bit)]).collect(),
            Family::Parallel(Strobe {
                enabled_at,
                ..strobe
            }),
        );
        bus.fields
            .retain(|(_, bits)| bits.iter().all(|&bit| bit < wires));
        bus
    }

    /// The slots that show where a frame begins, on the clock lane or else the only lane.
    pub(crate) fn framing(&self) -> Vec<Option<bool>> {
        let fixed = |slot: &Slot| {
            if let Slot::Fixed(level) = *slot {
                Some(level)
            } else {
                None
            }
        };
        self.clock.as_ref().map_or_else(
            || self.lanes[0].iter().map(fixed).collect(),
            |clock| clock.accept.clone(),
        )
    }

    /// The slots of a lane that carry `wanted`, as bits of a frame.
    pub fn mask_of(&self, lane: usize, wanted: Slot) -> u64 {
        bits_of(self.lanes[lane].iter().map(|&slot| slot == wanted))
    }
}

/// The least of 1, 2, 4 and 8 bytes that holds `bits`.
pub(crate) fn bytes_for(bits: u32) -> usize {
    bits.div_ceil(8).next_power_of_two() as usize
}

/// The integer whose bit 0 is the first of `levels`.
pub(crate) fn bits_of(levels: impl IntoIterator<Item = bool>) -> u64 {
    levels
        .into_iter()
        .enumerate()
        .map(|(index, level)| u64::from(level) << index)
        .sum()
}
