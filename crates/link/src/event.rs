//! Things that happened on the line.

use std::ops::Range;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What happened. Faults come first, in the order in which those at one sample are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// No frames were found.
    NoLock,
    /// The real receiver would have lost lock.
    LockLoss,
    /// The line moved like data, and gave no words.
    Undecoded,
    /// More than one alignment fitted (RMT).
    FalseLockRisk,
    /// A frame has a bad start or stop bit.
    Framing,
    /// A word has a bad pattern on the clock lane.
    ClockPattern,
    /// A frame's mark (DCA) is out of sequence.
    Sequence,
    /// A lane broke its balance rule or a limit.
    DcBalance,
    /// The word clock is outside the datasheet's range, or too far from the reference clock.
    ClockRange,
    /// A symbol or block is not in the line code, or a bus had no level when it was read.
    Code,
    /// A sensor's sync word is damaged, missing or out of turn.
    SyncCode,
    /// A line or a packet does not have its check value.
    Crc,
    /// Lanes disagree on where a line or a frame ends.
    Alignment,
    /// JESD204B's initial lane alignment sequence is damaged, or states another link.
    Ilas,
    /// The link, or one lane of it, does not get as far as data.
    Stuck,
    /// A converter's words make sense only when they are read in another way.
    Miswired,
    /// A bit of a test pattern is wrong, or the pattern slipped.
    Prbs,
    /// A sample lies within the receiver's eye mask, or the transmitter is beyond a limit.
    Mask,
    /// A delay or a lock time is outside the datasheet's range.
    Latency,
    /// Words went into one side of the link and did not come out of the other.
    WordLost,
    /// A word came out with another value.
    WordChanged,
    /// The board's LOCK or SYNC pin disagrees with the line.
    PinMismatch,
    /// A clock pin, or a sequence of start-up, breaks a rule of the datasheet.
    PinTiming,
    /// The capture ends in the middle of a sample.
    Truncated,
    /// Words begin.
    Lock,
    /// A run of SYNC words.
    Sync,
    /// A run of deskew words.
    Deskew,
    /// A stage of start-up, which gives no words.
    Training,
    /// Noise or silence before the first word or after the last.
    Idle,
    /// The capture is not continuous here.
    Break,
    /// A pulse too short to be a bit.
    Glitch,
}

impl Kind {
    /// How many kinds there are.
    pub const COUNT: usize = Kind::Glitch as usize + 1;

    /// Each kind, in order.
    pub const ALL: [Kind; Kind::COUNT] = {
        use Kind::*;
        [
            NoLock,
            LockLoss,
            Undecoded,
            FalseLockRisk,
            Framing,
            ClockPattern,
            Sequence,
            DcBalance,
            ClockRange,
            Code,
            SyncCode,
            Crc,
            Alignment,
            Ilas,
            Stuck,
            Miswired,
            Prbs,
            Mask,
            Latency,
            WordLost,
            WordChanged,
            PinMismatch,
            PinTiming,
            Truncated,
            Lock,
            Sync,
            Deskew,
            Training,
            Idle,
            Break,
            Glitch,
        ]
    };

    /// Whether it fails a capture, unless it is excused. The others are always notes.
    pub fn is_fault(self) -> bool {
        self < Kind::Lock
    }

    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Kind::NoLock => "no_lock",
            Kind::LockLoss => "lock_loss",
            Kind::Undecoded => "undecoded",
            Kind::FalseLockRisk => "false_lock_risk",
            Kind::Framing => "framing",
            Kind::ClockPattern => "clock_pattern",
            Kind::Sequence => "sequence",
            Kind::DcBalance => "dc_balance",
            Kind::ClockRange => "clock_range",
            Kind::Code => "code",
            Kind::SyncCode => "sync_code",
            Kind::Crc => "crc",
            Kind::Alignment => "alignment",
            Kind::Ilas => "ilas",
            Kind::Stuck => "stuck",
            Kind::Miswired => "miswired",
            Kind::Training => "training",
            Kind::Prbs => "prbs",
            Kind::Mask => "mask",
            Kind::Latency => "latency",
            Kind::WordLost => "word_lost",
            Kind::WordChanged => "word_changed",
            Kind::PinMismatch => "pin_mismatch",
            Kind::PinTiming => "pin_timing",
            Kind::Break => "break",
            Kind::Truncated => "truncated",
            Kind::Lock => "lock",
            Kind::Sync => "sync",
            Kind::Deskew => "deskew",
            Kind::Idle => "idle",
            Kind::Glitch => "glitch",
        }
    }
}

