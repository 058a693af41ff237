//! The receiver's states. The diagram is in the [parent module](super).

use super::alignment::AlignmentResolver;
use super::code_search::CodeSearch;
use super::outage::Outage;
use super::sensor::SensorSearch;
use super::slot_search::FrameSearch;

#[derive(Clone, Debug)]
pub(super) enum State {
    /// No bits have come. A fork has a guess: a position at which a frame would begin.
    Starting {
        guess: Option<u64>,
    },
    /// The same, when the bits of a new rate are awaited in the middle of an outage.
    Restarting(Outage),
    Searching(Outage, Search),
    Resolving(Outage, Box<AlignmentResolver>),
    Deskewing(Deskew),
    Repeating(Folded),
    Locked(Lock),
    Finished,
}

#[derive(Clone, Debug)]
pub(super) enum Search {
    Slots(FrameSearch),
    Code(CodeSearch),
    SyncWords(SensorSearch),
}

/// A run of deskew words.
#[derive(Clone, Copy, Debug)]
pub(super) struct Deskew {
    pub from: u64,
    pub sample: u64,
    pub next: u64,
    /// Whether data words came just before.
    pub locked: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Lock {
    /// The next frame to read.
    pub next: u64,
    /// Frames before this position are to be read, whether they are good or bad.
    pub granted: u64,
}

impl Lock {
    pub fn at(next: u64) -> Lock {
        Lock {
            next,
            granted: next,
        }
    }
}

/// The frame at the lock's next position came `count` more times before it, from `sample` on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Folded {
    pub lock: Lock,
    pub count: u64,
    pub sample: u64,
}
