//! Bits to words and back: link files, the link model, the encoder and the receiver. Internal to
//! `unserdes`: nothing here is a stable API.
//!
//! A *frame* is the bits that one lane carries in one word period, and a *slot* is one bit time of
//! it. A *position* counts bits from the start of a line, and a *sample* counts the capture's.

mod bad_frames;
mod bit_sets;
mod bond;
mod bus;
mod code;
mod decoder;
mod definition;
mod disparity_trace;
mod encoder;
mod event;
mod findings;
mod lane_delay;
mod lane_stats;
mod model;
mod receiver;
mod serial;
mod setup;
mod stand_in_clock;

pub use bad_frames::{BadFrames, Spacing};
pub use code::{eight_ten, jesd};
pub use decoder::{Decoder, DecoderState};
pub use definition::{Definition, LinkError};
pub use disparity_trace::{DisparityTrace, Extremes};
pub use encoder::{Encoder, EncoderState, PartialByte, sensor_rows};
pub use event::{Cause, Event, Gap, Kind, Stage};
pub use findings::{Findings, Keep, LineEdge, LineMark, Mark, RateChange};
pub use lane_stats::LaneStats;
pub use model::{
    Balance, BitOrder, Checksum, Chip, ClockLane, Clocking, Coding, Delay, DelayTerms, Field,
    Framing, Ilas, Jesd, Link, LockRules, LockTime, MOST_LANES, MOST_SLOTS, Model, NumberFormat,
    Role, SampleMap, Sequence, Shuffle, SignalLimits, Slot, SlotMap, Split, Spread, Strobe,
    SyncMeaning, SyncWords, TypicalAndMost, VideoMap, Window, tmds,
};
pub use receiver::{HARMLESS_GAP_FRAMES, count_breaches, count_unused};
pub use setup::{OffsetProof, Setup};