/// Any string, since later releases may add kinds.
impl JsonSchema for Kind {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Kind".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        let examples = [Kind::LockLoss, Kind::Framing, Kind::Sync];
        schemars::json_schema!({ "type": "string", "examples": examples })
    }
}

/// What more is known about an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// Nothing.
    Unstated,
    /// The start bit is low.
    StartBit,
    /// The stop bit is high.
    StopBit,
    /// The line hardly moved.
    Silence,
    /// The line moved, but not in frames.
    Noise,
    /// The frames stopped, and never came back.
    Ended(Gap),
    /// Frames went on, or came back, at another rate.
    NewRate(Gap),
    /// Frames went on at once, this many bits later (or earlier, if negative) than they were due.
    Slip(i32),
    /// The lock held, but the words look as if frames had slipped so.
    HiddenSlip(i32),
    /// Only a few frames were damaged, and their words keep their places.
    Bridged,
    /// Frames could begin at each of these bits after the event's sample; `chosen` is where they
    /// were read.
    Alignments {
        /// A set bit for each.
        offsets: u64,
        /// `None` if no words were given for some or all of the stretch.
        chosen: Option<u8>,
    },
    /// The sequence went on from another state.
    Jump,
    /// Too few frames were seen to fix the state of the sequence.
    UnknownState,
    /// The frame breaks the exact balance rule.
    BalanceRule,
    /// Running disparity spans more than this.
    Disparity(u32),
    /// A run is longer than this.
    Run(u32),
    /// A valid symbol of the wrong running disparity.
    WrongDisparity,
    /// A control block of 64b/66b has this type, which no standard has.
    BlockType(u8),
    /// The zeros that fill the capture's last byte may have ended the word before.
    Padding,
    /// The capture ends within the last bit of the word before.
    CutBit,
    /// A wire was `x` or `z`.
    NoLevel,
    /// This bit of the word is wrong.
    WrongBit(u8),
    /// This bit of a row's value in this column is.
    WrongChannelBit {
        /// The column.
        channel: u8,
        /// The bit of its value.
        bit: u8,
    },
    /// The pattern in this column went on from another place.
    ChannelJump(u8),
    /// A bit that pads a converter's word is high.
    PadBit,
    /// What was due did not come.
    Missing,
    /// The checksum of a lane's ILAS is wrong.
    Checksum,
    /// A field of the ILAS is not what the link is read with.
    OtherField {
        /// Its name.
        name: &'static str,
        /// What the lane says.
        sent: u16,
    },
    /// Only some lanes have the symbol that all should send at once.
    LoneMark,
    /// JESD204B's alignment characters are those of a link that is scrambled, or is not.
    OtherScrambling {
        /// What they show.
        is_scrambled: bool,
    },
    /// The lanes had nothing to be lined up by, except when their symbols came.
    ByTimeAlone,
    /// The link is, or went back to being, at this stage.
    At(Stage),
}

/// How far a link of several lanes has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// A lane has no symbols.
    NoSymbols,
    /// JESD204B's lanes send /K/, and wait for the receiver.
    CodeGroupSync,
    /// They send the initial lane alignment sequence.
    Ilas,
    /// They send data, with nothing to show where its frames begin.
    Unframed,
}

/// What a line did while it gave no frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gap {
    /// It hardly moved.
    Silence,
    /// It moved, on no clock.
    Noise,
    /// It moved on a steady clock, as data does.
    Data,
}

/// One event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    /// What happened.
    pub kind: Kind,
    /// What more is known.
    pub cause: Cause,
    /// From where it begins to where it ends; for a lock or its loss, to where framing is certain.
    pub samples: Range<u64>,
    /// The index of its word, or of the next word if it has none.
    pub word: u64,
    /// The data lane, where it is on one.
    pub lane: Option<u8>,
    /// How many word periods it lasts.
    pub length: u64,
    /// The words that may be wrong, counted from `word`.
    pub suspect: Range<i32>,
    /// Whether it is only a note, though its kind is a fault.
    pub is_excused: bool,
}

impl Event {
    /// An event of one word period that leaves no word in doubt.
    pub fn new(kind: Kind, samples: Range<u64>, word: u64) -> Event {
        Event {
            kind,
            cause: Cause::Unstated,
            samples,
            word,
            lane: None,
            length: 1,
            suspect: 0..0,
            is_excused: false,
        }
    }

    /// Whether it fails the capture.
    pub fn is_violation(&self) -> bool {
        self.kind.is_fault() && !self.is_excused
    }
}
