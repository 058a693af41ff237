//! How the bits of a frame stand for a word.

use super::jesd::Jesd;
use super::samples::SampleMap;

/// The most data lanes of a serial link.
pub const MOST_LANES: usize = 16;
/// The most slots in a frame of a link that has a clock lane.
pub const MOST_SLOTS: usize = 32;

/// How frames become words.
#[derive(Clone, Debug, PartialEq)]
pub enum Coding {
    /// Each slot of each lane has a fixed job.
    SlotMap(SlotMap),
    /// 8b/10b; bit 8 of a word marks a control symbol.
    EightTen,
    /// The same on this many lanes, each of which gives a value of the row.
    BondedEightTen(usize),
    /// Converters' samples, over 8b/10b on each lane.
    Jesd204b(Jesd),
    /// DVI and HDMI; the word is laid out in [`tmds`](super::tmds).
    Tmds,
    /// One lane of that, whose word is its ten bits.
    TmdsLane,
    /// Each lane has a value, or half of one.
    Samples(SampleMap),
    /// 64b/66b; a word is a block's descrambled payload.
    SixtyFourSixtySix,
    /// The bits as they are: some of one lane, or one of each wire of a bus.
    Plain {
        /// How many lanes or wires there are.
        lanes: usize,
        /// The bits that a word takes from each.
        bits: u32,
    },
}

/// In what order the bits of a line code's frame are sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BitOrder {
    /// As its standard says.
    Standard,
    /// Each symbol or block from its last bit to its first.
    Reversed,
    /// For 64b/66b: the header and the payload each in its place, but backwards.
    FieldsReversed,
    /// For 64b/66b: the payload backwards.
    PayloadReversed,
}

/// What each slot of each lane carries.
#[derive(Clone, Debug, PartialEq)]
pub struct SlotMap {
    /// The slots of each data lane, earliest first. All lanes have as many.
    pub lanes: Vec<Vec<Slot>>,
    /// The data bits are cut, from bit 0, into a row of this many values of equal width.
    pub values: usize,
    /// The bits in each of those.
    pub value_bits: u32,
    /// The shuffle that changes from frame to frame, if any.
    pub sequence: Option<Sequence>,
}

/// What one bit time of a frame carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    /// Always this level: a start or stop bit.
    Fixed(bool),
    /// This bit of the word, counted through all the values of a row.
    Data(u32),
    /// Sent as 0 and ignored.
    Unused,
    /// Set when the lane's data bits are inverted.
    Invert,
    /// Shows the state of the [`Sequence`].
    Mark,
}

impl Slot {
    /// The bit of the word that it carries, if any.
    pub fn data_bit(self) -> Option<u32> {
        match self {
            Slot::Data(bit) => Some(bit),
            _ => None,
        }
    }

    /// Whether a [`Shuffle`] moves it.
    pub fn is_shuffled(self) -> bool {
        !matches!(self, Slot::Fixed(_) | Slot::Mark)
    }
}

/// States that take turns, each with its own order of slots.
#[derive(Clone, Debug, PartialEq)]
pub struct Sequence {
    /// How long each state lasts.
    pub frames_in_state: u32,
    /// The level of the mark in each state.
    pub marks: Vec<bool>,
    /// The order of slots in each state.
    pub shuffles: Vec<Shuffle>,
}

impl Sequence {
    /// Frames after which it repeats, at most 64.
    pub fn period(&self) -> u32 {
        self.frames_in_state * self.marks.len() as u32
    }

    /// The state of the frame at this place in the sequence.
    pub fn state_at(&self, phase: u32) -> usize {
        (phase % self.period() / self.frames_in_state) as usize
    }
}

/// One order of the slots that are neither fixed nor the mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shuffle {
    /// See [`place`](Shuffle::place).
    pub multiply: usize,
    /// See [`place`](Shuffle::place).
    pub add: usize,
}

impl Shuffle {
    /// Leaves every slot where it is.
    pub const NONE: Shuffle = Shuffle {
        multiply: 1,
        add: 0,
    };

    /// Of `count` such slots, the one in whose place the one at `index` is sent.
    pub fn place(self, index: usize, count: usize) -> usize {
        (self.multiply * index + self.add) % count
    }
}
