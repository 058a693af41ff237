//! How a receiver finds where words begin, and when it gives up.

use super::sync::SyncWords;

/// What shows where a frame begins.
#[derive(Clone, Debug, PartialEq)]
pub enum Framing {
    /// Slots of the data lane that always have the same level, such as start and stop bits.
    FixedSlots,
    /// The pattern on the clock lane.
    FrameClock(ClockLane),
    /// An image sensor's sync words.
    Sync(SyncWords),
    /// The line code itself: its commas or headers, and symbols that are valid only when aligned.
    Code,
    /// Nothing: words are cut from the first bit, or each reading of a bus is one.
    Unframed,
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
    /// How many of those a receiver needs in a row.
    pub least_deskew_words: u32,
    /// How many such lanes there are. Each times an equal group of the data lanes.
    pub count: usize,
    /// Whether it changes once in a frame. The patterns then show where, and not its level.
    pub toggles: bool,
}

impl ClockLane {
    /// A converter's frame clock, for frames of `slots` that begin `slip` bits after its edge.
    pub(crate) fn of_converter(slots: u32, toggles: bool, slip: i32) -> ClockLane {
        let level = |slot: u32| {
            let since_edge = (slot as i32 + slip).rem_euclid(slots as i32) as u32;
            if toggles {
                Some(since_edge == 0)
            } else {
                // With an odd number of slots the middle one may be of either level.
                (2 * since_edge + 1 != slots).then_some(2 * since_edge < slots)
            }
        };
        let accept: Vec<Option<bool>> = (0..slots).map(level).collect();
        ClockLane {
            send: accept.iter().map(|level| level.unwrap_or(true)).collect(),
            accept,
            deskew: Vec::new(),
            least_deskew_words: 0,
            count: 1,
            toggles,
        }
    }
}

/// The real receiver's behaviour.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LockRules {
    /// Bad clock edges in a row that lose lock; for a line code, bad symbols or headers.
    pub lost_after: u32,
    /// Words before a loss that may be wrong.
    pub suspect_words: u32,
    /// The word of the SYNC pattern.
    pub sync_word: Option<u64>,
    /// Whether a second repeating edge in the frame (RMT) keeps it from locking.
    pub withheld_by_rmt: bool,
}

impl LockRules {
    /// About half of the frames of noise are valid in a line code, so this many next to noise may be
    /// more of it.
    pub(crate) const CODE_SUSPECTS: u32 = 12;
}
