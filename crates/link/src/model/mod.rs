//! What a link is: a choice of [`Clocking`], of [`Framing`] and of [`Coding`], and its datasheet.
//!
//! | Links | Clocking | Framing | Coding |
//! |---|---|---|---|
//! | Start/stop, FPD-Link II | embedded | fixed slots | slot map |
//! | Channel Link, panels | word clock | frame clock | slot map |
//! | 8b/10b, 64b/66b | embedded | the code's own | that code |
//! | Bits alone | embedded | none | plain |
//! | A parallel bus | strobe | none | plain |
//! | Converters | bit clock | frame clock | samples |
//! | Image sensors | bit clock | sync words | samples |
//! | TMDS | word clock | the code's own | TMDS |
//! | JESD204B | embedded | the code's own | 8b/10b, and its own on top |

mod as_captured;
mod chip;
mod clocking;
mod coding;
mod content;
mod framing;
mod jesd;
mod limits;
mod link;
mod samples;
mod sync;
pub mod tmds;

pub(crate) use chip::LockTimeRow;
pub use chip::{Chip, Delay, DelayTerms, LockTime, Model, Spread, TypicalAndMost};
pub use clocking::{Clocking, Role, Strobe};
pub use coding::{BitOrder, Coding, MOST_LANES, MOST_SLOTS, Sequence, Shuffle, Slot, SlotMap};
pub use content::{Field, VideoMap};
pub use framing::{ClockLane, Framing, LockRules};
pub use jesd::{Checksum, Ilas, Jesd};
pub use limits::{Balance, SignalLimits, Window};
pub use link::Link;
pub use samples::{NumberFormat, SampleMap, Split};
pub use sync::{Crc, SyncMeaning, SyncPlace, SyncWords};
