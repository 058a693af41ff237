//! A *train*, which is a rising edge that keeps coming, and the estimate of the rate that it gives.
//! `framed_rate` finds trains, and `edge_grid` judges them.

use std::ops::Range;

use crate::units::BitTiming;

/// A train scores one for each edge that comes when due. It is followed up to this score, and
/// believed from half of it.
pub(crate) const FULL_SCORE: i32 = 32;
/// Edges that come when due by no more than this chance make a full train only on purpose.
const SMALL_CHANCE: f64 = 0.3;

/// A rising edge that kept coming for `frames` periods, from sample `first` to sample `last`.
pub(crate) struct EdgeTrain {
    pub first: u64,
    pub last: u64,
    pub frames: u64,
    /// The periods in which it did not come.
    pub misses: u64,
    /// How likely some rising edge is to be near any place, with as many as there are along it.
    pub chance: f64,
}

impl EdgeTrain {
    /// Whether noise could not have made it.
    pub fn is_unbroken(&self) -> bool {
        self.misses == 0 && self.frames >= FULL_SCORE as u64 && self.chance <= SMALL_CHANCE
    }

    pub fn span(&self) -> u64 {
        self.last - self.first
    }
}

/// What some edges say about the rate.
pub(crate) struct RateEstimate {
    pub timing: BitTiming,
    pub certainty: Certainty,
    /// Whether an edge came in every period for so long that the line is no noise.
    pub is_steady: bool,
    /// Whether edges along its train fall between the bits, as those of noise do.
    pub has_strays: bool,
    /// The samples that showed it.
    pub samples: Range<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Certainty {
    /// An edge came in every period, but the other edges fit no clock.
    Unconfirmed,
    /// It may be noise, or a part of a pattern.
    Doubtful,
    /// The frames are sound, but a slower link would look the same, as when every run is a multiple
    /// of several bits.
    MayBeSlower,
    Certain,
}
