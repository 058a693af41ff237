//! Bits to words and back: link definitions, framing, lock rules and line codes. Internal to `unserdes`:
//! nothing here is a stable API.

mod aligner;
mod bus;
mod chip;
mod clockless;
mod coded;
mod decoder;
mod definition;
mod disparity_trace;
mod encoder;
mod event;
mod findings;
mod link;
mod receiver;
mod word_map;

pub use chip::{Chip, Delay, LockTime, Model};
pub use coded::eight_ten;
pub use decoder::{Decoder, DecoderState, Setup};
pub use definition::{Definition, LinkError};
pub use disparity_trace::DisparityTrace;
pub use encoder::{Encoder, EncoderState};
pub use event::{Cause, Event, Kind};
pub use findings::{Findings, Keep, LaneStats, Mark};
pub use link::{
    Balance, ClockLane, Code, Family, Link, LockRules, Sequence, SignalLimits, Slot, Strobe,
    VideoMap, Window,
};
pub use receiver::{count_breaches, count_unused};
